"""Junctions: as the graph spells them, as a sample shows them, and as they are reported."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from micado.model.call import Cells, Verdict
from micado.model.target import Target

UNKNOWN = -1  # in place of a side that lies on no target
_LONGEST_TRANSCRIPT = 50_000  # bases, but for titin's; a longer record is of a genome
_LEAST_COPY = 25  # bases; a junction that goes back fewer is mostly its inserted ones


class Junction(NamedTuple):
    """A molecule follows the reference up to `leave`, spells `bases`, and follows it from `rejoin`.

    Both are in the text of both strands. It leaves as late as it can. If it never rejoins,
    `bases` are as much of the far side as could be assembled.
    """

    leave: int
    rejoin: int
    bases: str


class Support(NamedTuple):
    """One sample's fragments at a junction."""

    junction: Junction
    reads: int  # fragments in which a read crosses it
    pairs: int  # fragments with a mate on each side, and no such read
    artefact: str  # the name of a filter, if the sample's own reads speak against it


class Side(NamedTuple):
    """The base next to a junction, and the strand on which the molecule reads it."""

    target: Target
    base: int  # in the target's sequence
    is_reverse: bool

    @property
    def position(self) -> int:
        return self.target.offset + self.base + 1

    @property
    def is_genomic(self) -> bool:
        return self.target.contig_length > _LONGEST_TRANSCRIPT

    @property
    def strand(self) -> str:
        return "-" if self.is_reverse else "+"


def type_within(first: Side, second: Side) -> str:
    """Of a junction in one gene. Two splice forms have no common positions to compare."""
    if first.is_reverse != second.is_reverse:
        return "inversion"
    gained = (
        second.position - first.position if first.is_reverse else first.position - second.position
    )
    is_copy = first.target.contig == second.target.contig and gained >= _LEAST_COPY
    return "duplication" if is_copy else "splice"


class Partner(NamedTuple):
    """What the annotation says of one side."""

    gene: str = ""
    transcript: str = ""
    exon: str = ""  # "5", or "intron 4"


@dataclass(frozen=True)
class JunctionRecord:
    """One junction in every sample. Side 1 is 5' of side 2, and one of them may be unknown."""

    type: str
    sides: tuple[Side | None, Side | None]
    inserted: str  # between two known sides, or else the far side
    shared: int  # bases at the end of side 1 that could as well begin side 2
    sequence: str
    background: float
    cells: Cells
    pairs: tuple[int, ...]  # by sample
    partners: tuple[Partner, Partner] = (Partner(), Partner())
    in_frame: bool | None = None

    @property
    def verdict(self) -> Verdict:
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
