"""A sample's evidence over a whole plan, and what it says of the sample as a whole.

The evidence of a plan's only window is held in memory. That of many windows is stored in a file.
"""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import IO, NamedTuple

import numpy as np

from micado.assay.layout import SharedExon
from micado.calling.batch_model import SampleTotals, are_testable, totals_of
from micado.evidence import storage
from micado.evidence.evidence import FATES, Evidence
from micado.evidence.window_store import EvidenceStore, merged
from micado.evidence.windows import Windows
from micado.model.arrays import Ints
from micado.model.library import MoleculeCounts, summed_molecules
from micado.model.window import SkippedRegion, Window


class HeldSample:
    """A sample in a plan of one window."""

    skipped: Sequence[SkippedRegion] = ()  # only a read's aligned position can get it skipped

    def __init__(self, evidence: Evidence, windows: Windows) -> None:
        self.evidence, self._windows = evidence, windows
        self.name, self.reads, self.molecules = evidence.name, evidence.reads, evidence.molecules

    @property
    def totals(self) -> SampleTotals:
        return totals_of(self.evidence)

    def has_reads(self, window: Window) -> bool:
        return True

    def evidence_at(self, window: Window, linkage: bool = False) -> Evidence:
        return self.evidence

    def depth(self, positions: Ints, shared_exons: Sequence[SharedExon] = ()) -> Ints:
        return self.evidence.depth(positions, shared_exons)

    def write(self, out: IO[bytes]) -> None:
        """Write the sample's evidence file, of version 2."""
        scanner = self._windows.scanner(self._windows.plan.windows[0].pieces)
        out.write(storage.encode(self.evidence, scanner.dependencies()))


class WindowSummary(NamedTuple):
    """What one window adds to a sample's sums."""

    reads: dict[str, int]  # by fate
    molecules: MoleculeCounts
    totals: SampleTotals

    @classmethod
    def of(cls, evidence: Evidence, owned: Ints) -> WindowSummary:
        """`owned` are the graph positions that the window answers for."""
        return cls(evidence.reads, evidence.molecules, _totals_at(evidence, owned))


def _totals_at(evidence: Evidence, positions: Ints) -> SampleTotals:
    return SampleTotals(
        placed=evidence.reads["placed"],
        testable=int(are_testable(evidence, positions).sum()),
        low_quality_share=evidence.low_quality_share,
        confirmed=_totals_at(evidence.confirmed, positions) if evidence.confirmed else None,
    )


class StoredSample:
    """A sample in a plan that is cut into windows. Each window's summary is added to it."""

    def __init__(self, name: str, store: EvidenceStore, windows: Windows) -> None:
        self.name, self.store, self._windows = name, store, windows
        self._reads_in_windows = dict.fromkeys(FATES, 0)
        self.totals = _totals_at(windows.blank, np.zeros(0, np.int64))
        # Older evidence may have been counted in one way here and in another there, as each window
        # told amplicons from sheared reads for itself. A way is a unit and a kind of library.
        self._molecules_by_way = {(windows.blank.molecules.unit, ""): windows.blank.molecules}
        self._placed_by_way: Counter[tuple[str, str]] = Counter()
        self._doubts: Counter[str] = Counter()  # the reads of the windows that raised each

    def add(self, window: WindowSummary) -> None:
        for fate, count in window.reads.items():
            self._reads_in_windows[fate] += count
        self.totals = _sum(self.totals, window.totals)
        molecules = window.molecules
        way = molecules.unit, molecules.library
        so_far = self._molecules_by_way.get(way, MoleculeCounts())
        self._molecules_by_way[way] = summed_molecules(molecules.unit, [so_far, molecules])
        self._placed_by_way[way] += window.reads["placed"]
        self._doubts.update(dict.fromkeys(molecules.doubts, sum(window.reads.values())))

    @property
    def reads(self) -> dict[str, int]:
        """The sample's reads by fate. Unmapped ones belong to the whole, and to no --region."""
        unmapped = {} if self._windows.plan.regions else self.store.unmapped
        return {fate: n + unmapped.get(fate, 0) for fate, n in self._reads_in_windows.items()}

    @property
    def molecules(self) -> MoleculeCounts:
        """The sample's molecules, counted as most of its reads were."""
        unit, library = max(self._molecules_by_way, key=lambda way: self._placed_by_way[way])
        half = sum(self._reads_in_windows.values()) / 2
        doubts = tuple(doubt for doubt, reads in self._doubts.items() if reads > half)
        molecules = self._molecules_by_way[unit, library]
        return dataclasses.replace(molecules, library=library, doubts=doubts)

    @property
    def skipped(self) -> Sequence[SkippedRegion]:
        """Where the sample's reads were not used, within any --region."""
        return self._windows.plan.in_regions(merged(self.store.skipped))

    def has_reads(self, window: Window) -> bool:
        return self.store.has_reads(window.number)

    def evidence_at(self, window: Window, linkage: bool = False) -> Evidence:
        return self.store.load(window.number, linkage) or self._windows.blank

    def depth(self, positions: Ints, shared_exons: Sequence[SharedExon] = ()) -> Ints:
        """The depth at some run positions. Their windows are read again."""
        plan = self._windows.plan
        depth = np.zeros(len(positions), np.int64)
        order = np.argsort(positions)
        ordered = positions[order]
        for window in filter(self.has_reads, plan.windows):
            evidence = None
            for piece, shift in zip(window.pieces, plan.shifts(window), strict=True):
                core = plan.position(piece, piece.core_start), plan.position(piece, piece.core_end)
                first, last = np.searchsorted(ordered, core)
                if first < last:
                    evidence = evidence or self.evidence_at(window)
                    depth[order[first:last]] = evidence.depth(
                        ordered[first:last] - shift, shared_exons
                    )
        return depth

    def write(self, out: IO[bytes]) -> None:
        """Write the sample's evidence file, of version 3."""
        self.store.write(out, self.name, self._windows.dependencies())


ScannedSample = HeldSample | StoredSample


def _sum(one: SampleTotals, other: SampleTotals) -> SampleTotals:
    return SampleTotals(
        placed=one.placed + other.placed,
        testable=one.testable + other.testable,
        # It is the same in all of a sample's windows, and 0 before the first.
        low_quality_share=max(one.low_quality_share, other.low_quality_share),
        confirmed=_sum(one.confirmed, other.confirmed)
        if one.confirmed and other.confirmed
        else None,
    )
