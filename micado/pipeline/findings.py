"""Collects the stream of windows' findings. Those of many windows wait in temporary files."""

from __future__ import annotations

import heapq
import zlib
from collections.abc import Iterable, Sequence
from typing import TypeVar

from micado.calling.batch_model import BatchModel
from micado.calling.consensus_sequence import ConsensusAlleles
from micado.calling.overview import MAX_COMMON_ERRORS, Overview
from micado.calling.phase_stitching import PhaseStitcher
from micado.calling.review import AlleleToReview
from micado.model.call import Call, Record, Verdict
from micado.outputs import tables
from micado.pipeline.scans import Scans
from micado.pipeline.window_findings import HaplotypeBlock, WindowFindings, in_vcf_order
from micado.qc import skipped_regions
from micado.qc.quality import AmpliconMeasures, Quality
from micado.qc.results import sample_results
from micado.runtime.spool import Packer, Spool

# A genome has too many calls for a report, or for memory. These are what is kept at hand of them.
_FEATURED = 3000  # calls in all; a browser is slow with more
_FEWEST_FEATURED = 200  # calls of each sample, however many samples there are
_MOST_FOR_REVIEW = 100  # filtered alleles of each sample; nobody reviews more
_IMPACTS = {"HIGH": 2, "MODERATE": 1}
Item = TypeVar("Item")


class _InMemory(list[Item]):
    """Takes the place of a `Spool` for a single window, whose items come in their final order."""

    def add(self, items: Sequence[Item], group: int = 0) -> None:
        self.extend(items)


class Findings:
    """What all windows have found. `add` each window in order, and then `finish`."""

    def __init__(self, scans: Scans, models: Sequence[BatchModel]) -> None:
        run, self._scans = scans.run, scans
        self.overview = Overview(
            run.windows.layout, run.samples, scans.samples, run.settings, models
        )
        self.names = [sample.name for sample in self.overview.samples]
        self._is_cut = run.windows.plan.is_cut

        # In the VCF's order.
        self.records = (
            Spool[Record](Packer(run.windows.plan.targets)) if self._is_cut else _InMemory[Record]()
        )
        # These two are by sample, and then by position.
        self.calls = Spool[Call]() if self._is_cut else _InMemory[Call]()
        self.haplotypes = Spool[list[object]]() if self._is_cut else _InMemory[list[object]]()
        self.positive: set[int] = set()  # the columns of the samples that have a call
        # At hand for the report: all records, or the main ones.
        self.featured: Sequence[Record] = ()
        self.consensus: dict[int, list[ConsensusAlleles]] = {}  # by window's number and column

        self._stitcher, self._main = PhaseStitcher(), _MainFindings(self.overview)
        self._in_blocks: set[tuple[int, int]] = set()  # the last window's, by column and key
        self._measures: list[AmpliconMeasures] = []

    def add(self, window: WindowFindings) -> None:
        overview = self.overview
        self._stitcher.join(window.before_core, window.records)
        self.records.add(window.records)
        passing = tables.passing_calls(window.records, self.names, overview.settings.ploidy)
        for column, calls in _by_column((column, call) for column, _, call in passing).items():
            self.calls.add(calls, column)
            self.positive.add(column)
        self._add_haplotypes(window.haplotypes)
        self.consensus[window.number] = window.consensus
        if window.measures:
            self._measures.append(window.measures)

        overview.forced += window.forced
        common_errors = overview.common_errors + window.common_errors
        overview.common_errors = heapq.nlargest(
            MAX_COMMON_ERRORS, common_errors, lambda error: error.rate
        )
        if self._is_cut:
            self._main.add(
                [(column, record) for column, record, _ in passing], window.alleles_to_review
            )
        else:
            self.featured, overview.alleles_to_review = window.records, window.alleles_to_review

    def _add_haplotypes(self, blocks: Sequence[HaplotypeBlock]) -> None:
        """Add a window's haplotypes, except blocks whose alleles the previous window has listed."""
        rows = [
            (block.column, row)
            for block in blocks
            if any((block.column, record.key) not in self._in_blocks for record in block.reported)
            for row in block.rows
        ]
        for column, of_sample in _by_column(rows).items():
            self.haplotypes.add(of_sample, column)
        self._in_blocks = {(b.column, record.key) for b in blocks for record in b.alleles}

    def finish(self) -> None:
        if self._is_cut:
            self.featured, self.overview.alleles_to_review = (
                self._main.records(),
                self._main.alleles_to_review(),
            )

    def featured_call_count(self) -> int:
        return sum(len(record.passing_samples()) for record in self.featured)

    def quality(self) -> Quality:
        """The quality control of all windows together."""
        measures = AmpliconMeasures.joined(self._measures)
        for spots, sample in zip(measures.other_blind_spots, self._scans.samples, strict=False):
            spots += skipped_regions.blind_spots(sample.skipped)
        return Quality(self.overview, measures)


class _MainFindings:
    """Keeps each sample's most notable calls and filtered alleles, window after window."""

    def __init__(self, overview: Overview) -> None:
        self._overview = overview
        self._calls: list[list[Record]] = [[] for _ in overview.samples]
        # Each with whether it is for review.
        self._filtered: list[list[tuple[bool, AlleleToReview]]] = [[] for _ in overview.samples]

    def add(
        self, calls: Sequence[tuple[int, Record]], alleles_to_review: Sequence[AlleleToReview]
    ) -> None:
        samples = self._overview.samples
        most = max(_FEATURED // len(samples), _FEWEST_FEATURED)
        for column, records in _by_column(calls).items():
            self._calls[column] = heapq.nlargest(most, self._calls[column] + records, _call_rank)

        results = sample_results(samples, set(), alleles_to_review, [()] * len(samples))
        for_review = {id(allele) for result in results for allele in result.to_review}
        filtered = (allele for allele in alleles_to_review if allele.verdict < Verdict.germline)
        by_column = _by_column((s.column, (id(s) in for_review, s)) for s in filtered)
        for column, found in by_column.items():
            both = self._filtered[column] + found
            self._filtered[column] = heapq.nlargest(_MOST_FOR_REVIEW, both, _review_rank)

    def records(self) -> list[Record]:
        """The records of the kept calls and of the forced alleles, in the VCF's order."""
        by_key = {record.key: record for records in self._calls for record in records}
        by_key |= {record.key: record for record in self._overview.forced}
        return in_vcf_order([by_key[key] for key in sorted(by_key)])

    def alleles_to_review(self) -> list[AlleleToReview]:
        return [allele for kept in self._filtered for _, allele in kept]


def report_priority(record: Record) -> tuple[bool, int]:
    """A key that ranks catalogued alleles highest, and then the most harmful."""
    impacts = (_IMPACTS.get(first.impact, 0) for first in record.annotation.consequences[:1])
    return bool(record.annotation.catalog), max(impacts, default=0)


def _call_rank(record: Record) -> tuple[tuple[bool, int], int]:
    """Ties go by lot, or the report's map would show calls only at a chromosome's start."""
    return report_priority(record), zlib.crc32(str(record.key).encode())


def _review_rank(flagged: tuple[bool, AlleleToReview]) -> tuple[bool, bool, float]:
    is_for_review, allele = flagged
    return is_for_review, allele.is_catalogued, allele.fraction


def _by_column(items: Iterable[tuple[int, Item]]) -> dict[int, list[Item]]:
    found: dict[int, list[Item]] = {}
    for column, item in items:
        found.setdefault(column, []).append(item)
    return found
