"""Alleles that a library's preparation could have made, and their fragments that it could not.

A *hairpin* is a fragment whose end folded back and copied its other arm. A *chimera* is two sheared
fragments that were ligated and then amplified, and it reads as a long indel.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from micado.graph import alleles
from micado.graph.hairpins import copied_interval
from micado.graph.haplotypes import Haplotype
from micado.graph.paths import growth
from micado.graph.rules import RULES
from micado.kernel.rows import Assigned
from micado.model.arrays import Ints

_CHANCE_MATCH = 3  # bases that a folded fragment may go on matching past the interval it copied


class ArtefactCounter:
    """Notes, batch by batch, where the fragments of a sample's suspect alleles end.

    `haplotypes` come strongest first, and an allele is judged on the first that has it.
    """

    def __init__(self, text: str, haplotypes: Sequence[Haplotype], is_sheared: bool) -> None:
        self._hairpin_intervals: dict[int, tuple[int, int]] = {}  # by allele
        self._long_indels: set[int] = set()
        judged: set[int] = set()
        for haplotype in haplotypes:
            keys = {alleles.key_of(edit) for edit in haplotype.edits} - judged
            judged |= keys
            if (
                keys
                and not haplotype.is_shadow
                and (copied := copied_interval(text, haplotype.path))
            ):
                interval = copied[0] - _CHANCE_MATCH, copied[1] + _CHANCE_MATCH
                self._hairpin_intervals.update(dict.fromkeys(keys, interval))
            # In an amplicon all molecules have the same ends, so those tell nothing.
            if is_sheared and abs(growth(haplotype.path)) > RULES.small_shift:
                self._long_indels |= keys
        self._suspects = np.array([*self._hairpin_intervals, *self._long_indels], np.int64)
        self._fragment_ends: dict[int, Counter[tuple[int, int]]] = defaultdict(Counter)  # by allele
        self._unfolded_fragments: Counter[int] = Counter()  # by allele

    def add(self, assigned: Assigned) -> None:
        """Takes in one batch of assigned fragments."""
        fragment_alleles = assigned.fragment_alleles[
            np.isin(assigned.fragment_alleles["key"], self._suspects)
        ]
        if not len(fragment_alleles):
            return
        covers = assigned.covers
        first, last = assigned.fragments["first"], assigned.fragments["last"]
        leftmost, rightmost = first.copy(), last.copy()
        np.minimum.at(leftmost, covers["fragment"], covers["start"])
        np.maximum.at(rightmost, covers["fragment"], covers["end"])

        held, folded = fragment_alleles[["key", "fragment"]].tolist(), set()
        for key, fragment in held:
            if key in self._long_indels:
                self._fragment_ends[key][first.item(fragment), last.item(fragment)] += 1
            if key in self._hairpin_intervals:
                low, high = self._hairpin_intervals[key]
                if leftmost[fragment] >= low or rightmost[fragment] <= high:
                    folded.add(fragment)
        # The copied arm may read as a further allele, which seems to take the first one past. So a
        # fragment that is folded at any allele counts for none.
        self._unfolded_fragments.update(key for key, fragment in held if fragment not in folded)

    def past_hairpins(self) -> tuple[Ints, Ints]:
        """The alleles that a hairpin could make, and their fragments that go past both its ends.

        A folded molecule leaves the reference where the inverted repeat ends, on one side.
        """
        return _as_table({key: self._unfolded_fragments[key] for key in self._hairpin_intervals})

    def other_molecules(self) -> tuple[Ints, Ints]:
        """The alleles that a chimera could make, and their fragments that are of other molecules.

        Those share neither end with the allele's commonest fragment, and so are no copies of it.
        """
        counts = {}
        for key in self._long_indels:
            fragments = self._fragment_ends[key]
            commonest = min(fragments, key=lambda ends: (-fragments[ends], ends), default=(0, 0))
            counts[key] = sum(
                count
                for (first, last), count in fragments.items()
                if first != commonest[0] and last != commonest[1]
            )
        return _as_table(counts)


def _as_table(counts: dict[int, int]) -> tuple[Ints, Ints]:
    """Counts by allele, as an array of keys and a table of one row."""
    return np.array(list(counts), np.int64), np.array([list(counts.values())], np.int64)
