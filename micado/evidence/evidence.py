"""All that calling needs to know of one sample. It depends on no other sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.evidence.coverage import Coverage
from micado.graph import alleles
from micado.graph.contexts import MARGIN, SHORT_EDIT, Sites
from micado.graph.reference import Mirror
from micado.model.arrays import Flags, Ints, find, look_up

FATES = ("placed", "unplaced", "divergent", "duplicate", "qc_failed")


@dataclass(frozen=True)
class AlleleCounts:
    """The fragments for each allele, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints
    weak: Ints  # of those, the ones whose base is of low quality
    intact: Ints  # those with no error in any k-mer of its path, as the paper counts

    def reads(self, rows: Ints | Flags | slice = slice(None)) -> Ints:
        """On both strands. The columns are narrow, so their plain sum could overflow."""
        return self.forward[rows].astype(np.int64) + self.reverse[rows]


@dataclass(frozen=True)
class Depths:
    """The fragments for or against each allele that the sample proposed, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints


@dataclass(frozen=True)
class InAmplicons:
    """By orientation, the fragments for an allele and all those of the amplicons that have it."""

    keys: Ints
    forward: Ints
    reverse: Ints
    all_forward: Ints
    all_reverse: Ints


@dataclass(frozen=True)
class Shadows:
    """Alleles that could be errors on the haplotype of a stronger one, in the order of `keys`."""

    keys: Ints
    context: Ints  # of that error
    host_reads: Ints


@dataclass(frozen=True)
class Linkage:
    """Which alleles lie together on fragments, as distinct patterns with their counts."""

    keys: Ints  # the alleles that patterns number
    counts: Ints
    covered: Ints  # two ranges of those numbers per pattern: one for each mate
    sizes: Ints  # how many alleles each pattern carries
    carried: Ints  # their numbers, pattern after pattern


@dataclass(frozen=True)
class Landmarks:
    """Sorted positions at which coverage alone would misjudge a site."""

    primer_ends: Ints  # of forward primers
    primer_starts: Ints  # of reverse primers
    open_forks: Ints  # where reads leave the reference, and could not be followed
    gaps: Ints  # those of them at which reads also come back: an insertion that was not rebuilt


@dataclass(frozen=True)
class Reach:
    """What it takes to count an allele's depth by its forks. Format version 1 lacks it."""

    proposed: Depths
    rightwards: Coverage  # by reads of the forward strand, whether or not their mates overlap them
    leftwards: Coverage
    landmarks: Landmarks
    amplicons: InAmplicons


@dataclass(frozen=True)
class Evidence:
    name: str
    reads: dict[str, int]  # by fate
    alleles: AlleleCounts
    long_insertions: dict[int, str]
    shadows: Shadows
    forward: Coverage
    reverse: Coverage
    anchors: Coverage  # stretches with no edit at all: the paper's count of the reference path
    low_quality_share: float  # of all bases
    linkage: Linkage | None
    reach: Reach | None

    def depth(self, positions: Ints, mirrors: Sequence[Mirror] = ()) -> Ints:
        """The fragments that could show a substitution at each position."""
        window = positions - MARGIN, positions + 1 + MARGIN, positions, mirrors
        return self.forward.on_forms(*window) + self.reverse.on_forms(*window)

    def strand_depths(self, keys: Ints, sites: Sites, mirrors: Sequence[Mirror]) -> Ints:
        """By strand and allele: the fragments that are for it or against it."""
        depths = self.covering(keys, sites, mirrors)
        if self.reach:
            own = self.reach.proposed
            rows, found = find(own.keys, keys)
            depths[:, found] = own.forward[rows[found]], own.reverse[rows[found]]
        return depths

    def covering(self, keys: Ints, sites: Sites, mirrors: Sequence[Mirror]) -> Ints:
        """The same from coverage alone: the fragments that cross a fork, and say something there."""
        if self.reach:
            depths = self._at_forks(self.reach, sites, mirrors)
        else:
            depths = np.array([c.over_sites(sites, mirrors) for c in (self.forward, self.reverse)])
        voids, own = alleles.voids_at(keys), self.alleles
        depths -= [look_up(own.keys, reads, voids) for reads in (own.forward, own.reverse)]
        return np.maximum(depths, 0)

    def _at_forks(self, reach: Reach, sites: Sites, mirrors: Sequence[Mirror]) -> Ints:
        start, deleted, beyond = sites.low + MARGIN, sites.deleted, sites.beyond_fork
        beyond = np.where(sites.growth, beyond, MARGIN)
        fork = start + sites.width
        # An indel that can slide out of a primer is seen from the primer's end.
        ends = np.append(0, reach.landmarks.primer_ends)
        last_end = ends[np.searchsorted(ends, fork - (sites.growth == 0), "right") - 1]
        starts = np.append(reach.landmarks.primer_starts, np.iinfo(np.int32).max)
        next_start = starts[np.searchsorted(starts, start + deleted + (sites.growth == 0))]
        low, high = np.maximum(start, last_end) - MARGIN, np.minimum(sites.high, next_start + MARGIN)

        def crossing(low: Ints, high: Ints, rows: Flags | slice = slice(None)) -> Ints:
            window = low[rows], high[rows], start[rows], mirrors
            return np.array([self.forward.on_forms(*window), self.reverse.on_forms(*window)])

        depths, indel = crossing(low, np.minimum(fork + beyond, next_start + MARGIN)), sites.growth != 0
        right = crossing(np.maximum(start + deleted - beyond, low), high, indel)
        depths[:, indel] = np.where(right.sum(0) > depths[:, indel].sum(0), right, depths[:, indel])

        # Only a read that runs out of a duplicated stretch could have turned back.
        if (copied := sites.copied > 0).any():
            left_end, right_end = (low, start + MARGIN), (fork - MARGIN, fork + MARGIN)
            most = np.maximum(*(crossing(*end, copied).sum(0) for end in (left_end, right_end)))
            forward, reverse = (
                reads.on_forms(low[copied], high[copied], start[copied], mirrors)
                for reads, low, high in (
                    (reach.rightwards, fork - MARGIN, fork + beyond),
                    (reach.leftwards, start - beyond, start + MARGIN),
                )
            )
            depths[:, copied] = forward, np.clip(most - forward, 0, reverse)

        # Reads that left the reference at a long edit's fork may hold it.
        forks = reach.landmarks.open_forks
        for side in (start, start + deleted) if len(forks) else ():
            first = np.searchsorted(forks, side)
            is_open = first < np.searchsorted(forks, side + sites.width, "right")
            depths[:, is_open & (np.abs(sites.growth) > SHORT_EDIT)] = 0
        return depths
