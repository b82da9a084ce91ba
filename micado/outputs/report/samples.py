"""Each sample's page."""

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
from micado.outputs.report.contents import Contents, ReportedCall
from micado.outputs.report.scope import CoveredInterval, TestedScope
from micado.outputs.report.wording import counted, title
from micado.outputs.viewing.pileups import pileup_html
from micado.qc.molecule_warnings import are_confused, described

_AMPLICONS = 12  # that get a row on a sample's page, and whose gaps are given to the base
_NAMED = 500  # further shallow amplicons; an exome can have a hundred thousand
_GAPS = 8  # of one amplicon, the longest
_FATES = {
    "unplaced": "did not match",
    "divergent": "too divergent",
    "duplicate": "duplicates",
    "qc_failed": "unusable",
}


class AmpliconRow(NamedTuple):
    name: str
    stretch: CoveredInterval
    median_depth: int
    min_depth: int
    limit: float  # NaN where nothing could be called
    status: str

    @property
    def is_named_by_region(self) -> bool:
        return self.name == self.stretch.region() and not self.stretch.parts


class PileupView(NamedTuple):
    """The pile-up at a call, or at an allele to review."""

    call: Call
    number: int | None  # of a call in the report
    html: str


@dataclass(frozen=True)
class Page:
    column: int
    name: str
    role: str
    result: str
    unit: str
    normal: str  # the name of its matched normal
    normal_of: Sequence[str]  # and of the tumours whose normal it is
    calls: Sequence[tuple[int, ReportedCall]]  # each with its number in the report
    call_count: int  # with those that a large run's report leaves out
    junctions: Sequence[JunctionCall]
    filtered: Sequence[FilteredRow]
    hotspots: Sequence[HotspotRow]
    pileups: Sequence[PileupView]
    limit: str  # down to which fraction a mutation would have been called, as a sentence
    weakest: float  # that fraction
    untested: Sequence[str]
    blind_spots: Sequence[str]  # the same in brief
    amplicons: Sequence[AmpliconRow]
    used: int  # reads
    has_reads: bool  # to show; an evidence file has only counts
    reads: str  # what became of them, as a sentence or two


