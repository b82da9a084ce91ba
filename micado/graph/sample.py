"""A sample's graph of solid k-mers, and the alternative paths that it holds."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import networkx as nx

from micado.graph.paths import Path, canonical, growth
from micado.graph.reference import SEPARATOR, ReferenceGraph

LONG_PATH = 8  # bases gained or lost; noise makes no such path, and few reads hold one unspoilt


class Anchor(NamedTuple):
    """A k-mer of the reference: one vertex per occurrence, so repeats make no cycles."""

    start: int


Vertex = Anchor | str


def vertices(reference: ReferenceGraph, path: Path) -> list[Vertex]:
    """The k-mers of a path, from the anchor that it leaves to the one that it rejoins."""
    leave, rejoin, bases = path
    k, text = reference.k, reference.text
    spelled = (
        text[max(leave - k, 0) : leave].rjust(k, SEPARATOR) + bases + text[rejoin : rejoin + k]
    )
    inner = (spelled[i : i + k] for i in range(1, len(bases) + k))
    return [Anchor(leave - k), *inner, Anchor(rejoin)]


class SampleGraph:
    """The k-mers off the reference that enough reads hold.

    `needed` gives the support that makes a k-mer solid near a position.
    """

    def __init__(
        self, reference: ReferenceGraph, counts: Mapping[Path, int], needed: Callable[[int], float]
    ) -> None:
        self._reference, self._counts = reference, counts
        self._walks = {path: vertices(reference, path) for path in sorted(counts)}
        support: Counter[tuple[Vertex, Vertex]] = Counter()
        for path, walk in self._walks.items():
            support.update(dict.fromkeys(itertools.pairwise(walk), counts[path]))
        self.graph: nx.DiGraph[Vertex] = nx.DiGraph()
        for path, walk in self._walks.items():
            enough = needed(path[0])
            edges = (edge for edge in itertools.pairwise(walk) if support[edge] >= enough)
            self.graph.add_weighted_edges_from((*edge, support[edge]) for edge in edges)

    def solid_paths(self) -> dict[Path, int]:
        """The alternative paths, with their support.

        They come from reads, so there are never more of them than reads. Only where a long path
        begins is the graph itself walked: there every read may hold an error of its own.
        """
        solid = {
            path: self._counts[path]
            for path, walk in self._walks.items()
            if walk[0] in self.graph and nx.is_path(self.graph, walk)
        }
        long = (walk for path, walk in self._walks.items() if abs(growth(path)) >= LONG_PATH)
        for anchor, first in dict.fromkeys((walk[0], walk[1]) for walk in long):
            if isinstance(anchor, Anchor) and self.graph.has_edge(anchor, first):
                for path, support in self._heaviest(anchor, first):
                    solid[path] = max(support, solid.get(path, 0))
        return solid

    def _heaviest(self, anchor: Anchor, vertex: Vertex) -> Iterator[tuple[Path, int]]:
        """Follow the best-supported edges back to the reference, unless they end or loop."""
        k, support = self._reference.k, self.graph[anchor][vertex]["weight"]
        seen: dict[str, None] = {}
        while isinstance(vertex, str):
            onward = self.graph[vertex]
            if vertex in seen or not onward:
                return
            seen[vertex] = None
            vertex = max(onward, key=lambda following: onward[following]["weight"])
            support = min(support, onward[vertex]["weight"])
        spelled = "".join(kmer[-1] for kmer in seen)
        leave = anchor.start + k
        same_record = self._reference.bounds(leave) == self._reference.bounds(vertex.start)
        if same_record and len(spelled) >= k - 1:
            bases = spelled[: len(spelled) - k + 1]
            if path := canonical(self._reference.text, (leave, vertex.start, bases)):
                yield path, support
