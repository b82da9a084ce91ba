"""The consensus, and the table of depths."""

import csv
from urllib.parse import unquote

import numpy as np
import pysam
import pytest

import micado
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import (
    Lab,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    run,
    snv,
    table,
    vcf,
)


@pytest.fixture
def clean(tmp_path):
    return Lab(tmp_path, noise=0)


def consensus(lab, **settings):
    """By record. The depths are then in `lab.depths`, by sample and position."""
    files = {"consensus": lab.folder / "consensus.fa", "depth": lab.folder / "depth.tsv"}
    lab.call(files, **settings)
    rows = table(files["depth"].read_text())
    lab.depths = {(row["sample"], int(row["position"])): int(row["depth"]) for row in rows}
    with pysam.FastxFile(str(files["consensus"])) as file:
        return {record.name: record.sequence for record in file}


def masked(bases, *spans):
    return apply_edits(bases, [Edit(a, bases[a:b], "N" * (b - a)) for a, b in spans])


def test_the_majority_is_applied_and_the_minority_is_not(lab):
    bases = lab.reference
    major = snv(bases, 50), deletion(bases, 100, 4), Edit(200, "", "GATTACA")
    major += (duplication(bases, 300, 40),)
    lab.add_wild_types(4, depth=100)
    lab.add("S", (0.7, *major), (0.3, snv(bases, 400), deletion(bases, 450, 2)), depth=100)
    found = consensus(lab)
    assert found["S|gene"] == apply_edits(bases, major)
    assert found["wt0|gene"] == bases
    assert not lab.warning("consensus")


@pytest.mark.parametrize("seed", range(2))
def test_a_clone_with_crowded_edits_is_spelled_exactly(tmp_path, seed):
    rng = np.random.default_rng(seed)
    runs = "".join(base * rng.integers(1, 5) for base in dna(200, seed))
    lab, clones = Lab(tmp_path, runs, noise=0), {}
    for number in range(12):
        edits, at = [], int(rng.integers(60, 300))
        for _ in range(3):
            size, added = int(rng.integers(5)), dna(int(rng.integers(4)), int(rng.integers(999)))
            edits.append(Edit(at, runs[at : at + size], added))
            at += size + int(rng.integers(1, 6))
        clones[f"S{number}|gene"] = apply_edits(runs, edits)
        lab.add(f"S{number}", (0.9, *edits), depth=50)
    assert consensus(lab) == clones


def test_overlapping_alleles_give_the_majority_or_n(clean):
    bases = clean.reference
    long, short, inside = deletion(bases, 100, 20), deletion(bases, 110, 15), snv(bases, 112)
    clean.add("gap", (0.55, long), (0.25, short), (0.2, inside), depth=100)
    clean.add("base", (0.6, inside), (0.4, deletion(bases, 112, 3)), depth=100)
    clean.add("split", (0.45, inside), (0.35, snv(bases, 112, 2)), depth=100)
    clean.add("tie", (0.5, inside), depth=100)
    assert consensus(clean) == {
        "gap|gene": apply_edits(bases, [long]),
        "base|gene": apply_edits(bases, [inside]),
        "split|gene": masked(bases, (112, 113)),
        "tie|gene": bases,
    }
    assert "in split (gene:113)." in clean.warning("The consensus has N")


@pytest.mark.parametrize("size", [3, 200])
def test_deleted_bases_are_gone_and_are_not_shallow(clean, size):
    gap = deletion(clean.reference, 150, size)
    clean.add("S", (1, gap), depth=50)
    assert consensus(clean) == {"S|gene": apply_edits(clean.reference, [gap])}
    assert {clean.depths["S", position] for position in range(1, 501)} == {50}


def test_shallow_bases_and_unread_ones_are_n(clean):
    bases = clean.reference
    edits = snv(bases, 100), snv(bases, 400), deletion(bases, 430, 1), Edit(460, "", "GATTACA")
    mutant = masked(apply_edits(bases, edits), (50, 51))
    clean.write("S", [mutant] * 29 + [mutant[:300]])
    clean.write("empty", [])
    found = consensus(clean)
    assert found["S|gene"] == mutant[:298] + "N" * 202
    assert found["empty|gene"] == "N" * 500
    assert [clean.depths["S", position] for position in (51, 52, 298, 299)] == [0, 30, 30, 29]
    assert consensus(clean, alert_depth=29)["S|gene"] == mutant
    assert consensus(clean, alert_depth=0)["empty|gene"] == "N" * 500


