"""Where the parts of an aligned read lie, going by their positions and CIGARs.

A read has one part for its primary line, and one for each supplementary line. Offsets count the
bases that the primary line holds.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pysam import AlignedSegment

FURTHEST = 5000  # bases between two mates, or two parts of a read, that still count as near
SLACK = 100  # bases by which an aligner may misplace a part of a read in a tandem repeat

# CIGAR operations, by their numbers in BAM.
_OPERATIONS = "MIDNSHP=X"
_ON_BOTH = 0, 7, 8  # M, = and X
_ON_REFERENCE = 2, 3  # D and N
_INSERTION = 1
_SOFT_CLIP = 4
_HARD_CLIP = 5
_STEP = re.compile(r"(\d+)([MIDNSHP=X])")
_SA_ENTRY = re.compile(r"([^,;]+),(\d+),([+-]),(\w[\w=]*),(\d+)")

Steps = Sequence[tuple[int, int]]  # each an operation and its length


class Span(NamedTuple):
    """An interval of a contig that a window's graph holds."""

    contig: int  # its number in the file's header
    start: int
    end: int
    shift: int  # added to a position on the contig, it gives that in the graph


class AlignedPart(NamedTuple):
    """One alignment of a read. Left and right are as on the reference."""

    contig: int
    start: int
    end: int
    is_reverse: bool
    mapping_quality: int
    steps: Steps  # without the clips
    left_clip: int  # negative if the primary line lacks some of this part's bases
    right_clip: int

    def lies_on(self, span: Span) -> bool:
        return self.contig == span.contig and self.start < span.end and span.start < self.end

    def overlap(self, start: int, end: int) -> int:
        return min(self.end, end) - max(self.start, start)

    @property
    def first_offset(self) -> int:
        """How many bases the sequencer read before this part."""
        return self.right_clip if self.is_reverse else self.left_clip

    @property
    def outer_end(self) -> int:
        """Where the read would begin if it were not clipped. PCR copies have this in common."""
        return self.end + self.right_clip if self.is_reverse else self.start - self.left_clip

    def offset_at(self, position: int) -> int:
        """Counts the read's bases to the left of a position, with those of the left clip."""
        offset, reached = self.left_clip, self.start
        for operation, size in self.steps:
            if reached >= position:
                break
            if operation in _ON_BOTH:
                offset += min(size, position - reached)
            elif operation == _INSERTION:
                offset += size
            if operation in _ON_BOTH or operation in _ON_REFERENCE:
                reached += size
        return offset

    def diagonal(self, span: Span) -> int:
        """Gives where the read's leftmost base would lie if the read had no indel.

        That goes by the aligned block that has most bases on a span.
        """
        longest, best = 0, self.start - self.left_clip
        for bases, diagonal in self.blocks_on(span):
            if bases > longest:
                longest, best = bases, diagonal
        return best

    def blocks_on(self, span: Span) -> Iterator[tuple[int, int]]:
        """Yields for each aligned block on a span its bases there, and its diagonal."""
        diagonal, reached = self.start - self.left_clip, self.start
        for operation, size in self.steps:
            if operation in _ON_BOTH:
                on_span = min(reached + size, span.end) - max(reached, span.start)
                if on_span > 0:
                    yield on_span, diagonal
                reached += size
            elif operation in _ON_REFERENCE:
                diagonal += size
                reached += size
            elif operation == _INSERTION:
                diagonal -= size

    @property
    def reach(self) -> int:
        """How far from the diagonal any base of the read can lie. A clipped one may lie far off."""
        gaps = sum(size for operation, size in self.steps if operation not in _ON_BOTH)
        return SLACK + gaps + FURTHEST * (self.left_clip > 0 or self.right_clip > 0)


def end_of(line: AlignedSegment) -> int:
    """Gives the end of a line's alignment. An unmapped read stands on its mate's first base."""
    return line.reference_end or line.reference_start + 1


def primary_part(read: AlignedSegment) -> AlignedPart:
    cigar = read.cigartuples or ()
    steps, left_clip, right_clip = _without_clips([s for s in cigar if s[0] != _HARD_CLIP])
    return AlignedPart(
        contig=read.reference_id,
        start=read.reference_start,
        end=end_of(read),
        is_reverse=read.is_reverse,
        mapping_quality=read.mapping_quality,
        steps=steps,
        left_clip=left_clip,
        right_clip=right_clip,
    )


def supplementary_parts(line: AlignedSegment) -> list[AlignedPart]:
    """Gives the other parts of a read, as the SA tag of one of its lines lists them."""
    if not line.has_tag("SA"):
        return []
    cigar = line.cigartuples or [(0, 0)]
    lost = [size * (operation == _HARD_CLIP) for operation, size in (cigar[0], cigar[-1])]
    parts = []
    for name, position, strand, text, quality in _SA_ENTRY.findall(str(line.get_tag("SA"))):
        steps, left_clip, right_clip = _without_clips(
            [(_OPERATIONS.index(letter), int(size)) for size, letter in _STEP.findall(text)]
        )
        start, is_reverse = int(position) - 1, strand == "-"
        length = sum(size for operation, size in steps if operation in _ON_BOTH + _ON_REFERENCE)
        lost_left, lost_right = lost if is_reverse == line.is_reverse else lost[::-1]
        part = AlignedPart(
            contig=line.header.get_tid(name),
            start=start,
            end=start + length,
            is_reverse=is_reverse,
            mapping_quality=int(quality),
            steps=steps,
            left_clip=left_clip - lost_left,
            right_clip=right_clip - lost_right,
        )
        if part.contig >= 0:
            parts.append(part)
    return parts


def _without_clips(cigar: Steps) -> tuple[Steps, int, int]:
    """Gives a CIGAR's aligned steps, and the bases that are clipped to their left and right."""
    steps: list[tuple[int, int]] = []
    clips = [0, 0]
    for operation, size in cigar:
        if operation in (_SOFT_CLIP, _HARD_CLIP):
            clips[bool(steps)] += size
        else:
            steps.append((operation, size))
    return steps, clips[0], clips[1]


def masked(bases: str, parts: Sequence[AlignedPart], span: Span) -> str:
    """Puts N for the bases of a read, as it was sequenced, that its parts align outside a span.

    A clip goes with the aligned base beside it, unless the read has other parts that it may hold.
    """
    size = len(bases)
    is_shown = bytearray(b"\1" * size)
    # Parts may share a few bases. Those that lie on the span come last, so that they keep them.
    for part in sorted(parts, key=lambda part: part.lies_on(span)):
        first, last = (0, size) if len(parts) == 1 else (part.left_clip, size - part.right_clip)
        _mark(is_shown, part, first, last, 0)
        if part.lies_on(span):
            low = part.offset_at(span.start) if part.start < span.start else first
            high = part.offset_at(span.end) if part.end > span.end else last
            _mark(is_shown, part, low, high, 1)
    letters = bytearray(bases, "ascii")
    for hidden in re.finditer(b"\0+", is_shown):
        letters[hidden.start() : hidden.end()] = b"N" * len(hidden[0])
    return letters.decode()


def _mark(flags: bytearray, part: AlignedPart, low: int, high: int, value: int) -> None:
    """Sets the flags of some of a part's bases. The flags are in the order of sequencing."""
    size = len(flags)
    if part.is_reverse:
        low, high = size - high, size - low
    low, high = max(low, 0), min(high, size)
    if low < high:
        flags[low:high] = bytes([value]) * (high - low)
