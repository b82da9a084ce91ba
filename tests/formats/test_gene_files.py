"""GTF and GFF3 as each source writes them, the main transcript, and mitochondrial codes."""

import random

import pytest

from micado import InputError
from micado.annotation.hgvs import is_dna_name
from micado.annotation.protein import short_name
from micado.formats.gff import gff_features
from micado.model.edit import Edit
from tests.support.genes import Drawn

# The intron parts the stop codon.
GENE = "TT [GCC (ATG AAA GGC TGG CGT T)] GTAAGTCTCATACTTTGCTTTCAG [(AA) GCCAT] AT"
DIALECTS = {
    "Ensembl": (
        'gene_id "ENSG1"; gene_version "3"; transcript_id "ENST1"; transcript_version "9"; '
        'gene_name "ABC"; transcript_biotype "protein_coding"; tag "basic"; tag "MANE_Select";',
        ("ABC", "ENSG1", "ENST1.9"),
    ),
    "GENCODE": (
        'gene_id "ENSG1.3"; transcript_id "ENST1.9"; gene_name "ABC"; level 2; exon_number 1;',
        ("ABC", "ENSG1.3", "ENST1.9"),
    ),
    "RefSeq": (
        'gene_id "ABC_1"; transcript_id "NM_1.2"; gene "ABC"; note "a=b; 100%"; '
        'transcript_biotype "mRNA";',
        ("ABC", "ABC_1", "NM_1.2"),
    ),
    "RefSeq, virus": (
        'gene_id "gp01"; transcript_id "unassigned_transcript_1"; gene "S"; protein_id "YP_1.1";',
        ("S", "gp01", "YP_1.1"),
    ),
    "UCSC": ('gene_id "NM_1"; transcript_id "NM_1"; ', ("NM_1", "NM_1", "NM_1")),
    "a spreadsheet": ('"gene_id ""ABC""; transcript_id ""T"";"', ("ABC", "ABC", "T")),
}


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("source", DIALECTS)
def test_gtf_dialects(tmp_path, source, reverse):
    gene, (attributes, names) = Drawn(GENE, reverse), DIALECTS[source]
    (start, end), rest = gene.coding
    rows = [("exon", span) for span in gene.exons]
    rows += [("CDS", (start, end - 1)), ("start_codon", (start, start + 3))]
    rows += [("stop_codon", rest), ("stop_codon", (end - 1, end)), ("UTR", gene.exons[1])]
    gene.annotate(tmp_path, "#!genome-build x\n" + "".join(gene.row(*r, attributes) for r in rows))
    (found,) = gene.consequences(gene.edit("CAGA[A>C]"))
    assert (found.gene, found.gene_id, found.transcript) == names
    assert (found.hgvs_c, found.hgvs_p) == ("c.18A>C", "p.(Ter6TyrextTer?)")
    assert found.biotype == "protein_coding"


@pytest.mark.parametrize("reverse", [False, True])
def test_a_stop_codon_that_no_row_holds_is_found(tmp_path, reverse):
    gene = Drawn("TT [GCC (ATG AAA GGC) TGA GCCAT] AT", reverse)
    gene.annotate(tmp_path, gene.gff3())
    assert gene.named("GGC[T>C]") == "c.10T>C p.(Ter4ArgextTer?) stop_lost"
    assert gene.named("GCTGA[G>T]") == "c.*1G>T 3_prime_UTR"


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("kind", ["five_prime_UTR", "five_prime_utr", "UTR", "5UTR", "5'-UTR"])
def test_utr_rows_stand_in_for_exons(tmp_path, kind, reverse):
    gene = Drawn("TT [GCCTC] GTAAGTCTCATACTTTGCTTTCAG [CC (ATG AAA TGA)] AT", reverse)
    spans = gene.exons[0], (gene.exons[1][0], gene.coding[0][0])
    rows = [row for row in gene.gff3().splitlines(keepends=True) if "exon" not in row]
    gene.annotate(tmp_path, "".join([gene.row(kind, span, "Parent=T") for span in spans] + rows))
    assert gene.named("CCTC[G>A]") == "c.-3+1G>A p.? splice_donor intron"
    assert gene.named("CCAT[G>A]") == "c.3G>A p.(Met1?) start_lost"


def test_ncbis_gff3_marks_selenocysteine_in_an_attribute(tmp_path):
    gene = Drawn("TT (ATG TGA AAA TAG GGC TAA) AT", reverse=True)
    marks = "(pos:complement(15..17)%2Caa:Sec),(pos:complement(9..11)%2Caa:Pyl)"
    gene.annotate(tmp_path, gene.row("CDS", gene.coding[0], f"ID=P;transl_except={marks}"))
    assert gene.annotator.placed[0].transcript.protein == "MUKOG*"


