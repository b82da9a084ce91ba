"""Samples' evidence side by side, for some alleles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.evidence.evidence import ArtefactSupport, Evidence, InAmplicons
from micado.evidence.unproposed_depth import Forks
from micado.graph import alleles
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags, Ints, find, ranges, totals, union

_NEIGHBOUR_READS, _NEIGHBOURS = 5, 100  # the least reads, and the most alleles, to look at


@dataclass
class Counts:
    """Each table has a row per sample and a column per allele."""

    alt_forward: Ints
    alt_reverse: Ints
    depth_forward: Ints
    depth_reverse: Ints
    weak: Ints
    host_reads: Ints  # 0 unless the allele could be a shadow in that sample
    shadow_context: Ints
    neighbour: Ints  # reads of the strongest other allele that touches the site
    past_hairpin: Ints  # the allele's fragments that no hairpin could have made
    other_molecules: Ints  # those that are no copies of one chimera
    # The first four tables again, as strands are compared: see evidence/amplicons.py.
    compared: Ints

    @property
    def alt(self) -> Ints:
        return self.alt_forward + self.alt_reverse

    @property
    def depth(self) -> Ints:
        return self.depth_forward + self.depth_reverse

    def select(self, columns: slice | Flags) -> Counts:
        return Counts(*(table[..., columns] for table in vars(self).values()))


def strand_counts(evidence: Evidence, keys: Ints, forks: Forks) -> Ints:
    """Fragments for each allele, forward and reverse; its depth, likewise; and the weak ones."""
    own, counts = evidence.alleles, np.zeros((5, len(keys)), np.int64)
    rows, found = find(own.keys, keys)
    for row, column in ((0, own.forward), (1, own.reverse), (4, own.weak)):
        counts[row, found] = column[rows[found]]
    counts[2:4] = np.maximum(evidence.strand_depths(keys, forks), counts[:2])
    return counts


def gather(
    reference: ReferenceGraph, cohort: Sequence[Evidence], keys: Ints, sites: Sites
) -> Counts:
    tables, forks = np.zeros((14, len(cohort), len(keys)), np.int32), Forks(reference, sites)
    for row, evidence in enumerate(cohort):
        tables[:5, row] = strand_counts(evidence, keys, forks)
        columns, found = find(keys, evidence.shadows.keys)
        tables[5, row, columns[found]] = evidence.shadows.host_reads[found]
        tables[6, row, columns[found]] = evidence.shadows.context[found]
        tables[7, row] = _neighbour(evidence, keys, sites)
        tables[8:10, row] = tables[0, row] + tables[1, row]
        tables[10:, row] = tables[:4, row]
        if details := evidence.details:
            _fill_in(tables[8:9, row], keys, details.hairpins)
            _fill_in(tables[9:10, row], keys, details.chimeras)
            _fill_in(tables[10:, row], keys, details.amplicons)
    return Counts(*[*tables[:10], tables[10:]])


def _fill_in(rows: Ints, keys: Ints, table: ArtefactSupport | InAmplicons) -> None:
    """Copy a table's columns to the rows, for the alleles that it has."""
    own_keys, *counts = vars(table).values()
    if len(own_keys):
        columns, found = find(keys, own_keys)
        rows[:, columns[found]] = np.array(counts)[:, found]


def _neighbour(evidence: Evidence, keys: Ints, sites: Sites) -> Ints:
    """The reads of the commonest other allele that starts in each site's window."""
    own = evidence.alleles
    bounds = alleles.keys_of(np.array([sites.low.min(), sites.high.max()]), 0, 0)
    near = slice(*np.searchsorted(own.keys, bounds))
    reads = own.reads(near)
    common = np.flatnonzero((reads >= _NEIGHBOUR_READS) & ~alleles.is_void(own.keys[near]))
    others = own.keys[near][common]
    starts = alleles.starts(others)
    first, last = np.searchsorted(starts, sites.low), np.searchsorted(starts, sites.high)
    sizes = np.minimum(last - first, _NEIGHBOURS)
    column, row = np.repeat(np.arange(len(keys)), sizes), ranges(first, sizes)
    strongest = np.zeros(len(keys), np.int64)
    np.maximum.at(strongest, column, reads[common[row]] * (others[row] != keys[column]))
    return strongest


