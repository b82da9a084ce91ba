"""A sample's tagged reads, kept until their families are known and then fetched part by part."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.kernel.consensus import gather_pieces
from micado.kernel.rows import Letters
from micado.model.arrays import Ints
from micado.molecules.consensus import starts_of
from micado.runtime.spool import SpillFile


class PartitionedReadFile:
    """Blocks of packed reads. `add` them all, then `sort` them, then fetch each `part`.

    Fragments are numbered in the order in which they are added.
    """

    def __init__(self, file: SpillFile) -> None:
        self._file = file
        self._offsets: list[int] = []  # of each block in the file
        self._sizes: list[Ints] = []  # by block, then by fragment and mate
        self._bounds: list[Ints] = []  # by block: where each part begins in the file

    def add(self, mates: Sequence[Letters], sizes: Ints) -> None:
        """Adds a block: the packed first mates, then any second mates, and the reads' sizes."""
        self._offsets.append(self._file.size)
        self._sizes.append(sizes)
        for packed in mates:
            self._file.append(packed.data)

    def sizes(self) -> Ints:
        """Gives the size of every read, by fragment and mate. Sorting forgets them."""
        return np.concatenate(self._sizes)

    def sort(self, part_of: Ints, part_count: int) -> None:
        """Rewrites each block in order of its fragments' parts. Those of part -1 are dropped."""
        done = 0
        for offset, sizes in zip(self._offsets, self._sizes, strict=True):
            parts = part_of[done : done + len(sizes)]
            done += len(sizes)
            order = np.argsort(parts, kind="stable")[np.count_nonzero(parts < 0) :]
            starts = starts_of(sizes.T).T[order]
            packed = self._read(offset, int(sizes.sum()))
            self._file.write(
                offset, gather_pieces(packed, starts.ravel(), sizes[order].ravel()).data
            )
            part_sizes = np.bincount(parts[order], sizes[order].sum(axis=1), part_count)
            self._bounds.append(offset + np.append(0, np.cumsum(part_sizes.astype(np.int64))))
        self._sizes.clear()

    def part(self, number: int) -> Letters:
        """Gives a part's fragments in order of their numbers, each with its mates side by side."""
        pieces = []
        for bounds in self._bounds:
            start, end = bounds[number : number + 2].tolist()
            pieces.append(self._read(start, end - start))
        return np.concatenate(pieces)

    def _read(self, offset: int, size: int) -> Letters:
        return np.frombuffer(self._file.read(offset, size), np.uint8)
