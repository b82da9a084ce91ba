"""A sample's graph of solid k-mers, and the alternative paths that it holds."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import networkx as nx

from micado.graph.paths import UNANCHORED, Path, canonical
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.graph.rules import RULES

MIN_SOLID_READS = 2  # that make a k-mer or a path *solid*: no one read can vouch for it


class Anchor(NamedTuple):
    """A k-mer of the reference: one vertex per occurrence, so repeats make no cycles."""

    start: int


class WholePath(NamedTuple):
    """All inner k-mers of a path that reads hold from end to end, as one vertex."""

    path: Path


Vertex = Anchor | WholePath | str  # a string is a k-mer off the reference
Edge = tuple[Vertex, Vertex]


def vertices(reference: ReferenceGraph, path: Path) -> list[Vertex]:
    """The k-mers of a path, from the anchor that it leaves to the one that it rejoins."""
    leave, rejoin, spelled = path
    k, text = reference.k, reference.text
    first: list[Vertex] = []
    last: list[Vertex] = []
    if leave != UNANCHORED:
        spelled = text[max(leave - k + 1, 0) : leave].rjust(k - 1, SEPARATOR) + spelled
        first.append(Anchor(leave - k))
    if rejoin != UNANCHORED:
        spelled += text[rejoin : rejoin + k - 1]
        last.append(Anchor(rejoin))
    inner = [spelled[start : start + k] for start in range(len(spelled) - k + 1)]
    return [*first, *inner, *last]


def _reached_from_anchors(edges: Iterable[Edge]) -> set[Edge]:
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


def _between_anchors(edges: list[Edge]) -> list[Edge]:
    """The edges that lie on some walk from one anchor to another, in their order."""
    forwards = _reached_from_anchors(edges)
    backwards = _reached_from_anchors(
        (head, tail) for tail, head in edges if (tail, head) in forwards
    )
    return [(tail, head) for tail, head in edges if (head, tail) in backwards]


class SampleGraph:
    """The k-mers off the reference that enough reads hold. An edge's weight is its reads."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._reference = reference
        self.graph: nx.DiGraph[Vertex] = nx.DiGraph()
        self._cached_ancestors: dict[Anchor, set[Vertex]] = {}

    def add_path(self, path: Path, reads: int) -> None:
        """Adds a path with both of its breakpoints, or more reads to one that is there."""
        leave, rejoin = Anchor(path[0] - self._reference.k), Anchor(path[1])
        vertex = WholePath(path)
        if vertex in self.graph:
            reads += self.graph[leave][vertex]["weight"]
        self.graph.add_edge(leave, vertex, weight=reads)
        self.graph.add_edge(vertex, rejoin, weight=reads)

    def add_pieces(self, pieces: Mapping[Path, int]) -> None:
        """Adds the solid k-mers of tips, unplaced mates and paths with errors, by their reads.

        Together these pieces may make a path that no read holds whole.
        """
        edge_reads: Counter[Edge] = Counter()
        for piece, reads in sorted(pieces.items()):
            edge_reads.update(list(itertools.pairwise(vertices(self._reference, piece))) * reads)
        solid = [edge for edge, reads in edge_reads.items() if reads >= MIN_SOLID_READS]
        # Most pieces are adapter, and lead nowhere. They are many, and would only slow the search.
        for tail, head in _between_anchors(solid):
            self.graph.add_edge(tail, head, weight=edge_reads[tail, head])
        self._cached_ancestors.clear()

    def alternative_paths(self) -> dict[Path, int]:
        """For each way to leave the reference, the best-supported way back, with its reads."""
        paths: dict[Path, int] = {}
        for tail, head, edge in self.graph.edges(data=True):
            if isinstance(tail, Anchor):
                path = head.path if isinstance(head, WholePath) else self._heaviest_path(tail, head)
                if path:
                    paths[path] = max(edge["weight"], paths.get(path, 0))
        return paths

    def _heaviest_path(self, anchor: Anchor, vertex: Vertex) -> Path | None:
        """Follows the heaviest edges from an anchor and the next vertex back to the reference.

        There is no path if they loop, or if none leads back near that anchor.
        """
        k = self._reference.k
        leave = anchor.start + k
        record_start, record_end = self._reference.bounds(leave)
        nearby = range(
            max(leave - RULES.near_return, record_start), min(leave + RULES.near_return, record_end)
        )
        leading_back = self._leading_to(nearby)
        last_bases: dict[str, str] = {}  # of each k-mer of the walk, in its order
        while isinstance(vertex, str):
            weights = {
                head: edge["weight"]
                for head, edge in self.graph[vertex].items()
                if head in leading_back
            }
            if vertex in last_bases or not weights:
                return None
            last_bases[vertex] = vertex[-1]
            vertex = max(weights, key=lambda head: (isinstance(head, Anchor), weights[head]))
        if not isinstance(vertex, Anchor) or vertex.start not in nearby or len(last_bases) < k - 1:
            return None
        # The last k - 1 bases are the reference's again.
        bases = "".join(last_bases.values())[: len(last_bases) - k + 1]
        return canonical(self._reference.text, (leave, vertex.start, bases))

    def _leading_to(self, positions: range) -> set[Vertex]:
        """The graph's anchors that start at some positions, and the vertices that lead to them."""
        leading: set[Vertex] = set()
        for anchor in map(Anchor, positions):
            if anchor in self.graph:
                if anchor not in self._cached_ancestors:
                    self._cached_ancestors[anchor] = {anchor, *nx.ancestors(self.graph, anchor)}
                leading |= self._cached_ancestors[anchor]
        return leading
