"""K-mers packed into integers, and an index that finds them in bulk."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Ints, find, run_starts

_NOT_A_BASE = bytes(0 if letter in b"ACGT" else 1 for letter in range(256))
_MIXER = 0x9E3779B97F4A7C15  # Fibonacci hashing: 2**64 divided by the golden ratio
_SLOTS_PER_KMER = 32  # few k-mers then share a slot
_MAX_SLOT_BITS = 24  # 64 MB
_EMPTY, _SHARED = -1, -2


def pack(text: bytes, k: int) -> tuple[Ints, Flags]:
    """The k-mer that starts at each position, and whether it is made of A, C, G and T alone."""
    size = len(text)
    # Bits 1 and 2 tell the four letters apart. Each round doubles the bases in a word.
    words: Ints = (np.frombuffer(text + bytes(32), np.uint8) >> 1) & 3
    words = words[:-1] * np.uint8(4) | words[1:]
    words = words[:-2] * np.uint8(16) | words[2:]
    words = words[:-4].astype(np.uint16) << 8 | words[4:]
    words = words[:-8].astype(np.uint32) << 16 | words[8:]
    if k > 16:
        words = words[:-16].astype(np.uint64) << 32 | words[16:]
    if spare := 8 * words.itemsize - 2 * k:
        words >>= spare
    spoilt = np.frombuffer(text.translate(_NOT_A_BASE) + b"\1" * k, np.bool_)
    width = 1
    while width < k:
        step = min(width, k - width)
        spoilt = spoilt[:-step] | spoilt[step:]
        width += step
    return words[:size], ~spoilt[:size]


class KmerIndex:
    """Where each k-mer lies that occurs once only among the allowed positions of a text."""

    def __init__(self, kmers: Ints, allowed: Flags) -> None:
        self._kmers = kmers
        positions = np.flatnonzero(allowed).astype(np.int32)
        positions = positions[np.argsort(kmers[positions])]
        if len(positions):
            first = run_starts(kmers[positions])
            positions = positions[first & np.append(first[1:], True)]
        bits = min((len(positions) * _SLOTS_PER_KMER + 1).bit_length(), _MAX_SLOT_BITS)
        self._mixer = kmers.dtype.type(_MIXER >> (64 - 8 * kmers.itemsize) | 1)
        self._shift = 8 * kmers.itemsize - bits
        self._table = np.full(1 << bits, _EMPTY, np.int32)
        slots = self._slots(kmers[positions])
        self._table[slots] = positions
        self._table[slots[self._table[slots] != positions]] = _SHARED
        self._crowded_positions = positions[self._table[slots] == _SHARED]
        self._crowded_kmers = kmers[self._crowded_positions]

    def _slots(self, kmers: Ints) -> Ints:
        slots: Ints = kmers * self._mixer
        slots >>= self._shift
        return slots

    def locate(self, kmers: Ints) -> tuple[Ints, Flags]:
        """Each k-mer's position, and whether it has one."""
        positions = self._table.take(self._slots(kmers), mode="clip")
        crowded = np.flatnonzero(positions == _SHARED)
        if len(crowded):
            index, _ = find(self._crowded_kmers, kmers[crowded])
            positions[crowded] = self._crowded_positions[index]
        return positions, (self._kmers.take(positions, mode="clip") == kmers) & (positions >= 0)
