"""The sites from which noise is learnt: every edit of one base, at some covered positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence
from micado.graph import alleles, contexts
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints, find

_MAX_POSITIONS = 50_000  # enough to learn from; a larger panel is sampled evenly
LONGER = contexts.DELETION_2, contexts.DELETION_3, contexts.INSERTION_2, contexts.INSERTION_3


class TrainingRegion(NamedTuple):
    """Part of a run, with every sample's evidence there."""

    reference: ReferenceGraph
    cohort: Sequence[Evidence]
    within: Ints | None = None  # the positions that may be used, if not all


class TrainingSites:
    """Positions and one-base edits are numbered through all of some stretches."""

    def __init__(self, parts: Sequence[TrainingRegion]) -> None:
        self._parts, self.samples = parts, len(parts[0].cohort)
        self._positions = list(map(_covered, parts))
        edits = [
            _one_base_edits(part.reference, positions)
            for part, positions in zip(parts, self._positions, strict=True)
        ]
        self._keys = [keys for keys, _ in edits]
        self._first_position = np.cumsum([0, *map(len, self._positions)])
        self._first_edit = np.cumsum([0, *map(len, self._keys)])
        self.size = int(self._first_position[-1])
        # By edit: the number of its position, and its site.
        self.place: Ints = np.concatenate(
            [place + first for (_, place), first in zip(edits, self._first_position, strict=False)]
        )
        sites = [
            part.reference.site_reader.sites(keys, {})
            for part, keys in zip(parts, self._keys, strict=True)
        ]
        self.sites = Sites(*map(np.concatenate, zip(*sites, strict=True)))

    def unit(self, sample: int) -> str:
        return self._parts[0].cohort[sample].molecules.unit

    def depth(self, sample: int) -> Ints:
        """By position."""
        return np.concatenate(
            [
                part.cohort[sample].depth(positions, part.reference.mirrors)
                for part, positions in zip(self._parts, self._positions, strict=True)
            ]
        )

    def observed(self, sample: int) -> tuple[Ints, Ints]:
        """The one-base edits that a sample has, and their reads."""
        numbers, reads = [], []
        for part, keys, first in zip(self._parts, self._keys, self._first_edit, strict=False):
            own = part.cohort[sample].alleles
            rows, found = find(keys, own.keys)
            numbers.append(rows[found] + first)
            reads.append(own.reads(found))
        return np.concatenate(numbers), np.concatenate(reads)

    def longer(self, sample: int) -> Iterator[tuple[tuple[Ints, Ints], Ints]]:
        """Its indels of several bases: each one's kind in LONGER and its position; its reads."""
        starts = self._first_position
        for part, positions, first in zip(self._parts, self._positions, starts, strict=False):
            own = part.cohort[sample].alleles
            kind, detail = alleles.kinds(own.keys), alleles.details(own.keys)
            place, found = find(positions, alleles.starts(own.keys))
            deletion = (kind == alleles.DELETION) & (detail > 1) & (detail <= contexts.SHORT_EDIT)
            insertion = (kind == alleles.INSERTION) & (detail >= 4**2)
            row = np.where(deletion, detail > 2, 2 + (detail >= 4**3))
            rows = found & (deletion | insertion)
            yield (row[rows], place[rows] + first), own.reads(rows)


def _covered(part: TrainingRegion) -> Ints:
    reference = part.reference
    reached = np.zeros(len(reference.text) + 1, np.int64)
    for evidence in part.cohort:
        for coverage in (evidence.forward, evidence.reverse):
            reached[coverage.positions] += np.diff(coverage.begun - coverage.ended, prepend=0)
    positions = np.flatnonzero((np.cumsum(reached)[:-1] > 0) & (reference.site_reader.codes < 4))
    positions = positions[~reference.is_mirrored(positions)]
    if part.within is not None:
        positions = positions[find(part.within, positions)[1]]
    return positions[:: len(positions) // _MAX_POSITIONS + 1]


def _one_base_edits(reference: ReferenceGraph, positions: Ints) -> tuple[Ints, Ints]:
    """The sorted keys of every left-aligned one-base edit, and the row of each one's position."""
    here, before = (reference.site_reader.codes[at, None] for at in (positions, positions - 1))
    start, bases = positions[:, None], np.arange(4)
    keys = np.hstack(
        [
            alleles.keys_of(start, alleles.SUBSTITUTION, bases),
            alleles.keys_of(start, alleles.DELETION, 1),
            alleles.keys_of(start, alleles.INSERTION, 4 + bases),
        ]
    )
    possible = np.hstack([bases != here, here != before, bases != before])
    return keys[possible], np.nonzero(possible)[0]
