"""The robust test, and the filters that follow it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from micado.calling.artefacts import libraries, qualities, strands
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import Verdict
from micado.model.settings import Settings
from micado.stats.background import Backgrounds, scaled
from micado.stats.counts import Counts
from micado.stats.noise import Noise
from micado.stats.null import Null

MIN_READS = 3  # two can be copies of one early PCR error
MIN_DEPTH = 20  # below it even a 15% allele is often missed, so absence says little
ALLELES_PER_BASE = 8  # three substitutions, and about five short indels that noise makes
_MIN_Z_TO_TEST = 1.0  # nearer to the mean nothing is significant, and the tail is costly to sum


@dataclass(frozen=True)
class SampleThresholds:
    """What the test needs to know of each sample beyond its counts, as columns."""

    threshold: Floats  # alpha, over the number of alleles that could be tested in it
    low_quality_share: Floats


@dataclass
class AlleleTests:
    """By sample and allele."""

    verdict: Ints
    p: Floats  # NaN until it is needed
    z: Floats
    null: Null
    reads: Ints  # on which the test was made
    depth: Ints
    strand_noise: Floats | None = None  # each strand's own background rate


def first_reason(reasons: list[tuple[Flags, Verdict]], otherwise: Verdict) -> Ints:
    """For each cell, the verdict of the first reason that holds there."""
    return np.select([cells for cells, _ in reasons], [v for _, v in reasons], otherwise)


def shadow_null(noise: Noise, counts: Counts, null: Null) -> Null:
    """The null when errors on a neighbour's haplotype come at the rate of their context there."""
    context = counts.shadow_context
    on_host = np.minimum(counts.host_reads / np.maximum(counts.depth, 1), 1)
    factor = np.take_along_axis(noise.factor, context, axis=1)
    prior = noise.at_least_slippage()
    from_host = on_host * scaled(prior.mean[context], factor)
    mean = (1 - on_host) * null.mean + from_host
    variance = (mean - from_host) ** 2 / null.shape + from_host**2 / prior.shape[context]
    return Null(mean, mean**2 / variance)


def p_values(null: Null, alt: Ints, depth: Ints, cells: Flags) -> Floats:
    p = np.full(alt.shape, np.nan)
    p[cells] = null.at(cells).tail(alt[cells], depth[cells])
    return p


def run(
    noise: Noise,
    backgrounds: Backgrounds,
    counts: Counts,
    trial: SampleThresholds,
    settings: Settings,
) -> AlleleTests:
    alt, depth, (null, _, unexplained, _) = counts.alt, counts.depth, backgrounds.both
    fraction = alt / np.maximum(depth, 1)
    enough = (alt >= MIN_READS) & (fraction >= settings.vaf_floor)
    z = null.z_score(alt, depth)
    p = p_values(null, alt, depth, enough & (z >= _MIN_Z_TO_TEST))

    # Noise on one strand can hide an allele that the other shows plainly. Both must then show it.
    stands_out = p <= np.maximum(strands.STANDS_OUT, trial.threshold)
    by_strand = backgrounds.by_strand(stands_out.max(axis=0))
    strand_p = strands.p_by_strand(counts, by_strand, stands_out)
    on_both = strand_p.max(axis=0) <= strands.STANDS_OUT
    on_quieter = np.where(by_strand[0].mean < by_strand[1].mean, *strand_p)
    differ = by_strand[0].mean != by_strand[1].mean
    p = np.where(on_both & differ, np.minimum(p, 2 * on_quieter), p)
    beats_cohort = p <= trial.threshold

    on_host = shadow_null(noise, counts, null)
    p_on_host = p_values(on_host, alt, depth, beats_cohort & (counts.host_reads > 0))
    wider = p_on_host > np.maximum(p, p_values(null, alt, depth, p_on_host > p))
    null = Null(
        np.where(wider, on_host.mean, null.mean), np.where(wider, on_host.shape, null.shape)
    )
    p, z = np.where(wider, p_on_host, p), np.where(wider, on_host.z_score(alt, depth), z)
    significant = p <= trial.threshold

    good = qualities.good_reads(counts, trial.low_quality_share)
    doubted = significant & (good < alt)
    on_all, on_good = (p_values(null, reads, depth, doubted) for reads in (alt, good))
    weak = (on_good * p / on_all > trial.threshold) | (doubted & (good < MIN_READS))
    weak |= doubted & (2 * good < alt) & (good < settings.vaf_floor * depth)

    reasons = [
        (~significant & (depth < MIN_DEPTH), Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (fraction < settings.vaf_floor, Verdict.min_vaf),
        (alt < MIN_READS, Verdict.few_reads),
        (~beats_cohort & unexplained, Verdict.recurrent),
        (~beats_cohort, Verdict.background),
        (~significant, Verdict.shadow),
        (z < settings.z_floor, Verdict.low_z),
        (weak, Verdict.low_quality),
        *artefacts(counts, significant),
        (strands.strand_error(counts, strand_p, significant), Verdict.strand_error),
    ]
    strand_noise = np.dstack([own.mean for own in by_strand])
    return AlleleTests(first_reason(reasons, Verdict.PASS), p, z, null, alt, depth, strand_noise)


def artefacts(counts: Counts, cells: Flags) -> list[tuple[Flags, Verdict]]:
    """The filters that need nothing but an allele's counts."""
    return [
        (cells & libraries.hairpin(counts), Verdict.hairpin),
        (cells & libraries.chimera(counts), Verdict.chimera),
        (strands.strand_bias(counts, cells), Verdict.strand_bias),
    ]
