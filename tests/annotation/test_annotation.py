"""HGVS names, consequences and catalogues."""

import re
import subprocess

import numpy as np
import pysam
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqFeature import SeqFeature, SimpleLocation
from Bio.SeqRecord import SeqRecord

from micado import InputError
from micado.annotation.annotator import Annotator
from micado.annotation.hgvs import dna_edit
from micado.annotation.protein import short_name
from micado.annotation.transcripts import flipped
from micado.assay.reference import read_targets
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from tests.support.builders import (
    TP53,
    Lab,
    deletion,
    dna,
    duplication,
    fasta,
    records,
    run,
    snv,
    table,
    vcf,
)

# Flank, 5' UTR, Met Lys Gly Trp, intron, Arg Arg Ser Cys Leu Ter, 3' UTR, flank.
PARTS = (
    "TTGAC",
    "CAGCC",
    "ATGAAAGGCTGG",
    "GTAAGTCTCATACTTTGCCAG",
    "CGTCGTTCATGCCTGTAA",
    "GCCATGACTTAGC",
    "GGATC",
)
GENE = "".join(PARTS)
CDS, INTRON, EXON_2, UTR = 10, 22, 43, 61


def gene_annotator(folder, reverse=False):
    def row(kind, start, end, attributes):
        start, end = (len(GENE) - end, len(GENE) - start) if reverse else (start, end)
        return f"g\t.\t{kind}\t{start + 1}\t{end}\t.\t{'-' if reverse else '+'}\t0\t{attributes}\n"

    rows = [row("gene", 5, 74, "ID=G;Name=A%3BB"), row("mRNA", 5, 74, "ID=T;Parent=G")]
    rows += [row("exon", *span, "Parent=T") for span in ((5, INTRON), (EXON_2, 74))]
    rows += [row("CDS", *span, "Parent=T") for span in ((CDS, INTRON), (EXON_2, UTR))]
    (folder / "g.gff3").write_text("".join(rows))
    reference = fasta(folder / "g.fa", g=reverse_complement(GENE) if reverse else GENE)
    targets = read_targets(reference)
    return Annotator(reference, targets, folder / "g.gff3", []), targets[0]


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("edit", "dna_name", "protein_name", "terms"),
    [
        (Edit(2, "G", "A"), "c.-8G>A", "", "upstream_gene"),
        (Edit(7, "G", "A"), "c.-3G>A", "", "5_prime_UTR"),
        (Edit(CDS + 1, "T", "C"), "c.2T>C", "p.(Met1?)", "start_lost"),
        (Edit(CDS + 3, "A", "T"), "c.4A>T", "p.(Lys2Ter)", "stop_gained"),
        (Edit(CDS + 5, "A", "G"), "c.6A>G", "p.(Lys2=)", "synonymous"),
        (Edit(CDS + 3, "A", ""), "c.6del", "p.(Gly3AlafsTer10)", "frameshift"),
        (Edit(CDS + 3, "", "A"), "c.6dup", "p.(Gly3ArgfsTer?)", "frameshift"),
        (Edit(CDS + 6, "", "CAT"), "c.6_7insCAT", "p.(Lys2_Gly3insHis)", "inframe_insertion"),
        (
            Edit(CDS + 3, "AAAGGC", "TGC"),
            "c.4_7delinsT",
            "p.(Lys2_Gly3delinsCys)",
            "inframe_deletion",
        ),
        (Edit(CDS + 10, "G", "C"), "c.11G>C", "p.(Trp4Ser)", "missense splice_region"),
        (Edit(CDS + 10, "G", ""), "c.12+1del", "p.(Trp4CysfsTer9)", "frameshift splice_region"),
        (Edit(INTRON + 1, "T", "C"), "c.12+2T>C", "p.?", "splice_donor intron"),
        (Edit(INTRON + 4, "G", "C"), "c.12+5G>C", "", "splice_region intron"),
        (Edit(INTRON + 10, "T", "C"), "c.12+11T>C", "", "intron"),
        (Edit(INTRON + 11, "A", "C"), "c.13-10A>C", "", "intron"),
        (Edit(EXON_2 - 1, "G", "T"), "c.13-1G>T", "p.?", "splice_acceptor intron"),
        (Edit(EXON_2, "CGT", ""), "c.16_18del", "p.(Arg6del)", "inframe_deletion"),
        (Edit(EXON_2 + 6, "", "TCATGC"), "c.19_24dup", "p.(Ser7_Cys8dup)", "inframe_insertion"),
        (Edit(EXON_2 + 9, "TG", "CA"), "c.22_23inv", "p.(Cys8His)", "missense"),
        (Edit(UTR - 3, "T", "C"), "c.28T>C", "p.(Ter10GlnextTer4)", "stop_lost"),
        (Edit(UTR - 1, "A", "G"), "c.30A>G", "p.(Ter10=)", "stop_retained"),
        (Edit(UTR - 2, "A", ""), "c.30del", "p.(Ter10=)", "stop_retained"),
        (Edit(UTR + 1, "C", "A"), "c.*2C>A", "", "3_prime_UTR"),
    ],
)
def test_names_and_consequences_on_both_strands(
    tmp_path, reverse, edit, dna_name, protein_name, terms
):
    annotator, target = gene_annotator(tmp_path, reverse)
    on_target = normalised(target.sequence, flipped(edit, len(GENE)) if reverse else edit)
    (found,) = annotator.meaning(target, on_target).consequences
    assert (found.hgvs_c, found.hgvs_p) == (dna_name, protein_name)
    assert [term.removesuffix("_variant") for term in found.terms] == terms.split()
    assert apply_edits(GENE, [dna_edit(annotator.placed[0].transcript, dna_name)]) == apply_edits(
        GENE, [edit]
    )


