"""BED files."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from micado.inputs.tables import table_text, whole_number
from micado.model.errors import InputError
from micado.model.target import Region

_HAS_POSITION = re.compile(r"[^\t;,]+[\t;,]([^\t;,]*[\t;,])?\d+\s*([\t;,]|$)")
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?")


def _fields(line: str) -> list[str]:
    """BED has tabs or spaces; a spreadsheet may have saved it with commas or semicolons."""
    splits = [next(csv.reader([line], delimiter=delimiter)) for delimiter in "\t;,"]
    for fields in [*splits, line.split()]:
        fields = [field.strip() for field in fields]
        while fields and not fields[0]:
            del fields[0]
        if len(fields) >= 3 and _NUMBER.fullmatch(fields[1]) and _NUMBER.fullmatch(fields[2]):
            return fields
    return []


def looks_like_bed(text: str) -> bool:
    return any(_fields(line) for line in text.splitlines()[:50] if not line.startswith("#"))


def bed_rows(path: Path) -> Iterator[tuple[str, Region, list[str]]]:
    """Each line's place, its region, and its fields after the name."""
    started = False
    for number, line in enumerate(table_text(path).split("\n"), 1):
        if not line.strip(' \t,;"') or re.match(r'\s*"?(#|(track|browser)\b)', line):
            continue
        place, fields = f"{path}, line {number}", _fields(line[:10_000])
        if not fields:
            # Above the regions, a line with no numeric column is a title or a header.
            if started or _HAS_POSITION.match(line):
                raise InputError(f"{place}: not BED. A line needs a contig, a start and an end.")
            continue
        start = whole_number(fields[1], place, "the start")
        end = whole_number(fields[2], place, "the end")
        if end <= start:
            raise InputError(f"{place}: the end is not after the start. BED starts are 0-based.")
        started = True
        yield place, Region(fields[0], start, end, "".join(fields[3:4]).strip(".")), fields[4:]
    if not started:
        raise InputError(f"{path}: holds no region. A BED line has a contig, a start and an end.")


def read_regions(path: Path) -> list[Region]:
    return [region for _, region, _ in bed_rows(path)]
