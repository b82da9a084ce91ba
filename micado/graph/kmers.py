"""Every k-mer of a text, packed into an integer."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Flags, Ints


def pack(text: bytes, k: int) -> tuple[Ints, Flags]:
    """The k-mer that starts at each position, and whether it is made of A, C, G and T alone.

    A k-mer takes two bits a base, in the order A, C, T, G.
    """
    letters = np.frombuffer(text + b"|" * k, np.uint8)
    # Bits 1 and 2 tell the four letters apart. Bit 3 is set in N and in every separator.
    digits = letters >> 1 & 3
    other_letters = np.append(0, np.cumsum(letters >> 3 & 1, dtype=np.int32))
    kmers: Ints = np.zeros(len(text), np.uint32 if k <= 16 else np.uint64)
    for offset in range(k):
        kmers <<= 2
        kmers |= digits[offset : offset + len(text)]
    return kmers, other_letters[k : k + len(text)] == other_letters[: len(text)]
