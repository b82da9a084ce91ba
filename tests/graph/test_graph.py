"""Graphs, paths and edits, against the paper's examples and their own definitions."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado.calling.published import count_ratio, path_counts
from micado.graph import alleles, contexts, tips
from micado.graph.edits import atomic_edits
from micado.graph.kmers import pack
from micado.graph.paths import UNANCHORED, canonical, earliest, replacement
from micado.graph.reference import ReferenceGraph
from micado.graph.sample import SampleGraph
from micado.graph.tips import anchor_tip
from micado.model.edit import Edit, apply_edits, left_aligned, normalised, right_aligned
from micado.model.target import Target, Variant
from tests.support.builders import deletion, dna, evidence_of, graph_of, snv

bases = st.text("ACGT", max_size=40)
repetitive = st.lists(
    st.sampled_from(["A", "AA", "CA", "C", "GGG", "T", "ACGTTGCA"]), max_size=30
).map("".join)


def test_paper_example_has_one_alternative_path_with_8_reads_against_3():
    graph = graph_of("CGATTGAA", 3)
    reads = ["CGATGTGAA"] * 8 + ["CGATTGAA"] * 2 + ["CGATTGG"]
    evidence = evidence_of(graph, reads)
    keys = evidence.alleles.keys
    assert [graph.on_target(alleles.edit_of(int(k), graph.text, {}))[1] for k in keys] == [
        Edit(4, "", "G")
    ]
    alt, ref = path_counts(graph, [evidence], keys, graph.site_reader.sites(keys, {}))
    assert (alt.item(), ref.item()) == (8, 3)
    assert count_ratio(alt, ref).item() == pytest.approx(8 / 11)


def test_paper_example_splits_into_atomic_edits_that_rebuild_the_sample():
    edits = atomic_edits("CGATTGATGAA", 0, 11, "CGAGTAGAA")
    assert len(edits) > 1
    assert apply_edits("CGATTGATGAA", edits) == "CGAGTAGAA"


def test_paper_example_anchors_its_tips_at_TTA_and_GCG():
    reference, read = "CTCGTTAACTTTGCGG", "TTCAACTGGCC"
    left = anchor_tip(read[:6][::-1], reference[:9][::-1], 3)
    assert reference[9 - left :][:3] == "TTA"
    right = anchor_tip(read[4:], reference[7:], 3)
    assert reference[: 7 + right][-3:] == "GCG"


@given(st.text("ACGTN|", max_size=90), st.integers(3, 32))
def test_packed_kmers_equal_sliced_ones(text, k):
    kmers, whole = pack(text.encode(), k)
    for start in range(len(text)):
        word = text[start : start + k]
        assert whole[start] == (len(word) == k and set(word) <= set("ACGT"))
        if whole[start]:
            assert kmers[start] == int(word.translate(str.maketrans("ACTG", "0123")), 4)


@given(st.one_of(bases, repetitive), st.one_of(bases, repetitive))
def test_atomic_edits_are_atomic_left_aligned_and_rebuild_the_path(ref, alt):
    text = f"|{ref}|"
    edits = atomic_edits(text, 1, len(text) - 1, alt)
    assert apply_edits(text, edits) == f"|{alt}|"
    for edit in edits:
        assert not (edit.ref and edit.alt) or len(edit.ref) == len(edit.alt) == 1
        assert text.startswith(edit.ref, edit.start)
        assert normalised(text, edit) == edit


def test_the_edits_of_random_complex_changes_never_overlap():
    rng, text = np.random.default_rng(0), dna(3000)
    for at in range(10, 2980):
        change = Edit(at, text[at : at + rng.integers(1, 13)], dna(rng.integers(1, 13), at))
        edits = atomic_edits(text, at, change.end, change.alt)
        assert apply_edits(text, edits) == apply_edits(text, [change])
        assert all(a.end <= b.start for a, b in itertools.pairwise(sorted(edits)))


@given(st.integers(20, 100), st.integers(1, 90), st.integers(3, 12), st.booleans())
def test_a_long_indel_beside_a_substitution_stays_in_one_piece(at, size, gap, inserted):
    text = dna(250)
    indel = Edit(at, "", dna(size, 5)) if inserted else deletion(text, at, size)
    alt = apply_edits(text, [indel, snv(text, indel.end + gap)])
    edits = atomic_edits(text, 0, len(text), alt)
    assert [edit.growth for edit in edits if edit.growth] == [indel.growth]
    assert len(edits) <= 2


@pytest.mark.parametrize(
    ("ref", "alt", "expected"),
    [
        ("TAAAAGAAAAC", "TAAAGAAAC", [Edit(1, "A", ""), Edit(6, "A", "")]),  # slippage in both
        ("GACTTTTTTCG", "GATTTTTTCCG", [Edit(2, "C", "T"), Edit(8, "T", "C")]),  # not a gap pair
    ],
)
def test_spelling_around_runs(ref, alt, expected):
    edits = atomic_edits(ref, 0, len(ref), alt)
    assert apply_edits(ref, edits) == alt
    assert edits == expected


@given(
    repetitive,
    st.integers(0, 200),
    st.one_of(st.integers(1, 20), st.text("ACGT", min_size=1, max_size=20)),
)
def test_an_indel_keeps_its_haplotype_key_and_context_however_it_is_spelled(repeat, at, change):
    text = f"|{dna(30)}{repeat}{dna(40)}|"
    at = 5 + at % (len(text) - 30)
    edit = Edit(at, "", change) if isinstance(change, str) else deletion(text, at, change)
    left = left_aligned(text, edit)
    assert left_aligned(text, right_aligned(text, edit)) == left
    assert apply_edits(text, [left]) == apply_edits(text, [edit])
    start, end, spelled = replacement(text, canonical(text, (edit.start, edit.end, edit.alt)))
    assert atomic_edits(text, start, end, spelled) == [left]
    key = alleles.key_of(left)
    assert alleles.edit_of(key, text, {key: left.alt}) == left
    sites = contexts.SiteReader(text).sites(np.array([key]), {key: left.alt})
    assert sites.context[0] == contexts.context_of(text, left)
    assert sites.high[0] == right_aligned(text, left).end + contexts.MARGIN


@pytest.mark.parametrize("size", [1, 5, 40, 250])
def test_a_tip_with_twelve_bases_past_a_deletion_is_closed_from_either_side(size):
    graph = graph_of(dna(600), 16)
    path = leave, rejoin, _ = canonical(graph.text, (200, 200 + size, ""))
    first, last, _ = earliest(graph.text, path)
    for tip in (
        (leave, UNANCHORED, graph.text[rejoin:][:12]),
        (UNANCHORED, last, graph.text[:first][-12:]),
    ):
        closed = tips.close(graph, tip)
        assert (closed.path, closed.is_sure) == (path, True)
    assert tips.close(graph, (leave, UNANCHORED, "AGATCGGAAGAGCACACGTC")) is None


def test_unrelated_bases_in_place_of_others_are_one_deletion_and_one_insertion():
    text, other = dna(400), "T" + dna(230, 1) + "T"
    edits = atomic_edits(text, 100, 290, other)
    assert apply_edits(text, edits) == text[:100] + other + text[290:]
    assert len(edits) == 2


def test_the_sample_graph_finds_an_insertion_that_no_read_has_without_an_error():
    graph, inserted = graph_of(dna(300), 16), "T" + dna(118, 1) + "T"
    true = canonical(graph.text, (100, 100, inserted))
    with_errors = {
        (*true[:2], apply_edits(true[2], [snv(true[2], at)])): 1 for at in range(3, 110, 4)
    }
    sample = SampleGraph(graph)
    sample.add_pieces(with_errors)
    assert list(sample.alternative_paths()) == [true]


def test_the_reference_graph_is_coloured_by_form_and_by_known_variant():
    first, exon, last = dna(100, 1), dna(60, 2), dna(100, 3)
    targets = [
        Target("short", first + last),
        Target("long", first + exon + last),
        Target("other", dna(90)),
    ]
    graph = ReferenceGraph(targets, 16, [Variant(1, snv(first, 30), "rs1")])
    colours = [set(data["colours"]) for _, data in graph.graph.nodes(data=True)]
    assert all(kind in colours for kind in ({0, 1}, {1}, {2}, {"rs1"}))
    assert [graph.on_target(edit)[0].contig for edit in graph.known] == ["short"]
    assert len(graph.form_paths) == 2
