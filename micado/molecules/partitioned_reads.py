"""A sample's tagged reads, kept until their families are known and then fetched part by part."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from micado.kernel import native
from micado.kernel.rows import Letters
from micado.model.arrays import Ints
from micado.molecules.consensus import starts_of


class PartitionedReadFile:
    """Blocks of packed reads in a temporary file. Fragments are numbered as they come."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets: list[int] = []
        self._sizes: list[Ints] = []  # by block, then by fragment and mate
        self._bounds: list[Ints] = []  # by block: where each part begins in the file

    def add(self, mates: Sequence[Letters], sizes: Ints) -> None:
        self._offsets.append(self._file.tell())
        self._sizes.append(sizes)
        for packed in mates:
            self._file.write(packed.data)

    def sizes(self) -> Ints:
        return np.concatenate(self._sizes)

    def sort(self, parts: Ints, count: int) -> None:
        """Rewrite each block in order of its fragments' parts. Those of part -1 are dropped."""
        done = 0
        for offset, sizes in zip(self._offsets, self._sizes, strict=True):
            own, done = parts[done : done + len(sizes)], done + len(sizes)
            order = np.argsort(own, kind="stable")[np.count_nonzero(own < 0) :]
            starts = starts_of(sizes.T).T[order]
            packed = self._read(offset, int(sizes.sum()))
            self._file.seek(offset)
            self._file.write(native.gather(packed, starts.ravel(), sizes[order].ravel()).data)
            in_part = np.bincount(own[order], sizes[order].sum(axis=1), count).astype(np.int64)
            self._bounds.append(offset + np.append(0, np.cumsum(in_part)))
        self._sizes.clear()

    def part(self, number: int) -> Letters:
        """Its fragments in order of their numbers, each with its mates side by side."""
        return np.concatenate(list(self._pieces(number)))

    def _pieces(self, number: int) -> Iterator[Letters]:
        for bounds in self._bounds:
            yield self._read(int(bounds[number]), int(bounds[number + 1] - bounds[number]))

    def _read(self, offset: int, size: int) -> Letters:
        self._file.seek(offset)
        return np.frombuffer(self._file.read(size), np.uint8)
