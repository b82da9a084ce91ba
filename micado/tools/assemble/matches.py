"""Finds where the reads' k-mers lie in the graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.kernel.unitigs import find_kmers
from micado.model.arrays import Ints, run_starts
from micado.tools.assemble.unitigs import UnitigGraph, empty_table


class Matches(NamedTuple):
    """Runs of a read's k-mers that follow one node, in order of the reads and of their bases."""

    read: Ints
    node: Ints
    read_start: Ints
    node_start: Ints
    size: Ints


def find_matches(graph: UnitigGraph, texts: Sequence[bytes]) -> list[Matches]:
    """Find the matches of each text, which has a line for each read."""
    index = _KmerIndex(graph)
    return [index.matches(text) for text in texts]


class _KmerIndex:
    """Knows the place of each k-mer in the text of a graph's unitigs, which has a line for each.

    A place on the reverse complement of that text is counted back from -1.
    """

    def __init__(self, graph: UnitigGraph) -> None:
        self._k = k = graph.k
        self._sizes = np.array(graph.sizes[::2], np.int64)
        self._unitig_starts = np.cumsum(self._sizes + k) - self._sizes - k
        self._table = empty_table(int(self._sizes.sum()))
        # The kernel gives twice each k-mer's slot, plus its strand; and -1 where there is none.
        found = find_kmers("\n".join(graph.bases[::2]).encode(), self._table, k, True)
        known = np.flatnonzero(found >= 0).astype(np.int32)
        self._places = np.zeros(len(self._table), np.int32)  # by slot
        self._places[found[known] >> 1] = known ^ -(found[known] & 1)

    def matches(self, text: bytes) -> Matches:
        offsets, place, size = self._runs(text)
        is_reverse = place < 0
        place = np.where(is_reverse, ~place, place)
        unitig = np.searchsorted(self._unitig_starts, place, "right") - 1
        start = place - self._unitig_starts[unitig]
        start = np.where(is_reverse, self._sizes[unitig] - 1 - start, start)
        line_starts = np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1)
        read = np.searchsorted(line_starts, offsets, "right") - 1
        return Matches(
            read=read.astype(np.int32),
            node=(2 * unitig + is_reverse).astype(np.int32),
            read_start=(offsets - line_starts[read]).astype(np.int32),
            node_start=start.astype(np.int32),
            size=size.astype(np.int32),
        )

    def _runs(self, text: bytes) -> tuple[Ints, Ints, Ints]:
        """Find runs of k-mers that follow each other both in a text and in the unitigs.

        Returns each run's offset in the text, its place in the unitigs, and its size.
        """
        found = find_kmers(text, self._table, self._k, False)
        offsets = np.flatnonzero(found >= 0)
        found = found[offsets]
        places = self._places[found >> 1] ^ -(found & 1)
        firsts = np.flatnonzero(run_starts(places - offsets, offsets - np.arange(len(offsets))))
        return offsets[firsts], places[firsts], np.diff(firsts, append=len(offsets))
