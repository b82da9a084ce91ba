"""Threading and counting, against slow twins and on the oddest reads."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.graph.paths import canonical
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel.threads import fingerprint, thread_reads
from micado.model.edit import Edit, apply_edits, normalised, right_aligned
from micado.model.sequence import reverse_complement
from micado.model.target import Primer, Target
from tests.kernel.strategies import repetitive
from tests.support import twins
from tests.support.builders import (
    deletion,
    dna,
    evidence_of,
    graph_of,
    mates,
    packed,
    snv,
)
from tests.support.mangling import FUZZ_ROUNDS, mangled, misread

FUZZ_FINDS = [2369]  # mates that disagree past a record's end


def thread(graph, *reads):
    return thread_reads(graph.index, packed(*reads), RULES, SPELLING)


@given(
    repetitive,
    st.integers(0, 60),
    st.one_of(st.integers(1, 60), st.text("ACGT", min_size=1, max_size=10)),
)
def test_an_indel_gets_the_key_and_the_path_that_python_gives_it(repeat, at, change):
    sequence = dna(80) + repeat.replace("N", "") + dna(150)
    graph = graph_of(sequence)
    edit = (
        Edit(60 + at, "", change)
        if isinstance(change, str)
        else deletion(sequence, 60 + at, change)
    )
    read, placed = apply_edits(sequence, [edit]), graph.place(0, normalised(sequence, edit))
    leave, rejoin, bases = canonical(graph.text, (placed.start, placed.end, placed.alt))
    for threads in thread(graph, [read]), thread(graph, [reverse_complement(read)]):
        slide = right_aligned(graph.text, placed).start - placed.start
        assert threads.edits[["key", "slide"]].tolist() == [(alleles.key_of(placed), slide)]
        fingerprint_of_path = fingerprint(leave, rejoin, bases.encode())
        assert threads.detours[["fingerprint", "leave", "rejoin"]].tolist() == [
            (fingerprint_of_path, leave, rejoin)
        ]


@given(st.integers(0, 10**6))
@settings(max_examples=40)
def test_substitutions_are_counted_as_a_naive_count_of_fragments_has_them(seed):
    rng, sequence = np.random.default_rng(seed), dna(400)
    graph, edit = graph_of(sequence), snv(sequence, 200)
    versions, fragments = [sequence, apply_edits(sequence, [edit])], []
    for start, size in zip(rng.integers(60, 200, 60), rng.integers(110, 200, 60), strict=True):
        first = rng.integers(2)
        second = first ^ (rng.random() < 0.1)
        ends = (start, versions[first]), (start + size - 100, versions[second])
        fragments.append([(at, version[at : at + 100]) for at, version in ends])
    reads = [[f[0][1] for f in fragments], [reverse_complement(f[1][1]) for f in fragments]]
    evidence, keys = evidence_of(graph, *reads), np.array([alleles.key_of(graph.place(0, edit))])
    depth = evidence.strand_depths(
        keys, BreakpointSpans(graph, graph.site_reader.sites(keys, {}))
    ).sum()
    held = evidence.alleles.reads(evidence.alleles.keys == keys).sum()
    assert (held, depth - held) == twins.substitution_counts(200, edit.alt, fragments, MARGIN)


def test_tables_that_point_outside_their_text_are_refused():
    graph, reads = graph_of(dna(100)), packed([dna(100)])
    for field, value in ("length", 10_000), ("scores", 10_000), ("bases", -1), ("length", -1):
        table = reads.rows[0].copy()
        table[field] = value
        with pytest.raises(ValueError, match="outside its block"):
            thread_reads(graph.index, reads._replace(rows=(table,)), RULES, SPELLING)


@pytest.mark.parametrize("read", ["", "A", "N" * 500, "G" * 500, dna(15)])
def test_reads_with_nothing_to_place(read):
    graph = graph_of("N" * 30 + dna(15) + dna(100) + "G" * 40)
    for reads in [[read] * 3], [[read] * 3, [read, "", "T"]]:
        evidence = evidence_of(graph, *reads)
        assert evidence.reads["unplaced"] == 3 * len(reads)


def test_a_read_of_megabases():
    sequence = dna(1000)
    read = (apply_edits(sequence, [snv(sequence, 500)]) + dna(2000)) * 1000
    evidence = evidence_of(graph_of(sequence), [read])
    assert evidence.alleles.reads().max() == evidence.depth(np.array([501]))[0] == 1000


@pytest.mark.parametrize("at", [0, 1, 198, 199])
def test_edits_at_a_targets_first_and_last_bases_count_for_nothing(at):
    sequence = dna(200)
    for edit in snv(sequence, at), deletion(sequence, at, 1), Edit(at, "", "GATTACA"[: 1 + at % 2]):
        evidence = evidence_of(graph_of(sequence), [apply_edits(sequence, [edit])] * 20)
        assert evidence.reads["placed"] == 20
        assert set(alleles.starts(evidence.alleles.keys).tolist()) <= set(range(1 + MARGIN, 200))


@pytest.mark.parametrize("seed", sorted({*range(FUZZ_ROUNDS), *FUZZ_FINDS}))
def test_any_reads_are_threaded_without_loss_and_accounted_for(seed):
    rng = np.random.default_rng(seed)
    parts = [dna(rng.integers(1, 120), seed + n) for n in range(6)] + ["CA" * 20, "T" * 30, "NN"]
    sequences = ["".join(rng.choice(parts, rng.integers(1, 7))) for _ in range(rng.integers(1, 4))]
    last = len(sequences[0])
    primers = [Primer(0, 0, min(20, last), True), Primer(0, max(last - 20, 0), last, False)]
    targets = [Target(str(number), bases) for number, bases in enumerate(sequences)]
    graph = ReferenceGraph(targets, int(rng.choice([11, 16, 32])), (), primers * (seed % 2))
    clones, rate = [mangled(rng, sequences) for _ in range(6)], rng.choice([0, 0.02, 0.1])
    molecules = [misread(rng, clones[n], rate) for n in rng.integers(6, size=60)]
    molecules += [bases[rng.integers(len(bases) + 1) :][:120] for bases in molecules]
    reads = mates(molecules, int(rng.integers(1, 200))) if seed % 3 == 0 else [molecules]

    threads = thread(graph, *reads)
    for segment in threads.segments:
        read = reads[segment["read"] % len(reads)][segment["read"] // len(reads)]
        bases = twins.spelled(graph.text, threads, segment)
        assert len(bases) == segment["length"]
        assert bases in (reverse_complement(read) if segment["reverse"] else read)
    evidence = evidence_of(graph, *reads)
    assert min(evidence.reads.values()) >= 0
    assert sum(evidence.reads.values()) == len(molecules) * len(reads)
    for key in evidence.alleles.keys.tolist():
        assert "|" not in alleles.edit_of(key, graph.text, evidence.long_insertions).ref
