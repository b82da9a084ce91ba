"""The blocks of a plan of many windows from which its noise is fitted.

A block is drawn in proportion to its reads, by a lot that depends only on its place. So the choice
is the same whatever the order of the windows, and wherever their borders lie.
"""

from __future__ import annotations

import dataclasses
import heapq
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence
from micado.evidence.moving import moved
from micado.evidence.windows import Windows
from micado.model.arrays import Ints, run_starts
from micado.model.window import Piece, Window, origins
from micado.stats.training_sites import TrainingRegion

_BLOCK_BASES = 1000  # small enough that the blocks spread over many genes
_BLOCKS = 100  # they hold about as many positions as a fit makes use of
_CONTEXT = 100  # bases beside a block, which hold any run or repeat that reaches into it


class Block(NamedTuple):
    """A square of a grid on its contig, as far as one piece's core has it."""

    window: int  # its number
    piece: int
    start: int


Lots = Mapping[Block, float]  # the blocks with the lowest lots are chosen


def lots_in(window: Window, positions: Ints, evidence: Evidence) -> Lots:
    """Draw a lot for each block in which a sample has reads at some positions of a window."""
    starts = np.array(origins(window.pieces))
    pieces = np.searchsorted(starts, positions, "right") - 1
    to_contig = np.array([piece.start for piece in window.pieces]) - starts
    squares = (positions + to_contig[pieces]) // _BLOCK_BASES
    firsts = np.flatnonzero(run_starts(pieces, squares))
    weights = np.add.reduceat(evidence.depth(positions), firsts)

    lots = {}
    by_block = pieces[firsts].tolist(), squares[firsts].tolist(), weights.tolist()
    for piece, square, weight in zip(*by_block, strict=True):
        if weight:
            block = Block(window.number, piece, square * _BLOCK_BASES)
            lots[block] = _lot(window.pieces[piece].contig, block.start, weight)
    return lots


def _lot(contig: str, start: int, weight: int) -> float:
    """A block's chance grows with its reads, so that stray ones off target teach little."""
    uniform = (zlib.crc32(f"{start}:{contig}".encode()) + 1) / (1 << 32)
    return -math.log(uniform) / weight


def lowest(lots: Lots, more: Lots) -> Lots:
    """The blocks that stay chosen when more are drawn. A block has its lowest lot of any sample."""
    both = dict(lots)
    for block, lot in more.items():
        both[block] = min(lot, both.get(block, lot))
    return dict(heapq.nsmallest(_BLOCKS, both.items(), key=lambda item: (item[1], item[0])))


def training_regions(
    windows: Windows, blocks: Iterable[Block], cohort_at: Callable[[Window], Iterable[Evidence]]
) -> list[TrainingRegion]:
    """Make each chosen block a little graph, with every sample's evidence on it."""
    by_window = defaultdict(list)
    for block in sorted(blocks):
        by_window[block.window].append(block)
    regions: list[TrainingRegion] = []
    for window in windows.plan.windows:
        if window.number in by_window:
            regions += _in_window(windows, window, by_window[window.number], cohort_at(window))
    if regions:
        return regions
    # No sample has a read, and the fit keeps its priors.
    window = windows.plan.windows[0]
    graph = windows.graph([_around(window.pieces[0], window.pieces[0].core_start)])
    return [TrainingRegion(graph, [windows.blank for _ in cohort_at(window)])]


def _in_window(
    windows: Windows, window: Window, blocks: Sequence[Block], cohort: Iterable[Evidence]
) -> Iterator[TrainingRegion]:
    starts = origins(window.pieces)
    pieces = [_around(window.pieces[block.piece], block.start) for block in blocks]
    # From a position on the contig to one in the window's graph.
    shifts = [starts[block.piece] - window.pieces[block.piece].start for block in blocks]

    by_block: list[list[Evidence]] = [[] for _ in blocks]
    for evidence in cohort:  # one sample's window is in memory at a time
        counts = dataclasses.replace(evidence, details=None, linkage=None)
        for found, piece, shift in zip(by_block, pieces, shifts, strict=True):
            found.append(moved(counts, [(piece.start + shift, piece.end + shift, 1)]))

    owned = windows.plan.owned_positions(window)
    for evidence_there, piece, shift in zip(by_block, pieces, shifts, strict=True):
        first, last = np.searchsorted(owned, [piece.core_start + shift, piece.core_end + shift])
        within = owned[first:last] - (piece.start + shift - 1)
        yield TrainingRegion(windows.graph([piece]), evidence_there, within)


def _around(piece: Piece, start: int) -> Piece:
    """A block as the core of a piece of its own."""
    core = max(start, piece.core_start), min(start + _BLOCK_BASES, piece.core_end)
    span = max(core[0] - _CONTEXT, piece.start), min(core[1] + _CONTEXT, piece.end)
    return Piece(piece.target, piece.contig, *span, *core)
