"""Finds transcripts as walks through the graph.

A window is a short path that some fragment follows. A walk starts at a window that is in no earlier
walk, the best supported first, and goes both ways. Where the graph branches, it follows the
fragments that have come the same way for longest:

    a --.             .-- c       Fragments from `a` that reach `c` or `d` decide. If `shared` is
         >- shared --<            too long for that, the depths do. If they cannot either, the
    b --'             '-- d       walk ends, and a-shared and shared-c stay two contigs.

Depth is counted here in the fragments that cross a point, with the gap between their mates.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from micado.tools.assemble.support import LONGEST_WINDOW, PathSupport
from micado.tools.assemble.traces import Trace
from micado.tools.assemble.unitigs import Path, UnitigGraph, turned

_FEWEST_FRAGMENTS = 2  # for a walk to start from: one alone may be a chimera
_ENOUGH_FRAGMENTS = 4  # to tell a transcript's way from chance, among others' fragments
_SPANNED_SHARE = 1 / 3  # a segment that so many of all fragments could span must be spanned by one
_ALIKE_FACTOR = 1.5  # depths within this factor may be those of one transcript
_USUAL_SHARE = 2 / 3  # of the fragments where a path branches; a splice form seldom leaves that too
# No depth shows where a faint form ends. If it is one of many, or has hardly a fragment, it is
# written only as far as its own fragments reach.
_FAINT_SHARE = 0.1  # of a node's fragments: the loss of so few is within the depth's noise
_MANY_FORMS = 3  # earlier walks through a node; forms beyond so many are often short


@dataclass
class _Walk:
    """A transcript's path so far, and the depth that is thought to be this transcript's."""

    path: Path
    depth: float
    # Where other transcripts joined it, after the last place that was mostly its own.
    joined_at: int | None = None


class _Branches(NamedTuple):
    """The nodes that can follow a walk, as the fragments of one window take them."""

    depths: dict[int, float]  # by the next node
    are_of_transcript: bool  # whether those fragments are of the walk's transcript alone


class Walker:
    """Walks one graph, until every window with enough fragments is in some walk."""

    def __init__(self, graph: UnitigGraph, support: PathSupport, spanning: Sequence[float]) -> None:
        """`spanning` is the field of `Lengths` that says how far fragments reach."""
        self._graph, self._spanning = graph, spanning
        self._fragments, self._reach = support.fragments, support.reach
        self._entering = [  # fragments, by node
            sum(support.fragments[other, node] for other in graph.before(node))
            for node in range(len(graph))
        ]
        self._walked: Counter[Path] = Counter()  # how many walks so far contain each window

    def walks(self) -> Iterator[Trace]:
        """Yield a walk from each seed that no earlier walk has passed through."""
        for seed in self._seeds():
            if self._walked[seed]:
                continue
            depth = min(self._fragments[window] for window in _windows(seed, 2) or [seed])
            forth, end = self._extended(seed, depth)
            back, beginning = self._extended(turned(forth.path), forth.depth)
            path = turned(back.path)
            self._walked.update({*self._windows_in(path), *self._windows_in(back.path)})
            yield Trace(path, self._graph.sizes[path[0]] - beginning, end)

    def _seeds(self) -> list[Path]:
        """List the windows to start from: edges, then longer windows, then single nodes.

        Loops are left to the walks.
        """
        seeds = [
            window
            for window, fragments in self._fragments.items()
            if fragments >= (_ENOUGH_FRAGMENTS if len(window) > 2 else _FEWEST_FRAGMENTS)
            and window < turned(window)
            and len({node >> 1 for node in window}) == len(window)
        ]
        return sorted(
            seeds, key=lambda seed: (len(seed) == 1, len(seed), -self._fragments[seed], seed)
        )

    def _windows_in(self, path: Path) -> Iterator[Path]:
        """Yield each part of a path that some fragment follows."""
        for first in range(len(path)):
            for end in range(first + 1, len(path) + 1):
                if path[first:end] not in self._fragments:
                    break
                yield path[first:end]

    def _extended(self, path: Path, depth: float) -> tuple[_Walk, int]:
        """Walk along a path and as far beyond as possible.

        Returns the walk, and how many k-mers of its last node it takes.
        """
        walk, sizes = _Walk(path[:1], depth), self._graph.sizes
        for node in path[1:]:
            self._step(walk, node)
        while (end := self._end(walk)) == sizes[walk.path[-1]]:
            branches = self._branches(walk)
            following = self._next_node(walk, branches)
            if following is None or self._goes_round((*walk.path, following)):
                break
            depth = self._fragments[walk.path[-1], following]
            if walk.joined_at is None:
                walk.depth = depth
            elif len(self._graph.after[walk.path[-1]]) > 1:
                share = (
                    branches.depths[following] / sum(branches.depths.values())
                    if branches.are_of_transcript
                    else 1
                )
                walk.depth = min(walk.depth * share, depth)
            self._step(walk, following)
        # A walk that ends in a repeat, or has closed a ring, has been there before.
        while len(walk.path) > len(path) and (not end or _revisits_unitig(walk.path)):
            walk.path = walk.path[:-1]
            end = sizes[walk.path[-1]]
        return walk, end

    def _step(self, walk: _Walk, node: int) -> None:
        """Add a node to a walk, and note whether other transcripts join it there."""
        walk.path += (node,)
        if walk.joined_at is None or self._fragments[walk.path[-2:]] <= _ALIKE_FACTOR * walk.depth:
            last = len(walk.path) - 1
            walk.joined_at = last if self._is_join(walk.path, last) else None

    def _is_join(self, path: Path, index: int) -> bool:
        """Tell whether fragments come to this node of the path from elsewhere too."""
        return self._entering[path[index]] > self._fragments[path[index - 1], path[index]]

    def _joins(self, path: Path) -> Iterator[tuple[int, int]]:
        """Yield the places where others join a path, from its end back, within a fragment's span.

        Each index comes with the number of k-mers from there to the start of the path's last node.
        """
        size = 0
        for index in range(len(path) - 1, max(len(path) + 1 - LONGEST_WINDOW, 0), -1):
            if not self._share_spanning(size):
                return
            if self._is_join(path, index):
                yield index, size
            size += self._graph.sizes[path[index - 1]]

    def _share_spanning(self, size: int) -> float:
        """Return the share of the fragments at a point that go on for more than `size` k-mers."""
        return self._spanning[size] if size < len(self._spanning) else 0

    def _end(self, walk: _Walk) -> int:
        """Return how many k-mers of its last node a walk takes. With fewer than all, it ends."""
        path, node = walk.path, walk.path[-1]
        for index, size in self._joins(path):
            reach = self._reach[path[index - 1 :]]
            if (
                reach < self._graph.sizes[node]
                and self._share_spanning(size + reach) > _SPANNED_SHARE
            ):
                return reach
        if walk.joined_at is not None and walk.depth < _FAINT_SHARE * self._entering[node]:
            is_doubtful = walk.depth < _ENOUGH_FRAGMENTS or self._walked[node,] >= _MANY_FORMS
            if is_doubtful:
                return self._reach[path[walk.joined_at - 1 :]]
        return self._graph.sizes[node]

    def _branches(self, walk: _Walk) -> _Branches:
        """Weigh the nodes that can follow, by the longest window that has enough fragments.

        There are none where the transcript ends.
        """
        path = walk.path
        nodes = [node for node in self._graph.after[path[-1]] if self._fragments[path[-1], node]]
        branches = _Branches(
            {node: self._fragments[path[-1], node] for node in nodes}, walk.joined_at is None
        )
        for index, size in self._joins(path):
            share = self._share_spanning(size + self._graph.sizes[path[-1]])
            window = path[index - 1 :]
            counts = {node: count for node in nodes if (count := self._fragments[(*window, node)])}
            if not counts or not share:
                return _Branches({}, True) if share > _SPANNED_SHARE else branches
            are_of_transcript = walk.joined_at is None or index <= walk.joined_at
            if are_of_transcript or sum(counts.values()) >= _ENOUGH_FRAGMENTS:
                branches = _Branches(
                    {node: count / share for node, count in counts.items()}, are_of_transcript
                )
        return branches

    def _next_node(self, walk: _Walk, branches: _Branches) -> int | None:
        """Choose the branch that a walk takes; None if that is in doubt."""
        depths, last = branches.depths, walk.path[-1]
        if not depths:
            return None
        best = max(depths, key=lambda node: (depths[node], self._fragments[last, node]))
        if branches.are_of_transcript:
            return best
        # A lesser branch that no walk has taken, and that is as deep as this walk, is likely its.
        alike = [
            node
            for node, depth in depths.items()
            if node != best
            and not self._walked[last, node]
            and walk.depth / _ALIKE_FACTOR < depth < walk.depth * _ALIKE_FACTOR
        ]
        if alike:
            return (
                alike[0] if len(alike) == 1 and depths[best] >= _ALIKE_FACTOR * walk.depth else None
            )
        if _ALIKE_FACTOR * depths[best] < walk.depth:  # so this transcript has ended
            return None
        others = sum(depths.values()) - depths[best]
        is_clear = _ALIKE_FACTOR * others <= walk.depth or depths[best] >= _USUAL_SHARE * sum(
            depths.values()
        )
        return best if is_clear else None

    def _goes_round(self, path: Path) -> bool:
        """Tell whether the path has been here before, for as far back as fragments tell."""
        if not _revisits_unitig(path):
            return False
        sizes = range(2, min(len(path), LONGEST_WINDOW) + 1)
        window = path[-max(size for size in sizes if path[-size:] in self._fragments) :]
        return not {window, turned(window)}.isdisjoint(_windows(path[:-1], len(window)))


def _revisits_unitig(path: Path) -> bool:
    """Tell whether a path has been through its last unitig before, on either strand."""
    return path[-1] in path[:-1] or path[-1] ^ 1 in path


def _windows(path: Path, size: int) -> list[Path]:
    return [path[index : index + size] for index in range(len(path) - size + 1)]
