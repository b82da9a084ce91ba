"""Each allele's background: its rate in the other samples, with carriers set aside.

`estimate` takes three steps:

1. Samples with far more of the allele than any error makes are carriers from the start.
2. The background starts from the controls, or else from the lowest samples. It takes in each
   sample that its *members* could account for. Those that stay outside are carriers too.
3. Each sample's null is pooled from the members other than itself.

Tables have a row per sample and a column per allele.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Floats
from micado.stats.counts import Counts, Fragments
from micado.stats.noise import AlleleNoise, scaled
from micado.stats.null import Null

MIN_COHORT = 4  # samples at a site; with fewer, the context's prior is all there is to go by
_IMPLAUSIBLE_SITES = 1e-4  # of a context's sites are noisier than its highest plausible rate

# Above its ceiling, an allele is real even if every sample has it.
_CEILING_FACTOR = 3  # times the context's highest plausible rate
_LOWEST_CEILING = 0.2  # artefacts that no context predicts reach this far
_HIGHEST_CEILING = 0.75  # no error reaches this far, in any context
_REAL_SAMPLES = 1 / 3  # of the samples: with so many over the ceiling, an allele is a real one
_REAL_CEILING = 1 / 4  # of the ceiling: a real allele's weaker carriers reach down to here
_CHANCE_DEVIATIONS = 2  # standard deviations by which a count may exceed its context by chance

_SEED_SHARE = 0.1  # of the samples: the lowest, which are no carriers even at a hotspot
_CARRIER_Z = 3.2  # a sample further than this above the background is set aside
_MAX_GROWTH_ROUNDS = 12  # a bound on the work, where the members never settle
_BATCH_DISPERSION_WEIGHT = 3  # samples' worth of belief that a site spreads like the rest
_MAX_SITE_DISPERSION = 0.3  # unbounded, it would let ever stronger carriers pass for spread

_ALTERED_READS = 0.25  # of a sample's reads: with another allele in so many, it has a variant there
_ALTERED_SAMPLES = 0.25  # of the samples: so many with a variant would dilute the background


class Background(NamedTuple):
    """What errors make of some alleles, as the samples that are no carriers show it."""

    null: Null  # by sample and allele: from the other samples, scaled to this one's noise
    rate: Floats  # by allele
    is_unexplained: Flags  # by sample and allele: the others have more than the context makes
    is_member: Flags  # by sample and allele: the sample is no carrier


def estimate_for_alleles(noise: AlleleNoise, counts: Counts, is_control: Flags) -> Background:
    """Estimate the background on both strands together, allowing for variants at the same site.

    A common variant can remove the run in which an error arises. The samples that still have the
    run are then also measured against each other alone, and each sample gets the wider null.
    """
    alt, depth = counts.alt, counts.depth
    background = estimate(noise, Fragments(alt, depth), is_control)
    is_altered = counts.neighbour_reads > _ALTERED_READS * depth
    columns = np.flatnonzero(is_altered.sum(axis=0) > _ALTERED_SAMPLES * (depth > 0).sum(axis=0))
    if len(columns):
        cells = slice(None), columns
        unaltered = Fragments((alt * ~is_altered)[cells], (depth * ~is_altered)[cells])
        mean, shape = estimate(noise.select(columns), unaltered, is_control).null
        unaltered_share = 1 - np.minimum(counts.neighbour_reads / np.maximum(depth, 1), 1)[cells]
        among_unaltered = Null(mean * unaltered_share, shape)
        among_all = background.null.at(cells)
        wider = among_all.replaced(among_unaltered.reach > among_all.reach, among_unaltered)
        background.null.mean[cells], background.null.shape[cells] = wider
    return background


def nulls_by_strand(
    background: Background, noise: AlleleNoise, counts: Counts, is_control: Flags, columns: Flags
) -> list[Null]:
    """Estimate a null for each strand of the flagged alleles. The others keep that of both."""
    nulls = []
    for strand in counts.strands:
        null = Null(background.null.mean.copy(), background.null.shape.copy())
        if columns.any():
            is_member = background.is_member[:, columns]
            members = Fragments(
                alt=strand.alt[:, columns] * is_member, depth=strand.depth[:, columns] * is_member
            )
            on_strand = estimate(noise.select(columns), members, is_control).null
            null.mean[:, columns], null.shape[:, columns] = on_strand
        nulls.append(null)
    return nulls


def estimate(
    noise: AlleleNoise, fragments: Fragments, is_control: Flags, seeds: Flags | bool = False
) -> Background:
    """Estimate the background of some alleles from their counts in every sample.

    Where no control covers an allele, it grows from the lowest samples and from any `seeds`.
    """
    plausible_rate = noise.prior.quantile(1 - _IMPLAUSIBLE_SITES)
    ceiling = np.clip(_CEILING_FACTOR * plausible_rate, _LOWEST_CEILING, _HIGHEST_CEILING)
    # In a shallow sample, a few reads of many are a mutation too; so is what a control plainly has.
    is_plain_carrier = fragments.alt > np.maximum(ceiling * fragments.depth, 1)
    is_usable = (fragments.depth > 0) & ~is_plain_carrier
    most_errors = _most_errors(fragments, noise.factor, plausible_rate, ceiling)
    samples = _Samples(
        alt=fragments.alt.astype(float),
        exposure=fragments.depth * noise.factor,
        prior=noise.prior,
        dispersion=noise.dispersion,
        must_join=is_usable & is_control[:, None],
        may_join=is_usable & (fragments.alt <= most_errors),
    )
    is_member = _choose_members(samples, plausible_rate, seeds)
    return _pool_members(samples, is_member, noise, plausible_rate)


def _most_errors(
    fragments: Fragments, factor: Floats, plausible_rate: Floats, ceiling: Floats
) -> Floats:
    """Return the most reads that a sample can have and still be taken for no carrier."""
    alt, depth = fragments
    covering_samples = (depth > 0).sum(axis=0)
    # An allele that is over its ceiling in many samples is real, also where it is somewhat under.
    is_real = (alt > ceiling * depth).sum(axis=0) >= _REAL_SAMPLES * covering_samples
    lowered_ceiling = np.clip(plausible_rate, _REAL_CEILING * ceiling, ceiling)
    in_cohort = depth * np.where(is_real, lowered_ceiling, ceiling)
    # A few samples cannot vouch for each other, so they may have only what the context explains.
    by_context = depth * np.minimum(plausible_rate * factor, ceiling)
    by_context += ~is_real * (_CHANCE_DEVIATIONS * np.sqrt(by_context) + 1)
    return np.where(covering_samples < MIN_COHORT, by_context, in_cohort)


def _choose_members(samples: _Samples, plausible_rate: Floats, seeds: Flags | bool) -> Flags:
    """Grow each allele's background from its controls, or else from its lowest samples."""
    has_control = samples.must_join.any(axis=0)
    lowest = samples.lowest(_SEED_SHARE) | (seeds & samples.may_join)
    is_member = samples.grow(np.where(has_control, samples.must_join, lowest))

    # If most samples seem to be carriers, at a rate that the context explains, then it is the few
    # low ones that are odd. Start again from nearly all.
    is_left_out = samples.may_join & ~is_member
    their_exposure = np.maximum((is_left_out * samples.exposure).sum(axis=0), 1e-9)
    their_rate = (is_left_out * samples.alt).sum(axis=0) / their_exposure
    are_most = is_left_out.sum(axis=0) > is_member.sum(axis=0)
    columns = ~has_control & are_most & (their_rate <= plausible_rate)
    if columns.any():
        again = samples.select(columns)
        is_member[:, columns] = again.grow(again.lowest(1 - _SEED_SHARE))
    return is_member


