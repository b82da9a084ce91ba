"""What each rule for reads does, shown on reads that lie on either side of its threshold."""

import numpy as np
import pytest

from micado.evidence.insertion_paths import PieceCollector
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel.align import Aligner
from micado.kernel.layouts import CLOSED
from micado.kernel.threads import thread_reads
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from micado.model.target import Target
from tests.support.builders import deletion, dna, evidence_of, graph_of, packed, snv

GENE = dna(1500)
GRAPH = graph_of(GENE)
WILD_TYPE = GENE[100:300]


def read_with(*edits, end=300):
    """A read of the gene from base 100 on."""
    return apply_edits(GENE[:end], sorted(edits))[100:]


def threaded(read, graph=GRAPH):
    return thread_reads(graph.index, packed([read]), RULES, SPELLING)


def paths_of(read, graph=GRAPH):
    """For each closed detour: the bases of the reference that it replaces, and of the read."""
    detours = threaded(read, graph).detours
    closed = detours[detours["kind"] == CLOSED][["leave", "rejoin", "size"]].tolist()
    return [(rejoin - leave, size) for leave, rejoin, size in closed]


def counts_of(reads, graph=GRAPH):
    """The reads for each allele, which is given by its position in the gene, REF and ALT."""
    evidence = evidence_of(graph, reads)
    edits = [
        alleles.edit_of(key, graph.text, evidence.long_insertions).moved(-1)
        for key in evidence.alleles.keys.tolist()
    ]
    return dict(zip(edits, evidence.alleles.reads().tolist(), strict=True))


def differences_rightwards(template, read):
    return Aligner(SPELLING, RULES).compare(template.encode(), read.encode(), 10, 1)[1]


# Chains of anchors


@pytest.mark.parametrize(("size", "paths"), [(8, [(8, 0)]), (15, [])])
def test_only_a_small_deletion_is_found_without_an_anchor_beyond_it(size, paths):
    assert paths_of(GENE[100:200] + GENE[200 + size : 214 + size]) == paths


@pytest.mark.parametrize(("size", "paths"), [(35, [(44, 9)]), (65, [(65, 0), (1, 1)])])
def test_a_long_deletion_is_a_path_apart_from_a_substitution_beside_it(size, paths):
    read = read_with(deletion(GENE, 200, size), snv(GENE, 208 + size), end=400)
    assert paths_of(read) == paths


@pytest.mark.parametrize(("size", "segments"), [(4000, 1), (6000, 2)])
def test_a_read_whose_halves_lie_too_far_apart_is_two_segments(size, segments):
    gene = dna(7000)
    read = gene[100:200] + gene[200 + size : 300 + size]
    assert len(threaded(read, graph_of(gene)).segments) == segments


@pytest.mark.parametrize(("beyond", "paths"), [(12, []), (15, [(1000, 0)])])
def test_a_long_deletion_needs_more_bases_beyond_it_than_match_by_chance(beyond, paths):
    assert paths_of(GENE[100:200] + GENE[1200 : 1200 + beyond], graph_of(GENE, k=11)) == paths


@pytest.mark.parametrize(("size", "segments"), [(20, 1), (30, 2)])
def test_a_match_on_the_other_strand_must_be_long_to_be_a_segment(size, segments):
    read = GENE[100:200] + reverse_complement(GENE[600 : 600 + size])
    assert len(threaded(read).segments) == segments


@pytest.mark.parametrize(("size", "paths"), [(33, [(33, 33)]), (42, [(300, 0), (-300, 0)])])
def test_a_read_stays_in_line_past_a_short_match_elsewhere(size, paths):
    assert paths_of(GENE[100:200] + GENE[500 : 500 + size] + GENE[200 + size : 340]) == paths


@pytest.mark.parametrize(("matches", "is_one_segment"), [(20, True), (32, False)])
def test_a_chain_passes_over_a_limited_number_of_chance_matches(matches, is_one_segment):
    others = [dna(60, seed) for seed in range(matches)]
    targets = [Target(str(number), bases) for number, bases in enumerate([GENE, *others])]
    read = GENE[100:200] + "".join(bases[20:38] for bases in others) + GENE[200:300]
    segments = threaded(read, ReferenceGraph(targets, 16, (), ())).segments
    assert (len(segments) == 1) == is_one_segment


def test_a_read_with_seven_errors_is_still_placed_on_the_copy_of_a_repeat_that_it_fits_best():
    first_copy = GENE[200:400]
    second_copy = apply_edits(first_copy, [snv(first_copy, at) for at in range(10, 200, 40)])
    errors = [snv(first_copy, at, step=2) for at in (3, 21, 39, 57, 141, 159, 177)]
    like_the_second = snv(first_copy, 90)
    read = apply_edits(first_copy, sorted([*errors, like_the_second]))
    (segment,) = threaded(read, graph_of(GENE[:600] + second_copy + GENE[600:700])).segments
    assert 200 < segment["first"] < segment["last"] < 410


