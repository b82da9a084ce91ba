"""Which alleles lie together on a fragment."""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from micado.evidence.evidence import Linkage
from micado.evidence.readings import Readings
from micado.evidence.segments import Segments
from micado.graph import alleles, contexts
from micado.model.arrays import Flags, Ints, narrowed

# Rarer alleles are nearly all noise, and would give almost every read a pattern of its own.
_MIN_READS, _MIN_SHARE, _MIN_SLIP_SHARE = 2, 0.001, 0.02


class LinkageCounter:
    def __init__(self, readings: Readings, depth: Ints) -> None:
        keys, (context, low, high) = readings.keys, readings.sites
        share = readings.seen / np.maximum(depth[alleles.starts(keys)], 1)
        slip = contexts.are_slips(context) & (high - low > 2 * contexts.MARGIN + 1)
        wanted = (readings.seen >= _MIN_READS) & ~alleles.is_void(keys)
        wanted &= share >= np.where(slip, _MIN_SLIP_SHARE, _MIN_SHARE)
        self.rows = np.flatnonzero(wanted)
        self._number = np.where(wanted, np.cumsum(wanted) - 1, -1)
        high = np.where(readings.is_short, high, low + 2 * contexts.MARGIN)
        self._low, self._high = low[wanted], np.maximum.accumulate(high[wanted])
        self._patterns: Counter[tuple[int, ...]] = Counter()

    def add(self, segments: Segments, usable: Flags, partner: Ints, counted: Flags) -> None:
        first = np.searchsorted(self._low, segments.start)
        last = np.maximum(np.searchsorted(self._high, segments.end, "right"), first)
        # A pair is filed under the mate that lies further left.
        own = np.arange(len(usable))
        rank = (first * (len(self.rows) + 1) + last) * len(usable) + own
        leader = np.where((partner >= 0) & (rank[partner] < rank), partner, own)
        units = np.flatnonzero(usable & (leader == own))
        mate = np.where(partner[units] >= 0, partner[units], units)
        covered = np.column_stack([first[units], last[units], first[mate], last[mate]])

        number = self._number[segments.allele]
        rows = counted & (number >= 0)
        unit, number = leader[segments.segment[rows]], number[rows]
        order = np.lexsort((number, unit))
        carried = number[order].tolist()
        starts, ends = (np.searchsorted(unit[order], units, s).tolist() for s in ("left", "right"))
        columns = covered.tolist(), starts, ends, segments.weight[units].tolist()
        for spans, start, end, weight in zip(*columns, strict=True):
            if spans[0] < spans[1] or spans[2] < spans[3] or start < end:
                self._patterns[tuple(spans + carried[start:end])] += weight

    def frozen(self, keys: Ints) -> Linkage:
        """`keys` are those under which the sample's alleles are reported."""
        patterns = sorted(self._patterns)
        columns = (
            (self._patterns[pattern] for pattern in patterns),
            itertools.chain.from_iterable(pattern[:4] for pattern in patterns),
            (len(pattern) - 4 for pattern in patterns),
            itertools.chain.from_iterable(pattern[4:] for pattern in patterns),
        )
        return Linkage(keys[self.rows], *(narrowed(np.fromiter(c, np.int64)) for c in columns))
