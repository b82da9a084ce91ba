"""The model of a batch's noise: by sequence context, by sample, and between samples.

`noise_fitting` fits it. This module gives what it predicts for particular alleles.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from micado.graph import contexts
from micado.graph.contexts import MAX_RUN, Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints
from micado.stats.null import Null

MAX_RATE = 0.4  # no read survives more errors than this
PCR_SLIPPAGE = 0.01  # of the molecules, at a run of ten bases or at ten copies of two
_SLIPPAGE_SHAPE = 1.2  # repeats of one length differ in their slippage by about its mean
_CLUSTERING = 2  # errors gather in bad reads, so two meet this many times more often than by chance
_MAX_SCALED_RATE = 0.95  # a Beta distribution's mean must stay below 1, however noisy the sample

# One base's three substitutions, and its loss or doubling in a run of two.
_ERRORS_OF_ONE_BASE = [
    *(contexts.SUBSTITUTION + new_base for new_base in range(1, 4)),
    contexts.RUN_DELETION + 1,
    contexts.RUN_INSERTION + 1,
]


@dataclass(frozen=True, kw_only=True)
class AlleleNoise:
    """What the model predicts for some alleles, before their counts are looked at."""

    prior: Null  # by allele: its error rate in a usual sample
    factor: Floats  # by sample and allele: how much noisier the sample is than the batch
    factor_variance: Floats  # by sample and allele: that factor's squared relative uncertainty
    dispersion: Floats  # by allele: the squared relative spread of its rate between samples

    def select(self, columns: Ints | Flags) -> AlleleNoise:
        """Keep some of the alleles."""
        return AlleleNoise(
            prior=self.prior.at(columns),
            factor=self.factor[:, columns],
            factor_variance=self.factor_variance[:, columns],
            dispersion=self.dispersion[columns],
        )

    def context_null(self) -> Null:
        """Return, by sample and allele, the errors that the sequence context alone predicts."""
        mean = scaled(self.prior.mean, self.factor)
        return Null(mean, np.broadcast_to(self.prior.shape, mean.shape))


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The error rates of one batch of samples, by sequence context (see graph/contexts.py)."""

    prior: Null  # by context: a site's error rate before any sample has been looked at there
    factor: Floats  # by sample and context: how much noisier the sample is than the batch
    factor_variance: Floats  # by sample and context: that factor's squared relative uncertainty
    dispersion: Floats  # by context: the squared relative spread of one site's rate between samples
    overall_factor: Floats  # by sample: its errors of all kinds, against the batch's
    strands: int  # of a molecule, that must err alike for the error to be counted
    relative_slippage: float  # in long repeats, as a share of what PCR usually makes

    def for_alleles(self, reference: ReferenceGraph, keys: Ints, sites: Sites) -> AlleleNoise:
        """Predict each allele's noise from its context, and from slippage that could mimic it."""
        context = sites.context
        by_double_slippage = self._double_slippage(reference, keys)
        mean, shape = self._prior_with_slippage(sites)
        mean = mean + by_double_slippage
        # A substitution that is made so varies as the product of a deletion and an insertion.
        share = by_double_slippage / mean * (context < contexts.RUN_DELETION)
        indels = [contexts.RUN_DELETION, contexts.RUN_INSERTION]

        def blended(by_context: Floats, of_both_indels: Floats) -> Floats:
            blend: Floats = (1 - share) * by_context[..., context]
            blend += share * of_both_indels[..., None]
            return blend

        dispersion = blended(self.dispersion, self.dispersion[indels].sum())
        return AlleleNoise(
            prior=Null(np.minimum(mean, MAX_RATE), shape),
            factor=blended(self.factor, self.factor[:, indels].prod(axis=1)),
            factor_variance=blended(
                self.factor_variance, self.factor_variance[:, indels].sum(axis=1)
            ),
            dispersion=np.maximum(self.dispersion[context], dispersion),
        )

    def prior_in_usual_repeats(self) -> Null:
        """Return the prior of every context, with the slippage of a repeat of its usual size."""
        context = np.arange(contexts.CONTEXT_COUNT)
        tract = np.where(context < contexts.REPEAT, contexts.run_length(context), 0)
        sites = Sites(
            context=context,
            low=np.zeros_like(tract),
            high=tract + 2 * contexts.MARGIN,
            growth=np.where(contexts.is_one_base_slippage(context), 1, 2),
        )
        return self._prior_with_slippage(sites)

    def dropout(self, sites: Sites) -> Floats:
        """Estimate, by sample and allele, how often a read of the allele shows something else."""
        misread = self.factor[:, _ERRORS_OF_ONE_BASE] @ self.prior.mean[_ERRORS_OF_ONE_BASE]
        slipped = self.relative_slippage * pcr_slippage(sites, one_unit=True)
        # Errors on either side can hide the allele, and a repeat can both grow and shrink.
        dropout: Floats = 2 * (misread[:, None] + slipped)
        return dropout

    def _prior_with_slippage(self, sites: Sites) -> Null:
        """Return the prior of each site's context, or PCR's slippage there if that is more."""
        prior = self.prior.at(sites.context)
        slippage = (self.relative_slippage * pcr_slippage(sites)) ** self.strands
        shape = np.where(slippage > prior.mean, _SLIPPAGE_SHAPE, prior.shape)
        return Null(np.maximum(prior.mean, slippage), shape)

    def _double_slippage(self, reference: ReferenceGraph, keys: Ints) -> Floats:
        """Return the rate at which slippage in two neighbouring runs at once makes each allele."""
        rate = np.zeros(len(keys))
        for rows, context, other_context in reference.site_reader.double_slippages(keys):
            rate[rows] += _CLUSTERING * self.prior.mean[context] * self.prior.mean[other_context]
        return rate


def pcr_slippage(sites: Sites, one_unit: bool = False) -> Floats:
    """Return the least rate to expect of each allele from PCR. A batch has too few repeats to tell.

    It grows steeply with a run's length, and falls with the bases that have to loop out. With
    `one_unit` it is the rate of the smallest change of length in that allele's repeat.
    """
    in_run = (sites.context >= contexts.RUN_DELETION) & (sites.context < contexts.STRAY_INSERTION)
    looped_out = np.where(in_run, 1, 2) if one_unit else np.maximum(np.abs(sites.growth), 1)
    run_length = sites.width + sites.deleted
    repeat_copies = np.maximum(sites.context - contexts.REPEAT, 0)
    relative_rate = np.where(
        in_run,
        (run_length / MAX_RUN) ** 4 / looped_out**2,
        (2 * repeat_copies / MAX_RUN / looped_out) ** 2,
    )
    # Losses and gains share the highest possible rate between them.
    rate: Floats = np.minimum(PCR_SLIPPAGE * relative_rate, MAX_RATE / 2 / looped_out)
    return rate


def scaled(rate: Floats, factor: Floats) -> Floats:
    """Multiply an error rate by a sample's noise factor, and keep it a possible rate."""
    result: Floats = np.minimum(rate * factor, _MAX_SCALED_RATE)
    return result
