"""Anchors: the stretches of a read that follow the reference graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.graph.kmers import KmerIndex, Packed
from micado.model.arrays import Flags, Ints, ranges, run_starts

_WORD = 8  # bases compared at once when an anchor is extended


class Anchors(NamedTuple):
    """Exact matches that cannot be made longer, in the order of the reads."""

    at: Ints  # in the reads, laid end to end
    start: Ints  # in the reference
    length: Ints

    def select(self, rows: Ints | Flags) -> Anchors:
        return Anchors(self.at[rows], self.start[rows], self.length[rows])


def words_of(text: bytes) -> Ints:
    """Row i holds the 8 letters before position i, and row i + 8 those from i on."""
    padded = bytes(_WORD) + text + bytes(_WORD)
    return np.ndarray(len(text) + _WORD + 1, "<u8", padded, strides=(1,))


def find_anchors(reads: bytes, index: KmerIndex, reference: Ints, k: int) -> Anchors:
    """Every match that holds a k-mer which occurs once. `reference` comes from `words_of`.

    Both texts begin and end with a separator that the other lacks. Matches are extended letter by
    letter, so a repeated k-mer is placed by its neighbours in the read. Every k-th k-mer finds the
    long matches; only the k-mers outside those are then looked up one by one.
    """
    packed, words = Packed(reads, k), words_of(reads)

    def matches(at: Ints) -> Anchors:
        start, found = index.locate(packed.kmers(at))
        at, start = at[found], start[found].astype(np.int64)
        whole = packed.are_whole(at)
        at, start = at[whole], start[whole]
        # K-mers that overlap or touch, on one diagonal, are one match.
        opens = run_starts(start - at)
        opens[1:] |= np.diff(at) > k
        length = np.maximum.reduceat(at, np.flatnonzero(opens)) - at[opens] + k
        at, start = at[opens], start[opens]
        before = _matching(words, reference, at, start, -1)
        after = _matching(words, reference, at + length + _WORD, start + length + _WORD, 1)
        return Anchors(at - before, start - before, length + before + after)

    last = max(len(reads) - k, 0)
    long = matches(np.arange(1, last, k))
    firsts = np.sort(long.at)
    done = np.maximum.accumulate(np.append(0, (long.at + long.length - k + 1)[np.argsort(long.at)]))
    rest = matches(ranges(done, np.maximum(np.append(firsts, last) - done, 0)))
    anchors = Anchors(*map(np.concatenate, zip(long, rest, strict=True)))
    anchors = anchors.select(np.argsort(anchors.at << 32 | anchors.start, kind="stable"))
    return anchors.select(run_starts(anchors.at, anchors.start))


def _matching(reads: Ints, reference: Ints, at: Ints, start: Ints, direction: int) -> Ints:
    """How many letters agree, word after word, from each pair of rows onwards."""
    count = np.zeros(len(at), np.int64)
    going, steps = np.arange(len(at)), 0
    while len(going):
        differ = reads[at[going] + steps] ^ reference[start[going] + steps]
        if direction < 0:
            differ = differ.byteswap()
        same = np.bitwise_count(~differ & (differ - np.uint64(1))) >> 3
        count[going] += same
        going, steps = going[same == _WORD], steps + direction * _WORD
    return count