def _pool_members(
    samples: _Samples, is_member: Flags, noise: AlleleNoise, plausible_rate: Floats
) -> Background:
    """Make each sample's null from the members other than itself."""
    contributions = samples.contributions(is_member)
    pool = contributions.summed()
    rate, _ = samples.posterior(pool)
    rate_in_others, uncertainty = samples.posterior(pool.without(contributions))
    uncertainty += samples.site_dispersion(is_member, rate) + noise.factor_variance
    has_other_members = is_member.sum(axis=0) > is_member
    # An artefact of one site need not shrink in a sample that is cleaner elsewhere.
    factor = np.where(rate > plausible_rate, np.maximum(noise.factor, 1), noise.factor)
    return Background(
        null=Null(scaled(rate_in_others, factor), 1 / uncertainty),
        rate=np.minimum(rate, 1),
        is_unexplained=(rate_in_others > plausible_rate) & has_other_members,
        is_member=is_member,
    )


class _Pool(NamedTuple):
    """The sums from which a rate is estimated, or each sample's part of them."""

    alt: Floats
    exposure: Floats
    squared_exposure: Floats  # tells how far one deep sample dominates the pool

    def summed(self) -> _Pool:
        return _Pool(*(table.sum(axis=0) for table in self))

    def without(self, parts: _Pool) -> _Pool:
        return _Pool(
            *(np.maximum(total - part, 0) for total, part in zip(self, parts, strict=True))
        )


