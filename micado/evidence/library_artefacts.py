"""Alleles that a library's preparation could have made, and their fragments that it could not."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from micado.graph import alleles
from micado.graph.hairpins import mirrored_stretch
from micado.graph.haplotypes import Haplotype
from micado.graph.paths import growth
from micado.graph.rules import RULES
from micado.kernel.rows import Assigned
from micado.model.arrays import Ints


class ArtefactCounter:
    """Keeps where the fragments of those alleles end."""

    def __init__(self, text: str, haplotypes: Sequence[Haplotype], is_sheared: bool) -> None:
        self._mirrored: dict[int, tuple[int, int]] = {}
        self._jumps: set[int] = set()
        seen, beyond = set[int](), RULES.least_apart  # a few bases match on by chance
        for own in haplotypes:  # strongest first, so an allele is judged on its main haplotype
            keys = {alleles.key_of(edit) for edit in own.edits} - seen
            seen |= keys
            if keys and not own.is_shadow and (stretch := mirrored_stretch(text, own.path)):
                self._mirrored.update(
                    dict.fromkeys(keys, (stretch[0] - beyond, stretch[1] + beyond))
                )
            # In an amplicon, all molecules have the same ends.
            if is_sheared and abs(growth(own.path)) > RULES.small_shift:
                self._jumps |= keys
        self._keys = np.array([*self._mirrored, *self._jumps], np.int64)
        self._ends: dict[int, Counter[tuple[int, int]]] = defaultdict(Counter)
        self._past: Counter[int] = Counter()

    def add(self, assigned: Assigned) -> None:
        own = assigned.holdings[np.isin(assigned.holdings["key"], self._keys)]
        if not len(own):
            return
        covers, fragments = assigned.covers, assigned.fragments
        start, end = fragments["first"].copy(), fragments["last"].copy()
        np.minimum.at(start, covers["fragment"], covers["start"])
        np.maximum.at(end, covers["fragment"], covers["end"])
        held, folded = own[["key", "fragment"]].tolist(), set()
        for key, fragment in held:
            if key in self._jumps:
                self._ends[key][fragments[fragment].item()[2:4]] += 1
            if key in self._mirrored:
                low, high = self._mirrored[key]
                if start[fragment] >= low or end[fragment] <= high:
                    folded.add(fragment)
        # The copied arm may read as a further allele, which seems to take the first one past.
        self._past.update(key for key, fragment in held if fragment not in folded)

    def past_hairpins(self) -> tuple[Ints, Ints]:
        """A folded molecule leaves the reference where the repeat ends, on one side."""
        return _columns({key: self._past[key] for key in self._mirrored})

    def other_molecules(self) -> tuple[Ints, Ints]:
        """The fragments that are no copies of the commonest: they share neither of its ends."""
        counts = {}
        for key in self._jumps:
            ends = self._ends[key]
            first, last = min(ends, key=lambda own: (-ends[own], own), default=(0, 0))
            counts[key] = sum(n for (a, b), n in ends.items() if a != first and b != last)
        return _columns(counts)


def _columns(counts: dict[int, int]) -> tuple[Ints, Ints]:
    return np.array(list(counts), np.int64), np.array([list(counts.values())], np.int64)
