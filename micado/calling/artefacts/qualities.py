"""Alleles that rest on bases which this sample often gets wrong."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Floats, Ints
from micado.stats.counts import Counts

_MIN_GOOD_SHARE = 0.05  # with fewer good bases in a sample, quality tells nothing


def good_reads(counts: Counts, weak_share: Floats) -> Ints:
    """An allele's reads, as those with a good base estimate them. Quality only takes reads away."""
    good_share = 1 - weak_share
    scaled = np.round((counts.alt - counts.weak) / np.maximum(good_share, _MIN_GOOD_SHARE))
    good: Ints = np.where(good_share < _MIN_GOOD_SHARE, counts.alt, np.minimum(scaled, counts.alt))
    return good.astype(np.int64)
