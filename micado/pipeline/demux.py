"""`micado demux`: a file of reads for each barcode."""

from __future__ import annotations

import functools
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from dnaio import SequenceRecord

from micado.inputs.barcodes import AMBIGUOUS, NO_BARCODE, Barcodes
from micado.inputs.pools import split
from micado.inputs.samples import expand, sources_of
from micado.inputs.sheet import SheetRow, read_sheet
from micado.inputs.streams import copy_pipes
from micado.model.errors import InputError
from micado.outputs.delimited import write_table
from micado.outputs.reads import append_reads
from micado.outputs.staging import STDOUT, Staging, check_destinations, file_name, output_folder

UNASSIGNED = "unassigned"  # a folder, so that `micado call FOLDER` does not take it for a sample


def demultiplex(
    reads: Sequence[Path], sheet: Path, folder: Path, max_errors: int, offset: int
) -> None:
    """Write a file per sample, and print the counts."""
    rows = read_sheet(sheet)
    pools: dict[tuple[Path, ...], list[SheetRow]] = defaultdict(list)
    for row in rows:
        if not (reads or row.files):
            raise InputError(f"{row.place}: no files. Give the pooled reads as an argument.")
        pools[tuple(expand(reads or row.files))].append(row)
    files = [file for pool in pools for file in pool]
    with (
        tempfile.TemporaryDirectory(prefix="micado-") as scratch,
        output_folder(folder / UNASSIGNED),
        Staging() as staging,
    ):
        copies = copy_pipes(files, Path(scratch))

        @functools.cache
        def staged(name: str) -> tuple[Path, Path]:
            destination = folder / f"{name}.fastq.gz"
            check_destinations([destination], [sheet, *files])
            return staging.path(destination), destination

        def append(records: list[SequenceRecord], name: str) -> None:
            append_reads(records, *staged(name))

        table: list[Sequence[object]] = [("sample", "barcode", "reads")]
        lost: Counter[int] = Counter()
        for pool, own in pools.items():
            names = [*(file_name(row.sample) for row in own), f"{UNASSIGNED}/{UNASSIGNED}"]
            pooled, barcodes = sources_of(pool, copies).values(), Barcodes(own, max_errors, offset)
            counts = split(list(pooled), barcodes, names, append)
            table += [(row.sample, row.barcode.upper(), counts[n]) for n, row in enumerate(own)]
            lost += counts
        table += [("(no barcode)", "", lost[NO_BARCODE]), ("(ambiguous)", "", lost[AMBIGUOUS])]
        write_table(table, Path(STDOUT), staging)
