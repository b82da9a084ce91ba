"""An assay's listed variants, primers and amplicons, handed out window by window.

They come in the coordinates of the run's targets, and leave in those of a window's pieces.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from micado.assay.plan import Plan
from micado.model.target import Insert, Primer, PrimerScheme, Region, Target, Variant
from micado.model.window import Piece, Window

_Interval = TypeVar("_Interval", Primer, Insert)


class ListedVariants:
    """The variants of a file, such as the known or the forced ones."""

    def __init__(self, variants: Iterable[Variant], targets: Sequence[Target]) -> None:
        self._variants, self._targets = list(variants), targets
        self._by_place = sorted(range(len(self._variants)), key=self._place_of)

    def _place_of(self, number: int) -> tuple[int, int]:
        variant = self._variants[number]
        return variant.target, variant.edit.start

    def on(self, pieces: Sequence[Piece]) -> list[Variant]:
        """Those that lie wholly on some piece, piece by piece and in the file's order."""
        found = []
        for number, piece in enumerate(pieces):
            offset = self._targets[piece.target].offset
            start, end = piece.start - offset, piece.end - offset
            first = bisect.bisect_left(self._by_place, (piece.target, start), key=self._place_of)
            last = bisect.bisect_right(self._by_place, (piece.target, end), key=self._place_of)
            for row in sorted(self._by_place[first:last]):
                variant = self._variants[row]
                if variant.edit.end <= end:
                    found.append(Variant(number, variant.edit.moved(-start), variant.name))
        return found


class ListedPrimers:
    """The primer scheme of a plan that is cut into windows."""

    def __init__(self, scheme: PrimerScheme, plan: Plan) -> None:
        self._scheme, self._plan = scheme, plan
        self._primers, self._inserts = _by_target(scheme.primers), _by_target(scheme.inserts)

    def on(self, pieces: Sequence[Piece]) -> tuple[Primer, ...]:
        """The primers that bind on some pieces."""
        return tuple(
            self._moved(primer, number, piece)
            for number, piece in enumerate(pieces)
            for primer in self._over(piece, self._primers[piece.target])
        )

    def scheme_in(self, window: Window) -> PrimerScheme:
        """A window's primers, and the amplicons whose first called base lies in its core."""
        inserts = [
            self._moved(insert, number, piece)
            for number, piece in enumerate(window.pieces)
            for insert, first in self._called_inserts(piece)
            if piece.core_start <= first < piece.core_end
        ]
        return PrimerScheme(self.on(window.pieces), tuple(inserts), self._scheme.lost)

    def regions_to_check(self, window: Window) -> list[tuple[Region, ...]]:
        """For each piece, the regions whose depth this window checks.

        They are the ones that it answers for, without what an earlier window's amplicon covers.
        If the user listed no regions, then the amplicons are all that was meant to be sequenced.
        """
        if not self._scheme.inserts:
            return self._plan.owned(window)
        by_piece = []
        for piece, owned in zip(window.pieces, self._plan.owned(window), strict=True):
            offset = self._plan.targets[piece.target].offset
            amplicons, checked_to = [], piece.core_start
            for insert, first in self._called_inserts(piece):
                end = min(offset + insert.end, piece.end)
                if first < piece.core_start:
                    checked_to = max(checked_to, end)
                elif first < piece.core_end:
                    amplicons.append(Region(piece.contig, first, end))
            if self._plan.has_listed_regions:
                # An amplicon's first base keeps it in the run, even inside an earlier amplicon.
                rest = [r._replace(start=max(r.start, checked_to)) for r in owned]
                amplicons = [region._replace(end=region.start + 1) for region in amplicons]
                amplicons += [region for region in rest if region.start < region.end]
            by_piece.append(tuple(amplicons))
        return by_piece

    def _called_inserts(self, piece: Piece) -> Iterator[tuple[Insert, int]]:
        """The inserts on a piece that have a called base, each with the first such position."""
        offset = self._plan.targets[piece.target].offset
        for insert in self._over(piece, self._inserts[piece.target]):
            first = self._plan.first_called(
                piece.contig, offset + insert.start, offset + insert.end
            )
            if first is not None:
                yield insert, first

    def _over(self, piece: Piece, intervals: Sequence[_Interval]) -> list[_Interval]:
        offset = self._plan.targets[piece.target].offset
        start, end = piece.start - offset, piece.end - offset
        return [interval for interval in intervals if interval.start < end and start < interval.end]

    def _moved(self, interval: _Interval, number: int, piece: Piece) -> _Interval:
        """An interval of a target, as far as it lies on the piece with this number."""
        origin = piece.start - self._plan.targets[piece.target].offset
        start, end = max(interval.start - origin, 0), interval.end - origin
        return interval._replace(target=number, start=start, end=min(end, piece.end - piece.start))


def _by_target(intervals: Iterable[_Interval]) -> dict[int, list[_Interval]]:
    found: dict[int, list[_Interval]] = defaultdict(list)
    for interval in intervals:
        found[interval.target].append(interval)
    return found