def random_edits(sequence, spans, count):
    rng = np.random.default_rng(5)
    for _ in range(count):
        low, high = spans[rng.integers(len(spans))]
        at, size = int(rng.integers(low, high)), int(rng.integers(1, 10))
        kinds = (
            snv(sequence, at, size % 3 + 1),
            deletion(sequence, at, size),
            Edit(at, "", random_bases(size, rng)),
        )
        yield normalised(sequence, kinds[max(rng.integers(-1, 3), 0)])


def compare_with_bcftools(folder, annotator, target, placed, bcftools):
    """Each edit's coding consequence and changed residue, from `bcftools csq` and from micado."""
    feature, strand = placed.transcript.feature, "-" if placed.transcript.feature.reverse else "+"
    whole = feature.exons[0][0], feature.exons[-1][1]
    rows = [("gene", whole, ".", "ID=gene:G;Name=G;biotype=protein_coding")]
    rows += [("mRNA", whole, ".", "ID=transcript:T;Parent=gene:G;biotype=protein_coding")]
    rows += [("exon", span, ".", "Parent=transcript:T") for span in feature.exons]
    done = 0
    for start, end in feature.coding[:: -1 if feature.reverse else 1]:
        rows.append(("CDS", (start, end), -done % 3, "Parent=transcript:T"))
        done += end - start
    (folder / "csq.gff3").write_text(
        "".join(f"c\t.\t{k}\t{s + 1}\t{e}\t.\t{strand}\t{p}\t{a}\n" for k, (s, e), p, a in rows)
    )
    spans = [(start + 15, end - 25) for start, end in feature.coding if end - start > 45]
    edits = {target.vcf_allele(edit): edit for edit in random_edits(target.sequence, spans, 600)}
    listed = vcf(folder / "edits.vcf", *(("c", p, ".", r, a) for p, r, a in sorted(edits)))
    listed.write_text(listed.read_text().replace("#CHROM", "##contig=<ID=c>\n#CHROM"))
    command = [
        bcftools,
        "csq",
        "-l",
        "-f",
        fasta(folder / "c.fa", c=target.sequence),
        "-g",
        folder / "csq.gff3",
        listed,
        "-o",
        folder / "csq.vcf",
    ]
    subprocess.run(command, check=True, capture_output=True)
    theirs = records(folder / "csq.vcf")
    assert len(theirs) == len(edits) > 400
    for allele, edit in edits.items():
        terms, _, _, _, _, change, _ = theirs[allele].info["BCSQ"][0].split("|")
        own = annotator.meaning(target, edit).consequences
        ours = next(c for c in own if c.transcript == feature.name)
        our_terms = {term.removesuffix("_variant") for term in ours.terms}
        their_terms = set(terms.split("&"))
        if edit.growth % 3:
            assert "frameshift" in our_terms & their_terms or "stop_gained" in their_terms, allele
        else:
            assert our_terms - {"splice_region"} >= their_terms - {"inframe_altering"}, allele
        first, old, new = re.fullmatch(r"(\d+)([A-Z*]+)(?:>\d+([A-Z*]+))?", change).groups()
        if not edit.growth:
            assert short_name(ours.hgvs_p) == f"{old}{first}{new or '='}", allele
        elif edit.growth % 3 and "*" in new and "fs" in ours.hgvs_p:
            residue, length = map(int, re.findall(r"\d+", ours.hgvs_p))
            assert residue + length == int(first) + new.index("*") + 1, allele


