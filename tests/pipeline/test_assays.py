"""Kinds of library and of reference: pairs, shotgun, primers, concatemers, forms and panels."""

import numpy as np
import pysam
import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import (
    Lab,
    allele,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    records,
    snv,
    vcf,
)


def write_pairs(lab, name, pairs):
    """Writes a sample whose mates are given one by one, both on the forward strand."""
    first, second = zip(*pairs, strict=True)
    fastq(lab.reads / f"{name}_R1.fastq", first, "/1")
    fastq(lab.reads / f"{name}_R2.fastq", map(reverse_complement, second), "/2")


def test_overlapping_mates_count_once_and_disagreement_is_no_evidence(tmp_path):
    lab = Lab(tmp_path, noise=0)
    inside, outside, disputed = (snv(lab.reference, at) for at in (250, 60, 280))
    both, one = (apply_edits(lab.reference, edits) for edits in ([inside, outside], [disputed]))
    wild = lab.reference
    write_pairs(
        lab,
        "S",
        [(both[:350], both[150:])] * 100
        + [(one[:350], wild[150:])] * 50
        + [(wild[:350], wild[150:])] * 250,
    )
    force = vcf(
        tmp_path / "force.vcf", ("gene", disputed.start + 1, ".", disputed.ref, disputed.alt)
    )
    assert lab.call(force=force) == {"S": {lab.allele(inside): 0.25, lab.allele(outside): 0.25}}
    assert lab.record(inside).samples["S"]["DP"] == 400
    assert (lab.record(disputed).samples["S"]["DP"], lab.record(disputed).samples["S"]["AD"]) == (
        350,
        (350, 0),
    )


@pytest.mark.parametrize("length", [70, 100, 150])
def test_shotgun_reads(tmp_path, length):
    lab = Lab(tmp_path, dna(1500), noise=0.5)
    edits = (
        snv(lab.reference, 300),
        deletion(lab.reference, 450, 3),
        Edit(600, "", "GATTACA"),
        deletion(lab.reference, 750, 90),
        duplication(lab.reference, 1000, 180),
    )
    lab.write("S", lab.sheared(lab.sequence((0.4, *edits), depth=12_000), length))
    assert lab.call() == {"S": {lab.allele(edit): approx(0.4, abs=0.08) for edit in edits}}


def test_a_homozygous_deletion_in_shallow_shotgun_reads_is_no_concatemer(tmp_path):
    lab = Lab(tmp_path, dna(1000), noise=0.3)
    gone = deletion(lab.reference, 400, 60)
    lab.write("S", lab.sheared(lab.sequence((1, gone), depth=400), 80))
    assert lab.call() == {"S": {lab.allele(gone): approx(1, abs=0.15)}}


@pytest.mark.parametrize("seed", range(3))
def test_a_variant_that_makes_one_copy_of_a_repeat_like_the_other_is_no_long_indel(tmp_path, seed):
    unit = dna(300, seed)
    differences = [snv(unit, at) for at in range(20, 300, 45)]
    lab = Lab(
        tmp_path,
        dna(300, 7) + unit + dna(500, 8) + apply_edits(unit, differences) + dna(300, 9),
        0.3,
    )
    converted = differences[1].moved(300)
    lab.write("S", lab.sheared(lab.sequence((0.5, converted), depth=6000), 150))
    assert set(lab.call()["S"]) == {lab.allele(converted)}


def paralogue_of(sequence, divergence, rng):
    """A sequence with a share `divergence` of its bases changed at random."""
    sites = np.flatnonzero(rng.random(len(sequence)) < divergence)
    return apply_edits(sequence, [snv(sequence, at, rng.integers(1, 4)) for at in sites])


@pytest.mark.parametrize("divergence", [0.12, 0.2])
@pytest.mark.parametrize("length", [100, 150, 800])
def test_reads_of_a_paralogue_or_from_elsewhere_give_no_calls(tmp_path, divergence, length):
    lab = Lab(tmp_path, dna(800), noise=0.3)
    change, paralogue = snv(lab.reference, 400), paralogue_of(lab.reference, divergence, lab.rng)
    molecules = lab.sequence((0.2, change), depth=3000) + lab.sequence(
        depth=1500, template=paralogue
    )
    reads = lab.sheared(molecules, length) if length < 800 else molecules
    lab.write("S", reads + [dna(length, seed) for seed in range(1, 501)])
    assert lab.call() == {"S": {lab.allele(change): approx(0.2, abs=0.05)}}
    assert lab.result.reads["S"]["placed"] == approx(3000, abs=300)


