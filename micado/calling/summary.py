"""A sample as a whole, summed up from its windows; and the blocks that a run learns noise from."""

from __future__ import annotations

import dataclasses
import heapq
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.assay.layout import SharedExon
from micado.assay.plan import Plan
from micado.calling.batch_model import SampleTotals, are_testable
from micado.evidence.evidence import FATES, Evidence
from micado.evidence.moving import moved
from micado.evidence.store import EvidenceStore
from micado.evidence.window_scan import WindowScanner
from micado.model.arrays import Ints, run_starts
from micado.model.library import Molecules, joined
from micado.model.window import Piece, Window, origins
from micado.stats.training_sites import TrainingRegion

_BLOCK, _BLOCKS = 1000, 100  # bases in each of the blocks that noise is learnt from; their number
_CONTEXT = 100  # bases beside a block, which hold any run or repeat that reaches into it


class DepthBlock(NamedTuple):
    """It lies on a grid of its contig, so that no border of a window has a say in the choice."""

    window: int  # its place in the plan's list
    piece: int
    start: int


class WindowSummary(NamedTuple):
    """What one window adds to a sample."""

    reads: dict[str, int]
    molecules: Molecules
    totals: SampleTotals
    blocks: dict[DepthBlock, float]  # with its lot; the lowest are chosen