@dataclass(frozen=True, kw_only=True)
class _Samples:
    """The samples from which the backgrounds of some alleles are chosen."""

    alt: Floats
    exposure: Floats  # depth, times the sample's noise factor
    prior: Null  # by allele
    dispersion: Floats  # by allele: that of its context in the whole batch
    must_join: Flags  # the controls, unless they plainly carry the allele
    may_join: Flags  # those with no more of the allele than errors could make

    def select(self, columns: Flags) -> _Samples:
        return _Samples(
            alt=self.alt[:, columns],
            exposure=self.exposure[:, columns],
            prior=self.prior.at(columns),
            dispersion=self.dispersion[columns],
            must_join=self.must_join[:, columns],
            may_join=self.may_join[:, columns],
        )

    def lowest(self, share: float) -> Flags:
        """Flag the samples with the lowest rates. One more read each keeps shallow ones behind."""
        score = np.where(self.may_join, (self.alt + 1) / np.maximum(self.exposure, 1e-9), np.inf)
        rank = (share * self.may_join.sum(axis=0)).astype(int)
        highest_score = np.take_along_axis(np.sort(score, axis=0), rank[None], axis=0)
        lowest: Flags = self.may_join & (score <= highest_score)
        return lowest

    def grow(self, is_member: Flags, rounds: int = _MAX_GROWTH_ROUNDS) -> Flags:
        """Take in every sample that the present members could account for, until none changes."""
        rate, uncertainty = self.posterior(self.contributions(is_member).summed())
        expected = self.exposure * rate + 1e-12
        shape = 1 / (uncertainty + self.site_dispersion(is_member, rate))
        is_accounted_for = _squared_z(self.alt, expected, shape) < _CARRIER_Z**2
        grown: Flags = self.must_join | (self.may_join & is_accounted_for)
        changed = (grown != is_member).any(axis=0)
        if rounds and changed.any():
            grown[:, changed] = self.select(changed).grow(grown[:, changed], rounds - 1)
        return grown

    def contributions(self, is_member: Flags) -> _Pool:
        """Return what each sample adds to the pool: nothing, unless it is a member."""
        return _Pool(
            alt=is_member * self.alt,
            exposure=is_member * self.exposure,
            squared_exposure=is_member * self.exposure**2,
        )

    def posterior(self, pool: _Pool) -> tuple[Floats, Floats]:
        """Return the rate that a pool and the prior give, and its squared relative uncertainty."""
        # A site may be far noisier than its context. Then the data overrule the prior.
        lowest_seen = (pool.alt - np.sqrt(pool.alt)) / np.maximum(pool.exposure, 1e-9)
        alt = pool.alt + self.prior.shape
        exposure = pool.exposure + self.prior.shape / np.maximum(self.prior.mean, lowest_seen)
        return alt / exposure, 1 / alt + self.dispersion * pool.squared_exposure / exposure**2

    def site_dispersion(self, is_member: Flags, rate: Floats) -> Floats:
        """Estimate the spread between each allele's members. It is no less than the batch's."""
        expected = self.exposure * rate
        weight = is_member / (1 + self.dispersion * expected) ** 2
        prior_weight = _BATCH_DISPERSION_WEIGHT / self.dispersion**2
        excess = (weight * ((self.alt - expected) ** 2 - expected)).sum(axis=0)
        information = (weight * expected**2).sum(axis=0)
        at_site = (excess + prior_weight * self.dispersion) / (information + prior_weight)
        widest: Floats = np.maximum(np.minimum(at_site, _MAX_SITE_DISPERSION), self.dispersion)
        return widest


def _squared_z(alt: Floats, expected: Floats, shape: Floats) -> Floats:
    """Return the deviance of negative binomial counts, which is about their z-score squared.

    A count below its expectation gets 0.
    """
    alt = np.maximum(alt, expected)
    of_count = alt * np.log(alt / expected)
    of_spread = (alt + shape) * np.log((alt + shape) / (expected + shape))
    deviance: Floats = 2 * (of_count - of_spread)
    return deviance