class Pages:
    def __init__(self, contents: Contents, scope: TestedScope) -> None:
        self._contents, self._scope = contents, scope
        self._cohort, self._quality = contents.cohort, contents.quality
        self._alleles = AlleleTables(contents)
        self._at_shallowest = self._quality.weakest_at(self._quality.min_depth)
        self._calls: dict[int, list[tuple[int, ReportedCall]]] = defaultdict(list)
        for number, found in enumerate(contents.calls):
            self._calls[found.column].append((number, found))
        self._junctions: dict[str, list[JunctionCall]] = defaultdict(list)
        for junction in contents.junctions or ():
            self._junctions[junction.sample].append(junction)
        self._tumours: dict[str, list[str]] = defaultdict(list)
        for sample in self._cohort.samples:
            self._tumours[sample.normal].append(sample.name)

    def page(self, column: int) -> Page:
        sample, outcome = self._cohort.samples[column], self._contents.outcomes[column]
        role, hotspots = self._contents.roles[column], self._alleles.hotspots(column)
        filtered, is_good = self._alleles.filtered(column), self._quality.status[column] == "good"
        limits = self._quality.weakest_fraction[column, is_good]
        evidence = self._cohort.evidence[column]
        has_limit = len(limits) > 0 and not are_confused(evidence.molecules)
        weakest = float(limits.max()) if has_limit else math.nan
        return Page(
            column,
            sample.name,
            role,
            outcome.result,
            unit=self._contents.unit_of(column),
            normal=sample.normal,
            normal_of=self._tumours[sample.name],
            calls=self._calls[column],
            call_count=self._contents.counts.get(sample.name, 0),
            junctions=self._junctions[sample.name],
            filtered=filtered,
            pileups=self._pileups(column, filtered),
            hotspots=most_telling(hotspots, self._alleles.hotspot_rows),
            limit=self._limit(column, weakest) if has_limit else "",
            weakest=weakest,
            untested=list(self._untested(column, hotspots)),
            blind_spots=outcome.blind_spots,
            amplicons=self._amplicons(column),
            used=evidence.reads["placed"],
            has_reads=sample.sources[0].format != "evidence",
            reads=self._reads(column),
        )

    def _pileups(self, column: int, filtered: Sequence[FilteredRow]) -> list[PileupView]:
        """The most doubtful first, as only the first few are printed."""
        calls = sorted(self._calls[column], key=lambda own: own[1].call.fraction)
        wanted: list[tuple[int, Call, int | None]] = [
            (own.key, own.call, None) for own in filtered if own.needs_review
        ]
        wanted += [(found.record.key, found.call, number) for number, found in calls]
        return [
            PileupView(call, number, pileup_html(pileup))
            for key, call, number in wanted
            if (pileup := self._contents.pileups.get((column, key)))
        ]

    def _limit(self, column: int, weakest: float) -> str:
        """The worst amplicon's, so that it holds for each."""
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
        quality, unit = self._quality, self._contents.unit_of(column)
        if not self._cohort.evidence[column].reads["placed"]:
            yield "Nothing could be tested: the sample has no usable reads."
            return
        good = max(self._cohort.settings.good_depth, 1)
        short = np.flatnonzero(quality.status[column] != "good").tolist()
        short.sort(key=lambda number: quality.median_depth[column, number])
        for number in short[:_AMPLICONS]:
            name, gaps = quality.amplicons[number].name, self._gaps(column, number, good)
            within = (
                "" if name == self._scope.amplicons[number].region() else f", in amplicon {name}"
            )
            yield f"Under {counted(good, unit)} at {gaps}{within}."
        if others := [quality.amplicons[number].name for number in sorted(short[_AMPLICONS:])]:
            names, more = ", ".join(others[:_NAMED]), len(others) - _NAMED
            names += f" and {more:,} more, which --qc lists" if more > 0 else ""
            yield f"Under {counted(good, unit)} in all or part of {names}."
        for spot in quality.other_blind_spots(column):
            yield f"{spot[0].upper()}{spot[1:]}."
        if missed := [own.name or title(own.call) for own in hotspots if own.state == "not tested"]:
            yield f"Too few {unit}s at {counted(len(missed), 'hotspot')}: {listed(missed)}."

    def _gaps(self, column: int, number: int, good: int) -> str:
        _, start, end = self._quality.amplicons[number]
        positions = np.arange(start, end)
        depth = self._cohort.evidence[column].depth(positions, self._cohort.reference.mirrors)
        shallow = positions[depth < good]
        runs = np.split(shallow, np.flatnonzero(np.diff(shallow) > 1) + 1)
        longest = sorted(sorted(runs, key=len, reverse=True)[:_GAPS], key=lambda run: run[0])
        text = ", ".join(str(self._scope.stretch(int(r[0]), int(r[-1]) + 1)) for r in longest)
        if others := len(shallow) - sum(map(len, longest)):
            text += f", and {counted(others, 'more base')} in shorter gaps"
        return text

    def _amplicons(self, column: int) -> list[AmpliconRow]:
        """All in their order, or the shallowest."""
        quality = self._quality
        numbers = list(range(len(quality.amplicons)))
        if len(numbers) > _AMPLICONS:
            numbers = np.argsort(quality.min_depth[column], kind="stable")[
                : _AMPLICONS // 2
            ].tolist()
        return [
            AmpliconRow(
                quality.amplicons[number].name,
                self._scope.amplicons[number],
                int(quality.median_depth[column, number]),
                int(quality.min_depth[column, number]),
                float(quality.weakest_fraction[column, number]),
                str(quality.status[column, number]),
            )
            for number in numbers
        ]

    def _reads(self, column: int) -> str:
        evidence = self._cohort.evidence[column]
        fates = evidence.reads
        text = f"{fates['placed']:,} of {counted(sum(fates.values()), 'read')} used"
        aside = [f"{fates[fate]:,} {words}" for fate, words in _FATES.items() if fates[fate]]
        text += f" ({', '.join(aside)})." if aside else "."
        if fates["placed"]:
            text += f" Counted: {described(evidence.molecules)}."
            text += f" Errors: {self._quality.noise[column]:.1f} times the run's."
        return text
