"""Transcripts as walks through the graph.

A walk starts at a window that no earlier one holds, the best supported first, and goes both ways.
At a fork it follows the fragments that have come the same way for longest:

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
_SPANNED = 1 / 3  # a stretch that so many of all fragments could span must be spanned by one
_ALIKE = 1.5  # depths within this factor may be those of one transcript
_USUAL = 2 / 3  # of a fork's fragments; a splice form seldom leaves so common a way as well
# No depth shows where a faint form ends. If it is one of many, which are often short, or has
# hardly a fragment, it is written only as far as its own fragments reach.
_FAINT, _MANY = 0.1, 3


@dataclass
class _Walk:
    path: Path
    depth: float
    # Where other transcripts joined it, after the last place that was mostly its own.
    joined_at: int | None = None


class _Ways(NamedTuple):
    """The ways on from a node, as the fragments of one window take them."""

    depths: dict[int, float]  # by the next node
    are_own: bool  # the fragments are those of the walk's transcript


class Walker:
    def __init__(self, graph: UnitigGraph, support: PathSupport, spanning: Sequence[float]) -> None:
        """`spanning` is that of `Lengths`."""
        self._graph, self._spanning = graph, spanning
        self._fragments, self._reach = support.fragments, support.reach
        self._entering = [  # fragments, by node
            sum(support.fragments[other, node] for other in graph.before(node))
            for node in range(len(graph))
        ]
        self._walked: Counter[Path] = Counter()  # the walks so far that hold each window

    def walks(self) -> Iterator[Trace]:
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
        """Edges, then longer windows, then single nodes. Loops are left to the walks."""
        seeds = [
            window
            for window, fragments in self._fragments.items()
            if fragments >= (_ENOUGH_FRAGMENTS if len(window) > 2 else _FEWEST_FRAGMENTS)
            and window < turned(window)
            and len({node >> 1 for node in window}) == len(window)
        ]
        return sorted(seeds, key=lambda own: (len(own) == 1, len(own), -self._fragments[own], own))

    def _windows_in(self, path: Path) -> Iterator[Path]:
        for first in range(len(path)):
            for end in range(first + 1, len(path) + 1):
                if path[first:end] not in self._fragments:
                    break
                yield path[first:end]

    def _extended(self, path: Path, depth: float) -> tuple[_Walk, int]:
        """A walk along a path and as far beyond as it goes; and the k-mers of its last node."""
        walk, sizes = _Walk(path[:1], depth), self._graph.sizes
        for node in path[1:]:
            self._step(walk, node)
        while (end := self._end(walk)) == sizes[walk.path[-1]]:
            ways = self._ways(walk)
            following = self._choice(walk, ways)
            if following is None or self._goes_round((*walk.path, following)):
                break
            depth = self._fragments[walk.path[-1], following]
            if walk.joined_at is None:
                walk.depth = depth
            elif len(self._graph.after[walk.path[-1]]) > 1:
                share = ways.depths[following] / sum(ways.depths.values()) if ways.are_own else 1
                walk.depth = min(walk.depth * share, depth)
            self._step(walk, following)
        # A walk that ends in a repeat, or has closed a ring, has been there before.
        while len(walk.path) > len(path) and (not end or _is_again(walk.path)):
            walk.path = walk.path[:-1]
            end = sizes[walk.path[-1]]
        return walk, end

    def _step(self, walk: _Walk, node: int) -> None:
        walk.path += (node,)
        if walk.joined_at is None or self._fragments[walk.path[-2:]] <= _ALIKE * walk.depth:
            last = len(walk.path) - 1
            walk.joined_at = last if self._is_join(walk.path, last) else None

    def _is_join(self, path: Path, at: int) -> bool:
        """Whether fragments come to this node of the path from elsewhere too."""
        return self._entering[path[at]] > self._fragments[path[at - 1], path[at]]

    def _joins(self, path: Path) -> Iterator[tuple[int, int]]:
        """Those that a fragment could span, from the last; each with the k-mers from there to
        the start of the path's last node."""
        size = 0
        for at in range(len(path) - 1, max(len(path) + 1 - LONGEST_WINDOW, 0), -1):
            if not self._share_spanning(size):
                return
            if self._is_join(path, at):
                yield at, size
            size += self._graph.sizes[path[at - 1]]

    def _share_spanning(self, size: int) -> float:
        return self._spanning[size] if size < len(self._spanning) else 0

    def _end(self, walk: _Walk) -> int:
        """How much of its last node a walk takes."""
        path, node = walk.path, walk.path[-1]
        for at, size in self._joins(path):
            reach = self._reach[path[at - 1 :]]
            if reach < self._graph.sizes[node] and self._share_spanning(size + reach) > _SPANNED:
                return reach
        if walk.joined_at is not None and walk.depth < _FAINT * self._entering[node]:
            is_doubtful = walk.depth < _ENOUGH_FRAGMENTS or self._walked[node,] >= _MANY
            if is_doubtful:
                return self._reach[path[walk.joined_at - 1 :]]
        return self._graph.sizes[node]

    def _ways(self, walk: _Walk) -> _Ways:
        """By the longest window that has fragments enough. There are none where it ends."""
        path = walk.path
        nodes = [node for node in self._graph.after[path[-1]] if self._fragments[path[-1], node]]
        ways = _Ways({n: self._fragments[path[-1], n] for n in nodes}, walk.joined_at is None)
        for at, size in self._joins(path):
            share = self._share_spanning(size + self._graph.sizes[path[-1]])
            counts = {n: count for n in nodes if (count := self._fragments[(*path[at - 1 :], n)])}
            if not counts or not share:
                return _Ways({}, True) if share > _SPANNED else ways
            are_own = walk.joined_at is None or at <= walk.joined_at
            if are_own or sum(counts.values()) >= _ENOUGH_FRAGMENTS:
                ways = _Ways({node: count / share for node, count in counts.items()}, are_own)
        return ways

    def _choice(self, walk: _Walk, ways: _Ways) -> int | None:
        """The next node, unless it is in doubt."""
        depths, last = ways.depths, walk.path[-1]
        if not depths:
            return None
        best = max(depths, key=lambda node: (depths[node], self._fragments[last, node]))
        if ways.are_own:
            return best
        # A lesser way that no walk has taken, and that is as deep as this one, is likely its own.
        alike = [
            node
            for node, depth in depths.items()
            if node != best
            and not self._walked[last, node]
            and walk.depth / _ALIKE < depth < walk.depth * _ALIKE
        ]
        if alike:
            return alike[0] if len(alike) == 1 and depths[best] >= _ALIKE * walk.depth else None
        if _ALIKE * depths[best] < walk.depth:  # so this transcript has ended
            return None
        others = sum(depths.values()) - depths[best]
        is_clear = _ALIKE * others <= walk.depth or depths[best] >= _USUAL * sum(depths.values())
        return best if is_clear else None

    def _goes_round(self, path: Path) -> bool:
        """Whether the path has been here before, for as far back as any fragment tells."""
        if not _is_again(path):
            return False
        sizes = range(2, min(len(path), LONGEST_WINDOW) + 1)
        window = path[-max(size for size in sizes if path[-size:] in self._fragments) :]
        return not {window, turned(window)}.isdisjoint(_windows(path[:-1], len(window)))


def _is_again(path: Path) -> bool:
    """Whether it has been through its last unitig before."""
    return path[-1] in path[:-1] or path[-1] ^ 1 in path


def _windows(path: Path, size: int) -> list[Path]:
    return [path[at : at + size] for at in range(len(path) - size + 1)]
