"""The fast graph code against the paper's examples and against slow, obvious twins."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from micado.calling.published import count_ratio, path_counts
from micado.evidence.scan import Scanner
from micado.graph import alleles, contexts
from micado.graph.anchors import find_anchors
from micado.graph.edits import atomic_edits
from micado.graph.kmers import pack
from micado.graph.paths import LOOSE, canonical, replacement
from micado.graph.reference import ReferenceGraph
from micado.graph.sample import SampleGraph
from micado.graph.threads import thread
from micado.graph.tips import anchor_tip
from micado.model.edit import Edit, apply_edits, left_aligned, normalised, right_aligned
from micado.model.sequence import reverse_complement
from micado.model.target import Target, Variant
from tests.builders import deletion, dna, snv

bases = st.text("ACGT", max_size=40)
repetitive = st.lists(
    st.sampled_from(["A", "AA", "CA", "C", "GGG", "T", "ACGTTGCA"]), max_size=30
).map("".join)


def graph_of(sequence, k, known=()):
    return ReferenceGraph([Target("gene", sequence)], k, known)


def test_paper_example_has_one_alternative_path_with_8_reads_against_3():
    graph = graph_of("CGATTGAA", 3)
    reads = ["CGATGTGAA"] * 8 + ["CGATTGAA"] * 2 + ["CGATTGG"]
    evidence = Scanner(graph).scan_reads("sample", [(reads, 1)])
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


@given(
    repetitive,
    bases,
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from("ACGTN")), max_size=4),
    st.integers(4, 12),
)
def test_anchors_equal_those_of_a_naive_search(repeat, tail, errors, k):
    sequence = dna(25) + repeat + dna(20) + tail
    read = list(sequence[3:])
    for at, base in errors:
        read[at % len(read)] = base
    graph, reads = graph_of(sequence, k), "\n" + "".join(read) + "\n"
    both = graph.text + reverse_complement(graph.text)
    counts = Counter(both[i : i + k] for i in range(len(both)))
    expected = set()
    for at in range(len(reads) - k):
        if counts[reads[at : at + k]] == 1:
            start, end = both.find(reads[at : at + k]), at + k
            while reads[at - 1] == both[start - 1]:
                at, start = at - 1, start - 1
            while reads[end] == both[start + end - at]:
                end += 1
            expected.add((at, start, end - at))
    found = find_anchors(reads.encode(), graph.layers[0], graph.words, k)
    assert sorted(zip(*(column.tolist() for column in found), strict=True)) == sorted(expected)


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
        ("TAAAAGAAAAC", "TAAAGAAAC", [Edit(1, "A", ""), Edit(6, "A", "")]),  # two slips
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


def test_a_read_and_its_reverse_complement_take_the_same_paths():
    sequence = dna(300)
    graph = graph_of(sequence, 16)
    read = apply_edits(
        sequence, [snv(sequence, 8), deletion(sequence, 90, 7), Edit(150, "", sequence[150:190])]
    )
    _, forward = thread(graph, [read], 1)
    _, backward = thread(graph, [reverse_complement(read)], 1)
    assert sorted(forward) == sorted(backward)
    assert sum(LOOSE in path[:2] for path in forward) == 1
    assert sum(LOOSE < rejoin < leave - 30 for leave, rejoin, _ in forward) == 1  # behind its start


def test_the_sample_graph_finds_an_insertion_that_no_read_has_unspoilt():
    graph, inserted = graph_of(dna(300), 16), "T" + dna(118, 1) + "T"
    true = canonical(graph.text, (100, 100, inserted))
    spoilt = {(*true[:2], apply_edits(true[2], [snv(true[2], at)])): 1 for at in range(3, 110, 4)}
    solid = SampleGraph(graph, spoilt, lambda _: 15).solid_paths()
    assert list(solid) == [true]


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
