"""Counting: the fragments for and against each allele, summed over a sample's batches.

A proposed allele has two breakpoints: where it leaves the reference, and where it rejoins it. The
kernel gives votes at both, and here one of them is chosen.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from micado.evidence.amplicons import AmpliconCounter
from micado.evidence.census import Census
from micado.evidence.coverage import CoverageCounter
from micado.evidence.evidence import AlleleCounts
from micado.kernel import layouts, rows
from micado.kernel.rows import Assigned, Table, Threads
from micado.model.arrays import Flags, Ints, TotalsByKey, run_starts

# The extra reads at a deletion's deeper breakpoint cannot show it if they have less than this share
# of the deletions that the others lead one to expect. That leaves room for a few stray reads.
_SURPLUS_SHARE = 0.15


class AssignedBatch(NamedTuple):
    """One batch of a census, after its fragments have been assigned to haplotypes."""

    threads: Threads
    usable: Flags  # by segment: whether it is not too divergent
    counted_reads: Flags  # by fragment and mate: whether this scan counts the read's fate
    assigned: Assigned

    def fates(self) -> Counter[str]:
        """Counts the reads by fate. One placed segment makes a read placed."""
        read = self.threads.segments["read"]
        is_counted, is_placed = self.counted_reads.ravel()[read], self.assigned.placed > 0
        placed = int(run_starts(read[is_counted & is_placed]).sum())
        matched = int(run_starts(read[is_counted & (is_placed | ~self.usable)]).sum())
        unplaced = int(np.count_nonzero(self.counted_reads)) - matched
        return Counter(placed=placed, divergent=matched - placed, unplaced=unplaced)


class _Support(NamedTuple):
    """Fragments by proposed allele, orientation, breakpoint and strand."""

    alt: Ints  # those for the allele
    depth: Ints  # those for it or against it


class Tally:
    """Sums a sample's batches. `sites` are those of the proposed alleles."""

    def __init__(self, census: Census, sites: Table) -> None:
        size = len(census.depth) - 1
        self.amplicons = AmpliconCounter(census)
        self.keys: Ints = sites["key"]  # of the proposed alleles
        self.fates: Counter[str] = Counter()
        self._is_deletion = sites["inserted"][:, None] == 0
        self._votes = np.zeros((len(sites), *rows.VOTES), np.int64)
        # By allele: its fragments; the reverse, weak and intact ones.
        self._unproposed = TotalsByKey(4)
        # By strand: what reads cover, and what of that their mates had covered already.
        self.covered = [CoverageCounter(size), CoverageCounter(size)]
        self.overlaps = [CoverageCounter(size), CoverageCounter(size)]

    def add(self, batch: AssignedBatch) -> None:
        assigned = batch.assigned
        self.fates.update(batch.fates())
        self._votes += assigned.votes
        errors = assigned.fragment_alleles.compress(assigned.fragment_alleles["site"] < 0)
        self._unproposed.add(errors["key"], errors["reverse"], errors["weak"], errors["intact"])
        self.amplicons.add(assigned)
        covers = assigned.covers
        counter_of_cover = 2 * (covers["weight"] < 0) + covers["reverse"]
        for number, counter in enumerate(self.covered + self.overlaps):
            is_its = counter_of_cover == number
            counter.add(covers["start"][is_its], covers["end"][is_its])

    def _support(self) -> _Support:
        votes = np.moveaxis(self._votes, -1, 0)
        # A duplicated molecule shows its junction, and the wild type's sequence too. So of the
        # fragments that fit either, as many are of that allele as show its junction from the
        # same distance.
        either = votes[layouts.EITHER].sum(-1, keepdims=True)
        inside = votes[layouts.FOR_INSIDE].sum(-1, keepdims=True)
        wild_type = votes[layouts.EITHER] * np.maximum(either - inside, 0) // np.maximum(either, 1)
        alt = votes[layouts.FOR] + votes[layouts.FOR_INSIDE]
        return _Support(alt, depth=alt + votes[layouts.AGAINST] + wild_type)

    def _chosen_breakpoints(self) -> Ints:
        """Gives, by allele and orientation, the breakpoint at which fragments are counted.

        It is the one that more of them cross, unless its surplus lacks the allele. Then those are
        of an amplicon that ends within a deletion, and could not have had it.
        """
        support = self._support()
        depth = support.depth.sum(axis=-1)
        fuller = depth.argmax(axis=-1)

        def at_fuller(by_strand: Ints) -> Ints:
            return np.take_along_axis(by_strand.sum(axis=-1), fuller[..., None], -1)[..., 0]

        # Those that are alone have the allele, and as wild types would reach only this breakpoint.
        alt, alone = at_fuller(support.alt), at_fuller(self._votes[..., layouts.ALONE])
        fewer = depth.min(axis=-1)
        expected_alone = (depth.max(axis=-1) - fewer) * (alt - alone) / np.maximum(fewer, 1)
        surplus_lacks_it = self._is_deletion & (alone + 1 / 2 < _SURPLUS_SHARE * expected_alone)
        chosen: Ints = fuller ^ surplus_lacks_it
        return chosen

    def _at_breakpoints(self, table: Ints) -> Ints:
        """Sums a table of votes at the chosen breakpoints, by strand and allele."""
        chosen = np.take_along_axis(table, self._chosen_breakpoints()[:, :, None, None], axis=2)
        by_strand: Ints = chosen.sum(axis=(1, 2)).T
        return by_strand

    def depths(self) -> Ints:
        """Gives the depths of the proposed alleles, by strand and allele."""
        return self._at_breakpoints(self._support().depth)

    def alleles(self) -> AlleleCounts:
        """Gives the fragments of every allele: first the proposed ones, and then the others."""
        keys, (fragments, reverse, weak, intact) = self._unproposed.table()
        proposed_forward, proposed_reverse = self._at_breakpoints(self._support().alt)
        proposed_weak = self._at_breakpoints(self._votes[..., layouts.WEAK]).sum(axis=0)
        proposed_intact = self._at_breakpoints(self._votes[..., layouts.INTACT]).sum(axis=0)
        return AlleleCounts(
            keys=np.concatenate([self.keys, keys]),
            forward=np.concatenate([proposed_forward, fragments - reverse]),
            reverse=np.concatenate([proposed_reverse, reverse]),
            weak=np.concatenate([proposed_weak, weak]),
            intact=np.concatenate([proposed_intact, intact]),
        )

    def is_counted(self, assigned: Assigned) -> Flags:
        """Flags the rows of a batch's `fragment_alleles` that count in AD. All must be in."""
        is_counted: Flags = assigned.fragment_alleles["site"] < 0
        proposed = assigned.fragment_alleles[~is_counted]
        orientation = assigned.fragments["orientation"][proposed["fragment"]]
        chosen = self._chosen_breakpoints()[proposed["site"], orientation]
        is_counted[~is_counted] = proposed["breakpoints"] >> chosen & 1 > 0
        return is_counted