def altered_reads(evidence: Evidence, keys: Ints) -> list[Ints]:
    """By strand, the reads that hold any allele at the first position of each of sorted `keys`."""
    position, kind = alleles.starts(keys), alleles.kinds(keys)
    bounds = alleles.keys_of(
        np.array([position[0] - RULES.max_jump, position[-1] + RULES.max_jump]), 0, 0
    )
    near = slice(*np.searchsorted(evidence.alleles.keys, bounds))
    own = evidence.alleles.keys[near]
    start, own_kind = alleles.starts(own), alleles.kinds(own)
    deletes = own_kind == alleles.DELETION
    substitutes = (own_kind == alleles.SUBSTITUTION) & ~alleles.is_void(own)
    sites, site = np.unique(position, return_inverse=True)
    index, found = find(sites, start)
    past_deletion = np.searchsorted(sites, start[deletes] + alleles.details(own[deletes]))
    # A deletion's like, which begins inside it, is no reference either.
    size, other_size = alleles.details(keys), alleles.details(own)
    others = np.flatnonzero(deletes & (other_size > 1))
    first = np.searchsorted(start[others], position, "right")
    inside = (np.searchsorted(start[others], position + size) - first) * (kind == alleles.DELETION)
    column, other = (
        np.repeat(np.arange(len(keys)), np.maximum(inside, 0)),
        others[ranges(first, np.maximum(inside, 0))],
    )
    is_alike = 2 * other_size[other] > size[column]
    altered = []
    for reads in (evidence.alleles.forward[near], evidence.alleles.reverse[near]):
        opened = totals(np.searchsorted(sites, start[deletes]), reads[deletes], len(sites) + 1)
        deleted = np.cumsum(opened - totals(past_deletion, reads[deletes], len(sites) + 1))
        substituted = totals(index, reads * (found & substitutes), len(sites))
        inserted = totals(index, reads * (found & (own_kind >= alleles.INSERTION)), len(sites))
        altered.append(
            deleted[site]
            + substituted[site] * (kind <= alleles.DELETION)
            + inserted[site] * (kind >= alleles.DELETION)
            + totals(column, reads[other] * is_alike, len(keys))
        )
    return altered


def candidates(
    reference: ReferenceGraph, cohort: Sequence[Evidence], min_reads: int, min_vaf: float
) -> Ints:
    """The alleles that have enough reads, at a high enough fraction, in some sample."""
    found = np.zeros(0, np.int64)
    for evidence in cohort:
        own = evidence.alleles
        enough = own.reads() >= min_reads
        keys = own.keys[enough & ~alleles.is_void(own.keys)]
        keys = keys[~find(found, keys)[1]]
        if len(keys):
            forks = Forks(reference, reference.site_reader.sites(keys, evidence.long_insertions))
            counts = strand_counts(evidence, keys, forks)
            found = union(found, keys[counts[:2].sum(0) / counts[2:4].sum(0) >= min_vaf])
    return found[reference.is_called(alleles.starts(found)) & ~_touch_an_n(reference, found)]


def _touch_an_n(reference: ReferenceGraph, keys: Ints) -> Flags:
    """An N of the reference stands for any bases, or for none: no edit can be told there."""
    start, kind = alleles.starts(keys), alleles.kinds(keys)
    size = np.select(
        [kind == alleles.DELETION, kind == alleles.SUBSTITUTION], [alleles.details(keys), 1]
    )
    beside = kind != alleles.SUBSTITUTION
    unknown = np.flatnonzero(np.frombuffer(reference.text.encode(), np.uint8) == ord("N"))
    touch: Flags = np.searchsorted(unknown, start - beside) < np.searchsorted(
        unknown, start + size + beside
    )
    return touch
