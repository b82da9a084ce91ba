"""Public data sets with known answers. See docs/development.md."""

import csv
import itertools
from collections import Counter, defaultdict

import Levenshtein
import numpy as np
import pysam
import pytest
from pytest import approx  # noqa: PT013

import micado
from micado import InputError, Outputs, Settings
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from micado.model.settings import TypingSettings
from micado.tools.simulate.noise import Sequencer
from micado.tools.type.run import read_strains
from micado.tools.type.shares import Typer, cut_pieces
from micado.tools.type.strain_graph import StrainGraph
from tests.support.builders import allele, fastq, records, run, table
from tests.support.read_files import load

REACH, MOST_PIECES = 60, 8  # how far away, and in how many records, an answer may be spelled


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def sequences(path):
    with pysam.FastxFile(str(path)) as file:
        return list(file)


@pytest.mark.parametrize("form", ["as they are", "controls split", "half turned", "with forms"])
def test_tp53_has_exactly_two_calls(real, tmp_path, form):
    folder = real / "tp53-pacbio"
    for name in ("C_256_1", "controls_spiked"):
        reads = [(read.sequence, read.quality) for read in sequences(folder / f"{name}.fastq.gz")]
        if form == "half turned":
            reads[::2] = [(reverse_complement(bases), scores[::-1]) for bases, scores in reads[::2]]
        if form == "controls split" and name == "controls_spiked":
            for part in range(5):  # the altered reads come first
                fastq(tmp_path / f"{name}{'-' * part}.fastq", reads[200 * part : 200 * part + 200])
        else:
            fastq(tmp_path / f"{name}.fastq", reads)
    reference, shift = (
        ("reference_TP53.fasta", 361) if form == "with forms" else ("NM_000546.5.fasta", 0)
    )
    calls = micado.call(
        folder / reference, tmp_path, Settings(known=folder / "snp_TP53.tab" if shift else None)
    ).calls
    assert [(c.sample, c.position + shift, c.ref, c.alt) for c in calls] == [
        ("C_256_1", 867, "C", "T"),
        ("controls_spiked", 934, "C", "T"),
    ]


def test_malaria_alleles_and_strain_shares(real, tmp_path):
    folder = real / "malaria-nanopore"
    calls = micado.call(folder / "reference_3D7.fasta", folder / "reads").calls
    shares = {row["sample"]: row for row in rows(folder / "strain_fractions.tsv")}
    listed = {
        (r["amplicon"], int(r["pos"]), r["ref"], r["alt"]): r["strains"].split(",")
        for r in rows(folder / "truth_strain_snvs.tsv")
    }
    expected = {
        (s, a)
        for s in shares
        for a, held in listed.items()
        if sum(float(shares[s][x]) for x in held) >= 0.05
    }
    found = {(c.sample, (c.contig, c.position, c.ref, c.alt)) for c in calls}
    assert len(found & expected) >= 0.98 * len(expected)
    assert (
        max(Counter(sample for sample, allele in found if allele not in listed).values(), default=0)
        <= 1
    )
    assert not {"S01_Rep1", "NTC_01"} & {sample for sample, _ in found}

    names = "3D7", "K1", "HB3", "FCB1"
    amplicons = [r for path in sorted((folder / "strains").iterdir()) for r in sequences(path)]
    (tmp_path / "strains.fa").write_text(
        "".join(f">{r.name[11:]}\n{r.sequence}\n" for r in amplicons if r.name[11:] in names)
    )
    typed = {
        (r["sample"], r["type"]): r["share"]
        for r in table(run("type", "-r", tmp_path / "strains.fa", folder / "reads").stdout)
    }
    for sample, row in shares.items():
        assert [float(typed.get((sample, name), 0)) for name in names] == approx(
            [float(row[name]) for name in names], abs=0.03
        )


