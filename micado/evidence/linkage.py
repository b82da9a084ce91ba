"""Which alleles lie together on a fragment, as phasing and the table of haplotypes need to know."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np

from micado.evidence.census import Census
from micado.evidence.evidence import Linkage
from micado.graph import alleles, contexts
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.graph.sample import MIN_SOLID_READS
from micado.kernel.rows import Assigned, Table
from micado.model.arrays import Ints, find_sorted, narrowed, run_starts, union

_MIN_SHARE = 0.001  # of the reads; rarer alleles are noise, and would make every read's pattern new
_MIN_SLIPPAGE_SHARE = 0.02  # the same for one base more or less in a run, which is far commoner

# The numbers of the alleles that a fragment covers, as the start and end of a range for each mate;
# and the numbers of those that it carries.
_Pattern = tuple[tuple[int, ...], tuple[int, ...]]


class LinkageCounter:
    """Counts one sample's fragments by the alleles that they cover and those that they carry.

    `keys` are the alleles that it follows: the `proposed` ones, and any other that is not rare.
    """

    def __init__(
        self,
        reference: ReferenceGraph,
        census: Census,
        proposed: Ints,
        long_insertions: dict[int, str],
    ) -> None:
        self.keys = union(_common_alleles(reference, census), proposed)
        sites = reference.site_reader.sites(self.keys, long_insertions)
        # No read need span a long indel: it is covered with its start.
        high = np.where(sites.context == contexts.LONG, sites.low + 2 * MARGIN, sites.high)
        self._low, self._high = sites.low, np.maximum.accumulate(high)
        self._patterns: Counter[_Pattern] = Counter()

    def add(self, assigned: Assigned) -> None:
        """Takes in one batch of assigned fragments."""
        covers = assigned.covers.compress(assigned.covers["weight"] > 0)
        if not len(covers):
            return
        fragments, covered = self._covered_ranges(covers)
        number, is_followed = find_sorted(self.keys, assigned.fragment_alleles["key"])
        holder, carried = assigned.fragment_alleles["fragment"][is_followed], number[is_followed]
        # Each fragment's alleles are one slice of `carried`.
        starts = np.searchsorted(holder, fragments, "left")
        ends = np.searchsorted(holder, fragments, "right")

        # Most fragments are like many others. A hash tells them apart in bulk.
        hashes = _pattern_hashes(covered, carried, starts, ends)
        _, rows, counts = np.unique(hashes, return_index=True, return_counts=True)
        numbers = carried.tolist()
        columns = (column.tolist() for column in (covered[rows], starts[rows], ends[rows], counts))
        for ranges, start, end, count in zip(*columns, strict=True):
            if ranges[0] < ranges[1] or ranges[2] < ranges[3] or start < end:
                self._patterns[tuple(ranges), tuple(numbers[start:end])] += count

    def _covered_ranges(self, covers: Table) -> tuple[Ints, Ints]:
        """The fragments of a batch, and a row for each with the ranges of alleles that it covers.

        The mate that lies further left comes first. A single read has its range twice.
        """
        start = np.searchsorted(self._low, covers["start"])
        end = np.maximum(np.searchsorted(self._high, covers["end"], "right"), start)
        order = np.lexsort((end, start, covers["fragment"]))
        first_rows = np.flatnonzero(run_starts(covers["fragment"]))
        last_rows = np.append(first_rows[1:], len(order)) - 1
        left, right = order[first_rows], order[last_rows]
        ranges = np.column_stack([start[left], end[left], start[right], end[right]])
        return covers["fragment"][first_rows], ranges

    def frozen(self, keys: Ints) -> Linkage:
        """The patterns as evidence holds them. `keys` are the alleles as they are reported."""
        patterns = sorted(self._patterns)
        return Linkage(
            keys=keys,
            counts=_column(self._patterns[pattern] for pattern in patterns),
            covered=_column(itertools.chain.from_iterable(covered for covered, _ in patterns)),
            sizes=_column(len(carried) for _, carried in patterns),
            carried=_column(itertools.chain.from_iterable(carried for _, carried in patterns)),
        )


def _common_alleles(reference: ReferenceGraph, census: Census) -> Ints:
    """The keys of the alleles that enough of a sample's reads spell, whether proposed or not."""
    keys, (reads,) = census.edits.table()
    share = reads / np.maximum(census.depth[alleles.starts(keys)], 1)
    is_common = (reads >= MIN_SOLID_READS) & (share >= _MIN_SHARE) & ~alleles.is_void(keys)
    keys, share = keys[is_common], share[is_common]
    sites = reference.site_reader.sites(keys, {})
    is_in_run = sites.high - sites.low > 2 * MARGIN + 1
    is_slippage = contexts.is_one_base_slippage(sites.context) & is_in_run
    common: Ints = keys[~is_slippage | (share >= _MIN_SLIPPAGE_SHARE)]
    return common


def _pattern_hashes(covered: Ints, carried: Ints, starts: Ints, ends: Ints) -> Ints:
    """A hash of each fragment's row of `covered` and its slice of `carried`."""
    running_sum = np.append(0, np.cumsum(_scrambled(carried + 1)))
    hashes: Ints = running_sum[ends] - running_sum[starts]
    for column in covered.T:
        hashes = _scrambled(hashes + column)
    return hashes


def _scrambled(values: Ints) -> Ints:
    """Mixes the bits of some integers, so that sums of different ones hardly ever agree."""
    for _ in range(2):
        values = (values ^ values >> 29) * 0x5851F42D4C957F2D + 1
    return values


def _column(values: Iterable[int]) -> Ints:
    """Some counts as an array of the narrowest type that holds them."""
    return narrowed(np.fromiter(values, np.int64))
