"""A sample's fragments, seen through a few chosen alleles."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from micado.evidence.evidence import Evidence

# The alleles whose sites a fragment covers, and those that it holds; both by number, in order.
Pattern = tuple[tuple[int, ...], tuple[int, ...]]


def fragments(evidence: Evidence, keys: Sequence[int]) -> Counter[Pattern]:
    """How many fragments show each pattern. Alleles are numbered as in `keys`."""
    linkage = evidence.linkage
    assert linkage is not None
    numbers = {key: number for number, key in enumerate(keys)}
    chosen = np.flatnonzero(np.isin(linkage.keys, keys))
    names = [numbers[key] for key in linkage.keys[chosen].tolist()]
    spans = np.searchsorted(chosen, linkage.covered).reshape(-1, 4)
    held = np.isin(linkage.carried, chosen)
    carried = np.searchsorted(chosen, linkage.carried[held]).tolist()
    owner = np.repeat(np.arange(len(spans)), linkage.sizes)[held]
    bounds = np.searchsorted(owner, np.arange(len(spans) + 1))
    rows = (spans[:, 0] < spans[:, 1]) | (spans[:, 2] < spans[:, 3]) | (np.diff(bounds) > 0)

    distinct: Counter[tuple[int, ...]] = Counter()
    columns = spans[rows], bounds[:-1][rows], bounds[1:][rows], linkage.counts[rows]
    for span, start, end, count in zip(*(column.tolist() for column in columns), strict=True):
        distinct[(*span, *carried[start:end])] += count
    patterns: Counter[Pattern] = Counter()
    for (first, last, mate_first, mate_last, *holds), count in distinct.items():
        own = {names[row] for row in holds}
        covered = {*names[first:last], *names[mate_first:mate_last], *own}
        patterns[tuple(sorted(covered)), tuple(sorted(own))] += count
    return patterns
