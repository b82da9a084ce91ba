"""Split reads: reads that leave the reference for more than a small edit.

A split read is turned so that it runs from the reference outwards. Its *near* side is on the
reference, up to its breakpoint, and its *far* side is whatever follows. A read that leaves at
several places gives a split read for each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.graph.paths import UNANCHORED
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.junctions.stranded_reference import FLANK, SEED
from micado.kernel.layouts import CLOSED, LEFT_TIP, ORPHAN, RIGHT_TIP, SPLIT_READ
from micado.kernel.rows import Reads, Table, Threads
from micado.model.arrays import Flags, Ints, group_totals
from micado.model.sequence import reverse_complement

MIN_JUNCTION_BASES = 50  # bases that a junction skips or gains: where structural variants begin
OVERHANG = 12  # bases that a read needs on each side of a junction: one chance in 17 million
COMPARED_SIDE_BASES = 60  # bases of each side that are compared with the reference
# The bases that are kept: enough to see what comes before those compared.
MAX_NEAR_BASES = COMPARED_SIDE_BASES + SEED
MAX_FAR_BASES = 300  # that are kept: enough to look an unknown partner up elsewhere
_MATE_HEAD_BASES = 12  # that are kept, to tell molecules apart: two agree once in 17 million


class SplitRead(NamedTuple):
    """One place at which a read leaves the reference, with the read's bases on each side."""

    fragment: int
    breakpoint: int  # where it leaves, in the text of both strands
    near: str  # its last bases before that
    far: str  # and its first ones after
    read_start: int  # from the breakpoint to the first base sequenced: negative on the near side
    mate_head: str  # its mate's first bases, if it has a mate


class UnplacedMate(NamedTuple):
    """The unplaced mate of a placed read, turned to follow on from it."""

    fragment: int
    placed_end: int  # where the placed read ends, in the text of both strands
    bases: str


class _Breakpoints(NamedTuple):
    """Places at which the segments of a batch begin or cease to follow the reference."""

    segment: Ints
    position: Ints  # in the text of both strands, on the strand that leads off the reference
    offset: Ints  # the bases of the segment to its left
    leads_right: Flags


class _Splits(NamedTuple):
    """Places at which the reads of a batch are split, with offsets in the order of sequencing."""

    read: Ints
    position: Ints  # in the text of both strands
    offset: Ints  # the bases of the read before it
    read_length: Ints  # without what follows its last segment
    near_side_first: Flags  # the sequencer read from the reference outwards


def with_split_reads(threads: Threads, reads: Reads, reference: ReferenceGraph) -> Threads:
    """A batch's threads with its split reads added: threads alone hold too few of their bases."""
    splits = _splits(threads, reference)
    sides: list[str] = []  # three for each: its near side, its far side, and its mate's head
    columns = splits.read, splits.offset, splits.read_length, splits.near_side_first
    for read, offset, length, near_side_first in zip(*(c.tolist() for c in columns), strict=True):
        fragment, mate = divmod(read, threads.mates)
        bases = _first_bases(reads, fragment, mate, length)
        if not near_side_first:
            bases, offset = reverse_complement(bases), length - offset
        sides += (
            bases[max(offset - MAX_NEAR_BASES, 0) : offset],
            bases[offset : offset + MAX_FAR_BASES],
            _first_bases(reads, fragment, 1 - mate, _MATE_HEAD_BASES) if threads.mates == 2 else "",
        )

    lengths = np.fromiter(map(len, sides), np.int64, len(sides))
    table = np.zeros(len(splits.read), SPLIT_READ)
    table["read"] = splits.read
    table["breakpoint"] = splits.position
    table["start"] = np.where(splits.near_side_first, -splits.offset, splits.offset)
    table["near"], table["far"], table["head"] = lengths.reshape(-1, 3).T
    table["letters"] = (np.cumsum(lengths) - lengths)[::3]
    letters = np.frombuffer("".join(sides).encode(), np.uint8)
    return threads._replace(split_reads=table, split_read_letters=letters)


def _first_bases(reads: Reads, fragment: int, mate: int, count: int) -> str:
    """The first `count` bases of one read of a batch, or as many as it has."""
    _, start, _, length, *_ = reads.rows[mate][fragment].item()
    return reads.blocks[mate][start : start + min(length, count)].decode()


