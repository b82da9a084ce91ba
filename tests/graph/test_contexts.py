"""Which context an edit has, how much of a read it takes, and which edits count as noise."""

import numpy as np
import pytest

from micado.evidence import error_costs
from micado.graph import alleles, contexts
from micado.model.edit import Edit
from tests.support.builders import census_of, deletion, dna, graph_of, substituted


@pytest.mark.parametrize(
    ("repeat", "lost", "expected"),
    [
        ("A" * 9, 1, "one-base deletion in a run of 9 A/T"),
        ("A" * 14, 1, "one-base deletion in a run of 10 or more A/T"),
        ("C" * 6, 2, "deletion in a run of 6 C/G"),
        ("C" * 6, 3, "short deletion"),
        ("C" * 7, 3, "deletion in a run of 7 C/G"),
        ("CA" * 2, 2, "two-base deletion"),
        ("CA" * 3, 2, "change of length in a repeat of 3 copies"),
        ("CA" * 29, 2, "change of length in a repeat of 29 copies"),
        ("CA" * 45, 2, "change of length in a repeat of 30 copies"),
        ("CAATTC" * 3, 6, "change of length in a repeat of 3 copies"),
        ("CAATTCA" * 3, 7, "short deletion"),
        ("CAATTCATTACC", 12, "short deletion"),
        ("CAATTCATTACCT", 13, "long insertion or deletion"),
        ("CA" * 25, 40, "change of length in a repeat of 25 copies"),
        ("CA" * 25, 42, "long insertion or deletion"),
    ],
)
def test_the_context_of_a_deletion_depends_on_its_length_and_its_repeat(repeat, lost, expected):
    text = f"|GG{repeat}GG|"
    assert contexts.describe(contexts.context_of(text, deletion(text, 3, lost))) == expected


def test_a_longer_deletion_takes_more_bases_past_its_breakpoint_up_to_eight():
    text = dna(900)
    keys = np.array([alleles.key_of(deletion(text, 50, size)) for size in (1, 4, 32, 64, 600)])
    assert contexts.SiteReader(text).sites(keys, {}).beyond_breakpoint.tolist() == [2, 4, 7, 8, 8]


@pytest.mark.parametrize(("length", "spanned"), [(9, 0), (10, 10), (70, 70), (120, 80)])
def test_a_repeat_beside_an_indel_is_spanned_as_far_as_reads_can(length, spanned):
    text = f"|GT{'A' * length}GT|"
    assert contexts.repeat_beside(text, 3, 1) == spanned
    assert contexts.repeat_beside(text, len(text) - 4, -1) == spanned


@pytest.mark.parametrize(("length", "spanned"), [(3, 0), (4, 4), (35, 35), (60, 40)])
def test_two_runs_whose_border_moves_are_spanned_as_far_as_reads_can(length, spanned):
    text = f"|GC{'T' * length}T{'A' * (length - 1)}GC|"
    left, _ = contexts.repeats_parted_by(text, Edit(3 + length, "T", "A"))
    assert left == spanned


GENE = "ACGT" * 2 + dna(40, 1) + "GCCCCA" + dna(40, 2)


def error_costs_with(read, percent):
    """The costs of errors in a sample that has one read in so many percent."""
    graph = graph_of(GENE)
    with census_of(graph, [read] * percent + [GENE] * (100 - percent)) as census:
        return error_costs.fit(graph, census)


def test_a_substitution_in_a_tenth_of_the_reads_is_noise_and_in_a_seventh_a_variant():
    read = substituted(GENE, [30])
    clean, noisy, variant = (
        error_costs_with(read, percent).mismatch[-1] for percent in (0, 10, 14)
    )
    assert noisy < variant == clean


def test_slippage_in_a_third_of_the_reads_is_noise_and_in_half_a_variant():
    read = GENE.replace("GCCCCA", "GCCCA")
    clean, noisy, variant = (error_costs_with(read, percent).deletion[4] for percent in (0, 33, 50))
    assert noisy < variant == clean


def test_a_run_longer_than_any_in_the_reference_is_guessed_to_slip_twice_as_often_per_base():
    by_length = error_costs_with(GENE, 0).deletion
    assert by_length[7] - by_length[9] == 6  # Phred units
