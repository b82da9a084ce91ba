"""How amplicons are told from a cohort's depth alone."""

import numpy as np
import pytest

from micado.qc.covered_intervals import covered_intervals


def intervals(*segments, samples=10):
    """Each segment is its length, its depth and, if wanted, its net reads that run rightwards."""
    lengths = [segment[0] for segment in segments]
    depth = np.repeat([segment[1] for segment in segments], lengths)
    net_rightwards = np.repeat([sum(segment[2:]) for segment in segments], lengths)
    return covered_intervals(depth, net_rightwards, samples)


@pytest.mark.parametrize(("depth", "count"), [(150, 1), (250, 2)])
def test_an_amplicon_has_a_fiftieth_of_the_greatest_depth(depth, count):
    assert len(intervals((200, 10_000), (300, 0), (200, depth))) == count


@pytest.mark.parametrize(("length", "count"), [(19, 1), (20, 2)])
def test_an_amplicon_has_twenty_bases(length, count):
    assert len(intervals((200, 10_000), (300, 0), (length, 10_000))) == count


@pytest.mark.parametrize(("length", "count"), [(90, 1), (110, 2)])
def test_a_dip_of_over_a_hundred_bases_parts_two_amplicons(length, count):
    assert len(intervals((200, 10_000), (length, 50), (200, 10_000))) == count


@pytest.mark.parametrize(("depth", "end"), [(4000, 200), (6000, 230)])
def test_an_amplicon_ends_where_its_depth_is_halved(depth, end):
    assert intervals((200, 10_000), (30, depth), (100, 0)) == [(0, end)]


@pytest.mark.parametrize(
    ("lead", "leading_bases", "count"), [(600, 20, 1), (400, 20, 2), (1000, 8, 2)]
)
def test_a_gap_that_most_reads_run_into_from_both_sides_is_inside_an_amplicon(
    lead, leading_bases, count
):
    left = (150, 1000), (leading_bases, 1000, lead)
    right = (leading_bases, 1000, -lead), (150, 1000)
    assert len(intervals(*left, (30, 0), *right)) == count
