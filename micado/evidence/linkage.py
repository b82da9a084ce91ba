"""Which alleles lie together on a fragment."""

from __future__ import annotations

import itertools
from collections import Counter

import numpy as np

from micado.evidence.census import Census
from micado.evidence.evidence import Linkage
from micado.graph import alleles, contexts
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.graph.sample import MIN_SOLID_READS
from micado.kernel.rows import Assigned
from micado.model.arrays import Ints, find, narrowed, run_starts, union

# Rarer alleles are nearly all noise, and would give almost every read a pattern of its own.
_MIN_SHARE, _MIN_SLIP_SHARE = 0.001, 0.02


class LinkageCounter:
    def __init__(
        self, reference: ReferenceGraph, census: Census, proposed: Ints, long: dict[int, str]
    ) -> None:
        keys, (reads,) = census.edits.table()
        share = reads / np.maximum(census.depth[alleles.starts(keys)], 1)
        wanted = (reads >= MIN_SOLID_READS) & (share >= _MIN_SHARE) & ~alleles.is_void(keys)
        sites = reference.site_reader.sites(keys[wanted], {})
        slip = contexts.are_slips(sites.context) & (sites.high - sites.low > 2 * MARGIN + 1)
        self.keys = union(keys[wanted][~slip | (share[wanted] >= _MIN_SLIP_SHARE)], proposed)
        context, low, high, _ = reference.site_reader.sites(self.keys, long)
        high = np.where(context == contexts.LONG, low + 2 * MARGIN, high)
        self._low, self._high = low, np.maximum.accumulate(high)
        self._patterns: Counter[tuple[int, ...]] = Counter()

    def add(self, assigned: Assigned) -> None:
        covers = assigned.covers.compress(assigned.covers["weight"] > 0)
        if not len(covers):
            return
        first = np.searchsorted(self._low, covers["start"])
        last = np.maximum(np.searchsorted(self._high, covers["end"], "right"), first)
        # A pair is filed under the mate that lies further left.
        order = np.lexsort((last, first, covers["fragment"]))
        opens = np.flatnonzero(run_starts(covers["fragment"]))
        left, right = order[opens], order[np.append(opens[1:], len(order)) - 1]
        covered = np.column_stack([first[left], last[left], first[right], last[right]])

        number, found = find(self.keys, assigned.holdings["key"])
        holder, carried = assigned.holdings["fragment"][found], number[found]
        fragments = covers["fragment"][opens]
        starts, ends = (np.searchsorted(holder, fragments, side) for side in ("left", "right"))
        # Most fragments are like many others. A hash tells them apart in bulk.
        mixed = np.append(0, np.cumsum(_scrambled(carried + 1)))
        mark = mixed[ends] - mixed[starts]
        for column in covered.T:
            mark = _scrambled(mark + column)
        _, rows, counts = np.unique(mark, return_index=True, return_counts=True)
        numbers, columns = carried.tolist(), (covered[rows], starts[rows], ends[rows], counts)
        for spans, start, end, count in zip(*(c.tolist() for c in columns), strict=True):
            if spans[0] < spans[1] or spans[2] < spans[3] or start < end:
                self._patterns[tuple(spans + numbers[start:end])] += count

    def frozen(self, keys: Ints) -> Linkage:
        """`keys` are those under which the linked alleles are reported."""
        patterns = sorted(self._patterns)
        columns = (
            (self._patterns[pattern] for pattern in patterns),
            itertools.chain.from_iterable(pattern[:4] for pattern in patterns),
            (len(pattern) - 4 for pattern in patterns),
            itertools.chain.from_iterable(pattern[4:] for pattern in patterns),
        )
        return Linkage(keys, *(narrowed(np.fromiter(column, np.int64)) for column in columns))


def _scrambled(values: Ints) -> Ints:
    for _ in range(2):
        values = (values ^ values >> 29) * 0x5851F42D4C957F2D + 1
    return values
