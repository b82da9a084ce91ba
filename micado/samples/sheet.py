"""Sample sheets: micado's own, Illumina's, MinKNOW's and nf-core's."""

from __future__ import annotations

import dataclasses
import glob
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from micado.formats.tables import TableRow
from micado.model.errors import InputError, listed, log
from micado.samples.sheet_layout import BLANK_ROLES, CONTROL_ROLES, POSITIVE_ROLES, read_rows

_NOTHING = {"", "-", ".", "na", "n/a", "none"}  # how people leave a cell empty
_OTHER_ROLES = {"sample", "case", "tumour", "tumor", "patient", "test", "test_sample", "normal"}
_ROLES = CONTROL_ROLES | BLANK_ROLES | POSITIVE_ROLES | _OTHER_ROLES | _NOTHING
_ANSWERS = {"yes", "no", "y", "n", "true", "false", "0", "1"}  # to "is this sample normal?"
_ONE_PER_SAMPLE = "role", "batch", "normal", "barcode", "patient"  # a sample's rows must agree
_LONGEST_FILE_NAME = 255  # file systems refuse a longer one with an error


@dataclass(frozen=True)
class SheetRow:
    """What a sheet says of one sample, which may have had several rows."""

    place: str  # the file and line of its first row, for messages
    sample: str
    files: list[Path]
    mates: dict[Path, Path]  # where files stand in columns for first and second mates
    control: bool
    batch: str
    barcode: str
    normal: str = ""
    is_normal: bool = False  # by its role, which does not say whose
    blank: bool = False
    positive: bool = False
    # What else finds its files:
    identifier: str = ""  # Illumina's Sample_ID
    label: str = ""  # Illumina's Sample_Name, which several samples may share
    number: int = 0  # its place in the sheet, which Illumina writes as _S1
    alias: str = ""  # MinKNOW's name for a barcode
    flow_cells: tuple[str, ...] = ()


def read_sheet(path: Path) -> list[SheetRow]:
    """Reads a sample sheet, and joins the rows that have one name."""
    table = read_rows(path)
    if not table:
        raise InputError(f"{path}: the sheet lists no sample.")
    by_name: dict[str, list[TableRow]] = defaultdict(list)
    for row, name in zip(table, _sample_names(table), strict=True):
        if not name:
            raise InputError(f"{row.place}: the sample has no name.")
        if not name.isprintable():
            raise InputError(f"{row.place}: {name!r} cannot name a sample. Use plain text.")
        by_name[name].append(row)
    # nf-core's sheets repeat a name on purpose. Elsewhere it may be a mistake.
    rows, joined = {}, []
    for number, (name, sample_rows) in enumerate(by_name.items(), 1):
        rows[name] = _sample(name, number, sample_rows, path.parent)
        if sum(bool(row.get("files")) for row in sample_rows) > 1:
            joined.append(name)
    if joined:
        log.warning(
            f"{path}: rows with one name are joined: {listed(joined)}. "
            "If they are different samples, rename them."
        )
    _warn_of_batches(path, list(rows.values()))
    return _with_normals(path, rows)


def _warn_of_batches(path: Path, rows: Sequence[SheetRow]) -> None:
    """Warns of batches that are spelt nearly alike, and of samples that have none.

    A typing mistake there would take a sample out of its background.
    """
    spellings = defaultdict(set)
    for row in rows:
        plain = unicodedata.normalize("NFKC", row.batch).casefold().removesuffix(".0")
        spellings[re.sub(r"[\s_-]", "", plain).lstrip("0")].add(row.batch)
    for alike in spellings.values():
        if len(alike - {""}) > 1:
            log.warning(
                f"{path}: {listed(sorted(alike - {''}))} are separate batches. "
                "If they are one, spell them alike."
            )
    if 0 < len(unbatched := [row.sample for row in rows if not row.batch]) < len(rows):
        log.warning(
            f"{path}: samples with no batch make one of their own: {listed(unbatched)}. "
            "If that is not meant, fill in the column 'batch'."
        )


def _cleaned(cell: str) -> str:
    """A cell without the no-break and zero-width spaces that pasted text brings along."""
    return re.sub(r"[^\S\t\n]", " ", re.sub("[\u00ad\u200b-\u200f\u2060]", "", cell)).strip()


def _sample_names(table: Sequence[TableRow]) -> list[str]:
    """Each row's sample name, from whichever column holds it in this kind of sheet."""
    identifiers = defaultdict(set)
    for row in table:
        identifiers[row.get("sample")].add(row.get("identifier"))
    names = []
    for row in table:
        name, identifier = row.get("sample"), row.get("identifier")
        is_minknow = not name or "barcode" in row.fields or "flow_cell" in row.fields
        if "alias" in row.fields and name == identifier and is_minknow:
            name = row.get("alias") or row.get("barcode") or name  # sample_id is the pool
        elif not name or len(identifiers[name]) > 1:
            name = identifier  # of Illumina's two, only this must be there and be unique
        names.append(_cleaned(name))
    return names


