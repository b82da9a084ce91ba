"""Each allele's background: its rate in the other samples, with carriers set aside."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Floats, Ints
from micado.stats.counts import Counts
from micado.stats.noise import Noise
from micado.stats.null import Null

MIN_COHORT = 4  # samples at a site; with fewer, the context's prior is all there is to go by
_PLAUSIBLE = 1 - 1e-4  # the quantile of the prior up to which a context explains a site's rate
# Above three times that, and 20%, an allele is real even in every sample; above 75%, always.
_CEILING_FACTOR, _LOWEST_CEILING, _HIGHEST_CEILING = 3, 0.2, 0.75
_REAL_SHARE, _REAL_FLOOR = 1 / 3, 1 / 4  # of the samples; of the ceiling
_SEED_SHARE = 0.1  # of the samples: the lowest, from which the background grows
_CARRIER_Z = 3.2  # a sample further than this above the background is set aside
_ROUNDS = 12
_SITE_DISPERSION_WEIGHT = 3  # samples' worth of belief that a site spreads like the rest
_MAX_SITE_DISPERSION = 0.3  # unbounded, it would let ever stronger carriers pass for spread
_ALTERED_SHARE, _ALTERED_SAMPLES = 0.25, 0.25  # of a sample's reads; of the samples
_MAX_MEAN = 0.95


class Background(NamedTuple):
    null: Null  # by sample and allele: from the other samples, scaled to this one's noise
    rate: Floats  # by allele
    unexplained: Flags  # by sample and allele: the others have more of it than its context makes
    members: Flags  # by sample and allele: it is no carrier


@dataclass(frozen=True)
class _Sites:
    alt: Floats
    exposure: Floats  # depth, times the sample's noise factor
    prior: Null
    dispersion: Floats
    controls: Flags
    allowed: Flags

    def select(self, columns: Flags) -> _Sites:
        tables = self.alt[:, columns], self.exposure[:, columns]
        flags = self.controls[:, columns], self.allowed[:, columns]
        return _Sites(*tables, self.prior.at(columns), self.dispersion[columns], *flags)

    def posterior(self, reads: Floats, exposure: Floats, squares: Floats) -> tuple[Floats, Floats]:
        """The site's rate, and its squared relative uncertainty, after pooling some samples."""
        shape = self.prior.shape
        # A site may be far noisier than its context. Then the data overrule the prior.
        seen = (reads - np.sqrt(reads)) / np.maximum(exposure, 1e-9)
        total = exposure + shape / np.maximum(self.prior.mean, seen)
        return (reads + shape) / total, 1 / (reads + shape) + self.dispersion * squares / total**2

    def site_dispersion(self, members: Flags, rate: Floats) -> Floats:
        expected = self.exposure * rate
        weight = members / (1 + self.dispersion * expected) ** 2
        prior = _SITE_DISPERSION_WEIGHT / self.dispersion**2
        excess = (weight * ((self.alt - expected) ** 2 - expected)).sum(axis=0)
        own = (excess + prior * self.dispersion) / ((weight * expected**2).sum(axis=0) + prior)
        widest: Floats = np.maximum(np.minimum(own, _MAX_SITE_DISPERSION), self.dispersion)
        return widest

    def pooled(self, members: Flags) -> list[Floats]:
        return [members * table for table in (self.alt, self.exposure, self.exposure**2)]

    def grow(self, members: Flags, rounds: int = _ROUNDS) -> Flags:
        """Take in every sample that the present members could account for, until none changes."""
        rate, uncertainty = self.posterior(*(t.sum(axis=0) for t in self.pooled(members)))
        expected = self.exposure * rate + 1e-12
        size = 1 / (uncertainty + self.site_dispersion(members, rate))
        # The deviance of a negative binomial count is about its z-score squared.
        alt = np.maximum(self.alt, expected)
        deviance = alt * np.log(alt / expected) - (alt + size) * np.log(
            (alt + size) / (expected + size)
        )
        grown: Flags = self.controls | (self.allowed & (2 * deviance < _CARRIER_Z**2))
        changed = (grown != members).any(axis=0)
        if rounds and changed.any():
            grown[:, changed] = self.select(changed).grow(grown[:, changed], rounds - 1)
        return grown

    def lowest(self, share: float) -> Flags:
        """The samples with the lowest rates. One more read each keeps shallow ones from leading."""
        score = np.where(self.allowed, (self.alt + 1) / np.maximum(self.exposure, 1e-9), np.inf)
        rank = (share * self.allowed.sum(axis=0)).astype(int)
        cut = np.take_along_axis(np.sort(score, axis=0), rank[None], axis=0)
        lowest: Flags = self.allowed & (score <= cut)
        return lowest


