"""Anchors: the stretches of a read that follow the reference graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.graph.kmers import KmerIndex, pack
from micado.model.arrays import Flags, Ints, run_starts

_BLOCK = 1 << 16  # bases at a time, so that the working arrays stay in the processor's cache
_STRIDE = 32  # bases compared per round when an anchor runs on into a repeat


class Anchors(NamedTuple):
    """Exact matches that cannot be made longer, in the order of the reads."""

    at: Ints  # in the reads, laid end to end
    start: Ints  # in the reference
    length: Ints

    def select(self, rows: Ints | Flags) -> Anchors:
        return Anchors(self.at[rows], self.start[rows], self.length[rows])


def find_anchors(reads: bytes, index: KmerIndex, reference: Ints, k: int) -> Anchors:
    """Both `reads` and `reference` begin and end with a separator that the other lacks.

    Only k-mers that occur once start an anchor. It is then extended base by base, so a repeated
    k-mer is placed by its neighbours in the read.
    """
    parts = []
    for offset in range(0, len(reads), _BLOCK):
        kmers, whole = pack(reads[offset : offset + _BLOCK + k - 1], k)
        positions, found = index.locate(kmers)
        found &= whole
        follows = found[1:] & found[:-1] & (positions[1:] - positions[:-1] == 1)
        firsts, lasts = found.copy(), found
        firsts[1:] &= ~follows
        lasts[:-1] &= ~follows
        first = np.flatnonzero(firsts)
        parts.append((first + offset, positions[first], np.flatnonzero(lasts) - first + k))
    at, start, length = (np.concatenate(c).astype(np.int64) for c in zip(*parts, strict=True))
    letters = np.frombuffer(reads, np.uint8)
    before = _matching(letters, reference, at - 1, start - 1, -1)
    after = _matching(letters, reference, at + length, start + length, 1)
    anchors = Anchors(at - before, start - before, length + before + after)
    if before.any():
        anchors = anchors.select(np.lexsort((anchors.start, anchors.at)))
        anchors = anchors.select(run_starts(anchors.at, anchors.start))
    return anchors


def _matching(reads: Ints, reference: Ints, at: Ints, start: Ints, direction: int) -> Ints:
    """How many bases agree from each pair of positions onwards."""
    count = np.zeros(len(at), np.int64)
    going = np.flatnonzero(reads[at] == reference[start])
    while len(going):
        steps = (count[going, None] + np.arange(_STRIDE)) * direction
        ours = reads.take(at[going, None] + steps, mode="clip")
        differ = ours != reference.take(start[going, None] + steps, mode="clip")
        stops = differ.any(axis=1)
        count[going] += np.where(stops, differ.argmax(axis=1), _STRIDE)
        going = going[~stops]
    return count
