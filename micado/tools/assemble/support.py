"""Counts the fragments that follow each short path through the graph, and how far they reach."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from micado.tools.assemble.traces import Trace
from micado.tools.assemble.unitigs import Path, UnitigGraph, turned

LONGEST_WINDOW = 32  # nodes; a long read would otherwise cost the square of its length


class PathSupport:
    """The fragments' support for each window: a path that one follows, on either strand."""

    def __init__(self, graph: UnitigGraph, traces: Iterable[Trace]) -> None:
        self.fragments: Counter[Path] = Counter()  # by window
        self.reach: Counter[Path] = Counter()  # by window: the most k-mers of its last node
        counts: Counter[Path] = Counter()
        bounds: dict[Path, tuple[int, int]] = {}
        for path, start, end in traces:
            counts[path] += 1
            first, last = bounds.get(path, (start, end))
            bounds[path] = min(first, start), max(last, end)
        for path, (start, end) in bounds.items():
            self._add(graph, path, counts[path], end)
            self._add(graph, turned(path), counts[path], graph.sizes[path[0]] - start)

    def _add(self, graph: UnitigGraph, path: Path, count: int, end: int) -> None:
        """Count fragments for each window of their path. They reach `end` in its last node."""
        for last, node in enumerate(path, 1):
            reach = end if last == len(path) else graph.sizes[node]
            for first in range(max(last - LONGEST_WINDOW, 0), last):
                window = path[first:last]
                self.fragments[window] += count
                self.reach[window] = max(self.reach[window], reach)
