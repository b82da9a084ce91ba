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

_DELIMITERS = "\t,;|"  # the one that gives the header most cells is taken
_MAX_ROWS_TO_HEADER = 50  # rows; instruments put a block of run details above the header

Columns = Mapping[str, Sequence[str]]  # each field's simplified headings, the best first


@dataclass(frozen=True)
class TableRow:
    """One row below a table's header."""

    place: str  # file and line, for messages
    fields: dict[str, str]  # the columns that the reader asked for, under its names for them
    extra: dict[str, str]  # the others, under their own headings

    def get(self, field: str) -> str:
        return self.fields.get(field, "")


class _Table(NamedTuple):
    """A table whose header has been found, and whose other rows are yet to be read."""

    place_prefix: str  # a row's place, but for its number
    header: Line
    field_columns: dict[str, int]  # each field's column
    body: Iterator[Line]
    delimiter: str  # none in a workbook


def simplified(heading: str) -> str:
    """A heading in lower case without spaces or punctuation, as headings are compared."""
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
    punctuation in a heading do not matter. `expected` says which headings are needed, for the
    error if there is no header. `part` picks the lines of a file that has sections.
    """

    def table_in(lines: Iterable[Line], place_prefix: str, delimiter: str = "") -> _Table | None:
        rest = iter(part(_tidied(lines)))
        for line in itertools.islice(rest, _MAX_ROWS_TO_HEADER):
            if is_header(set(field_columns := fields_of(line.cells, columns))):
                return _Table(place_prefix, line, field_columns, rest, delimiter)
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
        for delimiter in _DELIMITERS:
            if table := table_in(split_rows(text, delimiter), f"{path}, line", delimiter):
                tables.append(table)
        if tables:
            tables = [max(tables, key=lambda table: len(table.header.cells))]
    if not tables:
        raise InputError(f"{path}: no header line found. It needs {expected}.")
    if unread:
        log.warning(f"{path}: worksheets with no header line are not read: {listed(unread)}.")
    return [row for table in tables for row in _rows(table)]


def table_text(path: Path) -> str:
    """The text of a table that needs no header. A workbook's cells are joined by tabs."""
    if not is_workbook(path):
        return read_text(path)
    lines: list[str] = []
    for worksheet in read_workbook(path):
        lines_above = len(lines)
        for number, cells in worksheet.rows:
            lines += [""] * (lines_above + number - 1 - len(lines))
            lines.append("\t".join(" ".join(cell.split()) for cell in cells))
    return "\n".join(lines)


def _tidied(lines: Iterable[Line]) -> Iterator[Line]:
    """Strips the cells, gives accented letters one form, and drops empty lines."""
    for line in lines:
        cells = [unicodedata.normalize("NFC", cell).strip() for cell in line.cells]
        if any(cells):
            yield line._replace(cells=cells)


def fields_of(header: Sequence[str], columns: Columns) -> dict[str, int]:
    """Maps each field that a header has to the column of its best heading."""
    headings = [simplified(cell) for cell in header]
    field_columns = {}
    for field, names in columns.items():
        for name in names:
            if name in headings:
                field_columns[field] = headings.index(name)
                break
    return field_columns


def _rows(table: _Table) -> Iterator[TableRow]:
    """Yields a table's rows, without comments and repeats of the header."""
    header, field_columns = table.header.cells, table.field_columns
    headings, width = [simplified(cell) for cell in header], len(header)
    for index in field_columns.values():
        if headings.count(headings[index]) > 1:
            raise InputError(
                f"{table.place_prefix} {table.header.number}: "
                f"two columns are called {header[index]!r}. Rename one."
            )
    rows_with_stray_quotes = []
    for number, cells, has_stray_quote in table.body:
        place = f"{table.place_prefix} {number}"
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
            rows_with_stray_quotes.append(str(number))
        if any(cells):
            extra = {
                heading: cells[column]
                for column, heading in enumerate(header)
                if heading and column not in field_columns.values()
            }
            fields = {field: cells[column] for field, column in field_columns.items()}
            yield TableRow(place, fields, extra)
    if rows_with_stray_quotes:
        log.warning(
            f"{table.place_prefix} {listed(rows_with_stray_quotes)}: "
            "a quote is not closed in its row, and is ignored. Close it, or take it out."
        )


def whole_number(text: str, place: str, what: str) -> int:
    """Parses a cell as a whole number. An error names the cell's `place`, and `what` it is."""
    text = text.removesuffix(".0")
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise InputError(f"{place}: {what} is {text!r}. Write a whole number, in digits only.")
    return int(text)
