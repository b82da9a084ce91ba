"""Fits how much one site's error rate varies between samples, beyond their overall noise."""

from __future__ import annotations

import numpy as np

from micado.model.arrays import Floats

# A dispersion is the squared coefficient of variation of the rate.
_USUAL_DISPERSION = 0.09  # a spread of 30%, which is assumed until the data say otherwise
_USUAL_DISPERSION_WEIGHT = 5  # counts' worth of belief in that
_MIN_DISPERSION = 0.01  # no two libraries are more alike than to 10%
_DISPERSION_MARGIN = 1.3  # rates spread log-normally, which a Beta's far tail understates
_OUTLIER_Z = 5  # a count this far above the other samples' is a mutation, and is left out
_FITTING_ROUNDS = 4  # of leaving out outliers and fitting the rest; many sites settle by then


def fit_dispersion(alt: Floats, exposure: Floats) -> float:
    """Fit one dispersion to some noisy sites, by the method of moments.

    The tables are by sample and site. A sample's exposure is its depth times its noise factor.
    Each count is compared with what the other samples predict for it.
    """
    dispersion, is_usual = _USUAL_DISPERSION, exposure > 0
    prior_weight = _USUAL_DISPERSION_WEIGHT / _USUAL_DISPERSION**2
    for _ in range(_FITTING_ROUNDS):
        others_alt = _sum_of_others(alt * is_usual)
        others_exposure = _sum_of_others(exposure * is_usual)
        share = exposure / np.maximum(others_exposure, 1)
        expected = others_alt * share * (others_exposure > 0)
        # The prediction is a count too, so its variance adds `share` times as much.
        by_chance = expected * (1 + share)
        variance = by_chance + dispersion * expected**2 * (1 + share) + 1
        is_usual = (exposure > 0) & (alt - expected < _OUTLIER_Z * np.sqrt(variance))

        weight = is_usual * (others_exposure > 0) / variance**2
        excess = weight * expected**2 * ((alt - expected) ** 2 - by_chance) * (1 + share)
        information = weight * expected**4 * (1 + share) ** 2
        total_excess = excess.sum() + prior_weight * _USUAL_DISPERSION
        dispersion = max(total_excess / (information.sum() + prior_weight), _MIN_DISPERSION)
    return float(dispersion) * _DISPERSION_MARGIN


def _sum_of_others(table: Floats) -> Floats:
    others: Floats = table.sum(axis=0) - table
    return others