def test_hiv_minor_changes_lie_on_three_haplotypes(real, tmp_path):
    folder = real / "hiv-pacbio"
    (tmp_path / "rt.gff3").write_text(
        "B.FR.1983.HXB2-LAI-IIIB-BRU.K03455\t.\tmature_protein_region\t2550\t4229\t.\t+\t.\tName=RT\n"
    )
    settings, outputs = (
        Settings(annotation=tmp_path / "rt.gff3"),
        Outputs(haplotypes=tmp_path / "h.tsv"),
    )
    calls = micado.call(folder / "hxb2.fasta", folder / "flea99_97_1.bam", settings, outputs).calls
    minor = dict.fromkeys(("p.(Met41Leu)", "p.(Lys65Arg)", "p.(Thr215Tyr)"), 0.1)
    assert {
        c.hgvs_p: c.fraction for c in calls if c.gene == "RT" and 0.03 < c.fraction < 0.5
    } == approx(minor, abs=0.015)
    assert sum(call.type != "snv" for call in calls) <= 3
    held = [
        tuple(name for name in minor if name in row["protein"]) for row in rows(tmp_path / "h.tsv")
    ]
    assert sorted(held) == sorted([(), *zip(minor)])


def test_flt3_itd_as_it_came(real):
    folder = real / "flt3-itd-illumina"
    (call,) = micado.call(folder / "amplicon.txt", folder).calls
    assert (call.sample, call.position, call.type, len(call.alt) - 1) == ("test", 71, "dup", 21)
    assert 0.6 <= call.fraction <= 0.75


def judged(folder, **settings):
    """The folder's calls, with their fractions; and its answers. Both by sample and allele."""
    sequences_ = {r.name: r.sequence.upper() for r in sequences(folder / "reference.fa")}
    lines = (folder / "answer.tsv").read_text()
    answers = {}
    for row in table(lines):
        edit = Edit(int(row["pos"]) - 1, row["ref"], row["alt"])
        answers[(row["sample"], *allele(sequences_[row["contig"]], edit))] = row
    calls = micado.call(folder / "reference.fa", folder / "reads", Settings(**settings)).calls
    return {(c.sample, c.position, c.ref, c.alt): c for c in calls}, answers


def test_a_tumour_and_its_normal_among_alu_repeats(real):
    calls, answers = judged(real / "judged" / "tumour-normal")
    assert {key for key, row in answers.items() if row["expect"] == "present"} <= calls.keys()
    unlisted = [
        key for key in calls if answers.get(key, {"expect": "absent"})["expect"] == "absent"
    ]
    # The answers spell the alleles of one CA repeat as complex changes, and micado as atoms.
    repeat = [key for key in unlisted if key[3].endswith("CACACA") and 7700 < key[1] < 7710]
    assert len(unlisted) - len(repeat) <= 3


def test_only_somatic_alleles_pass_against_the_normal(real):
    calls, answers = judged(real / "judged" / "tumour-normal", normal="normal")
    carried = {key for key, row in answers.items() if row["expect"] == "present"}
    somatic = {key for key in carried if ("normal", *key[1:]) not in carried}
    assert len(somatic) == 6
    assert somatic <= calls.keys()
    assert len(calls) <= len(somatic) + 3
    assert {sample for sample, *_ in calls} == {"tumour"}


def spelling_of(sequence, change, calls):
    """The calls that make one change: as one record, or as several if it is complex."""
    wanted, near = apply_edits(sequence, [change]), []
    for call in calls:
        edit = trimmed(call.position, call.ref, call.alt)
        if change.start - REACH <= edit.start <= change.end + REACH:
            near.append((edit, call))
    is_complex = change.ref and change.alt and len(change.ref + change.alt) > 2
    for size in range(1, MOST_PIECES + 1 if is_complex else 2):
        for some in itertools.combinations(sorted(near, key=lambda call: call[0]), size):
            edits = [edit for edit, _ in some]
            apart = all(a.end <= b.start for a, b in itertools.pairwise(edits))
            if apart and apply_edits(sequence, edits) == wanted:
                return [call for _, call in some]
    return []


