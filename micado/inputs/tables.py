"""Delimited tables as spreadsheets save them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from micado.inputs.streams import read_text
from micado.model.errors import InputError

_DELIMITERS = "\t,;|"
_HEADER_SEARCH = 50  # rows; instruments put a block of run details above the header


@dataclass(frozen=True)
class Row:
    place: str  # file and line, for messages
    fields: dict[str, str]  # the columns that the reader asked for, under its names for them
    extra: dict[str, str]  # the others, under their own headings

    def get(self, field: str) -> str:
        return self.fields.get(field, "")


def _simplified(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def _rows(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != "\t")
    try:
        rows = [
            (reader.line_num, [unicodedata.normalize("NFC", cell).strip() for cell in cells])
            for cells in reader
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Is this a table?") from None
    return [(line, cells) for line, cells in rows if any(cells)]


def read_table(
    path: Path,
    columns: Mapping[str, Sequence[str]],
    is_header: Callable[[set[str]], bool],
    expected: str,
) -> list[Row]:
    """The rows below the first line whose headings satisfy `is_header`.

    `columns` gives the headings that each field may have, best first. Letter case, spaces and
    punctuation in a heading do not matter.
    """
    text = read_text(path)
    best: tuple[int, list[tuple[int, list[str]]], dict[str, int], str] | None = None
    for delimiter in _DELIMITERS:
        rows = _rows(path, text, delimiter)
        for number, (_, cells) in enumerate(rows[:_HEADER_SEARCH]):
            headings = [_simplified(cell) for cell in cells]
            found = {
                field: headings.index(name)
                for field, names in columns.items()
                for name in reversed(names)
                if name in headings
            }
            if is_header(set(found)):
                if best is None or len(cells) > best[0]:
                    best = len(cells), rows[number:], found, delimiter
                break
    if best is None:
        raise InputError(f"{path}: no header line found. It needs {expected}.")
    width, ((header_line, header), *body), found, delimiter = best
    for index in found.values():
        if [_simplified(cell) for cell in header].count(_simplified(header[index])) > 1:
            raise InputError(
                f"{path}, line {header_line}: two columns are called {header[index]!r}. Rename one."
            )
    table = []
    for line, cells in body:
        if cells == header or (cells[0].startswith("#") and sum(map(bool, cells)) == 1):
            continue
        if any(cells[width:]):
            if cells[0].startswith("#"):
                continue
            raise InputError(
                f"{path}, line {line}: more cells than the header has. "
                f"Put quotes around a cell that holds {delimiter!r}."
            )
        cells = cells[:width] + [""] * (width - len(cells))
        extra = {h: cells[i] for i, h in enumerate(header) if h and i not in found.values()}
        table.append(Row(f"{path}, line {line}", {f: cells[i] for f, i in found.items()}, extra))
    return table


def whole_number(text: str, place: str, what: str) -> int:
    text = text.removesuffix(".0")
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{place}: {what} is {text!r}. Write a whole number, in digits only.")
    return int(text)
