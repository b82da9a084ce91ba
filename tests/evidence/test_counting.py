"""Every fragment counts once, for an allele or against it, whichever reads show what."""

import numpy as np
import pysam
import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from tests.support.builders import Lab, deletion, dna, duplication, run, snv, table


@pytest.mark.parametrize(("at", "size"), [(180, 52), (212, 12)])
@pytest.mark.parametrize("fraction", [0.04, 0.45])
def test_a_deletion_across_the_end_of_a_mate(tmp_path, at, size, fraction):
    lab = Lab(tmp_path, dna(400), noise=0.1)
    gone = deletion(lab.reference, at, size)
    lab.write_pairs("S", lab.sequence((fraction, gone.moved(-70)), template=lab.reference[70:320]))
    assert lab.call() == {"S": {lab.allele(gone): approx(fraction, abs=0.004)}}
    assert lab.record(gone).samples["S"]["DP"] == approx(600, abs=6)


def test_many_indels_at_one_cut_each_keep_their_own_reads(tmp_path):
    lab = Lab(tmp_path, dna(240), noise=0)
    edits = [deletion(lab.reference, 120 - size // 2, size) for size in range(1, 40)]
    edits += [Edit(120, "", dna(size, 3)) for size in range(1, 20, 3)]
    molecules = {apply_edits(lab.reference, [edit]): edit for edit in edits}
    counts = {bases: 200 if n % 8 == 0 else 1 + n % 3 for n, bases in enumerate(molecules)}
    pool = [bases for bases, count in counts.items() for _ in range(count)]
    lab.write_pairs("S", pool + [lab.reference] * (2000 - len(pool)))
    common = {lab.allele(molecules[bases]) for bases, count in counts.items() if count == 200}
    assert lab.call() == {"S": dict.fromkeys(common, approx(0.1, abs=0.002))}


def test_a_long_duplication_over_inherited_variants(tmp_path):
    lab = Lab(tmp_path, dna(3000))
    inherited = [snv(lab.reference, at) for at in (730, 1030, 1660)]
    germline = apply_edits(lab.reference, inherited)
    doubled = apply_edits(germline, [duplication(germline, 700, 1000)])
    lab.write_pairs("S", lab.fragments([doubled] + [germline] * 3, 1200))
    expected = {lab.allele(edit): approx(1, abs=0.01) for edit in inherited}
    expected[lab.allele(duplication(lab.reference, 700, 1000))] = approx(0.25, abs=0.04)
    assert lab.call() == {"S": expected}


@pytest.mark.parametrize("size", [120, 262])
def test_an_insertion_that_no_read_spans_is_rebuilt(tmp_path, size):
    lab = Lab(tmp_path, dna(1500))
    inserted = Edit(700, "", dna(size, 1))
    molecules = [apply_edits(lab.reference, [inserted]), lab.reference]
    lab.write_pairs("S", lab.fragments(molecules, 600, 300), 100)
    assert lab.call() == {"S": {lab.allele(inserted): approx(0.5, abs=0.07)}}


def test_an_insertion_that_cannot_be_rebuilt_is_named_in_a_warning(tmp_path):
    lab = Lab(tmp_path, dna(200), noise=0)
    lab.write_pairs("S", lab.sequence((0.3, Edit(100, "", "T" + dna(400, 1) + "T"))))
    assert lab.call() == {}
    assert any("not be rebuilt" in text and "S at gene:10" in text for text in lab.result.warnings)


@pytest.mark.parametrize("size", [3, 9, 15])
@pytest.mark.parametrize("at_start", [True, False])
def test_a_deletion_right_beside_a_primer(tmp_path, size, at_start):
    lab = Lab(tmp_path, dna(68) + "GTTTATTACC" + dna(194) + "GGTAATAAAC" + dna(68, 1), noise=0.1)
    gone = deletion(lab.reference, 72 if at_start else 278 - size, size)
    lab.write_pairs("S", lab.sequence((0.4, gone.moved(-50)), template=lab.reference[50:300]))
    lab.write_pairs("wild", lab.sequence(template=lab.reference[50:300]))
    assert lab.call(primers=lab.primers((50, 300))) == {
        "S": {lab.allele(gone): approx(0.4, abs=0.01)}
    }
    assert lab.record(gone).samples["wild"]["DP"] == approx(600, abs=6)


def test_a_deletion_that_only_one_of_two_amplicons_can_hold(tmp_path):
    lab = Lab(tmp_path, dna(500), noise=0)
    gone = deletion(lab.reference, 294, 5)
    molecules = [apply_edits(lab.reference, [gone])] * 60 + [lab.reference] * 240
    lab.write("S", [bases[:-200] for bases in molecules] + [bases[250:] for bases in molecules])
    assert lab.call() == {"S": {lab.allele(gone): 0.2}}


def test_unspliced_reads_count_beside_an_intron_which_is_no_insertion(tmp_path):
    lab = Lab(tmp_path, dna(700))
    change = snv(lab.reference, 396)
    introns = [Edit(at, "", "GTGAGT" + dna(300, at) + "CTTTTCTCTTGCAG") for at in (250, 400)]
    versions = [], [], [change], introns, introns, [change, *introns]
    molecules = [apply_edits(lab.reference, edits) for edits in versions]
    lab.write_pairs("S", lab.fragments(molecules, 2400, 200))
    assert lab.call() == {"S": {lab.allele(change): approx(1 / 3, abs=0.03)}}
    assert [list(lab.record(edit).filter) for edit in introns] == [["intron"]] * 2


@pytest.mark.parametrize("at", [0, 1, 9, 1990, 1999])
def test_a_substitution_at_the_origin_of_a_circle(tmp_path, at):
    lab = Lab(tmp_path, dna(2000))
    change = snv(lab.reference, at)
    circles = [apply_edits(lab.reference, [change]), lab.reference]
    lab.write_pairs("S", lab.fragments([bases[1500:] + bases[:500] for bases in circles], 1000))
    assert lab.call() == {"S": {lab.allele(change): approx(0.5, abs=0.06)}}


@pytest.mark.parametrize("noise", [1, 3])
@pytest.mark.parametrize("motif", ["GTCCCCACCCCTG", "GTAAAGAAAACG", "ACGGGGGTGGGCA"])
def test_a_substitution_that_joins_two_runs_gives_no_call_beside_it(tmp_path, motif, noise):
    lab = Lab(tmp_path, dna(200) + motif + dna(201), noise)
    at = next(n for n in range(3, len(motif)) if motif[n] != motif[2])
    change = Edit(200 + at, motif[at], motif[2])
    lab.add_wild_types()
    lab.add("S", (0.9, change), depth=3000)
    assert lab.call() == {"S": {lab.allele(change): approx(0.9, abs=0.03)}}


@pytest.mark.parametrize("stands_for", ["", "T", "GA"])
def test_nothing_is_called_at_or_across_an_n_of_the_reference(tmp_path, stands_for):
    left, right = dna(200) + "TAC", "TTC" + dna(201)
    lab = Lab(tmp_path, left + "N" + right, noise=0.3)
    template = left + stands_for + right
    beside, across = snv(template, 199), deletion(template, 190, 30)
    lab.add("S", (0.3, beside), (0.3, across), template=template)
    assert lab.call() == {"S": {lab.allele(beside): approx(0.3, abs=0.01)}}


@pytest.mark.parametrize("paired", [True, False])
def test_adapter_is_never_an_insertion(tmp_path, paired):
    lab = Lab(tmp_path, dna(3000), noise=0)
    amplicons = [lab.reference[24 * n :][: 40 + n] for n in range(110)]
    for name, fragments in (
        ("amplicons", amplicons * 10),
        ("sheared", lab.fragments([lab.reference], 60, 110)),
    ):
        lab.write_pairs(name, fragments)
        if not paired:
            (lab.reads / f"{name}_R2.fastq").unlink()
    called = [allele for sample_calls in lab.call().values() for allele in sample_calls]
    indels = [(position, ref, alt) for position, ref, alt in called if len(ref) != len(alt)]
    # One end of an amplicon in a few dozen looks like a substitution, in reads with no mate.
    assert (called if paired else indels) == []


@pytest.mark.parametrize("kind", ["substitution", "deletion", "insertion", "duplication"])
def test_the_supporting_reads_are_the_fragments_that_ad_counts(tmp_path, kind):
    lab = Lab(tmp_path, dna(1200), noise=2)
    edit = {
        "substitution": snv(lab.reference, 500),
        "deletion": deletion(lab.reference, 500, 90),
        "insertion": Edit(500, "", dna(60, 1)),
        "duplication": duplication(lab.reference, 500, 200),
    }[kind]
    lab.write_pairs("S", lab.fragments(lab.sequence((0.5, edit), depth=40), 300))
    lab.call()
    site, found = "{}{}>{}".format(*lab.allele(edit)), tmp_path / "found.fastq"
    run("explain", "-r", lab.fasta, "--site", site, "--supporting-reads", found, lab.reads)
    with pysam.FastxFile(str(found)) as file:
        names = [read.name for read in file]
    assert names[::2] == names[1::2]
    assert len(set(names)) == len(names) // 2 == lab.record(edit).samples["S"]["AD"][1] > 80


def test_each_haplotype_has_its_own_protein_name(tmp_path):
    codons = "".join(np.random.default_rng(0).choice(["GCT", "AAC", "CTG", "TCA", "GAT"], 98))
    lab = Lab(tmp_path, "ATG" + codons[:147] + "GTG" + codons[150:] + "TAA", noise=0.1)
    genes = tmp_path / "genes.gff3"
    genes.write_text("gene\t.\tCDS\t1\t300\t.\t+\t0\tID=c;Name=G\n")
    first, second = Edit(150, "G", "A"), Edit(151, "T", "A")
    lab.add("mostly_glu", (0.18, second), (0.06, first, second))
    lab.add("mostly_lys", (0.06, second), (0.18, first, second))
    lab.call({"haplotypes": tmp_path / "h.tsv"}, annotation=genes)
    named = {
        (row["sample"], row["variants"]): row["protein"]
        for row in table((tmp_path / "h.tsv").read_text())
    }
    for name in "mostly_glu", "mostly_lys":
        assert named[name, "152T>A"] == "p.(Val51Glu)"
        assert named[name, "151G>A,152T>A"] == "p.(Val51Lys)"


def test_a_product_with_only_its_primers_on_the_target_gives_no_calls(tmp_path):
    lab = Lab(tmp_path, dna(250), noise=0.3)
    foreign = lab.reference[:25] + dna(600, 1) + lab.reference[-25:]
    lab.write("S", lab.turned(lab.sequence() + [foreign] * 60))
    assert lab.call() == {}
    assert lab.result.reads["S"]["unplaced"] == 60


def test_a_deletion_of_all_reads_at_another_amplicons_end_is_no_concatemer(tmp_path):
    lab = Lab(tmp_path, dna(400), noise=0.3)
    gone = deletion(lab.reference, 202, 14)
    second = lab.sequence((1, gone.moved(-140)), template=lab.reference[140:])
    lab.write("S", lab.turned(lab.sequence(template=lab.reference[:200]) + second))
    assert lab.call() == {"S": {lab.allele(gone): approx(1, abs=0.01)}}
