"""Prepares each sample's page of the report."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.model.call import Call
from micado.model.errors import listed
from micado.model.junction import JunctionCall
from micado.outputs.explanation import percent
from micado.outputs.report.alleles import AlleleTables, FilteredRow, HotspotRow, most_telling
from micado.outputs.report.contents import ReportContents, ReportedCall
from micado.outputs.report.regions import CoveredInterval, TestedRegions
from micado.outputs.report.wording import counted, title
from micado.outputs.viewing.pileups import pileup_html
from micado.qc.molecule_warnings import describe_counting, tags_merge_molecules

_DETAILED_AMPLICONS = 12  # get a row, or have their gaps given to the base; more fill the sheet
_NAMED_AMPLICONS = 500  # further shallow ones are only named; an exome can have 100,000
_LISTED_GAPS = 8  # the longest of one amplicon; ragged coverage can have hundreds
# How the page words each reason for which reads were set aside.
_FATES = {
    "unplaced": "did not match",
    "divergent": "too divergent",
    "duplicate": "duplicates",
    "qc_failed": "unusable",
}


class AmpliconRow(NamedTuple):
    """One amplicon's depth and detection limit in one sample."""

    name: str
    interval: CoveredInterval
    median_depth: int
    min_depth: int
    limit: float  # the least fraction that would be called; NaN if none would
    status: str

    @property
    def is_named_by_region(self) -> bool:
        """Whether the name says all that a column for the region would."""
        return self.name == self.interval.region() and not self.interval.parts


class PileupView(NamedTuple):
    """The pile-up at a call, or at an allele to review."""

    call: Call
    number: int | None  # of a call in the report
    html: str


@dataclass(frozen=True)
class SamplePage:
    """All that the report says of one sample, as the template sample.html needs it."""

    column: int
    name: str
    role: str
    result: str
    unit: str
    normal: str  # the name of its matched normal
    normal_of: Sequence[str]  # the names of the tumours whose normal it is
    calls: Sequence[tuple[int, ReportedCall]]  # each with its number in the report
    call_count: int  # with those that a large run's report leaves out
    junctions: Sequence[JunctionCall]
    filtered: Sequence[FilteredRow]
    hotspots: Sequence[HotspotRow]
    pileups: Sequence[PileupView]
    limit: str  # down to which fraction a mutation would have been called, as a sentence
    weakest: float  # that fraction
    untested: Sequence[str]  # a sentence for each thing that could not be tested
    blind_spots: Sequence[str]  # those things in a few words each
    amplicons: Sequence[AmpliconRow]
    reads_used: int
    has_reads: bool  # whether any can be shown; an evidence file has only counts
    reads: str  # what became of its reads, as a sentence or two


