"""Alleles that are more than a sample's noise, whether or not they pass."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.calling.batch import BatchVerdicts, SampleBatch
from micado.calling.robust import MIN_READS, p_values
from micado.model.arrays import Flags, Floats
from micado.model.call import Record, Verdict

# Index hopping and damaged bases reach this far in deep samples, and no lab reports so little
# without lowering --min-vaf.
LEAST_FRACTION = 0.002
# Times the p-value that passes. With the default --alpha, noise then makes a suspect in one
# sample of twenty at most; and only a strong or catalogued one matters.
_LENIENCE = 25
_CLEAN_QUANTILE, _ABOVE_CLEAN = 0.25, 10  # samples of one run differ severalfold in their noise
STRONG = 0.05  # of the fragments: what diagnostic panels commonly promise to find


class AlleleToReview(NamedTuple):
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


def in_batch(batch: SampleBatch, judged: BatchVerdicts, least_fraction: float) -> Flags:
    """By called sample and allele."""
    alt, depth = judged.counts.alt, judged.counts.depth
    fraction = alt / np.maximum(depth, 1)
    enough = (alt >= MIN_READS) & (fraction >= least_fraction)
    threshold, null = _LENIENCE * batch.trial.threshold, judged.tested.null
    tested = judged.tested.reads, judged.tested.depth
    found = p_values(null, *tested, enough & (null.z_score(*tested) > 1)) <= threshold
    if judged.context:
        # A control that has the allele puts it into the background, and so hides it in others.
        clean = _in_clean_samples(fraction, depth > 0)
        stands_out = enough & ~found & (fraction > _ABOVE_CLEAN * clean)
        found |= p_values(judged.context, alt, depth, stands_out) <= threshold
    found |= judged.tested.verdict == Verdict.recurrent
    called: Flags = found[: len(batch.columns)]
    return called


def _in_clean_samples(fraction: Floats, covered: Flags) -> Floats:
    """By allele, its fraction in the cleaner of the samples that cover it."""
    ordered = np.sort(np.where(covered, fraction, np.inf), axis=0)
    rank = (_CLEAN_QUANTILE * covered.sum(axis=0)).astype(int)
    clean: Floats = ordered[rank, np.arange(len(rank))]
    return clean
