"""The plan of a run: the windows in which its targets are read and judged.

A panel's plan is one window that holds every target whole. An exome's or a genome's is cut into
many, at places that depend on nothing but the targets.
"""

from __future__ import annotations

import bisect
import dataclasses
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from micado.assay.layout import Layout
from micado.model.arrays import Ints, concatenated_ranges, union
from micado.model.target import Region, Target, Variant
from micado.model.window import Piece, SkippedRegion, Window, origins

# Evidence of version 3 holds a checksum of these two, so other values need a new version.
WINDOW = 100_000  # bases: a graph's fixed costs are small by then, and most k-mers still unique
FLANK = 6000  # bases on each side: the longest edit, and a fragment beyond that


def cut(targets: Sequence[Target], size: int, flank: int) -> Iterator[tuple[Piece, ...]]:
    """Give the pieces of each window.

    A long target is cut at multiples of `size`. Short ones share a window, up to that many bases.
    """
    pieces: list[Piece] = []
    bases = 0
    for number, target in enumerate(targets):
        first, last = target.offset, target.end
        borders = range(first - first % size + size, last, size) if last - first > size else ()
        for start, end in zip([first, *borders], [*borders, last], strict=True):
            if pieces and (borders or bases + end - start > size):
                yield tuple(pieces)
                pieces, bases = [], 0
            with_flanks = max(start - flank, first), min(end + flank, last)
            pieces.append(Piece(number, target.contig, *with_flanks, start, end))
            bases += size if borders else end - start
    yield tuple(pieces)


class RegionIndex:
    """Finds the regions at a place without looking at them all. They may overlap."""

    def __init__(self, regions: Iterable[Region]) -> None:
        self._regions = sorted(regions)
        # The furthest end so far: it rises, even where one region lies inside another.
        ends = ((region.contig, region.end) for region in self._regions)
        self._reach = list(itertools.accumulate(ends, max))

    def clipped(self, contig: str, start: int, end: int) -> tuple[Region, ...]:
        """The parts of the regions that lie between two positions, in order."""
        first = bisect.bisect_right(self._reach, (contig, start))
        last = bisect.bisect_left(self._regions, (contig, end))
        return tuple(
            Region(contig, max(region.start, start), min(region.end, end), region.name)
            for region in self._regions[first:last]
            if region.end > start
        )


def called_within(targets: Sequence[Target], regions: Sequence[Region]) -> list[list[Region]]:
    """For each target, the parts of its called regions that lie in any of some other regions."""
    asked = RegionIndex(regions)
    return [
        [
            called._replace(start=part.start, end=part.end)
            for called in target.called
            for part in asked.clipped(called.contig, called.start, called.end)
        ]
        for target in targets
    ]


