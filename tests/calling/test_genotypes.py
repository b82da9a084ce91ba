"""Genotypes, phase, the haplotypes of a mixture, and strain types."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import (
    Lab,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    records,
    run,
    snv,
    table,
    vcf,
)


def genotype(lab, edit, sample):
    cell = lab.record(edit).samples[sample]
    return ("|" if cell.phased else "/").join("." if n is None else str(n) for n in cell["GT"])


def test_diploid_genotypes_with_their_likelihoods(lab):
    change = snv(lab.reference, 200)
    known = vcf(lab.folder / "known.vcf", ("gene", 201, "rs1", change.ref, change.alt))
    for name, fraction, depth in (
        ("ref", 0, 30),
        ("het", 0.4, 30),
        ("hom", 1, 30),
        ("none", 0, 2),
        ("trace", 0.05, 2000),
    ):
        lab.add(name, (fraction, change), depth=depth)
    assert set(lab.call(ploidy=2, known=known)) == {"het", "hom"}
    record = lab.record(change)
    assert (record.id, list(record.filter)) == ("rs1", ["PASS"])
    assert [genotype(lab, change, name) for name in ("ref", "het", "hom", "none", "trace")] == [
        "0/0",
        "0/1",
        "1/1",
        "./.",
        "0/0",
    ]
    for dosage, name in enumerate(("ref", "het", "hom")):
        assert record.samples[name]["PL"].index(0) == dosage
        assert record.samples[name]["GQ"] >= 30


def test_an_allele_that_everyone_has_is_genotyped(lab):
    for number in range(8):
        lab.add(f"S{number}", (0.5 + number % 2 / 2, snv(lab.reference, 200)), depth=40)
    lab.call(ploidy=2)
    assert [call.genotype for call in lab.result.calls] == ["0/1", "1/1"] * 4


@pytest.mark.parametrize("edit", [Edit(200, "", dna(35)), Edit(501, "", "CA" * 10)])
def test_long_insertions_in_short_reads(tmp_path, edit):
    lab = Lab(tmp_path, dna(500) + "G" + "CA" * 15 + "T" + dna(501), noise=0.2)
    for name, fraction in (("het", 0.5), ("hom", 1)):
        lab.write(name, lab.sheared(lab.sequence((fraction, edit), depth=1500), 150))
    lab.call(ploidy=2)
    assert [(c.genotype, c.fraction) for c in lab.result.calls] == [
        ("0/1", approx(0.45, abs=0.1)),
        ("1/1", approx(1, abs=0.05)),
    ]


def test_haploid_genotypes(lab):
    change = deletion(lab.reference, 200, 3)
    lab.add("has", (1, change), depth=30)
    lab.add("lacks", depth=30)
    lab.call(ploidy=1)
    assert [(cell["GT"], len(cell["PL"])) for cell in lab.record(change).samples.values()] == [
        ((1,), 2),
        ((0,), 2),
    ]


@pytest.mark.parametrize(("reads", "expected"), [(8, (0,)), (52, (1,))])
@pytest.mark.parametrize("wild_types", [0, 5])
def test_a_mixed_haploid_sample_has_the_genotype_of_its_majority(lab, wild_types, reads, expected):
    change = snv(lab.reference, 200)
    lab.add_wild_types(wild_types, depth=60)
    lab.write("S", lab.turned(lab.sequence((reads / 60, change), depth=60)))
    assert bool(lab.call(ploidy=1, all_candidates=True)) == (expected == (1,))
    assert lab.cell(change, "S")["GT"] == expected


@pytest.mark.parametrize("depth", [14, 22])
@pytest.mark.parametrize("scores", [(5, 7, 9, 11, 12), (35,) * 5])
def test_five_bases_make_a_heterozygote_only_if_they_are_good(tmp_path, depth, scores):
    lab = Lab(tmp_path, dna(300), noise=0)
    change = snv(lab.reference, 150)
    mutant = apply_edits(lab.reference, [change])
    reads = [(mutant, "D" * 150 + chr(33 + score) + "D" * 149) for score in scores]
    reads += [(lab.reference, "D" * 300)] * (depth - len(scores))
    reads[::2] = [(reverse_complement(bases), qualities[::-1]) for bases, qualities in reads[::2]]
    lab.write("S", reads)
    lab.call(ploidy=2)
    assert [call.genotype for call in lab.result.calls] == ["0/1"] * (min(scores) > 30)


def repeat_lengths(folder, unit, copies, reads):
    """A sample with so many reads for each change in a repeat's number of copies."""
    left, right = dna(100) + "G", "G" + dna(101)
    lab = Lab(folder, left + unit * copies + right, noise=0.1)
    by_length = (
        lab.sequence(depth=n, template=left + unit * (copies + d) + right) for d, n in reads.items()
    )
    lab.write("S", lab.turned([read for of_length in by_length for read in of_length]))
    lab.call(ploidy=2)
    return {(len(c.alt) - len(c.ref)) // len(unit): c.genotype for c in lab.result.calls}


@pytest.mark.parametrize(("unit", "copies"), [("CA", 14), ("T", 16)])
@pytest.mark.parametrize("second", [3, -4])
def test_the_weaker_allele_of_a_repeat_with_two_is_kept(tmp_path, unit, copies, second):
    called = repeat_lengths(tmp_path, unit, copies, {-2: 26, second: 10, -3: 2, -1: 2, 0: 1})
    assert called.keys() == {-2, second}
    assert {text.replace("|", "/") for text in called.values()} == {"0/1", "1/0"}


@pytest.mark.parametrize(("gained", "expected"), [(0, {}), (2, {2: "1/1"})])
def test_slippage_in_a_long_run_is_no_second_allele(tmp_path, gained, expected):
    called = repeat_lengths(tmp_path, "T", 18, {gained: 40, gained - 1: 7, gained + 1: 3})
    assert called == expected


@pytest.mark.parametrize("second", [Edit(202, "C", "A"), Edit(201, "ACT", "")])
def test_two_alleles_at_a_site_lie_on_different_chromosomes(tmp_path, second):
    lab = Lab(tmp_path, dna(200) + "GACTGCA" + dna(201))
    first = Edit(202, "C", "G")
    lab.add("S", (0.5, first), (0.5, second), depth=60)
    lab.call(ploidy=2)
    assert {genotype(lab, edit, "S") for edit in (first, second)} == {"0|1", "1|0"}


def test_mates_phase_what_they_link_and_no_more(tmp_path):
    lab = Lab(tmp_path, dna(2000), noise=0.3)
    a, b, c, far = (snv(lab.reference, at) for at in (400, 430, 700, 1600))
    molecules = lab.sequence((0.5, a, c, far), (0.5, b), depth=800)
    inserts = lab.sheared(molecules, 400)
    fastq(lab.reads / "S_R1.fq", [insert[:100] for insert in inserts])
    fastq(lab.reads / "S_R2.fq", [reverse_complement(insert)[:100] for insert in inserts])
    lab.call(ploidy=2)
    assert [genotype(lab, edit, "S") for edit in (a, b, c, far)] == ["0|1", "1|0", "0|1", "0/1"]
    assert [record.samples["S"]["PS"] for record in records(lab.vcf).values()] == [
        401,
        401,
        401,
        None,
    ]


def test_haplotypes_of_a_mixture_leave_out_errors_and_chimeras(lab):
    itd, resistance, other = (
        duplication(lab.reference, 60, 42),
        snv(lab.reference, 300),
        snv(lab.reference, 420),
    )
    clones = (0.3, itd), (0.05, itd, resistance), (0.25, other), (0.008, itd, other)
    lab.add("S", *clones, depth=2000)
    lab.call({"haplotypes": lab.folder / "h.tsv"})
    name = lambda *edits: ",".join("{}{}>{}".format(*lab.allele(edit)) for edit in edits)  # noqa: E731
    found = {
        row["variants"]: float(row["fraction"]) for row in table((lab.folder / "h.tsv").read_text())
    }
    expected = {"reference": 0.392, name(itd): 0.3, name(other): 0.25, name(itd, resistance): 0.05}
    assert found == approx(expected, abs=0.015)


def relative(sequence, distance, rng):
    sites = np.flatnonzero(rng.random(len(sequence)) < distance)
    return apply_edits(sequence, [snv(sequence, at, rng.integers(1, 4)) for at in sites])


@pytest.fixture(scope="module")
def virus(tmp_path_factory):
    """Two genotypes of two subtypes each. 2c differs from 2b in its last third only."""
    lab = Lab(tmp_path_factory.mktemp("virus"), dna(3000), noise=0.5)
    genotypes = {name: relative(lab.reference, 0.16, lab.rng) for name in "123"}
    lab.subtypes = {g + s: relative(genotypes[g], 0.09, lab.rng) for g in "123" for s in "ab"}
    strains = {
        f"{name}_ref": relative(lab.subtypes[name], 0.03, lab.rng)
        for name in ("1a", "1b", "2a", "2b")
    }
    strains["2c_ref"] = strains["2b_ref"][:2000] + relative(strains["2b_ref"][2000:], 0.1, lab.rng)
    lab.strains = fasta(lab.folder / "strains.fa", **strains)
    return lab


def test_typing_gives_shares_or_says_why_not(virus):
    def reads(name, depth, end=3000):
        return virus.sheared(virus.sequence(depth=depth, template=virus.subtypes[name][:end]), 150)

    virus.write("pure", reads("1b", 600))
    virus.write("mixed", reads("1a", 900) + reads("2a", 100))
    virus.write("partial", reads("2b", 400, 1900))
    virus.write("few", reads("1a", 4))
    virus.write("foreign", reads("3a", 2000))
    rows = table(
        run(
            "type", "-r", virus.strains, virus.reads, "--best-reference", virus.folder / "best"
        ).stdout
    )
    assert [(row["sample"], row["status"], row["type"]) for row in rows] == [
        ("few", "untypable", ""),
        ("foreign", "untypable", ""),
        ("mixed", "mixed", "1a"),
        ("mixed", "mixed", "2a"),
        ("partial", "ambiguous", "2b/2c"),
        ("pure", "typed", "1b"),
    ]
    assert float(rows[3]["share"]) == approx(0.1, abs=0.02)
    assert (virus.folder / "best" / "pure.fa").read_text().startswith(">1b_ref\n")


def test_a_hosts_reads_get_no_type(lab):
    motif = dna(22, 5)
    fasta(lab.fasta, a_1=dna(2000, 1) + motif + "T" * 40, b_1=dna(2000, 2))
    lab.write("host", [dna(60, n) + ("T" * 30, motif)[n % 2] + dna(30, n) for n in range(200)])
    assert [row["status"] for row in table(run("type", "-r", lab.fasta, lab.reads).stdout)] == [
        "untypable"
    ]


def test_amplicons_of_one_strain_make_one_colour_even_with_a_motif_in_common(lab):
    motif = dna(20, 9)
    one = [dna(150, 1) + motif + dna(40, 2), motif + dna(190, 3)]
    other = [apply_edits(part, [snv(part, 60), snv(part, 120)]) for part in one]
    strains = lab.folder / "strains.fa"
    strains.write_text(
        "".join(
            f">{name}\n{part}\n" for name, parts in (("K1", one), ("HB3", other)) for part in parts
        )
    )
    lab.write(
        "S",
        [
            r
            for parts, n in ((one, 300), (other, 100))
            for part in parts
            for r in lab.sequence(depth=n, template=part)
        ],
    )
    rows = table(run("type", "-r", strains, lab.reads).stdout)
    assert {row["type"]: float(row["share"]) for row in rows} == approx(
        {"K1": 0.75, "HB3": 0.25}, abs=0.02
    )
