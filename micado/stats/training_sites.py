"""The sites to which noise is fitted: every edit of one base, at some covered positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence
from micado.graph import alleles, contexts
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints, find_sorted

_MAX_POSITIONS = 50_000  # enough to fit to, and bounds the memory; a larger panel is sampled evenly
# The contexts of indels of several bases, outside runs and repeats.
MULTI_BASE_CONTEXTS = (
    contexts.DELETION_2,
    contexts.DELETION_3,
    contexts.INSERTION_2,
    contexts.INSERTION_3,
)


class TrainingRegion(NamedTuple):
    """Part of a run's targets, with every sample's evidence there."""

    reference: ReferenceGraph
    cohort: Sequence[Evidence]
    within: Ints | None = None  # the positions that may be used, if not all


class MultiBaseIndels(NamedTuple):
    """One sample's indels of several bases at the training positions."""

    kind: Ints  # an index into MULTI_BASE_CONTEXTS
    position: Ints  # the number of a training position
    reads: Ints


class _NumberedRegion(NamedTuple):
    """A region's training positions and edits, and the numbers that the first of each have."""

    reference: ReferenceGraph
    cohort: Sequence[Evidence]
    positions: Ints
    keys: Ints
    first_position: int
    first_edit: int


class TrainingSites:
    """The training positions and their one-base edits, each numbered through all the regions."""

    def __init__(self, regions: Sequence[TrainingRegion]) -> None:
        self.sample_count = len(regions[0].cohort)
        self.position_count = 0
        self.edit_count = 0
        self._regions: list[_NumberedRegion] = []
        position_numbers, sites = [], []
        for region in regions:
            positions = _training_positions(region)
            keys, rows = _one_base_edits(region.reference, positions)
            self._regions.append(
                _NumberedRegion(
                    reference=region.reference,
                    cohort=region.cohort,
                    positions=positions,
                    keys=keys,
                    first_position=self.position_count,
                    first_edit=self.edit_count,
                )
            )
            position_numbers.append(rows + self.position_count)
            sites.append(region.reference.site_reader.sites(keys, {}))
            self.position_count += len(positions)
            self.edit_count += len(keys)
        self.position_of: Ints = np.concatenate(position_numbers)  # by edit
        self.sites = Sites(*map(np.concatenate, zip(*sites, strict=True)))  # by edit

    def unit(self, sample: int) -> str:
        """Tell what one count of a sample stands for: a fragment, or some kind of molecule."""
        return self._regions[0].cohort[sample].molecules.unit

    def is_tagged(self, sample: int) -> bool:
        """Tell whether each count is a separate event. Untagged reads may copy one error."""
        return self.unit(sample) in ("tags", "duplex")

    def depth(self, sample: int) -> Ints:
        """Return a sample's depth at each training position."""
        return np.concatenate(
            [
                region.cohort[sample].depth(region.positions, region.reference.shared_exons)
                for region in self._regions
            ]
        )

    def one_base_edits(self, sample: int) -> tuple[Ints, Ints]:
        """Return the numbers of the one-base edits that a sample has, and their reads."""
        numbers, reads = [], []
        for region in self._regions:
            observed = region.cohort[sample].alleles
            rows, found = find_sorted(region.keys, observed.keys)
            numbers.append(rows[found] + region.first_edit)
            reads.append(observed.reads(found))
        return np.concatenate(numbers), np.concatenate(reads)

    def multi_base_indels(self, sample: int) -> Iterator[MultiBaseIndels]:
        """Yield a sample's short indels of two or more bases, region by region."""
        for region in self._regions:
            observed = region.cohort[sample].alleles
            kind, detail = alleles.kinds(observed.keys), alleles.details(observed.keys)
            row, found = find_sorted(region.positions, alleles.starts(observed.keys))
            # A deletion's detail is its length. That of an insertion of n bases is 4**n or more.
            is_deletion = (kind == alleles.DELETION) & (detail > 1)
            is_deletion &= detail <= contexts.SHORT_EDIT
            is_insertion = (kind == alleles.INSERTION) & (detail >= 4**2)
            indel_kind = np.where(is_deletion, detail > 2, 2 + (detail >= 4**3))
            chosen = found & (is_deletion | is_insertion)
            yield MultiBaseIndels(
                kind=indel_kind[chosen],
                position=row[chosen] + region.first_position,
                reads=observed.reads(chosen),
            )


def _training_positions(region: TrainingRegion) -> Ints:
    """Choose among the positions that some sample covers, each on its first splice form only."""
    reference = region.reference
    depth_changes = np.zeros(len(reference.text) + 1, np.int64)
    for evidence in region.cohort:
        for coverage in (evidence.forward, evidence.reverse):
            depth_changes[coverage.positions] += np.diff(coverage.begun - coverage.ended, prepend=0)
    is_covered = np.cumsum(depth_changes)[:-1] > 0
    is_base = reference.site_reader.codes < 4
    positions = np.flatnonzero(is_covered & is_base)
    positions = positions[~reference.is_on_earlier_form(positions)]
    if region.within is not None:
        _, is_within = find_sorted(region.within, positions)
        positions = positions[is_within]
    return positions[:: len(positions) // _MAX_POSITIONS + 1]


def _one_base_edits(reference: ReferenceGraph, positions: Ints) -> tuple[Ints, Ints]:
    """List the sorted keys of every left-aligned one-base edit, and each one's row of positions."""
    base_here = reference.site_reader.codes[positions, None]
    base_before = reference.site_reader.codes[positions - 1, None]
    start, bases = positions[:, None], np.arange(4)
    keys = np.hstack(
        [
            alleles.keys_of(start, alleles.SUBSTITUTION, bases),
            alleles.keys_of(start, alleles.DELETION, 1),
            alleles.keys_of(start, alleles.INSERTION, 4 + bases),
        ]
    )
    is_possible = np.hstack([bases != base_here, base_here != base_before, bases != base_before])
    return keys[is_possible], np.nonzero(is_possible)[0]
