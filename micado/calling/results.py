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
from typing import NamedTuple

import numpy as np

from micado.calling.artefacts.strands import are_one_sided
from micado.model.call import Record, Verdict
from micado.model.edit import right_aligned
from micado.model.sample import Sample

RESULTS = "positive", "review", "incomplete", "negative"
STRONG = 0.05  # of the fragments: what diagnostic panels commonly promise to find
_ACCOUNTED_FOR = Verdict.PASS, Verdict.known, Verdict.germline, Verdict.shadow
_ALIKE = 0.5  # of a sample's fraction: with as much, a normal or a control has the allele too
_SLIPPERY = 2  # bases by which an indel can slide: it lies in a run, where every platform errs


class Suspect(NamedTuple):
    """An allele that is more than noise in one sample, whatever its verdict there."""

    column: int
    record: Record

    @property
    def verdict(self) -> Verdict:
        return Verdict(self.record.cells["verdict"][self.column])

    @property
    def fraction(self) -> float:
        cell = self.record.cells[self.column]
        return int(cell["alt"].sum()) / max(int(cell["depth"]), 1)

    @property
    def is_catalogued(self) -> bool:
        return bool(self.record.meaning_for(self.column).catalog)


@dataclass(frozen=True)
class Outcome:
    result: str
    to_review: Sequence[Suspect]  # the strongest first; a positive sample may have some too
    blind_spots: Sequence[str]


def outcomes(
    samples: Sequence[Sample],
    positive: set[int],
    suspects: Iterable[Suspect],
    blind_spots: Sequence[Sequence[str]],
) -> list[Outcome]:
    """By sample. `positive` holds the columns of those that have a call."""
    columns = {sample.name: column for column, sample in enumerate(samples)}
    normals = {columns[sample.normal] for sample in samples if sample.normal}
    controls = [column for column, sample in enumerate(samples) if sample.control]
    to_review: list[list[Suspect]] = [[] for _ in samples]
    doubtful = [
        own
        for own in suspects
        if own.column not in normals
        and _needs_review(own, columns.get(samples[own.column].normal), controls)
    ]
    for suspect in sorted(_on_both_strands(doubtful), key=lambda suspect: -suspect.fraction):
        to_review[suspect.column].append(suspect)
    return [
        Outcome(_result(column in positive, bool(alleles), bool(spots)), alleles, spots)
        for column, (alleles, spots) in enumerate(zip(to_review, blind_spots, strict=True))
    ]


def _needs_review(suspect: Suspect, normal: int | None, controls: list[int]) -> bool:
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


def _on_both_strands(suspects: Sequence[Suspect]) -> list[Suspect]:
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
