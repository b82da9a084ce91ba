"""The closed forms are compared with literal resampling, and with scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from micado.calling.artefacts.strands import falls_short
from micado.calling.published import count_ratio, resample
from micado.evidence.coverage import CoverageCounter
from micado.stats.counts import Fragments
from micado.stats.null import Null, draw


def test_drawing_counts_equals_drawing_reads():
    rng = np.random.default_rng(1)
    pool = np.repeat(["alt", "ref", "neither"], [60, 700, 240])
    drawn = [rng.choice(pool, 150, replace=False) for _ in range(4000)]
    literal = [np.array([(reads == kind).sum() for reads in drawn]) for kind in ("alt", "ref")]
    counted = resample(60, 700, 1000, 150, 4000, rng)
    for one, other in (
        *zip(literal, counted, strict=True),
        (count_ratio(*literal), count_ratio(*counted)),
    ):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > 0.01
    assert np.corrcoef(*counted)[0, 1] == pytest.approx(np.corrcoef(*literal)[0, 1], abs=0.06)
    # The comparison has the power to see a pool that is slightly off.
    assert (
        stats.ks_2samp(
            literal[0], resample(66, 700, 1000, 150, 4000, rng)[0], method="asymp"
        ).pvalue
        < 1e-6
    )


@given(st.floats(1e-5, 0.6), st.floats(0.2, 200), st.integers(1, 3000), st.floats(0, 1))
def test_the_tail_is_that_of_a_beta_binomial(mean, shape, depth, share):
    reads, null = int(share**3 * depth), Null(np.array([mean]), np.array([shape]))
    expected = stats.betabinom.pmf(np.arange(reads, depth + 1), depth, shape, null.beta[0]).sum()
    assert null.tail(np.array([reads]), np.array([depth]))[0] == pytest.approx(
        expected, rel=2e-3, abs=1e-36
    )


@given(st.floats(1e-5, 0.4), st.floats(0.2, 4))
def test_the_high_quantile_is_that_of_a_beta(mean, shape):
    null = Null(np.array([mean]), np.array([shape]))
    expected = stats.beta.ppf(1 - 1e-4, shape, null.beta[0])
    assert null.quantile(1 - 1e-4)[0] == pytest.approx(expected, rel=3e-3)


@given(st.integers(0, 60), st.integers(0, 60), st.integers(1, 300), st.integers(0, 300))
def test_strands_are_compared_by_fishers_test(alt, ref, other_alt, other_ref):
    p = stats.fisher_exact([[alt, ref], [other_alt, other_ref]], "less").pvalue
    group = Fragments(np.array([alt]), np.array([alt + ref]))
    other = Fragments(np.array([other_alt]), np.array([other_alt + other_ref]))
    assert falls_short(group, other)[0] == (p < 1e-3)


def test_the_tail_and_the_z_score_are_those_of_the_draws():
    draws = draw(0.03, 12, 800, 200_000, np.random.default_rng(2))
    null, reads, depth = (
        Null(np.full(3, 0.03), np.full(3, 12.0)),
        np.array([15, 35, 55]),
        np.full(3, 800),
    )
    assert null.tail(reads, depth) == pytest.approx([(draws >= n).mean() for n in reads], rel=0.1)
    assert null.z_score(reads, depth) == pytest.approx(
        (reads - draws.mean()) / draws.std(), rel=0.02
    )


def test_the_least_significant_count_is_the_first_to_pass():
    null, depth = Null(np.array([0.001, 0.07]), np.array([0.5, 20.0])), np.array([1000, 500])
    least = null.least_significant(depth, np.full(2, 1e-6), 3)
    assert (null.tail(least, depth) <= 1e-6).all()
    assert (null.tail(least - 1, depth) > 1e-6).all()


@given(
    st.lists(st.tuples(st.integers(1, 60), st.integers(10, 39)), max_size=30),
    st.integers(0, 85),
    st.integers(1, 10),
)
def test_coverage_equals_counting_reads(reads, low, size):
    counter = CoverageCounter(100)
    for start, length in reads:
        counter.add(np.array([start]), np.array([start + length]), np.array([1]))
    window = np.array([low]), np.array([low + size])
    assert counter.frozen().spanning(*window)[0] == sum(
        s <= low and s + n >= low + size for s, n in reads
    )
    assert counter.frozen().overlapping(*window)[0] == sum(
        s < low + size and s + n > low for s, n in reads
    )


def test_the_least_p_value_is_one_that_a_vcf_can_hold():
    p = Null(np.array([1e-5]), np.array([4.0])).tail(np.array([500]), np.array([1000]))
    assert f"{np.float32(p[0]):.3g}" == "1e-37"


@pytest.mark.parametrize("other_without", [2040, 2041, 2042, 4089, 50_000])
@pytest.mark.parametrize("reads", [0, 20])
def test_narrow_integers_give_the_tail_that_floats_do(other_without, reads):
    """The cube of a count of over 1,290 does not fit in 32 bits."""
    shape, depth = np.array([other_without + 1], np.int32), np.array([2000], np.int32)
    null = Null(shape / (shape + 20), shape)
    expected = stats.betabinom.sf(2000 - reads - 1, 2000, other_without + 1, 20)
    assert null.tail(depth - reads, depth) == pytest.approx([expected], rel=1e-4)
