"""When a read may vote on a consensus, and when other reads take one further."""

import pytest

from micado.junctions.consensus import ReadPool, voted_consensus
from tests.support.builders import dna, substituted

TRUE = dna(200)


@pytest.mark.parametrize(("others_end", "expected"), [(55, TRUE[:55]), (58, TRUE)], ids=["4", "7"])
def test_a_read_votes_again_seven_bases_after_its_error(others_end, expected):
    assert voted_consensus([substituted(TRUE, [50]), *[TRUE[:others_end]] * 2], 300) == expected


@pytest.mark.parametrize(("lost", "length"), [(8, 200), (12, 100)])
def test_a_read_falls_into_step_again_after_a_short_deletion_only(lost, length):
    read = TRUE[:50] + TRUE[50 + lost :]
    assert voted_consensus([read, TRUE[:100], TRUE[:100]], 300) == TRUE[:length]


@pytest.mark.parametrize(("overlap", "length"), [(15, 100), (20, 200)])
def test_reads_take_a_consensus_further_if_they_overlap_it_well(overlap, length):
    assert ReadPool([TRUE[100 - overlap :]] * 2).extended(TRUE[:100], 300) == TRUE[:length]


def test_one_read_takes_it_no_further():
    assert ReadPool([TRUE]).extended(TRUE[:100], 300) == TRUE[:100]


def test_an_error_in_its_last_bases_does_not_stop_it():
    consensus = substituted(TRUE[:100], [85])
    assert ReadPool([TRUE[55:]] * 2).extended(consensus, 300) == consensus + TRUE[100:]


def test_a_narrow_majority_of_thirty_reads_decides():
    minority, majority = (TRUE[:100] + base + TRUE[101:] for base in "AT")
    assert ReadPool([minority] * 14 + [majority] * 16).extended(TRUE[:100], 300) == majority
