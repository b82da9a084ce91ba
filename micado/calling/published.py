"""The permutation test as Rudewicz et al. (2016) print it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.calling.batch_model import BatchModel
from micado.calling.candidates import Candidates
from micado.calling.robust import MIN_DEPTH, AlleleTests, first_reason
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints, look_up
from micado.model.call import Verdict
from micado.model.settings import Settings
from micado.stats.counts import Counts
from micado.stats.null import Null

_MAX_Z = 1e6  # stands for infinity, when every draw gives the same ratio


def run(
    candidates: Candidates,
    cohort: Sequence[Evidence],
    counts: Counts,
    model: BatchModel,
    settings: Settings,
) -> tuple[Ints, AlleleTests]:
    """Return the verdicts and the tests, by sample and allele."""
    alt, ref = path_counts(candidates.reference, cohort, candidates.keys, candidates.sites)
    depth = counts.depth
    is_solid = (alt > 0) & (alt / np.maximum(depth, 1) >= settings.vaf_floor)
    p, z = _permutation_tests(alt, ref, is_solid, candidates.keys, model, settings)
    is_significant = is_solid & (p <= settings.significance)
    reasons = [
        (is_significant & (z >= settings.z_floor), Verdict.PASS),
        (depth < MIN_DEPTH, Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (~is_solid, Verdict.min_vaf),
        (~is_significant, Verdict.background),
    ]
    # This null is only for display: the pool's ratio, which does not vary between samples.
    pooled_ratio = np.clip(count_ratio(alt.sum(axis=0), ref.sum(axis=0)), 1e-9, 1 - 1e-9)
    null = Null(np.broadcast_to(pooled_ratio, alt.shape), np.full(alt.shape, 1e6))
    tests = AlleleTests(reads=counts.alt, depth=depth, null=null, z=z, has_p=is_solid, p=p)
    return first_reason(reasons, Verdict.low_z), tests


def path_counts(
    reference: ReferenceGraph, cohort: Sequence[Evidence], keys: Ints, sites: Sites
) -> tuple[Ints, Ints]:
    """Count the reads that hold all inner k-mers of each allele's path, and of the reference's.

    Both tables are by sample and allele.
    """
    reach, kind = reference.k - 1, alleles.kinds(keys)
    replaced_bases = np.select(
        [kind == alleles.SUBSTITUTION, kind == alleles.DELETION], [1, alleles.details(keys)]
    )
    start, end = sites.low + MARGIN, sites.high - MARGIN
    # In a run the two paths part wherever the edit is spelled: take the middle.
    middle = np.where(sites.context == LONG, start, (start + end - replaced_bases) // 2)
    inner = sites._replace(low=middle - reach, high=middle + replaced_bases + reach)
    alt = [look_up(evidence.alleles.keys, evidence.alleles.intact, keys) for evidence in cohort]
    ref = [evidence.anchors.over_sites(inner, reference.shared_exons, reach) for evidence in cohort]
    return np.array(alt), np.array(ref)


def _permutation_tests(
    alt: Ints, ref: Ints, cells: Flags, keys: Ints, model: BatchModel, settings: Settings
) -> tuple[Floats, Floats]:
    """Return the p-values and z-scores of the flagged cells. The others have 1 and NaN."""
    ratio = count_ratio(alt, ref)
    p, z = np.ones(alt.shape), np.full(alt.shape, np.nan)
    pooled_alt, pooled_ref = alt.sum(axis=0).tolist(), ref.sum(axis=0).tolist()
    for row, column in zip(*np.nonzero(cells), strict=True):
        drawn_alt, drawn_ref = resample(
            alt=pooled_alt[column],
            ref=pooled_ref[column],
            pool=max(int(model.placed.sum()), pooled_alt[column] + pooled_ref[column]),
            reads=int(model.placed[row]),
            count=settings.permutations,
            rng=model.random_stream(settings.seed, row, keys[column]),
        )
        drawn = count_ratio(drawn_alt, drawn_ref)
        p[row, column] = np.mean(drawn >= ratio[row, column])
        z[row, column] = (ratio[row, column] - drawn.mean()) / max(drawn.std(), 1 / _MAX_Z)
    return p, z


def count_ratio(alt: Ints, ref: Ints) -> Floats:
    """Return the paper's statistic: the allele's share of the reads that hold either path."""
    ratio: Floats = alt / np.maximum(alt + ref, 1)
    return ratio


def resample(
    alt: int, ref: int, pool: int, reads: int, count: int, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return both counts in each of `count` draws of `reads` from a pool, without replacement.

    A draw of reads matters only through these counts, which are hypergeometric.
    """
    drawn_alt = rng.hypergeometric(alt, pool - alt, reads, count)
    return drawn_alt, rng.hypergeometric(ref, pool - alt - ref, reads - drawn_alt)
