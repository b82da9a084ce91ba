"""Where amplicons end, which of them hold an allele, and where two of them are joined."""

from types import SimpleNamespace

import numpy as np
import pytest

from micado.evidence.amplicons import AmpliconCounter
from micado.evidence.concatemers import amplicon_ends_within, is_concatemer_junction
from micado.graph.reference import ReferenceGraph
from micado.kernel.layouts import FRAGMENT, FRAGMENT_ALLELE
from micado.model.target import Target
from tests.support.builders import K


def counter_of(*amplicons, depth):
    """Each amplicon is its two ends, and is read `depth` times from each."""
    beginning, arriving = np.zeros((2, 1000), int), np.zeros(1000, int)
    for first, last in amplicons:
        beginning[0, first] = beginning[1, last] = depth
        arriving[first : last + 1] += depth
    return AmpliconCounter(SimpleNamespace(beginning=beginning, arriving=arriving))


@pytest.mark.parametrize(("depth", "is_sheared"), [(8, True), (12, False)])
def test_a_few_reads_with_the_same_ends_make_no_amplicon(depth, is_sheared):
    assert counter_of((100, 300), depth=depth).is_sheared == is_sheared


@pytest.mark.parametrize(("weaker", "compared_with"), [(6, 100), (9, 200)])
def test_an_amplicon_with_far_less_of_an_allele_is_left_out_of_its_depth(weaker, compared_with):
    counter, fragments = counter_of((100, 300), (200, 400), depth=100), np.zeros(200, FRAGMENT)
    fragments["first"], fragments["last"] = np.repeat([[100, 200], [300, 400]], 100, axis=1)
    fragments["is_pair"] = 1
    fragment_alleles = np.zeros(50 + weaker, FRAGMENT_ALLELE)
    fragment_alleles["fragment"] = [*range(50), *range(100, 100 + weaker)]
    counter.add(SimpleNamespace(fragments=fragments, fragment_alleles=fragment_alleles))
    _, (_, _, all_forward, _) = counter.counts(np.array([7]), np.array([50 + weaker]))
    assert all_forward.tolist() == [compared_with]


def ends_at_500(stops, reads=4, going_on=0):
    return amplicon_ends_within(stops, (0, 999), (497, 503), reads, 0, going_on)


def stopping(count, sheared=0, within=500):
    """So many reads stop at 500, beyond those that shearing stops at each base around it."""
    stops = np.zeros(1000, int)
    stops[500 - within : 500 + within] = sheared
    stops[500] += count
    return stops


def test_concatemers_need_a_quarter_as_many_reads_that_end_at_their_junction():
    assert ends_at_500(stopping(30), reads=100)
    assert not ends_at_500(stopping(20), reads=100)


def test_an_end_within_a_much_deeper_amplicon_is_not_told():
    assert ends_at_500(stopping(180), going_on=820)
    assert not ends_at_500(stopping(120), going_on=880)


def test_an_end_must_stand_out_from_what_shearing_gives_by_chance():
    assert ends_at_500(stopping(35, sheared=10))
    assert not ends_at_500(stopping(20, sheared=10))


def test_shearing_is_judged_over_about_a_reads_length_on_each_side():
    assert not ends_at_500(stopping(5, sheared=10, within=100))
    assert ends_at_500(stopping(5, sheared=10, within=60))


@pytest.mark.parametrize(("short_of_the_end", "expected"), [(3, True), (5, False)])
def test_a_read_that_goes_back_from_a_records_very_end_is_a_concatemer(short_of_the_end, expected):
    graph = ReferenceGraph([Target("gene", "A" * 150 + "C" * 150)], K)
    census = SimpleNamespace(beginning=np.ones((2, 303), int), matching=np.full(303, 100))
    leave = graph.bounds(1)[1] - short_of_the_end
    assert is_concatemer_junction(graph, census, (leave, 100, ""), 20, 0) == expected
