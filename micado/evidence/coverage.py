"""Depth per base, kept as the positions at which reads begin and end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.assay.layout import SharedExon
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.model.arrays import Ints


@dataclass(frozen=True)
class Coverage:
    """How many stretches have begun, and how many have ended, up to each of `positions`.

    The positions are sorted, and the first is 0.
    """

    positions: Ints
    begun: Ints
    ended: Ints

    def _up_to(self, counts: Ints, positions: Ints) -> Ints:
        wanted = positions.astype(self.positions.dtype)
        rows = np.searchsorted(self.positions, wanted, "right") - 1
        return counts.take(rows, mode="clip").astype(np.int64)

    def spanning(self, low: Ints, high: Ints) -> Ints:
        """Stretches that hold all of each window. Exact unless one lies wholly inside it."""
        return self._up_to(self.begun, low) - self._up_to(self.ended, high - 1)

    def overlapping(self, low: Ints, high: Ints) -> Ints:
        return self._up_to(self.begun, high - 1) - self._up_to(self.ended, low)

    def on_forms(self, low: Ints, high: Ints, site: Ints, mirrors: Sequence[SharedExon]) -> Ints:
        """Stretches that hold each window, on whichever splice form has its site."""
        depth = np.maximum(self.spanning(low, high), 0)
        for start, end, shift in mirrors:
            rows = np.flatnonzero((site >= start) & (site < end))
            depth[rows] += np.maximum(self.spanning(low[rows] + shift, high[rows] + shift), 0)
        return depth

    def over_sites(self, sites: Sites, mirrors: Sequence[SharedExon], margin: int = MARGIN) -> Ints:
        """Stretches that hold each whole site; for a long edit, the fewer at its two ends."""
        start, long = sites.low + margin, sites.context == LONG
        left = self.on_forms(sites.low, np.where(long, start + margin, sites.high), start, mirrors)
        right = self.on_forms(sites.high[long] - 2 * margin, sites.high[long], start[long], mirrors)
        left[long] = np.minimum(left[long], right)
        return left


class CoverageCounter:
    def __init__(self, size: int) -> None:
        self.begun = np.zeros(size + 1, np.int64)
        self.ended = np.zeros(size + 1, np.int64)

    def add(self, starts: Ints, ends: Ints, weights: Ints | int = 1) -> None:
        np.add.at(self.begun, np.maximum(starts, 0), weights)
        np.add.at(self.ended, np.minimum(ends, len(self.ended) - 1), weights)

    def per_base(self) -> Ints:
        return np.cumsum(self.begun - self.ended)

    def frozen(self, without: CoverageCounter | None = None) -> Coverage:
        begun, ended = self.begun, self.ended
        if without:
            begun, ended = begun - without.begun, ended - without.ended
        positions = np.append(0, np.flatnonzero(begun[1:] | ended[1:]) + 1)
        columns = positions, np.cumsum(begun[positions]), np.cumsum(ended[positions])
        return Coverage(*(column.astype(np.int32) for column in columns))
