"""Runs `micado correct`, which writes each file of reads again with its errors mended."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from micado.kernel.layouts import FULL_COUNT
from micado.kernel.mending import mend_reads
from micado.kernel.rows import Letters
from micado.model.arrays import Ints
from micado.model.errors import InputError, OutputError, SettingsError, log
from micado.outputs.delimited import write_table
from micado.runtime.staging import STDOUT, Staging, check_destinations, output_folder, writing
from micado.runtime.workers import available_cores, thread_map
from micado.samples.folders import Folders
from micado.tools.correct.costs import mending_rules
from micado.tools.correct.counting import count_kmers
from micado.tools.correct.files import Changes, ReadPasses, read_file, write_mended
from micado.tools.correct.read_blocks import ReadBlock
from micado.tools.correct.survey import survey

_INDEX_ENDINGS = ".bai", ".csi", ".fai", ".gzi"  # an earlier output's index would be wrong


class Correction(NamedTuple):
    """What `micado correct` changed in each file, and the figures that it went by."""

    changes: list[Changes]
    k: int
    depth: int  # the count of a typical k-mer
    solid: int  # the copies that make a k-mer solid at that depth
    solid_if_good: int  # or so many of good quality


def correct(reads: Sequence[Path], folder: Path, memory: float, threads: int | None) -> Correction:
    """Count the k-mers of all files together, write each file again, and print what changed."""
    _check_options(folder, memory, threads)
    paths = _paths(reads)
    files = [read_file(path) for path in paths]
    destinations = [folder / path.name for path in paths]
    for path in paths:
        if path.parent.resolve() == folder.resolve():
            raise OutputError(f"{folder}: {path.name} would be replaced. Give another --output.")
    with (
        output_folder(folder),
        Staging() as staging,
        thread_map(threads or available_cores()) as on_threads,
    ):
        check_destinations(destinations, paths, ending=".bam")
        passes = ReadPasses(files, on_threads)
        surveyed = survey(passes)
        if surveyed.is_like_amplicons:
            log.warning(
                "The reads look like deep amplicons, in which correction erases weak mutations. "
                "To find mutations, give 'micado call' the reads as they came."
            )
        table = count_kmers(passes, surveyed, memory)
        rules = mending_rules(passes, surveyed, table)

        def mend(block: ReadBlock) -> tuple[Letters, Ints]:
            return mend_reads(*block, table, rules)

        changes = []
        for file, destination in zip(files, destinations, strict=True):
            staged = staging.path(destination)
            with writing(destination):
                changes.append(write_mended(file, staged, mend, on_threads))
            for ending in _INDEX_ENDINGS:
                staging.remove(Path(f"{destination}{ending}"))
        write_table([Changes._fields, *changes], Path(STDOUT), staging)
    depth = surveyed.spectrum.depth()
    level = rules.levels[min(depth, FULL_COUNT)]
    return Correction(
        changes=changes,
        k=surveyed.k,
        depth=depth,
        solid=int(level["copies"]),
        solid_if_good=int(level["good_copies"]),
    )


def _check_options(folder: Path, memory: float, threads: int | None) -> None:
    if threads is not None and threads < 1:
        raise SettingsError("--threads must be 1 or more")
    if not 0 < memory < float("inf"):
        raise SettingsError("--memory must be a number of gigabytes above 0")
    if str(folder) == STDOUT:
        raise SettingsError("--output must be a folder: each file is written under its own name")


def _paths(reads: Sequence[Path]) -> list[Path]:
    """List the files to correct, and check that their names differ on any file system."""
    if not reads:
        raise SettingsError("Give the READS to correct: files or folders.")
    folders = Folders()
    paths = [path for given in reads for path in folders.expand([given])]
    folders.account(paths)
    named: dict[str, Path] = {}
    for path in paths:
        name = unicodedata.normalize("NFC", path.name).casefold()
        if name in named:
            raise InputError(
                f"{named[name]} and {path} would be written under one name. "
                "Rename one, or correct them in separate runs."
            )
        named[name] = path
    return paths
