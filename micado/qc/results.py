"""One result for each sample. A negative must be earned.

The first of these that holds is the result:

    positive    an allele passes
    review      an allele that is more than noise was filtered, and is strong or catalogued
    incomplete  some stretch of an amplicon or a target could not have shown a mutation
    negative
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from micado.calling.artefacts.strands import are_one_sided
from micado.calling.review import STRONG, AlleleToReview
from micado.model.call import Verdict
from micado.model.edit import right_aligned
from micado.model.sample import Sample

RESULTS = "positive", "review", "incomplete", "negative"
_ACCOUNTED_FOR = Verdict.PASS, Verdict.known, Verdict.germline, Verdict.shadow
_ALIKE = 0.5  # of a sample's fraction: with as much, a normal or a control has the allele too
_SLIPPERY = 2  # bases by which an indel can slide: it lies in a run, where every platform errs


@dataclass(frozen=True)
class SampleResult:
    result: str
    to_review: Sequence[AlleleToReview]  # the strongest first; a positive sample may have some too
    blind_spots: Sequence[str]


def outcomes(
    samples: Sequence[Sample],
    positive: set[int],
    suspects: Iterable[AlleleToReview],
    blind_spots: Sequence[Sequence[str]],
) -> list[SampleResult]:
    """By sample. `positive` holds the columns of those that have a call."""
    columns = {sample.name: column for column, sample in enumerate(samples)}
    normals = {columns[sample.normal] for sample in samples if sample.normal}
    controls = [column for column, sample in enumerate(samples) if sample.control]
    to_review: list[list[AlleleToReview]] = [[] for _ in samples]
    doubtful = [
        own
        for own in suspects
        if own.column not in normals
        and _needs_review(own, columns.get(samples[own.column].normal), controls)
    ]
    for suspect in sorted(_on_both_strands(doubtful), key=lambda suspect: -suspect.fraction):
        to_review[suspect.column].append(suspect)
    return [
        SampleResult(_result(column in positive, bool(alleles), bool(spots)), alleles, spots)
        for column, (alleles, spots) in enumerate(zip(to_review, blind_spots, strict=True))
    ]


def _needs_review(suspect: AlleleToReview, normal: int | None, controls: list[int]) -> bool:
    record = suspect.record
    if suspect.verdict in _ACCOUNTED_FOR or record.verdict == Verdict.known:
        return False
    if suspect.fraction < STRONG and not suspect.is_catalogued:
        return False
    has_it = record.fractions >= _ALIKE * suspect.fraction
    if normal is not None and has_it[normal]:
        return False
    if suspect.verdict == Verdict.recurrent:
        # Every sample has it. That is the assay's error if it is a slip, or if a control has it.
        slide = right_aligned(record.target.sequence, record.edit).start - record.edit.start
        return slide < _SLIPPERY and not has_it[controls].any()
    return True


def _on_both_strands(suspects: Sequence[AlleleToReview]) -> list[AlleleToReview]:
    """What every sample has on one strand alone is the assay's error too."""
    shared = [own for own in suspects if own.verdict == Verdict.recurrent]
    alt, ref = (
        np.array([own.record.cells[name].sum(axis=0) for own in shared], np.int64).reshape(-1, 2)
        for name in ("alt", "ref")
    )
    errors = {id(own) for own in itertools.compress(shared, are_one_sided(alt, alt + ref))}
    return [own for own in suspects if id(own) not in errors]


def _result(has_call: bool, has_suspect: bool, has_blind_spot: bool) -> str:
    if has_call:
        return "positive"
    if has_suspect:
        return "review"
    return "incomplete" if has_blind_spot else "negative"
