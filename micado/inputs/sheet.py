"""Sample sheets."""

from __future__ import annotations

import dataclasses
import glob
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from micado.inputs.tables import Row, read_table
from micado.model.errors import InputError, log

_COLUMNS = {
    "sample": ("sample", "samplename", "sampleid", "samples", "name"),
    "files": ("files", "file", "path", "paths", "reads", "filename", "fastq", "bam"),
    "first": ("fastq1", "file1", "read1", "r1"),
    "second": ("fastq2", "file2", "read2", "r2"),
    "role": ("role",),
    "batch": ("batch",),
    "normal": ("normal", "matchednormal"),
    "barcode": ("barcode", "barcodesequence", "barcodes"),
}
_CONTROL_ROLES = {"control", "ctrl", "wild type", "wild-type", "wildtype", "wt"}
_NOTHING = {"", "-", ".", "na", "n/a", "none"}
_OTHER_ROLES = {"sample", "case", "tumour", "tumor", "patient", "test", "normal", *_NOTHING}
_ANSWERS = {"yes", "no", "y", "n", "true", "false", "0", "1"}  # to "is this sample normal?"


@dataclass(frozen=True)
class SheetRow:
    place: str
    sample: str
    files: list[Path]
    mates: dict[Path, Path]  # where files stand in columns for first and second mates
    control: bool
    batch: str
    barcode: str
    normal: str = ""
    is_normal: bool = False  # by its role, which does not say whose


def read_sheet(path: Path) -> list[SheetRow]:
    table = read_table(
        path,
        _COLUMNS,
        lambda found: "sample" in found and bool(found & {"files", "first", "barcode"}),
        "a column 'sample', and a column 'files' or 'barcode'",
    )
    rows: dict[str, SheetRow] = {}
    for row in table:
        name, role = row.get("sample"), row.get("role").lower()
        if not name:
            raise InputError(f"{row.place}: the sample has no name.")
        if name in rows:
            raise InputError(
                f"{row.place}: two samples are called {name}. Rename one, or put all of its "
                "files in one cell, separated by semicolons."
            )
        if role not in _CONTROL_ROLES | _OTHER_ROLES:
            raise InputError(
                f"{row.place}: the role {row.get('role')!r} is not known. "
                "Write 'control' for a wild-type sample, and 'sample' or nothing for the others."
            )
        plain, first, second = (
            _files(row, row.get(c), path.parent) for c in ("files", "first", "second")
        )
        if second and len(first) != len(second):
            raise InputError(
                f"{row.place}: {len(first)} files of first mates, {len(second)} of second."
            )
        files, paired = plain + first + second, dict(zip(first, second, strict=False))
        control = role in _CONTROL_ROLES
        rows[name] = SheetRow(
            row.place,
            name,
            files,
            paired,
            control,
            row.get("batch"),
            row.get("barcode"),
            row.get("normal"),
            role == "normal",
        )
    if not rows:
        raise InputError(f"{path}: the sheet lists no sample.")
    return _with_normals(path, rows)


def _with_normals(path: Path, rows: dict[str, SheetRow]) -> list[SheetRow]:
    named = [row for row in rows.values() if row.normal.lower() not in _NOTHING]
    if named and all(row.normal.lower() in _ANSWERS and row.normal not in rows for row in named):
        log.warning(f"{path}: column 'normal' names no sample of the sheet, and is ignored.")
        named = []
    paired = {row.sample: row.normal for row in named if row.normal != row.sample}
    for row in named:
        if row.normal not in rows:
            raise InputError(f"{row.place}: the normal {row.normal} is no sample of this sheet.")
        # A column that is filled down has a normal's name in its own row too.
        if row.normal not in paired.values():
            raise InputError(
                f"{row.place}: {row.sample} is its own normal. Name another sample, or none."
            )
    return [dataclasses.replace(row, normal=paired.get(name, "")) for name, row in rows.items()]


def _matches(text: str, folder: Path) -> list[Path]:
    # Windows writes backslashes, and macOS may store accents decomposed.
    for spelling in (text, text.replace("\\", "/"), unicodedata.normalize("NFD", text)):
        if (folder / spelling).exists():
            return [folder / spelling]
    return sorted(folder / match for match in glob.glob(text, root_dir=folder))  # noqa: PTH207


def _files(row: Row, cell: str, folder: Path) -> list[Path]:
    """A cell names files, folders or patterns; a name may itself hold spaces or commas."""
    if not cell:
        return []
    if len(cell) < 255 and (files := _matches(cell, folder)):
        return files
    missing = ""
    for separator in (r"[;|\n]", r"[;|\n,]", r"[;|,\s]"):
        parts = [part.strip() for part in re.split(separator, cell) if part.strip()]
        found = [_matches(part, folder) if len(part) < 255 else [] for part in parts]
        if all(found):
            return [file for files in found for file in files]
        if not missing or any(found):
            missing = next(part for part, files in zip(parts, found, strict=True) if not files)
        if any(found):
            break
    raise InputError(f"{row.place}: no file {missing}. Paths are relative to the sheet's folder.")
