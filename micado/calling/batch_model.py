"""What is learnt once for each batch of a run, and then holds for all of its alleles."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.calling import robust
from micado.evidence.evidence import Evidence
from micado.model.arrays import Ints, union
from micado.model.errors import log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.stats import background, noise
from micado.stats.training_sites import TrainingRegion


class SampleTotals(NamedTuple):
    """Of one sample, over the whole run."""

    placed: int  # reads
    testable: int  # bases that have enough of them for a call
    low_quality_share: float
    confirmed: SampleTotals | None  # of the tagged molecules that have a second copy


def totals_of(evidence: Evidence) -> SampleTotals:
    positions = union(evidence.forward.positions, evidence.reverse.positions)
    testable = int(np.diff(positions) @ are_testable(evidence, positions)[:-1])
    confirmed = totals_of(evidence.confirmed) if evidence.confirmed else None
    return SampleTotals(evidence.reads["placed"], testable, evidence.low_quality_share, confirmed)


def are_testable(evidence: Evidence, positions: Ints) -> Ints:
    strands = evidence.forward, evidence.reverse
    forward, reverse = (own.spanning(positions, positions + 1) for own in strands)
    return (forward + reverse >= robust.MIN_READS).astype(np.int64)


@dataclass(frozen=True)
class BatchModel:
    """Of samples that share a background. The ones to be called come first."""

    samples: list[Sample]
    rows: list[int]  # their places among all samples of the run
    columns: Ints  # and those of the called ones in the output
    placed: Ints
    noise: noise.Noise
    trial: robust.SampleThresholds
    confirmed: BatchModel | None  # if all have tags, for the test on confirmed molecules


def fit_batch_models(
    samples: Sequence[Sample],
    survey: Sequence[TrainingRegion],
    totals: Sequence[SampleTotals],
    settings: Settings,
) -> list[BatchModel]:
    """By batch. Every one has all the background samples, which follow the called ones."""
    earlier = [row for row, sample in enumerate(samples) if sample.background]
    by_batch = defaultdict(list)
    for row, sample in enumerate(samples):
        if not sample.background:
            by_batch[sample.batch].append(row)
    batches = [
        _learnt(samples, columns + earlier, survey, totals, settings)
        for columns in by_batch.values()
    ]
    _warn_if_few(batches, settings)
    return batches


def _learnt(
    samples: Sequence[Sample],
    rows: list[int],
    survey: Sequence[TrainingRegion],
    totals: Sequence[SampleTotals],
    settings: Settings,
) -> BatchModel:
    confirmed = None
    is_tested_twice = settings.test == "robust" and not settings.ploidy
    if is_tested_twice and all(totals[row].confirmed for row in rows):
        of_confirmed = [
            part._replace(cohort=[own.confirmed or own for own in part.cohort]) for part in survey
        ]
        sums = [own.confirmed or own for own in totals]
        confirmed = _learnt(samples, rows, of_confirmed, sums, settings)
    own = [totals[row] for row in rows]
    tests = np.array([[robust.ALLELES_PER_BASE * sample.testable] for sample in own])
    return BatchModel(
        [samples[row] for row in rows],
        rows,
        np.array([row for row in rows if not samples[row].background]),
        np.array([sample.placed for sample in own]),
        noise.learn([part._replace(cohort=[part.cohort[row] for row in rows]) for part in survey]),
        robust.SampleThresholds(
            settings.significance / np.maximum(tests, 1),
            np.array([[sample.low_quality_share] for sample in own]),
        ),
        confirmed,
    )


def _warn_if_few(batches: Sequence[BatchModel], settings: Settings) -> None:
    few = [own.samples[0].batch for own in batches if sum(own.placed > 0) < background.MIN_COHORT]
    if few and not settings.ploidy:
        where = f" in batch {', '.join(map(repr, few))}" if len(batches) > 1 else ""
        instead = "noise is judged from its sequence context"
        if settings.test == "published":
            instead = "the published test has little power"
        log.warning(
            f"Too few samples for a background{where} (it takes {background.MIN_COHORT}), so "
            f"{instead}. Add earlier samples with --background."
        )
