"""How much one site's error rate varies between samples."""

import numpy as np
import pytest

from micado.stats.dispersion import fit_dispersion


def dispersion(alt, site_count):
    """Of sites that all have these counts, by sample, in 10,000 reads."""
    table = np.repeat(np.array(alt, float)[:, None], site_count, axis=1)
    return fit_dispersion(table, np.full(table.shape, 10_000.0))


def test_the_fit_is_three_tenths_wider_than_the_true_spread():
    rng = np.random.default_rng(0)
    alt = rng.poisson(200 * rng.gamma(1 / 0.05, 0.05, (30, 200))).astype(float)
    assert fit_dispersion(alt, np.full(alt.shape, 10_000.0)) == pytest.approx(0.065, rel=0.08)


def test_a_lone_sample_gets_the_usual_spread():
    assert dispersion([100], 200) == pytest.approx(0.117)


def test_identical_samples_are_still_taken_to_differ():
    assert dispersion([100] * 30, 200) == pytest.approx(0.013)


def test_a_few_counts_move_the_usual_spread_only_part_of_the_way():
    assert dispersion([10] * 4, 1) == pytest.approx(0.067, rel=0.05)


def test_a_mutation_does_not_count_as_spread():
    others = [70, 130, 100, 80, 120] * 8
    assert dispersion([180, *others], 20) > 1.2 * dispersion(others, 20)
    assert dispersion([300, *others], 20) == pytest.approx(dispersion(others, 20), rel=0.01)
