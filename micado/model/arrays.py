"""Array types, and the few ragged-array idioms that numpy lacks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]  # any integer width: stored counts use the narrowest that fits
Floats = NDArray[Any]
Flags = NDArray[np.bool_]


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The integers of several ranges, end to end in one array.

    >>> concatenated_ranges(np.array([5, 0]), np.array([2, 3])).tolist()
    [5, 6, 0, 1, 2]
    """
    ends = np.cumsum(lengths)
    total = int(ends[-1]) if len(ends) else 0
    result: Ints = np.arange(total) + np.repeat(starts - (ends - lengths), lengths)
    return result


def group_totals(groups: Ints, weights: Ints, size: int) -> Ints:
    """The sum of the integer `weights` in each group. Groups are numbered below `size`."""
    return np.bincount(groups, weights, size).astype(np.int64)


def find_sorted(table: Ints, wanted: Ints) -> tuple[Ints, Flags]:
    """Where each wanted value is in a sorted table, and whether it is there at all."""
    if not len(table):
        return np.zeros(len(wanted), np.int64), np.zeros(len(wanted), bool)
    index = np.minimum(np.searchsorted(table, wanted), len(table) - 1)
    return index, table[index] == wanted


def look_up(table: Ints, values: Ints, wanted: Ints) -> Ints:
    """The value that belongs to each wanted key of a sorted table, or 0 for a key that it lacks."""
    index, found = find_sorted(table, wanted)
    result = np.zeros(len(wanted), np.int64)
    result[found] = values[index[found]]
    return result


def run_starts(*columns: Ints) -> Flags:
    """Marks the first row of each run of equal rows, in a table given as columns."""
    first = np.zeros(len(columns[0]), bool)
    first[:1] = True
    for column in columns:
        first[1:] |= column[1:] != column[:-1]
    return first


def union(*arrays: Ints) -> Ints:
    """The distinct values of all the arrays, sorted.

    Sorting is many times faster than the hashing of `np.unique`.
    """
    values = np.sort(np.concatenate(arrays))
    distinct: Ints = values[run_starts(values)]
    return distinct


class TotalsByKey:
    """Accumulates a table of totals by key, from rows that arrive in many batches.

    The table has `columns` totals for each key. The first is the number of rows with that key.

    >>> sums = TotalsByKey(2)
    >>> sums.add(np.array([7, 3, 7]), np.array([10, 20, 30]))
    >>> [array.tolist() for array in sums.table()]
    [[3, 7], [[1, 2], [20, 40]]]
    """

    def __init__(self, columns: int) -> None:
        no_keys, no_sums = np.zeros(0, np.int64), np.zeros((columns, 0), np.int64)
        # The first table holds all that has been merged; each later one holds a batch.
        self._tables: list[tuple[Ints, Ints]] = [(no_keys, no_sums)]

    def add(self, keys: Ints, *columns: Ints | Flags) -> None:
        """Adds a batch of rows. Rows are counted anyway, so give one column fewer than totals."""
        if columns:
            distinct, key_of_row, counts = np.unique(keys, return_inverse=True, return_counts=True)
        else:
            distinct, counts = np.unique(keys, return_counts=True)
        sums = [counts, *(group_totals(key_of_row, column, len(distinct)) for column in columns)]
        self._tables.append((distinct, np.array(sums)))
        # Merging only when the rows have doubled keeps the work linear.
        merged_keys, _ = self._tables[0]
        if sum(len(keys) for keys, _ in self._tables) > 2 * len(merged_keys):
            self.table()

    def table(self) -> tuple[Ints, Ints]:
        """Merges the batches, and returns the sorted keys and their totals by column and key."""
        tables = [(keys, sums) for keys, sums in self._tables if len(keys)] or self._tables[:1]
        if len(tables) > 1:
            keys = np.concatenate([keys for keys, _ in tables])
            sums = np.concatenate([sums for _, sums in tables], axis=1)
            order = np.argsort(keys, kind="stable")
            firsts = np.flatnonzero(run_starts(keys[order]))
            tables = [(keys[order[firsts]], np.add.reduceat(sums[:, order], firsts, axis=1))]
        self._tables = tables
        return tables[0]


def narrowed(values: Ints) -> Ints:
    """Converts non-negative integers to the narrowest type that holds them all."""
    return values.astype(np.min_scalar_type(int(values.max(initial=0))))
