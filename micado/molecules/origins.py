"""Where fragments begin and end, and a choice among copies that favours no allele.

A read's origin is the position of its first base, on the two strands of the reference's text.
The origins of two mates are thus the two ends of their fragment.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.kernel.index import Index
from micado.kernel.layouts import NOWHERE
from micado.kernel.rows import Reads
from micado.kernel.tags import read_origins
from micado.model.arrays import Flags, Ints, concatenated_ranges, run_starts

_STRIDE = 3  # k-mers; a read that can be placed has many more unique ones in a row
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing: 2**64 over the golden ratio


class Origins(NamedTuple):
    """What tells each fragment of a batch from the others."""

    origins: Ints  # by fragment and mate; NOWHERE or more for a read that has no place
    marks: Ints  # by fragment: a hash of its bases and qualities

    def are_placed(self) -> Flags:
        """Flags the fragments that have a mate on the reference."""
        placed: Flags = self.origins.min(axis=1) < NOWHERE
        return placed


def find_origins(index: Index, reads: Reads, aligned: Ints | None = None) -> Origins:
    """Finds each read's origin from its bases, unless `aligned` gives it."""
    origins, marks = [], []
    for mate, (text, rows) in enumerate(zip(reads.blocks, reads.rows, strict=True)):
        hinted = rows
        if aligned is not None:
            hinted = rows.copy()
            hinted["hint"] = aligned[:, mate]
        mate_origins, mate_marks = read_origins(index, text, hinted, _STRIDE)
        origins.append(mate_origins)
        marks.append(mate_marks)
    # The factor makes the mark depend on which mate is which.
    fragment_marks = marks[0] if len(marks) == 1 else 3 * marks[0] + marks[1]
    return Origins(np.stack(origins, axis=1), fragment_marks)


def origins_among(
    index: Index, reads: Reads, fragments: Ints, aligned: Ints | None = None
) -> Origins:
    """Finds the origins of some fragments, whose numbers are sorted and may recur.

    The others are known to lie nowhere, which is slow to find out again.
    """
    count, mates = len(reads.rows[0]), len(reads.rows)
    chosen = fragments[run_starts(fragments)]
    if len(chosen) == count:
        return find_origins(index, reads, aligned)
    found = Origins(np.full((count, mates), NOWHERE, np.int32), np.zeros(count, np.uint32))
    found.origins[chosen], found.marks[chosen] = find_origins(
        index,
        Reads(reads.blocks, tuple(rows.take(chosen) for rows in reads.rows)),
        None if aligned is None else aligned[chosen],
    )
    return found


def hashed(*columns: Ints) -> Ints:
    """Hashes each row of some columns to 64 bits."""
    keys = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        keys ^= column.astype(np.uint64)
        keys *= _MIXER
        keys ^= keys >> np.uint64(32)
    return keys


def evenly_chosen(sizes: Ints, wanted: Ints, seeds: Ints) -> Flags:
    """Chooses the wanted number of members, evenly spaced, of each of some groups in a row.

    Every member has the same chance. If a group is in order of marks, and its seed is a hash of
    them all, then neither their alleles nor the order of the reads have a say. With a seed of 0,
    the first member is among the chosen.

    >>> evenly_chosen(np.array([1, 6]), np.array([1, 2]), np.array([0, 2])).astype(int).tolist()
    [1, 0, 1, 0, 0, 1, 0]
    """
    chosen = np.repeat(wanted >= sizes, sizes)
    groups = np.flatnonzero(wanted < sizes)
    firsts = (np.cumsum(sizes) - sizes)[groups]
    size, count = sizes[groups].astype(np.int64), wanted[groups].astype(np.int64)
    offset = (seeds[groups].astype(np.uint64) % size.astype(np.uint64)).astype(np.int64)
    # From here on, each array has an entry for each member that is chosen.
    rank = concatenated_ranges(np.zeros_like(count), count)
    firsts, size, offset, count = (
        np.repeat(by_group, count) for by_group in (firsts, size, offset, count)
    )
    chosen[firsts + (rank * size + offset) // count] = True
    return chosen


def histogram(sizes: Ints) -> dict[int, int]:
    """Counts how often each size occurs."""
    distinct, counts = np.unique(sizes, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))
