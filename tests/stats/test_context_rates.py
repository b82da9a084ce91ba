"""The error rate of a context, and the spread between its sites."""

import numpy as np
import pytest

from micado.graph import contexts
from micado.stats.context_rates import ContextRates, PooledSites, fit_rate, tail_shape
from tests.support.counted import fewest


def sites(reads, depth=10_000):
    """Sites of one sample."""
    ones = np.ones(len(reads), np.int64)
    return PooledSites(np.array(reads), depth * ones, samples=ones, private_molecules=0 * ones)


@pytest.mark.parametrize(("usual_reads", "least_outlier"), [(0, 3), (10, 100)])
def test_a_site_far_above_its_context_is_left_out(usual_reads, least_outlier):
    def is_outlier(reads):
        return not fit_rate(sites([reads] + [usual_reads] * 500), 1e-5).is_usual[0]

    assert fewest(is_outlier, 10_000) == least_outlier


def test_the_first_guess_leaves_out_the_noisiest_tenth_of_the_sites():
    assert fit_rate(sites([1] * 95 + [900] * 5), 1e-5).mean == pytest.approx(1e-4, rel=0.01)
    assert fit_rate(sites([0] * 60 + [30] * 40), 1e-5).mean == pytest.approx(12e-4, rel=0.01)


@pytest.mark.parametrize(("site_count", "is_believed"), [(2, False), (3, True)])
def test_it_takes_three_sites_to_overrule_the_guess(site_count, is_believed):
    fit = fit_rate(sites([500] * site_count), 1e-5, guess=0.001)
    assert (fit.mean > 0.03) == is_believed


def test_no_context_errs_in_over_two_reads_of_five():
    assert fit_rate(sites([6000] * 20), 1e-5).mean == 0.4


def test_the_fitted_spread_is_half_as_wide_again_as_deep_sites_show():
    # These rates have a squared coefficient of variation of 1/4, and so a shape of 4.
    assert fit_rate(sites([100, 300] * 2000), 1e-5).shape == pytest.approx(4 / 1.5, rel=0.2)


def test_few_errors_do_not_show_that_sites_are_alike():
    assert fit_rate(sites([1] * 50), 1e-5).shape == pytest.approx(1.36, rel=0.05)
    assert fit_rate(sites([0] * 50), 1e-5).shape == 0.2


@pytest.mark.parametrize(("site_count", "least_noisy_sites"), [(1000, 11), (6000, 31)])
def test_the_tail_reaches_the_noisiest_site_in_200_if_that_makes_ten(site_count, least_noisy_sites):
    def is_widened(noisy):
        return tail_shape(sites([100] * noisy + [10] * (site_count - noisy)), 0.001) < 0.2

    assert fewest(is_widened, 500) == least_noisy_sites


@pytest.mark.parametrize(("reads", "is_widened"), [(400, True), (450, False)])
def test_sites_beyond_forty_times_the_mean_are_mutations_and_no_tail(reads, is_widened):
    assert (tail_shape(sites([reads] * 20 + [10] * 1000), 0.001) < 0.2) == is_widened


@pytest.fixture
def prior():
    """Every one-base edit errs at exactly 1%, and longer ones at 0.01%."""
    context = np.repeat(np.arange(contexts.RUN_LONG_DELETION), 400)
    rates = ContextRates(1e-5)
    rates.fit_one_base_edits(context, sites([100] * len(context)))
    rare = sites([1] * 400)
    rates.fit_multi_base_indels({contexts.DELETION_2: rare, contexts.INSERTION_2: rare})
    return rates.prior


def test_sites_are_never_taken_to_be_quite_alike(prior):
    assert prior.shape[contexts.SUBSTITUTION + 1] == 4
    by_run_length = prior.shape[contexts.RUN_DELETION :][:6]
    assert by_run_length.tolist() == [0.5, 1, 1.5, 2, 2, 2]


def test_a_run_loses_two_bases_more_often_than_by_two_independent_errors(prior):
    in_run_of_six = contexts.RUN_LONG_DELETION + 5
    assert prior.mean[in_run_of_six] == pytest.approx(0.001, rel=0.02)
    assert prior.shape[in_run_of_six] == 1
