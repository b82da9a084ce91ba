"""Writes tables as delimited text that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from micado.runtime.staging import Staging, writing


def cell(value: object) -> str:
    """Format a value for a table. Text that a spreadsheet would run gets an apostrophe first."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, str):
        value = re.sub(r"[\t\r\n]+", " ", value)
        is_formula = value.lstrip().startswith(("=", "+", "-", "@")) and value not in ("+", "-")
        return f"'{value}" if is_formula else value
    return str(value)


def delimiter_of(destination: Path) -> str:
    """Return a comma if the file's name ends in .csv, and a tab otherwise."""
    return "," if destination.suffix.lower() == ".csv" else "\t"


def row_text(row: Sequence[object], delimiter: str) -> str:
    """Format one row of a table, without the line's end."""
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="").writerow(map(cell, row))
    return text.getvalue()


@contextmanager
def table_file(
    destination: Path, staging: Staging, comments: Sequence[str] = ()
) -> Iterator[IO[str]]:
    """Open a table's staged file for writing, with the lines of comment already in it."""
    # Without a byte-order mark, Excel reads a CSV file's accents wrongly.
    encoding = "utf-8-sig" if delimiter_of(destination) == "," and not comments else "utf-8"
    with (
        writing(destination),
        staging.path(destination).open("w", encoding=encoding, newline="") as out,
    ):
        out.writelines(f"{comment}\n" for comment in comments)
        yield out


def write_table(
    rows: Iterable[Sequence[object]],
    destination: Path,
    staging: Staging,
    comments: Sequence[str] = (),
) -> None:
    """Write rows, of which the first has the headings, as CSV or TSV by the file's name."""
    with table_file(destination, staging, comments) as out:
        writer = csv.writer(out, delimiter=delimiter_of(destination), lineterminator="\n")
        writer.writerows([cell(value) for value in row] for row in rows)
