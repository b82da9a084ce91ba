"""Delimited text as rows of cells, in which a stray quote swallows no later row."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Line(NamedTuple):
    number: int  # of the row's first line
    cells: list[str]
    has_stray_quote: bool = False


def split_rows(text: str, delimiter: str) -> Iterator[Line]:
    r"""A quoted cell may hold line breaks. A quote that is never closed is dropped.

    >>> [line.cells for line in split_rows('A,"two\nlines"\nB,"open\nC,shut', ",")]
    [['A', 'two\nlines'], ['B', 'open'], ['C', 'shut']]
    """
    lines, start = text.split("\n"), 0
    while start < len(lines):
        cells, is_open = _one_line(lines[start], delimiter)
        whole = _several_lines(lines, start, delimiter) if is_open else None
        if whole:
            yield Line(start + 1, whole)
            start += sum(cell.count("\n") for cell in whole)
        else:
            yield Line(start + 1, cells, is_open)
        start += 1


def _one_line(line: str, delimiter: str) -> tuple[list[str], bool]:
    """Its cells, and whether a quote was open at its end."""
    if '"' not in line:
        return line.split(delimiter), False
    try:
        cells = next(csv.reader([line + "\n"], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell longer than any table has
        return line.split(delimiter), False
    if not cells[-1].endswith("\n"):
        return cells, False
    return cells[:-1] + cells[-1].removesuffix("\n").split(delimiter), True


def _several_lines(lines: Sequence[str], start: int, delimiter: str) -> list[str] | None:
    """The row that begins at `start`, if its quotes close properly and hold no other row."""
    rest = (lines[number] + "\n" for number in range(start, len(lines)))
    try:
        cells = next(csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    # Two stray quotes pair up as well. What lies between them then has a delimiter for each
    # column on its left. A comma in prose has a space after it, and counts only in such a table.
    is_spaced = f"{delimiter} " in lines[start].partition('"')[0]
    mark = re.escape(delimiter) + ("" if is_spaced else "(?! )")
    for column, cell in enumerate(cells):
        if "\n" in cell and (len(cells) == 1 or len(re.findall(mark, cell)) >= max(column, 1)):
            return None
    return cells
