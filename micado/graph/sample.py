"""A sample's graph of solid k-mers, and the alternative paths that it holds."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import networkx as nx

from micado.graph.paths import LOOSE, Path, canonical
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.graph.rules import RULES

MIN_SOLID_READS = 2  # no one read can vouch for a path


class Anchor(NamedTuple):
    """A k-mer of the reference: one vertex per occurrence, so repeats make no cycles."""

    start: int


class Unitig(NamedTuple):
    """All inner k-mers of a path that reads hold whole, as one vertex."""

    path: Path


Vertex = Anchor | Unitig | str


def vertices(reference: ReferenceGraph, path: Path) -> list[Vertex]:
    """The k-mers of a path, from the anchor that it leaves to the one that it rejoins."""
    leave, rejoin, bases = path
    k, text = reference.k, reference.text
    before = "" if leave == LOOSE else text[max(leave - k + 1, 0) : leave].rjust(k - 1, SEPARATOR)
    spelled = before + bases + ("" if rejoin == LOOSE else text[rejoin : rejoin + k - 1])
    inner = [spelled[start : start + k] for start in range(len(spelled) - k + 1)]
    return [*[Anchor(leave - k)] * (leave != LOOSE), *inner, *[Anchor(rejoin)] * (rejoin != LOOSE)]


def _from_anchors(edges: Iterable[tuple[Vertex, Vertex]]) -> set[tuple[Vertex, Vertex]]:
    """The edges to which some walk from an anchor leads."""
    heads = defaultdict(list)
    for tail, head in edges:
        heads[tail].append(head)
    reached = set()
    waiting: list[Vertex] = [tail for tail in heads if isinstance(tail, Anchor)]
    while waiting:
        tail = waiting.pop()
        for head in heads.pop(tail, ()):
            reached.add((tail, head))
            waiting.append(head)
    return reached


class SampleGraph:
    """The k-mers off the reference that enough reads hold. Edges weigh their reads."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._reference = reference
        self.graph: nx.DiGraph[Vertex] = nx.DiGraph()
        self._leading_to: dict[Anchor, set[Vertex]] = {}

    def add_path(self, path: Path, reads: int) -> None:
        leave, rejoin = Anchor(path[0] - self._reference.k), Anchor(path[1])
        if Unitig(path) in self.graph:
            reads += self.graph[leave][Unitig(path)]["weight"]
        self.graph.add_edge(leave, Unitig(path), weight=reads)
        self.graph.add_edge(Unitig(path), rejoin, weight=reads)

    def add_pieces(self, pieces: Mapping[Path, int]) -> None:
        """Tips, unplaced mates and spoilt paths, which may make a path that no read holds whole."""
        support: Counter[tuple[Vertex, Vertex]] = Counter()
        for piece, reads in sorted(pieces.items()):
            support.update(list(itertools.pairwise(vertices(self._reference, piece))) * reads)
        solid = [edge for edge, reads in support.items() if reads >= MIN_SOLID_READS]
        # Most pieces are adapter, and lead nowhere. They are many, and would only slow the search.
        leaving = _from_anchors(solid)
        through = _from_anchors([(head, tail) for tail, head in solid if (tail, head) in leaving])
        kept = ((tail, head) for tail, head in solid if (head, tail) in through)
        self.graph.add_weighted_edges_from((*edge, support[edge]) for edge in kept)
        self._leading_to.clear()

    def alternative_paths(self) -> dict[Path, int]:
        """For each way to leave the reference, the best-supported way back; and its reads."""
        found: dict[Path, int] = {}
        for anchor, first, edge in self.graph.edges(data=True):
            if isinstance(anchor, Anchor):
                paths = [first.path] if isinstance(first, Unitig) else self._heaviest(anchor, first)
                for path in paths:
                    found[path] = max(edge["weight"], found.get(path, 0))
        return found

    def _ancestors(self, end: Anchor) -> set[Vertex]:
        """An anchor, and the k-mers that lead to it."""
        if end not in self._leading_to:
            self._leading_to[end] = {end, *nx.ancestors(self.graph, end)}
        return self._leading_to[end]

    def _heaviest(self, anchor: Anchor, vertex: Vertex) -> Iterator[Path]:
        """Follow the heaviest edges that lead back to the reference nearby, unless they loop."""
        k, text, seen = self._reference.k, self._reference.text, dict[str, None]()
        leave = anchor.start + k
        first, last = self._reference.bounds(leave)
        near = range(max(leave - RULES.near_return, first), min(leave + RULES.near_return, last))
        leading_back = set().union(
            *map(self._ancestors, filter(self.graph.has_node, map(Anchor, near)))
        )
        while isinstance(vertex, str):
            onward = {
                v: edge["weight"] for v, edge in self.graph[vertex].items() if v in leading_back
            }
            if vertex in seen or not onward:
                return
            seen[vertex] = None
            vertex = max(onward, key=lambda v: (isinstance(v, Anchor), onward[v]))
        spelled = "".join(kmer[-1] for kmer in seen)
        if not isinstance(vertex, Anchor) or vertex.start not in near or len(spelled) < k - 1:
            return
        if path := canonical(text, (leave, vertex.start, spelled[: len(spelled) - k + 1])):
            yield path
