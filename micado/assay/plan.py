"""Cutting the targets into windows. The cuts depend on nothing but the targets."""

from __future__ import annotations

import bisect
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from micado.assay.layout import Layout
from micado.model.arrays import Ints, ranges, union
from micado.model.edit import Edit
from micado.model.target import Region, Target, Variant
from micado.model.window import Piece, SkippedRegion, Window, origins

WINDOW = 100_000  # bases: a graph's fixed costs are small by then, and most k-mers still unique
FLANK = 6000  # bases on each side: the longest edit, and a fragment beyond that


def cut(targets: Sequence[Target], size: int, flank: int) -> Iterator[tuple[Piece, ...]]:
    """Long targets are cut at multiples of `size`. Short ones are taken together, up to that."""
    group: list[Piece] = []
    held = 0
    for number, target in enumerate(targets):
        first, last = target.offset, target.end
        inner = range(first - first % size + size, last, size) if last - first > size else ()
        for start, end in zip([first, *inner], [*inner, last], strict=True):
            if group and (inner or held + end - start > size):
                yield tuple(group)
                group, held = [], 0
            span = max(start - flank, first), min(end + flank, last)
            group.append(Piece(number, target.contig, *span, start, end))
            held += size if inner else end - start
    yield tuple(group)


class RegionIndex:
    """So many that a window must not look at them all. They may overlap."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self._regions = sorted(regions)
        # The furthest end so far: it rises, even where one region lies inside another.
        self._reach = list(itertools.accumulate(((r.contig, r.end) for r in self._regions), max))

    def clipped(self, contig: str, start: int, end: int) -> tuple[Region, ...]:
        first = bisect.bisect_right(self._reach, (contig, start))
        last = bisect.bisect_left(self._regions, (contig, end))
        return tuple(
            Region(contig, max(region.start, start), min(region.end, end), region.name)
            for region in self._regions[first:last]
            if region.end > start
        )


class Plan:
    """`windows` are those that touch some `regions`, or all if there are none."""

    def __init__(self, targets: Sequence[Target], regions: Sequence[Region] = ()) -> None:
        self.targets, self.regions, self.layout = targets, regions, Layout(targets)
        self.called = RegionIndex(region for target in targets for region in target.called)
        self._asked = RegionIndex(regions)
        self.flank = FLANK
        self.windows: list[Window] = []
        self.size = 0
        for number, pieces in enumerate(cut(targets, WINDOW, FLANK)):
            cores = map(_core, pieces)
            wanted = tuple(self._asked.clipped(*own[:3]) if regions else (own,) for own in cores)
            self.size += 1
            if any(self.owned(window := Window(number, pieces, wanted))):
                self.windows.append(window)
        self._firsts = [self.position(w.pieces[0], w.pieces[0].core_start) for w in self.windows]

    def checksum(self) -> str:
        """Of where the windows lie. Each window's evidence has that of its own bases."""
        spans = [(target.contig, target.offset, target.end) for target in self.targets]
        return hashlib.sha256(f"{spans}{WINDOW} {FLANK}".encode()).hexdigest()

    def owned(self, window: Window) -> list[tuple[Region, ...]]:
        """By piece: the regions of interest that this window, and no other, answers for."""
        return [
            tuple(own for part in wanted for own in self.called.clipped(*part[:3]))
            for wanted in window.wanted
        ]

    def owned_positions(self, window: Window) -> Ints:
        """The same, as sorted positions of the window's graph."""
        spans = [
            (region.start + origin - piece.start, region.end - region.start)
            for piece, origin, regions in zip(
                window.pieces, origins(window.pieces), self.owned(window), strict=True
            )
            for region in regions
        ]
        return union(ranges(*np.array(spans, np.int64).T))

    def in_regions(self, stretches: Sequence[SkippedRegion]) -> list[SkippedRegion]:
        """As far as they lie in `regions`, if there are any."""
        if not self.regions:
            return list(stretches)
        return [
            own._replace(start=part.start, end=part.end)
            for own in stretches
            for part in self._asked.clipped(*own[:3])
        ]

    def position(self, piece: Piece, position: int) -> int:
        """A position on a piece's contig, as one among all targets."""
        return int(self.layout.starts[piece.target]) + position - self.targets[piece.target].offset

    def shifts(self, window: Window) -> list[int]:
        """By piece: what to add to a position of the window's graph, for one among all targets."""
        pairs = zip(window.pieces, origins(window.pieces), strict=True)
        return [self.position(piece, piece.start) - origin for piece, origin in pairs]

    def window_holding(self, target: int, position: int) -> Window | None:
        """The one whose core has a position of a target, if it is among `windows`."""
        window = self.window_at(int(self.layout.starts[target]) + position)
        position += self.targets[target].offset
        cores = (own for own in window.pieces if own.target == target)
        return window if any(own.core_start <= position < own.core_end for own in cores) else None

    def window_at(self, position: int) -> Window:
        """The last one whose core begins at or before a position among all targets."""
        return self.windows[max(bisect.bisect_right(self._firsts, position) - 1, 0)]


def _core(piece: Piece) -> Region:
    return Region(piece.contig, piece.core_start, piece.core_end)


class ListedVariants:
    """A file's variants, handed out window by window."""

    def __init__(self, variants: Iterable[Variant], targets: Sequence[Target]) -> None:
        self._variants, self._targets = sorted(variants), targets

    def on(self, pieces: Sequence[Piece]) -> list[Variant]:
        """As variants of the pieces."""
        found = []
        for number, piece in enumerate(pieces):
            offset = self._targets[piece.target].offset
            start, end = piece.start - offset, piece.end - offset
            first, last = (
                bisect.bisect_left(self._variants, Variant(piece.target, Edit(at, "", "")))
                for at in (start, end + 1)
            )
            within = (own for own in self._variants[first:last] if own.edit.end <= end)
            found += [Variant(number, own.edit.moved(-start), own.name) for own in within]
        return found