def test_tp53_agrees_with_bcftools_csq(tmp_path, program):
    targets = read_targets(TP53 / "reference.fa")
    annotator = Annotator(TP53 / "reference.fa", targets, TP53 / "genes.gff3", [])
    compare_with_bcftools(tmp_path, annotator, targets[0], annotator.placed[0], program("bcftools"))
    names = [
        annotator.meaning(targets[0], Edit(at, "C", "T")).consequences[0][7:9] for at in (866, 933)
    ]
    assert names == [("c.665C>T", "p.(Pro222Leu)"), ("c.732C>T", "p.(Gly244=)")]


@pytest.mark.parametrize("gene", ["BRCA1", "NBR1"])  # NBR1 is on the record's minus strand
def test_a_genomic_record_agrees_with_bcftools_csq(tmp_path, real, program, gene):
    path = real / "genbank" / "NG_005905.2.gb"
    targets = read_targets(path)
    annotator = Annotator(path, targets, path, [])
    placed = next(
        p for p in annotator.placed if p.transcript.feature.gene == gene and p.transcript.is_coding
    )
    compare_with_bcftools(tmp_path, annotator, targets[0], placed, program("bcftools"))


def test_every_genbank_cds_translates_as_its_record_says(real):
    for path in (real / "genbank").iterdir():
        annotator = Annotator(path, read_targets(path), path, [])
        stated = {
            f.qualifiers["translation"][0]
            for f in SeqIO.read(path, "genbank").features
            if f.type == "CDS" and "<" not in str(f.location) and ">" not in str(f.location)
        }
        assert stated <= {placed.transcript.protein.rstrip("*") for placed in annotator.placed}


def test_flt3_d835y_on_an_amplicon_and_on_its_transcript(tmp_path, real):
    (transcript,) = read_targets(real / "flt3" / "NM_004119.2.fasta")
    record = SeqRecord(
        Seq(transcript.sequence), "NM_004119.2", "FLT3", annotations={"molecule_type": "mRNA"}
    )
    record.features = [
        SeqFeature(SimpleLocation(82, 3064, 1), type="CDS", qualifiers={"gene": ["FLT3"]})
    ]
    SeqIO.write(record, tmp_path / "flt3.gb", "genbank")
    for name, at in (("NM_004119.2.fasta", 2584), ("reference_FLT3.fasta", 2584 - 1645)):
        targets = read_targets(real / "flt3" / name)
        annotator = Annotator(real / "flt3" / name, targets, tmp_path / "flt3.gb", [])
        assert annotator.meaning(targets[0], Edit(at, "G", "T")).consequences[0][7:9] == (
            "c.2503G>T",
            "p.(Asp835Tyr)",
        )


@pytest.fixture
def tp53(tmp_path):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path, target.sequence, noise=0.3)
    lab.fasta = TP53 / "reference.fa"
    return lab


