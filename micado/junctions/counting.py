"""Count: the fragments that cross each junction, the pairs around it, and those that stay."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import Levenshtein
import numpy as np

from micado.graph.rules import MAX_INSERT
from micado.junctions.matching import JunctionFlank, Matcher, flanks_of
from micado.junctions.split_reads import (
    MIN_JUNCTION_BASES,
    OVERHANG,
    SplitRead,
    long_detours,
    split_reads_of,
    unplaced_mates_of,
)
from micado.junctions.stranded_reference import SEED, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags, Ints, run_starts
from micado.model.junction import UNKNOWN, Junction

_RAGGED_BASES = 1  # by which the copies of one molecule differ, when their reads were trimmed
_MAX_HEAD_EDITS = 2  # between their mates' first bases: a shift by that one base takes two


class _FragmentEnds(NamedTuple):
    """Where a read that crosses a junction begins, and how its mate does. Copies agree in both."""

    side: int  # of the junction
    distance: int  # from the junction
    mate_head: str

    def is_like(self, other: _FragmentEnds) -> bool:
        """Whether two reads could be of copies of one molecule."""
        return (
            self.side == other.side
            and abs(self.distance - other.distance) <= _RAGGED_BASES
            and Levenshtein.distance(self.mate_head, other.mate_head) <= _MAX_HEAD_EDITS
        )


class _DiscordantPair(NamedTuple):
    """Two placed mates that no gene holds as they are."""

    fragment: int
    ends: list[int]  # where each mate ends, in the text of both strands
    bases: int  # of both mates


class JunctionTally:
    """Counts one sample's fragments at some junctions, batch by batch.

    Attributes:
        reads: By junction, the fragments in which a read crosses it.
        reads_by_side: Those of them that come to it from each side, by junction and side.
        pairs: By junction, the other fragments that have a mate on each side.
    """

    def __init__(self, strands: StrandedReference, junctions: Sequence[Junction]) -> None:
        self._strands = strands
        self._matcher = Matcher(strands)
        # A bin is MAX_INSERT bases wide, and lists the flanks that end in it or in the next.
        self._flanks_by_bin: dict[int, list[JunctionFlank]] = defaultdict(list)
        for junction in junctions:
            for flank in flanks_of(strands, junction):
                self._matcher.add(flank)
                self._flanks_by_bin[flank.last // MAX_INSERT - 1].append(flank)
                self._flanks_by_bin[flank.last // MAX_INSERT].append(flank)
        self.reads: Counter[Junction] = Counter()
        self.reads_by_side: Counter[tuple[Junction, int]] = Counter()
        self.pairs: Counter[Junction] = Counter()
        self._leaving_for_targets: Counter[int] = Counter()  # fragments, by position
        self._fragment_ends: dict[Junction, set[frozenset[_FragmentEnds]]] = defaultdict(set)

    def add(self, threads: Threads, trusted: Flags) -> None:
        """Counts the trusted reads of one batch. A fragment counts once for a junction."""
        crossing: dict[tuple[Junction, int], set[_FragmentEnds]] = defaultdict(set)  # by fragment
        flanks_taken = set()
        for read in split_reads_of(threads, trusted):
            if flank := self._matcher.best_flank(read):
                crossing[flank.junction, read.fragment].add(_ends_of(read, flank))
                flanks_taken.add((flank, read.fragment))
        for flank, _ in flanks_taken:
            self.reads_by_side[flank.junction, flank.side] += 1
            if flank.junction.rejoin != UNKNOWN:
                self._leaving_for_targets[flank.last] += 1
        for (junction, _), ends in crossing.items():
            self.reads[junction] += 1
            self._fragment_ends[junction].add(frozenset(ends))
        if threads.mates == 2:
            around = set(self._placed_pairs(threads, trusted))
            around.update(self._pairs_into_unknown(threads, trusted))
            self.pairs.update(junction for junction, _ in around - crossing.keys())

    def has_molecules(self, junction: Junction, least: int) -> bool:
        """Whether at least so many of the fragments that cross a junction are no copies."""
        seen: list[_FragmentEnds] = []
        molecules = 0
        # Fragments in which both mates cross tell most, and so come first.
        fragments = sorted(
            self._fragment_ends[junction], key=lambda ends: (-len(ends), sorted(ends))
        )
        for ends in fragments:
            if not any(one.is_like(other) for one in ends for other in seen):
                seen += ends
                molecules += 1
            if molecules == least:
                return True
        return False

    def leaving_near(self, position: int) -> int:
        """The fragments that leave near a position, by any junction to a place on the targets."""
        nearby = range(position - OVERHANG, position + OVERHANG + 1)
        return sum(self._leaving_for_targets[other] for other in nearby)

    def _flanks_ahead(self, read_end: int) -> Iterator[JunctionFlank]:
        """The flanks of the junctions that could lie between a read's end and its mate."""
        for flank in self._flanks_by_bin.get(read_end // MAX_INSERT, ()):
            if -OVERHANG < flank.last - read_end <= MAX_INSERT:
                yield flank

    def _placed_pairs(self, threads: Threads, trusted: Flags) -> Iterator[tuple[Junction, int]]:
        """Each junction and fragment such that the junction makes a discordant pair a usual one."""
        for pair in _discordant_pairs(self._strands, threads, trusted):
            first_end, second_end = pair.ends
            for one in self._flanks_ahead(first_end):
                for other in self._flanks_ahead(second_end):
                    if one.junction == other.junction and one.side != other.side:
                        unread = (one.last - first_end) + (other.first - second_end)
                        if pair.bases + unread + len(one.junction.bases) <= MAX_INSERT:
                            yield one.junction, pair.fragment

    def _pairs_into_unknown(
        self, threads: Threads, trusted: Flags
    ) -> Iterator[tuple[Junction, int]]:
        """Each junction and fragment such that an unplaced mate lies in the unknown partner."""
        for mate in unplaced_mates_of(threads, trusted, self._strands.size):
            for flank in self._flanks_ahead(mate.placed_end):
                junction = flank.junction
                if junction.rejoin == UNKNOWN and _share_a_kmer(mate.bases, junction.bases):
                    yield junction, mate.fragment


def _ends_of(read: SplitRead, flank: JunctionFlank) -> _FragmentEnds:
    """Where a read begins. The answer is the same from whichever side it meets the junction."""
    if read.read_start < 0:
        distance = flank.first - (read.breakpoint + read.read_start)
        return _FragmentEnds(flank.side, distance, read.mate_head)
    distance = read.breakpoint + read.read_start - flank.last - len(flank.junction.bases)
    return _FragmentEnds(1 - flank.side, distance, read.mate_head)


def _share_a_kmer(read: str, partner: str) -> bool:
    """Whether any of a read's k-mers, taken end to end, is in an unknown partner's bases."""
    offsets = range(0, len(read) - SEED + 1, SEED)
    return any(read[offset : offset + SEED] in partner for offset in offsets)


def _discordant_pairs(
    strands: StrandedReference, threads: Threads, trusted: Flags
) -> Iterator[_DiscordantPair]:
    """The pairs of unsplit mates that lie on two genes, too far apart, or not face to face."""
    segments = threads.segments
    is_unsplit = trusted & (np.bincount(segments["read"], minlength=len(trusted)) == 1)
    segments = segments.compress(is_unsplit.reshape(-1, 2).all(axis=1)[segments["read"] // 2])
    pairs = segments.take(np.argsort(segments["read"], kind="stable")).reshape(-1, 2)

    is_reverse, first, last = pairs["reverse"] > 0, pairs["first"], pairs["last"]
    starts = np.where(is_reverse, 2 * strands.size - last, first)
    ends = np.where(is_reverse, 2 * strands.size - first, last)
    insert = 2 * strands.size - starts.sum(axis=1)
    records, genes = pairs["record"], strands.reference.genes[pairs["record"]]
    # Mates on two splice forms of one gene have no insert size to judge.
    is_concordant = np.where(
        records[:, 0] == records[:, 1],
        (insert > 0) & (insert <= MAX_INSERT),
        genes[:, 0] == genes[:, 1],
    )
    for row in np.flatnonzero(~is_concordant).tolist():
        yield _DiscordantPair(
            fragment=int(pairs["read"][row, 0]) // 2,
            ends=ends[row].tolist(),
            bases=int(pairs["length"][row].sum()),
        )


def followed_intervals(threads: Threads, trusted: Flags) -> tuple[Ints, Ints]:
    """The starts and ends of the intervals over which fragments stay on the reference.

    An interval ends at any indel that is long enough to be a junction. Overlapping mates give one.
    """
    segments, indels = threads.segments, long_detours(threads.detours, MIN_JUNCTION_BASES)
    # An interval begins with a segment or after an indel, and ends before an indel or with the
    # segment. In the order of their segments, the starts and the ends pair up.
    numbers = np.arange(len(segments))
    segment = np.append(numbers, indels["segment"])
    start_order = np.argsort(segment, kind="stable")
    end_order = np.argsort(np.append(indels["segment"], numbers), kind="stable")
    read = segments["read"][segment[start_order]]
    start = np.append(segments["first"], indels["rejoin"])[start_order]
    end = np.append(indels["leave"], segments["last"])[end_order]
    is_kept = trusted[read] & (end - start >= OVERHANG)
    fragment = read[is_kept].astype(np.int64) // threads.mates
    return _merged_by_fragment(fragment, start[is_kept], end[is_kept])


def _merged_by_fragment(fragment: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The starts and ends of some intervals, once those that overlap in one fragment are joined."""
    order = np.lexsort((start, fragment))
    fragment, start, end = fragment[order], start[order], end[order]
    # With the fragment in the high bits, the running maximum begins anew at each fragment.
    furthest_end = np.maximum.accumulate(fragment << 32 | end) - (fragment << 32)
    # Two that overlap by less cannot both cross one breakpoint, and may be two sides of a junction.
    is_first = run_starts(fragment) | (np.roll(furthest_end, 1) - start < 2 * OVERHANG)
    return start[is_first], furthest_end[np.roll(is_first, -1)]
