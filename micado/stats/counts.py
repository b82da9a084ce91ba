"""The samples' fragment counts for some alleles, side by side in tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Details, Evidence
from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags, Ints, concatenated_ranges, find_sorted, group_totals, look_up

_MIN_NEIGHBOUR_READS = 5  # an allele with fewer is too weak to change the errors beside it
_MAX_NEIGHBOURS = 100  # alleles are looked at in one site, to bound the work in a long one
_OVERLAPPING_SIZE = 0.5  # of a deletion: a longer one that starts inside it is a variant of it


class Fragments(NamedTuple):
    """Of some group of fragments: those that hold an allele, and all that are for or against it."""

    alt: Ints
    depth: Ints

    def at(self, cells: Flags | tuple[slice, slice | Flags]) -> Fragments:
        """Select some of the counts, as an index selects from an array."""
        return Fragments(self.alt[cells], self.depth[cells])


class StrandCounts(NamedTuple):
    """The fragments of each strand."""

    forward: Fragments
    reverse: Fragments

    @classmethod
    def zeros(cls, shape: tuple[int, int]) -> StrandCounts:
        return cls(
            forward=Fragments(alt=np.zeros(shape, np.int32), depth=np.zeros(shape, np.int32)),
            reverse=Fragments(alt=np.zeros(shape, np.int32), depth=np.zeros(shape, np.int32)),
        )

    @property
    def alt(self) -> Ints:
        return self.forward.alt + self.reverse.alt

    @property
    def depth(self) -> Ints:
        return self.forward.depth + self.reverse.depth

    def at(self, cells: Flags | tuple[slice, slice | Flags]) -> StrandCounts:
        """Select some of the counts, as an index selects from an array."""
        return StrandCounts(self.forward.at(cells), self.reverse.at(cells))

    def set_row(self, row: int, sample: StrandCounts) -> None:
        """Copy one sample's counts into these tables."""
        for table, counts in zip(self, sample, strict=True):
            table.alt[row] = counts.alt
            table.depth[row] = counts.depth


@dataclass(frozen=True, kw_only=True)
class Counts:
    """What tests and filters know of the reads. Tables have a row per sample, a column per allele.

    An allele is a *shadow* if it could be an error on the haplotype of a stronger allele beside it,
    its host.
    """

    strands: StrandCounts
    # The fragments whose strands can be compared. In paired amplicons, these are the ones of the
    # amplicons that have the allele, by orientation. Elsewhere they are the same as `strands`.
    comparable: StrandCounts
    weak: Ints  # the allele's fragments whose base has a quality that the sample often gets wrong
    host_reads: Ints  # 0 unless the allele could be a shadow in that sample
    shadow_context: Ints  # the context that the error has on the host's haplotype
    neighbour_reads: Ints  # of the strongest other allele that touches the site
    past_hairpin: Ints  # the allele's fragments that no hairpin could have made
    other_molecules: Ints  # the allele's fragments that are no copies of one chimera

    @classmethod
    def zeros(cls, sample_count: int, allele_count: int) -> Counts:
        shape = sample_count, allele_count
        return cls(
            strands=StrandCounts.zeros(shape),
            comparable=StrandCounts.zeros(shape),
            weak=np.zeros(shape, np.int32),
            host_reads=np.zeros(shape, np.int32),
            shadow_context=np.zeros(shape, np.int32),
            neighbour_reads=np.zeros(shape, np.int32),
            past_hairpin=np.zeros(shape, np.int32),
            other_molecules=np.zeros(shape, np.int32),
        )

    @property
    def alt(self) -> Ints:
        """The fragments that hold the allele, on both strands."""
        return self.strands.alt

    @property
    def depth(self) -> Ints:
        """The fragments that are for the allele or against it, on both strands."""
        return self.strands.depth

    def select(self, columns: slice | Flags) -> Counts:
        """Keep some of the alleles."""
        cells, tables = (slice(None), columns), {}
        for field in fields(self):
            table = getattr(self, field.name)
            tables[field.name] = table[cells] if isinstance(table, np.ndarray) else table.at(cells)
        return Counts(**tables)  # type: ignore[arg-type]


