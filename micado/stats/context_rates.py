"""Fits the error rate of each sequence context, and how much its sites differ, to pooled counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from micado.graph import contexts
from micado.graph.contexts import MAX_RUN, RUN_GROWTH
from micado.model.arrays import Flags, Floats, Ints
from micado.stats.noise import MAX_RATE
from micado.stats.null import Null

_OUTLIER_FACTOR = 8  # times its expected errors: such a site holds a mutation, and is left out
_OUTLIER_DEVIATIONS = 2  # standard deviations are allowed on top of that, for chance
_OUTLIER_SPARE_READS = 2  # and so many reads, for sites at which hardly any are expected
_QUIET_SHARE = 0.9  # of the sites give the first guess; mutations are among the rest
_MIN_SITES_FOR_MEDIAN = 3  # with fewer, one mutation could pass for the usual rate
_FITTING_ROUNDS = 4  # of leaving out outliers and fitting the rest; the mean has settled by then

# A small shape is a wide spread between the sites of a context.
_MAX_SUBSTITUTION_SHAPE = 4.0  # sites differ by half their mean, even where the data show less
_SHAPE_PER_RUN_BASE = 0.5  # the limit for indels, times the run's length: long runs are more alike
_MAX_RUN_SHAPE = 2.0  # and that limit stops growing here
_MAX_MULTI_BASE_RUN_SHAPE = 1  # two errors at once vary more than one
_MIN_SHAPE = 0.2  # the widest spread, which errors too rare to measure are given
_SHAPE_DISCOUNT = 1.5  # sites differ more than those that are left without the outliers show
_SPREAD_DEVIATIONS = 2  # few errors say little about the spread, so its upper bound is taken

# The rates of indels have a heavier tail than a Beta distribution, which is widened to reach it.
_SITES_PER_TAIL_SITE = 200  # the noisiest one in so many shows the tail
_MIN_TAIL_SITES = 10  # fewer could all be mutations
_TAIL_END = 40  # times the mean: a site beyond that holds a mutation

_DOUBLE_SLIPPAGE_POWER = 1.5  # of one base's rate: double slippage is commoner than its square


class PooledSites(NamedTuple):
    """The counts at some sites, each summed over the samples that cover it."""

    reads: Ints
    depth: Ints
    samples: Ints  # how many cover it
    private_molecules: Ints  # its reads, if they are all tagged molecules of one sample; else 0

    def select(self, rows: Ints | Flags) -> PooledSites:
        return PooledSites(*(column[rows] for column in self))


class RateFit(NamedTuple):
    """The error rate that was fitted to some sites."""

    mean: float
    shape: float
    is_usual: Flags  # by site: it was no outlier


def outlier_limit(expected_errors: Floats) -> Floats:
    """Return the most reads that are taken for errors, in one sample at one site."""
    highest = _OUTLIER_FACTOR * expected_errors
    limit: Floats = highest + _OUTLIER_DEVIATIONS * np.sqrt(highest) + _OUTLIER_SPARE_READS
    return limit


def fit_rate(sites: PooledSites, min_rate: float, guess: float | None = None) -> RateFit:
    """Fit one rate to some sites, leaving out those that seem to hold mutations.

    The guess weighs as much as one site. Without one, the quieter sites give it.
    """
    reads, depth = sites.reads, sites.depth
    rates = reads / np.maximum(depth, 1)
    if guess is None:
        is_quiet = rates <= (np.quantile(rates, _QUIET_SHARE) if len(rates) else 0)
        guess = (reads[is_quiet].sum() + 1) / max(depth[is_quiet].sum(), 1 / MAX_RATE)
    guess_weight = float(depth.mean()) if depth.any() else 1.0
    mean = guess
    if len(rates) >= _MIN_SITES_FOR_MEDIAN:
        mean = max(guess, float(np.median(rates)))
    for _ in range(_FITTING_ROUNDS):
        limit = outlier_limit(depth / np.maximum(sites.samples, 1) * mean)
        is_usual = (reads <= sites.samples * limit) & (sites.private_molecules <= limit)
        errors = reads[is_usual].sum() + guess * guess_weight
        mean = errors / (depth[is_usual].sum() + guess_weight)
    mean = min(max(mean, min_rate), MAX_RATE)
    return RateFit(mean, _shape_by_moments(reads[is_usual], depth[is_usual] * mean), is_usual)


def _shape_by_moments(reads: Ints, expected: Floats) -> float:
    """Estimate the shape from how much more the sites' counts vary than Poisson counts would."""
    excess = max(((reads - expected) ** 2 - expected).sum(), 0)
    excess += _SPREAD_DEVIATIONS * np.sqrt((expected + 2 * expected**2).sum())
    if excess <= 0:
        return np.inf
    return max(float((expected**2).sum() / excess / _SHAPE_DISCOUNT), _MIN_SHAPE)