def digest(plan: Plan, place: int, evidence: Evidence) -> WindowSummary:
    window = plan.windows[place]
    positions = plan.owned_positions(window)

    def totals(own: Evidence) -> SampleTotals:
        testable = int(are_testable(own, positions).sum())
        confirmed = totals(own.confirmed) if own.confirmed else None
        return SampleTotals(own.reads["placed"], testable, own.low_quality_share, confirmed)

    piece, on_contig = _on_contigs(window, positions)
    firsts = np.flatnonzero(run_starts(piece, on_contig // _BLOCK))
    weights = np.add.reduceat(evidence.depth(positions), firsts).tolist()
    starts = (on_contig[firsts] // _BLOCK * _BLOCK).tolist()
    blocks = {
        DepthBlock(place, number, start): _lot(window.pieces[number], start, weight)
        for number, start, weight in zip(piece[firsts].tolist(), starts, weights, strict=True)
        if weight
    }
    return WindowSummary(evidence.reads, evidence.molecules, totals(evidence), blocks)


def _on_contigs(window: Window, positions: Ints) -> tuple[Ints, Ints]:
    """The piece of each position of a window's graph, and its place on that piece's contig."""
    starts = np.array(origins(window.pieces))
    piece = np.searchsorted(starts, positions, "right") - 1
    return piece, positions + (np.array([own.start for own in window.pieces]) - starts)[piece]


def _lot(piece: Piece, start: int, weight: int) -> float:
    """A block's chance grows with its reads, so that stray ones off target teach little."""
    chance = (zlib.crc32(f"{start}:{piece.contig}".encode()) + 1) / (1 << 32)
    return -math.log(chance) / weight


def lowest(
    blocks: Mapping[DepthBlock, float], more: Mapping[DepthBlock, float]
) -> dict[DepthBlock, float]:
    both = {**blocks, **{own: min(lot, blocks.get(own, lot)) for own, lot in more.items()}}
    return dict(heapq.nsmallest(_BLOCKS, both.items(), key=lambda item: item[::-1]))


def survey(
    run: WindowScanner, stores: Sequence[EvidenceStore], blocks: Mapping[DepthBlock, float]
) -> list[TrainingRegion]:
    """The chosen blocks, each as a little graph with every sample's evidence."""
    by_window = defaultdict(list)
    for block in sorted(blocks):
        by_window[block.window].append(block)
    parts = []
    for place, own in by_window.items():
        window = run.plan.windows[place]
        pieces = [_around(window.pieces[block.piece], block.start) for block in own]
        starts = origins(window.pieces)
        shifts = [starts[block.piece] - window.pieces[block.piece].start for block in own]
        spans = [
            (p.start + shift, p.end + shift, 1) for p, shift in zip(pieces, shifts, strict=True)
        ]
        by_sample = []
        for store in stores:
            evidence = store.load(window.number, linkage=False) or run.blank
            by_sample.append([moved(_bare(evidence), [span]) for span in spans])
        owned = run.plan.owned_positions(window)
        for piece, shift, cohort in zip(pieces, shifts, zip(*by_sample, strict=True), strict=True):
            ends = np.searchsorted(owned, [piece.core_start + shift, piece.core_end + shift])
            within = owned[slice(*ends)] - (piece.start + shift - 1)
            parts.append(TrainingRegion(run.graph([piece]), cohort, within))
    if not parts:  # no sample has a read
        piece = run.plan.windows[0].pieces[0]
        return [
            TrainingRegion(run.graph([_around(piece, piece.core_start)]), [run.blank] * len(stores))
        ]
    return parts


def _bare(evidence: Evidence) -> Evidence:
    return dataclasses.replace(evidence, details=None, linkage=None)


def _around(piece: Piece, start: int) -> Piece:
    core = max(start, piece.core_start), min(start + _BLOCK, piece.core_end)
    span = max(core[0] - _CONTEXT, piece.start), min(core[1] + _CONTEXT, piece.end)
    return Piece(piece.target, piece.contig, *span, *core)


class SampleSummary:
    """`add` each of its windows' digests."""

    def __init__(self, name: str, plan: Plan, store: EvidenceStore, blank: Evidence) -> None:
        self.name, self._plan, self.store = name, plan, store
        self.reads = dict.fromkeys(FATES, 0)
        self.totals = SampleTotals(
            0, 0, 0, SampleTotals(0, 0, 0, None) if blank.confirmed else None
        )
        self._by_way = {(blank.molecules.unit, ""): blank.molecules}
        self._placed: Counter[tuple[str, str]] = Counter()  # by way of counting
        self._doubts: Counter[str] = Counter()  # the reads of the windows that raised each

    def add(self, window: WindowSummary) -> None:
        for fate, count in window.reads.items():
            self.reads[fate] += count
        self.totals = _sum(self.totals, window.totals)
        own = window.molecules
        way = own.unit, own.library
        self._by_way[way] = joined(own.unit, [self._by_way.get(way, Molecules()), own])
        self._placed[way] += window.reads["placed"]
        self._doubts.update(dict.fromkeys(own.doubts, sum(window.reads.values())))

    @property
    def molecules(self) -> Molecules:
        """As most of its reads were counted. Each window tells amplicons from sheared reads."""
        way = max(self._by_way, key=lambda way: self._placed[way])
        doubts = (
            own for own, reads in self._doubts.items() if 2 * reads > sum(self.reads.values())
        )
        return dataclasses.replace(self._by_way[way], library=way[1], doubts=tuple(doubts))

    def depth(self, positions: Ints, mirrors: Sequence[SharedExon] = ()) -> Ints:
        """At some positions among all targets. It reads their windows again."""
        depth = np.zeros(len(positions), np.int64)
        for window in self._windows(positions):
            if evidence := self.store.load(window.number, linkage=False):
                for piece, shift in zip(window.pieces, self._plan.shifts(window), strict=True):
                    start, end = (self._plan.position(piece, at) for at in piece[-2:])
                    here = (start <= positions) & (positions < end)
                    depth[here] = evidence.depth(positions[here] - shift, mirrors)
        return depth

    def _windows(self, positions: Ints) -> Iterator[Window]:
        seen, ordered = set(), np.sort(positions)
        for position in [*ordered[::_CONTEXT].tolist(), *ordered[-1:].tolist()]:
            if (window := self._plan.window_at(position)).number not in seen:
                seen.add(window.number)
                yield window


def _sum(one: SampleTotals, other: SampleTotals) -> SampleTotals:
    return SampleTotals(
        one.placed + other.placed,
        one.testable + other.testable,
        max(one.low_quality_share, other.low_quality_share),  # all of a sample's windows have it
        _sum(one.confirmed, other.confirmed) if one.confirmed and other.confirmed else None,
    )
