"""Copies with no tags. In a sheared library, fragments with the same two ends are one molecule."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from micado.kernel.rows import NOWHERE
from micado.model.arrays import Flags, Ints, Sums, run_starts
from micado.model.library import Molecules
from micado.molecules.origins import Origins, evenly_chosen, hashed, histogram

_RAGGED, _AROUND = 2, 100  # bases on each side of an end: its own, and a fragment's length in all
# A primer's end has a tenth of the reads that begin around it, where shearing gives a fortieth. One
# molecule's copies can have as much in a shallow library, so under 30 reads take up to 0.3.
_END_SHARE, _END_READS, _SHALLOW_END_SHARE = 0.1, 30, 0.3
_SHEARED_SHARE = 1 / 3  # of the pairs have no such end, even if one molecule holds half of them
_AT_ONCE = 1 << 20  # places, to bound the memory
_NEIGHBOURS = 16  # on each side: places that show how many molecules share one by chance


def kind_of_library(batches: Sequence[Origins]) -> str:
    """Single reads show one end only, which different molecules often share."""
    pairs = [batch.origins for batch in batches if batch.origins.shape[1] == 2]
    if 2 * sum(map(len, pairs)) < sum(len(batch.origins) for batch in batches):
        return "single reads"
    return "sheared" if _end_anywhere(pairs) else "amplicons"


def _end_anywhere(pairs: Sequence[Ints]) -> bool:
    """Those of amplicons, or of one anchored primer, do not."""
    beginning = Sums(1)
    for origins in pairs:
        beginning.add(origins[origins < NOWHERE].astype(np.int64))
    places, (reads,) = beginning.table()
    around = _within(places, reads, _AROUND)
    needed = np.clip(_END_READS, _END_SHARE * around, _SHALLOW_END_SHARE * around)
    primed = places[_within(places, reads, _RAGGED) >= needed]
    placed = sum(int((origins < NOWHERE).any(axis=1).sum()) for origins in pairs)
    at_primer = sum(int(np.isin(origins, primed).any(axis=1).sum()) for origins in pairs)
    return placed - at_primer > _SHEARED_SHARE * placed


def _within(places: Ints, counts: Ints, reach: int) -> Ints:
    """The sum of the counts near each of some sorted places."""
    running = np.append(0, np.cumsum(counts))
    near: Ints = running[np.searchsorted(places, places + reach, "right")]
    near -= running[np.searchsorted(places, places - reach)]
    return near


def collapse(batches: Sequence[Origins], library: str) -> tuple[list[Flags], Molecules]:
    """Batch by batch, the fragments that are kept: one for each molecule, and the unplaced ones."""
    kept, members, sizes, molecules = _shared_places(batches)
    marks = np.concatenate([np.zeros(0, np.uint32), *(batch.marks for batch in batches)])[members]
    firsts = np.cumsum(sizes) - sizes
    members = members[np.lexsort((marks, np.repeat(firsts, sizes)))]
    seeds = hashed(np.add.reduceat(marks, firsts, dtype=np.uint64))
    kept[members[evenly_chosen(sizes, molecules, seeds)]] = True

    # The copies at a place are shared out among its molecules.
    each, larger = np.divmod(sizes, molecules)
    shares = histogram(np.append(np.repeat(each, molecules - larger), np.repeat(each + 1, larger)))
    placed = sum(int((batch.origins.min(axis=1) < NOWHERE).sum()) for batch in batches)
    shares = dict(Counter({1: placed - len(members)}) + Counter(shares))
    by_batch = np.split(kept, np.cumsum([len(batch.marks) for batch in batches]))[:-1]
    return by_batch, Molecules("ends", library, shares, sum(shares.values()))


def _shared_places(batches: Sequence[Origins]) -> tuple[Flags, Ints, Ints, Ints]:
    """The fragments that share no place, and the others in order of place.

    Also how many fragments and molecules each shared place has.
    """
    places = np.concatenate([np.zeros(0, np.int64), *(_places(b.origins) for b in batches)])
    order = np.argsort(places)[np.count_nonzero(places < 0) :].astype(np.int32)
    is_alone = np.ones(len(places), bool)
    places = places[order]
    is_first = run_starts(places)
    places = places[is_first]
    sizes: Ints = np.diff(np.flatnonzero(is_first).astype(np.int32), append=np.int32(len(order)))
    members = order[np.repeat(sizes > 1, sizes)]
    is_alone[members] = False
    return is_alone, members, sizes[sizes > 1], _molecules(places, sizes)


def _places(origins: Ints) -> Ints:
    """Both ends as one number, or -1. Pairs of one length that lie a base apart differ by one."""
    first = origins.min(axis=1).astype(np.int64)
    # The other end is on the reverse strand, so the sum of the two depends on the length alone.
    length = first + origins.max(axis=1) if origins.shape[1] == 2 else 0
    return np.where(first < NOWHERE, (np.abs(length) << 31) + first + NOWHERE // 2, -1)


def _molecules(places: Ints, sizes: Ints) -> Ints:
    """How many each place of several fragments has. At great depth, some share one by chance."""
    companions, chances = 0.0, [np.zeros(0)]
    for first in range(0, len(places), _AT_ONCE):
        near = slice(max(first - _NEIGHBOURS, 0), first + _AT_ONCE + _NEIGHBOURS)
        own = sizes[first : first + _AT_ONCE].astype(np.int64)
        around = _within(places[near], sizes[near], _NEIGHBOURS)[first - near.start :][: len(own)]
        by_chance = (around - own) / (2 * _NEIGHBOURS)
        companions += float(own @ (own - 1 - by_chance))
        chances.append(by_chance[own > 1])
    # A fragment shares its place with those that chance brings, and with its own copies. If family
    # sizes are geometric, it has twice as many of those as the mean family has beyond its first.
    family = 1 + max(companions, 0) / max(int(sizes.sum()), 1) / 2
    expected = np.concatenate(chances) / family
    plausible = 1 + np.floor(expected + 2 * np.sqrt(expected))
    molecules: Ints = np.clip(np.round(sizes[sizes > 1] / family), 1, plausible).astype(np.int64)
    return molecules
