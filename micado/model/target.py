"""What was sequenced, and what is known about it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from micado.model.edit import Edit


class Region(NamedTuple):
    """A named interval of a contig, 0-based and half-open."""

    contig: str
    start: int
    end: int
    name: str = ""


@dataclass(frozen=True)
class Target:
    """A record of the reference, or the part of one around some regions of interest."""

    contig: str
    sequence: str  # upper case; anything but A, C, G and T is N
    offset: int = 0  # of the sequence on its contig
    contig_length: int = 0
    regions: tuple[Region, ...] = ()  # where calls are made; everywhere when empty

    def __post_init__(self) -> None:
        if not self.contig_length:
            object.__setattr__(self, "contig_length", self.end)

    @property
    def end(self) -> int:
        return self.offset + len(self.sequence)

    @property
    def called(self) -> tuple[Region, ...]:
        """The regions in which calls are made: those of interest, or else the whole target."""
        return self.regions or (Region(self.contig, self.offset, self.end),)

    def vcf_start(self, edit: Edit) -> int:
        """Gives an edit's POS, counted from 0. The VCF writes an indel one base to its left."""
        return self.offset + max(edit.start - (not edit.ref or not edit.alt), 0)

    def vcf_allele(self, edit: Edit) -> tuple[int, str, str]:
        """POS, REF and ALT of an edit of this sequence: an indel takes a base beside it."""
        start, ref, alt = edit
        if ref and alt:
            return self.offset + start + 1, ref, alt
        if start == 0:
            after = self.sequence[len(ref)]
            return self.offset + 1, ref + after, alt + after
        before = self.sequence[start - 1]
        return self.offset + start, before + ref, before + alt


class Variant(NamedTuple):
    """An edit that a file lists, in the coordinates of one target's sequence."""

    target: int
    edit: Edit
    name: str = ""


class Primer(NamedTuple):
    """Where a PCR primer binds, in the coordinates of one target's sequence."""

    target: int
    start: int
    end: int
    forward: bool
    amplicon: str = ""


class Insert(NamedTuple):
    """What lies between an amplicon's primers, in the coordinates of one target's sequence."""

    target: int
    start: int
    end: int
    name: str = ""


class PrimerScheme(NamedTuple):
    """An assay's primers, and the inserts that they amplify."""

    primers: tuple[Primer, ...] = ()
    inserts: tuple[Insert, ...] = ()
    lost: tuple[str, ...] = ()  # primers whose amplicon is nowhere among the inserts
    # The primers written in bare letters. Evidence of older versions was made with these alone.
    plain: tuple[Primer, ...] = ()
