"""Traces each fragment's path through the graph, from its first base to its last."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

from micado.tools.assemble.lengths import Lengths
from micado.tools.assemble.matches import Matches
from micado.tools.assemble.unitigs import Path, UnitigGraph, turned

_INDEL_BASES = 3  # that a read may gain or lose between two matches: a codon
_INDEL_BASES_PER_BASE = 0.05  # and more for each base between them, as errors add up
_MOST_STEPS = 300  # of the search for routes between two nodes; more is a tangle of repeats
_SURE_SHARE = 0.8  # of the likelihood of all routes between mates; with less, a route is a guess


class Trace(NamedTuple):
    """A path with its ends: from k-mer `start` of its first node to before `end` of its last."""

    path: Path
    start: int
    end: int


class Tracer:
    """Joins the matches of reads, and then of mates, into paths through one graph."""

    def __init__(self, graph: UnitigGraph, lengths: Lengths) -> None:
        self._graph, self._lengths = graph, lengths
        self._routes = functools.lru_cache(1 << 16)(self._find_routes)

    def traces(self, matches: Matches) -> Iterator[Trace]:
        """Yield a trace for each fragment, or one for each mate if their link is in doubt."""
        rows = zip(*(column.tolist() for column in matches), strict=True)
        # A row begins with its read's number. Reads 2n and 2n + 1 are mates.
        for _, fragment in itertools.groupby(rows, lambda row: row[0] >> 1):
            mates = [
                self._trace_read(read)
                for _, read in itertools.groupby(fragment, lambda row: row[0])
            ]
            if len(mates) == 2 and (whole := self._joined(mates[0], self._turned(mates[1]))):
                yield whole
            else:
                yield from mates

    def _trace_read(self, matches: Iterator[tuple[int, ...]]) -> Trace:
        """Trace the longest segment of a read that follows the graph, given its matches."""
        sizes = self._graph.sizes
        _, node, segment_start, start, size = next(matches)
        path, end, read_end = [node], start + size, segment_start + size
        segments = []  # each trace after its length in the read
        for _, node, read_start, node_start, size in matches:
            skipped = read_start - read_end
            slack = _INDEL_BASES + int(_INDEL_BASES_PER_BASE * skipped)
            if not skipped and end == sizes[path[-1]] and not node_start:
                path.append(node)
            elif node != path[-1] or abs(node_start - end - skipped) > slack:
                # An error hides some nodes. They are known if just one route has their length.
                between = skipped - (sizes[path[-1]] - end) - node_start
                routes = self._routes(path[-1], node, skipped + slack)
                fitting = [route for route, length in routes if abs(length - between) <= slack]
                if len(fitting) == 1:
                    path += *fitting[0], node
                else:
                    segments.append((read_end - segment_start, Trace(tuple(path), start, end)))
                    path, start, segment_start = [node], node_start, read_start
            end, read_end = node_start + size, read_start + size
        segments.append((read_end - segment_start, Trace(tuple(path), start, end)))
        return max(segments)[1]

    def _turned(self, trace: Trace) -> Trace:
        """Return the same trace on the other strand."""
        sizes, (path, start, end) = self._graph.sizes, trace
        return Trace(turned(path), sizes[path[-1]] - end, sizes[path[0]] - start)

    def _joined(self, left: Trace, right: Trace) -> Trace | None:
        """Join two mates by the route between them, if one suits the inserts clearly best."""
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
        if not paths or max(weights) <= _SURE_SHARE * sum(weights):
            return None
        return Trace(paths[weights.index(max(weights))], left.start, right.end)

    def _find_routes(self, source: int, target: int, longest: int) -> list[tuple[Path, int]]:
        """List the paths of up to `longest` k-mers between two nodes, with their sizes."""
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
