"""Which samples are no patients, and whether a run's blanks and positive controls let it pass."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from micado.model.errors import listed
from micado.model.sample import Sample
from micado.qc.results import SampleResult

if TYPE_CHECKING:
    from micado.calling.overview import Overview
    from micado.qc.quality import Quality

PATIENT = "patient"
RUN_FAILED = "The run failed."  # a warning of it begins so
# Misread barcodes put a few reads into any blank. It takes this many fragments on one amplicon,
# or reads in all, to be more than that.
_STRAY_ON_AMPLICON, _STRAY_IN_ALL = 10, 100
_HOPPED = 0.001  # of a typical sample's reads: in a deep run, hopped indexes bring so many


def roles(samples: Sequence[Sample]) -> list[str]:
    """Each is patient, blank, positive, normal or control."""
    normals = {sample.normal for sample in samples}
    return ["normal" if own.name in normals else own.role or PATIENT for own in samples]


def judged(sample: Sample, outcome: SampleResult, has_failed: bool) -> SampleResult:
    """A blank or a positive control passes or fails. A blank is meant to show nothing."""
    result = "failed" if has_failed else "passed"
    if sample.blank:
        return SampleResult(result, (), ())
    return dataclasses.replace(outcome, result=result) if sample.positive else outcome


def failures(cohort: Overview, quality: Quality, with_calls: set[int]) -> dict[int, str]:
    """By the column of each control that fails the run: why, as a sentence or two."""
    found = {}
    for column, sample in enumerate(cohort.samples):
        name = f"{sample.name} (batch {sample.batch})" if sample.batch else sample.name
        if sample.positive and column not in with_calls:
            found[column] = (
                f"The positive control {name} has no call, so mutations could have been missed. "
                "Check its depth, and for a swap."
            )
        elif sample.blank and (reads := _more_than_stray(cohort, quality, column)):
            found[column] = (
                f"The blank {name} has {reads}, so any sample could hold foreign DNA. "
                "Check for contamination or a swap."
            )
    return found


def _more_than_stray(cohort: Overview, quality: Quality, blank: int) -> str:
    """A blank's reads in words, if they matter. Dimers and others that match no target do not."""
    placed = [evidence.reads["placed"] for evidence in cohort.evidence]
    counts = np.column_stack([quality.reads, placed])
    others = counts[[not sample.blank for sample in cohort.samples]]
    typical = np.median(others, axis=0) if len(others) else 0
    stray = np.append(np.full(len(quality.amplicons), _STRAY_ON_AMPLICON), _STRAY_IN_ALL)
    is_more = counts[blank] >= np.maximum(stray, _HOPPED * typical)
    if not is_more.any():
        return ""
    names = [quality.amplicons[number].name for number in np.flatnonzero(is_more[:-1])]
    return f"{placed[blank]:,} reads of the targets" + (f" (at {listed(names)})" if names else "")
