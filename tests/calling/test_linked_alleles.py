"""Which alleles are phased, and which combinations of them are true haplotypes."""

from collections import Counter

import pytest

from micado.calling.fragments import Pattern
from micado.calling.mixtures import blocks_of, denoised
from micado.calling.phase import trusted_links
from tests.support.counted import cells_of, fewest, record_of

RECORDS = [record_of(cells_of([10], 20))] * 20


@pytest.mark.parametrize(
    ("together", "apart", "is_linked"), [(1, 0, False), (2, 0, True), (17, 3, True), (15, 5, False)]
)
def test_a_link_takes_a_lead_of_two_fragments_and_four_in_five(together, apart, is_linked):
    patterns = Counter({Pattern((0, 1), (0, 1)): together, Pattern((0, 1), (0,)): apart})
    assert trusted_links(patterns, RECORDS).has_edge(0, 1) == is_linked


def test_an_allele_is_linked_to_the_next_eight():
    every = tuple(range(20))
    links = trusted_links(Counter({Pattern(every, every): 10}), RECORDS)
    assert sorted(links[0]) == [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(("covering_both", "blocks"), [(25, [[0], [1]]), (35, [[0, 1]])])
def test_a_bin_is_what_three_fragments_in_ten_cover(covering_both, blocks):
    patterns = Counter(
        {Pattern((0, 1), (0, 1)): covering_both, Pattern((0,), (0,)): 100 - covering_both}
    )
    assert [block for block, _ in blocks_of(2, patterns)] == blocks


def is_kept(combination, reads, commoner, error_rate=0.002):
    """Whether a combination is a true haplotype beside some others. Alleles are digits."""
    counts = {**commoner, combination: reads}
    combinations = Counter({frozenset(map(int, text)): count for text, count in counts.items()})
    true = denoised(combinations, dict.fromkeys(range(3), error_rate))
    return frozenset(map(int, combination)) in true


def test_an_allele_on_nearly_all_fragments_is_on_every_haplotype():
    assert not is_kept("", 20, {"0": 980})
    assert is_kept("", 60, {"0": 940})
    assert not is_kept("1", 20, {"0": 980})


def test_a_haplotype_must_exceed_the_reads_that_lose_an_allele_by_error():
    assert fewest(lambda reads: is_kept("0", reads, {"01": 1000, "2": 1000}), 500) == 47


def test_a_haplotype_must_exceed_the_reads_that_gain_an_allele_by_error():
    commoner = {"0": 5000, "12": 1000}
    assert fewest(lambda reads: is_kept("01", reads, commoner), 500) == 47


@pytest.mark.parametrize(("reads", "is_true"), [(90, False), (110, True)])
def test_a_crossover_is_a_chimera_up_to_a_tenth_of_its_parents(reads, is_true):
    assert is_kept("01", reads, {"0": 1000, "1": 1000}) == is_true


@pytest.mark.parametrize(("reads", "is_true"), [(1, False), (2, True)])
def test_an_allele_that_no_commoner_haplotype_has_takes_two_reads(reads, is_true):
    assert is_kept("1", reads, {"": 500, "0": 500}) == is_true
