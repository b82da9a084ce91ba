"""Keeps a cohort's folder of evidence: names its files, and writes the sheet that lists them."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from micado.model.sample import Sample
from micado.tools.batches.scripts import digest, write_if_changed

SHEET = "samples.tsv"
OUTDATED = ".outdated"  # hidden, so that no search for reads or for a background enters it
_LONGEST_NAME = 200  # file systems allow 255 bytes, with the ending


def file_stems(samples: Sequence[Sample]) -> list[str]:
    """Name each sample's files so that any file system can store them, and tell them apart."""
    names = [quote(sample.name, safe="") for sample in samples]
    uses = Counter(name.lower() for name in names)
    for number, name in enumerate(names):
        if len(name) > _LONGEST_NAME or uses[name.lower()] > 1:
            names[number] = f"{name[:_LONGEST_NAME]}-{digest(name)}"
    return names


def file_names(stem: str, parts: int) -> list[str]:
    """Name the evidence files of a sample that is scanned in parts. No stem contains an @."""
    if parts == 1:
        return [f"{stem}.evidence"]
    return [f"{stem}@{number:03}.evidence" for number in range(1, parts + 1)]


def _sheet_text(files: Mapping[Sample, Sequence[str]]) -> str:
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    # Files come first, as a row that began with a sample '#1' would be a comment.
    table.writerow(["files", "sample", "role", "batch", "normal"])
    for sample, names in files.items():
        table.writerow([";".join(names), sample.name, sample.role, sample.batch, sample.normal])
    return text.getvalue()


def _listed_in(sheet: Path) -> set[str]:
    """Return the names of the files that an earlier plan's sheet lists."""
    if not sheet.exists():
        return set()
    rows = sheet.read_text(errors="surrogateescape").splitlines()
    return {name for row in rows for name in row.partition("\t")[0].split(";")}


def arrange(folder: Path, files: Mapping[Sample, Sequence[str]], inputs: Collection[Path]) -> None:
    """List each sample's files, and set aside those that only the last plan had.

    They are not deleted, as this plan may be a dry run or a mistake. They return with their jobs,
    whose marks say whether they are still valid. Files that are among the user's `inputs` stay.
    """
    wanted = {name for names in files.values() for name in names}
    unwanted, aside = _listed_in(folder / SHEET) - wanted, folder / OUTDATED
    kept = {path.resolve() for path in inputs if path.suffix == ".evidence"}
    for path in sorted(folder.glob("*.evidence")):
        if path.name in unwanted and path.resolve() not in kept:
            aside.mkdir(exist_ok=True)
            path.replace(aside / path.name)
    write_if_changed(folder / SHEET, _sheet_text(files))
    for path in sorted(aside.glob("*.evidence")):
        if path.name in wanted and not (folder / path.name).exists():
            path.replace(folder / path.name)
