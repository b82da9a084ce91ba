"""A de Bruijn graph whose unbranched paths, the unitigs, are one node each.

Unitig n is node 2n, and its reverse complement is node 2n + 1. So `node ^ 1` turns a node round.
Neighbours share k - 1 bases, and a node's size is its number of k-mers.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from micado.kernel.rows import Entries
from micado.kernel.unitigs import find_kmers, spell_unitigs
from micado.model.sequence import reverse_complement
from micado.tools.assemble.components import GraphComponent

Path = tuple[int, ...]
_FULLEST = 0.6  # a fuller table is slow to tell that a k-mer is not there
_SPARE_SLOTS = 1024  # so that a small table, too, has room for more k-mers than were expected


def turned(path: Sequence[int]) -> Path:
    """Return a path as the other strand takes it.

    >>> turned((0, 5, 2))
    (3, 4, 1)
    """
    return tuple([node ^ 1 for node in reversed(path)])


def empty_table(kmers: int) -> Entries:
    """Make a hash table for the kernel, with room for so many distinct k-mers."""
    return np.zeros(int(kmers / _FULLEST) + _SPARE_SLOTS, np.uint64)


class UnitigGraph:
    """A graph of unitigs, with two nodes for each: one for each strand.

    Its nodes are numbered by their bases, so that the order of the reads leaves no trace.
    """

    def __init__(self, unitigs: Iterable[tuple[str, int]], k: int) -> None:
        """Each unitig comes with the sum of its k-mers' counts."""
        self.k = k
        self.bases: list[str] = []
        self.counts: list[int] = []
        for strands, count in sorted((_strands(bases), count) for bases, count in unitigs):
            self.bases += strands
            self.counts += count, count
        self.sizes = [len(bases) - k + 1 for bases in self.bases]
        starting = defaultdict(list)
        for node, bases in enumerate(self.bases):
            starting[bases[: k - 1]].append(node)
        self.after: list[Sequence[int]] = [starting.get(bases[1 - k :], ()) for bases in self.bases]

    def __len__(self) -> int:
        return len(self.bases)

    def before(self, node: int) -> list[int]:
        return [other ^ 1 for other in self.after[node ^ 1]]

    def depth(self, node: int) -> float:
        return self.counts[node] / self.sizes[node]

    def is_ring(self, node: int) -> bool:
        """Tell whether a node's only neighbour, on both sides, is itself."""
        return list(self.after[node]) == self.before(node) == [node]

    def spell(self, path: Sequence[int]) -> str:
        return self.bases[path[0]] + "".join(self.bases[node][self.k - 1 :] for node in path[1:])

    def without(self, unitigs: Collection[int]) -> UnitigGraph:
        """Return the graph without some unitigs, and with nodes that no longer branch joined."""
        is_done = [unitig in unitigs for unitig in range(len(self) // 2)]

        def following(node: int) -> list[int]:
            return [other for other in self.after[node] if other >> 1 not in unitigs]

        def onwards(node: int) -> list[int]:
            """Take the nodes after this one for as long as the path does not branch."""
            path = []
            while len(nodes := following(node)) == 1 and len(following(nodes[0] ^ 1)) == 1:
                node = nodes[0]
                if is_done[node >> 1]:
                    break
                is_done[node >> 1] = True
                path.append(node)
            return path

        joined = []
        for node in range(0, len(self), 2):
            if not is_done[node >> 1]:
                is_done[node >> 1] = True
                path = (*turned(onwards(node ^ 1)), node, *onwards(node))
                joined.append((self.spell(path), sum(self.counts[member] for member in path)))
        return UnitigGraph(joined, self.k)


def _strands(bases: str) -> list[str]:
    return sorted([bases, reverse_complement(bases)])


def graph_of(component: GraphComponent, k: int, least_depth: int) -> UnitigGraph:
    """Build the graph of some reads' k-mers, without the unitigs below `least_depth`."""
    table = empty_table(component.kmers)
    counts = np.zeros(len(table), np.uint32)
    for text in component.texts:
        found = find_kmers(text, table, k, True)
        np.add.at(counts, found[found >= 0] >> 1, np.uint32(1))
    text = spell_unitigs(table, k)
    unitigs = text.decode().split()
    found = find_kmers(text, table, k, False)
    sizes = np.array([len(bases) - k + 1 for bases in unitigs], np.int64)
    sums = np.add.reduceat(counts[found[found >= 0] >> 1], np.cumsum(sizes) - sizes, dtype="i8")
    counted = zip(unitigs, sums.tolist(), strict=True)
    graph = UnitigGraph(itertools.compress(counted, sums >= least_depth * sizes), k)
    if least_depth > 1:
        graph = graph.without(())
    nodes = range(0, len(graph), 2)
    if any(map(graph.is_ring, nodes)):
        graph = UnitigGraph(
            ((_from_fixed_start(graph, node), graph.counts[node]) for node in nodes), k
        )
    return graph


def _from_fixed_start(graph: UnitigGraph, node: int) -> str:
    """Return a node's bases. A ring has no start, so it is opened at its least k-mer."""
    if not graph.is_ring(node):
        return graph.bases[node]
    k, size = graph.k, graph.sizes[node]
    starts = ((strand, offset) for strand in graph.bases[node : node + 2] for offset in range(size))
    bases, offset = min(starts, key=lambda start: start[0][start[1] : start[1] + k])
    return bases[offset:size] + bases[: offset + k - 1]
