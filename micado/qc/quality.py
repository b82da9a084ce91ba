"""Quality control: was each amplicon of each sample read well enough to be called negative?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from micado.calling.batch_model import BatchModel
from micado.calling.overview import Overview, SampleSummary
from micado.calling.robust import MIN_READS
from micado.evidence.evidence import Evidence
from micado.graph import contexts
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints, concatenated_ranges
from micado.model.edit import Edit
from micado.model.errors import listed, log
from micado.model.target import PrimerScheme
from micado.qc.amplicons import Amplicon, amplicons_of, is_where_amplicons_meet, with_distinct_names
from micado.qc.molecule_warnings import describe_counting, tags_merge_molecules
from micado.stats.noise import scaled
from micado.stats.null import Null

_NOISY_FACTOR = 3  # times the median sample's errors; sound libraries of one run differ less
_SUBSTITUTION_CONTEXTS = np.array(
    [contexts.SUBSTITUTION + 4 * old + new for old in range(4) for new in range(4) if old != new]
)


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


def _whole_sample_columns(evidence: SampleSummary) -> dict[str, Any]:
    """Return the fields of `QualityRow` that tell of a sample's reads and molecules."""
    molecules = evidence.molecules
    is_duplex = molecules.unit == "duplex"
    return {
        "reads_in": sum(evidence.reads.values()),
        **evidence.reads,
        "counted": describe_counting(molecules),
        "molecules": "" if molecules.unit == "fragments" else molecules.counted,
        "duplication_rate": molecules.duplication_rate,
        "median_family": molecules.median_family,
        "largest_family": max(molecules.family_sizes, default=""),
        "single_share": molecules.share(molecules.family_sizes.get(1, 0)),
        "duplex_share": molecules.share(molecules.both_strands) if is_duplex else math.nan,
    }


@dataclass(frozen=True)
class AmpliconMeasures:
    """What the reads showed. Tables have a row per sample and a column per amplicon."""

    amplicons: list[Amplicon]
    reads: Ints
    median_depth: Ints
    min_depth: Ints
    insertions: list[list[str]]  # by sample: the sites of those that could not be rebuilt
    # By sample: other reasons why a mutation could have been missed.
    other_blind_spots: list[list[str]]

    @classmethod
    def joined(cls, windows: Sequence[AmpliconMeasures]) -> AmpliconMeasures:
        """Put the amplicons of a run's windows side by side, each with a name of its own."""
        rows = range(len(windows[0].reads))
        return cls(
            amplicons=with_distinct_names(a for window in windows for a in window.amplicons),
            reads=np.hstack([window.reads for window in windows]),
            median_depth=np.hstack([window.median_depth for window in windows]),
            min_depth=np.hstack([window.min_depth for window in windows]),
            insertions=[
                [at for window in windows for at in window.insertions[row]] for row in rows
            ],
            other_blind_spots=[
                list(
                    dict.fromkeys(
                        spot for window in windows for spot in window.other_blind_spots[row]
                    )
                )
                for row in rows
            ],
        )


def measure(
    reference: ReferenceGraph, cohort: Sequence[Evidence], scheme: PrimerScheme
) -> AmpliconMeasures:
    """Find the amplicons, and measure how well each sample covers them."""
    amplicons = amplicons_of(reference, scheme, cohort)
    reads, median_depth, min_depth = _depth_tables(reference, cohort, amplicons)
    blind_spots = []
    if scheme.lost:
        blind_spots.append(f"no amplicon could be found for primer {listed(scheme.lost)}")
    return AmpliconMeasures(
        amplicons=amplicons,
        reads=reads,
        median_depth=median_depth,
        min_depth=min_depth,
        insertions=[_unresolved_insertions(reference, evidence, scheme) for evidence in cohort],
        other_blind_spots=[blind_spots for _ in cohort],
    )


