"""Array types, and the few ragged-array idioms that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]  # any integer width: stored counts use the narrowest that fits
Floats = NDArray[Any]
Flags = NDArray[np.bool_]


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """Several ranges, end to end.

    >>> ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    result: Ints = np.arange(total) + np.repeat(starts - (ends - lengths), lengths)
    return result


def totals(groups: Ints, weights: Ints, size: int) -> Ints:
    """The sum of integer `weights` in each of `size` groups."""
    return np.bincount(groups, weights, size).astype(np.int64)


def find(table: Ints, wanted: Ints) -> tuple[Ints, Flags]:
    """Where each wanted value is in a sorted table, and whether it is there at all."""
    if not len(table):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    index = np.minimum(np.searchsorted(table, wanted), len(table) - 1)
    return index, table[index] == wanted


def look_up(table: Ints, values: Ints, wanted: Ints) -> Ints:
    """The value beside each wanted entry of a sorted table, or 0."""
    index, found = find(table, wanted)
    result = np.zeros(len(wanted), np.int64)
    result[found] = values[index[found]]
    return result


def run_starts(*columns: Ints) -> Flags:
    """True at each row that differs from the row before it."""
    first = np.zeros(len(columns[0]), bool)
    first[:1] = True
    for column in columns:
        first[1:] |= column[1:] != column[:-1]
    return first


def narrowed(values: Ints) -> Ints:
    """Non-negative integers in the narrowest type that holds them."""
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))
