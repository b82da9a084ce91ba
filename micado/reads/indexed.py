"""An open BAM or CRAM file whose index gives the reads of any window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from micado.model.errors import InputError
from micado.model.sample import Source
from micado.model.window import Piece
from micado.reads.aligned_positions import end_of
from micado.reads.alignments import (
    AlignmentContext,
    contig_lengths,
    indexed_lines,
    opened,
    read_groups,
    ungrouped,
)
from micado.reads.indexes import has_index
from micado.reads.mates import DUPLICATE, NOT_PRIMARY, QC_FAILED, mate_of

if TYPE_CHECKING:
    from pysam import AlignedSegment, AlignmentFile


def fetchable_contigs(source: Source, context: AlignmentContext) -> set[str]:
    """Gives those of the targets' contigs whose reads a file's index can give."""
    if source.format not in ("bam", "cram") or context.contigs is None:
        return set()
    with opened(source, None) as file:
        contigs = context.contigs.in_header(contig_lengths(file))
        return set(contigs) if has_index(file, source) else set()


@contextmanager
def open_indexed(source: Source, context: AlignmentContext) -> Iterator[IndexedFile]:
    with opened(source, context.reference) as file:
        yield IndexedFile(file, source, context)


class IndexedFile:
    """One of a sample's files, which stays open from window to window."""

    def __init__(self, file: AlignmentFile, source: Source, context: AlignmentContext) -> None:
        assert context.contigs is not None
        self._file, self.source, self.context = file, source, context
        self.lines = indexed_lines(file, source, context)
        names = context.contigs.in_header(contig_lengths(file))
        # By the reference's name for it: the number in the header of each contig that is there.
        self.contig_numbers = {contig: file.get_tid(name) for contig, name in names.items()}
        self._groups = read_groups(source) if source.read_groups is not None else {}

    def is_another_samples(self, line: AlignedSegment) -> bool:
        """Tells whose a line is. In a file of several samples, one that does not say is refused."""
        if self.source.read_groups is None:
            return False
        group = tag_of(line, "RG")
        if group not in self._groups:
            raise InputError(f"{self.source.label}, read {line.query_name}: {ungrouped(group)}.")
        return group not in self.source.read_groups

    def contig_length(self, number: int) -> int:
        return self._file.lengths[number]

    def intervals(self, pieces: Iterable[Piece]) -> Iterator[tuple[int, int, int]]:
        """Yields the contig's number, the start and the end of each piece that the file knows."""
        for piece in pieces:
            if piece.contig in self.contig_numbers:
                yield self.contig_numbers[piece.contig], piece.start, piece.end

    def count(self, pieces: Iterable[Piece]) -> int:
        """Counts the lines that overlap some pieces."""
        return sum(
            self._file.count(self._file.get_reference_name(contig), start, end)
            for contig, start, end in self.intervals(pieces)
        )

    def furthest_end(self, piece: Piece) -> int:
        """Gives the end of a piece, or of the furthest line that begins in its core."""
        ends = [piece.end]
        for contig, _, end in self.intervals([piece]):
            lines = self.lines.overlapping(contig, end - 1, end)
            in_core = range(piece.core_start, piece.core_end)
            ends += (end_of(line) for line in lines if line.reference_start in in_core)
        return max(ends)

    def unmapped_fates(self) -> Counter[str]:
        """Counts the reads at the file's end by fate. One with a mapped mate is counted with it."""
        fates: Counter[str] = Counter()
        for line in self._file.fetch("*"):
            has_mapped_mate = mate_of(line.flag) and not line.mate_is_unmapped
            if not (line.flag & NOT_PRIMARY or has_mapped_mate or self.is_another_samples(line)):
                fates[self.fate_if_unused(line)] += 1
        return fates

    def fate_if_unused(self, line: AlignedSegment) -> str:
        """Gives the fate of a read that gives no evidence, which its flags may explain."""
        if line.flag & QC_FAILED:
            return "qc_failed"
        is_duplicate = line.flag & DUPLICATE and not self.context.keeps_duplicates
        return "duplicate" if is_duplicate else "unplaced"

    def has_reads(self, pieces: Iterable[Piece]) -> bool:
        return any(
            next(self.lines.overlapping(*interval), None) is not None
            for interval in self.intervals(pieces)
        )


def tag_of(line: AlignedSegment, name: str) -> str:
    """Gives the value of a SAM tag, or nothing if the line lacks it."""
    return str(line.get_tag(name)) if line.has_tag(name) else ""