def gather(
    reference: ReferenceGraph, cohort: Sequence[Evidence], keys: Ints, sites: Sites
) -> Counts:
    """Look up the alleles with these sorted keys in every sample's evidence."""
    counts = Counts.zeros(len(cohort), len(keys))
    breakpoints = BreakpointSpans(reference, sites)
    for row, evidence in enumerate(cohort):
        by_strand = count_by_strand(evidence, keys, breakpoints)
        counts.strands.set_row(row, by_strand)
        counts.weak[row] = look_up(evidence.alleles.keys, evidence.alleles.weak, keys)
        counts.neighbour_reads[row] = _neighbour_reads(evidence, keys, sites)
        shadows = evidence.shadows
        _overwrite(counts.host_reads[row], keys, shadows.keys, shadows.host_reads)
        _overwrite(counts.shadow_context[row], keys, shadows.keys, shadows.context)
        # The evidence lists only the alleles for which these three differ from the plain counts.
        counts.comparable.set_row(row, by_strand)
        counts.past_hairpin[row] = counts.other_molecules[row] = by_strand.alt
        if evidence.details:
            _add_artefact_evidence(counts, row, keys, evidence.details)
    return counts


def _add_artefact_evidence(counts: Counts, row: int, keys: Ints, details: Details) -> None:
    hairpins, chimeras, amplicons = details.hairpins, details.chimeras, details.amplicons
    _overwrite(counts.past_hairpin[row], keys, hairpins.keys, hairpins.reads)
    _overwrite(counts.other_molecules[row], keys, chimeras.keys, chimeras.reads)
    forward, reverse = counts.comparable
    _overwrite(forward.alt[row], keys, amplicons.keys, amplicons.forward)
    _overwrite(reverse.alt[row], keys, amplicons.keys, amplicons.reverse)
    _overwrite(forward.depth[row], keys, amplicons.keys, amplicons.all_forward)
    _overwrite(reverse.depth[row], keys, amplicons.keys, amplicons.all_reverse)


def _overwrite(values: Ints, keys: Ints, listed_keys: Ints, listed_values: Ints) -> None:
    """Change the values of those `keys` that a table lists, and leave the others as they are."""
    if len(listed_keys):
        columns, found = find_sorted(keys, listed_keys)
        values[columns[found]] = listed_values[found]


def count_by_strand(evidence: Evidence, keys: Ints, breakpoints: BreakpointSpans) -> StrandCounts:
    """Count one sample's fragments at each allele, whether or not the sample has it."""
    rows, found = find_sorted(evidence.alleles.keys, keys)
    forward, reverse = np.zeros((2, len(keys)), np.int64)
    forward[found] = evidence.alleles.forward[rows[found]]
    reverse[found] = evidence.alleles.reverse[rows[found]]
    forward_depth, reverse_depth = evidence.strand_depths(keys, breakpoints)
    return StrandCounts(
        forward=Fragments(alt=forward, depth=np.maximum(forward_depth, forward)),
        reverse=Fragments(alt=reverse, depth=np.maximum(reverse_depth, reverse)),
    )


def _alleles_between(evidence: Evidence, start: int, end: int) -> slice:
    """Find the rows of a sample's alleles that start in an interval."""
    bounds = alleles.keys_of(np.array([start, end]), 0, 0)
    return slice(*np.searchsorted(evidence.alleles.keys, bounds))


def _neighbour_reads(evidence: Evidence, keys: Ints, sites: Sites) -> Ints:
    """Count the reads of the commonest other allele that starts in each allele's site."""
    near = _alleles_between(evidence, sites.low.min(), sites.high.max())
    near_keys, near_reads = evidence.alleles.keys[near], evidence.alleles.reads(near)
    is_common = (near_reads >= _MIN_NEIGHBOUR_READS) & ~alleles.is_void(near_keys)
    common_keys, common_reads = near_keys[is_common], near_reads[is_common]
    starts = alleles.starts(common_keys)
    first, last = np.searchsorted(starts, sites.low), np.searchsorted(starts, sites.high)
    sizes = np.minimum(last - first, _MAX_NEIGHBOURS)
    # These two list every pair of an allele and a neighbour.
    column, neighbour = np.repeat(np.arange(len(keys)), sizes), concatenated_ranges(first, sizes)
    is_other = common_keys[neighbour] != keys[column]
    strongest = np.zeros(len(keys), np.int64)
    np.maximum.at(strongest, column, common_reads[neighbour] * is_other)
    return strongest


