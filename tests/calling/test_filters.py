"""Each filter and flag for an artefact, on either side of its thresholds."""

import numpy as np
import pytest

from micado.calling.artefacts.contamination import could_be_shed, exceeds_errors
from micado.calling.artefacts.filters import FILTERS, apply_filters
from micado.calling.artefacts.interface import FilterInput
from micado.calling.artefacts.introns import intron_start, is_intron
from micado.calling.artefacts.qualities import good_reads
from micado.calling.artefacts.strands import StrandTests
from micado.calling.candidates import find_candidates
from micado.model.call import VERDICT_DESCRIPTIONS, Verdict
from micado.model.edit import Edit
from micado.model.settings import Settings
from micado.stats.counts import Fragments
from tests.support.builders import dna, graph_of
from tests.support.counted import cells_of, counts_of

GRAPH = graph_of(dna(50) + "GAT" + dna(50, 1))
A_TO_C = Edit(52, "A", "C")  # of the graph's text


def candidates_of(*edits):
    return find_candidates(GRAPH, [], Settings(), forced=edits, min_review_fraction=1)


def filtered(counts, verdict=Verdict.PASS, strand_tests=None, edit=A_TO_C):
    """The verdict on one allele in one sample, after the filters."""
    verdicts = np.full((1, 1), verdict)
    alleles = FilterInput(candidates_of(edit), counts, verdicts == Verdict.PASS, strand_tests)
    return Verdict(apply_filters(verdicts, alleles)[0, 0]).name


def by_strand(forward, reverse):
    """Each is the allele's reads, and the depth."""
    counts = counts_of([forward[0] + reverse[0]], forward[1] + reverse[1])
    for strand, (alt, depth) in zip(counts.comparable, (forward, reverse), strict=True):
        strand.alt[:], strand.depth[:] = alt, depth
    return counts


def test_every_filters_verdict_is_described_and_ranks_between_noise_and_real_alleles():
    for artefact in FILTERS:
        assert artefact.verdict in VERDICT_DESCRIPTIONS
        assert Verdict.recurrent < artefact.verdict < Verdict.germline


def test_a_filter_can_see_the_bases_of_each_allele():
    long_insertion = Edit(53, "", "GATTACA" * 5 + "C")
    assert candidates_of(long_insertion, A_TO_C).edits() == [A_TO_C, long_insertion]


def test_the_first_filter_decides_and_only_for_an_allele_that_passes():
    counts = counts_of([40], 400, past_hairpin=0, other_molecules=0)
    assert filtered(counts) == "hairpin"
    assert filtered(counts, Verdict.background) == "background"


@pytest.mark.parametrize(("past", "verdict"), [(5, "hairpin"), (7, "PASS")])
def test_some_fragments_must_get_past_an_inverted_repeat(past, verdict):
    assert filtered(counts_of([40], 400, past_hairpin=past)) == verdict


@pytest.mark.parametrize(("others", "verdict"), [(1, "chimera"), (2, "PASS")])
def test_two_fragments_must_be_of_other_molecules(others, verdict):
    assert filtered(counts_of([40], 400, other_molecules=others)) == verdict


@pytest.mark.parametrize(
    ("forward", "reverse", "verdict"),
    [
        ((200, 1000), (45, 1000), "strand_bias"),  # under a quarter of the other's fraction
        ((200, 1000), (55, 1000), "PASS"),
        ((200, 1000), (0, 33), "strand_bias"),  # by chance, less than one time in a thousand
        ((200, 1000), (0, 30), "PASS"),
        ((8, 8), (17, 100), "strand_bias"),  # eight of eight are taken for six of eight
        ((8, 8), (20, 100), "PASS"),
    ],
)
def test_strand_bias(forward, reverse, verdict):
    assert filtered(by_strand(forward, reverse)) == verdict
    assert filtered(by_strand(reverse, forward)) == verdict


@pytest.mark.parametrize(("reverse_p", "verdict"), [(0.015, "strand_error"), (0.007, "PASS")])
def test_the_poorer_strand_must_stand_above_its_errors(reverse_p, verdict):
    tests = StrandTests((), forward_p=np.full((1, 1), 1e-20), reverse_p=np.full((1, 1), reverse_p))
    assert filtered(by_strand((200, 1000), (80, 1000)), strand_tests=tests) == verdict


@pytest.mark.parametrize(("weak_share", "good"), [(0.93, 0), (0.97, 20)])
def test_quality_tells_nothing_in_a_sample_with_hardly_any_good_base(weak_share, good):
    assert good_reads(counts_of([20], 100, weak=20), np.array(weak_share)) == good


@pytest.mark.parametrize(
    ("donor", "recipient", "is_shed"),
    [
        ((250, 1000), (5, 1000), True),  # a donor has a fifth of its reads or more
        ((150, 1000), (5, 1000), False),
        ((5000, 10_000), (45, 500), True),  # 1% of the donor's reads can hop
        ((5000, 10_000), (55, 500), False),
        ((300, 1000), (11, 1000), True),  # 4% of a sample can be spilt
        ((300, 1000), (13, 1000), False),
        ((1000, 1000), (19, 1000), True),  # but an allele of over 2% is not put down to that
        ((1000, 1000), (21, 1000), False),
    ],
)
def test_what_a_donor_could_have_shed(donor, recipient, is_shed):
    cells = cells_of(*zip(donor, recipient, strict=True))
    assert could_be_shed(cells[None])[0].tolist() == [False, is_shed]


def test_a_trace_is_more_than_errors_make_one_time_in_a_thousand():
    fragments = Fragments(np.array([5, 5]), np.array([1000, 1000]))
    assert exceeds_errors(fragments, np.array([0.0008, 0.0015])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("length", "tract", "expected"),
    [(60, "TTCTCTTAAA", True), (59, "TTCTCTTAAA", False), (60, "TTCTCTAAAA", False)],
)
def test_an_intron_has_sixty_bases_and_seven_pyrimidines_near_its_end(length, tract, expected):
    bases = "GT" + "A" * (length - 16) + tract + "ACAG"
    assert is_intron("CCCCCCCC", Edit(4, "", bases)) == expected


@pytest.mark.parametrize(("far", "start"), [("GTATCTTTTTTTTTTT", 0), ("GTTACTTTTTTTTTTT", None)])
def test_a_read_enters_an_intron_where_a_donor_site_is_likely_enough(far, start):
    assert intron_start("TTCCAA", far) == start
