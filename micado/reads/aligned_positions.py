"""Where an aligned read lies in a window's graph, going by its position and its CIGAR."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pysam import AlignedSegment

FURTHEST = 5000  # bases between two mates, or between two parts of a clipped read
_SLACK = 100  # bases by which an aligner may misplace a part of a read in a tandem repeat
# CIGAR operations, by their numbers: M, = and X; D and N; I and S; and S.
_ON_BOTH, _ON_REFERENCE, _ON_READ, _CLIP = {0, 7, 8}, {2, 3}, {1, 4}, 4


class Span(NamedTuple):
    """A stretch of a contig that the graph holds. `shift` gives its positions in the graph."""

    start: int
    end: int
    shift: int


class Spans:
    """Those of one contig, in order."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self._spans: list[Span] = []
        for span in spans:
            # One base apart, as a separator is: a read's two copies would look like duplicates.
            if self._spans and self._spans[-1].shift == span.shift:
                self._spans[-1] = self._spans[-1]._replace(end=span.end)
            else:
                self._spans.append(span)
        self._starts = [span.start for span in self._spans]
        self._ends = [span.end for span in self._spans]

    def under(self, start: int, end: int) -> list[Span]:
        first = bisect.bisect_right(self._ends, start)
        return self._spans[first : bisect.bisect_left(self._starts, end)]


def end_of(read: AlignedSegment) -> int:
    """An unmapped read stands on its mate's first base."""
    return read.reference_end or read.reference_start + 1


def lies_on(read: AlignedSegment, span: Span) -> bool:
    return read.reference_start < span.end and span.start < end_of(read)


def masked(read: AlignedSegment, bases: str, span: Span) -> str:
    """With N for the bases that are aligned outside a span. Clipped ones stay: a tag may be."""
    steps = read.cigartuples
    if not steps or not bases:
        return bases
    first, last = read.query_alignment_start, read.query_alignment_end
    low = high = at = first
    position = read.reference_start
    for kind, size in steps:
        if position >= span.end:
            break
        if kind in _ON_BOTH:
            if position < span.start:
                low = at + min(size, span.start - position)
            high = at + min(size, span.end - position)
        at += size * (kind in _ON_BOTH or (kind in _ON_READ and kind != _CLIP))
        position += size * (kind in _ON_BOTH or kind in _ON_REFERENCE)
    before, after = "N" * (low - first), "N" * (last - high)
    return bases[:first] + before + bases[low:high] + after + bases[last:]


def diagonal_of(read: AlignedSegment, span: Span | None = None) -> tuple[int, int]:
    """Where its first base would lie if it had no indel, going by its longest aligned block.

    Also how far from there its other parts can lie. Only a clipped one may be anywhere.
    With a `span`, the block is the longest on that.
    """
    steps, diagonal = read.cigartuples or (), read.reference_start
    if len(steps) == 1:
        return diagonal, _SLACK
    longest, best, reach = 0, diagonal, _SLACK if steps else FURTHEST
    end = diagonal
    for kind, size in steps:
        if kind not in _ON_BOTH:
            diagonal += size * ((kind in _ON_REFERENCE) - (kind in _ON_READ))
            end += size * (kind in _ON_REFERENCE)
            reach += FURTHEST if kind == _CLIP else size
            continue
        end += size
        length = min(end, span.end) - max(end - size, span.start) if span else size
        if length > longest:
            longest, best = length, diagonal
    return best, reach