def test_changes_in_a_codon_are_translated_together_only_on_the_same_reads(tp53):
    one, other = Edit(724, "C", "T"), Edit(725, "G", "A")  # codon 175, CGC
    tp53.add("cis", (0.2, one, other))
    tp53.add("trans", (0.2, one), (0.2, other))
    catalog = tp53.folder / "lab.csv"
    catalog.write_text("variant,significance\nR175H,pathogenic\n")
    tp53.call(annotation=TP53 / "genes.gff3", catalogs=catalog)
    assert [
        (c.sample, c.hgvs_c, c.hgvs_p, "significance" in c.catalog) for c in tp53.result.calls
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


def genbank(path, sequence, *features):
    record = SeqRecord(Seq(sequence), "X1", "X1", annotations={"molecule_type": "DNA"})
    record.features = [SeqFeature(at, type="CDS", qualifiers=notes) for at, notes in features]
    SeqIO.write(record, path, "genbank")
    return path


def test_bacterial_starts_last_residues_unnamed_genes_and_the_origin(tmp_path, caplog):
    gene = "GTGCGCAAAGACTAA"
    sequence = dna(30) + gene + dna(31) + gene + dna(32)
    path = genbank(
        tmp_path / "a.gb",
        sequence,
        (SimpleLocation(30, 45, 1), {"label": "a", "transl_table": "11"}),
        (SimpleLocation(76, 91, 1), {"gene": "b"}),
        (SimpleLocation(110, 122, 1) + SimpleLocation(0, 12, 1), {"gene": "round"}),
    )
    (tmp_path / "lab.csv").write_text("gene,variant,note\nb,R2H,x\n")
    (target,) = targets = read_targets(path)
    annotator = Annotator(path, targets, path, [tmp_path / "lab.csv"])
    firsts = [
        annotator.meaning(target, e).consequences[0]
        for e in (Edit(31, "T", "C"), Edit(39, "GAC", ""))
    ]
    assert [(c.gene, c.terms, c.hgvs_p) for c in firsts] == [
        ("a", ("start_lost",), "p.(Met1?)"),
        ("a", ("inframe_deletion",), "p.(Asp4del)"),
    ]
    assert [bool(annotator.meaning(target, Edit(at, "G", "A")).catalog) for at in (34, 80)] == [
        False,
        True,
    ]
    assert "round runs past the end" in caplog.text


def test_the_main_transcript_comes_first(tmp_path):
    rows = ["gene\t1\t1440\t.\t+\t.\tID=gene:G;Name=TP53"]
    for name, start, notes in (("A", 320, ""), ("B", 203, ";tag=basic,MANE_Select;version=9")):
        rows.append(f"mRNA\t1\t1440\t.\t+\t.\tID=transcript:{name};Parent=gene:G{notes}")
        rows.append(f"CDS\t{start}\t1384\t.\t+\t0\tParent=transcript:{name}")
    (tmp_path / "a.gff3").write_text("".join(f"NM_000546.5\t.\t{row}\n" for row in rows))
    targets = read_targets(TP53 / "reference.fa")
    annotator = Annotator(TP53 / "reference.fa", targets, tmp_path / "a.gff3", [])
    found = annotator.meaning(targets[0], Edit(725, "G", "A")).consequences
    assert [(c.transcript, c.hgvs_p) for c in found] == [
        ("B.9", "p.(Arg175His)"),
        ("A", "p.(Arg136His)"),
    ]


@pytest.mark.parametrize(("size", "joint", "length"), [(30, "", 30), (27, "TTT", 30), (31, "", 0)])
def test_in_frame_duplications_are_itds(tp53, size, joint, length):
    copy = duplication(tp53.reference, 900, size, joint)
    tp53.add("S", (0.3, copy), (0.3, Edit(600, "", "CATGACTGACTGACATGA")))
    tp53.call(annotation=TP53 / "genes.gff3")
    assert [call.itd_length for call in tp53.result.calls] == [0, length]
    assert tp53.record(copy).info.get("ITD", 0) == length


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


def test_an_annotation_for_another_reference_is_refused(lab):
    lab.add("S", depth=5)
    with pytest.raises(InputError, match=r"NM_000546\.5 is not in the reference"):
        lab.call(annotation=TP53 / "genes.gff3")


def test_genes_are_annotated_whole_though_only_a_region_is_loaded(tp53):
    bed = tp53.folder / "a.bed"
    bed.write_text("NM_000546.5\t850\t880\n")
    tp53.add("S", (0.3, Edit(866, "C", "")))
    tp53.call(targets=bed, annotation=TP53 / "genes.gff3")
    assert [(call.hgvs_c, call.hgvs_p) for call in tp53.result.calls] == [
        ("c.665del", "p.(Pro222ArgfsTer25)")
    ]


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
