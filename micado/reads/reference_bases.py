"""Reads that write `=` for the reference's bases, as `samtools calmd -e` does."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from micado.formats.contig_names import ContigNames

if TYPE_CHECKING:
    import pysam

_STEP = re.compile(r"(\d+)([MIDNSHP=X])")


class Placement(NamedTuple):
    contig: str
    length: int | None  # of that contig, by the header
    start: int
    cigar: str


class Speller:
    """Puts the bases back. Those of a contig that the reference lacks become N."""

    def __init__(self, open_reference: Callable[[], pysam.FastaFile]) -> None:
        self._open_reference = open_reference  # most files never need it
        self._reference: tuple[pysam.FastaFile, ContigNames] | None = None
        self.spelled = 0
        self.absent: set[str] = set()

    def spell(self, sequence: str, placement: Placement) -> str:
        if self._reference is None:
            fasta = self._open_reference()
            self._reference = fasta, ContigNames(fasta.references)
        fasta, names = self._reference
        contig = names.resolve(placement.contig)
        is_same = contig and placement.length in (None, fasta.get_reference_length(contig))
        if not is_same or placement.start < 0:
            self.absent.add(placement.contig)
            return sequence.replace("=", "N")
        self.spelled += 1
        under, position = [], placement.start
        for size, step in ((int(size), step) for size, step in _STEP.findall(placement.cigar)):
            if step in "M=X":
                under.append(fasta.fetch(contig, position, position + size).ljust(size, "N"))
            elif step in "IS":
                under.append("N" * size)
            if step in "M=XDN":
                position += size
        bases = "".join(under).upper().ljust(len(sequence), "N")
        return "".join(b if own == "=" else own for own, b in zip(sequence, bases, strict=False))
