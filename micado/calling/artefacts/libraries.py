"""Molecules that the library's preparation made. evidence/suspects.py counts the others."""

from __future__ import annotations

from micado.evidence.amplicons import LACKING
from micado.graph.sample import MIN_SOLID_READS
from micado.model.arrays import Flags
from micado.stats.counts import Counts


def hairpin(counts: Counts) -> Flags:
    """The allele copies the other arm of an inverted repeat, and few of its fragments get past."""
    folded: Flags = counts.past_hairpin < LACKING * counts.alt
    return folded


def chimera(counts: Counts) -> Flags:
    """A long edit's fragments have the same ends: they are copies of one ligation."""
    ligated: Flags = (counts.other_molecules < MIN_SOLID_READS) & (
        counts.other_molecules < counts.alt
    )
    return ligated
