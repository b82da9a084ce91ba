"""What the cohort says about noise in general: per context, per sample, and between samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from micado.graph import contexts
from micado.graph.contexts import MAX_RUN, RUN_GROWTH, VARIANT_SHARE, VARIANT_SLIP_SHARE, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints, look_up
from micado.stats.null import Null
from micado.stats.training_sites import LONGER, TrainingRegion, TrainingSites

SUBSTITUTIONS, DELETIONS, INSERTIONS = range(3)
_GROUP = np.full(contexts.COUNT, INSERTIONS)  # a sample has one noise factor for each group
_GROUP[: contexts.RUN_DELETION] = SUBSTITUTIONS
_GROUP[contexts.RUN_DELETION : contexts.RUN_INSERTION] = DELETIONS
_GROUP[contexts.RUN_LONG_DELETION : contexts.RUN_LONG_INSERTION] = DELETIONS
_GROUP[[contexts.DELETION_2, contexts.DELETION_3]] = DELETIONS
# A short edit of several bases is often two errors side by side, so it varies as their product.
_ORDER = np.ones(contexts.COUNT)
_ORDER[contexts.RUN_LONG_DELETION : contexts.STRAY_INSERTION] = 1.75
_ORDER[contexts.DELETION_2 : contexts.LONG] = 1.75
_ORDER[contexts.LONG] = 0  # no sequencer makes these, however noisy

_FEW_READS = 4  # no more than these are noise, whatever their share
_OUTLIER = 8  # times a context's mean: such a site holds a mutation, and teaches nothing
_MAX_RATE = 0.4  # no read survives more
# What polymerases make: on one strand, and what is left when both strands of a duplex must agree.
_MIN_RATE = {1: 1e-5, 2: 1e-7}
_SITES_FOR_MEDIAN = 3  # with fewer, one mutation could pass for the usual rate
_CLUSTERING = 2  # errors gather in bad reads, so two meet more often than by chance
# PCR slips in 1% of molecules at a run of ten, or at ten copies of two bases.
_STUTTER, _STUTTER_SHAPE = 0.01, 1.2
# A library without PCR slips far less. The quieter three in four long runs show that, as the rest
# may be variants. They have about half of the mean; and the usual rate weighs as much as two runs.
_QUIETER_RUNS, _QUIETER_RATE, _USUAL_RUNS = 0.75, 0.5, 2
# Sites differ more than a trimmed sample of them shows, and their tail is heavier than a Beta's.
_MAX_SHAPE, _RUN_SHAPE, _MAX_RUN_SHAPE, _RARE_SHAPE, _SHAPE_DISCOUNT = 4.0, 0.5, 2.0, 0.2, 1.5
# One site in 200 shows the tail, if that makes 10 or more; mutations lie beyond 40 times the mean.
_TAIL_SITES, _TAIL_RANK, _TAIL_REACH = 200, 10, 40
_PSEUDO_ERRORS = 5  # pull the factor of a sample with few errors towards 1
_DISPERSION_SITES = 200  # the noisiest of each group
# The squared spread of one site between samples: before the data speak, and at the least.
_USUAL_DISPERSION, _MIN_DISPERSION, _DISPERSION_WEIGHT = 0.09, 0.01, 5
_DISPERSION_MARGIN = 1.3  # rates spread log-normally, which a Beta's far tail understates
_WILD_Z = 5


@dataclass(frozen=True)
class Noise:
    prior: Null  # by context: a site's error rate before any sample has been looked at there
    factor: Floats  # by sample and context: how much noisier than the cohort
    factor_variance: Floats
    dispersion: Floats  # by context: the squared spread of one site's rate between samples
    overall: Floats  # by sample: its errors of all kinds, against the cohort's
    strands: int  # of a molecule, that must err alike for the error to be counted
    stutter: float  # this cohort's slips in long repeats, as a share of what PCR usually makes

    @property
    def per_base(self) -> Floats:
        """By sample: about how often any one base is misread or lost."""
        kinds = [1, 2, 3, contexts.RUN_DELETION + 1, contexts.RUN_INSERTION + 1]
        rate: Floats = self.factor[:, kinds] @ self.prior.mean[kinds]
        return rate

    def select(self, columns: Ints | Flags) -> Noise:
        tables = self.factor, self.factor_variance, self.dispersion
        factor, variance, dispersion = (table[..., columns] for table in tables)
        prior = self.prior.at(columns)
        return replace(
            self, prior=prior, factor=factor, factor_variance=variance, dispersion=dispersion
        )

    def at_least_slippage(self) -> Null:
        """The prior by context, for a repeat of the usual size in each."""
        context = np.arange(contexts.COUNT)
        tract = np.where(context < contexts.REPEAT, contexts.run_length(context), 0)
        growth = np.where(contexts.are_slips(context), 1, 2)
        sites = Sites(context, np.zeros_like(tract), tract + 2 * contexts.MARGIN, growth)
        return self._with_slippage(sites)

    def _with_slippage(self, sites: Sites) -> Null:
        prior, least = (
            self.prior.at(sites.context),
            (self.stutter * slippage(sites)) ** self.strands,
        )
        shape = np.where(least > prior.mean, _STUTTER_SHAPE, prior.shape)
        return Null(np.maximum(prior.mean, least), shape)

    def at(self, reference: ReferenceGraph, keys: Ints, sites: Sites) -> Noise:
        """By allele in place of by context. Some alleles are also made by two slips at once."""
        context, by_slips = sites.context, np.zeros(len(keys))
        for rows, one, other in reference.site_reader.two_slips(keys):
            by_slips[rows] += _CLUSTERING * self.prior.mean[one] * self.prior.mean[other]
        mean, shape = self._with_slippage(sites)
        mean = mean + by_slips
        # A substitution that is made so varies as the product of a deletion and an insertion.
        share = by_slips / mean * (context < contexts.RUN_DELETION)
        slips = [contexts.RUN_DELETION, contexts.RUN_INSERTION]

        def mixed(table: Floats, both: Floats) -> Floats:
            result: Floats = (1 - share) * table[..., context] + share * both[..., None]
            return result

        return Noise(
            Null(np.minimum(mean, _MAX_RATE), shape),
            mixed(self.factor, self.factor[:, slips].prod(axis=1)),
            mixed(self.factor_variance, self.factor_variance[:, slips].sum(axis=1)),
            np.maximum(
                self.dispersion[context], mixed(self.dispersion, self.dispersion[slips].sum())
            ),
            self.overall,
            self.strands,
            self.stutter,
        )


def slippage(sites: Sites, one_step: bool = False) -> Floats:
    """The least rate to expect of each allele from PCR. A sample has too few long repeats to tell.

    It grows steeply with a run's length, and falls with the bases that have to loop out. With
    `one_step` it is the rate of the smallest slip in that allele's repeat.
    """
    size, tract = np.maximum(np.abs(sites.growth), 1), sites.width + sites.deleted
    copies = np.maximum(sites.context - contexts.REPEAT, 0)
    in_run = (sites.context >= contexts.RUN_DELETION) & (sites.context < contexts.STRAY_INSERTION)
    size = np.where(in_run, 1, 2) if one_step else size
    rate = np.where(in_run, (tract / MAX_RUN) ** 4 / size**2, (2 * copies / MAX_RUN / size) ** 2)
    rates: Floats = np.minimum(_STUTTER * rate, _MAX_RATE / 2 / size)
    return rates


class _Pooled(NamedTuple):
    """Sites, summed over the samples that cover them."""

    reads: Ints
    depth: Ints
    samples: Ints
    private: Ints  # the tagged molecules of a site that one sample alone has; otherwise 0
    least_rate: float  # however few errors they show

    def select(self, rows: Ints | Flags) -> _Pooled:
        columns = self.reads[rows], self.depth[rows], self.samples[rows], self.private[rows]
        return _Pooled(*columns, self.least_rate)


def learn(parts: Sequence[TrainingRegion]) -> Noise:
    survey = TrainingSites(parts)
    cohort, place, context = range(survey.samples), survey.place, survey.sites.context
    depth, samples = np.zeros((2, survey.size), np.int64)
    (pooled, most), mutated = np.zeros((2, len(place)), np.int64), np.zeros(len(place), bool)
    for number in cohort:
        own_depth = survey.depth(number)
        depth += own_depth
        samples += own_depth > 0
        rows, reads = survey.observed(number)
        strong = np.where(contexts.are_slips(context[rows]), VARIANT_SLIP_SHARE, VARIANT_SHARE)
        mutated[rows] |= reads > np.maximum(strong * own_depth[place[rows]], _FEW_READS)
        pooled[rows] += reads
        most[rows] = np.maximum(most[rows], reads * _is_tagged(survey, number))

    strands = 2 if all(survey.unit(number) == "duplex" for number in cohort) else 1
    least = _MIN_RATE[strands]
    mean, shape = np.full(contexts.COUNT, least), np.full(contexts.COUNT, _RARE_SHAPE)
    sites = _Pooled(pooled, depth[place], samples[place], most * (most == pooled), least)
    usual = ~mutated
    usual[~mutated] = _fit_one_base(context[~mutated], sites.select(~mutated), mean, shape)
    _fit_longer(survey, _Pooled(0 * depth, depth, samples, 0 * depth, least), mean, shape)

    group, rate = _GROUP[context], mean[context] * usual
    per_base = np.zeros((3, survey.size))
    np.add.at(per_base, (group, place), rate)
    noisiest = np.concatenate(
        [
            rows[np.argsort(-pooled[rows], kind="stable")[:_DISPERSION_SITES]]
            for rows in (np.flatnonzero(~mutated & (group == g)) for g in range(3))
        ]
    )
    errors, expected = np.zeros((2, len(cohort), 3))
    alt, spanning = np.zeros((2, len(cohort), len(noisiest)), np.float32)
    for number in cohort:
        own_depth = survey.depth(number)
        rows, reads = survey.observed(number)
        alt[number], spanning[number] = look_up(rows, reads, noisiest), own_depth[place[noisiest]]
        expected[number] = per_base @ own_depth + _PSEUDO_ERRORS
        at_site, factor = own_depth[place[rows]] * rate[rows], np.ones(3)
        for _ in range(3):
            kept = usual[rows] & (reads <= _ceiling(at_site * factor[group[rows]]))
            errors[number] = np.bincount(group[rows], reads * kept, 3) + _PSEUDO_ERRORS
            factor = errors[number] / expected[number]
    overall = errors.sum(axis=1) / expected.sum(axis=1)
    factors = errors / expected / (errors.sum(axis=0) / expected.sum(axis=0))
    exposure = spanning * factors[:, group[noisiest]]
    dispersion = [
        _dispersion(alt[:, group[noisiest] == g], exposure[:, group[noisiest] == g])
        for g in range(3)
    ]
    return Noise(
        Null(mean, shape),
        factors[:, _GROUP] ** _ORDER,
        # What is unsure in the usual sample's factor is part of the dispersion already.
        _ORDER**2 * np.maximum(1 / errors - np.median(1 / errors, axis=0), 0)[:, _GROUP],
        np.array(dispersion)[_GROUP] * np.maximum(_ORDER, 1) ** 2,
        overall / (errors.sum() / expected.sum()),
        strands,
        _stutter(survey.sites, sites),
    )


def _stutter(sites: Sites, seen: _Pooled) -> float:
    usual = slippage(sites)
    rows = np.flatnonzero((sites.growth < 0) & (usual >= _STUTTER) & (seen.depth > 0))
    expected = usual[rows] * seen.depth[rows]
    ratios = seen.reads[rows] / expected
    quieter = np.argsort(ratios, kind="stable")[: int(_QUIETER_RUNS * len(rows))]
    weights = np.minimum(expected[quieter], 1)  # however deep, a run is only one run
    ratio = (weights @ ratios[quieter] + _USUAL_RUNS) / (weights.sum() + _USUAL_RUNS)
    return min(float(ratio) / _QUIETER_RATE, 1)


def _is_tagged(survey: TrainingSites, sample: int) -> bool:
    """Then each count is an event of its own. Untagged reads may be copies of one error."""
    return survey.unit(sample) in ("tags", "duplex")


def _ceiling(expected: Floats) -> Floats:
    ceiling: Floats = _OUTLIER * expected + 2 * np.sqrt(_OUTLIER * expected) + 2
    return ceiling


def _fit(sites: _Pooled, guess: float | None = None) -> tuple[float, float, Flags]:
    """The mean rate and the shape of some sites, and which of them are usual.

    The guess weighs as much as one site. Without one, the quieter nine tenths give it.
    """
    reads, depth, samples, private, least_rate = sites
    rates = reads / np.maximum(depth, 1)
    weight = float(depth.mean()) if depth.any() else 1.0
    if guess is None:
        quiet = rates <= (np.quantile(rates, 0.9) if len(rates) else 0)
        guess = (reads[quiet].sum() + 1) / max(depth[quiet].sum(), 1 / _MAX_RATE)
    mean = max(guess, float(np.median(rates))) if len(rates) >= _SITES_FOR_MEDIAN else guess
    for _ in range(4):
        in_one = _ceiling(depth / np.maximum(samples, 1) * mean)
        usual = (reads <= samples * in_one) & (private <= in_one)
        mean = (reads[usual].sum() + guess * weight) / (depth[usual].sum() + weight)
    mean = min(max(mean, least_rate), _MAX_RATE)
    expected = depth[usual] * mean
    excess = ((reads[usual] - expected) ** 2 - expected).sum()
    # Few errors say little about the spread: take its upper bound.
    excess = max(excess, 0) + 2 * np.sqrt((expected + 2 * expected**2).sum())
    shape = (expected**2).sum() / excess / _SHAPE_DISCOUNT if excess > 0 else np.inf
    return mean, max(shape, _RARE_SHAPE), usual


def _tail_shape(sites: _Pooled, mean: float) -> float:
    """The largest shape whose tail reaches the noisiest sites of one kind of indel.

    Among substitutions those sites are too often true mutations to go by.
    """
    surely = np.maximum(sites.reads - np.sqrt(sites.reads), 0) / np.maximum(sites.depth, 1)
    highest = np.sort(surely[surely < _TAIL_REACH * mean])[::-1]
    rank = max(len(highest) // _TAIL_SITES, _TAIL_RANK)
    return mean / highest[rank] if rank < len(highest) and highest[rank] > mean else np.inf


def _fit_one_base(context: Ints, sites: _Pooled, mean: Floats, shape: Floats) -> Flags:
    usual = np.zeros(len(context), bool)

    def fit(which: int, guess: float | None, max_shape: float) -> None:
        rows = np.flatnonzero(context == which)
        mean[which], found, usual[rows] = _fit(sites.select(rows), guess)
        shape[which] = min(found, max_shape)
        if which >= contexts.RUN_DELETION:
            shape[which] = min(shape[which], _tail_shape(sites.select(rows), mean[which]))

    overall, _, _ = _fit(sites.select(context < contexts.RUN_DELETION))
    for which in range(contexts.RUN_DELETION):
        fit(which, overall, _MAX_SHAPE)
    fit(contexts.STRAY_INSERTION, None, _RUN_SHAPE)
    for first in range(contexts.RUN_DELETION, contexts.RUN_LONG_DELETION, MAX_RUN):
        fit(first, None, _RUN_SHAPE)
        for which in range(first + 1, first + MAX_RUN):
            shorter = mean[which - 1]
            guess = RUN_GROWTH * shorter / (1 + (RUN_GROWTH - 1) * shorter / _MAX_RATE)
            fit(which, guess, min(_RUN_SHAPE * (which - first + 1), _MAX_RUN_SHAPE))
            mean[which] = max(mean[which], shorter)
    return usual


def _fit_longer(survey: TrainingSites, covered: _Pooled, mean: Floats, shape: Floats) -> None:
    """Edits of several bases. Each position is one site, whichever bases an edit there has."""
    pooled, most = np.zeros((2, len(LONGER), survey.size), np.int64)
    for sample in range(survey.samples):
        for cells, reads in survey.longer(sample):
            np.add.at(pooled, cells, reads)
            np.maximum.at(most, cells, reads * _is_tagged(survey, sample))
    for which, reads, private in zip(LONGER, pooled, most * (most == pooled), strict=True):
        sites = covered._replace(reads=reads, private=private)
        mean[which], _, _ = _fit(sites)
        shape[which] = min(_RARE_SHAPE, _tail_shape(sites, mean[which]))

    # In runs and repeats there are too few sites to learn from. Two slips at once are commoner
    # than two independent ones: about the 1.5th power of one.
    slips = slice(contexts.RUN_DELETION, contexts.RUN_LONG_DELETION)
    doubles = slice(contexts.RUN_LONG_DELETION, contexts.STRAY_INSERTION)
    elsewhere = np.repeat(mean[[contexts.DELETION_2, contexts.INSERTION_2]], 2 * MAX_RUN)
    mean[doubles] = np.maximum(mean[slips] ** 1.5, elsewhere)
    shape[doubles] = np.minimum(shape[slips], 1)
    mean[contexts.REPEAT :], shape[contexts.REPEAT :] = elsewhere.max(), min(shape[list(LONGER)])


def _dispersion(alt: Floats, exposure: Floats) -> float:
    """How much one site's rate varies between samples, once their overall noise is allowed for."""
    dispersion, usual = _USUAL_DISPERSION, exposure > 0
    for _ in range(4):
        others_alt = (alt * usual).sum(axis=0) - alt * usual
        others = (exposure * usual).sum(axis=0) - exposure * usual
        share = exposure / np.maximum(others, 1)
        expected = others_alt * share * (others > 0)
        sampling = expected * (1 + share)
        variance = sampling + dispersion * expected**2 * (1 + share) + 1
        usual = (exposure > 0) & (alt - expected < _WILD_Z * np.sqrt(variance))
        weight = usual * (others > 0) / variance**2
        prior = _DISPERSION_WEIGHT / _USUAL_DISPERSION**2
        excess = weight * expected**2 * ((alt - expected) ** 2 - sampling) * (1 + share)
        information = weight * expected**4 * (1 + share) ** 2
        dispersion = (excess.sum() + prior * _USUAL_DISPERSION) / (information.sum() + prior)
        dispersion = max(dispersion, _MIN_DISPERSION)
    return float(dispersion) * _DISPERSION_MARGIN