def trimmed(position, ref, alt):
    while ref and alt and ref[0] == alt[0]:
        position, ref, alt = position + 1, ref[1:], alt[1:]
    while ref and alt and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    return Edit(position - 1, ref, alt)


def outcomes(folder, **settings):
    """How many answers were right, missed, or wrong in what way; and how many calls were false."""
    contigs = {r.name: r.sequence.upper() for r in sequences(folder / "reference.fa")}
    text = (folder / "answer.tsv").read_text()
    settings = Settings(ploidy=2 if "--ploidy 2" in text else None, **settings)
    calls = micado.call(folder / "reference.fa", folder / "reads", settings).calls
    counts, answered = Counter(), set()
    for row in table(text):
        in_sample = [
            call for call in calls if (call.sample, call.contig) == (row["sample"], row["contig"])
        ]
        change, expect = trimmed(int(row["pos"]), row["ref"], row["alt"]), row["expect"]
        found = spelling_of(contigs[row["contig"]], change, in_sample)
        answered.update(map(id, found))
        if expect in ("absent", "optional"):
            counts["false"] += expect == "absent" and bool(found)
        elif not found:
            counts["missed"] += 1
        elif expect != "present" and any(c.genotype.count("1") != expect.count("1") for c in found):
            counts["genotype"] += 1
        elif row["low"] and any(
            not float(row["low"]) <= c.fraction <= float(row["high"]) for c in found
        ):
            counts["fraction"] += 1
        else:
            counts["right"] += 1
    if "#complete" in text:
        counts["false"] += len(calls) - len(answered)
    return +counts


def test_fixed_alleles_of_three_ebola_genomes(real):
    folder = real / "judged" / "ebola-nanopore"
    counts = outcomes(folder, primers=folder / "primers.bed")
    assert counts["right"] >= 0.98 * (counts.total() - counts["false"]) > 1000
    assert counts["false"] <= 12


def test_the_consensus_of_three_ebola_genomes(real, tmp_path):
    folder = real / "judged" / "ebola-nanopore"
    settings, outputs = (
        Settings(primers=folder / "primers.bed"),
        Outputs(consensus=tmp_path / "a.fa"),
    )
    micado.call(folder / "reference.fa", folder / "reads", settings, outputs)
    (reference,) = sequences(folder / "reference.fa")
    lines = (folder / "answer.tsv").read_text().splitlines()
    answers = [row for row in table("\n".join(lines)) if row["expect"] == "present"]
    for record in sequences(tmp_path / "a.fa"):
        rows = (row for row in answers if record.name == f"{row['sample']}|{row['contig']}")
        edits = [Edit(int(row["pos"]) - 1, row["ref"], row["alt"]) for row in rows]
        true = apply_edits(reference.sequence, edits)
        unknown = record.sequence.count("N")
        assert unknown < len(true) / 3
        # Each N is one difference. The others are nearly all alleles that the answers leave open.
        assert Levenshtein.distance(true, record.sequence) - unknown < len(edits) / 10


def test_genotypes_of_na12878(real):
    counts = outcomes(real / "judged" / "na12878-100kb")
    assert counts["right"] >= 0.98 * counts.total() > 200
    assert counts.keys() <= {"right", "missed"}


def test_sites_that_other_callers_got_wrong(real):
    found = {path.name: outcomes(path) for path in (real / "judged" / "hard-sites").iterdir()}
    wrong = {name: counts for name, counts in found.items() if counts.keys() - {"right"}}
    assert len(found) - len(wrong) >= 24, wrong


@pytest.mark.parametrize("name", ["long-deletions", "hard-sites/test18"])
def test_long_edits_have_their_fractions(real, name):
    calls, answers = judged(real / "judged" / name)
    assert len(answers) == 2
    for key, row in answers.items():
        assert float(row["low"]) <= calls[key].fraction <= float(row["high"])


