"""Depth per base, kept as the positions at which reads begin and end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.graph.contexts import LONG, MARGIN, Sites
from micado.graph.reference import Mirror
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

    def at_sites(self, sites: Sites, mirrors: Sequence[Mirror] = (), margin: int = MARGIN) -> Ints:
        """Reads that span each site, on whichever splice form they lie.

        A long edit may be longer than a read, so there it is the fewer of those that cross its
        two ends.
        """
        depth = self._at(sites, margin)
        for start, end, shift in mirrors:
            rows = np.flatnonzero((sites.low + margin >= start) & (sites.low + margin < end))
            moved = Sites(sites.context[rows], sites.low[rows] + shift, sites.high[rows] + shift)
            depth[rows] += self._at(moved, margin)
        return depth

    def _at(self, sites: Sites, margin: int) -> Ints:
        depth = self.spanning(sites.low, sites.high)
        long = np.flatnonzero(sites.context == LONG)
        if len(long):
            low, high = sites.low[long], sites.high[long]
            ends = self.spanning(low, low + 2 * margin), self.spanning(high - 2 * margin, high)
            depth[long] = np.minimum(*ends)
        return np.maximum(depth, 0)


class CoverageCounter:
    def __init__(self, size: int) -> None:
        self.begun = np.zeros(size + 1, np.int64)
        self.ended = np.zeros(size + 1, np.int64)

    def add(self, starts: Ints, ends: Ints, weights: Ints) -> None:
        np.add.at(self.begun, starts, weights)
        np.add.at(self.ended, ends, weights)

    def per_base(self) -> Ints:
        return np.cumsum(self.begun - self.ended)

    def frozen(self) -> Coverage:
        positions = np.append(0, np.flatnonzero(self.begun[1:] | self.ended[1:]) + 1)
        columns = positions, np.cumsum(self.begun[positions]), np.cumsum(self.ended[positions])
        return Coverage(*(column.astype(np.int32) for column in columns))
