"""Which samples are no patients, and whether a run's blanks and positive controls let it pass."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from micado.model.arrays import Flags, Ints
from micado.model.errors import listed
from micado.model.sample import Sample
from micado.qc.results import SampleResult

if TYPE_CHECKING:
    from micado.calling.overview import Overview
    from micado.qc.quality import Quality

PATIENT = "patient"
RUN_FAILED = "The run failed."  # a warning of it begins so
# Misread barcodes put a few reads into any blank. It takes this many to be more than that.
_STRAY_ON_AMPLICON = 10  # fragments on one amplicon
_STRAY_IN_ALL = 100  # reads on all the targets together
_HOPPED_SHARE = 0.001  # of a typical sample's reads: in a deep run, hopped indexes bring so many


def roles(samples: Sequence[Sample]) -> list[str]:
    """Name each sample's role: patient, blank, positive, normal or control."""
    normals = {sample.normal for sample in samples}
    return ["normal" if sample.name in normals else sample.role or PATIENT for sample in samples]


def result_of_control(sample: Sample, outcome: SampleResult, has_failed: bool) -> SampleResult:
    """Replace the result of a blank or a positive control by `passed` or `failed`.

    A blank is meant to show nothing, so it has no blind spots and nothing to review.
    """
    result = "failed" if has_failed else "passed"
    if sample.blank:
        return SampleResult(result, to_review=(), blind_spots=())
    return dataclasses.replace(outcome, result=result) if sample.positive else outcome


def failures(cohort: Overview, quality: Quality, with_calls: set[int]) -> dict[int, str]:
    """Say in a sentence or two why each control fails the run, by its column, if any does."""
    reasons = {}
    for column, sample in enumerate(cohort.samples):
        name = f"{sample.name} (batch {sample.batch})" if sample.batch else sample.name
        if sample.positive and column not in with_calls:
            reasons[column] = (
                f"The positive control {name} has no call, so mutations could have been missed. "
                "Check its depth, and for a swap."
            )
        elif sample.blank and (reads := _reads_of_blank(cohort, quality, column)):
            reasons[column] = (
                f"The blank {name} has {reads}, so any sample could hold foreign DNA. "
                "Check for contamination or a swap."
            )
    return reasons


def _reads_of_blank(cohort: Overview, quality: Quality, blank: int) -> str:
    """Put a blank's reads in words, if they matter. Dimers, which match no target, do not."""
    placed = np.array([evidence.reads["placed"] for evidence in cohort.evidence])
    has_template = np.array([not sample.blank for sample in cohort.samples])
    on_amplicon = _is_more_than_stray(quality.reads, blank, has_template, _STRAY_ON_AMPLICON)
    in_all = _is_more_than_stray(placed, blank, has_template, _STRAY_IN_ALL)
    if not in_all and not on_amplicon.any():
        return ""
    names = [quality.amplicons[number].name for number in np.flatnonzero(on_amplicon)]
    return f"{placed[blank]:,} reads of the targets" + (f" (at {listed(names)})" if names else "")


def _is_more_than_stray(reads: Ints, blank: int, has_template: Flags, min_reads: int) -> Flags:
    """Compare a blank's row of `reads` with a minimum, and with the other samples' rows."""
    typical = np.median(reads[has_template], axis=0) if has_template.any() else 0
    is_more: Flags = reads[blank] >= np.maximum(min_reads, _HOPPED_SHARE * typical)
    return is_more