def _depth_tables(
    reference: ReferenceGraph, cohort: Sequence[Evidence], amplicons: Sequence[Amplicon]
) -> tuple[Ints, Ints, Ints]:
    """Return the reads, the median depth and the least depth, each by sample and amplicon."""
    starts = np.array([amplicon.start for amplicon in amplicons])
    ends = np.array([amplicon.end for amplicon in amplicons])
    lengths = ends - starts
    positions, firsts = concatenated_ranges(starts, lengths), np.cumsum(lengths) - lengths
    # With its amplicon's number above each depth, one sort orders the depths within every amplicon.
    offsets = np.repeat(np.arange(len(amplicons)) << 32, lengths)
    reads, median_depth, min_depth = np.zeros((3, len(cohort), len(amplicons)), np.int64)
    for row, evidence in enumerate(cohort):
        ordered = np.sort(offsets + evidence.depth(positions, reference.shared_exons)) - offsets
        min_depth[row] = ordered[firsts]
        median_depth[row] = ordered[firsts + lengths // 2]
        forward = evidence.forward.overlapping(starts, ends)
        reverse = evidence.reverse.overlapping(starts, ends)
        reads[row] = np.maximum(forward + reverse, median_depth[row])
    return reads, median_depth, min_depth


def _unresolved_insertions(
    reference: ReferenceGraph, evidence: Evidence, scheme: PrimerScheme
) -> list[str]:
    """Name the sites at which a sample's reads show an insertion that could not be rebuilt."""
    if not evidence.details or not len(positions := evidence.details.unresolved.gaps):
        return []
    sites = []
    for position in positions[reference.is_called(positions)].tolist():
        if not is_where_amplicons_meet(reference, scheme, position):
            target, edit = reference.on_target(Edit(position, "", ""))
            sites.append(f"{target.contig}:{target.offset + edit.start}")
    return sites


class Quality:
    """How well a run was read. Tables have a row per called sample and a column per amplicon."""

    def __init__(self, cohort: Overview, measured: AmpliconMeasures) -> None:
        self._cohort, self._measured = cohort, measured
        self.amplicons = measured.amplicons
        self.reads = measured.reads
        self.median_depth, self.min_depth = measured.median_depth, measured.min_depth
        has_failed = self.min_depth < max(cohort.settings.alert_depth, 1)
        is_low = self.min_depth < cohort.settings.good_depth
        self.status = np.select([has_failed, is_low], ["failed", "low"], "good")
        self.without_junctions: set[int] = set()  # samples in which they were asked for in vain
        self.noise: Floats = np.ones(len(cohort.samples))  # by sample: its errors, to its batch's
        for model in cohort.models:
            self.noise[model.columns] = model.noise.overall_factor[model.called]

    @cached_property
    def weakest_fraction(self) -> Floats:
        """The fraction from which a typical substitution is called, at the median depth."""
        return self.weakest_at(self.median_depth)

    def weakest_at(self, depths: Ints) -> Floats:
        """Return the fraction from which a typical substitution is called; NaN if none could be."""
        weakest = np.full(self.reads.shape, np.nan)
        for model in self._cohort.models:
            depth = depths[model.columns]
            fraction = self._weakest_significant(model, depth)
            if model.confirmed:
                placed = model.placed[model.called, None].clip(1)
                confirmed_depth = depth * model.confirmed.placed[model.called, None] // placed
                by_confirmed = self._weakest_significant(model.confirmed, confirmed_depth)
                fraction = np.fmin(fraction, by_confirmed)
            weakest[model.columns] = fraction
        floored: Floats = np.maximum(weakest, self._cohort.settings.vaf_floor)
        return floored

    def _weakest_significant(self, model: BatchModel, depth: Ints) -> Floats:
        """Return the least fraction that passes one batch's test, whatever --min-vaf is."""
        prior = model.noise.prior.at(_SUBSTITUTION_CONTEXTS)
        factor = model.noise.factor[model.called, contexts.SUBSTITUTION, None]
        mean = np.broadcast_to(scaled(prior.mean.mean(), factor), depth.shape)
        max_p = np.broadcast_to(model.thresholds.max_p[model.called], depth.shape)
        null = Null(mean.ravel(), np.full(depth.size, prior.shape.mean()))
        reads = null.least_significant(depth.ravel(), max_p.ravel(), self._cohort.settings.z_floor)
        fraction = np.maximum(reads, MIN_READS).reshape(depth.shape) / np.maximum(depth, 1)
        return np.where(fraction <= 1, fraction, np.nan)

    def rows(self, results: Sequence[str]) -> Iterator[QualityRow]:
        """Yield the rows of the --qc table. `results` has each sample's result."""
        for row, evidence in enumerate(self._cohort.evidence):
            of_sample = _whole_sample_columns(evidence)
            for column, amplicon in enumerate(self.amplicons):
                yield QualityRow(
                    sample=self._cohort.samples[row].name,
                    amplicon=amplicon.name,
                    amplicon_reads=int(self.reads[row, column]),
                    median_depth=int(self.median_depth[row, column]),
                    min_depth=int(self.min_depth[row, column]),
                    status=str(self.status[row, column]),
                    noise=float(self.noise[row]),
                    weakest_fraction=float(self.weakest_fraction[row, column]),
                    result=results[row],
                    **of_sample,
                )

    def blind_spots(self, row: int) -> list[str]:
        """Say in words where a mutation of one sample could have gone unseen."""
        spots = []
        for status, words in (("failed", "too little depth"), ("low", "low depth")):
            if names := self._amplicon_names(self.status[row] == status):
                spots.append(f"{words} at {listed(names)}")
        return spots + self.other_blind_spots(row)

    def other_blind_spots(self, row: int) -> list[str]:
        """Give those of a sample's blind spots that its depth does not show."""
        spots = []
        if tags_merge_molecules(self._cohort.evidence[row].molecules):
            spots.append("the tags do not tell its molecules apart")
        spots += self._measured.other_blind_spots[row]
        if insertions := self._measured.insertions[row]:
            spots.append(f"an insertion could not be rebuilt at {listed(insertions)}")
        if row in self.without_junctions:
            spots.append("its evidence file is too old to hold junctions")
        return spots

    def warn(self) -> None:
        """Log what was read too little or too badly. Blanks are meant to be empty."""
        has_template = np.array([not sample.blank for sample in self._cohort.samples])
        self._warn_of_depth(has_template)
        is_noisy = has_template & (self.noise > _NOISY_FACTOR * np.median(self.noise))
        _warn_of(f"Over {_NOISY_FACTOR} times the usual errors in", self._sample_names(is_noisy))
        self._warn_of_insertions()

    def _warn_of_depth(self, has_template: Flags) -> None:
        """An amplicon that failed in every sample is named once, and not held against each."""
        settings = self._cohort.settings
        has_reads = np.array([evidence.reads["placed"] > 0 for evidence in self._cohort.evidence])
        failed = (self.status == "failed") & (has_reads & has_template)[:, None]
        failed_in_all = failed.any(axis=0) & (self.status[has_template] == "failed").all(axis=0)
        has_failed = (failed & ~failed_in_all).any(axis=1)
        is_low = (self.status == "low").any(axis=1) & ~has_failed & has_template

        below = f"Depth falls below {settings.alert_depth}"
        _warn_of(f"{below} in every sample at", self._amplicon_names(failed_in_all))
        _warn_of(f"{below} at some amplicon (see --qc) in", self._sample_names(has_failed))
        _warn_of(
            f"Depth is low, under {settings.good_depth}, at some amplicon (see --qc) in",
            self._sample_names(is_low),
        )

    def _warn_of_insertions(self) -> None:
        insertions = [
            f"{sample.name} at {site}"
            for row, sample in enumerate(self._cohort.samples)
            for site in self._measured.insertions[row]
        ]
        if insertions:
            log.warning(
                "Reads show an insertion that could not be rebuilt, and is not called, in "
                f"{listed(insertions)}. Longer reads would span it."
            )

    def _amplicon_names(self, is_chosen: Flags) -> list[str]:
        return [self.amplicons[column].name for column in np.flatnonzero(is_chosen)]

    def _sample_names(self, is_chosen: Flags) -> list[str]:
        return [self._cohort.samples[row].name for row in np.flatnonzero(is_chosen)]


def _warn_of(beginning: str, names: list[str]) -> None:
    """Log a sentence that ends in some names, unless there are none."""
    if names:
        log.warning(f"{beginning} {listed(names)}.")
