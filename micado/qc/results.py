"""One result for each sample. A negative must be earned.

The first of these that applies is the result:

    positive    an allele passes
    review      an allele that is more than noise was filtered, and is strong or catalogued
    incomplete  some part of an amplicon or a target could not have shown a mutation
    negative
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from micado.calling.artefacts.strands import are_one_sided
from micado.calling.review import STRONG_FRACTION, AlleleToReview
from micado.model.call import Verdict
from micado.model.edit import right_aligned
from micado.model.sample import Sample
from micado.stats.counts import Fragments, StrandCounts

RESULTS = "positive", "review", "incomplete", "negative"
# A shadow is an error on the reads of a stronger allele, which is itself reported.
_ACCOUNTED_FOR = Verdict.PASS, Verdict.known, Verdict.germline, Verdict.shadow
_SHARED_FRACTION = 0.5  # of a sample's fraction: with as much, a normal or a control has it too
_MIN_SLIDE_IN_RUN = 2  # bases by which an indel can slide, if it lies where every platform errs


@dataclass(frozen=True)
class SampleResult:
    """What a run concludes about one sample, and the reasons for any doubt."""

    result: str
    to_review: Sequence[AlleleToReview]  # the strongest first; a positive sample may have some too
    blind_spots: Sequence[str]


def sample_results(
    samples: Sequence[Sample],
    positive: set[int],
    beyond_noise: Iterable[AlleleToReview],
    blind_spots: Sequence[Sequence[str]],
) -> list[SampleResult]:
    """Return each sample's result. `positive` has the columns of the samples with a call."""
    columns = {sample.name: column for column, sample in enumerate(samples)}
    normals = {columns[sample.normal] for sample in samples if sample.normal}
    controls = [column for column, sample in enumerate(samples) if sample.control]
    doubtful = []
    for allele in beyond_noise:
        normal = columns.get(samples[allele.column].normal)
        if allele.column not in normals and _needs_review(allele, normal, controls):
            doubtful.append(allele)
    to_review: list[list[AlleleToReview]] = [[] for _ in samples]
    for allele in sorted(_without_strand_errors(doubtful), key=lambda allele: -allele.fraction):
        to_review[allele.column].append(allele)
    return [
        SampleResult(_result(column in positive, bool(alleles), bool(spots)), alleles, spots)
        for column, (alleles, spots) in enumerate(zip(to_review, blind_spots, strict=True))
    ]


def _needs_review(allele: AlleleToReview, normal: int | None, controls: list[int]) -> bool:
    """Tell whether a filtered allele matters, and has no harmless explanation."""
    record = allele.record
    if allele.verdict in _ACCOUNTED_FOR or record.verdict == Verdict.known:
        return False
    if allele.fraction < STRONG_FRACTION and not allele.is_catalogued:
        return False
    has_it = record.fractions >= _SHARED_FRACTION * allele.fraction
    if normal is not None and has_it[normal]:
        return False
    if allele.verdict == Verdict.recurrent:
        # Every sample has it. That is the assay's error if it is slippage, or if a control has it.
        slide = right_aligned(record.target.sequence, record.edit).start - record.edit.start
        return slide < _MIN_SLIDE_IN_RUN and not has_it[controls].any()
    return True


def _without_strand_errors(alleles: Sequence[AlleleToReview]) -> list[AlleleToReview]:
    """Drop what every sample has on one strand alone. That is the assay's error too."""
    rows = [row for row, allele in enumerate(alleles) if allele.verdict == Verdict.recurrent]
    alt, depth = np.zeros((2, 2, len(rows)), np.int64)  # each by strand and allele
    for column, row in enumerate(rows):
        cells = alleles[row].record.cells
        alt[:, column] = cells["alt"].sum(axis=0)
        depth[:, column] = alt[:, column] + cells["ref"].sum(axis=0)
    pooled = StrandCounts(forward=Fragments(alt[0], depth[0]), reverse=Fragments(alt[1], depth[1]))
    errors = {rows[column] for column in np.flatnonzero(are_one_sided(pooled))}
    return [allele for row, allele in enumerate(alleles) if row not in errors]


def _result(has_call: bool, has_allele_to_review: bool, has_blind_spot: bool) -> str:
    if has_call:
        return "positive"
    if has_allele_to_review:
        return "review"
    return "incomplete" if has_blind_spot else "negative"
