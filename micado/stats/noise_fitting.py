"""Fits the noise model to a batch of samples. `fit_noise` lists the steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.graph import contexts
from micado.graph.contexts import VARIANT_SHARE, VARIANT_SLIPPAGE_SHARE, Sites
from micado.model.arrays import Flags, Floats, Ints, look_up
from micado.stats.context_rates import ContextRates, PooledSites, outlier_limit
from micado.stats.dispersion import fit_dispersion
from micado.stats.noise import PCR_SLIPPAGE, Noise, pcr_slippage
from micado.stats.training_sites import MULTI_BASE_CONTEXTS, TrainingRegion, TrainingSites

_MIN_RATE = 1e-5  # what a polymerase makes, however clean the sequencer
_MIN_DUPLEX_RATE = 1e-7  # what is left of that when both strands of a molecule must agree
_ALWAYS_NOISE_READS = 4  # no more than these mark no mutation, whatever their share
_PSEUDO_ERRORS = 5  # pull the factor of a sample with few errors towards 1
_FACTOR_ROUNDS = 3  # of leaving out a sample's outliers and counting the rest of its errors
_DISPERSION_SITES = 200  # of each kind of error: only the noisiest show a spread beyond chance

# A library without PCR has far less slippage. Its long runs show that.
_QUIETER_RUNS = 0.75  # of the long runs are looked at, as the rest may be variants
_QUIETER_RUNS_RATE = 0.5  # of the mean slippage is what those quieter runs have
_USUAL_SLIPPAGE_WEIGHT = 2  # runs' worth of belief that the library has PCR's usual slippage

# A sample has one noise factor for each kind of error.
_ERROR_KINDS = _SUBSTITUTIONS, _DELETIONS, _INSERTIONS = range(3)
_KIND_OF_CONTEXT = np.full(contexts.CONTEXT_COUNT, _INSERTIONS)
_KIND_OF_CONTEXT[: contexts.RUN_DELETION] = _SUBSTITUTIONS
_KIND_OF_CONTEXT[contexts.RUN_DELETION : contexts.RUN_INSERTION] = _DELETIONS
_KIND_OF_CONTEXT[contexts.RUN_LONG_DELETION : contexts.RUN_LONG_INSERTION] = _DELETIONS
_KIND_OF_CONTEXT[[contexts.DELETION_2, contexts.DELETION_3]] = _DELETIONS

# A short indel of several bases is often two errors side by side, so its rate varies between
# samples nearly as the square of one error's.
_MULTI_BASE_POWER = 1.75
_POWER_OF_CONTEXT = np.ones(contexts.CONTEXT_COUNT)
_POWER_OF_CONTEXT[contexts.RUN_LONG_DELETION : contexts.STRAY_INSERTION] = _MULTI_BASE_POWER
_POWER_OF_CONTEXT[contexts.DELETION_2 : contexts.LONG] = _MULTI_BASE_POWER
_POWER_OF_CONTEXT[contexts.LONG] = 0  # no sequencer makes a long indel, however noisy


class _PooledBatch(NamedTuple):
    """The training sites, summed over the samples."""

    depth: Ints  # by position
    covering_samples: Ints  # by position
    edits: PooledSites  # by one-base edit
    is_mutated: Flags  # by one-base edit: some sample plainly carries it


class _SampleErrors(NamedTuple):
    """How many errors each sample made, and would have made at the batch's rates.

    The first two tables are by sample and kind of error; the others by sample and noisy edit.
    """

    observed: Floats
    expected: Floats
    noisy_alt: Floats
    noisy_depth: Floats

    @property
    def factors(self) -> Floats:
        """By sample and kind of error: how much noisier the sample is than the batch."""
        of_batch = self.observed.sum(axis=0) / self.expected.sum(axis=0)
        factors: Floats = self.observed / self.expected / of_batch
        return factors

    @property
    def factor_variances(self) -> Floats:
        """What is unsure in the usual sample's factor is left out: the dispersion includes it."""
        variance = 1 / self.observed
        beyond_usual: Floats = np.maximum(variance - np.median(variance, axis=0), 0)
        return beyond_usual

    @property
    def overall_factors(self) -> Floats:
        """By sample: the same as `factors`, for all kinds of error together."""
        of_batch = self.observed.sum() / self.expected.sum()
        factors: Floats = self.observed.sum(axis=1) / self.expected.sum(axis=1) / of_batch
        return factors


