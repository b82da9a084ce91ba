"""Where the reads' k-mers lie in the graph."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.kernel import native
from micado.model.arrays import Ints, run_starts
from micado.tools.assemble.unitigs import UnitigGraph, empty_table


class Matches(NamedTuple):
    """Runs of a read's k-mers that follow one node, in order of the reads and of their bases."""

    read: Ints
    node: Ints
    at: Ints  # in the read
    start: Ints  # in the node
    size: Ints


def find_matches(graph: UnitigGraph, texts: Sequence[bytes]) -> list[Matches]:
    """For each text of reads."""
    k, sizes = graph.k, np.array(graph.sizes[::2], np.int64)
    table = empty_table(int(sizes.sum()))
    found = native.find_kmers("\n".join(graph.bases[::2]).encode(), table, k, True)
    # Places are on the unitigs' text, or counted back from -1 on its reverse complement.
    places, known = np.zeros(len(table), np.int32), np.flatnonzero(found >= 0).astype(np.int32)
    places[found[known] >> 1] = known ^ -(found[known] & 1)
    starts = np.cumsum(sizes + k) - sizes - k

    def matches(text: bytes) -> Matches:
        found = native.find_kmers(text, table, k, False)
        letters = np.flatnonzero(found >= 0)
        found = found[letters]
        place = places[found >> 1] ^ -(found & 1)
        firsts = np.flatnonzero(run_starts(place - letters, letters - np.arange(len(letters))))
        size, letters, place = np.diff(firsts, append=len(letters)), letters[firsts], place[firsts]
        is_turned = place < 0
        place = np.where(is_turned, ~place, place)
        unitig = np.searchsorted(starts, place, "right") - 1
        start = place - starts[unitig]
        start = np.where(is_turned, sizes[unitig] - 1 - start, start)
        lines = np.append(0, np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1)
        read = np.searchsorted(lines, letters, "right") - 1
        columns = read, 2 * unitig + is_turned, letters - lines[read], start, size
        return Matches(*(column.astype(np.int32) for column in columns))

    return [matches(text) for text in texts]
