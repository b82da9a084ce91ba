"""Which bases of a fragment came from a primer, told from where the fragment ends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints
from micado.model.target import Primer

_SLACK = 3  # bases by which a read may seem to begin before its primer


def inner_ends(reference: ReferenceGraph, primers: Sequence[Primer]) -> tuple[Ints, Ints]:
    """For a fragment that begins at each position, where its primer ends; and the reverse."""
    past = np.arange(len(reference.text) + 1 if primers else 0, dtype=np.int32)
    before = past.copy()
    for target, start, end, forward, _ in primers:
        start, end = (int(reference.starts[target]) + position for position in (start, end))
        if forward:
            inside = past[max(start - _SLACK, 0) : end]
            np.maximum(inside, end, out=inside)
        else:
            inside = before[start : end + _SLACK + 1]
            np.minimum(inside, start, out=inside)
    return past, before
