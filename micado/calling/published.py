"""The permutation test as Rudewicz et al. (2016) print it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from micado.calling.robust import MIN_DEPTH, AlleleTests, first_reason
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Floats, Ints, look_up
from micado.model.call import Verdict
from micado.model.settings import Settings
from micado.stats.null import Null

_MAX_Z = 1e6  # stands for infinity, when every draw gives the same ratio


def path_counts(
    reference: ReferenceGraph, cohort: Sequence[Evidence], keys: Ints, sites: Sites
) -> tuple[Ints, Ints]:
    """By sample and allele: reads with all inner k-mers of its path, and of the reference's."""
    reach, kind = reference.k - 1, alleles.kinds(keys)
    size = np.select(
        [kind == alleles.SUBSTITUTION, kind == alleles.DELETION], [1, alleles.details(keys)]
    )
    start, end = sites.low + MARGIN, sites.high - MARGIN
    # In a run the two paths part wherever the edit is spelled: take the middle.
    middle = np.where(sites.context == LONG, start, (start + end - size) // 2)
    inner = Sites(sites.context, middle - reach, middle + size + reach, sites.growth)
    alt = [look_up(e.alleles.keys, e.alleles.intact, keys) for e in cohort]
    ref = [e.anchors.over_sites(inner, reference.mirrors, reach) for e in cohort]
    return np.array(alt), np.array(ref)


def count_ratio(alt: Ints, ref: Ints) -> Floats:
    ratio: Floats = alt / np.maximum(alt + ref, 1)
    return ratio


def resample(
    alt: int, ref: int, pool: int, reads: int, count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The two counts in each of `count` draws of `reads` reads, without replacement, from a pool.

    A draw of reads matters only through these counts, which are hypergeometric.
    """
    drawn_alt = rng.hypergeometric(alt, pool - alt, reads, count)
    return drawn_alt, rng.hypergeometric(ref, pool - alt - ref, reads - drawn_alt)


def run(
    alt: Ints,
    ref: Ints,
    depth: Ints,
    reads: Ints,
    settings: Settings,
    rng_for: Callable[[int, int], np.random.Generator],
) -> AlleleTests:
    """`reads` are each sample's; `rng_for` gives the generator of a sample and an allele."""
    ratio = count_ratio(alt, ref)
    solid = (alt > 0) & (alt / np.maximum(depth, 1) >= settings.vaf_floor)
    p, z = np.full((2, *alt.shape), np.nan)
    all_alt, all_ref = alt.sum(axis=0), ref.sum(axis=0)
    for row, column in zip(*np.nonzero(solid), strict=True):
        pooled = int(all_alt[column]), int(all_ref[column])
        pool = max(int(reads.sum()), sum(pooled))
        rng = rng_for(row, column)
        ratios = count_ratio(*resample(*pooled, pool, int(reads[row]), settings.permutations, rng))
        p[row, column] = np.mean(ratios >= ratio[row, column])
        distance = ratio[row, column] - ratios.mean()
        z[row, column] = distance / max(ratios.std(), 1 / _MAX_Z)
    passes = (p <= settings.significance) & (z >= settings.z_floor)
    reasons = [
        (passes, Verdict.PASS),
        (depth < MIN_DEPTH, Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (~solid, Verdict.min_vaf),
        (p > settings.significance, Verdict.background),
    ]
    verdict = first_reason(reasons, Verdict.low_z)
    # For display: the pool's ratio, which does not vary between samples.
    mean = np.broadcast_to(np.clip(count_ratio(all_alt, all_ref), 1e-9, 1 - 1e-9), alt.shape)
    return AlleleTests(verdict, p, z, Null(mean, np.full(alt.shape, 1e6)), alt, depth)