@pytest.mark.parametrize(("lost", "paths"), [(25, [(25, 80)]), (50, [(300, 0), (-330, 0)])])
def test_bases_copied_from_elsewhere_are_an_insertion_if_the_read_returns_nearby(lost, paths):
    assert paths_of(GENE[100:200] + GENE[500:580] + GENE[200 + lost : 360]) == paths


@pytest.mark.parametrize(("size", "paths"), [(85, 1), (160, 2)])
def test_a_short_triplication_is_one_path_and_a_long_one_is_two_duplications(size, paths):
    copy = GENE[300 : 300 + size]
    assert len(paths_of(GENE[100:300] + 3 * copy + GENE[300 + size : 400 + size])) == paths


# Alignment


@pytest.mark.parametrize(("size", "is_two_gaps"), [(3, True), (6, False)])
def test_a_deletion_and_an_insertion_that_cancel_out_are_found_if_short(size, is_two_gaps):
    read = read_with(deletion(GENE, 200, size), Edit(209 + size, "", "TTGCAG"[:size]))
    edits = threaded(read).edits[["deleted", "inserted"]].tolist()
    assert (edits == [(size, 0), (0, size)]) == is_two_gaps


@pytest.mark.parametrize(
    ("beyond", "errors", "crosses"), [(7, 0, False), (12, 0, True), (12, 2, True), (12, 3, False)]
)
def test_a_read_crosses_a_circles_origin_if_enough_of_it_fits_beyond(beyond, errors, crosses):
    start = apply_edits(GENE[:beyond], [snv(GENE, 1 + 2 * error) for error in range(errors)])
    (segment,) = threaded(GENE[-100:] + start).segments
    assert (segment["after"] > 0) == crosses


# Tips


@pytest.mark.parametrize(("foreign", "kept"), [(250, 250), (500, 300)])
def test_a_very_long_tip_is_cut_short(foreign, kept):
    assert threaded(GENE[100:200] + "N" * foreign).detours["size"].tolist() == [kept]


@pytest.mark.parametrize(("beyond", "paths"), [(7, []), (8, [(1, 1)])])
def test_a_substitution_near_a_reads_end_is_sure_with_eight_bases_beyond_it(beyond, paths):
    assert paths_of(read_with(snv(GENE, 200), end=201 + beyond)) == paths


@pytest.mark.parametrize(("beyond", "differences"), [(0, 0), (2, 1)])
def test_a_tip_is_aligned_through_a_substitution_to_reach_its_end(beyond, differences):
    read = read_with(snv(GENE, 120), end=121 + beyond)
    assert len(differences_rightwards(GENE[100:150], read)) == differences


@pytest.mark.parametrize(("unlike", "goes_on"), [(5, True), (14, False)])
def test_a_tip_is_not_aligned_through_many_bases_that_are_unlike_the_reference(unlike, goes_on):
    template, read = (GENE[:20] + base * unlike + GENE[20:80] for base in "AC")
    assert bool(differences_rightwards(template, read)) == goes_on


# Paths


@pytest.mark.parametrize(("between", "paths"), [(2, [(4, 4)]), (3, [(1, 1), (1, 1)])])
def test_two_substitutions_are_one_path_if_they_nearly_touch(between, paths):
    assert paths_of(read_with(snv(GENE, 200), snv(GENE, 201 + between))) == paths


@pytest.mark.parametrize(("between", "paths"), [(10, [(41, 11)]), (20, [(30, 0), (1, 1)])])
def test_a_substitution_is_part_of_a_deletions_path_as_far_as_bases_match_by_chance(between, paths):
    read = read_with(deletion(GENE, 200, 30), snv(GENE, 230 + between), end=350)
    assert paths_of(read) == paths


@pytest.mark.parametrize(("spacing", "reads"), [(2, 51), (3, 50)])
def test_close_differences_are_compared_with_a_haplotype_together(spacing, reads):
    """Only then is a read that lacks the middle one of three edits an error on that haplotype."""
    first, middle, last = (snv(GENE, 200 + number * spacing) for number in range(3))
    sample = [WILD_TYPE] * 50 + [read_with(first, middle, last)] * 50 + [read_with(first, last)]
    assert counts_of(sample)[middle] == reads


# Assignment


@pytest.mark.parametrize(("rarer_reads", "commoner_count"), [(70, 100), (20, 101)])
def test_a_tip_that_fits_two_deletions_counts_only_for_a_much_commoner_one(
    rarer_reads, commoner_count
):
    gene = GENE[:300] + GENE[240:248] + GENE[308:600]  # both deletions go on with the same 8 bases
    reads = [gene[100:400]] * 100
    reads += [gene[100:200] + gene[240:340]] * 100 + [gene[100:200] + gene[300:400]] * rarer_reads
    counts = counts_of([*reads, gene[100:200] + gene[240:247]], graph_of(gene))
    assert sorted(counts.values()) == [rarer_reads, commoner_count]


