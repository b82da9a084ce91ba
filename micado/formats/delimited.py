"""Delimited text as rows of cells, in which a stray quote swallows no later row."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Line(NamedTuple):
    """One row of a table. It spans several lines of the file if a quoted cell has line breaks."""

    number: int  # of the row's first line
    cells: list[str]
    has_stray_quote: bool = False


def split_rows(text: str, delimiter: str) -> Iterator[Line]:
    r"""Splits text into rows. A quoted cell may hold line breaks; an unclosed quote is dropped.

    >>> [line.cells for line in split_rows('A,"two\nlines"\nB,"open\nC,shut', ",")]
    [['A', 'two\nlines'], ['B', 'open'], ['C', 'shut']]
    """
    lines, start = text.split("\n"), 0
    while start < len(lines):
        cells, has_open_quote = _split_line(lines[start], delimiter)
        multiline_cells = _split_multiline_row(lines, start, delimiter) if has_open_quote else None
        if multiline_cells:
            yield Line(start + 1, multiline_cells)
            start += sum(cell.count("\n") for cell in multiline_cells)
        else:
            yield Line(start + 1, cells, has_open_quote)
        start += 1


def _split_line(line: str, delimiter: str) -> tuple[list[str], bool]:
    """Splits one line into cells, and says whether a quote was still open at its end."""
    if '"' not in line:
        return line.split(delimiter), False
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell longer than any table has
        return line.split(delimiter), False
    if not cells[-1].endswith("\n"):
        return cells, False
    return cells[:-1] + cells[-1].removesuffix("\n").split(delimiter), True


def _split_multiline_row(lines: Sequence[str], start: int, delimiter: str) -> list[str] | None:
    """The cells of the row that begins at line `start` and goes on below it.

    This returns None unless the row's quotes close properly and enclose no other row.
    """
    rest = (lines[number] + "\n" for number in range(start, len(lines)))
    try:
        cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    # Two stray quotes pair up as well. What lies between them then has a delimiter for each
    # column on its left. A comma in prose has a space after it, and counts only in such a table.
    is_spaced = f"{delimiter} " in lines[start].partition('"')[0]
    delimiter_pattern = re.escape(delimiter) + ("" if is_spaced else "(?! )")
    for column, cell in enumerate(cells):
        if "\n" in cell and (
            len(cells) == 1 or len(re.findall(delimiter_pattern, cell)) >= max(column, 1)
        ):
            return None
    return cells
