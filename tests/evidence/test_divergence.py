"""Which reads are set aside as a paralogue's, on either side of each rule."""

import numpy as np
import pytest

from micado.evidence.divergence import usable_segments
from tests.support.builders import census_of, dna, graph_of, substituted

GENE = dna(1200)
GRAPH = graph_of(GENE)
WILD = GENE[:200]


def read_with(count, first=30, step=6):
    """The gene's first 200 bases, with evenly spaced substitutions."""
    return substituted(WILD, range(first, first + count * step, step))


def set_aside(reads, limit=0.03):
    """The distinct reads that are set aside. The limit allows a read of 200 bases six edits."""
    with census_of(GRAPH, reads) as census:
        (threads,), (usable,) = census.threads(), usable_segments(census, limit)
    return {reads[number] for number in threads.segments["read"][~usable]}


@pytest.mark.parametrize(("edits", "is_foreign"), [(5, False), (6, True)])
def test_no_read_is_foreign_with_fewer_than_six_edits(edits, is_foreign):
    assert bool(set_aside([read_with(edits)] + [WILD] * 20, limit=0.01)) == is_foreign


@pytest.mark.parametrize(("edits", "is_foreign"), [(10, False), (14, True)])
def test_a_read_that_matches_at_its_ends_may_have_twice_the_limit(edits, is_foreign):
    assert bool(set_aside([read_with(edits)] * 10 + [WILD] * 50)) == is_foreign


@pytest.mark.parametrize(("first", "is_foreign"), [(17, True), (18, False)])
def test_a_read_that_differs_where_a_primer_would_lie_may_not(first, is_foreign):
    assert bool(set_aside([read_with(10, first)] * 10 + [WILD] * 50)) == is_foreign


@pytest.mark.parametrize(
    ("copies", "wild_types", "is_foreign"),
    [(2, 50, False), (3, 50, True), (10, 650, False), (10, 350, True)],
)
def test_a_difference_there_may_be_an_error_unless_it_recurs(copies, wild_types, is_foreign):
    assert bool(set_aside([read_with(10, 17)] * copies + [WILD] * wild_types)) == is_foreign


def test_what_four_reads_in_five_share_is_neither_foreign_nor_noise():
    strain, paralogue = read_with(10, 17), read_with(16, 90)
    assert set_aside([strain] * 80 + [WILD] * 15 + [paralogue] * 5) == {paralogue}


def test_what_two_reads_in_three_share_may_be_foreign():
    assert set_aside([read_with(10, 17)] * 66 + [WILD] * 34) == {read_with(10, 17)}


@pytest.mark.parametrize(
    ("flawless", "edits", "is_foreign"), [(20, 18, False), (20, 23, True), (30, 18, True)]
)
def test_a_read_may_have_twice_the_errors_of_the_cleanest_quarter_too(flawless, edits, is_foreign):
    rng = np.random.default_rng(0)
    noisy = [
        read_with(4, rng.integers(20, 60), rng.integers(20, 40)) for _ in range(100 - flawless)
    ]
    assert bool(set_aside([read_with(edits), *noisy, *[WILD] * flawless])) == is_foreign


@pytest.mark.parametrize(
    ("markers", "percent_divergent", "is_foreign"),
    [
        ([17, 40], 10, False),
        ([17, 40], 20, True),
        ([25, 40], 25, False),  # these reads match at their ends, as an amplicon's do
        ([25, 40], 40, True),
        ([17], 40, False),
        ([17], 60, True),
    ],
)
def test_alleles_of_divergent_reads_mark_others(markers, percent_divergent, is_foreign):
    conserved = substituted(WILD, markers)
    divergent = substituted(conserved, range(60, 160, 6))
    reads = [divergent] * percent_divergent + [conserved] * (100 - percent_divergent)
    assert (conserved in set_aside(reads + [WILD] * 200)) == is_foreign


def test_markers_are_followed_along_a_paralogue_for_about_ten_reads():
    paralogue = substituted(GENE, [*range(80, 1100, 60), *range(85, 1100, 60)])
    tiles = [paralogue[start : start + 105] for start in range(60, 960, 60)]
    divergent = substituted(paralogue[:105], range(20, 75, 5))
    wild_types = [GENE[start : start + 105] for start in range(0, 1020, 60)]
    foreign = set_aside([divergent, *tiles] * 5 + wild_types * 20)
    assert foreign >= set(tiles[:8])
    assert foreign.isdisjoint(tiles[12:])
