"""Copies with no tags. In a sheared library, fragments with the same two ends are one molecule.

Here a place is a pair of ends, or the one end of a single read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.kernel.layouts import NOWHERE
from micado.model.arrays import Flags, Ints, TotalsByKey, concatenated_ranges, run_starts
from micado.molecules.amplicon_ends import is_amplicon_end
from micado.molecules.origins import Origins, evenly_chosen, hashed, histogram

_RAGGED = 2  # bases on each side of a primer's end at which its reads may begin
_AROUND = 100  # bases on each side of an end: about a fragment's length in all
# One molecule's copies can look like an amplicon in a shallow library. So an end needs
_END_READS = 30  # so many reads,
_SHALLOW_END_SHARE = 0.3  # or else this share of those that begin around it.
_SHEARED_SHARE = 1 / 3  # of the pairs have no such end, even if one molecule holds half of them
_NEIGHBOURS = 16  # places on each side, which show how many molecules share one by chance
_CHANCE_Z = 2  # standard deviations by which a place may have more molecules than its neighbours
_AT_ONCE = 1 << 20  # places, to bound the memory


def kind_of_library(batches: Sequence[Origins]) -> str:
    """Tells whether a sample is "sheared", "amplicons" or "single reads".

    Single reads show one end only, which different molecules often share.
    """
    pairs = [batch.origins for batch in batches if batch.origins.shape[1] == 2]
    if 2 * sum(map(len, pairs)) < sum(len(batch.origins) for batch in batches):
        return "single reads"
    return "sheared" if _end_anywhere(pairs) else "amplicons"


def _end_anywhere(pairs: Sequence[Ints]) -> bool:
    """Tells whether pairs end at random. Those of amplicons, or of one anchored primer, do not."""
    beginning = TotalsByKey(1)
    for origins in pairs:
        beginning.add(origins[origins < NOWHERE].astype(np.int64))
    positions, (reads,) = beginning.table()
    around = _sums_within(positions, reads, _AROUND)
    fewest = np.minimum(_END_READS, _SHALLOW_END_SHARE * around)
    primer_ends = positions[
        is_amplicon_end(_sums_within(positions, reads, _RAGGED), around, fewest)
    ]
    placed = sum(int((origins < NOWHERE).any(axis=1).sum()) for origins in pairs)
    at_primer = sum(int(np.isin(origins, primer_ends).any(axis=1).sum()) for origins in pairs)
    return placed - at_primer > _SHEARED_SHARE * placed


def _sums_within(positions: Ints, counts: Ints, reach: int) -> Ints:
    """Sums the counts within reach of each of some sorted positions."""
    running = np.append(0, np.cumsum(counts))
    near: Ints = running[np.searchsorted(positions, positions + reach, "right")]
    near -= running[np.searchsorted(positions, positions - reach)]
    return near


class Collapsed(NamedTuple):
    """What is left of a sample's fragments when each molecule has one."""

    kept: list[Flags]  # by batch: one fragment for each molecule, and all that have no place
    family_sizes: dict[int, int]  # how many of the counted molecules have each number of copies
    mean_family: float  # the copies of a molecule, not counting those that share a place by chance


class _SharedPlaces(NamedTuple):
    """The places that several fragments have, in order."""

    members: Ints  # their fragments, place by place
    sizes: Ints  # how many fragments each has
    molecules: Ints  # how many molecules those are thought to be
    mean_family: float


