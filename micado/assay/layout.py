"""Targets laid end to end, so that one number gives any position on any of them."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Ints
from micado.model.edit import Edit
from micado.model.target import Target


class SharedExon(NamedTuple):
    """An interval of a record that a later splice form holds too, `shift` further on."""

    start: int
    end: int
    shift: int


class Layout:
    """Some targets as one text, in which a separator stands before each and after the last."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.targets = list(targets)
        lengths = np.array([len(target.sequence) for target in targets])
        self.ends: Ints = np.cumsum(lengths + 1)
        self.starts: Ints = self.ends - lengths
        self._starts: list[int] = self.starts.tolist()
        self.shared_exons: list[SharedExon] = []

    def record_at(self, position: int) -> int:
        """The number of the target that holds a position."""
        return max(bisect.bisect_right(self._starts, position) - 1, 0)

    def bounds(self, position: int) -> tuple[int, int]:
        """Where the record that holds a position begins and ends."""
        record = self.record_at(position)
        return self._starts[record], self._starts[record] + len(self.targets[record].sequence)

    def place(self, target: int, edit: Edit) -> Edit:
        """An edit of one target, as an edit of the text."""
        return edit.moved(self._starts[target])

    def on_target(self, edit: Edit) -> tuple[Target, Edit]:
        """An edit of the text, as its target and an edit of that."""
        record = self.record_at(edit.start)
        return self.targets[record], edit.moved(-self._starts[record])

    def is_called(self, positions: Ints) -> Flags:
        """Whether each position is in a region of interest, and not merely in its flank."""
        regions = [
            (start + region.start - target.offset, start + region.end - target.offset)
            for start, target in zip(self._starts, self.targets, strict=True)
            for region in target.regions
        ]
        if not regions:
            return np.ones(len(positions), bool)
        starts, ends = np.sort(regions, axis=0).T
        opened = np.searchsorted(starts, positions, "right")
        inside: Flags = opened > np.searchsorted(ends, positions, "right")
        return inside
