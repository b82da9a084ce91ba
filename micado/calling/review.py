"""Finds the alleles that are more than a sample's noise, whether or not they pass.

A sample in which such an allele was filtered may not be called negative: see qc/results.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.calling.batch import BatchVerdicts
from micado.calling.robust import MIN_READS, MIN_Z_TO_TEST
from micado.model.arrays import Flags, Floats
from micado.model.call import Record, Verdict
from micado.model.settings import Settings

STRONG_FRACTION = 0.05  # of the fragments: what diagnostic panels commonly promise to find
# Index hopping and damaged bases reach this far in deep samples, and no lab reports so little
# without lowering --min-vaf.
_MIN_CATALOGUED_FRACTION = 0.002
# Times the p-value that passes. With the default --alpha, noise then gets this far in one sample
# of twenty at most; and only a strong or catalogued allele matters.
_LENIENCE = 25
_CLEAN_QUANTILE = 0.25  # of the samples' fractions: it is no carrier's, even at a hotspot
_ABOVE_CLEAN = 10  # times that fraction; samples of one run differ severalfold in their noise


class AlleleToReview(NamedTuple):
    """An allele that is more than noise in one sample, whatever its verdict there."""

    column: int  # of the sample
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
        return bool(self.record.annotation_for(self.column).catalog)


def min_fraction(settings: Settings) -> float:
    """Return the least fraction at which a filtered allele could matter."""
    return min(
        _MIN_CATALOGUED_FRACTION if settings.catalogs else STRONG_FRACTION, settings.vaf_floor
    )


def exceed_noise(judged: BatchVerdicts, settings: Settings) -> Flags:
    """Flag, by called sample and allele, those that pass a more lenient test than a call must."""
    alt, depth, tests = judged.counts.alt, judged.counts.depth, judged.tests
    fraction = alt / np.maximum(depth, 1)
    has_enough = (alt >= MIN_READS) & (fraction >= min_fraction(settings))
    max_p = _LENIENCE * judged.model.thresholds.max_p
    could_pass = has_enough & (tests.null.z_score(tests.reads, tests.depth) > MIN_Z_TO_TEST)
    exceeds = tests.null.is_exceeded(tests.reads, tests.depth, could_pass, max_p)
    if judged.context_null:
        # A control that has the allele puts it into the background, and so hides it in others.
        stands_out = has_enough & ~exceeds & are_far_above_clean_samples(fraction, depth > 0)
        exceeds |= judged.context_null.is_exceeded(alt, depth, stands_out, max_p)
    exceeds |= judged.verdict == Verdict.recurrent
    return exceeds[judged.model.called]


def are_far_above_clean_samples(fraction: Floats, is_covered: Flags) -> Flags:
    """Compare each fraction with its allele's in the cleaner of the samples that cover it."""
    ordered = np.sort(np.where(is_covered, fraction, np.inf), axis=0)
    rank = (_CLEAN_QUANTILE * is_covered.sum(axis=0)).astype(int)
    are_above: Flags = fraction > _ABOVE_CLEAN * ordered[rank, np.arange(len(rank))]
    return are_above
