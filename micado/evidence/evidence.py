"""All that calling needs to know of one sample. It depends on no other sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from micado.assay.layout import SharedExon
from micado.evidence.coverage import Coverage
from micado.evidence.unproposed_depth import Forks
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.model.arrays import Flags, Ints, find
from micado.model.junction import Support
from micado.model.library import Molecules

FATES = ("placed", "unplaced", "divergent", "duplicate", "qc_failed")


@dataclass(frozen=True)
class AlleleCounts:
    """The fragments for each allele, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints
    weak: Ints  # of those, the ones whose base has a quality that this sample often gets wrong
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
class ArtefactSupport:
    """Alleles that one kind of artefact could make, and their fragments that it could not."""

    keys: Ints
    reads: Ints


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
class UnresolvedInsertions:
    """Sorted positions at which reads leave the reference, and could not be followed."""

    forks: Ints
    gaps: Ints  # those at which reads also come back: an insertion that was not rebuilt


@dataclass(frozen=True)
class Details:
    """What format version 1 lacks: depths by fork, and the evidence on artefacts."""

    proposed: Depths
    rightwards: Coverage  # by reads of the forward strand, whether or not their mates overlap them
    leftwards: Coverage
    unresolved: UnresolvedInsertions
    amplicons: InAmplicons
    hairpins: ArtefactSupport
    chimeras: ArtefactSupport


@dataclass(frozen=True)
class JunctionEvidence:
    found: tuple[Support, ...]
    staying: Coverage  # by the fragments that take no long jump there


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
    details: Details | None
    molecules: Molecules = field(default_factory=Molecules)
    confirmed: Evidence | None = None  # of the tagged molecules that have a second copy
    junctions: JunctionEvidence | None = None  # if they were sought

    def depth(self, positions: Ints, mirrors: Sequence[SharedExon] = ()) -> Ints:
        """The fragments that could show a substitution at each position."""
        window = positions - MARGIN, positions + 1 + MARGIN, positions, mirrors
        return self.forward.on_forms(*window) + self.reverse.on_forms(*window)

    def strand_depths(self, keys: Ints, forks: Forks) -> Ints:
        """By strand and allele: the fragments that are for it or against it."""
        depths = self.covering(keys, forks)
        if self.details:
            own = self.details.proposed
            rows, found = find(own.keys, keys)
            depths[:, found] = own.forward[rows[found]], own.reverse[rows[found]]
        return depths

    def covering(self, keys: Ints, forks: Forks) -> Ints:
        """The same from coverage alone: the fragments that cross a fork, and are not void."""
        strands = self.forward, self.reverse
        if self.details:
            depths = forks.crossing(strands, (self.details.rightwards, self.details.leftwards))
            # Reads that could not be followed may hold an indel that no other read shows.
            if (is_open := forks.are_among(self.details.unresolved.forks)).any():
                depths[:, is_open & ~find(self.alleles.keys, keys)[1]] = 0
        else:
            depths = np.array([strand.over_sites(forks.sites, forks.mirrors) for strand in strands])
        voids, found = find(self.alleles.keys, alleles.voids_at(keys))
        if found.any():
            depths[:, found] -= (
                self.alleles.forward[voids[found]],
                self.alleles.reverse[voids[found]],
            )
        return np.maximum(depths, 0)