@pytest.mark.parametrize(("size", "is_an_allele"), [(7, False), (10, True)])
def test_one_read_has_an_allele_to_itself_only_if_it_is_unlike_a_common_one(size, is_an_allele):
    reads = [WILD_TYPE] * 100 + [read_with(deletion(GENE, 200, 6))] * 100
    counts = counts_of([*reads, read_with(deletion(GENE, 200, size))])
    assert (deletion(GENE, 200, size) in counts) == is_an_allele


@pytest.mark.parametrize(("going_on", "counts"), [(8, {}), (16, {snv(GENE, 200): 1})])
def test_an_edit_in_a_tip_counts_only_where_other_reads_go_on(going_on, counts):
    reads = [GENE[100:200]] * (100 - going_on) + [GENE[100:230]] * going_on
    assert counts_of([*reads, read_with(snv(GENE, 200), end=207)]) == counts


@pytest.mark.parametrize(("size", "placed"), [(22, 0), (36, 1)])
def test_a_read_is_placed_by_more_bases_than_a_primer_has(size, placed):
    assert evidence_of(GRAPH, [GENE[100 : 100 + size]]).reads["placed"] == placed


@pytest.mark.parametrize(("size", "deletions"), [(80, 1), (160, 0)])
def test_a_long_deletion_in_one_read_alone_is_a_chimera(size, deletions):
    assert len(counts_of([GENE[100:200] + GENE[200 + size : 300 + size]])) == deletions


@pytest.mark.parametrize(("distance", "is_kept"), [(450, True), (800, False)])
def test_an_unplaced_mate_may_be_of_an_insertion_within_an_inserts_length(distance, is_kept):
    inserted, site = dna(300), 1200
    at_the_site = GENE[site - 60 : site] + inserted[:40]
    far_off, its_mate = GENE[site - distance - 100 : site - distance], inserted[100:200]
    pairs = packed([at_the_site, far_off], [GENE[900:1000], reverse_complement(its_mate)])
    threads = thread_reads(GRAPH.index, pairs, RULES, SPELLING)
    pile_ups = np.zeros((2, len(GRAPH.text) + 1), bool)
    pile_ups[:, site - 5 : site + 5] = True
    collector = PieceCollector(GRAPH, pile_ups)
    collector.add(threads, np.ones(len(threads.segments), bool))
    assert (its_mate in [bases for _, _, bases in collector.worth_assembling({})]) == is_kept


# Spelling


def spelling(template, read):
    """Each difference, as the bases that it takes from the template and those that it puts in."""
    template, read = f"GTC{template}GAC", f"GTC{read}GAC"
    _, differences = Aligner(SPELLING).compare(template.encode(), read.encode(), 10)
    return [(template[start:][:span], read[at:][:size]) for start, span, at, size in differences]


@pytest.mark.parametrize(
    ("longer", "shorter", "gaps"),
    [
        ("TAGT", "TT", ["AG"]),  # not two gaps of one base
        ("TAAT", "TT", ["AA"]),  # nor two slippages in one run
        ("TAAAT", "TAT", ["AA"]),
        ("TAAAAT", "TAAT", ["AA"]),
        ("TAAAAAT", "TAAAT", ["AA"]),
        ("GGGATTT", "GGATT", ["G", "T"]),  # slippage in two runs, not a gap and a substitution
        ("TTTTGTTTT", "TTTGTTT", ["T", "T"]),
    ],
)
def test_gaps_are_spelt_as_the_fewest_likely_events(longer, shorter, gaps):
    assert spelling(longer, shorter) == [(bases, "") for bases in gaps]
    assert spelling(shorter, longer) == [("", bases) for bases in gaps]


def test_slippage_in_two_runs_of_two_is_likelier_than_a_gap_and_a_substitution():
    assert spelling("GGATT", "GAT") == [("G", ""), ("T", "")]


def test_a_gap_and_a_substitution_are_likelier_than_two_gaps():
    assert spelling("AA", "C") == [("A", ""), ("A", "C")]


def test_two_substitutions_are_likelier_than_two_gaps_and_four_are_not():
    assert spelling("AT", "TA") == [("A", "T"), ("T", "A")]
    assert spelling("ATAT", "TATA") == [("A", ""), ("", "A")]


def test_a_gap_with_two_substitutions_is_likelier_than_two_gaps_and_one_with_three_is_not():
    assert spelling("GGA", "TT") == [("G", ""), ("G", "T"), ("A", "T")]
    assert spelling("AT", "CGG") == [("", "C"), ("A", "G"), ("T", "G")]
    assert sorted(spelling("TGGGGA", "TTGCCAA")) == [("", "TGCCA"), ("GGGG", "")]