class Plan:
    """The windows of a run, and which part of the targets each one answers for.

    With `regions`, from --region, `windows` holds only those that touch one. A *run position*
    counts through all the targets, laid end to end as in `layout`; a *graph position* counts
    through one window's pieces in the same way. In a plan that is not cut, the two are the same.
    """

    def __init__(
        self, targets: Sequence[Target], regions: Sequence[Region] = (), is_cut: bool = True
    ) -> None:
        self.targets, self.regions, self.is_cut = targets, regions, is_cut
        self.layout = Layout(targets)
        self.flank = FLANK
        self.called = RegionIndex(region for target in targets for region in target.called)
        self._asked = RegionIndex(regions)

        by_window = list(cut(targets, WINDOW, FLANK)) if is_cut else [_whole_pieces(targets)]
        self.size = len(by_window)  # with the windows that `regions` leave out
        windows = (self._window(number, pieces) for number, pieces in enumerate(by_window))
        self.windows = [window for window in windows if any(self.owned(window))]
        self._window_starts = [
            self.position(window.pieces[0], window.pieces[0].core_start) for window in self.windows
        ]

    def _window(self, number: int, pieces: tuple[Piece, ...]) -> Window:
        cores = [piece.core for piece in pieces]
        if not self.regions:
            return Window(number, pieces, tuple((core,) for core in cores))
        wanted = (self._asked.clipped(core.contig, core.start, core.end) for core in cores)
        return Window(number, pieces, tuple(wanted))

    @property
    def has_listed_regions(self) -> bool:
        """Whether the user said where to call, with --targets or --region."""
        return bool(self.regions) or any(target.regions for target in self.targets)

    @cached_property
    def called_targets(self) -> Sequence[Target]:
        """The targets, with their regions of interest narrowed to `regions`."""
        if not self.regions:
            return self.targets
        narrowed = zip(self.targets, called_within(self.targets, self.regions), strict=True)
        return [dataclasses.replace(target, regions=tuple(parts)) for target, parts in narrowed]

    def checksum(self) -> str:
        """A checksum of where the windows lie. Each window's evidence has one of its bases."""
        spans = [(target.contig, target.offset, target.end) for target in self.targets]
        return hashlib.sha256(f"{spans}{WINDOW} {FLANK}".encode()).hexdigest()

    def surroundings(self) -> list[Region]:
        """The chosen windows with a second flank, from which an indel could left-align into one."""
        return [
            Region(piece.contig, max(piece.start - self.flank, 0), piece.end + self.flank)
            for window in self.windows
            for piece in window.pieces
        ]

    def owned(self, window: Window) -> list[tuple[Region, ...]]:
        """For each piece, the regions of interest that this window, and no other, answers for."""
        return [
            tuple(
                called
                for part in wanted
                for called in self.called.clipped(part.contig, part.start, part.end)
            )
            for wanted in window.wanted
        ]

    def owned_positions(self, window: Window) -> Ints:
        """The sorted graph positions of the regions that a window answers for."""
        starts, lengths = [], []
        by_piece = zip(window.pieces, origins(window.pieces), self.owned(window), strict=True)
        for piece, origin, regions in by_piece:
            starts += [origin + region.start - piece.start for region in regions]
            lengths += [region.end - region.start for region in regions]
        return union(concatenated_ranges(np.array(starts, np.int64), np.array(lengths, np.int64)))

    def first_called(self, contig: str, start: int, end: int) -> int | None:
        """The first position between two others that the run calls, if there is one."""
        for called in self.called.clipped(contig, start, end):
            if not self.regions:
                return called.start
            if asked := self._asked.clipped(contig, called.start, called.end):
                return asked[0].start
        return None

    def in_regions(self, skipped: Sequence[SkippedRegion]) -> list[SkippedRegion]:
        """The parts of some skipped regions that lie in `regions`, or all if there are none."""
        if not self.regions:
            return list(skipped)
        return [
            region._replace(start=part.start, end=part.end)
            for region in skipped
            for part in self._asked.clipped(region.contig, region.start, region.end)
        ]

    def position(self, piece: Piece, on_contig: int) -> int:
        """The run position of a position on a piece's contig."""
        return int(self.layout.starts[piece.target]) + on_contig - self.targets[piece.target].offset

    def shifts(self, window: Window) -> list[int]:
        """For each piece, what to add to a graph position to get its run position."""
        pairs = zip(window.pieces, origins(window.pieces), strict=True)
        return [self.position(piece, piece.start) - origin for piece, origin in pairs]

    def window_holding(self, target: int, position: int) -> Window | None:
        """The window whose core has a position of a target, if it is among `windows`."""
        window = self.window_at(int(self.layout.starts[target]) + position)
        on_contig = self.targets[target].offset + position
        for piece in window.pieces:
            if piece.target == target and piece.core_start <= on_contig < piece.core_end:
                return window
        return None

    def fits_in_window(self, variant: Variant) -> bool:
        """Whether a variant ends within the window that would report it."""
        start, end = max(variant.edit.start - 1, 0), variant.edit.end
        window = self.window_holding(variant.target, start) if self.is_cut else None
        pieces = [p for p in window.pieces if p.target == variant.target] if window else []
        return all(self.targets[piece.target].offset + end <= piece.end for piece in pieces)

    def is_asked_for(self, contig: str, position: int) -> bool:
        """Whether a position lies in `regions`, or there are none."""
        return not self.regions or bool(self._asked.clipped(contig, position, position + 1))

    def window_at(self, position: int) -> Window:
        """The last window whose core begins at or before a run position."""
        return self.windows[self._place_at(position)]

    def windows_over(self, start: int, end: int) -> Sequence[Window]:
        """The windows whose cores may hold any run position from `start` to before `end`."""
        return self.windows[self._place_at(start) : self._place_at(end - 1) + 1]

    def _place_at(self, position: int) -> int:
        return max(bisect.bisect_right(self._window_starts, position) - 1, 0)


def _whole_pieces(targets: Sequence[Target]) -> tuple[Piece, ...]:
    return tuple(
        Piece(number, target.contig, target.offset, target.end, target.offset, target.end)
        for number, target in enumerate(targets)
    )
