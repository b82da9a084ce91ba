"""The first pass over a sample: where its reads lie, and how often each detour and edit recurs."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from functools import cached_property
from types import TracebackType

import numpy as np

from micado.evidence.coverage import CoverageCounter
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel.rows import CLOSED, LEFT_TIP, RIGHT_TIP, Table, Threads
from micado.model.arrays import Flags, Ints, Sums
from micado.model.errors import temporary_files

_IN_MEMORY = 64 << 20  # bytes of threads; the rest of a deeper sample's go to a temporary file


def is_loose(detours: Table) -> tuple[Flags, Flags]:
    """The detours that leave the reference for a stretch of other bases, and those that arrive."""
    kind, gained = detours["kind"], detours["size"] - (detours["rejoin"] - detours["leave"])
    inserts = (kind == CLOSED) & (np.minimum(gained, detours["size"]) > RULES.small_shift)
    return inserts | (kind == RIGHT_TIP), inserts | (kind == LEFT_TIP)


def add_loose(counts: Ints, detours: Table) -> None:
    for row, end, is_chosen in zip(counts, ("leave", "rejoin"), is_loose(detours), strict=True):
        np.add.at(row, detours[end][is_chosen], 1)


def _only(threads: Threads, fragments: Flags) -> Threads:
    """The reads keep their numbers."""
    has_segment = fragments[threads.segments["read"] // threads.mates]
    has_detour = has_segment[threads.detours["segment"]]
    has_edit = has_detour[threads.edits["detour"]]
    segments, detours = threads.segments.compress(has_segment), threads.detours.compress(has_detour)
    edits = threads.edits.compress(has_edit)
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
    """Counts over all batches, and keeps the batches' threads for the later passes."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._reference, self._k, size = reference, reference.k, len(reference.text)
        self.reads = 0
        self.detours, self.edits = Sums(1), Sums(1)  # by fingerprint; by key
        self.qualities, self.miscalls = np.zeros((2, 94), np.int64)  # bases by Phred score
        self.intact = CoverageCounter(size)  # the paper's count of the reference path
        self._segments, self._matching, self._clean = (CoverageCounter(size) for _ in range(3))
        # By position: forward reads that begin there, and reverse ones; loose detours likewise, and
        # those of them whose segments are long enough to be placed.
        self.beginning, self.loose, self.placed_loose = np.zeros((3, 2, size + 1), np.int64)
        self._kept: list[Threads] = []
        self._room, self._spooled = _IN_MEMORY, 0

    @cached_property
    def _spool(self) -> tempfile.SpooledTemporaryFile[bytes]:
        """Nameless, and read back by this process alone."""
        return tempfile.SpooledTemporaryFile(1)

    def __enter__(self) -> Census:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._kept.clear()
        self._spool.close()

    def add(self, threads: Threads) -> None:
        segments, detours, edits = threads.segments, threads.detours, threads.edits
        self.reads += threads.reads
        self.detours.add(detours["fingerprint"][detours["kind"] <= RIGHT_TIP])
        self.edits.add(edits["key"])
        self.qualities += threads.qualities
        substituted = edits["quality"][edits["deleted"] == edits["inserted"]]
        self.miscalls += np.bincount(substituted, minlength=94)[:94]
        self._segments.add(segments["start"], segments["end"])
        self._add_matches(segments, detours)
        reverse = segments["reverse"] > 0
        np.add.at(self.beginning[0], segments["first"][~reverse], 1)
        np.add.at(self.beginning[1], segments["last"][reverse], 1)
        loose = detours.compress(np.logical_or(*is_loose(detours)))
        add_loose(self.loose, loose)
        is_placed = segments["matched"][loose["segment"]] >= RULES.min_matched
        add_loose(self.placed_loose, loose.compress(is_placed))
        self._keep(threads)

    def _add_matches(self, segments: Table, detours: Table) -> None:
        closed = detours["kind"] == CLOSED
        start = np.concatenate([detours["since"][closed], segments["since"]])
        end = np.concatenate([detours["leave"][closed], segments["last"]])
        self._matching.add(start, end)
        clean = end - start > 2 * RULES.least_apart
        self._clean.add(start[clean] + RULES.least_apart, end[clean] - RULES.least_apart)
        # A path near a read's end counts as a tip, so the reference's counts there too.
        owner = np.concatenate([detours["segment"][closed], np.arange(len(segments))])
        is_flush = np.ones((2, len(segments)), bool)
        for side, kind in enumerate((LEFT_TIP, RIGHT_TIP)):
            is_flush[side, detours["segment"][detours["kind"] == kind]] = False
        start -= self._k * (is_flush[0][owner] & (start == segments["first"][owner]))
        end[len(end) - len(segments) :] += self._k * is_flush[1]
        long = end - start >= 2 * self._k - 2
        self.intact.add(start[long], end[long])

    def _keep(self, threads: Threads) -> None:
        self._room -= sum(table.nbytes for table in threads if isinstance(table, np.ndarray))
        if self._room >= 0:
            self._kept.append(threads)
            return
        with temporary_files():
            pickle.dump(threads, self._spool, pickle.HIGHEST_PROTOCOL)
        self._spooled += 1

    def threads(self) -> Iterator[Threads]:
        yield from self._kept
        self._spool.seek(0)
        for _ in range(self._spooled):
            yield pickle.load(self._spool)

    def of(self, kept: Sequence[Flags]) -> Census:
        """The census of some of each batch's fragments. Their qualities are taken to be alike."""
        census = Census(self._reference)
        for threads, fragments in zip(self.threads(), kept, strict=True):
            census.add(_only(threads, fragments))
        share = census.depth.sum() / max(self.depth.sum(), 1)
        census.qualities = np.round(share * self.qualities).astype(np.int64)
        return census

    # By position, once all batches are in.

    @cached_property
    def matching(self) -> Ints:
        """Reads that have the reference's base."""
        return self._matching.per_base().astype(np.int32)

    @cached_property
    def clean(self) -> Ints:
        """Reads that also have the bases on each side."""
        return self._clean.per_base()

    @cached_property
    def depth(self) -> Ints:
        depth: Ints = np.maximum(self._segments.per_base(), self.matching)
        return depth

    @cached_property
    def arriving(self) -> Ints:
        """The depth between two bases, on whichever side has more."""
        arriving: Ints = np.maximum(self.depth, np.roll(self.depth, 1))
        return arriving
