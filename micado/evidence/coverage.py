"""Depth per base, kept as the positions at which covered intervals begin and end.

A covered interval is a part of the reference that a read or a fragment follows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.assay.layout import SharedExon
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.model.arrays import Ints


@dataclass(frozen=True)
class Coverage:
    """How many covered intervals have begun, and how many have ended, up to each of `positions`.

    The positions are sorted, and the first is 0. The methods count the intervals over many spans
    at once, each of which goes from `low` up to `high`.
    """

    positions: Ints
    begun: Ints
    ended: Ints

    def _up_to(self, counts: Ints, positions: Ints) -> Ints:
        """The value that `begun` or `ended` has reached at each of some positions."""
        wanted = positions.astype(self.positions.dtype)
        rows = np.searchsorted(self.positions, wanted, "right") - 1
        return counts.take(rows, mode="clip").astype(np.int64)

    def spanning(self, low: Ints, high: Ints) -> Ints:
        """Counts the intervals that hold all of each span. It is exact unless one lies inside."""
        return self._up_to(self.begun, low) - self._up_to(self.ended, high - 1)

    def overlapping(self, low: Ints, high: Ints) -> Ints:
        """Counts the intervals that hold any base of each span."""
        return self._up_to(self.begun, high - 1) - self._up_to(self.ended, low)

    def on_forms(
        self, low: Ints, high: Ints, site: Ints, shared_exons: Sequence[SharedExon]
    ) -> Ints:
        """Counts the intervals that hold each span, on every splice form that has its `site`."""
        depth = np.maximum(self.spanning(low, high), 0)
        for start, end, shift in shared_exons:
            rows = np.flatnonzero((site >= start) & (site < end))
            depth[rows] += np.maximum(self.spanning(low[rows] + shift, high[rows] + shift), 0)
        return depth

    def over_sites(
        self, sites: Sites, shared_exons: Sequence[SharedExon], margin: int = MARGIN
    ) -> Ints:
        """Counts the intervals that hold each allele's whole site, which has `margin` on each side.

        No read need span a long indel, so that gets the lower of the depths at its two ends.
        """
        start, is_long = sites.low + margin, sites.context == LONG
        high = np.where(is_long, start + margin, sites.high)
        depth = self.on_forms(sites.low, high, start, shared_exons)
        long_ends = sites.high[is_long]
        depth_at_end = self.on_forms(
            long_ends - 2 * margin, long_ends, start[is_long], shared_exons
        )
        depth[is_long] = np.minimum(depth[is_long], depth_at_end)
        return depth


class CoverageCounter:
    """Counts the covered intervals that begin, and that end, at each position of a text."""

    def __init__(self, size: int) -> None:
        self.begun = np.zeros(size + 1, np.int64)
        self.ended = np.zeros(size + 1, np.int64)

    def add(self, starts: Ints, ends: Ints, weights: Ints | int = 1) -> None:
        """Adds some intervals, clipped to the text."""
        np.add.at(self.begun, np.maximum(starts, 0), weights)
        np.add.at(self.ended, np.minimum(ends, len(self.ended) - 1), weights)

    def per_base(self) -> Ints:
        """The number of intervals that hold each base."""
        return np.cumsum(self.begun - self.ended)

    def frozen(self, without: CoverageCounter | None = None) -> Coverage:
        """The counts in their compact form, less the intervals of any counter `without`."""
        begun, ended = self.begun, self.ended
        if without:
            begun, ended = begun - without.begun, ended - without.ended
        positions = np.append(0, np.flatnonzero(begun[1:] | ended[1:]) + 1)
        return Coverage(
            positions=positions.astype(np.int32),
            begun=np.cumsum(begun[positions]).astype(np.int32),
            ended=np.cumsum(ended[positions]).astype(np.int32),
        )
