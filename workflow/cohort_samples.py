"""A cohort's samples, as `micado samples` finds them."""

from __future__ import annotations

import json
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from batch_options import BatchError, warn
from cohort_files import EVIDENCE, STATE, is_own, listed, read_files

_USAGE_ERROR = 2
# Nobody lists these in a sheet.
_BY_PRODUCT = re.compile(r"Undetermined_|_I[12]_\d{3}|unclassified|unassigned|_fail\b|fail_reads")


@dataclass(frozen=True)
class Sample:
    name: str
    control: bool
    batch: str
    normal: str
    arguments: list[str]  # with which `micado scan` finds it
    inputs: list[Path]  # what decides which reads it has


def _reads_folder(folder: Path, others: Collection[Path]) -> Path:
    """`reads`, or else a folder of links to all in the cohort's folder that may be reads.

    Given the cohort's folder itself, micado would take its evidence for more samples.
    """
    if (folder / "reads").is_dir():
        return folder / "reads"
    view = folder.parent / STATE / "reads" / folder.name
    view.mkdir(parents=True, exist_ok=True)
    wanted = {p.name for p in folder.iterdir() if p not in others and not is_own(p, folder)}
    linked = {link.name for link in view.iterdir()}
    for name in linked - wanted:
        (view / name).unlink()
    for name in wanted - linked:
        (view / name).symlink_to(Path("..", "..", "..", folder.name, name))
    return view


def _list(reference: Path, arguments: list[str]) -> subprocess.CompletedProcess[str]:
    command = ["micado", "samples", "--json", f"--reference={reference}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


def _listing(
    reference: Path, sheet: Path | None, reads: Path
) -> tuple[list[str], subprocess.CompletedProcess[str]]:
    """The arguments that find the samples, and what they gave.

    Only micado can read a sheet, so only a trial tells whether it needs the reads beside it.
    """
    alone = [f"--samples={sheet}"] if sheet else []
    both = [*alone, str(reads)]
    if not sheet or read_files(reads):
        result = _list(reference, both)
        if not sheet or result.returncode != _USAGE_ERROR:
            return both, result
    return alone, _list(reference, alone)


def find_samples(
    folder: Path, reference: Path, sheet: Path | None, others: Collection[Path]
) -> list[Sample]:
    """`others` are the cohort's other inputs and its outputs."""
    reads = _reads_folder(folder, others)
    place = reads if reads.parent == folder else folder  # where the reads really lie
    arguments, result = _listing(reference, sheet, reads)
    messages = result.stderr.replace(str(reads), str(place))
    if result.returncode:
        raise BatchError(f"{folder}: its samples cannot be listed.\n{messages.rstrip()}")
    sys.stderr.write(messages)

    rows = json.loads(result.stdout)
    for row in rows:
        paths = map(Path, row["files"])
        row["files"] = [place / p.relative_to(reads) if reads in p.parents else p for p in paths]
    uses = Counter(file for row in rows for file in row["files"])
    apart = {folder / EVIDENCE, *others}

    def unlisted(top: Path) -> list[Path]:
        files = (file for file in read_files(top) if file not in uses and not is_own(file, folder))
        return [file for file in files if apart.isdisjoint([file, *file.parents])]

    given = str(reads) in arguments
    samples = []
    pools: dict[Path, list[Path]] = {}
    for row in rows:
        inputs = list(row["files"])
        if sheet and (any(uses[file] > 1 for file in inputs) or (given and len(rows) == 1)):
            # Barcodes may say which reads are this sample's. A pool is listed by its first file.
            top = place if given else inputs[0].parent
            if top not in pools:
                pools[top] = unlisted(top)
            inputs += [sheet, *pools[top]]
        own = arguments if sheet else [str(file) for file in row["files"]]
        samples.append(
            Sample(row["sample"], row["control"], row["batch"], row["normal"], own, inputs)
        )
    # micado itself accounts for each file in a folder that it is given.
    unseen = [file for file in unlisted(folder) if not (given and place in file.parents)]
    _warn_of_unused(folder, unseen, samples)
    return samples


def _warn_of_unused(folder: Path, files: list[Path], samples: list[Sample]) -> None:
    used = {file.resolve() for sample in samples for file in sample.inputs}
    unused = [
        file
        for file in files
        if file.resolve() not in used and not _BY_PRODUCT.search(str(file.relative_to(folder)))
    ]
    if unused:
        warn(
            f"{folder}: in no sample, and so not called: {listed(unused, folder)}. "
            "Name them in the sheet or, if there is none, move them to reads/."
        )
