"""K-mers packed into integers, and an index that finds them in bulk."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Ints, find, run_starts

_MIXER = 0x9E3779B97F4A7C15  # Fibonacci hashing: 2**64 divided by the golden ratio
_SLOTS_PER_KMER = 32  # few k-mers then share a slot
_MAX_SLOT_BITS = 24  # 64 MB
_EMPTY, _SHARED = -1, -2


class Packed:
    """A text at two bits a letter, from which the k-mer at any position can be taken."""

    def __init__(self, text: bytes, k: int) -> None:
        self._k, self._type = k, np.uint32 if k <= 16 else np.uint64
        # Bits 1 and 2 tell the four letters apart. The product gathers those of four in one byte.
        fours = np.frombuffer(text + bytes(64 - len(text) % 4), "<u4") >> 1 & 0x03030303
        fours *= 0x40100401
        self._bytes = (fours >> 24).astype(np.uint8)
        self._words: Ints = np.ndarray(len(fours) - 8, ">u8", self._bytes.data, strides=(1,))
        self._words = self._words.astype(np.uint64)
        # Bit 3 is clear in those four, and set in N and in every separator that is used.
        others = np.frombuffer(text, np.uint8) & 8 > 0
        self._others = np.append(np.flatnonzero(others), len(text))

    def kmers(self, positions: Ints) -> Ints:
        byte, shift = positions >> 2, (positions & 3).astype(np.uint64) << 1
        words = self._words[byte] << shift
        if self._k > 29:  # then a k-mer can reach into a ninth byte
            words |= self._bytes[byte + 8] >> (8 - shift)
        kmers: Ints = (words >> (64 - 2 * self._k)).astype(self._type, copy=False)
        return kmers

    def are_whole(self, positions: Ints) -> Flags:
        """Whether the k-mer at each position is made of A, C, G and T alone."""
        whole: Flags = self._others[np.searchsorted(self._others, positions)] >= positions + self._k
        return whole


def pack(text: bytes, k: int) -> tuple[Ints, Flags]:
    """The k-mer that starts at each position, and whether it is whole."""
    packed, positions = Packed(text, k), np.arange(len(text))
    return packed.kmers(positions), packed.are_whole(positions)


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
