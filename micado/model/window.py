"""The parts in which a run's targets are read and judged, one at a time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from micado.model.target import Region


class Piece(NamedTuple):
    """A whole target, or a part of a long one. Positions are on its contig.

    The cores of a plan's pieces do not overlap. The flanks around a core are read and judged too,
    so that an allele at the core's edge has all of its reads.
    """

    target: int
    contig: str
    start: int
    end: int
    core_start: int
    core_end: int

    @property
    def core(self) -> Region:
        return Region(self.contig, self.core_start, self.core_end)


def origins(pieces: Sequence[Piece]) -> list[int]:
    """Where each piece begins in the graph of them all, in which a separator stands before it."""
    sizes = (piece.end - piece.start + 1 for piece in pieces[:-1])
    return list(itertools.accumulate(sizes, initial=1))


class Window(NamedTuple):
    """Some pieces that share one graph."""

    number: int  # among all windows of the targets, whichever of them --region has chosen
    pieces: tuple[Piece, ...]
    wanted: tuple[tuple[Region, ...], ...]  # by piece: the parts of its core that --region asks for


class SkippedRegion(NamedTuple):
    """A region in which a sample's reads were not used, for one of the reasons below."""

    contig: str
    start: int
    end: int
    reason: str


PILE = "too_deep"
AMBIGUOUS = "low_mapping_quality"
NOT_ALIGNED_TO = "not_in_header"
