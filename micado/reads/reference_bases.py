"""Restores the bases of reads that write `=` for the reference's, as `samtools calmd -e` does."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from micado.formats.contig_names import ContigNames

if TYPE_CHECKING:
    import pysam

_CIGAR_OPERATION = re.compile(r"(\d+)([MIDNSHP=X])")


class Placement(NamedTuple):
    """Where and how a read is aligned."""

    contig: str
    length: int | None  # of that contig, by the header
    start: int
    cigar: str


class ReferenceBaseRestorer:
    """Replaces each `=` in a read by the reference's base, or by N if the reference lacks the
    contig.
    """

    def __init__(self, open_reference: Callable[[], pysam.FastaFile]) -> None:
        self._open_reference = open_reference  # most files never need it
        self._reference: tuple[pysam.FastaFile, ContigNames] | None = None
        self.spelled = 0  # reads whose bases were restored
        self.absent: set[str] = set()  # contigs whose reads got N instead

    def spell(self, sequence: str, placement: Placement) -> str:
        """The sequence of one read, with its `=` replaced."""
        if self._reference is None:
            fasta = self._open_reference()
            self._reference = fasta, ContigNames(fasta.references)
        fasta, names = self._reference
        contig = names.resolve(placement.contig)
        is_same = contig and placement.length in (None, fasta.get_reference_length(contig))
        if not contig or not is_same or placement.start < 0:
            self.absent.add(placement.contig)
            return sequence.replace("=", "N")
        self.spelled += 1
        reference = _aligned_reference(fasta, contig, placement).ljust(len(sequence), "N")
        return "".join(
            reference_base if read_base == "=" else read_base
            for read_base, reference_base in zip(sequence, reference, strict=False)
        )


def _aligned_reference(fasta: pysam.FastaFile, contig: str, placement: Placement) -> str:
    """The reference's base opposite each base of a read, and N where it has none."""
    pieces, position = [], placement.start
    for digits, operation in _CIGAR_OPERATION.findall(placement.cigar):
        size = int(digits)
        if operation in "M=X":
            pieces.append(fasta.fetch(contig, position, position + size).ljust(size, "N"))
        elif operation in "IS":
            pieces.append("N" * size)
        if operation in "M=XDN":
            position += size
    return "".join(pieces).upper()
