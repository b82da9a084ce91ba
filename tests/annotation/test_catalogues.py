"""Catalogues: an entry matches its own variant, and never another."""

import gzip

import numpy as np
import openpyxl
import pysam
import pytest

from micado import InputError
from micado.annotation.annotator import Annotator
from micado.assay.reference import read_targets
from micado.model.edit import Edit
from tests.support.builders import TP53, dna, fasta, snv, vcf

GENOME = dna(400)
SUMMARY = (
    "#AlleleID\tType\tName\tGeneSymbol\tClinicalSignificance\tAssembly\tChromosomeAccession\t"
    "Chromosome\tStart\tStop\tReferenceAllele\tAlternateAllele\tPositionVCF\tReferenceAlleleVCF\t"
    "AlternateAlleleVCF\n"
)


def coding_rows(name, gene, spans, tag=""):
    rows = [("mRNA", (spans[0][0], spans[-1][1]), f"ID={name};Parent={gene}{tag}")]
    rows += [(kind, span, f"Parent={name}") for kind in ("exon", "CDS") for span in spans]
    rows += [("gene", rows[0][1], f"ID={gene};Name={gene}")]
    return "".join(f"c\t.\t{k}\t{a + 1}\t{b}\t.\t+\t0\t{text}\n" for k, (a, b), text in rows)


# Every codon but the first and last is GCA, so that a name fits wherever it is read.
REPEATS = "ATG" + "GCA" * 58 + "TAA"
LONG = coding_rows("NM_1.1", "G", [(0, 60), (90, 180)], ";tag=MANE Select")
SHORT = coding_rows("NM_2.1", "G", [(30, 60), (90, 180)])


def matches(folder, catalogue, sequence=GENOME, genes="", contig="c"):
    """The class of each substitution that has one."""
    if isinstance(catalogue, str):
        (folder / "catalogue").write_text(catalogue)
        catalogue = folder / "catalogue"
    (folder / "genes").write_text(genes)
    reference = fasta(folder / "reference.fa", **{contig: sequence})
    (target,) = targets = read_targets(reference)
    annotator = Annotator(reference, targets, folder / "genes" if genes else None, [catalogue])
    found = {}
    for edit in (snv(sequence, at, step) for at in range(len(sequence)) for step in (1, 2, 3)):
        for entry in map(dict, annotator.annotation_of(target, edit).catalog):
            label = entry.get("class") or entry.get("CLNSIG") or entry["ClinicalSignificance"]
            found.setdefault(f"{edit.start + 1}{edit.ref}>{edit.alt}", []).append(label)
    return found


def summary_row(name, significance, assembly, position, ref, alt, gene="G"):
    cells = [1, "single nucleotide variant", name, gene, significance, assembly, "na", 17]
    return "\t".join(map(str, [*cells, position, position, "na", "na", position, ref, alt])) + "\n"


def typed(edit):
    return f"{edit.start + 1}{edit.ref}>{edit.alt}"


@pytest.mark.parametrize(
    ("header", "row", "expected"),
    [
        ("variant", "c.4G>A", ["4G>A"]),
        ("gene,variant", "G,c.4G>A", ["4G>A"]),
        ("Gene name,Mutation CDS", "G,c.4G>A", ["4G>A"]),
        ("Gene name,Mutation AA", "G,p.A2T", ["4G>A"]),
        ("variant", "c-4-G-A", ["4G>A"]),
        ("variant", "G A2T", ["4G>A"]),
        ("variant", "NM_2.3(G):c.4G>A", ["34G>A"]),
        ("variant", "G(NM_2):c.4G>A", ["34G>A"]),
        ("variant", "NG_5.1(G):c.4G>A", ["4G>A"]),
        ("gene,transcript,variant", "G,NM_2,p.Ala2Thr", ["34G>A"]),
        ("gene,RefSeq,variant", "G,NM_2.1,c.4G>A", ["34G>A"]),
        ("variant", "NM_3.1(G):c.4G>A", []),
        ("variant", "T3(G):c.4G>A", []),
        ("gene,transcript,variant", "G,NM_3,A2T", []),
        ("variant", "c.60+1G>A", ["61G>A"]),
        ("variant", "c.61-1A>C", ["90A>C"]),
        ("variant", "c.30+1G>A", []),  # inside an exon
        ("variant", "c.60+31G>A", []),  # past the intron
        ("variant", "n.4G>A", []),
    ],
)
def test_a_name_is_read_on_its_own_transcript_or_else_the_main_one(
    tmp_path, caplog, header, row, expected
):
    found = matches(tmp_path, f"{header},class\n{row},P\n", REPEATS, SHORT + LONG)
    assert list(found) == expected
    assert ("catalogue" in caplog.text) == (not expected)


