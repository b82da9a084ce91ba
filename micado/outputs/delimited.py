"""Delimited text that is safe to open in a spreadsheet."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from micado.outputs.staging import Staging, writing


def cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.4g}"
    if isinstance(value, str):
        value = re.sub(r"[\t\r\n]+", " ", value)
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return str(value)


def write_table(
    rows: Iterable[Sequence[object]],
    destination: Path,
    staging: Staging,
    comments: Sequence[str] = (),
) -> None:
    """Comma-separated if the name ends in .csv, and tab-separated otherwise."""
    is_csv = destination.suffix.lower() == ".csv"
    # Without a byte-order mark, Excel reads a CSV file's accents wrongly.
    encoding = "utf-8-sig" if is_csv and not comments else "utf-8"
    with (
        writing(destination),
        staging.path(destination).open("w", encoding=encoding, newline="") as out,
    ):
        out.writelines(f"{comment}\n" for comment in comments)
        writer = csv.writer(out, delimiter="," if is_csv else "\t", lineterminator="\n")
        writer.writerows([cell(value) for value in row] for row in rows)
