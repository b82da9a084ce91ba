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
from micado.inputs.sheet import read_sheet
from micado.inputs.streams import copy_pipes
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.outputs.delimited import write_table
from micado.outputs.reads import append_reads
from micado.outputs.staging import STDOUT, Staging, check_destinations, file_name, output_folder

UNASSIGNED = "unassigned"  # a folder, so that `micado call FOLDER` does not take it for a sample

# From a barcode's number and "", "_R1" or "_R2": where to write, and what that file will be.
Place = Callable[[int, str], tuple[Path, Path]]


def split(pooled: Sequence[Source], barcodes: Barcodes, place: Place) -> Counter[int]:
    """Fragments per barcode. Every barcode gets its files, if only empty ones."""
    counts: Counter[int] = Counter()
    place = functools.cache(place)
    paired = any(source.mate for source in pooled)
    for number in (NO_BARCODE, *range(len(barcodes))):
        for mate in ("_R1", "_R2") if paired else ("",):
            append_reads([], *place(number, mate))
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
                append_reads(reads, *place(number, mate))
    return counts


def demultiplex(
    reads: Sequence[Path], sheet: Path, folder: Path, max_errors: int, offset: int
) -> None:
    """Write a file per sample, and print the counts."""
    rows = read_sheet(sheet)
    barcodes = Barcodes(rows, max_errors, offset)
    files = expand(reads or [file for row in rows for file in row.files])
    if not files:
        raise InputError(f"{sheet}: it names no files. Give the pooled reads as an argument.")
    with (
        tempfile.TemporaryDirectory(prefix="micado-") as scratch,
        output_folder(folder / UNASSIGNED),
        Staging() as staging,
    ):

        def place(number: int, mate: str) -> tuple[Path, Path]:
            name = file_name(rows[number].sample) if number >= 0 else f"{UNASSIGNED}/{UNASSIGNED}"
            destination = folder / f"{name}{mate}.fastq.gz"
            check_destinations([destination], [sheet, *files])
            return staging.path(destination), destination

        pooled = list(sources_of(files, copy_pipes(files, Path(scratch))).values())
        counts = split(pooled, barcodes, place)
        table: list[Sequence[object]] = [("sample", "barcode", "reads")]
        table += [(row.sample, row.barcode.upper(), counts[n]) for n, row in enumerate(rows)]
        table += [("(no barcode)", "", counts[NO_BARCODE]), ("(ambiguous)", "", counts[AMBIGUOUS])]
        write_table(table, Path(STDOUT), staging)