def tail_shape(sites: PooledSites, mean: float) -> float:
    """Return the largest shape whose tail reaches the noisiest sites of one kind of indel.

    Among substitutions those sites are too often true mutations to go by.
    """
    lower_bounds = np.maximum(sites.reads - np.sqrt(sites.reads), 0) / np.maximum(sites.depth, 1)
    noisiest_first = np.sort(lower_bounds[lower_bounds < _TAIL_END * mean])[::-1]
    rank = max(len(noisiest_first) // _SITES_PER_TAIL_SITE, _MIN_TAIL_SITES)
    if rank < len(noisiest_first) and noisiest_first[rank] > mean:
        return float(mean / noisiest_first[rank])
    return np.inf


class ContextRates:
    """Fills in `prior`, by context: first the edits of one base, and from those the longer ones."""

    def __init__(self, min_rate: float) -> None:
        self._min_rate = min_rate
        self.prior = Null(
            np.full(contexts.CONTEXT_COUNT, min_rate), np.full(contexts.CONTEXT_COUNT, _MIN_SHAPE)
        )

    def fit_one_base_edits(self, context: Ints, sites: PooledSites) -> Flags:
        """Fit substitutions and one-base indels. Return which of the sites were no outliers."""
        mean, shape = self.prior
        is_usual = np.zeros(len(context), bool)

        def fit_context(which: int, guess: float | None, max_shape: float) -> None:
            rows = np.flatnonzero(context == which)
            chosen = sites.select(rows)
            fit = fit_rate(chosen, self._min_rate, guess)
            is_usual[rows] = fit.is_usual
            mean[which] = fit.mean
            shape[which] = min(fit.shape, max_shape)
            if which >= contexts.RUN_DELETION:
                shape[which] = min(shape[which], tail_shape(chosen, fit.mean))

        substitutions = fit_rate(sites.select(context < contexts.RUN_DELETION), self._min_rate)
        for which in range(contexts.RUN_DELETION):
            fit_context(which, substitutions.mean, _MAX_SUBSTITUTION_SHAPE)
        fit_context(contexts.STRAY_INSERTION, None, _SHAPE_PER_RUN_BASE)
        # Long runs are few, so each length is guessed from the one before, and errs no less.
        for single_base in range(contexts.RUN_DELETION, contexts.RUN_LONG_DELETION, MAX_RUN):
            fit_context(single_base, None, _SHAPE_PER_RUN_BASE)
            for length in range(2, MAX_RUN + 1):
                which = single_base + length - 1
                shorter = mean[which - 1]
                guess = RUN_GROWTH * shorter / (1 + (RUN_GROWTH - 1) * shorter / MAX_RATE)
                fit_context(which, guess, min(_SHAPE_PER_RUN_BASE * length, _MAX_RUN_SHAPE))
                mean[which] = max(mean[which], shorter)
        return is_usual

    def fit_multi_base_indels(self, sites_by_context: Mapping[int, PooledSites]) -> None:
        """Fit the indels of several bases that lie outside runs and repeats, and infer the rest."""
        mean, shape = self.prior
        for which, sites in sites_by_context.items():
            mean[which] = fit_rate(sites, self._min_rate).mean
            shape[which] = min(_MIN_SHAPE, tail_shape(sites, mean[which]))

        # Runs and repeats have too few sites to fit to.
        one_base = slice(contexts.RUN_DELETION, contexts.RUN_LONG_DELETION)
        several_bases = slice(contexts.RUN_LONG_DELETION, contexts.STRAY_INSERTION)
        outside_runs = np.repeat(mean[[contexts.DELETION_2, contexts.INSERTION_2]], 2 * MAX_RUN)
        mean[several_bases] = np.maximum(mean[one_base] ** _DOUBLE_SLIPPAGE_POWER, outside_runs)
        shape[several_bases] = np.minimum(shape[one_base], _MAX_MULTI_BASE_RUN_SHAPE)
        mean[contexts.REPEAT :] = outside_runs.max()
        shape[contexts.REPEAT :] = min(shape[list(sites_by_context)])
