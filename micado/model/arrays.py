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


def union(*arrays: Ints) -> Ints:
    """The distinct values, in order. Sorting is many times faster than numpy's hashing."""
    values = np.sort(np.concatenate(arrays))
    distinct: Ints = values[run_starts(values)]
    return distinct


class Sums:
    """Totals of some columns for each key, over many batches of rows."""

    def __init__(self, columns: int) -> None:
        self._parts: list[tuple[Ints, Ints]] = [(np.zeros(0, "i8"), np.zeros((columns, 0), "i8"))]

    def add(self, keys: Ints, *columns: Ints | Flags) -> None:
        """The first total is the number of rows."""
        if columns:
            distinct, row, counts = np.unique(keys, return_inverse=True, return_counts=True)
        else:
            distinct, counts = np.unique(keys, return_counts=True)
        sums = [counts, *(totals(row, column, len(distinct)) for column in columns)]
        self._parts.append((distinct, np.array(sums)))
        # Merging only when the rows have doubled keeps the work linear.
        if sum(len(keys) for keys, _ in self._parts) > 2 * len(self._parts[0][0]):
            self.table()

    def table(self) -> tuple[Ints, Ints]:
        """The sorted keys, and a row of totals for each column."""
        parts = [part for part in self._parts if len(part[0])] or self._parts[:1]
        if len(parts) > 1:
            keys, sums = (np.concatenate(side, axis=-1) for side in zip(*parts, strict=True))
            order = np.argsort(keys, kind="stable")
            firsts = np.flatnonzero(run_starts(keys[order]))
            parts = [(keys[order[firsts]], np.add.reduceat(sums[:, order], firsts, axis=1))]
        self._parts = parts
        return parts[0]


def narrowed(values: Ints) -> Ints:
    """Non-negative integers in the narrowest type that holds them."""
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))