def test_rockfish_genotypes(real, tmp_path):
    folder = real / "rockfish-diploid"
    micado.call(
        folder / "reference_reconstructed.fasta",
        folder / "sam",
        Settings(ploidy=2),
        Outputs(vcf=tmp_path / "a.vcf"),
    )
    with pysam.VariantFile(str(tmp_path / "a.vcf")) as file:
        ours = {
            (r.chrom, str(r.pos), *r.alleles, name): cell["GT"]
            for r in file
            for name, cell in r.samples.items()
        }
    header, *lines = (
        line.split("\t")
        for line in (folder / "sebastes.vcf").read_text().splitlines()
        if line[1] != "#"
    )
    same = defaultdict(list)
    for line in (line for line in lines if len(line[3] + line[4]) == 2):
        for name, cell in zip(header[9:], line[9:], strict=True):
            called = ours.get((*line[:2], *line[3:5], name.replace("sebastes", "s")), (0, 0))
            same["1" in cell[:3]].append(None not in called and sum(called) == cell[:3].count("1"))
    assert (len(same[True]), len(same[False])) == (219, 861)
    assert np.mean(same[True]) >= 0.98
    assert np.mean(same[True] + same[False]) >= 0.99


def test_hla_phase_has_no_switch(real, tmp_path):
    folder = real / "hla-pacbio"
    micado.call(
        next(folder.glob("*.fasta")),
        list(folder.glob("*.bam")),
        Settings(ploidy=2, name="A"),
        Outputs(vcf=tmp_path / "a.vcf"),
    )
    cells = [
        record.samples["A"]
        for record in records(tmp_path / "a.vcf").values()
        if 90 <= record.pos <= 3316
    ]
    assert len(cells) > 100
    assert (
        len({(cell["GT"], cell["PS"], cell.phased) for cell in cells}) == 1
    )  # one allele is the reference


def test_454_barcodes(real, tmp_path):
    folder = real / "multiplexed-454"
    result = run(
        "demux",
        "--samples",
        folder / "Fasting_Map.txt",
        "-o",
        tmp_path,
        folder / "Fasting_Example.sff",
    )
    assert [int(row["reads"]) for row in table(result.stdout)] == [
        149,
        148,
        150,
        146,
        149,
        150,
        150,
        149,
        148,
        0,
        0,
    ]


def test_valid_format_files_load_and_malformed_ones_are_refused(real):
    paths = list((real / "formats").glob("*/*"))
    assert len(paths) > 50
    for path in paths:
        if path.name.startswith(("error_", "invalid_")):
            with pytest.raises(InputError, match=rf"{path.name}.* record \d+"):
                load(path)
        else:
            assert load(path)


def test_hcv_genomes_left_out_of_the_references_get_their_subtype(real):
    strains, rng = (
        read_strains([real / "hcv" / "HCV_genotypes.fasta.gz"], None, 14),
        np.random.default_rng(1),
    )
    by_type = defaultdict(list)
    for strain in strains:
        by_type[strain.type].append(strain)
    left_out = [
        strains[-1] for name, strains in by_type.items() if len(strains) > 1 and not name.isdigit()
    ]
    graph, library = (
        StrainGraph([s for s in strains if s not in left_out], 14),
        Sequencer(0.7, rng).sample(rng),
    )

    def reads(strain, count):
        genes = (
            strain.text[start:end].replace("N", "A") for start, end in ((3400, 5300), (6250, 9000))
        )
        return [
            m[(at := rng.integers(len(m) - 150)) : at + 150]
            for gene in genes
            for m in library.reads(gene, count)
        ]

    def typed(sample):
        return [
            match for match, _ in Typer(graph, *cut_pieces([sample])).matches("", TypingSettings())
        ]

    found = [(strain.type, typed(reads(strain, 400))[0].type) for strain in left_out]
    assert np.mean([true[0] == called[:1] for true, called in found]) >= 0.98
    assert np.mean([true == called for true, called in found]) >= 0.95
    major, minor = (next(s for s in left_out if s.type == name) for name in ("1b", "3a"))
    shares = {match.type: match.share for match in typed(reads(major, 900) + reads(minor, 100))}
    assert shares == approx({"1b": 0.9, "3a": 0.1}, abs=0.03)
