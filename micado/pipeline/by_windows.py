"""Judging a run window by window, on all cores. What it finds waits in temporary files."""

from __future__ import annotations

import heapq
import zlib
from collections import Counter
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from micado.calling.overview import HOTSPOTS, Overview
from micado.calling.phase_stitching import PhaseStitcher
from micado.calling.review import AlleleToReview
from micado.model.call import Call, Record
from micado.model.errors import log
from micado.model.settings import Settings
from micado.model.window import Window
from micado.outputs import tables, vcf
from micado.outputs.viewing.examples import Pileup
from micado.pipeline import judging
from micado.pipeline.findings import SampleFindings, Shown
from micado.pipeline.window_judge import Judge, JudgedWindow
from micado.qc.quality import AmpliconMeasures, Quality
from micado.runtime import progress
from micado.runtime.spool import Spool
from micado.runtime.staging import Staging
from micado.runtime.workers import CAN_FORK, Workers, available_cores

# What is held in memory for the report and the warnings: calls in all, though so many of each
# sample at least; and a sample's filtered alleles, and its pile-ups.
_FEATURED, _FEWEST_FEATURED, _SUSPECTS, _PILEUPS = 3000, 200, 100, 20
Item = TypeVar("Item")
_IMPACTS = {"HIGH": 2, "MODERATE": 1}


class Gathered:
    """The findings of all windows."""

    def __init__(self, judge: Judge, settings: Settings) -> None:
        self._judge, scans = judge, judge.scans
        layout = scans.run.plan.layout
        self.overview = Overview(layout, scans.samples, scans.whole, settings, judge.learnt)
        self._names = [sample.name for sample in self.overview.samples]
        self._threads = settings.threads or available_cores()
        self._records, self._calls = Spool[Record](judge.packer), Spool[Call]()
        self._haplotypes, self._stitcher = Spool[list[object]](), PhaseStitcher()
        self._measured: list[AmpliconMeasures] = []
        self._featured: list[list[Record]] = [[] for _ in self._names]
        self._suspects: list[list[tuple[bool, AlleleToReview]]] = [[] for _ in self._names]
        self._counts: Counter[int] = Counter()  # of calls, by sample

        windows = list(filter(judge.matters, scans.run.plan.windows)) or scans.run.plan.windows[:1]
        # Workers that were not forked would have copies of the targets, which are told by identity.
        with Workers(min(self._threads, len(windows)) if CAN_FORK else 1, judge) as workers:
            judged = workers.map(_judge, windows)
            for packed in progress.in_stage("Judging alleles", judged, len(windows)):
                self._add(judge.packer.unpack(packed))
        self.overview.suspects = [own for kept in self._suspects for _, own in kept]

    def _add(self, window: JudgedWindow) -> None:
        overview = self.overview
        self._stitcher.join(window.before, window.records)
        self._records.add(window.records)
        passing = tables.passing_calls(window.records, self._names, overview.settings.ploidy)
        most = max(_FEATURED // len(self._names), _FEWEST_FEATURED)
        for column, found in _by_column((c, (r, call)) for c, r, call in passing).items():
            self._calls.add([call for _, call in found], column)
            self._counts[column] += len(found)
            records = [*self._featured[column], *(record for record, _ in found)]
            self._featured[column] = heapq.nlargest(most, records, _rank)
        for column, rows in _by_column(window.haplotypes).items():
            self._haplotypes.add(rows, column)
        for column, own in _by_column((s[1].column, s) for s in window.suspects).items():
            self._suspects[column] = heapq.nlargest(
                _SUSPECTS,
                self._suspects[column] + own,
                lambda own: (own[0], own[1].is_catalogued, own[1].fraction),
            )
        overview.forced += window.forced
        hotspots = overview.hotspots + window.hotspots
        overview.hotspots = heapq.nlargest(HOTSPOTS, hotspots, lambda hotspot: hotspot.rate)
        self._measured.append(window.measured)

    def quality(self) -> Quality:
        parts, scans, rows = self._measured, self._judge.scans, range(len(self._names))
        gaps = [
            [
                f"reads were skipped at {where}, where {why}"
                for why, where in scans.skipped_in_words(row).items()
            ]
            for row in rows
        ]
        measured = AmpliconMeasures(
            [amplicon for part in parts for amplicon in part.amplicons],
            np.concatenate([part.tables for part in parts], axis=2),
            [[site for part in parts for site in part.insertions[row]] for row in rows],
            gaps,
        )
        return Quality(self.overview, measured)

    def found(self, for_report: bool) -> SampleFindings:
        featured = {own.key: own for records in self._featured for own in records}
        featured |= {record.key: record for record in self.overview.forced}
        shown = sum(len(record.passing_samples()) for record in featured.values())
        if for_report and shown < len(self._calls):
            log.warning(
                f"The report shows {shown:,} of {len(self._calls):,} calls, the catalogued and the "
                "most harmful ones first. --table and the VCF have them all."
            )
        lines = [
            vcf.skipped_line(name, stretch)
            for row, name in enumerate(self._names)
            for stretch in self._judge.scans.skipped(row)
        ]
        calls = list(self._calls) if shown == len(self._calls) else self._calls
        ordered = judging.in_vcf_order([featured[key] for key in sorted(featured)])
        return SampleFindings(
            self._records, ordered, calls, set(self._counts), self._haplotypes, lines
        )

    def pileups(self, alleles_of: Shown, _: Staging) -> dict[tuple[int, int], Pileup]:
        judge, shown = self._judge, alleles_of()
        rows = [row for row, own in enumerate(shown) if own and row in judge.scans.calibrations]
        jobs = [
            (row, judge.packer.pack(heapq.nlargest(_PILEUPS, shown[row], _interest)))
            for row in rows
        ]
        with Workers(min(self._threads, len(jobs)) if CAN_FORK else 1, judge) as workers:
            done = progress.in_stage("Aligning reads", workers.map(_pile_up, jobs), len(jobs))
            found = zip(rows, done, strict=True)
            return {(row, key): own for row, by_key in found for key, own in by_key.items()}


def _interest(record: Record) -> tuple[bool, int]:
    impacts = (_IMPACTS.get(own.impact, 0) for own in record.meaning.consequences[:1])
    return bool(record.meaning.catalog), max(impacts, default=0)


def _rank(record: Record) -> tuple[tuple[bool, int], int]:
    """Ties go by lot, or the report's map would show calls only at a chromosome's start."""
    return _interest(record), zlib.crc32(str(record.key).encode())


def _by_column(items: Iterable[tuple[int, Item]]) -> dict[int, list[Item]]:
    found: dict[int, list[Item]] = {}
    for column, item in items:
        found.setdefault(column, []).append(item)
    return found


def _judge(judge: Judge, window: Window) -> bytes:
    with progress.unwatched():
        return judge.packer.pack(judge.judge(window))


def _pile_up(judge: Judge, job: tuple[int, bytes]) -> dict[int, Pileup]:
    with progress.unwatched():
        return judge.pileups(job[0], judge.packer.unpack(job[1]))