class Backgrounds:
    """Of some alleles, on both strands together and on each. `noise` is by allele."""

    def __init__(self, noise: Noise, counts: Counts, controls: Flags) -> None:
        self._noise, self._counts, self._controls = noise, counts, controls
        self.both = _estimate_among_alike(noise, counts, controls)

    def by_strand(self, columns: Flags) -> list[Null]:
        """For the chosen alleles. The others keep the null of both strands."""
        nulls = [Null(*map(np.copy, self.both.null)) for _ in range(2)]
        if columns.any():
            own, noise = self._counts.select(columns), self._noise.select(columns)
            members = self.both.members[:, columns]
            tables = (own.alt_forward, own.depth_forward), (own.alt_reverse, own.depth_reverse)
            for null, (alt, depth) in zip(nulls, tables, strict=True):
                found = estimate(noise, alt * members, depth * members, self._controls).null
                null.mean[:, columns], null.shape[:, columns] = found
        return nulls


def _estimate_among_alike(noise: Noise, counts: Counts, controls: Flags) -> Background:
    found = estimate(noise, counts.alt, counts.depth, controls)
    # A common variant can remove the run in which an error arises. The samples that still have
    # the run must then be measured against each other.
    altered = counts.neighbour > _ALTERED_SHARE * counts.depth
    covering = (counts.depth > 0).sum(axis=0)
    columns = np.flatnonzero(altered.sum(axis=0) > _ALTERED_SAMPLES * covering)
    if len(columns):
        alt, depth = ((table * ~altered)[:, columns] for table in (counts.alt, counts.depth))
        alike = estimate(noise.select(columns), alt, depth, controls).null
        own = Null(found.null.mean[:, columns], found.null.shape[:, columns])
        unaltered = 1 - np.minimum(counts.neighbour / np.maximum(counts.depth, 1), 1)[:, columns]
        alike = Null(alike.mean * unaltered, alike.shape)
        wider = alike.reach > own.reach
        found.null.mean[:, columns] = np.where(wider, alike.mean, own.mean)
        found.null.shape[:, columns] = np.where(wider, alike.shape, own.shape)
    return found


def estimate(
    noise: Noise, alt: Ints, depth: Ints, controls: Flags, seeds: Flags | bool = False
) -> Background:
    """Without controls, the background grows from the lowest samples and from any `seeds`."""
    prior, factor, plausible = noise.prior, noise.factor, noise.prior.quantile(_PLAUSIBLE)
    ceiling = np.clip(_CEILING_FACTOR * plausible, _LOWEST_CEILING, _HIGHEST_CEILING)
    covered = depth > 0
    few = covered.sum(axis=0) < MIN_COHORT
    # An allele that is over its ceiling in many samples is real, also where it is somewhat under.
    real = (alt > ceiling * depth).sum(axis=0) >= _REAL_SHARE * covered.sum(axis=0)
    highest = np.where(real, np.clip(plausible, _REAL_FLOOR * ceiling, ceiling), ceiling)
    limit = depth * np.where(few, np.minimum(plausible * factor, ceiling), highest)
    allowed = covered & (alt <= limit + (few & ~real) * (2 * np.sqrt(limit) + 1))
    # In a shallow sample, a few reads of many are a mutation too; so is what a control plainly has.
    is_plain = alt > np.maximum(ceiling * depth, 1)
    allowed &= ~is_plain
    in_control = controls[:, None] & covered & ~is_plain
    sites = _Sites(alt.astype(float), depth * factor, prior, noise.dispersion, in_control, allowed)

    anchored = in_control.any(axis=0)
    members = sites.grow(
        np.where(anchored, in_control, sites.lowest(_SEED_SHARE) | seeds & allowed)
    )
    # If most samples seem to be carriers, at a rate that the context explains, then it is the few
    # low ones that are odd. Start again from the middle.
    aside = allowed & ~members
    aside_rate = (aside * alt).sum(axis=0) / np.maximum((aside * sites.exposure).sum(axis=0), 1e-9)
    doubtful = ~anchored & (aside.sum(axis=0) > members.sum(axis=0)) & (aside_rate <= plausible)
    if doubtful.any():
        again = sites.select(doubtful)
        members[:, doubtful] = again.grow(again.lowest(1 - _SEED_SHARE))

    own = sites.pooled(members)
    sums = [table.sum(axis=0) for table in own]
    rate, _ = sites.posterior(*sums)
    others = (np.maximum(total - table, 0) for total, table in zip(sums, own, strict=True))
    mean, uncertainty = sites.posterior(*others)
    uncertainty += sites.site_dispersion(members, rate) + noise.factor_variance
    unexplained = (mean > plausible) & (members.sum(axis=0) > members)
    # An artefact of one site need not shrink in a sample that is cleaner elsewhere.
    factor = np.where(rate > plausible, np.maximum(factor, 1), factor)
    null = Null(scaled(mean, factor), 1 / uncertainty)
    return Background(null, np.minimum(rate, 1), unexplained, members)


def scaled(rate: Floats, factor: Floats) -> Floats:
    result: Floats = np.minimum(rate * factor, _MAX_MEAN)
    return result
