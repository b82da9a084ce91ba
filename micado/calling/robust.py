"""The robust test, and the filters that follow it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from micado.calling.background import Background, scaled
from micado.calling.counts import Counts
from micado.calling.noise import Noise
from micado.calling.null import Null, binomial_tail
from micado.evidence.amplicons import LACKING
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import Verdict
from micado.model.settings import Settings

MIN_READS = 3  # two can be copies of one early PCR error
MIN_DEPTH = 20  # below it even a 15% allele is often missed, so absence says little
ALLELES_PER_BASE = 8  # three substitutions, and about five short indels that noise makes
_MIN_Z_TO_TEST = 1.0  # nearer to the mean nothing is significant, and the tail is costly to sum
_STRAND_P = 1e-3  # that a strand lacks an allele by chance
_MIN_GOOD_SHARE = 0.05


@dataclass(frozen=True)
class Trial:
    """What the test needs to know of each sample beyond its counts, as columns."""

    threshold: Floats  # alpha, over the number of alleles that could be tested in it
    low_quality_share: Floats


@dataclass
class Tested:
    """By sample and allele."""

    verdict: Ints
    p: Floats  # NaN until it is needed
    z: Floats
    null: Null


def first_reason(reasons: list[tuple[Flags, Verdict]], otherwise: Verdict) -> Ints:
    """For each cell, the verdict of the first reason that holds there."""
    return np.select([cells for cells, _ in reasons], [v for _, v in reasons], otherwise)


def shadow_null(noise: Noise, counts: Counts, null: Null) -> Null:
    """The null when errors on a neighbour's haplotype come at the rate of their context there."""
    context = counts.shadow_context
    on_host = np.minimum(counts.host_reads / np.maximum(counts.depth, 1), 1)
    factor = np.take_along_axis(noise.factor, context, axis=1)
    from_host = on_host * scaled(noise.prior.mean[context], factor)
    mean = (1 - on_host) * null.mean + from_host
    variance = (mean - from_host) ** 2 / null.shape + from_host**2 / noise.prior.shape[context]
    return Null(mean, mean**2 / variance)


def p_values(null: Null, alt: Ints, depth: Ints, cells: Flags) -> Floats:
    p = np.full(alt.shape, np.nan)
    p[cells] = null.at(cells).tail(alt[cells], depth[cells])
    return p


def run(
    noise: Noise, background: Background, counts: Counts, trial: Trial, settings: Settings
) -> Tested:
    alt, depth, null = counts.alt, counts.depth, background.null
    fraction = alt / np.maximum(depth, 1)
    enough = (alt >= MIN_READS) & (fraction >= settings.vaf_floor)
    z = null.z_score(alt, depth)
    p = p_values(null, alt, depth, enough & (z >= _MIN_Z_TO_TEST))
    beats_cohort = p <= trial.threshold

    on_host = shadow_null(noise, counts, null)
    p_on_host = p_values(on_host, alt, depth, beats_cohort & (counts.host_reads > 0))
    wider = p_on_host > p
    null = Null(
        np.where(wider, on_host.mean, null.mean), np.where(wider, on_host.shape, null.shape)
    )
    p, z = np.where(wider, p_on_host, p), np.where(wider, on_host.z_score(alt, depth), z)
    significant = p <= trial.threshold

    # Quality can only take reads away, and only where the allele's bases are worse than the rest.
    good_share = np.maximum(1 - trial.low_quality_share, 0)
    good = np.round((alt - counts.weak) / np.maximum(good_share, _MIN_GOOD_SHARE)).astype(np.int64)
    doubted = significant & (good < alt) & (good_share >= _MIN_GOOD_SHARE)
    weak = (p_values(null, good, depth, doubted) > trial.threshold) | (doubted & (good < MIN_READS))
    weak |= doubted & (2 * good < alt) & (good < settings.vaf_floor * depth)

    reasons = [
        (~significant & (depth < MIN_DEPTH), Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (fraction < settings.vaf_floor, Verdict.min_vaf),
        (alt < MIN_READS, Verdict.few_reads),
        (~beats_cohort & background.unexplained, Verdict.recurrent),
        (~beats_cohort, Verdict.background),
        (~significant, Verdict.shadow),
        (z < settings.z_floor, Verdict.low_z),
        (weak, Verdict.low_quality),
        (strand_biased(counts, significant), Verdict.strand_bias),
    ]
    verdict = first_reason(reasons, Verdict.PASS)
    return Tested(verdict, p, z, null)


def strand_biased(counts: Counts, cells: Flags) -> Flags:
    """Whether one strand all but lacks an allele that its depth should have shown."""
    alt, depth = counts.compared[:2, cells], counts.compared[2:, cells]
    fraction = alt / np.maximum(depth, 1)
    poor = fraction.argmin(axis=0)[None]
    poor_alt, poor_depth = (np.take_along_axis(table, poor, axis=0)[0] for table in (alt, depth))
    reads, poor_share = alt.sum(axis=0), poor_depth / np.maximum(depth.sum(axis=0), 1)
    p = binomial_tail(reads - poor_alt, reads, 1 - poor_share)
    biased = np.zeros(cells.shape, bool)
    biased[cells] = (fraction.min(axis=0) < LACKING * fraction.max(axis=0)) & (p < _STRAND_P)
    return biased
