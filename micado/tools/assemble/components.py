"""Mends the reads, and sorts them into components of the graph, which are assembled one by one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.kernel.consensus import gather_pieces
from micado.kernel.mending import mend_reads
from micado.kernel.rows import Entries, Mending
from micado.kernel.unitigs import claim_kmers
from micado.model.arrays import Ints, group_totals
from micado.runtime import progress
from micado.tools.assemble.spool import SpooledList, SpooledPasses
from micado.tools.correct.costs import mending_rules
from micado.tools.correct.counting import FEWEST_COPIES, GIGABYTE, count_kmers
from micado.tools.correct.files import ThreadMap
from micado.tools.correct.read_blocks import ReadBlock
from micado.tools.correct.survey import survey

_COMPONENT_KMERS = 2_000_000  # distinct k-mers, whose table a processor's cache can almost hold
_LEAST_MEMORY = 0.6  # gigabytes for counting k-mers; with less, it would take more passes
_BYTES_PER_KMER = 24  # of those that recur: their table, and as much again to count in


class GraphComponent(NamedTuple):
    """The reads of some connected pieces of the graph. No other reads share their k-mers."""

    texts: list[bytes]  # a line for each read, and two reads for each fragment
    kmers: int  # distinct ones


class GraphComponents:
    """A sample's mended reads, sorted into components that share no k-mer.

    `k` is the size of those k-mers, and `error_rate` the share of wrong bases before mending.
    """

    def __init__(
        self,
        reads: SpooledList[ReadBlock],
        sorted_reads: SpooledList[bytes],
        side_by_side: ThreadMap,
    ) -> None:
        self._spool = sorted_reads
        self._items: dict[int, list[int]] = defaultdict(list)  # of the spool, by component
        with SpooledList[ReadBlock]() as mended:
            table, rules, self.error_rate = _mending_model(SpooledPasses(reads, side_by_side))
            self.k = rules.k
            links, kmers = _mend_and_link(reads, mended, table, rules, side_by_side)
            del table
            reads.close()
            component_of = _component_numbers(links, kmers)
            self._kmers = np.bincount(component_of + 1, kmers)[1:]
            done = 0
            for block in mended.in_stage("Sorting reads"):
                self._sort(block, np.repeat(component_of[done : done + len(block.rows) // 2], 2))
                done += len(block.rows) // 2

    def _sort(self, block: ReadBlock, components: Ints) -> None:
        """Spool a block's reads by component. `components` has one number for each read."""
        for component in np.unique(components[components >= 0]).tolist():
            rows = block.rows[components == component]
            sizes = rows["length"] + 1
            text = np.frombuffer(block.text, np.uint8)
            lines = gather_pieces(text, np.ascontiguousarray(rows["bases"]), sizes)
            lines[np.cumsum(sizes) - 1] = ord("\n")
            self._items[component].append(len(self._spool))
            self._spool.append(lines.tobytes())

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[GraphComponent]:
        for component, items in self._items.items():
            yield GraphComponent(list(self._spool.take(items)), int(self._kmers[component]))


def _mending_model(passes: SpooledPasses) -> tuple[Entries, Mending, float]:
    """Return the k-mers that recur, the rules to mend reads by, and the error rate."""
    progress.stage("Counting k-mers")
    surveyed = survey(passes, for_graph=True)
    needed = surveyed.spectrum.kmers(FEWEST_COPIES) * _BYTES_PER_KMER / GIGABYTE
    table = count_kmers(passes, surveyed, max(needed, _LEAST_MEMORY))
    rules = mending_rules(passes, surveyed, table)
    odds = 3 * 10 ** (-rules.changes / 10)  # of any of the three wrong bases, by quality
    return table, rules, float(odds / (1 + odds) @ surveyed.scores / max(surveyed.scores.sum(), 1))


def _mend_and_link(
    reads: SpooledList[ReadBlock],
    mended: SpooledList[ReadBlock],
    table: Entries,
    rules: Mending,
    side_by_side: ThreadMap,
) -> tuple[Ints, Ints]:
    """Mend the reads into `mended`, and find the fragments that overlap.

    Returns rows of two fragments that share a k-mer, and for each fragment the number of k-mers
    that it was the first to show.
    """

    def mend(block: ReadBlock) -> ReadBlock:
        return ReadBlock(mend_reads(*block, table, rules)[0].tobytes(), block.rows)

    owners = np.full(len(table), -1, np.int32)
    links, kmers, done = [np.zeros((0, 2), np.int32)], [np.zeros(0, np.int32)], 0
    for block in side_by_side(mend, reads.in_stage("Mending reads")):
        fragments = done + np.arange(len(block.rows), dtype=np.int32) // 2
        claimed, met = claim_kmers(block.text, block.rows, fragments, table, owners, rules.k)
        links.append(met)
        kmers.append(claimed[0::2] + claimed[1::2])
        mended.append(block)
        done += len(block.rows) // 2
    return np.concatenate(links), np.concatenate(kmers)


def _component_numbers(links: Ints, kmers: Ints) -> Ints:
    """Number each fragment's component. It is -1 for a fragment that overlaps no other.

    Small clusters of linked fragments are put together, up to about `_COMPONENT_KMERS` k-mers.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    shape = len(kmers), len(kmers)
    matrix = coo_array((np.ones(len(links), bool), (links[:, 0], links[:, 1])), shape)
    count, clusters = connected_components(matrix, directed=False)
    is_kept = np.bincount(clusters, minlength=count) > 1
    components = np.cumsum(group_totals(clusters, kmers, count) * is_kept) // _COMPONENT_KMERS
    numbers: Ints = np.where(is_kept, components, -1)[clusters]
    return numbers
