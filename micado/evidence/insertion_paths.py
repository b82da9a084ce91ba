"""The pieces from which a sample's graph rebuilds an insertion that no read spans.

A piece is a path: a tip that leads into the insertion or out of it, a whole copy of it with
errors, or an unplaced mate nearby.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from micado.evidence.census import is_loose
from micado.evidence.solid_detours import detour_paths, path_fingerprint
from micado.evidence.unresolved_insertions import ARRIVING, LEAVING, positions_near
from micado.graph.paths import UNANCHORED, Path
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import MAX_INSERT, RULES
from micado.kernel.layouts import ORPHAN
from micado.kernel.rows import Threads
from micado.model.arrays import Flags

_MAX_PIECES = 50  # of each kind at one breakpoint; more add nothing to a consensus
_MAX_MATES = 1000  # for each breakpoint; unplaced mates serve all, and lie thinly along each


class PieceCollector:
    """Gathers one sample's pieces, batch by batch.

    `facing` flags, by side and position, the pile-ups that could be the two ends of an insertion.
    """

    def __init__(self, reference: ReferenceGraph, facing: Flags) -> None:
        self._facing = facing
        self._is_within_insert = positions_near(reference, facing[LEAVING], MAX_INSERT)
        self._pieces: Counter[Path] = Counter()

    def add(self, threads: Threads, usable: Flags) -> None:
        """Keeps what a batch's reads spell at those pile-ups, and the unplaced mates nearby."""
        if not self._facing.any():
            return
        detours = threads.detours
        leaves, arrives = is_loose(detours)
        is_piece = leaves & self._facing[LEAVING][detours["leave"]]
        is_piece |= arrives & self._facing[ARRIVING][detours["rejoin"]]
        self._pieces.update(detour_paths(threads, detours[is_piece & usable[detours["segment"]]]))

        placed_mate_end = np.maximum(detours["leave"], detours["rejoin"])
        mates = detours[(detours["kind"] == ORPHAN) & self._is_within_insert[placed_mate_end]]
        self._pieces.update(
            (UNANCHORED, UNANCHORED, bases) for _, _, bases in detour_paths(threads, mates)
        )

    def worth_assembling(self, whole_paths: Mapping[Path, int]) -> dict[Path, int]:
        """The best pieces, with their reads, for the insertions that `whole_paths` do not give."""
        open_breakpoints = self._open_breakpoints(whole_paths)
        if not open_breakpoints:
            return {}
        chosen: dict[Path, int] = {}
        taken: Counter[tuple[int, int]] = Counter()
        for piece in sorted(self._pieces, key=_longest_tips_first):
            leave, rejoin, _ = piece
            is_mate = leave == rejoin == UNANCHORED
            limit = _MAX_MATES * len(open_breakpoints) if is_mate else _MAX_PIECES
            if (leave == UNANCHORED or leave in open_breakpoints) and taken[leave, rejoin] < limit:
                chosen[piece] = self._pieces[piece]
                taken[leave, rejoin] += 1
        return chosen

    def _open_breakpoints(self, whole_paths: Mapping[Path, int]) -> set[int]:
        """The positions at which a long piece leaves, and no whole path has most of the reads."""
        leaving_reads: Counter[int] = Counter()
        breakpoints = set()
        for (leave, _, bases), reads in self._pieces.items():
            leaving_reads[leave] += reads
            if leave != UNANCHORED and len(bases) > RULES.small_shift:
                breakpoints.add(leave)
        for (leave, _, _), reads in whole_paths.items():
            if 2 * reads >= leaving_reads[leave]:
                breakpoints.discard(leave)
        return breakpoints


def _longest_tips_first(piece: Path) -> tuple[int, int]:
    """A sort key: the longest tips reach furthest, and so come first.

    Ties go by fingerprint, so that the order of the reads has no say.
    """
    leave, rejoin, bases = piece
    is_tip = (leave == UNANCHORED) != (rejoin == UNANCHORED)
    return -len(bases) if is_tip else 0, path_fingerprint(piece)
