"""The depth of alleles that a sample did not propose, from what its fragments cover.

It follows the rule by which the kernel counts a proposed one: see kernel/counts.pxi.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.evidence.coverage import Coverage
from micado.graph.contexts import MARGIN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints


class Forks:
    """The windows that a fragment must cover to cross each fork of some alleles."""

    def __init__(self, reference: ReferenceGraph, sites: Sites, on_forms: bool = True) -> None:
        self.sites, self.mirrors = sites, reference.mirrors if on_forms else []
        start, deleted, beyond = sites.low + MARGIN, sites.deleted, sites.beyond_fork
        fork, substituted = start + sites.width, sites.growth == 0
        # An indel that can slide out of a primer is seen from the primer's end.
        ends, starts = reference.primer_ends, reference.primer_starts
        earliest = ends[np.searchsorted(ends, fork - substituted, "right") - 1] - MARGIN
        latest = starts[np.searchsorted(starts, start + deleted + substituted)] + MARGIN
        self._indels, self._copies = np.flatnonzero(~substituted), np.flatnonzero(sites.copied)
        # Each allele's left fork, then each indel's right one.
        rows = np.concatenate([np.arange(len(start)), self._indels])
        low = np.concatenate([sites.low, (start + deleted - beyond)[self._indels]])
        high = np.concatenate([fork + beyond, sites.high[self._indels]])
        self._windows = np.maximum(low, earliest[rows]), np.minimum(high, latest[rows]), start[rows]
        self._start, self._fork, self._beyond = start, fork, beyond

    def crossing(self, fragments: Sequence[Coverage], reads: Sequence[Coverage]) -> Ints:
        """By strand and allele, at the fork that more fragments cross."""
        both = np.array([strand.on_forms(*self._windows, self.mirrors) for strand in fragments])
        depths, right = both[:, : len(self._start)], both[:, len(self._start) :]
        fuller = right.sum(axis=0) > depths[:, self._indels].sum(axis=0)
        depths[:, self._indels[fuller]] = right[:, fuller]
        if len(self._copies):
            depths[:, self._copies] = self._leaving_copies(fragments, reads)
        return depths

    def _leaving_copies(self, fragments: Sequence[Coverage], reads: Sequence[Coverage]) -> Ints:
        """Only a read that runs out of a duplicated stretch could have turned back."""
        start, end, beyond = (own[self._copies] for own in (self._start, self._fork, self._beyond))
        at_start, at_end = (
            sum(
                strand.on_forms(at - MARGIN, at + MARGIN, start, self.mirrors)
                for strand in fragments
            )
            for at in (start, end)
        )
        forward = reads[0].on_forms(end - MARGIN, end + beyond, start, self.mirrors)
        reverse = reads[1].on_forms(start - beyond, start + MARGIN, start, self.mirrors)
        return np.array([forward, np.clip(np.maximum(at_start, at_end) - forward, 0, reverse)])

    def are_among(self, positions: Ints) -> Flags:
        """The indels that have a fork at one of some sorted positions."""
        found = np.zeros(len(self._start), bool)
        for gap in (0, self.sites.deleted) if len(positions) else ():
            first = np.searchsorted(positions, self._start + gap)
            found |= first < np.searchsorted(positions, self._fork + gap, "right")
        among: Flags = found & (self.sites.growth != 0)
        return among