def _splits(threads: Threads, reference: ReferenceGraph) -> _Splits:
    """The breakpoints of a batch beyond which a read goes on, and the reference would have too."""
    size = len(reference.text)
    breakpoints = _breakpoints(threads, size)
    segments = threads.segments.take(breakpoints.segment)
    is_reverse = segments["reverse"] > 0
    offset = np.where(is_reverse, segments["length"] - breakpoints.offset, breakpoints.offset)
    offset += segments["skipped"]
    near_side_first = breakpoints.leads_right != is_reverse

    # Adapter and dark cycles lie past a read's last segment.
    read_lengths = np.zeros(threads.reads, np.int32)
    segment_ends = threads.segments["skipped"] + threads.segments["length"]
    np.maximum.at(read_lengths, threads.segments["read"], segment_ends)
    read_length = read_lengths[segments["read"]]
    far_bases = np.where(near_side_first, read_length - offset, offset)

    # A read that runs off a record, or stumbles in the record's last bases, has not left it.
    record = segments["record"]
    record_end = np.where(
        breakpoints.leads_right, reference.ends[record], 2 * size - reference.starts[record]
    )
    is_split = (far_bases >= OVERHANG) & (record_end - breakpoints.position >= FLANK)
    return _Splits(
        read=segments["read"][is_split],
        position=breakpoints.position[is_split],
        offset=offset[is_split],
        read_length=read_length[is_split],
        near_side_first=near_side_first[is_split],
    )


def _breakpoints(threads: Threads, text_size: int) -> _Breakpoints:
    """Both ends of each segment of a batch, and both ends of each long indel."""
    segments, detours = threads.segments, threads.detours
    left_tip, right_tip = (
        group_totals(detours["segment"], detours["size"] * (detours["kind"] == kind), len(segments))
        for kind in (LEFT_TIP, RIGHT_TIP)
    )
    # The shorter of these are no junctions, but explain the tips of reads that end within them.
    indels = long_detours(detours, RULES.small_shift + 1)
    segment = np.concatenate([np.arange(len(segments)), indels["segment"]])
    rightwards = np.concatenate([segments["last"], indels["leave"]])
    leftwards = np.concatenate([segments["first"], indels["rejoin"]])
    rightward_offsets = [segments["length"] - right_tip, indels["at"]]
    leftward_offsets = [left_tip, indels["at"] + indels["size"]]
    return _Breakpoints(
        segment=np.tile(segment, 2),
        position=np.concatenate([rightwards, 2 * text_size - leftwards]),
        offset=np.concatenate(rightward_offsets + leftward_offsets),
        leads_right=np.repeat([True, False], len(segment)),
    )


def long_detours(detours: Table, min_bases: int) -> Table:
    """The detours with two breakpoints that skip, gain or spell at least `min_bases`."""
    skipped = detours["rejoin"] - detours["leave"]
    gained = detours["size"] - skipped
    is_long = np.maximum.reduce([np.abs(skipped), np.abs(gained), detours["size"]]) >= min_bases
    return detours.compress((detours["kind"] == CLOSED) & is_long)


def trusted_reads(threads: Threads, usable: Flags) -> Flags:
    """Flags each read whose fragment is placed, and has no segment that is not `usable`."""
    fragment = threads.segments["read"] // threads.mates
    # Reads keep their numbers when copies are dropped, so the numbers can exceed their count.
    last_split_fragment = threads.split_reads["read"].max(initial=0) // threads.mates
    fragments = max(fragment.max(initial=0), last_split_fragment) + 1
    is_trusted = group_totals(fragment, threads.segments["matched"], fragments) >= RULES.min_matched
    is_trusted[fragment[~usable]] = False
    return np.repeat(is_trusted, threads.mates)


def split_reads_of(threads: Threads, trusted: Flags) -> Iterator[SplitRead]:
    """The split reads among a batch's trusted reads."""
    letters = threads.split_read_letters.tobytes().decode()
    table = threads.split_reads.compress(trusted[threads.split_reads["read"]])
    columns = table[["letters", "read", "breakpoint", "near", "far", "head", "start"]].tolist()
    for near_start, read, position, near_length, far_length, head_length, read_start in columns:
        far_start = near_start + near_length
        head_start = far_start + far_length
        yield SplitRead(
            fragment=read // threads.mates,
            breakpoint=position,
            near=letters[near_start:far_start],
            far=letters[far_start:head_start],
            read_start=read_start,
            mate_head=letters[head_start : head_start + head_length],
        )


def unplaced_mates_of(threads: Threads, trusted: Flags, text_size: int) -> Iterator[UnplacedMate]:
    """The unplaced mates of a batch's trusted reads. `text_size` is the length of one strand."""
    detours = threads.detours.compress(threads.detours["kind"] == ORPHAN)
    reads = threads.segments["read"][detours["segment"]]
    is_trusted, letters = trusted[reads], threads.letters.tobytes()
    columns = detours[["leave", "rejoin", "letters", "size"]][is_trusted].tolist()
    for read, (leave, rejoin, start, size) in zip(reads[is_trusted].tolist(), columns, strict=True):
        fragment, bases = read // threads.mates, letters[start : start + size].decode()
        if leave == UNANCHORED:  # the placed read is of the reverse strand
            yield UnplacedMate(fragment, 2 * text_size - rejoin, reverse_complement(bases))
        else:
            yield UnplacedMate(fragment, leave, bases)