def test_a_strain_that_differs_everywhere_from_the_reference_is_called(tmp_path):
    lab = Lab(tmp_path, dna(1500), noise=0.3)
    strain = paralogue_of(lab.reference, 0.08, lab.rng)
    lab.write("S", lab.sheared(lab.sequence(depth=3000, template=strain), 150))
    calls = {position for position, _, _ in lab.call()["S"]}
    expected = {at + 1 for at in range(30, 1470) if strain[at] != lab.reference[at]}
    assert len(calls & expected) >= 0.97 * len(expected)


@pytest.mark.parametrize("form", ["bed", "table"])
def test_primer_bases_are_no_evidence(tmp_path, form):
    lab = Lab(tmp_path, dna(600))
    change = snv(lab.reference, 260)  # under the second amplicon's forward primer
    first = lab.sequence((0.5, change), template=lab.reference[:350])
    lab.write("S", lab.turned(first + lab.sequence(template=lab.reference[250:])))
    spans = {"1_LEFT": (0, 24), "1_RIGHT": (326, 350), "2_LEFT": (250, 274), "2_RIGHT": (576, 600)}
    primers = tmp_path / "primers.txt"
    with primers.open("w") as out:
        for name, (start, end) in spans.items():
            bases = lab.reference[start:end]
            bases = "TCGTCGGCAGCGTC" + (bases if "LEFT" in name else reverse_complement(bases))
            out.write(
                f"gene\t{start}\t{end}\tamp_{name}\t1\n"
                if form == "bed"
                else f"amp_{name},{bases[14 * (start > 0) :]}\n"
            )
    assert lab.call() == {"S": {lab.allele(change): approx(0.25, abs=0.02)}}
    assert lab.call({"qc": tmp_path / "qc.tsv"}, primers=primers) == {
        "S": {lab.allele(change): approx(0.5, abs=0.02)}
    }
    assert "S | amp_2" in (tmp_path / "qc.tsv").read_text()


def test_a_primer_dimer_is_no_deletion(lab):
    dimer = lab.reference[:45] + lab.reference[-25:]
    lab.write("S", lab.sequence() + [dimer] * 20 + [lab.reference[:25] + lab.reference[-25:]] * 300)
    primers = lab.folder / "primers.bed"
    primers.write_text("gene\t0\t25\tA_LEFT\ngene\t475\t500\tA_RIGHT\n")
    assert lab.call(primers=primers) == {}


@pytest.mark.parametrize("flank", [0, 100])
def test_adapters_barcodes_and_spacers_give_no_calls(tmp_path, flank):
    amplicon = dna(300)
    lab = Lab(tmp_path, dna(flank, 1) + amplicon + dna(flank, 2))
    for number in range(40):
        left, right = (
            dna(4 + number % 12, number + 10),
            dna(8, number + 99) + "AGATCGGAAGAGC" * (number % 2),
        )
        lab.write(
            f"S{number}",
            [left + read + right for read in lab.sequence(depth=100, template=amplicon)],
        )
    reads = enumerate(lab.sequence(depth=5000, template=amplicon))
    lab.write("spacers", [dna(n % 8, n) + read + dna(n % 5, n + 1) for n, read in reads])
    assert lab.call() == {}


@pytest.mark.parametrize("adapter", ["", "TTTCTGTTGGTGCTGATATTGC"])
@pytest.mark.parametrize("flank", [0, 80])
def test_joined_amplicons_count_for_each_and_their_junctions_are_no_variants(
    tmp_path, adapter, flank
):
    one, other = dna(220, 1), dna(250, 2)
    lab = Lab(tmp_path, dna(flank, 3) + one + dna(150, 4) + other + dna(flank, 5))
    parts = lab.sequence((0.3, snv(one, 100)), template=one) + lab.sequence(template=other)
    parts = lab.turned([parts[n] for n in lab.rng.permutation(1200)])
    lab.write("S", parts[:300] + [adapter.join(parts[n : n + 3]) for n in range(300, 1200, 3)])
    change = snv(one, 100).moved(flank)
    assert lab.call() == {"S": {lab.allele(change): approx(0.3, abs=0.02)}}
    assert lab.record(change).samples["S"]["DP"] == approx(600, abs=12)


