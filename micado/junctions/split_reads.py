"""Exits: the places at which reads leave the reference for more than a small edit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.junctions.stranded_reference import FLANK, SEED
from micado.kernel.rows import CLOSED, EXIT, LEFT_TIP, ORPHAN, RIGHT_TIP, Reads, Table, Threads
from micado.model.arrays import Flags, Ints, totals
from micado.model.sequence import reverse_complement

LEAST_JUMP = 50  # bases: where the field's structural variants begin
OVERHANG = 12  # bases that a read needs on each side of a junction: one chance in 17 million
WINDOW = 60  # bases of each side that are compared with the reference
BEHIND = WINDOW + SEED  # bases of a near side that are kept: enough to see what comes before
REACH = RULES.longest_tip  # bases of a far side that are kept


class SplitRead(NamedTuple):
    """A read, turned so that it runs from the reference outwards."""

    fragment: int
    fork: int  # where it leaves, in the text of both strands
    near: str  # its last bases before that
    far: str  # and its first ones after
    start: int  # from the fork to the first base that was sequenced: negative on the near side
    head: str  # its mate's first bases, if it has one


def with_exits(threads: Threads, reads: Reads, reference: ReferenceGraph) -> Threads:
    """Threads hold too little of a read that jumps."""
    segments, size = threads.segments, len(reference.text)
    owner, fork, at, rightwards = _ways_out(threads, size)
    own = segments.take(owner)
    is_reverse = own["reverse"] > 0
    cut = own["skipped"] + np.where(is_reverse, own["length"] - at, at)
    # Adapter and dark cycles lie past the last segment.
    ends = np.zeros(threads.reads, np.int32)
    np.maximum.at(ends, segments["read"], segments["skipped"] + segments["length"])
    end, runs_out = ends[own["read"]], rightwards != is_reverse
    # A read that runs off a record, or stumbles in its last bases, has not left it.
    low, high = reference.starts[own["record"]], reference.ends[own["record"]]
    room = np.where(rightwards, high - fork, 2 * size - fork - low)
    kept = np.flatnonzero((np.where(runs_out, end - cut, cut) >= OVERHANG) & (room >= FLANK))

    exits, pieces, used = np.zeros(len(kept), EXIT), list[str](), 0
    columns = (column[kept].tolist() for column in (own["read"], fork, cut, end, runs_out))
    for row, (read, leave, middle, length, is_outward) in enumerate(zip(*columns, strict=True)):
        fragment, mate = divmod(read, threads.mates)
        bases = _bases(reads, fragment, mate, length)
        start = -middle if is_outward else middle
        if not is_outward:
            bases, middle = reverse_complement(bases), length - middle
        near, far = bases[max(middle - BEHIND, 0) : middle], bases[middle : middle + REACH]
        head = _bases(reads, fragment, 1 - mate, OVERHANG) if threads.mates == 2 else ""
        exits[row] = used, read, leave, len(near), len(far), len(head), start
        pieces += near, far, head
        used += len(near) + len(far) + len(head)
    letters = np.frombuffer("".join(pieces).encode(), np.uint8)
    return threads._replace(exits=exits, exit_letters=letters)


def _bases(reads: Reads, fragment: int, mate: int, most: int) -> str:
    _, first, _, length, *_ = reads.rows[mate][fragment].item()
    return reads.blocks[mate][first : first + min(length, most)].decode()


def jumps_of(detours: Table, least: int) -> Table:
    span = np.abs(detours["rejoin"] - detours["leave"])
    gained = np.abs(detours["size"] - (detours["rejoin"] - detours["leave"]))
    is_long = np.maximum.reduce([span, gained, detours["size"]]) >= least
    return detours.compress((detours["kind"] == CLOSED) & is_long)


def _ways_out(threads: Threads, size: int) -> tuple[Ints, Ints, Ints, Flags]:
    """Both ends of each segment and of each jump.

    Gives its segment, its fork, the bases of the segment before it, and whether it leads right.
    """
    segments, detours = threads.segments, threads.detours
    left, right = (
        totals(detours["segment"], detours["size"] * (detours["kind"] == kind), len(segments))
        for kind in (LEFT_TIP, RIGHT_TIP)
    )
    # Short jumps are no junctions, but their reads explain the tips of those that end too soon.
    every, jumps = np.arange(len(segments)), jumps_of(detours, RULES.small_shift + 1)
    owner = np.concatenate([every, jumps["segment"], every, jumps["segment"]])
    forks = segments["last"], jumps["leave"], segments["first"], jumps["rejoin"]
    places = segments["length"] - right, jumps["at"], left, jumps["at"] + jumps["size"]
    fork, rightwards = np.concatenate(forks), np.arange(len(owner)) < len(owner) // 2
    return owner, np.where(rightwards, fork, 2 * size - fork), np.concatenate(places), rightwards


def trusted_reads(threads: Threads, usable: Flags) -> Flags:
    """By read: its fragment is placed, and no part of that is foreign. `usable` is by segment."""
    fragment = threads.segments["read"] // threads.mates
    # Reads keep their numbers when copies are dropped.
    count = max(fragment.max(initial=0), threads.exits["read"].max(initial=0) // threads.mates) + 1
    is_placed = totals(fragment, threads.segments["matched"], count) >= RULES.min_matched
    is_placed[fragment[~usable]] = False
    return np.repeat(is_placed, threads.mates)


def exits_of(threads: Threads, trusted: Flags) -> Iterator[SplitRead]:
    letters = threads.exit_letters.tobytes().decode()
    exits = threads.exits.compress(trusted[threads.exits["read"]])
    for first, read, fork, near, far, head, start in exits.tolist():
        middle, end = first + near, first + near + far
        sides = letters[first:middle], letters[middle:end]
        yield SplitRead(read // threads.mates, fork, *sides, start, letters[end : end + head])


class Orphan(NamedTuple):
    """The unplaced mate of a placed read, turned to follow on from it."""

    fragment: int
    heading: int  # where the placed read ends, in the text of both strands
    bases: str


def orphans_of(threads: Threads, trusted: Flags, size: int) -> Iterator[Orphan]:
    detours = threads.detours.compress(threads.detours["kind"] == ORPHAN)
    reads, letters = threads.segments["read"][detours["segment"]], threads.letters.tobytes()
    columns = detours[["leave", "rejoin", "letters", "size"]][trusted[reads]].tolist()
    for read, (leave, rejoin, first, count) in zip(
        reads[trusted[reads]].tolist(), columns, strict=True
    ):
        bases = letters[first : first + count].decode()
        if leave < 0:
            leave, bases = 2 * size - rejoin, reverse_complement(bases)
        yield Orphan(read // threads.mates, leave, bases)
