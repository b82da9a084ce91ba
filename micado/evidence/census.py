"""The first pass over a sample: where its reads lie, and how often each detour and edit recurs.

A detour is one read's copy of a path: kernel/layouts.pxd defines it, with segments and tips. It is
*loose* if it is a tip or a long insertion, which has many bases that the reference lacks.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from micado.evidence.coverage import CoverageCounter
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel.layouts import CLOSED, LEFT_TIP, RIGHT_TIP
from micado.kernel.rows import Table, Threads
from micado.model.arrays import Flags, Ints, TotalsByKey
from micado.runtime.spool import Spool

_IN_MEMORY = 64 << 20  # bytes of threads; the rest of a deeper sample's go to a temporary file
# A read is clean at a base if it has no edit near enough to be joined with one there.
_CLEAN_FLANK = RULES.least_apart
_PHRED_SCORES = 94  # that FASTQ can write


def is_loose(detours: Table) -> tuple[Flags, Flags]:
    """Flags the loose detours: those that leave the reference, and those that arrive on it."""
    kind, gained = detours["kind"], detours["size"] - (detours["rejoin"] - detours["leave"])
    inserts = (kind == CLOSED) & (np.minimum(gained, detours["size"]) > RULES.small_shift)
    return inserts | (kind == RIGHT_TIP), inserts | (kind == LEFT_TIP)


def add_loose(counts: Ints, detours: Table) -> None:
    """Counts loose detours by position: where they leave in row 0, and arrive in row 1."""
    leaves, arrives = is_loose(detours)
    np.add.at(counts[0], detours["leave"][leaves], 1)
    np.add.at(counts[1], detours["rejoin"][arrives], 1)


def _only(threads: Threads, fragments: Flags) -> Threads:
    """Gives the threads of some of a batch's fragments. The reads keep their numbers."""
    has_segment = fragments[threads.segments["read"] // threads.mates]
    has_detour = has_segment[threads.detours["segment"]]
    has_edit = has_detour[threads.edits["detour"]]
    segments, detours = threads.segments.compress(has_segment), threads.detours.compress(has_detour)
    edits = threads.edits.compress(has_edit)
    # These columns hold row numbers of another table, which has lost rows too.
    for table, column, is_kept in (
        (segments, "first_detour", has_detour),
        (detours, "segment", has_segment),
        (detours, "first_edit", has_edit),
        (edits, "detour", has_detour),
    ):
        table[column] = np.append(0, np.cumsum(is_kept))[table[column]]
    reads = threads.mates * int(fragments.sum())
    return threads._replace(reads=reads, segments=segments, detours=detours, edits=edits)


class Census:
    """Counts over all batches of a sample, and keeps the batches' threads for the later passes."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._reference, self._k, size = reference, reference.k, len(reference.text)
        # Every read gives evidence, but a window counts the fates of only some.
        self.counted_reads: list[Flags] = []  # by batch, then by fragment and mate
        self.reads = 0  # of those, how many are counted
        self.detours = TotalsByKey(1)  # by fingerprint
        self.edits = TotalsByKey(1)  # by the key of their allele
        self.qualities = np.zeros(_PHRED_SCORES, np.int64)  # a sample of the bases, by score
        self.miscalls = np.zeros(_PHRED_SCORES, np.int64)  # substituted bases, by score
        self.intact = CoverageCounter(size)  # the paper's count of the reference path
        self._segments, self._matching, self._clean = (CoverageCounter(size) for _ in range(3))
        # By position: the forward reads that begin there, and the reverse ones.
        self.beginning = np.zeros((2, size + 1), np.int64)
        # By position: the loose detours that leave there, and those that arrive.
        self.loose = np.zeros((2, size + 1), np.int64)
        # Those of them whose segments are long enough to be placed.
        self.placed_loose = np.zeros((2, size + 1), np.int64)
        self._held: list[Threads] = []
        self._held_bytes = 0
        self._spooled: Spool[Threads] = Spool()

    def __enter__(self) -> Census:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.clear()
        self._spooled.close()

    def add(self, threads: Threads, counted_reads: Flags | None = None) -> None:
        """Adds a batch. Unless `counted_reads` says otherwise, all its reads are counted."""
        if counted_reads is None:
            counted_reads = np.ones((threads.reads // threads.mates, threads.mates), bool)
        self.counted_reads.append(counted_reads)
        self.reads += int(np.count_nonzero(counted_reads))

        segments, detours, edits = threads.segments, threads.detours, threads.edits
        self.detours.add(detours["fingerprint"][detours["kind"] <= RIGHT_TIP])
        self.edits.add(edits["key"])
        self.qualities += threads.qualities
        substituted = edits["quality"][edits["deleted"] == edits["inserted"]]
        self.miscalls += np.bincount(substituted, minlength=_PHRED_SCORES)[:_PHRED_SCORES]
        self._segments.add(segments["start"], segments["end"])
        self._add_matches(segments, detours)
        self._add_ends(segments, detours)
        self._keep(threads)

    def _add_matches(self, segments: Table, detours: Table) -> None:
        """Counts the runs of matches: one before each closed detour, and each segment's last."""
        closed = detours["kind"] == CLOSED
        start = np.concatenate([detours["since"][closed], segments["since"]])
        end = np.concatenate([detours["leave"][closed], segments["last"]])
        self._matching.add(start, end)
        clean = end - start > 2 * _CLEAN_FLANK
        self._clean.add(start[clean] + _CLEAN_FLANK, end[clean] - _CLEAN_FLANK)

        # A path near a read's end counts as a tip, so the reference's counts there too.
        segment = np.concatenate([detours["segment"][closed], np.arange(len(segments))])
        no_left_tip, no_right_tip = np.ones((2, len(segments)), bool)
        no_left_tip[detours["segment"][detours["kind"] == LEFT_TIP]] = False
        no_right_tip[detours["segment"][detours["kind"] == RIGHT_TIP]] = False
        start -= self._k * (no_left_tip[segment] & (start == segments["first"][segment]))
        end[len(end) - len(segments) :] += self._k * no_right_tip
        is_long = end - start >= 2 * self._k - 2
        self.intact.add(start[is_long], end[is_long])

    def _add_ends(self, segments: Table, detours: Table) -> None:
        """Counts where reads begin, and where loose detours leave or arrive."""
        reverse = segments["reverse"] > 0
        np.add.at(self.beginning[0], segments["first"][~reverse], 1)
        np.add.at(self.beginning[1], segments["last"][reverse], 1)
        loose = detours.compress(np.logical_or(*is_loose(detours)))
        add_loose(self.loose, loose)
        is_placed = segments["matched"][loose["segment"]] >= RULES.min_matched
        add_loose(self.placed_loose, loose.compress(is_placed))

    def _keep(self, threads: Threads) -> None:
        """The first batches stay as they are, since most samples are not worth pickling."""
        self._held_bytes += sum(table.nbytes for table in threads if isinstance(table, np.ndarray))
        if self._held_bytes <= _IN_MEMORY:
            self._held.append(threads)
        else:
            self._spooled.append(threads)

    def threads(self) -> Iterator[Threads]:
        """Yields the batches again, in the order in which they were added."""
        yield from self._held
        yield from self._spooled

    def of(self, kept: Sequence[Flags]) -> Census:
        """Gives the census of some of each batch's fragments, taking their qualities as alike."""
        census = Census(self._reference)
        for threads, counted, fragments in zip(
            self.threads(), self.counted_reads, kept, strict=True
        ):
            census.add(_only(threads, fragments), counted & fragments[:, None])
        share = census.depth.sum() / max(self.depth.sum(), 1)
        census.qualities = np.round(share * self.qualities).astype(np.int64)
        return census

    # The following are by position, and must not be asked for until all batches are in.

    @cached_property
    def matching(self) -> Ints:
        """The reads that have the reference's base."""
        return self._matching.per_base().astype(np.int32)

    @cached_property
    def clean(self) -> Ints:
        """The reads that have the reference's base, and also its few bases on each side."""
        return self._clean.per_base()

    @cached_property
    def depth(self) -> Ints:
        """The reads that cover the base, whatever they have there."""
        depth: Ints = np.maximum(self._segments.per_base(), self.matching)
        return depth

    @cached_property
    def arriving(self) -> Ints:
        """The depth between a base and the one before it, on whichever side has more."""
        arriving: Ints = np.maximum(self.depth, np.roll(self.depth, 1))
        return arriving
