"""Calls get their names and catalogue entries, alone or with others on the same reads."""

import re

import numpy as np
import pysam
import pytest

from micado.annotation.annotator import Annotator
from micado.assay.reference import read_targets
from micado.model.edit import Edit
from tests.support.builders import (
    TP53,
    Lab,
    dna,
    fasta,
    run,
    snv,
    table,
    vcf,
)


def test_changes_in_a_codon_are_translated_together_only_on_the_same_reads(tp53):
    one, other = Edit(724, "C", "T"), Edit(725, "G", "A")  # codon 175, CGC
    tp53.add("cis", (0.2, one, other))
    tp53.add("trans", (0.2, one), (0.2, other))
    catalog = tp53.folder / "lab.csv"
    catalog.write_text("variant,significance\nR175H,pathogenic\n")
    tp53.call(annotation=TP53 / "genes.gff3", catalogs=catalog)
    assert [
        (call.sample, call.hgvs_c, call.hgvs_p, "significance" in call.catalog)
        for call in tp53.result.calls
    ] == [
        ("cis", "c.523_524delinsTA", "p.(Arg175Tyr)", False),
        ("cis", "c.523_524delinsTA", "p.(Arg175Tyr)", False),
        ("trans", "c.523C>T", "p.(Arg175Cys)", False),
        ("trans", "c.524G>A", "p.(Arg175His)", True),
    ]
    alone, together = (entry.split("|") for entry in tp53.record(other).info["ANN"])
    assert alone[:11] == [
        "A",
        "missense_variant",
        "MODERATE",
        "TP53",
        "TP53",
        "transcript",
        "NM_000546.5",
        "protein_coding",
        "1/1",
        "c.524G>A",
        "p.(Arg175His)",
    ]
    assert (len(alone), together[10]) == (16, "p.(Arg175Tyr)")


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (Edit(725, "GCTGCCCC", "TTAAT"), "c.524_531delinsTTAAT"),
        (Edit(942, "CC", "TT"), "c.741_742delinsTT"),
        (Edit(715, "GTTGTGA", "C"), "c.514_520delinsC"),
    ],
)
def test_a_delins_is_named_and_matched_as_one_change(tp53, change, name):
    tp53.add("whole", (0.3, change))
    tp53.add("part", (0.3, Edit(942, "C", "T")))
    catalog = tp53.folder / "lab.csv"
    catalog.write_text(
        f"variant,drug,response\n{name},A,sensitive\n{name},B,\n{name},C,sensitive\n"
    )
    tp53.call(annotation=TP53 / "genes.gff3", catalogs=catalog)
    part, *whole = tp53.result.calls
    assert part.catalog == {}
    assert len(whole) > 1
    for call in whole:
        assert (call.hgvs_c, "frameshift" in call.consequence) == (name, False)
        assert (call.catalog["drug"], call.catalog["response"]) == (
            "A; B; C",
            "sensitive; .; sensitive",
        )


def test_the_main_transcript_comes_first(tmp_path):
    rows = ["gene\t1\t1440\t.\t+\t.\tID=gene:G;Name=TP53"]
    for name, start, notes in (("A", 320, ""), ("B", 203, ";tag=basic,MANE_Select;version=9")):
        rows.append(f"mRNA\t1\t1440\t.\t+\t.\tID=transcript:{name};Parent=gene:G{notes}")
        rows.append(f"CDS\t{start}\t1384\t.\t+\t0\tParent=transcript:{name}")
    (tmp_path / "a.gff3").write_text("".join(f"NM_000546.5\t.\t{row}\n" for row in rows))
    targets = read_targets(TP53 / "reference.fa")
    annotator = Annotator(TP53 / "reference.fa", targets, tmp_path / "a.gff3", [])
    found = annotator.annotation_of(targets[0], Edit(725, "G", "A")).consequences
    assert [(consequence.transcript, consequence.hgvs_p) for consequence in found] == [
        ("B.9", "p.(Arg175His)"),
        ("A", "p.(Arg136His)"),
    ]


CATALOGUES = {
    "positions": "chrom;pos;ref;alt;note\nNM_000546.5;726;G;A;{}\nNM_000546.5;774;CTC;-;gone\n",
    "c_names": "Gene\tHGVS c\tnote\nTP53\tc.524G>A\t{}\nTP53\tc.569_571delCTC\tgone\n"
    "KRAS\tc.35G>A\tother\n",
    "loose_names": "gene,variant,note\nTP53,524G>A,{}\nTP53,c.572_574 del (p.P191del),gone\n",
    "p_names": "mutation,note\np.Arg175His,{}\nTP53 P191del,gone\n",
    "full_names": "name,note\nNM_000546.6(TP53):c.524G>A (p.Arg175His),{}\n"
    "NM_000546.5:c.572_574del,gone\n",
}


