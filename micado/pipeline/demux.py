"""Splitting pooled reads by inline barcodes."""

from __future__ import annotations

import functools
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from dnaio import SequenceRecord

from micado.inputs.alignments import Scope
from micado.inputs.barcodes import AMBIGUOUS, NO_BARCODE, Barcodes
from micado.inputs.reads import batches
from micado.inputs.samples import expand, sources_of
from micado.inputs.sheet import SheetRow, read_sheet
from micado.inputs.streams import copy_pipes
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.outputs.delimited import write_table
from micado.outputs.reads import append_reads
from micado.outputs.staging import STDOUT, Staging, check_destinations, file_name, output_folder

UNASSIGNED = "unassigned"  # a folder, so that `micado call FOLDER` does not take it for a sample

# From a sample's name, with "_R1" or "_R2" for mates: where to write, and what that file will be.
Place = Callable[[str], tuple[Path, Path]]


def split(
    pooled: Sequence[Source], barcodes: Barcodes, names: Sequence[str], place: Place
) -> Counter[int]:
    """Fragments per barcode. `names` has one more, for the rest; each gets its files."""
    counts: Counter[int] = Counter()
    paired = any(source.mate for source in pooled)
    for name in names:
        for mate in ("_R1", "_R2") if paired else ("",):
            append_reads([], *place(name + mate))
    for source in pooled:
        for batch in batches(source, Scope(), Counter()):
            sorted_reads: dict[tuple[int, str], list[SequenceRecord]] = defaultdict(list)
            for first in range(0, len(batch.records), batch.mates):
                number, reads = barcodes.assign(batch.records[first : first + batch.mates])
                counts[number] += 1
                # Mates from one file stay in one, side by side.
                mates = ("_R1", "_R2") if source.mate else ("", "")
                for mate, read in zip(mates, reads, strict=False):
                    sorted_reads[max(number, NO_BARCODE), mate].append(read)
            for (number, mate), reads in sorted_reads.items():
                append_reads(reads, *place(names[number] + mate))
    return counts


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

        table: list[Sequence[object]] = [("sample", "barcode", "reads")]
        lost: Counter[int] = Counter()
        for pool, own in pools.items():
            names = [*(file_name(row.sample) for row in own), f"{UNASSIGNED}/{UNASSIGNED}"]
            pooled, barcodes = sources_of(pool, copies).values(), Barcodes(own, max_errors, offset)
            counts = split(list(pooled), barcodes, names, staged)
            table += [(row.sample, row.barcode.upper(), counts[n]) for n, row in enumerate(own)]
            lost += counts
        table += [("(no barcode)", "", lost[NO_BARCODE]), ("(ambiguous)", "", lost[AMBIGUOUS])]
        write_table(table, Path(STDOUT), staging)
