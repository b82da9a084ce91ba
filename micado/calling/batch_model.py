"""What is fitted once to each batch of a run, and then serves for all of its alleles."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.calling import robust
from micado.evidence.evidence import Evidence
from micado.model.arrays import Flags, Floats, Ints, union
from micado.model.errors import log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.stats.background import MIN_COHORT
from micado.stats.noise import Noise
from micado.stats.noise_fitting import fit_noise
from micado.stats.training_sites import TrainingRegion

_ALLELES_PER_BASE = 8  # three substitutions, and about five short indels that noise makes


class SampleTotals(NamedTuple):
    """What one sample amounts to over all the targets of a run."""

    placed: int  # reads that match a target
    testable: int  # bases that have enough reads for a call
    low_quality_share: float  # of all its bases
    confirmed: SampleTotals | None  # the same for the tagged molecules that have a second copy


def totals_of(evidence: Evidence) -> SampleTotals:
    """Sum up a sample whose evidence covers all the targets."""
    # The depth changes only at these positions.
    positions = union(evidence.forward.positions, evidence.reverse.positions)
    return SampleTotals(
        placed=evidence.reads["placed"],
        testable=int(np.diff(positions) @ are_testable(evidence, positions)[:-1]),
        low_quality_share=evidence.low_quality_share,
        confirmed=totals_of(evidence.confirmed) if evidence.confirmed else None,
    )


def are_testable(evidence: Evidence, positions: Ints) -> Ints:
    """Return 1 for each position at which a sample has enough reads for a call, and else 0."""
    forward = evidence.forward.spanning(positions, positions + 1)
    reverse = evidence.reverse.spanning(positions, positions + 1)
    return (forward + reverse >= robust.MIN_READS).astype(np.int64)


@dataclass(frozen=True, kw_only=True)
class SampleThresholds:
    """What the tests need to know of each sample. Each is a table of one column."""

    max_p: Floats  # the p-value that passes: alpha, over the alleles that could be tested
    low_quality_share: Floats  # of the sample's bases


@dataclass(frozen=True, kw_only=True)
class BatchModel:
    """The error rates and p-value thresholds fitted to one batch of samples.

    The samples to be called come first, and those of --background follow.
    """

    samples: list[Sample]
    rows: list[int]  # their places among all samples of the run
    columns: Ints  # the places of the called ones in the output
    placed: Ints  # each sample's reads that match a target
    noise: Noise
    thresholds: SampleThresholds
    confirmed: BatchModel | None  # if all have tags, for the test on confirmed molecules

    @property
    def called(self) -> slice:
        """The rows of the called samples, in any table that has a row per sample of the batch."""
        return slice(len(self.columns))

    @property
    def is_control(self) -> Flags:
        return np.array([sample.control for sample in self.samples])

    def random_stream(self, seed: int, row: int, key: int) -> np.random.Generator:
        """Give one sample's test of one allele a generator, which no order of either changes."""
        return np.random.default_rng([seed, zlib.crc32(self.samples[row].name.encode()), int(key)])


def fit_batch_models(
    samples: Sequence[Sample],
    regions: Sequence[TrainingRegion],
    totals: Sequence[SampleTotals],
    settings: Settings,
) -> list[BatchModel]:
    """Fit a model to each batch of the called samples. Every one has all the background samples."""
    background_rows = [row for row, sample in enumerate(samples) if sample.background]
    rows_by_batch = defaultdict(list)
    for row, sample in enumerate(samples):
        if not sample.background:
            rows_by_batch[sample.batch].append(row)
    models = [
        _fit_batch_model(samples, rows + background_rows, regions, totals, settings)
        for rows in rows_by_batch.values()
    ]
    _warn_of_small_batches(models, settings)
    return models


def _fit_batch_model(
    samples: Sequence[Sample],
    rows: list[int],
    regions: Sequence[TrainingRegion],
    totals: Sequence[SampleTotals],
    settings: Settings,
) -> BatchModel:
    """Fit the model of the batch that has these `rows` of the run's samples."""
    confirmed = None
    is_tested_twice = settings.test == "robust" and not settings.ploidy
    if is_tested_twice and all(totals[row].confirmed for row in rows):
        confirmed_regions = [
            region._replace(cohort=[evidence.confirmed or evidence for evidence in region.cohort])
            for region in regions
        ]
        confirmed_totals = [total.confirmed or total for total in totals]
        confirmed = _fit_batch_model(samples, rows, confirmed_regions, confirmed_totals, settings)

    batch_regions = [
        region._replace(cohort=[region.cohort[row] for row in rows]) for region in regions
    ]
    possible_tests = np.array([[_ALLELES_PER_BASE * totals[row].testable] for row in rows])
    return BatchModel(
        samples=[samples[row] for row in rows],
        rows=rows,
        columns=np.array([row for row in rows if not samples[row].background]),
        placed=np.array([totals[row].placed for row in rows]),
        noise=fit_noise(batch_regions),
        thresholds=SampleThresholds(
            max_p=settings.significance / np.maximum(possible_tests, 1),
            low_quality_share=np.array([[totals[row].low_quality_share] for row in rows]),
        ),
        confirmed=confirmed,
    )


def _warn_of_small_batches(models: Sequence[BatchModel], settings: Settings) -> None:
    small = [model.samples[0].batch for model in models if sum(model.placed > 0) < MIN_COHORT]
    if small and not settings.ploidy:
        where = f" in batch {', '.join(map(repr, small))}" if len(models) > 1 else ""
        consequence = "noise is judged from its sequence context"
        if settings.test == "published":
            consequence = "the published test has little power"
        log.warning(
            f"Too few samples for a background{where} (it takes {MIN_COHORT}), so "
            f"{consequence}. Add earlier samples with --background."
        )