def fit_noise(regions: Sequence[TrainingRegion]) -> Noise:
    """Fit the error rates of each context, each sample's noise factors, and the dispersion."""
    training = TrainingSites(regions)
    context = training.sites.context
    is_duplex = all(training.unit(sample) == "duplex" for sample in range(training.sample_count))
    pooled = _pool_samples(training)

    rates = ContextRates(_MIN_DUPLEX_RATE if is_duplex else _MIN_RATE)
    unmutated = ~pooled.is_mutated
    is_usual = np.zeros(training.edit_count, bool)
    is_usual[unmutated] = rates.fit_one_base_edits(
        context[unmutated], pooled.edits.select(unmutated)
    )
    rates.fit_multi_base_indels(_pool_multi_base_indels(training, pooled))

    kind = _KIND_OF_CONTEXT[context]
    noisy_edits = _noisiest_edits(pooled, kind)
    errors = _count_errors(training, rates.prior.mean[context] * is_usual, noisy_edits)
    dispersions = _fit_dispersions(errors, kind[noisy_edits])
    return Noise(
        prior=rates.prior,
        factor=errors.factors[:, _KIND_OF_CONTEXT] ** _POWER_OF_CONTEXT,
        factor_variance=_POWER_OF_CONTEXT**2 * errors.factor_variances[:, _KIND_OF_CONTEXT],
        dispersion=dispersions[_KIND_OF_CONTEXT] * np.maximum(_POWER_OF_CONTEXT, 1) ** 2,
        overall_factor=errors.overall_factors,
        strands=2 if is_duplex else 1,
        relative_slippage=relative_slippage(training.sites, pooled.edits),
    )


def _pool_samples(training: TrainingSites) -> _PooledBatch:
    """Sum the depths and the one-base edits over the samples, and mark plain mutations."""
    position = training.position_of
    depth, covering_samples = np.zeros((2, training.position_count), np.int64)
    pooled_reads, most_molecules = np.zeros((2, training.edit_count), np.int64)
    is_mutated = np.zeros(training.edit_count, bool)
    for sample in range(training.sample_count):
        sample_depth = training.depth(sample)
        depth += sample_depth
        covering_samples += sample_depth > 0
        edits, reads = training.one_base_edits(sample)
        is_slippage = contexts.is_one_base_slippage(training.sites.context[edits])
        variant_share = np.where(is_slippage, VARIANT_SLIPPAGE_SHARE, VARIANT_SHARE)
        variant_reads = variant_share * sample_depth[position[edits]]
        is_mutated[edits] |= reads > np.maximum(variant_reads, _ALWAYS_NOISE_READS)
        pooled_reads[edits] += reads
        if training.is_tagged(sample):
            most_molecules[edits] = np.maximum(most_molecules[edits], reads)
    pooled_edits = PooledSites(
        reads=pooled_reads,
        depth=depth[position],
        samples=covering_samples[position],
        private_molecules=most_molecules * (most_molecules == pooled_reads),
    )
    return _PooledBatch(depth, covering_samples, pooled_edits, is_mutated)


def _pool_multi_base_indels(
    training: TrainingSites, pooled: _PooledBatch
) -> dict[int, PooledSites]:
    """Sum indels of several bases, by context. A position is one site, whichever bases they are."""
    shape = len(MULTI_BASE_CONTEXTS), training.position_count
    reads, most_molecules = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    for sample in range(training.sample_count):
        for indels in training.multi_base_indels(sample):
            np.add.at(reads, (indels.kind, indels.position), indels.reads)
            if training.is_tagged(sample):
                np.maximum.at(most_molecules, (indels.kind, indels.position), indels.reads)
    private_molecules = most_molecules * (most_molecules == reads)
    return {
        context: PooledSites(
            reads=reads[row],
            depth=pooled.depth,
            samples=pooled.covering_samples,
            private_molecules=private_molecules[row],
        )
        for row, context in enumerate(MULTI_BASE_CONTEXTS)
    }


