"""Where reads pile up at an insertion's ends, and which insertions the graph could not rebuild.

A *pile-up* is a position at which many reads leave the reference for other bases, or arrive on it
from them. An insertion has one of each, and the two *face* each other.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import Levenshtein
import numpy as np

from micado.evidence.census import Census, is_loose
from micado.evidence.evidence import UnresolvedInsertions
from micado.evidence.solid_detours import detour_paths
from micado.graph.paths import Path, earliest
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags, Floats, Ints

LEAVING, ARRIVING = range(2)  # the two sides of an insertion, and the rows of a table by side

_MIN_PILE_UP_READS = 3  # two reads often stop at one base by chance
_MIN_PILE_UP_SHARE = 0.01  # of the depth; deep samples have a few ragged reads at every base
_COMPARED_BASES = 20  # of a tip: too many to agree by chance, and few enough to hold no error
_MIN_FOREIGN_SHARE = 1 / 3  # of those differ from the reference; unrelated ones do in over half


class PileUps(NamedTuple):
    """One sample's pile-ups. Each table of flags has a row per side and a column per position."""

    every: Flags
    facing: Flags  # those near one of the other side, and near one of placed reads
    reads_needed: Floats  # by position, to make a pile-up


def find_pile_ups(reference: ReferenceGraph, census: Census, loose_ends: Ints) -> PileUps:
    """Finds the pile-ups among `loose_ends`: the reads that leave and arrive at each position."""
    reads_needed = np.maximum(_MIN_PILE_UP_READS, _MIN_PILE_UP_SHARE * census.arriving)
    every = loose_ends >= reads_needed
    # A primer among foreign bases has tips on both sides too, and no placed read.
    has_placed_reads = census.placed_loose.max(axis=0) >= reads_needed
    facing = every & positions_near(reference, has_placed_reads, RULES.near_return)
    facing[LEAVING] &= positions_near(reference, every[ARRIVING], RULES.near_return)
    facing[ARRIVING] &= positions_near(reference, every[LEAVING], RULES.near_return)
    return PileUps(every=every, facing=facing, reads_needed=reads_needed)


def positions_near(reference: ReferenceGraph, flags: Flags, reach: int) -> Flags:
    """Flags each position that is within `reach` bases of a flagged one, and on its record."""
    is_near = np.zeros(len(flags), bool)
    for position in np.flatnonzero(flags).tolist():
        record_start, record_end = reference.bounds(position)
        is_near[max(position - reach, record_start) : min(position + reach, record_end) + 1] = True
    return is_near


def unresolved_insertions(
    reference: ReferenceGraph,
    census: Census,
    usable: Sequence[Flags],
    pile_ups: PileUps,
    paths: Iterable[Path],
) -> UnresolvedInsertions:
    """The pile-ups that none of a sample's paths explains, and those that show an insertion."""
    unexplained = pile_ups.every.copy()
    for path in paths:
        leave, rejoin, _ = path
        earliest_leave, earliest_rejoin, _ = earliest(reference.text, path)
        unexplained[:, earliest_leave : leave + 1] = False
        unexplained[:, earliest_rejoin : rejoin + 1] = False

    # Reads also leave where they turn to noise after a long run, but then no two agree; where
    # errors crowd, but then they are still like the reference; and after a primer that bound
    # elsewhere, but then nothing places them.
    leads_into_insertion = np.zeros_like(unexplained)
    spellings = _bases_at_pile_ups(census, usable, pile_ups.facing & unexplained)
    for (side, position, bases), reads in spellings.items():
        if reads >= pile_ups.reads_needed[position] and _is_foreign(
            reference, side, position, bases
        ):
            leads_into_insertion[side, position] = True

    comes_back = positions_near(reference, leads_into_insertion[ARRIVING], RULES.near_return)
    return UnresolvedInsertions(
        forks=np.flatnonzero(unexplained.any(axis=0)),
        gaps=np.flatnonzero(leads_into_insertion[LEAVING] & comes_back),
    )


def _bases_at_pile_ups(
    census: Census, usable: Sequence[Flags], pile_ups: Flags
) -> Counter[tuple[int, int, str]]:
    """Counts the placed reads at some pile-ups by side, position, and the bases next to it."""
    spellings: Counter[tuple[int, int, str]] = Counter()
    if not pile_ups.any():
        return spellings
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        detours = threads.detours
        is_placed = is_usable & (threads.segments["matched"] >= RULES.min_matched)
        is_on_placed = is_placed[detours["segment"]]
        leaves, arrives = is_loose(detours)
        leaving = detours[leaves & is_on_placed & pile_ups[LEAVING][detours["leave"]]]
        for leave, _, bases in detour_paths(threads, leaving):
            spellings[LEAVING, leave, bases[:_COMPARED_BASES]] += 1
        arriving = detours[arrives & is_on_placed & pile_ups[ARRIVING][detours["rejoin"]]]
        for _, rejoin, bases in detour_paths(threads, arriving):
            spellings[ARRIVING, rejoin, bases[-_COMPARED_BASES:]] += 1
    return spellings


def _is_foreign(reference: ReferenceGraph, side: int, position: int, bases: str) -> bool:
    """Whether the bases that reads have beyond a pile-up are unlike the reference's there."""
    if side == LEAVING:
        expected = reference.text[position : position + len(bases)]
    else:
        expected = reference.text[max(position - len(bases), 0) : position]
    return Levenshtein.distance(bases, expected) > _MIN_FOREIGN_SHARE * len(bases)
