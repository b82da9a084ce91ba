"""A second test of tagged samples, on the molecules that have a second copy.

A molecule that was read once has all of a read's errors. A few such molecules make most of a
sample's noise, and would drown a weak allele that the confirmed ones show plainly.
"""

from __future__ import annotations

import numpy as np

from micado.calling.robust import AlleleTests
from micado.model.call import Verdict
from micado.stats.null import Null

_FROM_NOISE = [
    Verdict.background,
    Verdict.low_z,
    Verdict.shadow,
    Verdict.recurrent,
    Verdict.low_quality,
]


def better_of(every: AlleleTests, confirmed: AlleleTests) -> AlleleTests:
    """An allele passes by either test. If it passes by neither, the fuller one is reported."""
    passes = confirmed.verdict == Verdict.PASS
    rescued = passes & np.isin(every.verdict, _FROM_NOISE)
    is_better = np.where(
        every.verdict == Verdict.PASS,
        passes & (confirmed.p < every.p),
        rescued | (~passes & (2 * confirmed.depth > every.depth)),
    )
    mean, shape, p, z, reads, depth = (
        np.where(is_better, *both)
        for both in zip(
            *((*own.null, own.p, own.z, own.reads, own.depth) for own in (confirmed, every)),
            strict=True,
        )
    )
    verdict = np.where(rescued, Verdict.PASS, every.verdict)
    return AlleleTests(verdict, p, z, Null(mean, shape), reads, depth, every.strand_noise)
