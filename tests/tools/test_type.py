"""Strain typing on either side of each rule. A sample is given as pieces of reads, by count."""

from collections import Counter

import pytest
from pytest import approx  # noqa: PT013

from micado.model.settings import TypingSettings
from micado.tools.type.shares import Typer, cut_pieces
from micado.tools.type.strain_graph import (
    Strain,
    StrainGraph,
    TypedRecord,
    assemble_strains,
    canonical_kmers,
)
from tests.support.builders import K, dna, substituted

MAJOR, UNRELATED = dna(2000, 1), dna(2000, 2)
RELATIVE = substituted(MAJOR, range(25, 2000, 50))


def tiles(strain, copies, numbers=range(20)):
    """Some of a strain's pieces of 100 bases, each so many times."""
    return Counter({strain[100 * number :][:100]: copies for number in numbers})


def with_hits(strain, hits, start=0):
    """A part of a strain that has so many of its k-mers."""
    return strain[start : start + hits + K - 1]


def matches(pieces, **strains):
    """The rows of a sample, typed against some strains by name, with no floor on their shares."""
    graph = StrainGraph([Strain(name, ((name, bases),)) for name, bases in strains.items()], K)
    settings = TypingSettings(min_reads=1, min_share=0)
    return [match for match, _ in Typer(graph, Counter(pieces), 1).matches("S", settings)]


def finds_minor(pieces, minor, **others):
    rows = matches(pieces, major=MAJOR, minor=minor, **others)
    return "minor" in [row.reference for row in rows]


@pytest.mark.parametrize(("changed", "kmers"), [([5, 15], 0), ([5, 10], 1)])
def test_a_kmer_that_is_nearly_one_run_is_left_out(changed, kmers):
    assert len(canonical_kmers(substituted("A" * 16, changed), 16)[0]) == kmers


@pytest.mark.parametrize(
    ("shared", "strains"),
    [
        ([(0, 600)], 2),
        ([(0, 400)], 1),
        ([(100, 130), (1800, 1830)], 2),
        ([(100, 122), (1800, 1822)], 1),
    ],
    ids=["30%", "20%", "30 k-mers far apart", "14 k-mers far apart"],
)
def test_two_records_of_a_type_are_one_strain_unless_they_overlap(shared, strains):
    second = UNRELATED
    for start, end in shared:
        second = second[:start] + MAJOR[start:end] + second[end:]
    records = [TypedRecord("1a", "first", MAJOR), TypedRecord("1a", "second", second)]
    assert len(assemble_strains(records, K)) == strains


@pytest.mark.parametrize(("length", "lengths"), [(130, [130]), (140, [70, 70])])
def test_a_long_read_is_cut_into_equal_pieces(length, lengths):
    pieces, _ = cut_pieces([[MAJOR[:length]]])
    assert list(map(len, pieces)) == lengths


@pytest.mark.parametrize(("reads", "kept"), [(40_000, 40_000), (64_000, 32_000)])
def test_only_a_very_deep_sample_is_thinned_and_keeps_its_number_of_reads(reads, kept):
    genome = dna(reads + 20)
    pieces, reads_per_piece = cut_pieces([[genome[start : start + 20] for start in range(reads)]])
    assert pieces.total() == approx(kept, rel=0.02)
    assert pieces.total() * reads_per_piece == approx(reads, rel=0.02)


@pytest.mark.parametrize(("hits", "reads"), [(5, 0), (6, 20)])
def test_a_piece_with_few_hits_matches_by_chance(hits, reads):
    assert matches({with_hits(MAJOR, hits): 20}, major=MAJOR)[0].reads == reads


@pytest.mark.parametrize(("hits", "status"), [(35, "untypable"), (45, "typed")])
def test_reads_must_cover_more_of_a_strain_than_a_motif(hits, status):
    assert matches({with_hits(MAJOR, hits): 20}, major=MAJOR)[0].status == status


@pytest.mark.parametrize(("present", "listed"), [(6, 6), (10, 8)])
def test_up_to_eight_strains_are_listed(present, listed):
    strains = {f"type{seed}": dna(100, seed) for seed in range(present)}
    assert len(matches(dict.fromkeys(strains.values(), 20), **strains)) == listed


