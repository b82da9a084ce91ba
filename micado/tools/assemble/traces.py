"""Each fragment as the path that it takes through the graph, from its first base to its last."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from micado.tools.assemble.lengths import Lengths
from micado.tools.assemble.matches import Matches
from micado.tools.assemble.unitigs import Path, UnitigGraph, turned

# Bases that a read may gain or lose between two matches: a codon, and more if they lie far apart.
_SLIP, _SLIP_PER_BASE = 3, 0.05
_MOST_STEPS = 300  # of the search for routes between two nodes; more is a tangle of repeats
_SURE = 0.8  # of the likelihood of all routes between two mates, that the one taken must have


class Trace(NamedTuple):
    """From k-mer `start` of the path's first node to before k-mer `end` of its last."""

    path: Path
    start: int
    end: int


class Tracer:
    def __init__(self, graph: UnitigGraph, lengths: Lengths) -> None:
        self._graph, self._lengths = graph, lengths
        self._routes = functools.lru_cache(1 << 16)(self._find_routes)

    def traces(self, matches: Matches) -> Iterator[Trace]:
        """One for each fragment, or several where its way through the graph is in doubt."""
        rows = zip(*(column.tolist() for column in matches), strict=True)
        for _, own in itertools.groupby(rows, lambda row: row[0] >> 1):
            mates = [self._of_read(read) for _, read in itertools.groupby(own, lambda row: row[0])]
            if len(mates) == 2 and (whole := self._joined(mates[0], self._turned(mates[1]))):
                yield whole
            else:
                yield from mates

    def _of_read(self, matches: Iterator[tuple[int, ...]]) -> Trace:
        """The longest stretch of the read that follows the graph."""
        sizes = self._graph.sizes
        _, node, first, start, size = next(matches)
        path, end, until = [node], start + size, first + size
        stretches = []
        for _, node, at, position, size in matches:
            skipped = at - until
            slip = _SLIP + int(_SLIP_PER_BASE * skipped)
            if not skipped and end == sizes[path[-1]] and not position:
                path.append(node)
            elif node != path[-1] or abs(position - end - skipped) > slip:
                between = skipped - (sizes[path[-1]] - end) - position
                routes = self._routes(path[-1], node, skipped + slip)
                fitting = [route for route, length in routes if abs(length - between) <= slip]
                if len(fitting) == 1:
                    path += *fitting[0], node
                else:
                    stretches.append((until - first, Trace(tuple(path), start, end)))
                    path, start, first = [node], position, at
            end, until = position + size, at + size
        stretches.append((until - first, Trace(tuple(path), start, end)))
        return max(stretches)[1]

    def _turned(self, trace: Trace) -> Trace:
        sizes, (path, start, end) = self._graph.sizes, trace
        return Trace(turned(path), sizes[path[-1]] - end, sizes[path[0]] - start)

    def _joined(self, left: Trace, right: Trace) -> Trace | None:
        """Two mates and the route between them, if one route suits the inserts best."""
        sizes = self._graph.sizes
        paths = [
            left.path + right.path[shared:]
            for shared in range(1, min(len(left.path), len(right.path)) + 1)
            if left.path[-shared:] == right.path[:shared]
        ]
        routes = self._routes(left.path[-1], right.path[0], self._lengths.longest_insert)
        paths += [left.path + route + right.path for route, _ in routes]
        outside = left.start + sizes[right.path[-1]] - right.end
        inserts = [sum([sizes[node] for node in path]) - outside for path in paths]
        weights = [self._lengths.likelihood(insert) for insert in inserts]
        if not paths or max(weights) <= _SURE * sum(weights):
            return None
        return Trace(paths[weights.index(max(weights))], left.start, right.end)

    def _find_routes(self, source: int, target: int, longest: int) -> list[tuple[Path, int]]:
        """The nodes that can lie between two, and their size."""
        graph = self._graph
        found: list[tuple[Path, int]] = []
        waiting: list[tuple[Path, int]] = [((source,), 0)]
        for _ in range(_MOST_STEPS):
            if not waiting:
                return found
            path, size = waiting.pop()
            for node in graph.after[path[-1]]:
                if node == target:
                    found.append((path[1:], size))
                if size + graph.sizes[node] <= longest:
                    waiting.append(((*path, node), size + graph.sizes[node]))
        return []
