"""HGVS names and consequences, on a small gene and against `bcftools csq`."""

import re
import subprocess

import numpy as np
import pytest

from micado.annotation.annotator import Annotator
from micado.annotation.hgvs import dna_edit
from micado.annotation.protein import short_name
from micado.annotation.transcripts import on_other_strand
from micado.assay.reference import read_targets
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from tests.support.builders import (
    TP53,
    deletion,
    duplication,
    fasta,
    records,
    snv,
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
    on_target = normalised(target.sequence, on_other_strand(edit, len(GENE)) if reverse else edit)
    (found,) = annotator.annotation_of(target, on_target).consequences
    assert (found.hgvs_c, found.hgvs_p) == (dna_name, protein_name)
    assert [term.removesuffix("_variant") for term in found.terms] == terms.split()
    assert apply_edits(GENE, [dna_edit(annotator.placed[0].transcript, dna_name)]) == apply_edits(
        GENE, [edit]
    )


def random_edits(sequence, spans, count):
    """Yields substitutions, deletions and insertions of up to 9 bases within these spans."""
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


def ensembl_gff3(feature):
    """A transcript on contig c, in the dialect of GFF3 that `bcftools csq` reads."""
    whole = feature.exons[0][0], feature.exons[-1][1]
    rows = [("gene", whole, ".", "ID=gene:G;Name=G;biotype=protein_coding")]
    rows += [("mRNA", whole, ".", "ID=transcript:T;Parent=gene:G;biotype=protein_coding")]
    rows += [("exon", span, ".", "Parent=transcript:T") for span in feature.exons]
    coding_bases = 0
    for start, end in feature.coding[:: -1 if feature.reverse else 1]:
        rows.append(("CDS", (start, end), -coding_bases % 3, "Parent=transcript:T"))
        coding_bases += end - start
    strand = "-" if feature.reverse else "+"
    return "".join(
        f"c\t.\t{kind}\t{start + 1}\t{end}\t.\t{strand}\t{phase}\t{attributes}\n"
        for kind, (start, end), phase, attributes in rows
    )


def annotated_by_bcftools(folder, sequence, feature, alleles, bcftools):
    """The records that `bcftools csq` writes for these alleles, by position, REF and ALT."""
    genes, output = folder / "csq.gff3", folder / "csq.vcf"
    genes.write_text(ensembl_gff3(feature))
    rows = (("c", position, ".", ref, alt) for position, ref, alt in sorted(alleles))
    listed = vcf(folder / "edits.vcf", *rows)
    listed.write_text(listed.read_text().replace("#CHROM", "##contig=<ID=c>\n#CHROM"))
    reference = fasta(folder / "c.fa", c=sequence)
    command = [bcftools, "csq", "-l", "-f", reference, "-g", genes, listed, "-o", output]
    subprocess.run(command, check=True, capture_output=True)
    return records(output)


def assert_same_consequence(edit, ours, bcsq):
    """Compares the terms and the changed residue with those in a BCSQ field."""
    terms, _, _, _, _, change, _ = bcsq.split("|")
    our_terms = {term.removesuffix("_variant") for term in ours.terms}
    their_terms = set(terms.split("&"))
    if edit.growth % 3:
        assert "frameshift" in our_terms & their_terms or "stop_gained" in their_terms, edit
    else:
        assert our_terms - {"splice_region"} >= their_terms - {"inframe_altering"}, edit
    first, old, new = re.fullmatch(r"(\d+)([A-Z*]+)(?:>\d+([A-Z*]+))?", change).groups()
    if not edit.growth:
        assert short_name(ours.hgvs_p) == f"{old}{first}{new or '='}", edit
    elif edit.growth % 3 and "*" in new and "fs" in ours.hgvs_p:
        residue, length = map(int, re.findall(r"\d+", ours.hgvs_p))
        assert residue + length == int(first) + new.index("*") + 1, edit


def compare_with_bcftools(folder, annotator, target, placed, bcftools):
    """Asserts that `bcftools csq` and micado agree on random edits of a coding sequence."""
    feature = placed.transcript.feature
    spans = [(start + 15, end - 25) for start, end in feature.coding if end - start > 45]
    edits = {target.vcf_allele(edit): edit for edit in random_edits(target.sequence, spans, 600)}
    theirs = annotated_by_bcftools(folder, target.sequence, feature, edits, bcftools)
    assert len(theirs) == len(edits) > 400
    for allele, edit in edits.items():
        consequences = annotator.annotation_of(target, edit).consequences
        ours = next(found for found in consequences if found.transcript == feature.name)
        assert_same_consequence(edit, ours, theirs[allele].info["BCSQ"][0])


def test_tp53_agrees_with_bcftools_csq(tmp_path, program):
    targets = read_targets(TP53 / "reference.fa")
    annotator = Annotator(TP53 / "reference.fa", targets, TP53 / "genes.gff3", [])
    compare_with_bcftools(tmp_path, annotator, targets[0], annotator.placed[0], program("bcftools"))
    names = [
        annotator.annotation_of(targets[0], Edit(at, "C", "T")).consequences[0][7:9]
        for at in (866, 933)
    ]
    assert names == [("c.665C>T", "p.(Pro222Leu)"), ("c.732C>T", "p.(Gly244=)")]


@pytest.mark.parametrize("gene", ["BRCA1", "NBR1"])  # NBR1 is on the record's minus strand
def test_a_genomic_record_agrees_with_bcftools_csq(tmp_path, real, program, gene):
    path = real / "genbank" / "NG_005905.2.gb"
    targets = read_targets(path)
    annotator = Annotator(path, targets, path, [])
    placed = next(
        candidate
        for candidate in annotator.placed
        if candidate.transcript.feature.gene == gene and candidate.transcript.is_coding
    )
    compare_with_bcftools(tmp_path, annotator, targets[0], placed, program("bcftools"))


@pytest.mark.parametrize(("size", "spacer", "length"), [(30, "", 30), (27, "TTT", 30), (31, "", 0)])
def test_in_frame_duplications_are_itds(tp53, size, spacer, length):
    copy = duplication(tp53.reference, 900, size, spacer)
    tp53.add("S", (0.3, copy), (0.3, Edit(600, "", "CATGACTGACTGACATGA")))
    tp53.call(annotation=TP53 / "genes.gff3")
    assert [call.itd_length for call in tp53.result.calls] == [0, length]
    assert tp53.record(copy).info.get("ITD", 0) == length
