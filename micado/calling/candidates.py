"""Chooses the alleles that are worth judging."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from micado.calling import genotypes, robust
from micado.evidence.evidence import Evidence
from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints, find_sorted, union
from micado.model.edit import Edit
from micado.model.settings import Settings
from micado.stats.counts import count_by_strand

_MIN_LISTED_READS = 2  # for --all-candidates; nearly every possible error has one read somewhere


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Some alleles to judge, in the order of the reference. They are the columns of all tables."""

    reference: ReferenceGraph
    long_insertions: Mapping[int, str]  # by key, the bases that are too many for a key to hold
    keys: Ints  # see graph/alleles.py
    sites: Sites
    is_known: Flags  # it is listed in --known
    is_requested: Flags  # it is reported whatever its verdict
    is_only_for_review: Flags  # it is below --min-vaf in every sample, but may deserve a look

    def __len__(self) -> int:
        return len(self.keys)

    def select(self, columns: slice) -> Candidates:
        return replace(
            self,
            keys=self.keys[columns],
            sites=self.sites.select(columns),
            is_known=self.is_known[columns],
            is_requested=self.is_requested[columns],
            is_only_for_review=self.is_only_for_review[columns],
        )

    def edits(self) -> list[Edit]:
        """Spell out the alleles as edits of `reference.text`, for a filter that needs the bases."""
        text = self.reference.text
        return [alleles.edit_of(key, text, self.long_insertions) for key in self.keys.tolist()]


class _Support(NamedTuple):
    """The least that an allele must have in some one sample."""

    reads: int
    fraction: float


def find_candidates(
    reference: ReferenceGraph,
    cohort: Sequence[Evidence],
    settings: Settings,
    forced: Collection[Edit],
    min_review_fraction: float,
) -> Candidates:
    """Collect the alleles that some sample supports, and the forced and known ones."""
    known = np.array([alleles.key_of(edit) for edit in reference.known], np.int64)
    requested = np.array([alleles.key_of(edit) for edit in forced], np.int64)
    if not settings.ploidy:
        requested = np.append(requested, known[reference.is_called(alleles.starts(known))])

    to_call = _support_to_call(settings)
    callable_keys = union(requested, _supported_alleles(reference, cohort, to_call))
    keys = callable_keys
    to_review = _Support(robust.MIN_READS, min_review_fraction)
    if to_review.fraction < to_call.fraction:
        keys = union(keys, _supported_alleles(reference, cohort, to_review))

    long_insertions = {
        alleles.key_of(edit): edit.alt
        for edit in [*forced, *reference.known]
        if len(edit.alt) > alleles.MAX_PACKED
    }
    for evidence in cohort:
        long_insertions.update(evidence.long_insertions)
    return Candidates(
        reference=reference,
        long_insertions=long_insertions,
        keys=keys,
        sites=reference.site_reader.sites(keys, long_insertions),
        is_known=find_sorted(np.sort(known), keys)[1],
        is_requested=find_sorted(np.sort(requested), keys)[1],
        is_only_for_review=~find_sorted(callable_keys, keys)[1],
    )


def _support_to_call(settings: Settings) -> _Support:
    if settings.all_candidates:
        return _Support(reads=_MIN_LISTED_READS, fraction=0)
    if settings.ploidy:
        return _Support(reads=genotypes.MIN_READS, fraction=genotypes.MIN_FRACTION)
    if settings.test == "published":
        return _Support(reads=1, fraction=settings.vaf_floor)
    return _Support(reads=robust.MIN_READS, fraction=settings.vaf_floor)


def _supported_alleles(
    reference: ReferenceGraph, cohort: Sequence[Evidence], least: _Support
) -> Ints:
    """Return the keys of the alleles in the called regions that some sample supports enough."""
    supported = np.zeros(0, np.int64)
    for evidence in cohort:
        observed = evidence.alleles
        keys = observed.keys[(observed.reads() >= least.reads) & ~alleles.is_void(observed.keys)]
        _, is_already_supported = find_sorted(supported, keys)
        keys = keys[~is_already_supported]
        if len(keys):
            sites = reference.site_reader.sites(keys, evidence.long_insertions)
            counts = count_by_strand(evidence, keys, BreakpointSpans(reference, sites))
            supported = union(supported, keys[counts.alt / counts.depth >= least.fraction])
    is_called = reference.is_called(alleles.starts(supported))
    return supported[is_called & ~_touches_an_n(reference, supported)]


def _touches_an_n(reference: ReferenceGraph, keys: Ints) -> Flags:
    """An N of the reference stands for any bases, or for none: no edit can be told there."""
    start, kind = alleles.starts(keys), alleles.kinds(keys)
    replaced_bases = np.select(
        [kind == alleles.DELETION, kind == alleles.SUBSTITUTION], [alleles.details(keys), 1]
    )
    margin = kind != alleles.SUBSTITUTION  # an indel also depends on the base on each side
    unknown = np.flatnonzero(np.frombuffer(reference.text.encode(), np.uint8) == ord("N"))
    unknown_before = np.searchsorted(unknown, start - margin)
    touches: Flags = np.searchsorted(unknown, start + replaced_bases + margin) > unknown_before
    return touches
