"""Copies with no tags. In a sheared library, fragments with the same two ends are one molecule."""

from __future__ import annotations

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
    places = np.concatenate([np.zeros(0, np.int64), *(_places(b.origins) for b in batches)])
    marks = np.concatenate([np.zeros(0, np.uint32), *(batch.marks for batch in batches)])
    order = np.lexsort((marks, places))[np.count_nonzero(places < 0) :].astype(np.int32)
    kept = places < 0
    places = places[order]
    firsts = np.flatnonzero(run_starts(places))
    places, sizes = places[firsts], np.diff(firsts, append=len(order))
    molecules = _molecules(places, sizes)
    seeds = hashed(np.add.reduceat(marks[order], firsts, dtype=np.uint64))
    kept[order[evenly_chosen(sizes, molecules, seeds)]] = True

    # The copies at a place are shared out among its molecules.
    each, larger = np.divmod(sizes, molecules)
    shares = histogram(np.append(np.repeat(each, molecules - larger), np.repeat(each + 1, larger)))
    by_batch = np.split(kept, np.cumsum([len(batch.marks) for batch in batches]))[:-1]
    return by_batch, Molecules("ends", library, shares, int(molecules.sum()))


def _places(origins: Ints) -> Ints:
    """Both ends as one number, or -1. Pairs of one length that lie a base apart differ by one."""
    first = origins.min(axis=1).astype(np.int64)
    # The other end is on the reverse strand, so the sum of the two depends on the length alone.
    length = first + origins.max(axis=1) if origins.shape[1] == 2 else 0
    return np.where(first < NOWHERE, (np.abs(length) << 31) + first + NOWHERE // 2, -1)


def _molecules(places: Ints, sizes: Ints) -> Ints:
    """How many molecules each place has. At great depth, several share one by chance."""
    by_chance = (_within(places, sizes, _NEIGHBOURS) - sizes) / (2 * _NEIGHBOURS)
    # A fragment shares its place with those that chance brings, and with its own copies. If family
    # sizes are geometric, it has twice as many of those as the mean family has beyond its first.
    companions = max(float(sizes @ (sizes - 1 - by_chance)), 0) / max(int(sizes.sum()), 1)
    family = 1 + companions / 2
    expected = by_chance / family
    plausible = 1 + np.floor(expected + 2 * np.sqrt(expected))
    molecules: Ints = np.clip(np.round(sizes / family), 1, plausible).astype(np.int64)
    return molecules
