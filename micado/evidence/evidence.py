"""All that calling needs to know of one sample. It depends on no other sample.

The names of these classes' fields are those of the tables and columns in evidence files.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from micado.assay.layout import SharedExon
from micado.evidence.coverage import Coverage
from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.model.arrays import Flags, Ints, find_sorted
from micado.model.junction import JunctionSupport
from micado.model.library import MoleculeCounts

FATES = ("placed", "unplaced", "divergent", "duplicate", "qc_failed")  # each read has one of them


@dataclass(frozen=True)
class AlleleCounts:
    """The fragments for each allele, by strand, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints
    weak: Ints  # of those, the ones whose base has a quality that this sample often gets wrong
    intact: Ints  # those with no error in any k-mer of its path, as the paper counts

    def reads(self, rows: Ints | Flags | slice = slice(None)) -> Ints:
        """The fragments of both strands for the alleles in some rows, or in all."""
        # The columns are narrow, so their plain sum could overflow.
        return self.forward[rows].astype(np.int64) + self.reverse[rows]


@dataclass(frozen=True)
class Depths:
    """The fragments for or against each allele that the sample proposed, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints


@dataclass(frozen=True)
class InAmplicons:
    """The alleles that lie mostly in paired amplicons, with fragments by their orientation."""

    keys: Ints
    forward: Ints  # the fragments for the allele
    reverse: Ints
    all_forward: Ints  # all fragments of the amplicons that have it
    all_reverse: Ints


@dataclass(frozen=True)
class ArtefactSupport:
    """Alleles that one kind of artefact could make, and their fragments that it could not."""

    keys: Ints
    reads: Ints


@dataclass(frozen=True)
class Shadows:
    """Alleles that could be errors on the haplotype of a stronger one, in the order of `keys`.

    Such an allele is a *shadow*, and the stronger haplotype is its *host*.
    """

    keys: Ints
    context: Ints  # of that error
    host_reads: Ints  # the fragments in which it could have been made


@dataclass(frozen=True)
class Linkage:
    """Which alleles lie together on fragments, as distinct patterns with their counts."""

    keys: Ints  # the alleles that patterns number
    counts: Ints  # the fragments of each pattern
    covered: Ints  # two ranges of those numbers per pattern: one for each mate
    sizes: Ints  # how many alleles each pattern carries
    carried: Ints  # their numbers, pattern after pattern


@dataclass(frozen=True)
class UnresolvedInsertions:
    """Sorted positions at which many reads leave the reference, and could not be followed."""

    forks: Ints  # all of these breakpoints; the evidence format fixes the name
    gaps: Ints  # those at which reads also come back: an insertion that was not rebuilt


@dataclass(frozen=True)
class Details:
    """The evidence that format version 1 lacks: depths at breakpoints, and signs of artefacts."""

    proposed: Depths
    rightwards: Coverage  # by reads of the forward strand, whether or not their mates overlap them
    leftwards: Coverage  # the same for the reverse strand
    unresolved: UnresolvedInsertions
    amplicons: InAmplicons
    hairpins: ArtefactSupport
    chimeras: ArtefactSupport


@dataclass(frozen=True)
class JunctionEvidence:
    """One sample's junctions, and the depth against which any junction's reads are judged."""

    found: tuple[JunctionSupport, ...]
    staying: Coverage  # by the fragments that stay on the reference there


@dataclass(frozen=True)
class Evidence:
    """One sample's counts of alleles and its coverage, on the positions of one reference graph."""

    name: str
    reads: dict[str, int]  # by fate
    alleles: AlleleCounts
    long_insertions: dict[int, str]  # their bases, by key
    shadows: Shadows
    forward: Coverage  # by fragments; a base that both mates cover counts on one strand only
    reverse: Coverage
    # By intervals with no edit at all, which is the paper's count of the reference path. They are
    # not the method's anchors, but the evidence format fixes the name.
    anchors: Coverage
    low_quality_share: float  # of all bases
    linkage: Linkage | None  # if it was asked for
    details: Details | None  # unless the evidence is of format version 1
    molecules: MoleculeCounts = field(default_factory=MoleculeCounts)
    confirmed: Evidence | None = None  # of the tagged molecules that have a second copy
    junctions: JunctionEvidence | None = None  # if they were sought

    def depth(self, positions: Ints, shared_exons: Sequence[SharedExon] = ()) -> Ints:
        """The fragments that could show a substitution at each position."""
        low, high = positions - MARGIN, positions + 1 + MARGIN
        forward = self.forward.on_forms(low, high, positions, shared_exons)
        return forward + self.reverse.on_forms(low, high, positions, shared_exons)

    def strand_depths(self, keys: Ints, breakpoints: BreakpointSpans) -> Ints:
        """The fragments that are for or against some alleles: a row per strand.

        They were counted for the alleles that this sample proposed. Coverage gives the others.
        """
        depths = self.covering(keys, breakpoints)
        if self.details:
            proposed = self.details.proposed
            rows, is_proposed = find_sorted(proposed.keys, keys)
            rows = rows[is_proposed]
            depths[:, is_proposed] = proposed.forward[rows], proposed.reverse[rows]
        return depths

    def covering(self, keys: Ints, breakpoints: BreakpointSpans) -> Ints:
        """The depths of some alleles from coverage alone: a row per strand.

        A fragment counts if it crosses a breakpoint, unless it says nothing of the base there.
        """
        strands = self.forward, self.reverse
        if self.details:
            by_reads = self.details.rightwards, self.details.leftwards
            depths = breakpoints.crossing(strands, by_reads)
            # Reads that could not be followed may hold an indel that no other read shows.
            is_unresolved = breakpoints.are_among(self.details.unresolved.forks)
            if is_unresolved.any():
                _, is_seen = find_sorted(self.alleles.keys, keys)
                depths[:, is_unresolved & ~is_seen] = 0
        else:
            sites, shared_exons = breakpoints.sites, breakpoints.shared_exons
            depths = np.array([strand.over_sites(sites, shared_exons) for strand in strands])
        rows, has_void = find_sorted(self.alleles.keys, alleles.voids_at(keys))
        if has_void.any():
            rows = rows[has_void]
            depths[:, has_void] -= self.alleles.forward[rows], self.alleles.reverse[rows]
        return np.maximum(depths, 0)
