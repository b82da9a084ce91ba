"""`micado simulate`: its paired amplicons, its hybrid capture, and its pools of real reads."""

import gzip
from collections import Counter

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import micado
from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.model.settings import Design
from micado.reads.adapters import TRUSEQ
from micado.tools.simulate.illumina import Illumina
from micado.tools.simulate.layout import ReadLayout
from micado.tools.simulate.run import evaluate, simulate
from tests.support.builders import TP53, fastq, records, run
from tests.support.simulations import GENE, pairs, planted, simulated

PAIRED, CAPTURE = ReadLayout(kind="paired"), ReadLayout(kind="capture")


@pytest.mark.parametrize("length", [100, 140, 230, 400])
def test_mates_read_an_amplicon_from_its_ends_and_then_the_adapter(tmp_path, length):
    simulated(tmp_path, PAIRED, f"1-{length}", depths=[40], fractions=[0.25], noise=0)

    def ends(molecule):
        strands = zip((molecule, reverse_complement(molecule)), TRUSEQ, strict=True)
        return tuple((strand + adapter).ljust(150, "G")[:150] for strand, adapter in strands)

    mutant = apply_edits(GENE[:length], planted(tmp_path))
    assert Counter(pairs(tmp_path)) == {ends(GENE[:length]): 30, ends(mutant): 10}


def test_no_mutation_is_planted_between_the_mates(tmp_path):
    simulated(tmp_path, PAIRED, "1-600", samples=40, depths=[1])
    sides = {(edit.end <= 140, edit.start >= 450) for edit in planted(tmp_path)}
    assert sides == {(True, False), (False, True)}


def test_qualities_tell_the_error_rate_and_fall_along_the_read():
    rng = np.random.default_rng(1)
    first, _ = Illumina(1, 150, rng).pairs([GENE[:300]] * 3000, rng)
    bases, errors, poor = Counter(), Counter(), Counter()
    for sequence, qualities in first:
        for position, (base, quality) in enumerate(zip(sequence, qualities, strict=True)):
            bases[ord(quality) - 33] += 1
            errors[ord(quality) - 33] += base != GENE[position]
            poor[position // 50] += quality != "F"
    measured = {quality: -10 * np.log10(errors[quality] / bases[quality]) for quality in bases}
    assert measured == approx({11: 11, 25: 25, 37: 37}, abs=3)
    assert poor[0] < poor[1] < poor[2]


def test_capture_covers_the_bait_on_both_strands_with_fragments_of_many_lengths(tmp_path):
    simulated(tmp_path, CAPTURE, "801-1200", wild_type=1, depths=[1000], noise=0)
    spans, forward = [], 0
    for first, second in pairs(tmp_path):
        forward += first[:30] in GENE
        left, right = (first, second) if first[:30] in GENE else (second, first)
        start, end = GENE.index(left[:30]), GENE.index(reverse_complement(right[:30])) + 30
        assert first[end - start :].startswith(TRUSEQ[0][: max(150 - end + start, 0)])
        spans.append(range(start, end))
    depths = [sum(position in span for span in spans) for position in (100, 900, 1000, 1190, 1900)]
    assert depths == approx([0, 1000, 1000, 1000, 0], rel=0.1)
    assert forward / len(spans) == approx(0.5, abs=0.04)
    lengths = sorted(map(len, spans))
    assert sum(lengths) / len(lengths) == approx(220, rel=0.03)
    assert lengths[len(lengths) // 20] < 150
    assert lengths[-len(lengths) // 20] > 300


@pytest.mark.parametrize("layout", [PAIRED, CAPTURE])
def test_a_short_record_with_an_n_is_read_to_its_ends(tmp_path, layout):
    gene = GENE[:25] + "N" + GENE[26:50]
    simulated(tmp_path, layout, "1-50", gene, wild_type=1, depths=[50], noise=20)
    assert sum(first[25] == "N" for first, _ in pairs(tmp_path)) > 10


@pytest.mark.parametrize(
    ("layout", "amplicon"),
    [(PAIRED, "801-920"), (PAIRED, "801-1030"), (PAIRED, "801-1200"), (CAPTURE, "801-1100")],
)
def test_planted_mutations_are_called_at_their_fractions(tmp_path, layout, amplicon):
    reference = simulated(tmp_path, layout, amplicon, samples=6, depths=[500], fractions=[0.3])
    micado.call(reference, tmp_path / "reads", outputs=micado.Outputs(vcf=tmp_path / "calls.vcf"))
    outcomes = evaluate(reference, tmp_path / "truth.vcf", tmp_path / "calls.vcf").outcomes
    assert {outcome.result for outcome in outcomes} == {"found"}
    assert [outcome.called.fraction for outcome in outcomes] == approx(
        [0.3] * len(outcomes), abs=0.07
    )


def test_the_command_is_seeded_and_takes_the_lengths(tmp_path):
    options = "--layout", "capture", "--read-length", 75, "--fragment-length", 60, "--depth", 20
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cohort = "--samples", 1, "--seed", seed, "-o", tmp_path / name
        run("simulate", "-r", TP53 / "reference.fa", *options, *cohort)
    a, b, c = (pairs(tmp_path / name) for name in "abc")
    assert a == b != c
    assert {len(read) for pair in a for read in pair} == {75}
    assert sum(TRUSEQ[0][:10] in first for first, _ in a) > len(a) / 3


def test_impossible_layouts_are_refused(tmp_path):
    with pytest.raises(micado.SettingsError, match="--read-length must be from 36"):
        ReadLayout(read_length=0)
    with pytest.raises(micado.SettingsError, match="--pool needs --layout whole"):
        simulated(tmp_path, PAIRED, "1-200", pool=["reads.fastq"])


def test_simulate_is_seeded_and_overwrites_nothing(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        options = "--amplicon", "793-1246", "--samples", 4, "--seed", seed, "-o", tmp_path / name
        run("simulate", "-r", TP53 / "reference.fa", *options)
    a, b, c = ([p.read_bytes() for p in sorted((tmp_path / name).rglob("*.*"))] for name in "abc")
    assert a == b != c
    assert (
        "already holds"
        in run("simulate", "-r", TP53 / "reference.fa", "-o", tmp_path / "a", status=1).stderr
    )


def test_simulate_alters_a_pool_of_real_reads(lab):
    pool = lab.turned(lab.sequence(depth=1000))
    design = Design(
        pool=[fastq(lab.folder / "pool.fq", pool)], samples=8, depths=[400], fractions=[0.25]
    )
    simulate(lab.fasta, lab.folder / "out", design)
    reads = (
        gzip.decompress((lab.folder / "out/reads/S001.fastq.gz").read_bytes())
        .decode()
        .split("\n")[1::4]
    )
    assert sum(read in pool or reverse_complement(read) in pool for read in reads) in (300, 400)
    fractions = [
        fraction
        for calls in lab.call(reads=lab.folder / "out/reads").values()
        for fraction in calls.values()
    ]
    assert fractions == pytest.approx([0.25] * len(records(lab.folder / "out/truth.vcf")), abs=0.03)
