"""Where fragments begin and end, and a choice among copies that favours no allele."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.kernel import native
from micado.kernel.rows import NOWHERE, Reads
from micado.model.arrays import Flags, Ints, ranges, run_starts

_STRIDE = 3  # k-mers; a read that can be placed has many more unique ones in a row
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing: 2**64 over the golden ratio


class Origins(NamedTuple):
    """By fragment."""

    origins: Ints  # of each mate, on the two strands of the reference's text
    marks: Ints  # a hash of its bases and qualities


def find_origins(index: native.Index, reads: Reads) -> Origins:
    found = [
        native.origins(index, block, rows, _STRIDE)
        for block, rows in zip(reads.blocks, reads.rows, strict=True)
    ]
    marks = found[0][1] if len(found) == 1 else 3 * found[0][1] + found[1][1]
    return Origins(np.stack([origins for origins, _ in found], axis=1), marks)


def origins_among(index: native.Index, reads: Reads, fragments: Ints) -> Origins:
    """The other fragments are known to lie nowhere, which is slow to find out again."""
    count, mates = len(reads.rows[0]), len(reads.rows)
    chosen = fragments[run_starts(fragments)]
    if len(chosen) == count:
        return find_origins(index, reads)
    found = Origins(np.full((count, mates), NOWHERE, np.int32), np.zeros(count, np.uint32))
    some = Reads(reads.blocks, tuple(rows.take(chosen) for rows in reads.rows))
    found.origins[chosen], found.marks[chosen] = find_origins(index, some)
    return found


def hashed(*columns: Ints) -> Ints:
    """Each row as 64 bits."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys ^= column.astype(np.uint64)
        keys *= _MIXER
        keys ^= keys >> np.uint64(32)
    return keys


def evenly_chosen(sizes: Ints, wanted: Ints, seeds: Ints) -> Flags:
    """Of groups that stand in a row, some members of each. Every member has the same chance.

    If a group is in order of marks, and its seed is a hash of them all, then neither
    their alleles nor the order of the reads have a say.

    >>> evenly_chosen(np.array([1, 6]), np.array([1, 2]), np.array([0, 2])).astype(int).tolist()
    [1, 0, 1, 0, 0, 1, 0]
    """
    chosen = np.repeat(wanted >= sizes, sizes)
    groups = np.flatnonzero(wanted < sizes)
    firsts = (np.cumsum(sizes) - sizes)[groups]
    size, count = sizes[groups].astype(np.int64), wanted[groups].astype(np.int64)
    offset = (seeds[groups].astype(np.uint64) % size.astype(np.uint64)).astype(np.int64)
    number = ranges(np.zeros_like(count), count)
    firsts, size, offset, of = (np.repeat(own, count) for own in (firsts, size, offset, count))
    chosen[firsts + (number * size + offset) // of] = True
    return chosen


def histogram(sizes: Ints) -> dict[int, int]:
    distinct, counts = np.unique(sizes, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))
