"""Reads BAM and SAM in blocks, and gives their records new bases. No record moves or is lost."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pysam

from micado.formats.htslib import quiet_pysam
from micado.formats.streams import reading
from micado.model.errors import InputError
from micado.tools.correct.read_blocks import NO_QUALITY, ReadBlock, block_of_reads

_BLOCK_BASES = 500_000  # with their qualities, about as much as a block of FASTQ
_REPEATED = pysam.FSECONDARY | pysam.FSUPPLEMENTARY  # the read has another record
_OUTDATED_TAGS = "MD", "NM", "cs"  # they list the differences from the reference
_MODIFICATION_TAGS = "MM", "Mm"  # they count the read's bases, so those must stay


@contextmanager
def opened(path: Path) -> Iterator[pysam.AlignmentFile]:
    """Open a BAM or SAM file, which need not be aligned."""
    with quiet_pysam():
        with reading(path):
            try:
                file = pysam.AlignmentFile(str(path), check_sq=False)
            except ValueError as error:
                raise InputError(f"{path}: not valid SAM or BAM ({error}). Repair it.") from None
        with file:
            yield file


def alignment_blocks(path: Path) -> Iterator[tuple[ReadBlock, list[pysam.AlignedSegment]]]:
    """Yield blocks of reads, each with its records.

    A record that must stay as it is has no bases in the block.
    """
    with reading(path), opened(path) as file:
        records, sequences, scores, size = [], [], [], 0
        for record in file.fetch(until_eof=True):
            bases = record.query_sequence or ""
            if (
                record.flag & _REPEATED
                or "=" in bases
                or any(map(record.has_tag, _MODIFICATION_TAGS))
            ):
                bases = ""
            records.append(record)
            sequences.append(bases)
            scores.append(bases and (record.query_qualities_str or NO_QUALITY * len(bases)))
            size += record.query_length + 1
            if size >= _BLOCK_BASES:
                yield block_of_reads(sequences, scores), records
                records, sequences, scores, size = [], [], [], 0
        yield block_of_reads(sequences, scores), records


def set_bases(record: pysam.AlignedSegment, bases: str) -> None:
    """Give a record new bases of the same length, and drop what described the old ones."""
    qualities = record.query_qualities
    record.query_sequence = bases
    record.query_qualities = qualities
    for tag in _OUTDATED_TAGS:
        record.set_tag(tag, None)
    # The operations = and X tell matches from mismatches, so they become M.
    compared = pysam.CEQUAL, pysam.CDIFF
    steps = record.cigartuples or []
    if any(kind in compared for kind, _ in steps):
        runs = itertools.groupby(
            steps, lambda step: pysam.CMATCH if step[0] in compared else step[0]
        )
        record.cigartuples = [(kind, sum(size for _, size in run)) for kind, run in runs]