def _sample(name: str, number: int, rows: Sequence[TableRow], folder: Path) -> SheetRow:
    """Joins the rows of one sample. Their paths are relative to `folder`."""
    cells = dict.fromkeys(_ONE_PER_SAMPLE, "")
    files: list[Path] = []
    mates: dict[Path, Path] = {}
    for row in rows:
        cells = _merged_cells(name, cells, row)
        unpaired, first, second = (
            _files_in_cell(row, row.get(column), folder) for column in ("files", "first", "second")
        )
        if second and len(first) != len(second):
            raise InputError(
                f"{row.place}: {len(first)} files of first mates, {len(second)} of second."
            )
        if twice := sorted({*files} & {*unpaired, *first, *second} or {*first} & {*second}):
            raise InputError(f"{row.place}: {name} has {twice[0]} twice. Correct one of the two.")
        files += unpaired + first + second
        mates.update(zip(first, second, strict=False))
    is_minknow = "alias" in rows[0].fields  # there, sample_id names the whole pool
    return SheetRow(
        place=rows[0].place,
        sample=name,
        files=files,
        mates=mates,
        control=cells["role"] in CONTROL_ROLES,
        batch=cells["batch"],
        barcode=cells["barcode"],
        normal=cells["normal"],
        is_normal=cells["role"] == "normal",
        blank=cells["role"] in BLANK_ROLES,
        positive=cells["role"] in POSITIVE_ROLES,
        identifier="" if is_minknow else rows[0].get("identifier"),
        label="" if is_minknow else rows[0].get("sample"),
        number=number,
        alias=rows[0].get("alias"),
        flow_cells=tuple(filter(None, (row.get("flow_cell") for row in rows))),
    )


def _merged_cells(name: str, earlier_cells: dict[str, str], row: TableRow) -> dict[str, str]:
    """Fills in a sample's role, batch and so on from one more row, which must not disagree."""
    if _cleaned(row.get("role")).lower() not in _ROLES:
        raise InputError(
            f"{row.place}: the role {row.get('role')!r} is not known. "
            "Write 'control' for a wild-type sample, 'positive' for a positive control, "
            "'blank' for one with no template, and 'sample' or nothing for the others."
        )
    merged = {}
    for field, earlier in earlier_cells.items():
        cell = _cleaned(row.get(field).lower() if field == "role" else row.get(field))
        if earlier and cell and cell != earlier:
            raise InputError(
                f"{row.place}: two samples are called {name}, one with the {field} {earlier} "
                f"and one with {cell}. Rename one; or, if they are one sample, make them agree."
            )
        merged[field] = earlier or cell
    return merged


def _with_normals(path: Path, rows: dict[str, SheetRow]) -> list[SheetRow]:
    """Checks that the column 'normal' names other samples, and empties cells that name none."""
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


def _paths_matching(text: str, folder: Path) -> list[Path]:
    """The file or folder that a text names, or else those that it matches as a pattern."""
    # Windows writes backslashes, and macOS may store accents decomposed.
    for spelling in (
        text,
        text.replace("\\", "/"),
        unicodedata.normalize("NFD", text),
        _cleaned(text),
    ):
        if (folder / spelling).exists():
            return [folder / spelling]
    return sorted(folder / match for match in glob.glob(text, root_dir=folder))  # noqa: PTH207


def _files_in_cell(row: TableRow, cell: str, folder: Path) -> list[Path]:
    """The files, folders or patterns that a cell names.

    A name may itself hold spaces or commas, so the cell is tried whole first, and then split at
    ever more kinds of separator.
    """
    if not cell or (cell.lower() in _NOTHING - {"."} and not (folder / cell).exists()):
        return []
    if len(cell) < _LONGEST_FILE_NAME and (files := _paths_matching(cell, folder)):
        return files
    missing = ""
    for separator in (r"[;|\n]", r"[;|\n,]", r"[;|,\s]"):
        parts = [part.strip() for part in re.split(separator, cell) if part.strip()]
        found = [
            _paths_matching(part, folder) if len(part) < _LONGEST_FILE_NAME else []
            for part in parts
        ]
        if all(found):
            return [file for files in found for file in files]
        if not missing or any(found):
            missing = next(part for part, files in zip(parts, found, strict=True) if not files)
        if any(found):
            break
    raise InputError(f"{row.place}: no file {missing}. Paths are relative to the sheet's folder.")
