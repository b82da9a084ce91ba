"""Count: the fragments that cross each junction, the pairs around it, and those that stay."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import Levenshtein
import numpy as np

from micado.graph.rules import MAX_INSERT
from micado.junctions.matching import JunctionFlank, Matcher, entrances
from micado.junctions.split_reads import (
    LEAST_JUMP,
    OVERHANG,
    Orphan,
    SplitRead,
    exits_of,
    jumps_of,
    orphans_of,
)
from micado.junctions.stranded_reference import SEED, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags, Ints, run_starts
from micado.model.junction import UNKNOWN, Junction

_RAGGED = 1  # base by which the copies of one molecule differ, when their reads were trimmed


class _Start(NamedTuple):
    """Where a crossing read begins, and its mate."""

    side: int
    distance: int  # from the junction
    head: str

    def is_like(self, other: _Start) -> bool:
        is_there = self.side == other.side and abs(self.distance - other.distance) <= _RAGGED
        return is_there and Levenshtein.distance(self.head, other.head) <= 2 * _RAGGED


class JunctionTally:
    """Of one sample, batch by batch."""

    def __init__(self, strands: StrandedReference, junctions: Sequence[Junction]) -> None:
        self._strands, self._matcher = strands, Matcher(strands)
        self._ahead: dict[int, list[JunctionFlank]] = defaultdict(list)  # by position // MAX_INSERT
        for junction in junctions:
            for entrance in entrances(strands, junction):
                self._matcher.add(entrance)
                for stretch in {entrance.last // MAX_INSERT - 1, entrance.last // MAX_INSERT}:
                    self._ahead[stretch].append(entrance)
        self.reads: Counter[Junction] = Counter()
        self.pairs: Counter[Junction] = Counter()
        self.leaving: Counter[tuple[Junction, int]] = Counter()  # of `reads`, those on each side
        self._leaving_at: Counter[int] = Counter()
        self._starts: dict[Junction, set[frozenset[_Start]]] = defaultdict(set)

    def add(self, threads: Threads, trusted: Flags) -> None:
        crossing: dict[tuple[Junction, int], set[_Start]] = defaultdict(set)
        leaving = set()
        for own in exits_of(threads, trusted):
            if entrance := self._matcher.junction_of(own):
                crossing[entrance.junction, own.fragment].add(_start(entrance, own))
                leaving.add((entrance, own.fragment))
        for entrance, _ in leaving:
            self.leaving[entrance.junction, entrance.side] += 1
            self._leaving_at[entrance.last] += entrance.junction.rejoin != UNKNOWN
        for (junction, _), starts in crossing.items():
            self.reads[junction] += 1
            self._starts[junction].add(frozenset(starts))
        if threads.mates == 2:
            around = {*self._placed_pairs(threads, trusted), *self._orphans(threads, trusted)}
            self.pairs.update(junction for junction, _ in around - crossing.keys())

    def has_molecules(self, junction: Junction, least: int) -> bool:
        """Whether so many of the crossing fragments are no copies of each other."""
        seen: list[_Start] = []
        for starts in sorted(self._starts[junction], key=lambda own: (-len(own), sorted(own))):
            if not any(one.is_like(other) for one in starts for other in seen):
                seen += starts
                least -= 1
            if not least:
                return True
        return False

    def leaving_near(self, fork: int) -> int:
        """The fragments that leave there for any other place on the targets."""
        return sum(self._leaving_at[at] for at in range(fork - OVERHANG, fork + OVERHANG + 1))

    def _ahead_of(self, heading: int) -> Iterator[JunctionFlank]:
        """The junctions that a read which ends here could be running towards."""
        for entrance in self._ahead.get(heading // MAX_INSERT, ()):
            if -OVERHANG < entrance.last - heading <= MAX_INSERT:
                yield entrance

    def _placed_pairs(self, threads: Threads, trusted: Flags) -> Iterator[tuple[Junction, int]]:
        for fragment, ends, lengths in _discordant(self._strands, threads, trusted):
            for one in self._ahead_of(ends[0]):
                for other in self._ahead_of(ends[1]):
                    if one.junction == other.junction and one.side != other.side:
                        between = one.last - ends[0] + other.first - ends[1]
                        if lengths + between + len(one.junction.bases) <= MAX_INSERT:
                            yield one.junction, fragment

    def _orphans(self, threads: Threads, trusted: Flags) -> Iterator[tuple[Junction, int]]:
        for orphan in orphans_of(threads, trusted, self._strands.size):
            for entrance in self._ahead_of(orphan.heading):
                if entrance.junction.rejoin == UNKNOWN and _overlaps(orphan, entrance.junction):
                    yield entrance.junction, orphan.fragment


def _start(entrance: JunctionFlank, own: SplitRead) -> _Start:
    """The same for one read, from whichever side it is met."""
    if own.start < 0:
        return _Start(entrance.side, entrance.first - own.fork - own.start, own.head)
    distance = own.fork + own.start - entrance.last - len(entrance.junction.bases)
    return _Start(1 - entrance.side, distance, own.head)


def _overlaps(orphan: Orphan, junction: Junction) -> bool:
    starts = range(0, len(orphan.bases) - SEED + 1, SEED)
    return any(orphan.bases[at : at + SEED] in junction.bases for at in starts)


def _discordant(
    strands: StrandedReference, threads: Threads, trusted: Flags
) -> Iterator[tuple[int, list[int], int]]:
    """Pairs that no gene holds as they are: the fragment, where each mate ends, and their bases."""
    segments = threads.segments
    is_whole = trusted & (np.bincount(segments["read"], minlength=len(trusted)) == 1)
    segments = segments.compress(is_whole.reshape(-1, 2).all(axis=1)[segments["read"] // 2])
    segments = segments.take(np.argsort(segments["read"], kind="stable")).reshape(-1, 2)
    is_reverse, first, last = segments["reverse"] > 0, segments["first"], segments["last"]
    starts = np.where(is_reverse, 2 * strands.size - last, first)
    ends = np.where(is_reverse, 2 * strands.size - first, last)
    insert = 2 * strands.size - starts.sum(axis=1)
    records = segments["record"]
    genes = strands.reference.genes[records]
    is_usual = (records[:, 0] == records[:, 1]) & (insert > 0) & (insert <= MAX_INSERT)
    is_usual |= (records[:, 0] != records[:, 1]) & (genes[:, 0] == genes[:, 1])
    for row in np.flatnonzero(~is_usual).tolist():
        fragment = int(segments["read"][row, 0]) // 2
        yield fragment, ends[row].tolist(), int(segments["length"][row].sum())


def followed(threads: Threads, trusted: Flags) -> tuple[Ints, Ints]:
    """The stretches that fragments follow with no long jump. Overlapping mates give one."""
    segments, jumps = threads.segments, jumps_of(threads.detours, LEAST_JUMP)
    # In the order of their segments, the starts and the ends pair up.
    every = np.arange(len(segments))
    by_start = np.argsort(np.append(every, jumps["segment"]), kind="stable")
    by_end = np.argsort(np.append(jumps["segment"], every), kind="stable")
    read = segments["read"][np.append(every, jumps["segment"])[by_start]]
    start = np.append(segments["first"], jumps["rejoin"])[by_start]
    end = np.append(jumps["leave"], segments["last"])[by_end]
    kept = trusted[read] & (end - start >= OVERHANG)
    fragment, start, end = read[kept].astype(np.int64) // threads.mates, start[kept], end[kept]

    order = np.lexsort((start, fragment))
    fragment, start, end = fragment[order], start[order], end[order]
    reached = np.maximum.accumulate(fragment << 32 | end) - (fragment << 32)
    # Two that overlap by less cannot both cross one fork, and may lie on two sides of a junction.
    is_first = run_starts(fragment) | (np.roll(reached, 1) - start < 2 * OVERHANG)
    return start[is_first], reached[np.roll(is_first, -1)]
