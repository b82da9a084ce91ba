"""Compares an allele between two groups of fragments: the strands, or overlapping amplicons.

Nanopore's and Ion Torrent's errors are mostly of one strand. A true allele is on both.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Floats
from micado.stats.counts import Counts, Fragments, StrandCounts
from micado.stats.null import Null

CONFIRMING_P = 0.01  # the p-value with which one strand confirms what the other shows
_SHORTFALL_P = 1e-3  # that a strand, or an amplicon, has so little of a true allele by chance
_LACKING_SHARE = 0.25  # of the other's fraction; even on noisy reads, true strands differ less
_DISCOUNTED_READS = 2  # a few fragments that all have the allele do not show that it is fixed


class StrandTests(NamedTuple):
    """Each strand's count against that strand's background, by sample and allele."""

    nulls: Sequence[Null]  # forward, then reverse
    forward_p: Floats  # 1 where the allele does not stand out on both strands together
    reverse_p: Floats


def run_strand_tests(counts: Counts, nulls: Sequence[Null], cells: Flags) -> StrandTests:
    """Test the two strands apart, in the flagged cells."""
    forward_null, reverse_null = nulls
    return StrandTests(
        nulls=nulls,
        forward_p=forward_null.p_values(*counts.comparable.forward, cells),
        reverse_p=reverse_null.p_values(*counts.comparable.reverse, cells),
    )


def falls_short(group: Fragments, other: Fragments) -> Flags:
    """Tell whether a group surely has less of each allele than another, by Fisher's exact test.

    The test is the tail of a beta-binomial. scipy.special lacks it, and scipy.stats takes 0.6 s to
    import (scipy 1.17, AMD EPYC), which is as long as a small run takes in all.
    """
    other_without = np.maximum(other.depth - other.alt, 0) + 1
    like_other = Null(other_without / (other_without + np.maximum(other.alt, 1e-9)), other_without)
    return like_other.tail(np.maximum(group.depth - group.alt, 0), group.depth) < _SHORTFALL_P


def lacks(group: Fragments, other: Fragments) -> Flags:
    """Tell whether a group has far less of each allele than another, and not by chance."""
    other_fraction = (other.alt - _DISCOUNTED_READS) / np.maximum(other.depth, 1)
    is_lacking: Flags = group.alt / np.maximum(group.depth, 1) < _LACKING_SHARE * other_fraction
    if is_lacking.any():
        is_lacking[is_lacking] = falls_short(group.at(is_lacking), other.at(is_lacking))
    return is_lacking


def are_one_sided(counts: StrandCounts) -> Flags:
    """Tell whether either strand lacks each allele. The counts are one-dimensional."""
    return lacks(counts.forward, counts.reverse) | lacks(counts.reverse, counts.forward)


def amplicons_disagree(counts: Counts, cells: Flags) -> Flags:
    """Flag the cells in which another amplicon covers the site, and lacks the allele.

    A variant may then lie under that amplicon's primer. It changes no verdict.
    """
    comparable = counts.comparable.at(cells)
    with_allele = Fragments(comparable.alt.astype(np.int64), comparable.depth.astype(np.int64))
    other_alt = np.maximum(counts.alt[cells] - with_allele.alt, 0)
    other_depth = np.maximum(counts.depth[cells] - with_allele.depth, other_alt)
    disagree = np.zeros(cells.shape, bool)
    disagree[cells] = lacks(Fragments(other_alt, other_depth), with_allele)
    return disagree
