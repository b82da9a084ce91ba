"""Errors of one strand. Nanopore's and Ion Torrent's mostly are; a true allele is on both."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.graph.sample import MIN_SOLID_READS
from micado.model.arrays import Flags, Floats, Ints
from micado.stats.counts import Counts
from micado.stats.null import Null

_BY_CHANCE = 1e-3  # that a strand, or an amplicon, has so little of a true allele
_POOR = 0.25  # of the other's fraction; even on noisy reads, a true allele's strands differ less
STANDS_OUT = 0.01  # the p-value with which one strand confirms what the other shows


def falls_short(alt: Ints, depth: Ints, other_alt: Ints, other_depth: Ints) -> Flags:
    """Whether some fragments surely have less of an allele than some others."""
    # Fisher's exact test, as the tail of a beta-binomial.
    without = np.maximum(other_depth - other_alt, 0) + 1
    others = Null(without / (without + np.maximum(other_alt, 1e-9)), without)
    return others.tail(np.maximum(depth - alt, 0), depth) < _BY_CHANCE


def _lacks(alt: Ints, depth: Ints, other_alt: Ints, other_depth: Ints) -> Flags:
    # A few fragments that all have the allele do not show that it is fixed.
    at_least = (other_alt - MIN_SOLID_READS) / np.maximum(other_depth, 1)
    lacks: Flags = alt / np.maximum(depth, 1) < _POOR * at_least
    if lacks.any():
        lacks[lacks] = falls_short(alt[lacks], depth[lacks], other_alt[lacks], other_depth[lacks])
    return lacks


def strand_bias(counts: Counts, cells: Flags) -> Flags:
    """One strand all but lacks an allele that its depth should have shown."""
    forward, reverse = counts.compared[::2, cells], counts.compared[1::2, cells]
    biased = np.zeros(cells.shape, bool)
    biased[cells] = _lacks(*forward, *reverse) | _lacks(*reverse, *forward)
    return biased


def are_one_sided(alt: Ints, depth: Ints) -> Flags:
    """The same of alleles in a whole cohort. The counts are by allele and strand."""
    one_sided: Flags = _lacks(alt, depth, alt[:, ::-1], depth[:, ::-1]).max(axis=1)
    return one_sided


def p_by_strand(counts: Counts, nulls: Sequence[Null], cells: Flags) -> Floats:
    """By strand, sample and allele: each strand against its own background. 1 in other cells."""
    p = np.ones((2, *cells.shape))
    for strand, null in enumerate(nulls):
        p[strand, cells] = null.at(cells).tail(*counts.compared[strand::2, cells])
    return p


def strand_error(counts: Counts, p: Floats, cells: Flags) -> Flags:
    """One strand shows only its usual errors, and surely less than the other."""
    is_error = np.zeros(cells.shape, bool)
    for strand in range(2):
        own, other = counts.compared[strand::2, cells], counts.compared[1 - strand :: 2, cells]
        is_error[cells] |= (p[strand, cells] > STANDS_OUT) & falls_short(*own, *other)
    return is_error


def amplicons_disagree(counts: Counts, cells: Flags) -> Flags:
    """Another amplicon covers the site and lacks the allele: a variant may be under its primer."""
    alt, depth = counts.compared[:2, cells].sum(axis=0), counts.compared[2:, cells].sum(axis=0)
    rest = np.maximum(counts.alt[cells] - alt, 0)
    disagree = np.zeros(cells.shape, bool)
    disagree[cells] = _lacks(rest, np.maximum(counts.depth[cells] - depth, rest), alt, depth)
    return disagree