def test_primers_do_not_hide_an_allele_under_them(clean):
    bases = clean.reference
    mutant = apply_edits(bases, [snv(bases, 210)])
    clean.write("S", [mutant[:300]] * 40 + [bases[200:]] * 400)
    found = consensus(clean, primers=clean.primers((0, 300), (200, 500)))
    assert found["S|gene"] == masked(mutant, (0, 22), (478, 500))
    assert [clean.depths["S", position] for position in (22, 23, 211, 250)] == [0, 40, 40, 440]


def test_known_and_inherited_alleles_are_applied(clean):
    bases = clean.reference
    known, inherited, somatic = snv(bases, 100), deletion(bases, 200, 2), snv(bases, 300)
    clean.add("N", (1, known, inherited), depth=60)
    clean.add("T", (0.8, known, inherited, somatic), (0.2, known, inherited), depth=60)
    listed = vcf(clean.folder / "known.vcf", ("gene", 101, "rs1", known.ref, known.alt))
    assert consensus(clean, known=listed, normal="N") == {
        "N|gene": apply_edits(bases, [known, inherited]),
        "T|gene": apply_edits(bases, [known, inherited, somatic]),
    }


def test_a_filtered_majority_is_n_and_is_warned_of(clean):
    bases = clean.reference
    one_sided = apply_edits(bases, [snv(bases, 100)])
    clean.write("S", [one_sided] * 120 + [reverse_complement(bases)] * 80)
    assert consensus(clean) == {"S|gene": masked(bases, (100, 101))}
    assert "S (gene:101)" in clean.warning("The consensus has N")


def test_regions_keep_the_coordinates_of_the_genome(tmp_path):
    lab = Lab(tmp_path, dna(3000), noise=0)
    bases = lab.reference
    edits = deletion(bases, 1050, 5), snv(bases, 1120), deletion(bases, 1190, 30)
    lab.write("S", [apply_edits(bases, edits)[950:1300]] * 40)
    regions = "gene\t1000\t1150\texon 1\ngene\t1100\t1200\ngene\t2500\t2520\n"
    (bed := tmp_path / "targets.bed").write_text(regions)
    gap = lab.allele(edits[2])[0]
    assert consensus(lab, targets=bed) == {
        "S|gene:1001-1150": apply_edits(bases[1000:1150], edits[:2], 1000),
        "S|gene:1101-1200": apply_edits(bases[1100:gap], edits[1:2], 1100),
        "S|gene:2501-2520": "N" * 20,
    }
    assert (tmp_path / "consensus.fa").read_text().startswith(">S|gene:1001-1150 exon 1\n")
    rows = table((tmp_path / "depth.tsv").read_text())
    expected = [(at, 40) for at in range(1001, 1201)] + [(at, 0) for at in range(2501, 2521)]
    assert [(int(row["position"]), int(row["depth"])) for row in rows] == expected


def test_splice_forms_share_their_alleles(clean):
    bases = clean.reference
    short, change = bases[:200] + bases[260:], snv(bases, 100)
    fasta(clean.fasta, gene=bases, short=short)
    clean.write("S", [apply_edits(form, [change]) for form in (bases, short)] * 40)
    assert consensus(clean) == {
        "S|gene": apply_edits(bases, [change]),
        "S|short": apply_edits(short, [change]),
    }


def test_evidence_gives_the_same_files_and_depth_is_that_of_the_vcf(lab):
    change = snv(lab.reference, 100)
    lab.add("S", (0.8, change, Edit(300, "", dna(30))), depth=100)
    from_reads, depths = consensus(lab), lab.depths
    assert depths["S", 101] == lab.cell(change, "S")["DP"]
    micado.scan(lab.fasta, lab.reads, lab.folder / "S.evidence")
    assert consensus(lab, reads=[lab.folder / "S.evidence"]) == from_reads
    assert lab.depths == depths


def test_names_stay_text(clean):
    names = ["=1+1", 'a "b", c', "a b", "a%20b", "a_b", "x|y>z", "Zoë"]
    for number in range(len(names)):
        fastq(clean.reads / f"{number}.fastq", [clean.reference] * 30)
    with (sheet := clean.folder / "sheet.csv").open("w", encoding="utf-8", newline="") as out:
        rows = ((name, f"reads/{number}.fastq") for number, name in enumerate(names))
        csv.writer(out).writerows([("sample", "files"), *rows])
    depth = clean.folder / "depth.csv"
    outputs = "-o", clean.vcf, "--consensus", "-", "--depth", depth
    text = run("call", "-r", clean.fasta, "--samples", sheet, *outputs).stdout
    headers = [record.split("\n")[0] for record in text.split(">")[1:]]
    assert sorted(unquote(header.split()[0].split("|")[0]) for header in headers) == sorted(names)
    with depth.open(encoding="utf-8-sig", newline="") as rows:
        assert {row["sample"] for row in csv.DictReader(rows)} == {"'=1+1", *names[1:]}
