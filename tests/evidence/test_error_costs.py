"""The costs of errors, where a sample says little and where its variants could mislead."""

import numpy as np
import pytest

from micado.evidence import error_costs
from micado.evidence.census import Census
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.kernel.layouts import EDIT
from micado.model.target import Target
from tests.support.builders import K, dna, snv

GRAPH = ReferenceGraph([Target("gene", dna(1000))], K)
UNSEEN = error_costs.fit(GRAPH, Census(GRAPH))


def rate_of_any_wrong_base(cost):
    return 3 * 10 ** (-cost / 10)


def test_with_no_reads_a_base_is_taken_at_its_word_down_to_a_usual_rate():
    rates = [rate_of_any_wrong_base(UNSEEN.mismatch[quality]) for quality in (0, 10, 40)]
    assert rates == pytest.approx([0.75, 0.1, 0.0033], rel=0.15)


def test_each_further_base_makes_a_gap_four_times_as_rare():
    gaps = np.zeros(2, EDIT)
    gaps["deleted"] = 2, 3
    shorter, longer = error_costs.on_reference(UNSEEN, gaps)
    assert 10 ** ((longer - shorter) / 10) == pytest.approx(4, rel=0.1)


def test_many_variants_never_explain_away_all_of_a_qualitys_mismatches():
    """One base in a hundred is a variant's, and as many of Q30 differ from the reference."""
    census = Census(GRAPH)
    census.depth = np.full(len(GRAPH.text) + 1, 1000)
    variants = [alleles.key_of(snv(GRAPH.text, at)) for at in range(50, 1000, 100)]
    census.edits.add(np.repeat(variants, 1000))
    census.qualities[30], census.miscalls[30] = 1_000_000, 10_000
    cost = error_costs.fit(GRAPH, census).mismatch[30]
    assert rate_of_any_wrong_base(cost) == pytest.approx(0.001, rel=0.15)


def weak_qualities(cost_of_quality, usual):
    costs = UNSEEN._replace(mismatch=(*map(cost_of_quality, range(94)), usual))
    return range(error_costs.weak_below(costs))


def test_a_base_is_weak_if_it_is_wrong_three_times_as_often_as_usual():
    weak = weak_qualities(lambda quality: quality + 5, usual=18)
    assert (8 in weak, 9 in weak) == (True, False)


def test_a_fair_base_is_not_weak_however_good_the_others_are():
    weak = weak_qualities(lambda quality: quality + 5, usual=45)
    assert (12 in weak, 17 in weak) == (True, False)
