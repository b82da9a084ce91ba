"""Weak bases: those with a quality at which this sample is often wrong."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Floats, Ints
from micado.stats.counts import Counts

_MIN_GOOD_SHARE = 0.05  # with fewer good bases in a sample, quality tells nothing


def good_reads(counts: Counts, weak_share: Floats) -> Ints:
    """Estimate each allele's reads from those that have a good base.

    A true allele has the sample's usual `weak_share` of weak bases, and is not held to account for
    those. The estimate is never more than the count: quality only takes reads away.
    """
    good_share = 1 - weak_share
    estimate = np.round((counts.alt - counts.weak) / np.maximum(good_share, _MIN_GOOD_SHARE))
    good = np.where(good_share < _MIN_GOOD_SHARE, counts.alt, np.minimum(estimate, counts.alt))
    return good.astype(np.int64)


def are_mostly_weak(good: Ints, reads: Ints) -> Flags:
    """Tell whether each allele loses over half of its reads to their quality."""
    return 2 * good < reads