def collapse(
    batches: Sequence[Origins], counted: Sequence[Flags], mean_family: float | None = None
) -> Collapsed:
    """Chooses one fragment for each molecule.

    `counted` flags, by batch, the fragments whose molecules enter the family sizes. `mean_family`
    is estimated from these fragments, unless it is known from others of the sample.
    """
    shared = _shared_places(batches, mean_family)
    marks = np.concatenate([np.zeros(0, np.uint32), *(batch.marks for batch in batches)])
    kept = np.ones(len(marks), bool)
    kept[shared.members] = False
    is_counted = np.concatenate([np.zeros(0, bool), *counted])
    is_placed = np.concatenate([np.zeros(0, bool), *(batch.are_placed() for batch in batches)])
    lone_molecules = int(np.count_nonzero(kept & is_placed & is_counted))

    marks = marks[shared.members]
    firsts = np.cumsum(shared.sizes) - shared.sizes
    members = shared.members[np.lexsort((marks, np.repeat(firsts, shared.sizes)))]
    seeds = hashed(np.add.reduceat(marks, firsts, dtype=np.uint64))
    representatives = members[evenly_chosen(shared.sizes, shared.molecules, seeds)]
    kept[representatives] = True

    copies = _copies_of_each_molecule(shared)[is_counted[representatives]]
    return Collapsed(
        kept=np.split(kept, np.cumsum([len(batch.marks) for batch in batches]))[:-1],
        family_sizes=dict(Counter({1: lone_molecules}) + Counter(histogram(copies))),
        mean_family=shared.mean_family,
    )


def _copies_of_each_molecule(shared: _SharedPlaces) -> Ints:
    """Shares out the fragments at each place among its molecules, as evenly as can be."""
    each, left_over = np.divmod(shared.sizes, shared.molecules)
    rank = concatenated_ranges(np.zeros_like(shared.molecules), shared.molecules)
    copies: Ints = np.repeat(each, shared.molecules) + (
        rank < np.repeat(left_over, shared.molecules)
    )
    return copies


def _shared_places(batches: Sequence[Origins], mean_family: float | None) -> _SharedPlaces:
    places = np.concatenate([np.zeros(0, np.int64), *(_places(batch) for batch in batches)])
    order = np.argsort(places)[np.count_nonzero(places < 0) :].astype(np.int32)
    places = places[order]
    is_first = run_starts(places)
    places = places[is_first]
    sizes: Ints = np.diff(np.flatnonzero(is_first).astype(np.int32), append=np.int32(len(order)))
    by_chance, estimated_family = _chance_and_copies(places, sizes)
    mean_family = mean_family or estimated_family
    is_shared = sizes > 1
    # At great depth, several molecules share a place; but no more than its neighbours make likely.
    expected = by_chance / mean_family
    plausible = 1 + np.floor(expected + _CHANCE_Z * np.sqrt(expected))
    molecules = np.clip(np.round(sizes[is_shared] / mean_family), 1, plausible).astype(np.int64)
    return _SharedPlaces(
        members=order[np.repeat(is_shared, sizes)],
        sizes=sizes[is_shared],
        molecules=molecules,
        mean_family=mean_family,
    )


def _places(batch: Origins) -> Ints:
    """Gives each fragment's two ends as one number, or -1 if it has no place.

    Pairs of one length that lie a base apart differ by one.
    """
    origins = batch.origins
    first = origins.min(axis=1).astype(np.int64)
    # The other end is on the reverse strand, so the sum of the two depends on the length alone.
    length = first + origins.max(axis=1) if origins.shape[1] == 2 else 0
    return np.where(first < NOWHERE, (np.abs(length) << 31) + first + NOWHERE // 2, -1)


def _chance_and_copies(places: Ints, sizes: Ints) -> tuple[Ints, float]:
    """Gives the fragments that chance brings to each shared place, and the mean size of a family.

    Chance is judged from the neighbouring places, which have the same fragment length.
    """
    companions, chances = 0.0, [np.zeros(0)]
    for first in range(0, len(places), _AT_ONCE):
        here = sizes[first : first + _AT_ONCE].astype(np.int64)
        near = slice(max(first - _NEIGHBOURS, 0), first + _AT_ONCE + _NEIGHBOURS)
        around = _sums_within(places[near], sizes[near], _NEIGHBOURS)[first - near.start :]
        by_chance = (around[: len(here)] - here) / (2 * _NEIGHBOURS)
        companions += float(here @ (here - 1 - by_chance))
        chances.append(by_chance[here > 1])
    # A fragment shares its place with those that chance brings, and with its own copies. If family
    # sizes are geometric, it has twice as many of those as the mean family has beyond its first.
    return np.concatenate(chances), 1 + max(companions, 0) / max(int(sizes.sum()), 1) / 2
