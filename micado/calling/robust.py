"""The robust test: does a sample have more reads of an allele than its background explains?

`run` lists the steps. Tables have a row per sample and a column per allele.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from micado.calling.artefacts import qualities, strands
from micado.calling.artefacts.strands import StrandTests
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import Verdict
from micado.model.settings import Settings
from micado.stats.background import Background, nulls_by_strand
from micado.stats.counts import Counts
from micado.stats.noise import AlleleNoise, Noise, scaled
from micado.stats.null import Null

if TYPE_CHECKING:
    from micado.calling.batch_model import BatchModel

MIN_READS = 3  # two can be copies of one early PCR error
MIN_DEPTH = 20  # below it even a 15% allele is often missed, so absence says little
MIN_Z_TO_TEST = 1.0  # nearer to the mean nothing is significant, and the tail is costly to sum


@dataclass(frozen=True, kw_only=True)
class AlleleTests:
    """The test of each allele in each sample."""

    reads: Ints  # on which the test was made
    depth: Ints
    null: Null
    z: Floats
    has_p: Flags  # a p-value is costly, so it is computed only where the allele could pass
    p: Floats  # 1 where it was not computed

    def is_significant(self, max_p: Floats | float) -> Flags:
        significant: Flags = self.has_p & (self.p <= max_p)
        return significant

    def replaced(self, cells: Flags, other: AlleleTests) -> AlleleTests:
        """Return a copy that has the tests of `other` in the flagged cells."""
        return AlleleTests(
            reads=np.where(cells, other.reads, self.reads),
            depth=np.where(cells, other.depth, self.depth),
            null=self.null.replaced(cells, other.null),
            z=np.where(cells, other.z, self.z),
            has_p=np.where(cells, other.has_p, self.has_p),
            p=np.where(cells, other.p, self.p),
        )


class RobustOutcome(NamedTuple):
    """What the robust test found, before any filter for artefacts."""

    verdict: Ints
    tests: AlleleTests
    strand_tests: StrandTests


def run(
    counts: Counts,
    background: Background,
    noise: AlleleNoise,
    model: BatchModel,
    settings: Settings,
) -> RobustOutcome:
    """Test each allele in each sample, and give the first reason for which it fails, or PASS."""
    alt, depth, max_p = counts.alt, counts.depth, model.thresholds.max_p
    is_below_min_vaf = alt / np.maximum(depth, 1) < settings.vaf_floor

    on_both_strands = _test_both_strands(
        counts, background.null, (alt >= MIN_READS) & ~is_below_min_vaf
    )
    stands_out = on_both_strands.is_significant(np.maximum(strands.CONFIRMING_P, max_p))
    nulls = nulls_by_strand(background, noise, counts, model.is_control, stands_out.max(axis=0))
    strand_tests = strands.run_strand_tests(counts, nulls, stands_out)

    against_cohort = _credit_quieter_strand(on_both_strands, strand_tests)
    beats_cohort = against_cohort.is_significant(max_p)

    is_stricter, as_shadow = _test_as_shadow(on_both_strands, counts, model.noise, beats_cohort)
    tests = against_cohort.replaced(is_stricter, as_shadow)
    is_significant = tests.is_significant(max_p)

    good_reads = qualities.good_reads(counts, model.thresholds.low_quality_share)
    rests_on_weak_bases = _fails_on_good_reads(tests, good_reads, max_p, settings.vaf_floor)

    reasons = [
        (~is_significant & (depth < MIN_DEPTH), Verdict.low_depth),
        (alt == 0, Verdict.no_reads),
        (is_below_min_vaf, Verdict.min_vaf),
        (alt < MIN_READS, Verdict.few_reads),
        (~beats_cohort & background.is_unexplained, Verdict.recurrent),
        (~beats_cohort, Verdict.background),
        (~is_significant, Verdict.shadow),
        (tests.z < settings.z_floor, Verdict.low_z),
        (rests_on_weak_bases, Verdict.low_quality),
    ]
    return RobustOutcome(first_reason(reasons, Verdict.PASS), tests, strand_tests)


def _test_both_strands(counts: Counts, null: Null, has_enough_reads: Flags) -> AlleleTests:
    """Test all of an allele's fragments together against the background."""
    alt, depth = counts.alt, counts.depth
    z = null.z_score(alt, depth)
    could_pass = has_enough_reads & (z >= MIN_Z_TO_TEST)
    p = null.p_values(alt, depth, could_pass)
    return AlleleTests(reads=alt, depth=depth, null=null, z=z, has_p=could_pass, p=p)