def altered_reads(evidence: Evidence, keys: Ints) -> list[Ints]:
    """Count, by strand, the reads that hold any allele at the first position of each of `keys`.

    The rest of the depth is the reference's. The keys must be sorted.
    """
    position, kind = alleles.starts(keys), alleles.kinds(keys)
    near = _alleles_between(
        evidence, position[0] - RULES.longest_indel, position[-1] + RULES.longest_indel
    )
    near_keys = evidence.alleles.keys[near]
    rivals = _AllelesAtPositions(near_keys, position)
    column, overlapping = _overlapping_deletions(near_keys, keys)
    altered = []
    for reads in (evidence.alleles.forward[near], evidence.alleles.reverse[near]):
        # A substitution and an insertion can lie on one read, so neither counts at the other.
        altered.append(
            rivals.deleting(reads)
            + rivals.substituting(reads) * (kind <= alleles.DELETION)
            + rivals.inserting(reads) * (kind >= alleles.DELETION)
            + group_totals(column, reads[overlapping], len(keys))
        )
    return altered


class _AllelesAtPositions:
    """Sums the reads of a sample's alleles at some positions, for each kind of allele."""

    def __init__(self, keys: Ints, positions: Ints) -> None:
        start, kind = alleles.starts(keys), alleles.kinds(keys)
        distinct, self._which = np.unique(positions, return_inverse=True)
        self._size = len(distinct)
        self._index, starts_there = find_sorted(distinct, start)
        self._substitutes = starts_there & (kind == alleles.SUBSTITUTION) & ~alleles.is_void(keys)
        self._inserts = starts_there & (kind >= alleles.INSERTION)
        self._deletes = kind == alleles.DELETION
        deletion_start = start[self._deletes]
        deletion_end = deletion_start + alleles.details(keys[self._deletes])
        self._first_deleted = np.searchsorted(distinct, deletion_start)
        self._past_deleted = np.searchsorted(distinct, deletion_end)

    def substituting(self, reads: Ints) -> Ints:
        summed: Ints = group_totals(self._index, reads * self._substitutes, self._size)[self._which]
        return summed

    def inserting(self, reads: Ints) -> Ints:
        summed: Ints = group_totals(self._index, reads * self._inserts, self._size)[self._which]
        return summed

    def deleting(self, reads: Ints) -> Ints:
        """A deletion counts at every position that it removes."""
        begun = group_totals(self._first_deleted, reads[self._deletes], self._size + 1)
        ended = group_totals(self._past_deleted, reads[self._deletes], self._size + 1)
        summed: Ints = np.cumsum(begun - ended)[self._which]
        return summed


def _overlapping_deletions(sample_keys: Ints, keys: Ints) -> tuple[Ints, Ints]:
    """Pair each deletion among `keys` with the sample's similar ones that start inside it.

    Their reads have the deletion's first base, and yet are not the reference. The result is each
    pair's index in `keys`, and its index in `sample_keys`.
    """
    position, size = alleles.starts(keys), alleles.details(keys)
    sample_size = alleles.details(sample_keys)
    deletions = np.flatnonzero((alleles.kinds(sample_keys) == alleles.DELETION) & (sample_size > 1))
    starts = alleles.starts(sample_keys[deletions])
    first = np.searchsorted(starts, position, "right")
    inside = np.maximum(np.searchsorted(starts, position + size) - first, 0)
    inside *= alleles.kinds(keys) == alleles.DELETION
    column, other = (
        np.repeat(np.arange(len(keys)), inside),
        deletions[concatenated_ranges(first, inside)],
    )
    is_similar = sample_size[other] > _OVERLAPPING_SIZE * size[column]
    return column[is_similar], other[is_similar]
