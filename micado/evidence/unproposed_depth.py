"""The depth of alleles that a sample did not propose, from what its fragments cover.

It follows the rule by which the kernel counts a proposed one. An edit has two breakpoints: a read
that goes right parts from the other allele at the left one, and a read that goes left at the right
one. A fragment counts if it crosses a breakpoint with enough bases on each side.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.evidence.coverage import Coverage
from micado.graph.contexts import MARGIN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints


class BreakpointSpans:
    """The spans that a fragment must cover to cross each breakpoint of some alleles.

    They are the same for every sample. With `on_forms`, the fragments of all splice forms that
    have an allele's site count.
    """

    def __init__(self, reference: ReferenceGraph, sites: Sites, on_forms: bool = True) -> None:
        self.sites = sites
        self.shared_exons = reference.shared_exons if on_forms else []
        self._start = sites.low + MARGIN
        self._left_breakpoint = self._start + sites.width
        self._needed_beyond = sites.beyond_breakpoint
        self._indels = np.flatnonzero(sites.growth)
        self._duplications = np.flatnonzero(sites.copied)

        # There is a span for each allele's left breakpoint, and then for each indel's right one.
        right_breakpoint = self._start + sites.deleted
        allele = np.concatenate([np.arange(len(self._start)), self._indels])
        low = np.concatenate([sites.low, (right_breakpoint - self._needed_beyond)[self._indels]])
        high = np.concatenate(
            [self._left_breakpoint + self._needed_beyond, sites.high[self._indels]]
        )

        # An indel that can slide out of a primer is seen from the primer's end.
        is_substitution = sites.growth == 0
        ends, starts = reference.primer_ends, reference.primer_starts
        before = np.searchsorted(ends, self._left_breakpoint - is_substitution, "right") - 1
        after = np.searchsorted(starts, right_breakpoint + is_substitution)
        self._span_low = np.maximum(low, ends[before][allele] - MARGIN)
        self._span_high = np.minimum(high, starts[after][allele] + MARGIN)
        self._span_site = self._start[allele]

    def crossing(self, fragments: Sequence[Coverage], reads: Sequence[Coverage]) -> Ints:
        """Each allele's depth at the breakpoint that more fragments cross: a row per strand.

        `fragments` and `reads` are a sample's coverage by each of those, also by strand.
        """
        by_span = np.array(
            [
                strand.on_forms(self._span_low, self._span_high, self._span_site, self.shared_exons)
                for strand in fragments
            ]
        )
        depths, at_right = by_span[:, : len(self._start)], by_span[:, len(self._start) :]
        right_has_more = at_right.sum(axis=0) > depths[:, self._indels].sum(axis=0)
        depths[:, self._indels[right_has_more]] = at_right[:, right_has_more]
        if len(self._duplications):
            depths[:, self._duplications] = self._duplication_depths(fragments, reads)
        return depths

    def _duplication_depths(self, fragments: Sequence[Coverage], reads: Sequence[Coverage]) -> Ints:
        """The depths of the duplications: the reads that run out of the duplicated interval.

        Only such a read could have turned back. Both mates of a fragment may run out, so the sum is
        capped at the fragments over the interval's better-covered end.
        """
        start, end = self._start[self._duplications], self._left_breakpoint[self._duplications]
        beyond = self._needed_beyond[self._duplications]

        def covering(coverage: Coverage, low: Ints, high: Ints) -> Ints:
            return coverage.on_forms(low, high, start, self.shared_exons)

        at_start = sum(covering(strand, start - MARGIN, start + MARGIN) for strand in fragments)
        at_end = sum(covering(strand, end - MARGIN, end + MARGIN) for strand in fragments)
        rightwards, leftwards = reads
        forward = covering(rightwards, end - MARGIN, end + beyond)
        reverse = covering(leftwards, start - beyond, start + MARGIN)
        return np.array([forward, np.clip(np.maximum(at_start, at_end) - forward, 0, reverse)])

    def are_among(self, positions: Ints) -> Flags:
        """Whether each allele is an indel that can have a breakpoint at one of sorted positions."""
        is_among = np.zeros(len(self._start), bool)
        if not len(positions):
            return is_among
        for offset in (0, self.sites.deleted):
            first = np.searchsorted(positions, self._start + offset)
            is_among |= first < np.searchsorted(positions, self._left_breakpoint + offset, "right")
        is_among &= self.sites.growth != 0
        return is_among