def test_a_main_transcript_that_is_only_assumed_is_named(tmp_path, caplog):
    genes = SHORT + LONG.replace(";tag=MANE Select", "")
    assert list(matches(tmp_path, "variant,class\nc.4G>A,P\n", REPEATS, genes)) == ["4G>A"]
    assert "were read on NM_1.1 (G)" in caplog.text


def test_an_only_transcript_stands_in_if_it_has_no_accession(tmp_path, caplog):
    catalogue = "variant,class\nNM_3.1(G):c.4G>A,P\n"
    assert not matches(tmp_path, catalogue, REPEATS, LONG)
    assert list(matches(tmp_path, catalogue, REPEATS, LONG.replace("NM_1.1", "T"))) == ["4G>A"]
    assert "names on NM_3.1 (G) were read on the gene's only one" in caplog.text


def test_a_genome_in_a_name_does_not_choose_the_gene(tmp_path):
    genes = coding_rows("T1", "G", [(0, 180)]) + coding_rows("T2", "H", [(180, 360)])
    found = matches(tmp_path, "variant,class\nc(H):c.4G>A,P\n", REPEATS * 2, genes)
    assert list(found) == ["184G>A"]
    with pytest.raises(InputError, match="fits several genes"):
        matches(tmp_path, "variant,class\nc:c.4G>A,P\n", REPEATS * 2, genes)


@pytest.mark.parametrize("spans", [[(0, 180)], [(0, 90), (90, 180)]], ids=["whole", "exons"])
@pytest.mark.parametrize(
    "names", ["c.90+1G>A,", "c.91-3G>A,", "c.90+1G>A,p.Ala31Thr", "IVS1+1G>A,A31T", "c.-1+4G>A,"]
)
def test_an_intronic_name_never_matches_on_an_mrna(tmp_path, spans, names):
    catalogue = f"hgvs_c,hgvs_p,class\n{names},intronic\nc.4G>A,,exonic\n"
    genes = coding_rows("T", "G", spans)
    assert matches(tmp_path, catalogue, REPEATS, genes) == {"4G>A": ["exonic"]}


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("contig", ["17", "chr17", "NC_000017.11"])
def test_clinvars_vcf_has_no_contig_lines_and_other_names(tmp_path, contig, indexed):
    edit = snv(GENOME, 100)
    path = vcf(
        tmp_path / "clinvar.vcf",
        ("1", 101, 1, edit.ref, snv(GENOME, 100, 2).alt, "CLNSIG=Pathogenic"),
        ("17", 50, 2, GENOME[49], ".", "CLNSIG=Pathogenic"),
        ("17", 101, 3, edit.ref, edit.alt, "CLNSIG=Benign"),
    )
    path.write_text(path.read_text().replace("#CHROM", "##reference=GRCh38\n#CHROM"))
    if indexed:
        path = tmp_path / pysam.tabix_index(str(path), preset="vcf")
    assert matches(tmp_path, path, contig=contig) == {typed(edit): ["Benign"]}
    assert not matches(tmp_path, path, contig="NC_000017.10")


@pytest.mark.parametrize("seed", range(4))
def test_positions_of_another_assembly_do_not_match_by_chance(tmp_path, caplog, seed):
    other = dna(400, seed + 1)
    edits = [snv(other, at) for at in range(0, 400, 10)]
    assert any(GENOME[edit.start] == edit.ref for edit in edits)
    rows = (("17", e.start + 1, ".", e.ref, e.alt, "CLNSIG=Pathogenic") for e in edits)
    assert not matches(tmp_path, vcf(tmp_path / "a.vcf", *rows), contig="chr17")
    assert "another assembly" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_variant_summary_is_read_on_the_references_assembly_alone(tmp_path, caplog, seed):
    rng, text = np.random.default_rng(seed), SUMMARY
    ours, theirs = rng.permutation(["GRCh37", "GRCh38"])
    edits = [snv(GENOME, int(at)) for at in rng.choice(380, 20, replace=False)]
    for number, (at, ref, alt) in enumerate(edits):
        name = f'NM_1.1(G):c.{number + 1}{ref}>{alt} "unclosed'
        text += summary_row(name, f"class {number}", theirs, at + 8, ref, alt)
        text += summary_row(name, f"class {number}", ours, at + 1, ref, alt)
    text += summary_row("GRCh38/hg38 17p13.1(chr17:1-90)x1", "Pathogenic", ours, -1, "na", "na")
    path = tmp_path / "variant_summary.txt.gz"
    path.write_bytes(gzip.compress(text.encode()))
    expected = {typed(edit): [f"class {number}"] for number, edit in enumerate(edits)}
    assert matches(tmp_path, path, contig="chr17") == expected
    assert not caplog.text