@pytest.mark.parametrize("order", [("short", "long"), ("long", "short")])
def test_splice_forms_give_no_call_and_a_variant_goes_to_the_first_holder(tmp_path, order):
    first, exon, last = dna(200, 1), dna(90, 2), dna(200, 3)
    forms = {"short": first + last, "long": first + exon + last}
    lab = Lab(tmp_path)
    fasta(lab.fasta, **{name: forms[name] for name in order}, other=dna(200, 4))
    in_exon, after = snv(forms["long"], 240), snv(forms["long"], 350)
    for number in range(4):
        lab.write(
            f"wt{number}",
            lab.sequence(template=forms["short"])
            + lab.sequence(template=forms["long"], depth=100 + 400 * number),
        )
    lab.write(
        "S",
        lab.sequence(template=forms["short"])
        + lab.sequence((0.5, in_exon, after), template=forms["long"]),
    )
    lab.call()
    found = {(call.sample, call.contig, call.position): call.fraction for call in lab.result.calls}
    shared_site = ("S", order[0], 351 if order[0] == "long" else 261)
    assert found == {("S", "long", 241): approx(0.5, abs=0.02), shared_site: approx(0.25, abs=0.02)}


@pytest.mark.parametrize("form", ["vcf", "tab"])
def test_known_snps_are_reported_apart_and_hide_no_neighbour(lab, form):
    known, near = snv(lab.reference, 200), snv(lab.reference, 203)
    path = vcf(lab.folder / "known.vcf", ("gene", 201, "rs1", known.ref, known.alt))
    if form == "tab":
        path.write_text(
            f"rs1\t7\n{lab.reference[150:200]}\t{known.ref}|{known.alt}\t{lab.reference[201:251]}\n"
        )
    lab.add_wild_types()
    lab.add("cis", (0.4, known), (0.1, known, near))
    lab.add("trans", (0.5, known), (0.1, near))
    assert lab.call(known=path) == {
        name: {lab.allele(near): approx(0.1, abs=0.01)} for name in ("cis", "trans")
    }
    record = lab.record(known)
    assert (record.id, list(record.filter)) == ("rs1", ["known"])
    assert [name for name, cell in record.samples.items() if cell["GT"] == (0, 1)] == [
        "cis",
        "trans",
    ]


@pytest.mark.parametrize("indexed", [False, True])
def test_targets_in_a_genome(tmp_path, indexed):
    chromosome = dna(6000)
    lab = Lab(tmp_path, chromosome)
    lab.fasta.write_text(
        f">chr1\n{dna(900)}\n>chr17\n"
        + "".join(chromosome[n : n + 60].lower() + "\n" for n in range(0, 6000, 60))
    )
    if indexed:
        pysam.faidx(str(lab.fasta))
    bed = tmp_path / "panel.bed"
    bed.write_text("track name=panel\nchr17\t3000\t3200\tA\nchr17\t3150\t3400\tB\n")
    inside, edge, outside = snv(chromosome, 3170), snv(chromosome, 3000), snv(chromosome, 3420)
    edits = [edit.moved(-2950) for edit in (inside, edge, outside)]
    lab.add("S", (0.3, *edits), template=chromosome[2950:3470])
    assert set(lab.call(targets=bed)["S"]) == {allele(chromosome, inside), allele(chromosome, edge)}
    assert "##contig=<ID=chr17,length=6000>" in lab.vcf.read_text()
    assert len(records(lab.vcf)) == 2
    bed.write_text("chr17\t2950\t3470\n")  # the whole amplicon
    lab.call(targets=bed)
    assert not any("Depth" in warning for warning in lab.result.warnings)
    bed.write_text("17\t3000\t3200\n")
    assert set(lab.call(targets=bed)["S"]) == {allele(chromosome, inside), allele(chromosome, edge)}


def test_batches_have_their_own_backgrounds(lab):
    artefact, rows = snv(lab.reference, 200), ["sample,files,batch"]
    for number in range(10):
        lab.add(f"S{number}", *[(0.03, artefact)] * (number < 5))
        rows.append(f"S{number},reads/S{number}.fastq,{'old' if number < 5 else 'new'}")
    assert len(lab.call()) == 5
    (lab.folder / "sheet.csv").write_text("\n".join(rows))
    assert lab.call(reads=[], samples=lab.folder / "sheet.csv") == {}


def test_an_n_in_a_read_or_in_the_reference_is_no_evidence(lab):
    change = snv(lab.reference, 300)
    reads = Lab(lab.folder / "clean", lab.reference, noise=0).sequence((0.25, change), depth=400)
    masked = apply_edits(lab.reference, [Edit(300, change.ref, "N")])
    lab.write("S", reads + [masked] * 100)
    fasta(lab.fasta, gene="N" * 10 + lab.reference[10:100] + "R" + lab.reference[101:].lower())
    assert lab.call() == {"S": {lab.allele(change): 0.25}}
