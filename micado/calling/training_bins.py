"""The bins of a plan of many windows from which its noise is fitted.

A bin is drawn in proportion to its reads, by a lot that depends only on its place. So the choice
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

_BIN_BASES = 1000  # small enough that the bins spread over many genes
_BINS = 100  # they hold about as many positions as a fit makes use of
_CONTEXT = 100  # bases beside a bin, which hold any run or repeat that reaches into it


class TrainingBin(NamedTuple):
    """A kilobase of a contig, as far as it lies in one piece's core."""

    window: int  # its number
    piece: int
    start: int


Lots = Mapping[TrainingBin, float]  # the bins with the lowest lots are chosen


def lots_in(window: Window, positions: Ints, evidence: Evidence) -> Lots:
    """Draw a lot for each bin in which a sample has reads at some positions of a window."""
    starts = np.array(origins(window.pieces))
    pieces = np.searchsorted(starts, positions, "right") - 1
    to_contig = np.array([piece.start for piece in window.pieces]) - starts
    numbers = (positions + to_contig[pieces]) // _BIN_BASES
    firsts = np.flatnonzero(run_starts(pieces, numbers))
    weights = np.add.reduceat(evidence.depth(positions), firsts)

    lots = {}
    by_bin = pieces[firsts].tolist(), numbers[firsts].tolist(), weights.tolist()
    for piece, number, weight in zip(*by_bin, strict=True):
        if weight:
            training_bin = TrainingBin(window.number, piece, number * _BIN_BASES)
            lots[training_bin] = _lot(window.pieces[piece].contig, training_bin.start, weight)
    return lots


def _lot(contig: str, start: int, weight: int) -> float:
    """A bin's chance grows with its reads, so that stray ones off target teach little."""
    uniform = (zlib.crc32(f"{start}:{contig}".encode()) + 1) / (1 << 32)
    return -math.log(uniform) / weight


def lowest(lots: Lots, more: Lots) -> Lots:
    """The bins that stay chosen when more are drawn. A bin has its lowest lot of any sample."""
    both = dict(lots)
    for training_bin, lot in more.items():
        both[training_bin] = min(lot, both.get(training_bin, lot))
    return dict(heapq.nsmallest(_BINS, both.items(), key=lambda item: (item[1], item[0])))


def training_regions(
    windows: Windows,
    bins: Iterable[TrainingBin],
    cohort_at: Callable[[Window], Iterable[Evidence]],
) -> list[TrainingRegion]:
    """Make each chosen bin a little graph, with every sample's evidence on it."""
    by_window = defaultdict(list)
    for training_bin in sorted(bins):
        by_window[training_bin.window].append(training_bin)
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
    windows: Windows, window: Window, bins: Sequence[TrainingBin], cohort: Iterable[Evidence]
) -> Iterator[TrainingRegion]:
    starts = origins(window.pieces)
    pieces = [
        _around(window.pieces[training_bin.piece], training_bin.start) for training_bin in bins
    ]
    # From a position on the contig to one in the window's graph.
    shifts = [
        starts[training_bin.piece] - window.pieces[training_bin.piece].start
        for training_bin in bins
    ]

    by_bin: list[list[Evidence]] = [[] for _ in bins]
    for evidence in cohort:  # one sample's window is in memory at a time
        counts = dataclasses.replace(evidence, details=None, linkage=None)
        for found, piece, shift in zip(by_bin, pieces, shifts, strict=True):
            found.append(moved(counts, [(piece.start + shift, piece.end + shift, 1)]))

    owned = windows.plan.owned_positions(window)
    for evidence_there, piece, shift in zip(by_bin, pieces, shifts, strict=True):
        first, last = np.searchsorted(owned, [piece.core_start + shift, piece.core_end + shift])
        within = owned[first:last] - (piece.start + shift - 1)
        yield TrainingRegion(windows.graph([piece]), evidence_there, within)


def _around(piece: Piece, start: int) -> Piece:
    """A bin as the core of a piece of its own."""
    core = max(start, piece.core_start), min(start + _BIN_BASES, piece.core_end)
    span = max(core[0] - _CONTEXT, piece.start), min(core[1] + _CONTEXT, piece.end)
    return Piece(piece.target, piece.contig, *span, *core)
