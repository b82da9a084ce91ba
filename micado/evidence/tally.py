"""Count: the fragments for and against each allele, summed over a sample's batches."""

from __future__ import annotations

import numpy as np

from micado.evidence.amplicons import LACKING, AmpliconCounter
from micado.evidence.census import Census
from micado.evidence.coverage import CoverageCounter
from micado.kernel import rows
from micado.kernel.rows import Assigned, Table, Threads
from micado.model.arrays import Flags, Ints, Sums, run_starts


class Tally:
    def __init__(self, census: Census, sites: Table) -> None:
        size = len(census.depth) - 1
        self.amplicons = AmpliconCounter(census)
        self.keys: Ints = sites["key"]  # of the proposed alleles
        self.placed = self.divergent = 0
        self._is_deletion = sites["inserted"][:, None] == 0
        self._votes = np.zeros((len(sites), *rows.VOTES), np.int64)
        self._errors = Sums(4)
        # By strand: what reads cover, and what of that their mates had covered already.
        self.covered, self.overlaps = ([CoverageCounter(size) for _ in range(2)] for _ in range(2))

    def add(self, threads: Threads, usable: Flags, assigned: Assigned) -> None:
        read, placed = threads.segments["read"], assigned.placed > 0
        used = int(run_starts(read[placed]).sum())
        self.placed += used
        self.divergent += int(run_starts(read[placed | ~usable]).sum()) - used
        self._votes += assigned.votes
        errors = assigned.holdings.compress(assigned.holdings["site"] < 0)
        self._errors.add(errors["key"], errors["reverse"], errors["weak"], errors["intact"])
        self.amplicons.add(assigned)
        covers = assigned.covers
        kind = 2 * (covers["weight"] < 0) + covers["reverse"]
        for number, counter in enumerate(self.covered + self.overlaps):
            counter.add(covers["start"][kind == number], covers["end"][kind == number])

    def _by_fork(self) -> tuple[Ints, Ints]:
        """Fragments for each allele, and its depth: by orientation, fork and strand."""
        votes = np.moveaxis(self._votes, -1, 0)
        # A duplicated molecule shows its joint, and the wild type's too. So of the fragments that
        # fit either, as many are of that allele as show its joint from the same distance.
        either, inside = (
            votes[kind].sum(-1, keepdims=True) for kind in (rows.EITHER, rows.FOR_INSIDE)
        )
        wild = votes[rows.EITHER] * np.maximum(either - inside, 0) // np.maximum(either, 1)
        alt = votes[rows.FOR] + votes[rows.FOR_INSIDE]
        return alt, alt + votes[rows.AGAINST] + wild

    def forks(self) -> Ints:
        """By allele and orientation: the fork at which fragments are counted.

        It is the one that more of them cross, unless its surplus lacks the allele. Then those are
        of an amplicon that ends within a deletion, and could not have had it.
        """
        alt, depth, alone = (
            t.sum(axis=-1) for t in (*self._by_fork(), self._votes[..., rows.ALONE])
        )
        fuller = depth.argmax(axis=-1)
        alt, alone = (np.take_along_axis(t, fuller[..., None], -1)[..., 0] for t in (alt, alone))
        fewer = depth.min(axis=-1)
        expected = (depth.max(axis=-1) - fewer) * (alt - alone) / np.maximum(fewer, 1)
        forks: Ints = fuller ^ (self._is_deletion & (alone + 1 / 2 < LACKING * expected))
        return forks

    def _at_forks(self, table: Ints) -> Ints:
        chosen = np.take_along_axis(table, self.forks()[:, :, None, None], axis=2)
        by_strand: Ints = chosen.sum(axis=(1, 2)).T
        return by_strand

    def depths(self) -> Ints:
        """Of the proposed alleles, by strand."""
        return self._at_forks(self._by_fork()[1])

    def alleles(self) -> tuple[Ints, Ints]:
        """Every allele's key; and its fragments: forward, reverse, weak and intact."""
        keys, (reads, reverse, weak, intact) = self._errors.table()
        others = (
            self._at_forks(self._votes[..., kind]).sum(0) for kind in (rows.WEAK, rows.INTACT)
        )
        proposed = [*self._at_forks(self._by_fork()[0]), *others]
        counts = np.hstack([proposed, [reads - reverse, reverse, weak, intact]])
        return np.concatenate([self.keys, keys]), counts

    def is_counted(self, assigned: Assigned) -> Flags:
        """Once all batches are in: the holdings that `alleles` counts."""
        counted: Flags = assigned.holdings["site"] < 0
        own = assigned.holdings[~counted]
        fork = self.forks()[own["site"], assigned.fragments["orientation"][own["fragment"]]]
        counted[~counted] = own["forks"] >> fork & 1 > 0
        return counted
