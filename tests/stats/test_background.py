"""Which samples make up an allele's background, and which are set aside as carriers."""

import numpy as np
import pytest

from micado.stats.background import estimate_for_alleles
from micado.stats.noise import AlleleNoise
from micado.stats.null import Null
from tests.support.counted import counts_of, fewest


def background(alt, depth=1000, rate=0.001, shape=2.0, dispersion=0.05, controls=0, **tables):
    """One allele whose context errs at `rate`. The last samples are the controls."""
    noise = AlleleNoise(
        prior=Null(np.array([rate]), np.array([shape])),
        factor=np.ones((len(alt), 1)),
        factor_variance=np.zeros((len(alt), 1)),
        dispersion=np.array([dispersion]),
    )
    is_control = np.arange(len(alt)) >= len(alt) - controls
    return estimate_for_alleles(noise, counts_of(alt, depth, **tables), is_control)


def is_carrier(alt, **options):
    """Whether the first sample is left out of the background."""
    return not background(alt, **options).is_member[0, 0]


def test_a_sample_some_three_deviations_above_the_others_is_a_carrier():
    others = [18, 22, 20, 17, 23, 21, 19, 20]
    assert fewest(lambda reads: is_carrier([reads, *others], rate=0.02), 1000) == 54


def test_a_site_whose_samples_differ_widely_tolerates_more():
    others = [8, 32, 20, 11, 36, 27, 14, 20]
    assert fewest(lambda reads: is_carrier([reads, *others], rate=0.02), 1000) == 57


def test_a_sites_spread_is_capped_so_that_carriers_do_not_pass_for_it():
    wild = [2, 3, 5, 60, 4, 45, 70, 2, 50, 3] * 2
    found = background([0, *wild], rate=0.02, controls=20)
    assert 1 / found.null.shape[0, 0] == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize(("wild_types", "is_found"), [(2, False), (3, True)])
def test_a_hotspot_is_seen_if_over_a_tenth_of_the_samples_lack_it(wild_types, is_found):
    alt = [100] * (20 - wild_types) + [1] * wild_types
    assert (background(alt).rate[0] < 0.01) == is_found


@pytest.mark.parametrize(("samples", "are_carriers"), [(3, True), (4, False)])
def test_it_takes_four_samples_to_vouch_for_a_rate_that_the_context_does_not_explain(
    samples, are_carriers
):
    assert is_carrier([50] * samples) == are_carriers


def test_a_lone_sample_may_exceed_its_context_by_chance():
    assert fewest(lambda reads: is_carrier([reads], depth=3000, rate=0.005, shape=0.5), 3000) == 251


def test_a_rate_that_one_site_in_ten_thousand_reaches_is_explained():
    def is_unexplained(reads):
        return background([reads] * 8, depth=100_000).is_unexplained[0, 0]

    assert fewest(is_unexplained, 10_000) == pytest.approx(587, rel=0.02)


@pytest.mark.parametrize(
    ("rate", "highest_error", "lowest_mutation"),
    [
        (0.001, 190, 210),  # a fifth of the reads, in a clean context
        (0.02, 330, 350),  # three times what the context explains
        (0.1, 740, 760),  # three quarters, however noisy it is
    ],
)
def test_above_its_ceiling_an_allele_is_real_in_every_sample(rate, highest_error, lowest_mutation):
    assert not is_carrier([highest_error] * 8, rate=rate)
    assert is_carrier([lowest_mutation] * 8, rate=rate)


@pytest.mark.parametrize(
    ("weaker", "strong_samples", "are_carriers"), [(60, 4, True), (60, 3, False), (40, 4, False)]
)
def test_an_allele_that_is_real_in_a_third_of_the_samples_is_so_down_to_a_quarter_of_its_ceiling(
    weaker, strong_samples, are_carriers
):
    assert is_carrier([weaker] * (12 - strong_samples) + [500] * strong_samples) == are_carriers


@pytest.mark.parametrize(
    ("variant_reads", "variant_samples", "is_measured_apart"),
    [(300, 4, True), (200, 4, False), (300, 3, False)],
)
def test_samples_whose_variant_removes_an_error_do_not_dilute_its_background(
    variant_reads, variant_samples, is_measured_apart
):
    plain_samples = 12 - variant_samples
    alt = [50] * plain_samples + [35] * variant_samples
    neighbours = [0] * plain_samples + [variant_reads] * variant_samples
    null = background(alt, rate=0.05, neighbour_reads=neighbours).null
    assert (null.mean[0, 0] > 0.049) == is_measured_apart


def test_the_wider_of_two_nulls_is_the_one_that_reaches_further():
    broad = Null(np.array(0.01), np.array(1.0))
    assert Null(np.array(0.03), np.array(100.0)).reach < broad.reach
    assert Null(np.array(0.04), np.array(100.0)).reach > broad.reach
