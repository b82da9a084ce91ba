"""Runs `micado demux`, which writes a file of reads for each barcode."""

from __future__ import annotations

import functools
import os
import tempfile
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from dnaio import SequenceRecord

from micado.formats.streams import copy_pipes
from micado.model.errors import InputError, listed, log, without_warnings
from micado.model.settings import Settings
from micado.outputs.delimited import write_table
from micado.outputs.reads import append_reads
from micado.reads.barcodes import AMBIGUOUS, NO_BARCODE, Barcodes
from micado.runtime.staging import STDOUT, Staging, check_destinations, output_folder
from micado.samples.cohort import find_samples
from micado.samples.folders import expand
from micado.samples.grouping import sources_of
from micado.samples.pools import split_pool
from micado.samples.sheet import SheetRow, read_sheet

UNASSIGNED = "unassigned"  # a folder, so that `micado call FOLDER` does not take it for a sample
_LONGEST_NAME = 255 - len("_R1.fastq.gz")  # bytes; file systems allow 255
_CONTROL_CLASSES = "Cc", "Cs", "Zl", "Zp"  # Unicode's classes: NUL, escapes, raw bytes, line breaks

_Pool = tuple[Path, ...]  # files in which the reads of several samples are mixed


def _check_names(rows: Sequence[SheetRow], mates: Sequence[str]) -> None:
    """Check that each sample gets files of its own, on any file system they are copied to."""
    owners: dict[str, str] = {}
    for row in rows:
        name = row.sample
        has_control = any(unicodedata.category(letter) in _CONTROL_CLASSES for letter in name)
        if has_control or "/" in name or "\\" in name or name.startswith("."):
            raise InputError(
                f"{row.place}: sample {name!r} cannot name a file. "
                "Rename it in plain text, without a slash or a first dot."
            )
        try:
            size = len(os.fsencode(name))
        except UnicodeEncodeError:
            raise InputError(
                f"{row.place}: this locale cannot name a file {name!r}. Set LANG=C.UTF-8."
            ) from None
        if size > _LONGEST_NAME:
            raise InputError(
                f"{row.place}: the sample's name is too long for a file. "
                f"Shorten it to {_LONGEST_NAME} bytes."
            )
        for mate in mates:
            file = unicodedata.normalize("NFC", name + mate).casefold()
            if (other := owners.setdefault(file, name)) != name:
                raise InputError(
                    f"{row.place}: the names {other} and {name} differ only in case or a mate's "
                    "mark, so their files could overwrite each other. Rename one."
                )


def _warn_of_misreading(folder: Path, rows: Sequence[SheetRow]) -> None:
    """Warn if `micado call` would not find the same samples in the folder.

    A sample's name may look like a lane, a chunk or a by-product of an instrument.
    """
    try:
        with without_warnings(), find_samples([folder], Settings()) as samples:
            found = {sample.name for sample in samples}
    except InputError as error:
        log.warning(f"'micado call' could not take the folder {folder} as it is. {error}")
        return
    if misread := [row.sample for row in rows if row.sample not in found]:
        log.warning(
            f"{folder}: by their files' names, 'micado call' would rename, join or pass over "
            f"{listed(misread)}. Rename them, or give it the pooled reads and this sheet."
        )


def _pools(rows: Sequence[SheetRow], reads: Sequence[Path]) -> dict[_Pool, list[SheetRow]]:
    """Group the sheet's rows by the files that they are pooled in: `reads`, or those they name."""
    pools: dict[_Pool, list[SheetRow]] = defaultdict(list)
    for row in rows:
        if not (reads or row.files):
            raise InputError(f"{row.place}: no files. Give the pooled reads as an argument.")
        pools[tuple(expand(reads or row.files))].append(row)
    return pools


def _appender(
    folder: Path, staging: Staging, inputs: Sequence[Path]
) -> Callable[[list[SequenceRecord], str], None]:
    """Make a function that adds reads to the file of some name, which is staged at first use."""

    @functools.cache
    def staged(name: str) -> tuple[Path, Path]:
        destination = folder / f"{name}.fastq.gz"
        check_destinations([destination], inputs)
        return staging.path(destination), destination

    return lambda records, name: append_reads(records, *staged(name))


def _sample_counts(rows: Sequence[SheetRow], counts: Counter[int]) -> list[Sequence[object]]:
    """Make the table's rows for one pool, and warn of samples that got no read."""
    if empty := [row.sample for number, row in enumerate(rows) if not counts[number]]:
        log.warning(f"No read has the barcode of {listed(empty)}.")
    return [(row.sample, row.barcode.upper(), counts[number]) for number, row in enumerate(rows)]


def demultiplex(
    reads: Sequence[Path], sheet: Path, folder: Path, max_errors: int | None, offset: int | None
) -> None:
    """Write a file per sample, and print the counts."""
    rows = read_sheet(sheet)
    pools = _pools(rows, reads)
    files = [file for pool in pools for file in pool]
    with (
        tempfile.TemporaryDirectory(prefix="micado-") as scratch,
        output_folder(folder / UNASSIGNED),
        Staging() as staging,
    ):
        copies = copy_pipes(files, Path(scratch))
        sources = {pool: list(sources_of(pool, copies).values()) for pool in pools}
        paired = any(source.mate for pool in pools for source in sources[pool])
        _check_names(rows, ("", "_R1", "_R2") if paired else ("",))

        append = _appender(folder, staging, inputs=[sheet, *files])
        table: list[Sequence[object]] = [("sample", "barcode", "reads")]
        totals: Counter[int] = Counter()
        for pool, pool_rows in pools.items():
            names = [*(row.sample for row in pool_rows), f"{UNASSIGNED}/{UNASSIGNED}"]
            counts = split_pool(
                sources[pool], Barcodes(pool_rows, max_errors, offset), names, append
            )
            table += _sample_counts(pool_rows, counts)
            totals += counts
        table += [("(no barcode)", "", totals[NO_BARCODE]), ("(ambiguous)", "", totals[AMBIGUOUS])]
        write_table(table, Path(STDOUT), staging)
    _warn_of_misreading(folder, rows)