def test_two_assemblies_that_fit_equally_well_are_not_chosen_between(tmp_path, caplog):
    rows = [
        summary_row("x", "P", build, at, "G", "A") for build, at in (("GRCh37", 4), ("GRCh38", 7))
    ]
    assert not matches(tmp_path, SUMMARY + "".join(rows), REPEATS, contig="chr17")
    assert "equally well" in caplog.text
    assert list(matches(tmp_path, SUMMARY + "".join(rows), REPEATS, contig="NC_000017.11")) == [
        "7G>A"
    ]


def test_variant_summary_matches_an_mrna_by_its_names_once(tmp_path):
    text = SUMMARY
    for assembly, position in (("GRCh37", 7578406), ("GRCh38", 7675088)):
        for name in ("c.524G>A (p.Arg175His)", "c.559+1G>A"):
            text += summary_row(f"NM_000546.6(TP53):{name}", name, assembly, position, "C", "T")
    (tmp_path / "summary").write_text(text)
    (target,) = targets = read_targets(TP53 / "reference.fa")
    catalogues = [tmp_path / "summary"]
    annotator = Annotator(TP53 / "reference.fa", targets, TP53 / "genes.gff3", catalogues)
    (entry,) = annotator.annotation_of(target, Edit(725, "G", "A")).catalog
    assert dict(entry)["ClinicalSignificance"] == "c.524G>A (p.Arg175His)"
    assert target.sequence[761] == "G"
    assert not annotator.annotation_of(target, Edit(761, "G", "A")).catalog


@pytest.mark.parametrize("contig", ["chr17", "NC_000017.11"])
def test_rows_that_a_table_has_only_on_another_assembly_are_counted(tmp_path, caplog, contig):
    rows = "17,4,G,A,hg38,P\n17,7,G,A,GRCh38.p14,Q\n17,10,G,A,hg19,R\n17,9000,G,A,hg19,S\n"
    found = matches(tmp_path, "chrom,pos,ref,alt,build,class\n" + rows, REPEATS, contig=contig)
    assert found == {"4G>A": ["P"], "7G>A": ["Q"]}
    assert "2 catalogue entries have positions on another assembly" in caplog.text


def test_a_summary_that_a_spreadsheet_saved_is_read_or_refused(tmp_path):
    row = summary_row("x", '"Pathogenic, low penetrance"', "GRCh38", "4.0", "G", "A")
    found = matches(tmp_path, SUMMARY + row, REPEATS, contig="chr17")
    assert found == {"4G>A": ["Pathogenic, low penetrance"]}
    with pytest.raises(InputError, match="line 2: the position is '7,675,088'"):
        matches(tmp_path, SUMMARY + summary_row("x", "P", "GRCh38", "7,675,088", "G", "A"))


def test_a_summary_that_was_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: fewer cells"):
        matches(tmp_path, SUMMARY + summary_row("x", "P", "GRCh38", 4, "G", "A")[:40])


def test_a_workbook_is_a_catalogue(tmp_path):
    book, edit = openpyxl.Workbook(), snv(GENOME, 100)
    book.active.append(["Chrom", "Pos", "Ref", "Alt", "class"])
    book.active.append([17, 101, edit.ref, edit.alt, "P"])
    book.save(tmp_path / "a.xlsx")
    assert matches(tmp_path, tmp_path / "a.xlsx", contig="chr17") == {typed(edit): ["P"]}


def test_a_row_with_two_alleles_is_told_what_it_needs(tmp_path, caplog):
    assert matches(tmp_path, f'pos,ref,alt,class\n5,{GENOME[4]},"A,C",x\n') == {}
    assert "line 2: it needs a name, or a position with one REF and one ALT" in caplog.text