def _credit_quieter_strand(tests: AlleleTests, by_strand: StrandTests) -> AlleleTests:
    """Let the strand with fewer errors carry an allele that the other's noise would hide.

    Both strands must show it. That strand's p-value is doubled, as it is a second try.
    """
    forward, reverse = by_strand.nulls
    on_quieter = np.where(forward.mean < reverse.mean, by_strand.forward_p, by_strand.reverse_p)
    both_show_it = np.maximum(by_strand.forward_p, by_strand.reverse_p) <= strands.CONFIRMING_P
    may_carry = both_show_it & (forward.mean != reverse.mean)
    return replace(tests, p=np.where(may_carry, np.minimum(tests.p, 2 * on_quieter), tests.p))


def _test_as_shadow(
    tests: AlleleTests, counts: Counts, noise: Noise, passes: Flags
) -> tuple[Flags, AlleleTests]:
    """Test each possible shadow again, and flag the cells where that test is the stricter one.

    A shadow is an error on the haplotype of a stronger allele, its host. A mutation changes the
    errors beside it, in its carriers alone, so the other samples cannot show their rate.
    """
    reads, depth = tests.reads, tests.depth
    could_be_shadow = passes & (counts.host_reads > 0)
    if not could_be_shadow.any():
        return could_be_shadow, tests
    null = _null_with_host(tests.null, counts, noise)
    p = null.p_values(reads, depth, could_be_shadow)
    with_host = replace(tests, null=null, z=null.z_score(reads, depth), p=p)
    return could_be_shadow & (p > tests.p), with_host


def _null_with_host(null: Null, counts: Counts, noise: Noise) -> Null:
    """Return the null in which the host's reads err at the rate of the context that they have."""
    context, prior = counts.shadow_context, noise.prior_in_usual_repeats()
    host_share = np.minimum(counts.host_reads / np.maximum(counts.depth, 1), 1)
    factor = np.take_along_axis(noise.factor, context, axis=1)
    from_host = host_share * scaled(prior.mean[context], factor)
    mean = (1 - host_share) * null.mean + from_host
    variance = (mean - from_host) ** 2 / null.shape + from_host**2 / prior.shape[context]
    return Null(mean, mean**2 / variance)


def _fails_on_good_reads(
    tests: AlleleTests, good_reads: Ints, max_p: Floats, min_vaf: float
) -> Flags:
    """Flag the significant alleles that would not pass without their bases of low quality."""
    reads, depth = tests.reads, tests.depth
    has_weak_bases = tests.is_significant(max_p) & (good_reads < reads)
    p_of_all = tests.null.p_values(reads, depth, has_weak_bases)
    p_of_good = tests.null.p_values(good_reads, depth, has_weak_bases)
    # The test's p-value may be the quieter strand's, so it is scaled and not replaced.
    is_insignificant = p_of_good * tests.p / p_of_all > max_p
    is_too_rare = qualities.are_mostly_weak(good_reads, reads) & (good_reads < min_vaf * depth)
    fails: Flags = has_weak_bases & (is_insignificant | (good_reads < MIN_READS) | is_too_rare)
    return fails


def first_reason(reasons: list[tuple[Flags, Verdict]], otherwise: Verdict) -> Ints:
    """Return, for each cell, the verdict of the first reason that applies there."""
    conditions = [cells for cells, _ in reasons]
    return np.select(conditions, [verdict for _, verdict in reasons], otherwise)
