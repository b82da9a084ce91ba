"""How long a sample's fragments are, in k-mers, and so what they can be expected to span."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Ints, run_starts
from micado.tools.assemble.matches import Matches
from micado.tools.assemble.unitigs import UnitigGraph

_FEWEST_INSERTS = 20  # to tell their sizes from
_SPREADS = 4  # standard deviations, within which an insert's size lies
_LEAST_SPREAD = 3  # amplicons have none, and may still gain or lose a codon
_FREEDOM = 8  # of the inserts' t distribution, as their tails are heavier than normal


class Measures(NamedTuple):
    """What some fragments show."""

    singles: Ints  # the sizes of reads with no mate in the graph
    mates: Ints  # those of the others
    inserts: Ints  # those of pairs that lie on one node
    room: Ints  # and that node's


class Lengths(NamedTuple):
    insert: float  # the median, or 0 if it is unknown
    spread: float
    # Of the fragments that cross a point, the share that goes on for more than n k-mers.
    spanning: Sequence[float]

    @property
    def longest_insert(self) -> int:
        return int(self.insert + _SPREADS * self.spread)

    def likelihood(self, size: int) -> float:
        """Of an insert, against that of the commonest."""
        deviation = (size - self.insert) / self.spread
        return float((1 + deviation**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)) if size > 0 else 0


def measure(graph: UnitigGraph, matches: Matches) -> Measures:
    firsts = np.flatnonzero(run_starts(matches.read))
    read, node, at, start, _ = (column[firsts] for column in matches)
    sizes = np.maximum.reduceat(matches.at + matches.size, firsts) - at
    is_mate = np.isin(read ^ 1, read)
    is_pair = (read[:-1] ^ 1 == read[1:]) & (node[:-1] ^ 1 == node[1:])
    room = np.array([graph.sizes[own] for own in node[1:][is_pair].tolist()], np.int32)
    inserts = room - start[1:][is_pair] - start[:-1][is_pair]
    return Measures(sizes[~is_mate], sizes[is_mate], inserts[inserts > 0], room[inserts > 0])


def usual_lengths(measures: Sequence[Measures]) -> Lengths:
    singles, mates, inserts, room = map(np.concatenate, zip(*measures, strict=True))
    if len(inserts) < _FEWEST_INSERTS:
        return Lengths(0, _LEAST_SPREAD, spanning_shares(np.append(singles, mates)))
    inserts = inserts[room >= np.median(room)]  # a short node holds only the short ones
    low, middle, high = np.quantile(inserts, (0.16, 0.5, 0.84)).tolist()
    lengths = Lengths(middle, max(high - middle, middle - low, _LEAST_SPREAD), ())
    inserts = np.sort(inserts[inserts <= lengths.longest_insert])
    pairs = inserts[np.linspace(0, len(inserts) - 1, len(mates) // 2).astype(np.int64)]
    return lengths._replace(spanning=spanning_shares(np.append(singles, pairs)))


def spanning_shares(sizes: Ints) -> list[float]:
    """
    >>> spanning_shares(np.array([5, 5]))
    [1.0, 0.75, 0.5, 0.25]
    """
    fragments = np.bincount(sizes, minlength=3)
    places = np.cumsum(np.cumsum(fragments[::-1]))[::-1][2:]
    shares: list[float] = (places / max(places[0], 1)).tolist()
    return shares