def _noisiest_edits(pooled: _PooledBatch, kind: Ints) -> Ints:
    """Choose the one-base edits with most errors, of each kind of error."""
    chosen = []
    for error_kind in _ERROR_KINDS:
        edits = np.flatnonzero(~pooled.is_mutated & (kind == error_kind))
        most_first = np.argsort(-pooled.edits.reads[edits], kind="stable")
        chosen.append(edits[most_first[:_DISPERSION_SITES]])
    return np.concatenate(chosen)


def _count_errors(training: TrainingSites, rate: Floats, noisy_edits: Ints) -> _SampleErrors:
    """Count each sample's errors. `rate` is by one-base edit, and 0 for those to leave out."""
    position, kind = training.position_of, _KIND_OF_CONTEXT[training.sites.context]
    rate_by_position = np.zeros((len(_ERROR_KINDS), training.position_count))
    np.add.at(rate_by_position, (kind, position), rate)
    by_kind = training.sample_count, len(_ERROR_KINDS)
    by_noisy_edit = training.sample_count, len(noisy_edits)
    errors = _SampleErrors(
        observed=np.zeros(by_kind),
        expected=np.zeros(by_kind),
        noisy_alt=np.zeros(by_noisy_edit, np.float32),
        noisy_depth=np.zeros(by_noisy_edit, np.float32),
    )
    for sample in range(training.sample_count):
        depth = training.depth(sample)
        edits, reads = training.one_base_edits(sample)
        errors.noisy_alt[sample] = look_up(edits, reads, noisy_edits)
        errors.noisy_depth[sample] = depth[position[noisy_edits]]
        errors.expected[sample] = rate_by_position @ depth + _PSEUDO_ERRORS
        errors.observed[sample] = _errors_without_outliers(
            reads=reads * (rate[edits] > 0),
            expected_reads=depth[position[edits]] * rate[edits],
            kind=kind[edits],
            expected_by_kind=errors.expected[sample],
        )
    return errors


def _errors_without_outliers(
    reads: Ints, expected_reads: Floats, kind: Ints, expected_by_kind: Floats
) -> Floats:
    """Sum one sample's edits by kind, without those that are too many even for its noise."""
    factor = np.ones(len(_ERROR_KINDS))
    for _ in range(_FACTOR_ROUNDS):
        is_error = reads <= outlier_limit(expected_reads * factor[kind])
        errors = np.bincount(kind, reads * is_error, len(_ERROR_KINDS)) + _PSEUDO_ERRORS
        factor = errors / expected_by_kind
    return errors


def _fit_dispersions(errors: _SampleErrors, kind: Ints) -> Floats:
    """Fit a dispersion to each kind of error. `kind` is that of each noisy edit."""
    exposure = errors.noisy_depth * errors.factors[:, kind]
    return np.array(
        [
            fit_dispersion(errors.noisy_alt[:, kind == error_kind], exposure[:, kind == error_kind])
            for error_kind in _ERROR_KINDS
        ]
    )


def relative_slippage(sites: Sites, pooled: PooledSites) -> float:
    """Measure the deletions in long runs, as a share of what PCR usually makes. It is at most 1."""
    usual_rate = pcr_slippage(sites)
    runs = np.flatnonzero((sites.growth < 0) & (usual_rate >= PCR_SLIPPAGE) & (pooled.depth > 0))
    expected = usual_rate[runs] * pooled.depth[runs]
    ratios = pooled.reads[runs] / expected
    quieter = np.argsort(ratios, kind="stable")[: int(_QUIETER_RUNS * len(runs))]
    weights = np.minimum(expected[quieter], 1)  # however deep, a run is only one run
    weighted_sum = weights @ ratios[quieter] + _USUAL_SLIPPAGE_WEIGHT
    ratio = weighted_sum / (weights.sum() + _USUAL_SLIPPAGE_WEIGHT)
    return min(float(ratio) / _QUIETER_RUNS_RATE, 1)