class SamplePages:
    """Makes the samples' pages, from a run's calls and junctions sorted by sample once."""

    def __init__(self, contents: ReportContents, regions: TestedRegions) -> None:
        self._contents, self._regions = contents, regions
        self._cohort, self._quality = contents.cohort, contents.quality
        self._alleles = AlleleTables(contents)
        self._at_shallowest = self._quality.weakest_at(self._quality.min_depth)
        self._calls: dict[int, list[tuple[int, ReportedCall]]] = defaultdict(list)
        for number, reported in enumerate(contents.calls):
            self._calls[reported.column].append((number, reported))
        self._junctions: dict[str, list[JunctionCall]] = defaultdict(list)
        for junction in contents.junctions or ():
            self._junctions[junction.sample].append(junction)
        self._tumours: dict[str, list[str]] = defaultdict(list)
        for sample in self._cohort.samples:
            self._tumours[sample.normal].append(sample.name)

    def page(self, column: int) -> SamplePage:
        """Make the page of the sample in a column."""
        sample, outcome = self._cohort.samples[column], self._contents.outcomes[column]
        role, hotspots = self._contents.roles[column], self._alleles.hotspots(column)
        filtered, is_good = self._alleles.filtered(column), self._quality.status[column] == "good"
        limits = self._quality.weakest_fraction[column, is_good]
        evidence = self._cohort.evidence[column]
        has_limit = len(limits) > 0 and not tags_merge_molecules(evidence.molecules)
        weakest = float(limits.max()) if has_limit else math.nan
        return SamplePage(
            column=column,
            name=sample.name,
            role=role,
            result=outcome.result,
            unit=self._contents.unit_of(column),
            normal=sample.normal,
            normal_of=self._tumours[sample.name],
            calls=self._calls[column],
            call_count=self._contents.counts.get(sample.name, 0),
            junctions=self._junctions[sample.name],
            filtered=filtered,
            pileups=self._pileups(column, filtered),
            hotspots=most_telling(hotspots, self._alleles.hotspot_rows),
            limit=self._limit_sentence(column, weakest) if has_limit else "",
            weakest=weakest,
            untested=list(self._untested(column, hotspots)),
            blind_spots=outcome.blind_spots,
            amplicons=self._amplicon_rows(column),
            reads_used=evidence.reads["placed"],
            has_reads=sample.sources[0].format != "evidence",
            reads=self._reads_sentence(column),
        )

    def _pileups(self, column: int, filtered: Sequence[FilteredRow]) -> list[PileupView]:
        """Draw a sample's pile-ups, the most doubtful first, as only a few are printed."""
        calls = sorted(self._calls[column], key=lambda numbered: numbered[1].call.fraction)
        wanted: list[tuple[int, Call, int | None]] = [
            (row.key, row.call, None) for row in filtered if row.needs_review
        ]
        wanted += [(reported.record.key, reported.call, number) for number, reported in calls]
        return [
            PileupView(call, number, pileup_html(pileup))
            for key, call, number in wanted
            if (pileup := self._contents.pileups.get((column, key)))
        ]

    def _limit_sentence(self, column: int, weakest: float) -> str:
        """State the detection limit. It is the worst amplicon's, so that it is true of each."""
        settings, unit = self._cohort.settings, self._contents.unit_of(column)
        if settings.ploidy:
            least = "one copy in two" if settings.ploidy == 2 else "the majority allele"
            return f"Genotypes were called, down to {least}. Weaker alleles were not sought."
        if settings.test == "published":
            return f"The published test reports nothing below {percent(settings.vaf_floor)}."
        if math.isnan(weakest):
            return "At this depth, some amplicon could not have shown a mutation at any fraction."
        is_good = self._quality.status[column] == "good"
        where = "" if is_good.all() else " in the amplicons with good depth"
        text = f"Mutations were sought down to {percent(weakest)} of the {unit}s{where}"
        at_worst = float(self._at_shallowest[column, is_good].max())
        if at_worst > weakest and percent(at_worst) != percent(weakest):
            text += f" ({percent(at_worst)} at the shallowest base)"
        return f"{text}. That is for a typical substitution: an indel in a repeat needs more."

    def _untested(self, column: int, hotspots: Sequence[HotspotRow]) -> Iterator[str]:
        """Yield a sentence for each region or hotspot at which a mutation could be missed."""
        quality, unit = self._quality, self._contents.unit_of(column)
        if not self._cohort.evidence[column].reads["placed"]:
            yield "Nothing could be tested: the sample has no usable reads."
            return
        good_depth = max(self._cohort.settings.good_depth, 1)
        shallow = np.flatnonzero(quality.status[column] != "good").tolist()
        shallow.sort(key=lambda number: quality.median_depth[column, number])
        for number in shallow[:_DETAILED_AMPLICONS]:
            name, gaps = quality.amplicons[number].name, self._gaps(column, number, good_depth)
            within = (
                "" if name == self._regions.amplicons[number].region() else f", in amplicon {name}"
            )
            yield f"Under {counted(good_depth, unit)} at {gaps}{within}."
        if others := [
            quality.amplicons[number].name for number in sorted(shallow[_DETAILED_AMPLICONS:])
        ]:
            names, more = ", ".join(others[:_NAMED_AMPLICONS]), len(others) - _NAMED_AMPLICONS
            names += f" and {more:,} more, which --qc lists" if more > 0 else ""
            yield f"Under {counted(good_depth, unit)} in all or part of {names}."
        for spot in quality.other_blind_spots(column):
            yield f"{spot[0].upper()}{spot[1:]}."
        if missed := [row.name or title(row.call) for row in hotspots if row.state == "not tested"]:
            yield f"Too few {unit}s at {counted(len(missed), 'hotspot')}: {listed(missed)}."

    def _gaps(self, column: int, amplicon: int, good_depth: int) -> str:
        """Name the longest intervals of an amplicon in which a sample lacks a good depth."""
        _, start, end = self._quality.amplicons[amplicon]
        positions = np.arange(start, end)
        depth = self._cohort.evidence[column].depth(positions, self._cohort.reference.shared_exons)
        shallow = positions[depth < good_depth]
        runs = np.split(shallow, np.flatnonzero(np.diff(shallow) > 1) + 1)
        longest = sorted(sorted(runs, key=len, reverse=True)[:_LISTED_GAPS], key=lambda run: run[0])
        intervals = [self._regions.interval(int(run[0]), int(run[-1]) + 1) for run in longest]
        text = ", ".join(map(str, intervals))
        if others := len(shallow) - sum(map(len, longest)):
            text += f", and {counted(others, 'more base')} in shorter gaps"
        return text

    def _amplicon_rows(self, column: int) -> list[AmpliconRow]:
        """Make a row for each amplicon in order or, if they are many, for the shallowest."""
        quality = self._quality
        numbers = list(range(len(quality.amplicons)))
        if len(numbers) > _DETAILED_AMPLICONS:
            by_depth = np.argsort(quality.min_depth[column], kind="stable")
            numbers = by_depth[: _DETAILED_AMPLICONS // 2].tolist()
        return [
            AmpliconRow(
                name=quality.amplicons[number].name,
                interval=self._regions.amplicons[number],
                median_depth=int(quality.median_depth[column, number]),
                min_depth=int(quality.min_depth[column, number]),
                limit=float(quality.weakest_fraction[column, number]),
                status=str(quality.status[column, number]),
            )
            for number in numbers
        ]

    def _reads_sentence(self, column: int) -> str:
        """Say how many of a sample's reads were used, and what became of the others."""
        evidence = self._cohort.evidence[column]
        fates = evidence.reads
        text = f"{fates['placed']:,} of {counted(sum(fates.values()), 'read')} used"
        aside = [f"{fates[fate]:,} {words}" for fate, words in _FATES.items() if fates[fate]]
        text += f" ({', '.join(aside)})." if aside else "."
        if fates["placed"]:
            text += f" Counted: {describe_counting(evidence.molecules)}."
            text += f" Errors: {self._quality.noise[column]:.1f} times the run's."
        return text
