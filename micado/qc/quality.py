"""Quality control: was each amplicon of each sample read well enough to be called negative?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from micado.calling.batch_model import BatchModel
from micado.calling.overview import Counted, Overview
from micado.calling.robust import MIN_READS
from micado.evidence.evidence import Evidence
from micado.graph import contexts
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Floats, Ints, ranges
from micado.model.edit import Edit
from micado.model.errors import listed, log
from micado.model.target import Scheme
from micado.qc.amplicons import Amplicon, amplicons_of, where_tiles_end
from micado.qc.molecule_warnings import are_confused, described
from micado.stats.background import scaled
from micado.stats.null import Null

_NOISY = 3  # times the median sample's errors


@dataclass(frozen=True)
class QualityRow:
    """One sample at one amplicon. Reads, molecules and the result are of the whole sample."""

    sample: str
    amplicon: str
    reads_in: int
    placed: int
    unplaced: int
    divergent: int
    duplicate: int
    qc_failed: int
    amplicon_reads: int
    median_depth: int
    min_depth: int
    status: str
    noise: float
    weakest_fraction: float
    counted: str
    molecules: int | str  # empty where they were not told apart
    duplication_rate: float
    median_family: float
    largest_family: int | str
    single_share: float
    duplex_share: float
    result: str


def _of_reads(evidence: Counted) -> dict[str, Any]:
    own = evidence.molecules
    is_known = own.unit != "fragments"
    return {
        **evidence.reads,
        "counted": described(own),
        "molecules": own.counted if is_known else "",
        "duplication_rate": own.duplication_rate,
        "median_family": own.median_family,
        "largest_family": max(own.family_sizes, default=""),
        "single_share": own.share(own.family_sizes.get(1, 0)),
        "duplex_share": own.share(own.both_strands) if own.unit == "duplex" else math.nan,
    }


@dataclass(frozen=True)
class AmpliconMeasures:
    """What the reads showed. Tables have a row per sample and a column per amplicon."""

    amplicons: list[Amplicon]
    tables: Ints  # of reads, of the median depth, and of the least
    insertions: list[list[str]]  # by sample: the sites of those that could not be rebuilt
    gaps: list[list[str]]  # by sample: any other reason why a mutation could have been missed


def measure(
    reference: ReferenceGraph, cohort: Sequence[Evidence], scheme: Scheme
) -> AmpliconMeasures:
    amplicons = amplicons_of(reference, scheme, cohort)
    starts, ends = np.array([amplicon[1:] for amplicon in amplicons]).T
    lengths = ends - starts
    positions, firsts = ranges(starts, lengths), np.cumsum(lengths) - lengths
    blocks = np.repeat(np.arange(len(starts)) << 32, lengths)
    tables = np.zeros((3, len(cohort), len(starts)), np.int64)
    for row, evidence in enumerate(cohort):
        depth = np.sort(blocks + evidence.depth(positions, reference.mirrors)) - blocks
        reads = sum(c.overlapping(starts, ends) for c in (evidence.forward, evidence.reverse))
        median = depth[firsts + lengths // 2]
        tables[:, row] = np.maximum(reads, median), median, depth[firsts]
    # Targets are judged by their own depth, whatever became of the primers.
    is_lost = scheme.lost and not any(target.regions for target in reference.targets)
    gaps = [f"no amplicon could be found for primer {listed(scheme.lost)}"] if is_lost else []
    insertions = [_open_insertions(reference, evidence, scheme) for evidence in cohort]
    return AmpliconMeasures(amplicons, tables, insertions, [gaps for _ in cohort])


def _open_insertions(reference: ReferenceGraph, evidence: Evidence, scheme: Scheme) -> list[str]:
    if not evidence.details or not len(positions := evidence.details.unresolved.gaps):
        return []
    sites = []
    for position in positions[reference.is_called(positions)].tolist():
        if not where_tiles_end(reference, scheme, position):
            target, edit = reference.on_target(Edit(position, "", ""))
            sites.append(f"{target.contig}:{target.offset + edit.start}")
    return sites


class Quality:
    """Tables have a row per sample and a column per amplicon."""

    def __init__(self, cohort: Overview, measured: AmpliconMeasures) -> None:
        self._cohort, self._measured, self.amplicons = cohort, measured, measured.amplicons
        self.reads, self.median_depth, self.min_depth = measured.tables
        settings = cohort.settings
        self.status = np.select(
            [self.min_depth < max(settings.alert_depth, 1), self.min_depth < settings.good_depth],
            ["failed", "low"],
            "good",
        )
        self.without_junctions: set[int] = set()  # samples in which they were asked for in vain
        self.noise: Floats = np.ones(len(cohort.samples))
        for batch in cohort.learnt:
            self.noise[batch.columns] = batch.noise.overall[: len(batch.columns)]

    @cached_property
    def weakest_fraction(self) -> Floats:
        """At the median depth."""
        return self.weakest_at(self.median_depth)

    def weakest_at(self, depths: Ints) -> Floats:
        """The fraction from which a typical substitution is called; NaN where none could be."""
        weakest = np.full(self.reads.shape, np.nan)
        for batch in self._cohort.learnt:
            depth = depths[batch.columns]
            weakest[batch.columns] = self._weakest(batch, depth)
            if batch.confirmed:
                every, confirmed = (
                    some.placed[: len(depth), None] for some in (batch, batch.confirmed)
                )
                by_confirmed = self._weakest(batch.confirmed, depth * confirmed // every.clip(1))
                weakest[batch.columns] = np.fmin(weakest[batch.columns], by_confirmed)
        floored: Floats = np.maximum(weakest, self._cohort.settings.vaf_floor)
        return floored

    def _weakest(self, batch: BatchModel, depth: Ints) -> Floats:
        changes = [4 * old + new for old in range(4) for new in range(4) if old != new]
        size, prior = len(batch.columns), batch.noise.prior.at(np.array(changes))
        mean = scaled(prior.mean.mean(), batch.noise.factor[:size, contexts.SUBSTITUTION, None])
        mean, threshold = (
            np.broadcast_to(column, depth.shape).ravel()
            for column in (mean, batch.trial.threshold[:size])
        )
        null = Null(mean, np.full(depth.size, prior.shape.mean()))
        reads = null.least_significant(depth.ravel(), threshold, self._cohort.settings.z_floor)
        fraction = np.maximum(reads, MIN_READS).reshape(depth.shape) / np.maximum(depth, 1)
        return np.where(fraction <= 1, fraction, np.nan)

    def rows(self, results: Sequence[str]) -> Iterator[QualityRow]:
        for row, evidence in enumerate(self._cohort.evidence):
            for column, amplicon in enumerate(self.amplicons):
                yield QualityRow(
                    self._cohort.samples[row].name,
                    amplicon.name,
                    sum(evidence.reads.values()),
                    **_of_reads(evidence),
                    amplicon_reads=int(self.reads[row, column]),
                    median_depth=int(self.median_depth[row, column]),
                    min_depth=int(self.min_depth[row, column]),
                    status=str(self.status[row, column]),
                    noise=float(self.noise[row]),
                    weakest_fraction=float(self.weakest_fraction[row, column]),
                    result=results[row],
                )

    def blind_spots(self, row: int) -> list[str]:
        """Where a mutation of one sample could have gone unseen, in words."""
        spots = []
        for status, words in (("failed", "too little depth"), ("low", "low depth")):
            names = [self.amplicons[n].name for n in np.flatnonzero(self.status[row] == status)]
            if names:
                spots.append(f"{words} at {listed(names)}")
        return spots + self.other_blind_spots(row)

    def other_blind_spots(self, row: int) -> list[str]:
        """Those that its depth does not show."""
        spots = []
        if are_confused(self._cohort.evidence[row].molecules):
            spots.append("the tags do not tell its molecules apart")
        spots += self._measured.gaps[row]
        if insertions := self._measured.insertions[row]:
            spots.append(f"an insertion could not be rebuilt at {listed(insertions)}")
        if row in self.without_junctions:
            spots.append("its evidence file is too old to hold junctions")
        return spots

    def warn(self) -> None:
        settings = self._cohort.settings
        names = np.array([sample.name for sample in self._cohort.samples], object)
        is_read = np.array([evidence.reads["placed"] > 0 for evidence in self._cohort.evidence])
        is_blank = np.array([sample.blank for sample in self._cohort.samples])
        is_read &= ~is_blank
        failed = (self.status == "failed") & is_read[:, None]
        dead = failed.any(axis=0) & (self.status[~is_blank] == "failed").all(axis=0)
        has_failed = (failed & ~dead).any(axis=1)
        below = f"Depth falls below {settings.alert_depth}"
        amplicons = np.array([amplicon.name for amplicon in self.amplicons], object)
        for message, which in (
            (f"{below} in every sample at", amplicons[dead]),
            (f"{below} at some amplicon (see --qc) in", names[has_failed]),
            (
                f"Depth is low, under {settings.good_depth}, at some amplicon (see --qc) in",
                names[(self.status == "low").any(axis=1) & ~has_failed & ~is_blank],
            ),
            (
                f"Over {_NOISY} times the usual errors in",
                names[(self.noise > _NOISY * np.median(self.noise)) & ~is_blank],
            ),
        ):
            if len(which):
                log.warning(f"{message} {listed(which.tolist())}.")
        insertions = [
            f"{name} at {site}"
            for row, name in enumerate(names)
            for site in self._measured.insertions[row]
        ]
        if insertions:
            log.warning(
                "Reads show an insertion that could not be rebuilt, and is not called, in "
                f"{listed(insertions)}. Longer reads would span it."
            )