@pytest.mark.parametrize(("decoys", "is_found"), [(5, True), (7, False)])
def test_a_minor_strain_is_tried_after_a_few_that_only_share_a_motif(decoys, is_found):
    strains = {f"decoy{seed}": dna(500, seed) for seed in range(decoys)}
    motifs = Counter({with_hits(bases, 20): 100 for bases in strains.values()})
    pieces = tiles(MAJOR, 50) + motifs + tiles(UNRELATED, 2, range(5))
    assert finds_minor(pieces, UNRELATED, **strains) == is_found


def test_a_strain_for_hardly_explained_pieces_is_tried_before_those_for_partly_explained_ones():
    strains = {f"decoy{seed}": dna(500, seed) for seed in range(8)}
    explained = with_hits(MAJOR, 15) + "N"
    chimeras = Counter({explained + with_hits(bases, 30): 100 for bases in strains.values()})
    minor = explained + with_hits(UNRELATED, 60)
    assert finds_minor(tiles(MAJOR, 50) + chimeras + Counter({minor: 5}), minor, **strains)


@pytest.mark.parametrize(("hits", "is_found"), [(48, False), (49, True)])
def test_a_piece_favours_a_strain_only_with_far_more_of_its_kmers(hits, is_found):
    piece = with_hits(MAJOR, 15) + "N" + with_hits(UNRELATED, hits)
    assert finds_minor(tiles(MAJOR, 50) + Counter({piece: 20}), UNRELATED) == is_found


@pytest.mark.parametrize(
    ("major", "minor", "bins", "is_found"),
    [
        (20, 1, 20, False),
        (20, 2, 20, True),
        (1000, 3, 20, False),
        (1000, 7, 20, True),
        (100, 5, 11, False),
        (100, 5, 15, True),
    ],
)
def test_a_relative_needs_enough_pieces_along_most_of_it(major, minor, bins, is_found):
    pieces = tiles(MAJOR, major) + tiles(RELATIVE, minor, range(bins))
    assert finds_minor(pieces, RELATIVE) == is_found


@pytest.mark.parametrize(
    ("sequenced", "is_found"),
    [
        ([0, 2, 4, 6, 8, 10], True),
        ([0, 3, 6, 9, 11, 13], False),
        ([0, 1, 8, 9], False),
        ([0, 1, 9, 10], True),  # two amplicons
    ],
)
def test_holes_count_against_a_strain_unless_they_are_too_long_to_be_sequenced(sequenced, is_found):
    assert finds_minor(tiles(MAJOR, 50) + tiles(UNRELATED, 5, sequenced), UNRELATED) == is_found


def test_a_piece_that_leans_to_one_strain_by_three_hits_is_mostly_its():
    common = dna(80, 3)
    one, other = MAJOR[:100] + "N" + common, UNRELATED[:100] + "N" + common[:-3]
    rows = matches({MAJOR[:100]: 50, UNRELATED[:100]: 50, common: 100}, one=one, other=other)
    assert (rows[0].type, rows[0].share) == ("one", approx(0.69, abs=0.02))


def test_shares_are_right_where_one_piece_in_fifty_tells_the_strains_apart():
    minor = substituted(MAJOR, [50])
    rows = matches(
        {MAJOR[:100]: 90, minor[:100]: 10, MAJOR[100:200]: 4900}, major=MAJOR, minor=minor
    )
    assert [row.share for row in rows] == approx([0.9, 0.1], abs=0.02)


@pytest.mark.parametrize(
    ("depth", "copies", "is_error"),
    [(6, 1, False), (12, 1, True), (500, 7, True), (500, 15, False)],
)
def test_a_rare_difference_is_an_error_and_does_not_lower_the_identity(depth, copies, is_error):
    (row,) = matches({MAJOR[:100]: depth, substituted(MAJOR[:100], [50]): copies}, major=MAJOR)
    assert (row.identity == approx(1)) == is_error


@pytest.mark.parametrize(("copies", "status"), [(105, "ambiguous"), (125, "typed")])
def test_a_strain_between_two_types_is_typed_if_one_clearly_leads(copies, status):
    rival = substituted(MAJOR, [50, 150])
    (row,) = matches({MAJOR[:100]: copies, rival[100:200]: 100}, major=MAJOR, rival=rival)
    assert row.status == status


@pytest.mark.parametrize(("elsewhere", "status"), [(60, "typed"), (130, "ambiguous")])
def test_one_telling_piece_among_many_may_be_an_error(elsewhere, status):
    pieces = {MAJOR[:100]: 1, MAJOR[500:600]: elsewhere}
    assert matches(pieces, major=MAJOR, rival=substituted(MAJOR, [50]))[0].status == status
