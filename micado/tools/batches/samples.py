"""Finds a cohort's samples, and the files that each depends on."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from micado.model.errors import InputError, MicadoError, SettingsError, log, without_warnings
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.samples.cohort import find_samples
from micado.samples.folders import Folders
from micado.tools.batches.folders import EVIDENCE, STATE, is_batch_file, listed_paths, read_files

_INDEX_ENDINGS = {"bam": (".bai", ".csi"), "cram": (".crai",)}


class CohortSample(NamedTuple):
    """One sample of a cohort, with what its scan job needs."""

    sample: Sample
    arguments: list[str]  # with which `micado scan` finds it
    inputs: list[Path]  # what decides which reads it has


def indexes_of(sample: Sample) -> list[Path]:
    """Find the indexes that htslib would use for a sample: a.bam.bai or a.bai, and so on."""
    found = []
    for source in sample.sources:
        for ending in _INDEX_ENDINGS.get(source.format, ()):
            names = Path(f"{source.path}{ending}"), source.path.with_suffix(ending)
            found += [path.resolve() for path in names if path.exists()]
    return found


def _reads_folder(folder: Path, others: Collection[Path]) -> Path:
    """Return the cohort's folder `reads`, or else a folder of links to what may be reads.

    Given the cohort's folder itself, micado would take its evidence for more samples.
    """
    if (folder / "reads").is_dir():
        return folder / "reads"
    view = folder.parent / STATE / "reads" / folder.name
    view.mkdir(parents=True, exist_ok=True)
    wanted = {
        path.name
        for path in folder.iterdir()
        if path not in others and not is_batch_file(path, folder)
    }
    linked = {link.name for link in view.iterdir()}
    for name in linked - wanted:
        (view / name).unlink()
    for name in wanted - linked:
        (view / name).symlink_to(Path("..", "..", "..", folder.name, name))
    return view


@contextmanager
def _named_as(view: Path, place: Path) -> Iterator[None]:
    """Make warnings and errors name the reads where they lie, and not the links to them."""

    def rename(record: logging.LogRecord) -> bool:
        record.msg = str(record.msg).replace(str(view), str(place))
        return True

    log.addFilter(rename)
    try:
        yield
    except MicadoError as error:
        raise InputError(str(error).replace(str(view), str(place))) from None
    finally:
        log.removeFilter(rename)


def _samples_in(
    reads: Sequence[Path], sheet: Path | None, others: Collection[Path]
) -> list[Sample]:
    with find_samples(reads, Settings(samples=sheet), others) as samples:
        return samples


def _listing(
    reads: Path, sheet: Path | None, others: Collection[Path]
) -> tuple[list[Sample], bool]:
    """Find the samples, and tell whether it took the folder of reads to find them."""
    if not sheet or read_files(reads):
        try:
            return _samples_in([reads], sheet, others), True
        except SettingsError:  # the sheet names every file itself
            if not sheet:
                raise
    return _samples_in([], sheet, others), False


def _stands_alone(sample: Sample, files: Sequence[Path]) -> bool:
    """Tell whether a sample's files make the same sample alone, which is quicker to scan."""
    try:
        with without_warnings():
            found = _samples_in(files, None, ())
    except InputError:
        return False
    return any(
        other.name == sample.name and len(other.files) == len(sample.files) for other in found
    )


def cohort_samples(
    folder: Path, sheet: Path | None, others: Collection[Path]
) -> tuple[list[CohortSample], list[str]]:
    """Find a cohort's samples, and the arguments with which `micado call` finds them all.

    `others` are the cohort's inputs and outputs that are not reads.
    """
    reads = _reads_folder(folder, others)
    place = reads if reads.parent == folder else folder  # where the reads really lie
    with _named_as(reads, place):
        samples, needs_folder = _listing(reads, sheet, others)
    arguments = [f"--samples={sheet}"] if sheet else []
    if needs_folder:
        arguments.append(str(reads))

    def files_of(sample: Sample) -> list[Path]:
        """List a sample's files where they really lie."""
        paths = map(Path, dict.fromkeys(file.label for file in sample.files))
        return [
            place / path.relative_to(reads) if reads in path.parents else path for path in paths
        ]

    uses = Counter(file for sample in samples for file in files_of(sample))
    not_reads = {folder / EVIDENCE, *others}

    def unlisted(top: Path) -> list[Path]:
        """List the files of reads under a folder that no sample names."""
        files = (
            file for file in read_files(top) if file not in uses and not is_batch_file(file, folder)
        )
        return [file for file in files if not_reads.isdisjoint([file, *file.parents])]

    members = []
    pools: dict[Path, list[Path]] = {}
    for sample in samples:
        inputs = files_of(sample)
        if sheet and (
            any(uses[file] > 1 for file in inputs) or (needs_folder and len(samples) == 1)
        ):
            # Barcodes may say which reads are this sample's. A pool is listed by its first file.
            top = place if needs_folder else inputs[0].parent
            if top not in pools:
                pools[top] = unlisted(top)
            inputs += [sheet, *pools[top]]
        is_alone = not sheet and _stands_alone(sample, inputs)
        sample_arguments = list(map(str, inputs)) if is_alone else arguments
        members.append(CohortSample(sample, sample_arguments, inputs + indexes_of(sample)))
    # micado itself accounts for each file in a folder that it is given.
    unseen = [file for file in unlisted(folder) if not (needs_folder and place in file.parents)]
    _warn_of_unused(folder, unseen, members)
    return members, arguments


def _by_products(folder: Path) -> set[Path]:
    """Find files such as index reads and unassigned ones, which nobody lists in a sheet."""
    folders = Folders()
    with without_warnings(), suppress(InputError):  # it may hold nothing else
        folders.expand([folder])
    return {file for file, reason in folders.passed_over.items() if not reason.remedy}


def _warn_of_unused(folder: Path, files: list[Path], members: list[CohortSample]) -> None:
    """Warn of those files that no sample depends on, unless they are by-products."""
    used = {file.resolve() for member in members for file in member.inputs}
    unused = [file for file in files if file.resolve() not in used]
    if unused:
        by_products = _by_products(folder)
        unused = [file for file in unused if file not in by_products]
    if unused:
        log.warning(
            f"{folder}: in no sample, and so not called: {listed_paths(unused, folder)}. "
            "Name them in the sheet or, if there is none, move them to reads/."
        )
