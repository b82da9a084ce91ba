"""Which alignments of a fragment are trusted, and which window counts each of its reads.

Each read has a home: one base of a target. The window whose core holds that base counts the read.
A home depends on nothing but the fragment's lines and the targets, so all windows agree on it.
"""

from __future__ import annotations

import bisect
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from micado.reads.aligned_positions import FURTHEST, AlignedPart, primary_part, supplementary_parts

if TYPE_CHECKING:
    from pysam import AlignedSegment

MIN_MAPPING_QUALITY = 10  # of the surer mate: wrong once in ten, and repeats get 0 to 3
# Mates that begin so near each other on one target share a home. That is more than the insert of
# a library, and less than a window's flank, so the window of the left mate sees the right one.
SHARED_HOME = 1000


class Home(NamedTuple):
    """The base at which a read is counted."""

    contig: int  # its number in the file's header
    position: int
    target_start: int  # which tells the contig's targets apart
    is_trusted: bool  # whether the aligner is sure of the part of the read that lies there


class AlignedRead(NamedTuple):
    """A read's primary line, and its alignments. An unmapped read has none."""

    line: AlignedSegment
    trusted: list[AlignedPart]  # the primary part first, if it is among them
    doubtful: list[AlignedPart]


def aligned_reads(fragment: Sequence[AlignedSegment]) -> list[AlignedRead]:
    """Sorts the alignments of a fragment's reads. A sure mate vouches for one that lies near it."""
    first, last = fragment[0], fragment[-1]
    surest = max(line.mapping_quality * line.is_mapped for line in fragment)
    reads = []
    for line in fragment:
        read = AlignedRead(line, trusted=[], doubtful=[])
        reads.append(read)
        if line.is_unmapped:
            continue
        quality = surest if are_near(first, last) else line.mapping_quality
        primary = primary_part(line)._replace(mapping_quality=quality)
        size = line.query_length
        for part in primary, *supplementary_parts(line):
            # A hard-clipped primary line may hold none of another part's bases.
            if part is primary or max(part.left_clip, 0) + max(part.right_clip, 0) < size:
                is_trusted = part.mapping_quality >= MIN_MAPPING_QUALITY
                (read.trusted if is_trusted else read.doubtful).append(part)
    return reads


def are_near(one: AlignedSegment, other: AlignedSegment) -> bool:
    distance = abs(one.reference_start - other.reference_start)
    return one.reference_id == other.reference_id and distance <= FURTHEST


class HomeFinder:
    """Knows all targets of a run, each as a contig's number, a start and an end."""

    def __init__(self, targets: Iterable[tuple[int, int, int]]) -> None:
        self._starts: dict[int, list[int]] = defaultdict(list)
        self._ends: dict[int, list[int]] = defaultdict(list)
        for contig, start, end in sorted(targets):
            self._starts[contig].append(start)
            self._ends[contig].append(end)

    def clear_around(self, contig: int, start: int, end: int) -> tuple[int, int]:
        """Widens an interval of a target on each side, as far as no target has a base there."""
        starts, ends = self._starts[contig], self._ends[contig]
        before, after = bisect.bisect_left(starts, start), bisect.bisect_right(ends, end)
        low = min(ends[before - 1], start) if before else 0
        high = max(starts[after], end) if after < len(starts) else sys.maxsize
        return low, high

    def homes(self, reads: Sequence[AlignedRead]) -> list[Home]:
        """Gives the home of each read of a fragment; or nothing, if none lies on a target.

        A read that is unmapped or off target is counted with its mate.
        """
        homes = [home for read in reads if (home := self._home_of(read))]
        if not homes and reads[0].line.is_unmapped:  # it may still have been given a position
            homes = list(self._homes_among([primary_part(reads[0].line)], is_trusted=False))
        if len(homes) == 2 and _are_together(*homes):
            homes = [min(homes)]
        return homes * len(reads) if len(homes) == 1 else homes

    def _home_of(self, read: AlignedRead) -> Home | None:
        trusted = next(self._homes_among(read.trusted, is_trusted=True), None)
        return trusted or next(self._homes_among(read.doubtful, is_trusted=False), None)

    def _homes_among(self, parts: Sequence[AlignedPart], is_trusted: bool) -> Iterator[Home]:
        """Yields for each part its first base on the target that it overlaps most, if any."""
        for part in parts:
            starts, ends = self._starts[part.contig], self._ends[part.contig]
            under = range(
                bisect.bisect_right(ends, part.start), bisect.bisect_left(starts, part.end)
            )
            if under:
                overlaps = [part.overlap(starts[number], ends[number]) for number in under]
                start = starts[under[overlaps.index(max(overlaps))]]
                yield Home(part.contig, max(part.start, start), start, is_trusted)


def _are_together(one: Home, other: Home) -> bool:
    return (
        (one.contig, one.target_start) == (other.contig, other.target_start)
        and one.is_trusted == other.is_trusted
        and abs(one.position - other.position) <= SHARED_HOME
    )
