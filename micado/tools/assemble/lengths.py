"""Measures a sample's fragments, in k-mers, to know what they can be expected to span."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Ints, run_starts
from micado.tools.assemble.matches import Matches
from micado.tools.assemble.unitigs import UnitigGraph

_FEWEST_INSERTS = 20  # with fewer, neither their median nor their spread is known
_INSERT_DEVIATIONS = 4  # standard deviations, within which an insert's size lies
_LEAST_SPREAD = 3  # amplicons have none, and may still gain or lose a codon
_DEGREES_OF_FREEDOM = 8  # of the inserts' t distribution, as their tails are heavier than normal


class Measures(NamedTuple):
    """The sizes of the reads and inserts on one graph, in k-mers."""

    singles: Ints  # of reads with no mate in the graph
    mates: Ints  # of reads whose mate is in the graph too
    inserts: Ints  # of pairs that lie on one node
    node_sizes: Ints  # of the node that each of those pairs lies on


class Lengths(NamedTuple):
    """The distribution of a sample's fragment lengths, in k-mers."""

    insert: float  # the median, or 0 if it is unknown
    spread: float  # the standard deviation of the inserts
    # Of the fragments that cross a point, the share that goes on for more than n k-mers.
    spanning: Sequence[float]

    @property
    def longest_insert(self) -> int:
        return int(self.insert + _INSERT_DEVIATIONS * self.spread)

    def likelihood(self, size: int) -> float:
        """Return the likelihood of an insert's size, relative to that of the commonest."""
        deviation = (size - self.insert) / self.spread
        return (
            float((1 + deviation**2 / _DEGREES_OF_FREEDOM) ** (-(_DEGREES_OF_FREEDOM + 1) / 2))
            if size > 0
            else 0
        )


def measure(graph: UnitigGraph, matches: Matches) -> Measures:
    """Measure the reads of one text, and the inserts of pairs that lie on a single node."""
    firsts = np.flatnonzero(run_starts(matches.read))
    read, node, read_start, start, _ = (column[firsts] for column in matches)
    sizes = np.maximum.reduceat(matches.read_start + matches.size, firsts) - read_start
    is_mate = np.isin(read ^ 1, read)
    is_pair = (read[:-1] ^ 1 == read[1:]) & (node[:-1] ^ 1 == node[1:])
    node_sizes = np.array(
        [graph.sizes[paired_node] for paired_node in node[1:][is_pair].tolist()], np.int32
    )
    inserts = node_sizes - start[1:][is_pair] - start[:-1][is_pair]
    return Measures(
        singles=sizes[~is_mate],
        mates=sizes[is_mate],
        inserts=inserts[inserts > 0],
        node_sizes=node_sizes[inserts > 0],
    )


def usual_lengths(measures: Sequence[Measures]) -> Lengths:
    """Estimate the distribution of fragment lengths from the measures of all graphs."""
    singles, mates, inserts, node_sizes = map(np.concatenate, zip(*measures, strict=True))
    if len(inserts) < _FEWEST_INSERTS:
        return Lengths(0, _LEAST_SPREAD, spanning_shares(np.append(singles, mates)))
    inserts = inserts[node_sizes >= np.median(node_sizes)]  # a short node holds only the short ones
    # In a normal distribution, the outer two lie one standard deviation from the median.
    low, middle, high = np.quantile(inserts, (0.16, 0.5, 0.84)).tolist()
    lengths = Lengths(middle, max(high - middle, middle - low, _LEAST_SPREAD), ())
    inserts = np.sort(inserts[inserts <= lengths.longest_insert])
    pairs = inserts[np.linspace(0, len(inserts) - 1, len(mates) // 2).astype(np.int64)]
    return lengths._replace(spanning=spanning_shares(np.append(singles, pairs)))


def spanning_shares(sizes: Ints) -> list[float]:
    """Compute `Lengths.spanning` for fragments of these sizes.

    >>> spanning_shares(np.array([5, 5]))
    [1.0, 0.75, 0.5, 0.25]
    """
    fragments = np.bincount(sizes, minlength=3)
    places = np.cumsum(np.cumsum(fragments[::-1]))[::-1][2:]
    shares: list[float] = (places / max(places[0], 1)).tolist()
    return shares