@pytest.mark.parametrize(
    ("tags", "main"),
    [
        (("Ensembl_canonical", "basic", "MANE Select"), "C"),
        (("Ensembl_canonical", "basic", "MANE_Plus_Clinical"), "A"),
        (("basic", "basic", "basic"), "B"),
    ],
)
def test_each_gene_has_one_main_transcript(tmp_path, tags, main):
    (tmp_path / "a.gtf").write_text(
        "".join(
            f'c\t.\tCDS\t1\t{end}\t.\t+\t0\tgene_id "G"; transcript_id "{name}"; '
            f'tag "{tag}"; tag "CCDS";\n'
            for name, end, tag in zip("ABC", (30, 90, 90), tags, strict=True)
        )
    )
    features, _ = gff_features(tmp_path / "a.gtf", lambda contig: contig)
    assert [feature.name for feature in features if feature.is_main] == [main]


@pytest.mark.parametrize(
    ("contig", "coding", "protein", "note"),
    [
        ("MT", "ATA TGA CTA AGA", "MWL*", "vertebrate mitochondrial code (2)"),
        ("NC_012920.1", "ATG ATA CTA TAA", "MML*", "vertebrate mitochondrial code (2)"),
        ("chrM", "ATG TGA AGA TAA", "MWS*", "So they do under code 4 and 3"),
        ("Mt", "ATG ATA AGA TGA", "MIR*", "standard code (1)"),
        ("M", "ATG ATA AGA TAA", "MIR*", ""),
        ("chr1", "ATG ATA CTA TAA", "MIL*", ""),
    ],
)
def test_a_mitochondrion_gets_the_code_that_suits_it(
    tmp_path, caplog, contig, coding, protein, note
):
    gene = Drawn(f"TTGACC [({coding})] CCGG", contig=contig)
    assert gene.annotate(tmp_path, gene.gff3()).annotator.placed[0].transcript.protein == protein
    assert note in caplog.text if note else not caplog.text


def test_codons_that_the_fitting_codes_dispute_are_not_named(tmp_path):
    gene = Drawn("TTGACC [(ATG TGA AGA CTA GGT TAA)]" + "C" * 40_000, contig="Mito")
    gene.annotate(tmp_path, gene.gff3())
    assert gene.named("AGAC[T>C]") == "c.11T>C p.? coding_sequence"
    assert gene.named("TGAA[G>A]") == "c.8G>A p.(Arg3Lys) missense"


def test_a_stated_code_is_kept(tmp_path, caplog):
    gene = Drawn("TTGACC (ATG ATA CTA TAA) CCGG", contig="MT")
    gene.annotate(tmp_path, gene.genbank(transl_table=3))
    assert (gene.annotator.placed[0].transcript.protein, caplog.text) == ("MMT*", "")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c\t1\t9\tgene\n", "line 1: not GenBank, GFF3 or GTF"),
        ("c\t.\tCDS\t9\t1\t.\t-\t0\tID=a\n", "line 1: the CDS runs from 9 to 1"),
    ],
)
def test_a_malformed_row_is_refused(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        Drawn("ATGAAATAA").annotate(tmp_path, row)


def test_any_edit_of_any_odd_gene_gets_a_consequence(tmp_path):
    """Tiny exons, slippage, phases, peptides and genes that reach the contig's ends."""
    rng = random.Random(1)
    for _ in range(60):
        gene = Drawn("".join(rng.choices("AACCGT", k=60)), rng.random() < 0.5, rng.choice("cM"))
        cuts = sorted(rng.sample(range(61), rng.choice([2, 4, 6])))
        coding = list(zip(cuts[::2], cuts[1::2], strict=True))
        rows = [gene.row("CDS", span, "Parent=T") for span in coding]
        rows = [row.replace("\t0\t", f"\t{rng.randrange(3)}\t") for row in rows]
        rows += [gene.row("mRNA", (0, 60), "ID=T")] * rng.randrange(2)
        rows += [gene.row("exon", (0, 60), "Parent=T")] * rng.randrange(2)
        rows.append(gene.row("mat_peptide", rng.choice(coding), "ID=p;Name=p"))
        gene.annotate(tmp_path, "".join(rows))
        for start in rng.choices(range(60), k=30):
            ref = gene.text[start:][: rng.choice([0, 1, 3, 4, 30])]
            alt = "".join(rng.choices("ACGT", k=rng.choice([0, 1, 3])))
            if ref != alt:
                for found in gene.consequences(Edit(start, ref, alt)):
                    assert found.terms
                    assert is_dna_name(found.hgvs_c)
                    assert found.hgvs_p in ("", "p.?", "p.0?") or short_name(found.hgvs_p)
