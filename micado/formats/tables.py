"""Tables with a header, as delimited text or as Excel workbooks."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from micado.formats.delimited import Line, split_rows
from micado.formats.streams import read_text
from micado.formats.workbooks import is_workbook, read_workbook
from micado.model.errors import InputError, listed, log

_DELIMITERS = "\t,;|"
_HEADER_SEARCH = 50  # rows; instruments put a block of run details above the header

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class TableRow:
    place: str  # file and line, for messages
    fields: dict[str, str]  # the columns that the reader asked for, under its names for them
    extra: dict[str, str]  # the others, under their own headings

    def get(self, field: str) -> str:
        return self.fields.get(field, "")


class _Table(NamedTuple):
    where: str  # a row's place, but for its number
    header: Line
    found: dict[str, int]  # each field's column
    body: Iterator[Line]
    delimiter: str  # none in a workbook


def simplified(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def read_table(
    path: Path,
    columns: Columns,
    is_header: Callable[[set[str]], bool],
    expected: str,
    part: Callable[[Iterator[Line]], Iterable[Line]] = iter,
) -> list[TableRow]:
    """The rows below the first line whose headings satisfy `is_header`, in each worksheet.

    `columns` gives the headings that each field may have, best first. Letter case, spaces and
    punctuation in a heading do not matter. `part` picks the lines of a file that has sections.
    """

    def table_in(lines: Iterable[Line], where: str, delimiter: str = "") -> _Table | None:
        rest = iter(part(_tidied(lines)))
        for line in itertools.islice(rest, _HEADER_SEARCH):
            if is_header(set(found := fields_of(line.cells, columns))):
                return _Table(where, line, found, rest, delimiter)
        return None

    tables, unread = [], []
    if is_workbook(path):
        for title, rows in read_workbook(path):
            lines = itertools.starmap(Line, rows)
            if table := table_in(lines, f"{path}, worksheet {title!r}, row"):
                tables.append(table)
            else:
                unread.append(repr(title))
    else:
        text = read_text(path)
        splits = (table_in(split_rows(text, mark), f"{path}, line", mark) for mark in _DELIMITERS)
        tables = sorted(filter(None, splits), key=lambda table: -len(table.header.cells))[:1]
    if not tables:
        raise InputError(f"{path}: no header line found. It needs {expected}.")
    if unread:
        log.warning(f"{path}: worksheets with no header line are not read: {listed(unread)}.")
    return [row for table in tables for row in _rows(table)]


def table_text(path: Path) -> str:
    """For tables that need no header: the file's text, or a workbook's with tabs between cells."""
    if not is_workbook(path):
        return read_text(path)
    lines: list[str] = []
    for worksheet in read_workbook(path):
        above = len(lines)
        for number, cells in worksheet.rows:
            lines += [""] * (above + number - 1 - len(lines))
            lines.append("\t".join(" ".join(cell.split()) for cell in cells))
    return "\n".join(lines)


def _tidied(lines: Iterable[Line]) -> Iterator[Line]:
    for line in lines:
        cells = [unicodedata.normalize("NFC", cell).strip() for cell in line.cells]
        if any(cells):
            yield line._replace(cells=cells)


def fields_of(header: Sequence[str], columns: Columns) -> dict[str, int]:
    """The column of each field that the header has."""
    headings = [simplified(cell) for cell in header]
    return {
        field: headings.index(name)
        for field, names in columns.items()
        for name in reversed(names)
        if name in headings
    }


def _rows(table: _Table) -> Iterator[TableRow]:
    header, found = table.header.cells, table.found
    headings, width = [simplified(cell) for cell in header], len(header)
    for index in found.values():
        if headings.count(headings[index]) > 1:
            raise InputError(
                f"{table.where} {table.header.number}: two columns are called {header[index]!r}. "
                "Rename one."
            )
    strays = []
    for number, cells, has_stray_quote in table.body:
        place = f"{table.where} {number}"
        is_comment = cells[0].startswith("#") and (not any(cells[1:]) or any(cells[width:]))
        if cells == header or is_comment:
            continue
        # In a workbook such cells are notes in the margin: they cannot have shifted the others.
        if any(cells[width:]) and table.delimiter:
            raise InputError(
                f"{place}: more cells than the header has. "
                f"Put quotes around a cell that holds {table.delimiter!r}."
            )
        cells = cells[:width] + [""] * (width - len(cells))
        if has_stray_quote:
            strays.append(str(number))
        if any(cells):
            extra = {h: cells[i] for i, h in enumerate(header) if h and i not in found.values()}
            yield TableRow(place, {field: cells[index] for field, index in found.items()}, extra)
    if strays:
        log.warning(
            f"{table.where} {listed(strays)}: a quote is not closed in its row, and is ignored. "
            "Close it, or take it out."
        )


def whole_number(text: str, place: str, what: str) -> int:
    text = text.removesuffix(".0")
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{place}: {what} is {text!r}. Write a whole number, in digits only.")
    return int(text)
