"""From counts to verdicts in a small, clean cohort: the defaults, and the limits of a call."""

import numpy as np
import pytest

from micado.calling import review
from micado.calling.confirmed import better_of
from micado.calling.robust import AlleleTests
from micado.model.call import Verdict
from micado.stats.null import Null
from tests.support.builders import dna, graph_of, snv
from tests.support.counted import cohort_of, counted_evidence, fewest

GENE = dna(250)
GRAPH = graph_of(GENE)
MUTATION = snv(GENE, 100)


def cohort_with(reads, depth=1000, others=(0,) * 5, **settings):
    """The first sample has `reads` of the mutation, and the rest have `others`."""
    evidence = [counted_evidence(GRAPH, depth, {MUTATION: count}) for count in (reads, *others)]
    return cohort_of(GRAPH, evidence, **settings)


def cell(reads, **options):
    (record,) = cohort_with(reads, **options).records({MUTATION.moved(1): ""})
    return record.cells[0]


def verdict(reads, **options):
    return Verdict(cell(reads, **options)["verdict"]).name


def test_a_call_takes_three_reads():
    assert [verdict(reads, depth=100, alpha=0.1) for reads in (2, 3)] == ["few_reads", "PASS"]


def test_absence_takes_twenty_reads():
    assert [verdict(0, depth=depth) for depth in (19, 20)] == ["low_depth", "no_reads"]


def test_a_call_takes_one_read_in_a_hundred():
    assert [verdict(reads) for reads in (9, 10)] == ["min_vaf", "PASS"]


def test_with_tags_it_takes_one_molecule_in_ten_thousand():
    verdicts = [verdict(reads, depth=1_000_000, umi="name") for reads in (99, 100)]
    assert verdicts == ["min_vaf", "PASS"]


def test_alpha_is_shared_between_eight_alleles_for_each_covered_base():
    assert cohort_with(0).thresholds == pytest.approx(0.002 / 2000)


def test_a_significant_count_must_also_lie_three_deviations_above_its_null():

    def judged(reads):
        cohort = cohort_with(reads, others=[50] * 7)
        cohort.models[0].thresholds.max_p[:] = 0.1
        return cohort.records({MUTATION.moved(1): ""})[0].cells[0]

    least = fewest(lambda reads: judged(reads)["verdict"] == Verdict.PASS, 1000)
    assert judged(least - 1)["verdict"] == Verdict.low_z
    assert 2.8 < judged(least - 1)["z"] < 3 < judged(least)["z"] < 3.2


def test_p_is_the_share_of_draws_if_the_count_was_tested_and_ten_draws_would_reach_it():
    def is_share_of_draws(reads):
        draws = 1000 * float(cell(reads, others=[50] * 30)["p"])
        return abs(draws - round(draws)) < 1e-4

    assert not is_share_of_draws(57)  # under one deviation above the mean, so it was not tested
    assert is_share_of_draws(60)
    assert is_share_of_draws(72)  # 13 draws in 1000
    assert not is_share_of_draws(74)


def test_all_candidates_lists_alleles_with_two_reads():
    listed = [len(cohort_with(reads, all_candidates=True).records()) for reads in (1, 2)]
    assert listed == [0, 1]


def test_the_published_test_takes_three_reads_in_a_hundred():
    verdicts = [verdict(reads, others=[0] * 20, test="published") for reads in (29, 30)]
    assert verdicts == ["min_vaf", "PASS"]


def test_the_published_test_takes_a_p_of_one_in_a_hundred_and_a_z_of_ten():
    options = {"others": [100] * 9, "test": "published", "permutations": 20_000}
    verdicts = [verdict(reads, **options) for reads in (122, 127, 200, 220)]
    assert verdicts == ["background", "low_z", "low_z", "PASS"]


def is_up_for_review(reads, **options):
    cohort = cohort_with(reads, **options)
    cohort.records()
    return any(allele.column == 0 for allele in cohort.alleles_to_review)


@pytest.mark.parametrize(("catalogs", "least"), [((), 500), (("hotspots.tsv",), 20)])
def test_an_allele_below_min_vaf_is_reviewed_if_it_is_strong_or_could_be_catalogued(
    catalogs, least
):
    options = {"depth": 10_000, "min_vaf": 0.1, "catalogs": catalogs}
    assert not is_up_for_review(least - 1, **options)
    assert is_up_for_review(least, **options)


def test_review_takes_a_p_value_25_times_that_of_a_call():
    def is_reviewed(times_the_threshold):
        cohort = cohort_with(4, depth=100_000, min_vaf=0)
        (record,) = cohort.records({MUTATION.moved(1): ""})
        cohort.alleles_to_review.clear()
        cohort.models[0].thresholds.max_p[:] = float(record.cells["p"][0]) / times_the_threshold
        cohort.records()
        return bool(cohort.alleles_to_review)

    assert is_reviewed(20)
    assert not is_reviewed(30)


@pytest.mark.parametrize(
    ("fraction", "clean_samples", "stands_out"),
    [(0.012, 4, True), (0.008, 4, False), (0.012, 3, False)],
)
def test_an_allele_stands_out_at_ten_times_the_cleanest_quarter(
    fraction, clean_samples, stands_out
):
    fractions = np.array([[fraction]] * (12 - clean_samples) + [[0.001]] * clean_samples)
    assert review.are_far_above_clean_samples(fractions, fractions > 0)[0, 0] == stands_out


def one_test(depth):
    one = np.ones(1)
    null = Null(0.001 * one, one)
    return AlleleTests(reads=3 * one, depth=depth * one, null=null, z=one, has_p=one > 0, p=one)


@pytest.mark.parametrize(("confirmed_depth", "reported_depth"), [(450, 1000), (550, 550)])
def test_if_neither_test_passes_that_of_confirmed_molecules_is_reported_where_they_are_most(
    confirmed_depth, reported_depth
):
    rejected = np.array([Verdict.background])
    _, tests = better_of(rejected, one_test(1000), rejected, one_test(confirmed_depth))
    assert tests.depth == [reported_depth]


def test_the_published_z_is_finite_where_every_draw_is_the_sample_itself():
    assert cell(100, others=[], test="published")["z"] == pytest.approx(0, abs=1e-6)


def test_the_twenty_commonest_errors_are_kept_for_the_report():
    errors = {snv(GENE, 20 + 6 * number): 12 + number for number in range(30)}
    cohort = cohort_of(GRAPH, [counted_evidence(GRAPH, 1000, errors) for _ in range(6)])
    cohort.records()
    assert [error.edit for error in cohort.common_errors] == list(errors)[:9:-1]