@pytest.mark.parametrize("kind", [*CATALOGUES, "vcf", "indexed"])
def test_catalogues_match_however_they_spell_a_variant(tp53, kind):
    tp53.add(
        "S",
        (0.2, Edit(725, "G", "A")),
        (0.2, Edit(770, "CTC", "")),
        (0.2, snv(tp53.reference, 900)),
    )
    path, note = tp53.folder / "catalog.txt", "=bad <b>|x"
    if kind in CATALOGUES:
        path.write_text(CATALOGUES[kind].format(note))
    else:
        vcf(
            path,
            ("NM_000546.5", 726, "12374", "G", "C,A", "note=no,%3Dbad%20<b>|x"),
            ("NM_000546.5", 773, ".", "CCTC", "C", "note=gone"),
        )
        path.write_text(
            path.read_text().replace(
                "#CHROM", '##INFO=<ID=note,Number=A,Type=String,Description="">\n#CHROM'
            )
        )
        path = pysam.tabix_index(str(path), preset="vcf") if kind == "indexed" else path
    tp53.call({"table": tp53.folder / "t.tsv"}, annotation=TP53 / "genes.gff3", catalogs=[path])
    assert [row["note"] for row in table((tp53.folder / "t.tsv").read_text())] == [
        f"'{note}",
        "gone",
        "",
    ]
    assert tp53.record(Edit(725, "G", "A")).info["CAT_note"] == ("%3Dbad%20<b>%7Cx",)
    assert ["KRAS" in warning for warning in tp53.result.warnings[:-1]] == [True] * (
        kind == "c_names"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("chrom,pos,ref,alt\nchr17,7675088,C,T\n", "chr17 is not in the reference"),
        ("pos,ref,alt\n726,T,A\n", "has G at NM_000546.5:726"),
        ("variant\nK175H\n", "does not have the base or residue"),
        ("variant\nKRAS G12D\n", "has no KRAS"),
        ("variant\nexon_5_skipping\n", "is not a position"),
        ("##fileformat=VCFv4.2\n17\t7675088\t.\tC\tT\n", "17 is not in the reference"),
    ],
)
def test_a_catalogue_for_another_reference_is_reported(tmp_path, caplog, text, message):
    (tmp_path / "catalog").write_text(text)
    Annotator(
        TP53 / "reference.fa",
        read_targets(TP53 / "reference.fa"),
        TP53 / "genes.gff3",
        [tmp_path / "catalog"],
    )
    assert message in caplog.text


def test_the_recipe_from_reads_to_type_to_drug_resistance(tmp_path):
    """The commands are taken from the docs."""
    rng = np.random.default_rng(3)
    codons = [a + b + c for a in "ACG" for b in "ACGT" for c in "ACGT"]
    genomes, features = {}, ["##gff-version 3\n"]
    for number, name in enumerate(("1a_X", "3a_Y")):
        protein = rng.choice(codons, 700).tolist()
        protein[200 + 167] = "GAC"
        genomes[name] = dna(50 + number) + "ATG" + "".join(protein[1:]) + "TAA" + dna(30)
        start = 51 + number
        features.append(
            f"{name}\t.\tCDS\t{start}\t{start + 2102}\t.\t+\t0\tID=p{number};Name=polyprotein\n"
        )
        features.append(
            f"{name}\t.\tmature_protein_region_of_CDS\t{start + 600}\t{start + 1499}"
            f"\t.\t+\t.\tID=m{number};Name=NS3\n"
        )
    fasta(tmp_path / "strains.fa", **genomes)
    (tmp_path / "proteins.gff3").write_text("".join(features))
    recipe = (TP53.parent.parent / "docs" / "recipes.md").read_text().split("## Drug resistance")[1]
    (tmp_path / "resistance.csv").write_text(re.search(r"```csv\n(.*?)```", recipe, re.S)[1])
    lab = Lab(tmp_path, genomes["1a_X"], noise=0.3)
    lab.write(
        "P1", lab.sheared(lab.sequence((0.05, Edit(50 + 3 * 367 + 2, "C", "A")), depth=9000), 150)
    )
    for command in re.search(r"```sh\n(.*?)```", recipe, re.S)[1].replace("\\\n", "").splitlines():
        run(*command.split()[1:], cwd=tmp_path)
    (row,) = table((tmp_path / "P1.tsv").read_text())
    assert (row["gene"], row["hgvs_p"], row["drug"]) == ("NS3", "p.(Asp168Glu)", "simeprevir")
    assert re.search(
        r"Matched drug</strong> for NS3 p.\(Asp168Glu\): simeprevir",
        (tmp_path / "P1.html").read_text(),
    )
