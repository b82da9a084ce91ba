"""Joints: where a read runs from the end of one amplicon into the start of another.

On one target a joint looks like a deletion or a duplication. It differs in that other reads
end there.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

from micado.evidence.census import Census
from micado.graph.chains import SMALL_SHIFT
from micado.graph.paths import LOOSE, Path, earliest
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints

_RAGGED = 3  # bases by which the ends of an amplicon's reads differ
_MAX_UNANCHORED = 40  # bases before a joint that errors may have kept from anchoring
_MIN_ENDS = 3
_ENDS_PER_JOINT = 0.5  # a read with a joint has outer ends too
_DEAD_END = 0.8  # share of reads that stop; one such side makes a joint
_SHARED_END = 0.25  # where amplicons overlap, other reads go on; then both sides must show it


class Joints:
    def __init__(self, reference: ReferenceGraph, census: Census, anchored: Ints) -> None:
        self._reference, self._census, self._anchored = reference, census, anchored

    @cached_property
    def _tips(self) -> dict[tuple[int, int], list[tuple[str, int]]]:
        tips = defaultdict(list)
        for (leave, rejoin, bases), number in self._census.numbers.items():
            if LOOSE in (leave, rejoin):
                tips[leave, rejoin].append((bases, int(self._census.counts[number])))
        return tips

    def is_joint(self, path: Path, count: int) -> bool:
        leave, _, bases = path
        rejoin = earliest(self._reference.text, path)[1]
        first, last = self._reference.bounds(leave - 1)
        if min(last - leave, rejoin - first) <= _RAGGED:
            return True
        left, right = self._followers(path) if count > 1 else (0, 0)
        needed = max(_MIN_ENDS, _ENDS_PER_JOINT * count)
        chains = self._census.chains

        def stopping(reach: int) -> list[float]:
            """On each side, the share of reads that end within `reach` of the last anchor."""
            high, low = min(leave + reach, last), max(rejoin - reach, first)
            ends = chains.ended[leave - _RAGGED : high + 1].sum() - right
            starts = chains.begun[low : rejoin + _RAGGED + 1].sum() - left
            sides = (ends, self._anchored[high]), (starts, self._anchored[low - 1])
            return [stop / (stop + go) if stop >= needed else 0 for stop, go in sides]

        wide = stopping(_RAGGED + min(len(bases), _MAX_UNANCHORED))
        return max(wide) >= _DEAD_END or min(stopping(_RAGGED)) >= _SHARED_END

    def _followers(self, path: Path) -> tuple[int, int]:
        """Reads that take this path and end before they can anchor again, from each side."""
        text = self._reference.text
        leave, rejoin, bases = path
        before, after, _ = earliest(text, path)
        onward = bases + text[rejoin : rejoin + _MAX_UNANCHORED]
        backward = text[max(before - _MAX_UNANCHORED, 0) : before] + bases
        # An adapter inside a joint also ends other reads: those must get past it to count.
        least = len(bases) if len(bases) > SMALL_SHIFT else 0
        lefts, rights = self._tips.get((LOOSE, after), []), self._tips.get((leave, LOOSE), [])
        return (
            sum(n for tip, n in lefts if len(tip) > least and backward.endswith(tip)),
            sum(n for tip, n in rights if len(tip) > least and onward.startswith(tip)),
        )
