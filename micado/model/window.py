"""A large run's targets in parts that are read and judged one at a time."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from micado.model.target import Region


class Piece(NamedTuple):
    """All of a target, or a stretch of a long one. Positions are on its contig.

    Cores do not overlap. What lies around one is read too, so that it has no edge.
    """

    target: int
    contig: str
    start: int
    end: int
    core_start: int
    core_end: int


def origins(pieces: Sequence[Piece]) -> list[int]:
    """Where each piece begins in their graph, in which a separator stands before it."""
    sizes = (piece.end - piece.start + 1 for piece in pieces[:-1])
    return list(itertools.accumulate(sizes, initial=1))


class Window(NamedTuple):
    number: int  # among all windows of the targets, whichever of them a run has chosen
    pieces: tuple[Piece, ...]
    wanted: tuple[tuple[Region, ...], ...]  # by piece: the parts of its core that the run is of


class SkippedRegion(NamedTuple):
    """A stretch in which a sample's reads were not used."""

    contig: str
    start: int
    end: int
    reason: str


PILE, AMBIGUOUS, NOT_ALIGNED_TO = "too_deep", "low_mapping_quality", "not_in_header"
