"""Where a window's pieces lie on the contigs of one aligned file, and in the window's graph."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from micado.model.window import Piece, origins
from micado.reads.aligned_positions import AlignedPart, Span
from micado.reads.homes import Home, HomeFinder
from micado.reads.indexed import IndexedFile


class PlacedPiece(NamedTuple):
    """A piece of a window, with its place in the graph and the room around it."""

    piece: Piece
    span: Span
    # Between these two positions, no base outside the piece belongs to any target of the run.
    clear_from: int
    clear_to: int


class WindowLayout:
    """Finds the pieces under a position or a read. Contigs go by their numbers in the header."""

    def __init__(self, file: IndexedFile, homes: HomeFinder, pieces: Sequence[Piece]) -> None:
        self._pieces: dict[int, list[PlacedPiece]] = defaultdict(list)
        self._piece_ends: dict[int, list[int]] = defaultdict(list)
        self._spans: dict[int, list[Span]] = defaultdict(list)
        for piece, origin in sorted(zip(pieces, origins(pieces), strict=True)):
            if (contig := file.contig_numbers.get(piece.contig)) is None:
                continue
            span = Span(contig, piece.start, piece.end, shift=origin - piece.start)
            clear = homes.clear_around(contig, piece.start, piece.end)
            self._pieces[contig].append(PlacedPiece(piece, span, *clear))
            self._piece_ends[contig].append(piece.end)
            # Pieces one base apart are as far apart in the graph, where a separator parts them.
            # They are one span, as a fragment's two copies would look like duplicates.
            spans = self._spans[contig]
            if spans and spans[-1].shift == span.shift:
                spans[-1] = spans[-1]._replace(end=span.end)
            else:
                spans.append(span)

    def only_piece_near(self, contig: int, start: int, end: int) -> PlacedPiece | None:
        """Finds the piece that an interval overlaps, if it has no other base of any target."""
        number, pieces = bisect.bisect_right(self._piece_ends[contig], start), self._pieces[contig]
        if number == len(pieces):
            return None
        placed = pieces[number]
        is_only = placed.clear_from <= start and placed.span.start < end <= placed.clear_to
        return placed if is_only else None

    def is_in_core(self, home: Home) -> bool:
        placed = self.only_piece_near(home.contig, home.position, home.position + 1)
        return (
            placed is not None and placed.piece.core_start <= home.position < placed.piece.core_end
        )

    def spans_under(self, part: AlignedPart) -> list[Span]:
        spans = self._spans[part.contig]
        first = bisect.bisect_right(spans, part.start, key=lambda span: span.end)
        return spans[first : bisect.bisect_left(spans, part.end, key=lambda span: span.start)]
