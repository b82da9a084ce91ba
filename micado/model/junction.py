"""Junctions: as the graph spells them, as a sample shows them, and as they are reported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from micado.model.call import Cells, Verdict
from micado.model.target import Target

UNKNOWN = -1  # in place of a side that lies on no target
# Bases. Only titin's transcripts are longer, so a longer reference record is taken to be genomic.
_LONGEST_TRANSCRIPT = 50_000
# Bases. A junction that goes back fewer consists mostly of its inserted bases, and not of a copy.
_SHORTEST_DUPLICATION = 25


class Junction(NamedTuple):
    """A molecule follows the reference up to `leave`, spells `bases`, and follows it from `rejoin`.

    These two breakpoints are positions in the text that holds both strands of all targets. The
    molecule leaves as late as it can. If it never rejoins, `rejoin` is UNKNOWN, and `bases` are as
    much of the far side as could be assembled.
    """

    leave: int
    rejoin: int
    bases: str


class JunctionSupport(NamedTuple):
    """Counts the fragments of one sample that support a junction."""

    junction: Junction
    reads: int  # fragments in which a read crosses it
    pairs: int  # fragments with a mate on each side, and no such read
    artefact: str  # the name of a filter, if the sample's own reads speak against it


class JunctionSide(NamedTuple):
    """The base next to a junction, and the strand on which the molecule reads it."""

    target: Target
    base: int  # in the target's sequence
    is_reverse: bool

    @property
    def position(self) -> int:
        """The base's 1-based position on its contig."""
        return self.target.offset + self.base + 1

    @property
    def is_genomic(self) -> bool:
        """Whether the side lies on a genome's contig, and not on a transcript."""
        return self.target.contig_length > _LONGEST_TRANSCRIPT

    @property
    def strand(self) -> str:
        return "-" if self.is_reverse else "+"


def intragenic_type(first: JunctionSide, second: JunctionSide) -> str:
    """Classifies a junction whose sides lie in one gene as an inversion, duplication or splice.

    Sides on two splice forms have no common positions to compare, and so make no duplication.
    """
    if first.is_reverse != second.is_reverse:
        return "inversion"
    bases_back = first.position - second.position
    if first.is_reverse:
        bases_back = -bases_back
    if first.target.contig == second.target.contig and bases_back >= _SHORTEST_DUPLICATION:
        return "duplication"
    return "splice"


class JunctionPartner(NamedTuple):
    """The gene, transcript and exon in which one side of a junction lies."""

    gene: str = ""
    transcript: str = ""
    exon: str = ""  # "5", or "intron 4"


@dataclass(frozen=True)
class JunctionRecord:
    """One junction in every sample. Side 1 is 5' of side 2, and one of them may be unknown."""

    type: str
    sides: tuple[JunctionSide | None, JunctionSide | None]
    inserted: str  # the bases between two known sides, or else those of the unknown side
    shared: int  # bases at the end of side 1 that could as well begin side 2
    sequence: str
    background: float
    cells: Cells
    pairs: tuple[int, ...]  # by sample
    partners: tuple[JunctionPartner, JunctionPartner] = (JunctionPartner(), JunctionPartner())
    in_frame: bool | None = None

    @property
    def verdict(self) -> Verdict:
        """The best verdict that the junction has in any sample."""
        return Verdict(self.cells["verdict"].max())


@dataclass(frozen=True)
class JunctionCall:
    """One sample's junction: a row of the table. A side that is on no target is empty."""

    sample: str
    type: str
    contig1: str
    position1: int | None
    strand1: str
    contig2: str
    position2: int | None
    strand2: str
    inserted: str
    reads: int
    pairs: int
    fraction: float
    p_value: float
    sequence: str
    gene1: str = ""
    gene2: str = ""
    exon1: str = ""
    exon2: str = ""
    in_frame: bool | None = None
    transcript1: str = ""
    transcript2: str = ""
    depth: int = 0
    possible_contamination: bool = False
    filter: str = "PASS"
