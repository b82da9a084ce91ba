"""All that calling needs to know of one sample. It depends on no other sample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.evidence.coverage import Coverage
from micado.graph.contexts import MARGIN, Sites
from micado.graph.reference import Mirror
from micado.model.arrays import Flags, Ints


@dataclass(frozen=True)
class AlleleCounts:
    """One row per allele, in the order of `keys`."""

    keys: Ints
    forward: Ints
    reverse: Ints
    weak: Ints  # of those reads, the ones whose base is of low quality
    intact: Ints  # reads that hold every k-mer of its commonest path, as the paper counts

    def reads(self, rows: Ints | Flags | slice = slice(None)) -> Ints:
        """On both strands. The columns are narrow, so their plain sum could overflow."""
        return self.forward[rows].astype(np.int64) + self.reverse[rows]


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
class Evidence:
    name: str
    reads: dict[str, int]  # by fate: placed, unplaced, divergent, duplicate, qc_failed
    alleles: AlleleCounts
    long_insertions: dict[int, str]
    shadows: Shadows
    forward: Coverage
    reverse: Coverage
    anchors: Coverage  # stretches with no edit at all: the paper's count of the reference path
    low_quality_share: float  # of all bases
    linkage: Linkage | None

    def depth(self, positions: Ints, mirrors: Sequence[Mirror] = ()) -> Ints:
        """The reads that could show a substitution at each position."""
        sites = Sites(np.zeros_like(positions), positions - MARGIN, positions + 1 + MARGIN)
        return self.forward.at_sites(sites, mirrors) + self.reverse.at_sites(sites, mirrors)


FATES = ("placed", "unplaced", "divergent", "duplicate", "qc_failed")
