"""Edits at the start, the stop and other borders of a gene, and codons with special meanings."""

import pytest

from tests.support.genes import Drawn

pytestmark = pytest.mark.parametrize("reverse", [False, True])

# Met Arg Leu Cys Lys Asp Ter
MESSENGER = "TTGACT [CAGGCCACC (ATG CGA CTC TGC AAA GAC TAA) GCTTGTAGCGGA] CTTCC"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("GCC[ACCATGC>]GA", "c.-3_4del p.(Met1?) start_lost 5_prime_UTR"),
        ("TTG[ACTCAGGCCACCATGC>]GA", "c.-12_4del p.(Met1?) start_lost 5_prime_UTR"),
        ("GCC[ACC>]ATG", "c.-2_1del 5_prime_UTR"),
        ("CCA[>CCA]TGCG", "c.-2_1dup 5_prime_UTR"),
        ("ATGCGAC[>ATGCGAC]", "c.1_7dup p.(Leu3HisfsTer10) frameshift"),
        ("ATGCGA[>ATGCGA]", "c.1_6dup p.(Met1_Arg2dup) inframe_insertion"),
        ("CAC[CATGCG>TTATGAA]AC", "c.-1_5delinsTTATGAA p.(Arg2Lys) missense 5_prime_UTR"),
        ("AAAGAC[TAAG>]C", "c.19_*1del p.(Ter7LeuextTer?) frameshift stop_lost 3_prime_UTR"),
        ("AAAG[ACTAAG>]C", "c.17_*1del p.(Asp6AlafsTer?) stop_lost inframe_deletion 3_prime_UTR"),
        ("GACT[A>]AG", "c.21del p.(Ter7=) stop_retained"),
        ("GACTAAG[>ACTAAG]", "c.17_*1dup 3_prime_UTR"),
        ("AAAGAC[>GGG]TAA", "c.18_19insGGG p.(Ter7GlyextTer1) inframe_insertion"),
        ("AAAG[ACTAAGCTTGTAGCGGAC>]", "c.17_*13del p.? stop_lost inframe_deletion 3_prime_UTR"),
        ("TTGACT[>A]CAG", "c.-10_-9insA upstream_gene"),
    ],
)
def test_edits_across_the_start_and_the_stop(tmp_path, reverse, change, expected):
    gene = Drawn(MESSENGER, reverse)
    assert gene.annotate(tmp_path, gene.gff3()).named(change) == expected


def test_a_gene_that_is_deleted_whole(tmp_path, reverse):
    gene = Drawn("TTGACT (ATG CGA CTC TAA) GGTT", reverse)
    assert gene.annotate(tmp_path, gene.genbank()).named("GA[CTATGCGACTCTAAG>]") == (
        "c.-2_*1del p.0? transcript_ablation stop_lost start_lost"
    )


def test_a_gene_with_no_utr_is_read_on_into_its_flank(tmp_path, reverse):
    gene = Drawn("TTGACT (ATG CGA CTC AAA TAA) GGT TTC TAG CC", reverse)
    gene.annotate(tmp_path, gene.gff3())
    assert gene.named("AAA[T>C]AA") == "c.13T>C p.(Ter5GlnextTer3) stop_lost"
    assert gene.named("CTC[AAATAA>]") == "c.10_15del p.(Lys4GlyfsTer3) stop_lost inframe_deletion"
    assert gene.named("TTG[ACTATGC>]GA") == "c.-3_4del p.(Met1?) start_lost"


@pytest.mark.parametrize(
    ("start", "code", "new", "expected"),
    [
        ("CTG", 1, "CCG", "p.(Met1?) start_lost"),
        ("ACG", 1, "ACC", "p.(Met1?) start_lost"),
        ("GTG", 1, "GCG", "p.(Met1?) start_lost"),
        ("ATG", 1, "CTG", "p.(Met1?) start_lost"),
        ("GTG", 11, "ATG", "p.(Met1=) start_retained"),
        ("ATG", 11, "GTG", "p.(Met1?) start_retained"),
        ("ATG", 11, "ATT", "p.(Met1?) start_lost"),
        ("CCC", 1, "CTC", "p.(Pro1Leu) missense"),
    ],
)
def test_start_codons(tmp_path, reverse, start, code, new, expected):
    gene = Drawn(f"TTGAGA ({start} CGA CTC TAA) GGTT", reverse)
    gene.annotate(tmp_path, gene.genbank(transl_table=code))
    assert gene.named(f"AGA[{start}>{new}]").endswith(expected)


def test_a_fragment_has_no_start_codon(tmp_path, reverse):
    gene = Drawn("TTGAGA (CTG CGA CTC TAA) GGTT", reverse)
    text = gene.genbank().replace("(5..16)", "(5..>16)").replace(" 7..18", " <7..18")
    assert gene.annotate(tmp_path, text).named("AGAC[T>C]G") == "c.2T>C p.(Leu1Pro) missense"


@pytest.mark.parametrize("form", ["gff3", "gtf", "genbank"])
def test_a_stop_that_the_poly_a_tail_completes(tmp_path, reverse, form):
    gene = Drawn("TTGAGC [(ATA TGA CTC AAA TA)] CGGTTCC", reverse, "chrM")
    gene.annotate(tmp_path, getattr(gene, form)())
    assert gene.annotator.placed[0].transcript.protein == "MWLK*"
    assert gene.named("AAA[T>C]A") == "c.13T>C p.(Ter5GlnextTer?) stop_lost"
    assert gene.named("AAAT[A>G]") == "c.14A>G p.(Ter5TrpextTer?) stop_lost"
    assert gene.named("AAATA[C>T]") == "c.*1C>T downstream_gene"
    assert gene.named("CTC[AAA>]") == "c.10_12del p.(Lys4del) inframe_deletion"


@pytest.mark.parametrize("form", ["gff3", "gtf", "genbank"])
def test_selenocysteine(tmp_path, reverse, form, caplog):
    gene = Drawn("TTGAGC [(ATG CTC {TGA} AAA TGG TGA) CC] GGTT", reverse)
    gene.annotate(tmp_path, getattr(gene, form)())
    assert gene.named("CT[C>G]") == "c.6C>G p.(Leu2=) synonymous"
    assert gene.named("CTCTG[A>G]") == "c.9A>G p.(Sec3Trp) missense"
    assert gene.named("CTCT[G>A]") == "c.8G>A p.(Sec3Ter) stop_gained"
    assert gene.named("ATG[CTC>]") == "c.4_6del p.(Leu2del) inframe_deletion"
    assert not caplog.text


def test_an_unmarked_stop_is_read_through_but_not_named(tmp_path, reverse, caplog):
    gene = Drawn("TTGAGC (ATG CTC TGA AAA TGG TAA) GGTT", reverse)
    gene.annotate(tmp_path, gene.gff3())
    assert gene.named("CTCTG[A>G]") == "c.9A>G p.? coding_sequence"
    assert gene.named("AAAT[G>C]") == "c.14G>C p.(Trp5Ser) missense"
    assert "has a stop codon inside" in caplog.text


def test_a_gene_in_the_wrong_frame_has_no_protein_names(tmp_path, reverse, caplog):
    gene = Drawn("TTGAGC (CAT CTC TAG AAA TAA TGG) GGTT", reverse)
    assert gene.annotate(tmp_path, gene.gff3()).named("CATC[T>C]") == "c.5T>C coding_sequence"
    assert "protein changes are not named" in caplog.text


@pytest.mark.parametrize("form", ["gff3", "gtf", "genbank"])
def test_a_slip_inside_an_exon(tmp_path, reverse, form):
    back = Drawn("TT [GAGC (ATG TTA AAC) <GG GTT TGC TAA) GG] TT", reverse)
    back.annotate(tmp_path, getattr(back, form)())
    assert back.named("CGGG[T>C]") == "c.13T>C p.(Val5Ala) missense"
    assert back.named("AAA[C>G]") == "c.9C>G p.(Asn3_Arg4delinsLysGly) missense"
    assert back.named("AAA[C>]") == "c.9del p.? frameshift"
    ahead = Drawn("TT [GAGC (ATG TGC TCC) T (GAT GCC CAT TAA) GG] TT", reverse)
    ahead.annotate(tmp_path, getattr(ahead, form)())
    assert ahead.named("GATG[C>T]") == "c.15C>T p.(Ala5Val) missense"
    assert ahead.named("TCC[T>A]") == "c.10T>A p.? coding_sequence"


def test_a_slip_with_no_transcript_is_numbered_along_the_cds(tmp_path, reverse):
    back = Drawn("TTGAGC (ATG TTA AAC) <GG GTT TGC TAA) GGTT", reverse)
    assert back.annotate(tmp_path, back.genbank()).named("CGGG[T>C]") == (
        "c.14T>C p.(Val5Ala) missense"
    )
    ahead = Drawn("TTGAGC (ATG TGC TCC) T (GAT GCC CAT TAA) GGTT", reverse)
    assert ahead.annotate(tmp_path, ahead.gff3()).named("TCC[T>A]").endswith("p.? coding_sequence")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("GAC[CTCAGC>]", {"G": "p.(Leu4_Ser5del)", "p1": "p.?", "p2": "p.?"}),
        ("GAC[CTC>]", {"G": "p.(Leu4del)", "p1": "p.(Leu4del)"}),
        ("CTC[AGC>]", {"G": "p.(Ser5del)", "p2": "p.(Ser1del)"}),
        ("GACCTC[>GACCTC]", {"G": "p.(Asp3_Leu4dup)", "p1": "p.(Asp3_Leu4dup)"}),
        ("CTC[>TGG]AGC", {"G": "p.(Leu4_Ser5insTrp)", "p1": "p.?"}),
        (
            "GACC[TCA>GGT]",
            {"G": "p.(Leu4_Ser5delinsArgCys)", "p1": "p.(Leu4Arg)", "p2": "p.(Ser1Cys)"},
        ),
        ("GACC[TCAG>]", {"G": "p.(Leu4ProfsTer?)", "p1": "p.?", "p2": "p.?"}),
        ("AGCA[T>C]G", {"G": "p.(Met1?)", "p1": "p.(Met1?)"}),
        ("GTTTG[G>A]", {"G": "p.(Trp7Ter)", "p2": "p.(Trp3Ter)"}),
    ],
)
def test_edits_at_a_peptides_border(tmp_path, reverse, change, expected):
    gene = Drawn("TTGAGC (ATG CGA GAC CTC AGC GTT TGG TAA) GGTT", reverse)
    gene.annotate(tmp_path, gene.genbank(peptides=[("p1", (6, 18)), ("p2", (18, 27))]))
    found = gene.consequences(gene.edit(change))
    assert {one.gene: one.hgvs_p for one in found} == expected
    assert found[0].hgvs_p != "p.?"


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("TTTCAG[CAG>]CGT", "c.13-2_13del splice_region intron"),
        ("GGC[TGGGTAAGTCTCAT>TGGGTAAGTCTCATGGGTAAGTCTCAT]", "p.? splice_region intron"),
        ("GC[CACCATGAAAGGCTGGGTAA>]", "p.(Met1?) start_lost splice_donor intron"),
        ("TGG[>GGCTGG]GTAAG", "p.(Gly3_Trp4dup) inframe_insertion"),
    ],
)
def test_edits_at_splice_sites(tmp_path, reverse, change, expected):
    gene = Drawn(
        "TT [GCCACC (ATG AAA GGC TGG)] GTAAGTCTCATACTTTGCTTTCAGCAG [(CGT TCA TAA) GCC] AT", reverse
    )
    named = gene.annotate(tmp_path, gene.gff3()).named(change)
    assert set(expected.split()) <= set(named.split())


def test_a_duplication_over_a_whole_intron_is_spliced(tmp_path, reverse):
    intron = "GTAAGTCTCATACTTTGCTTTCAG"
    gene = Drawn(f"TT [GCC (ATG AAA GGC TGG)] {intron} [(CGT TCA CAT TAA) GCC] AT", reverse)
    named = gene.annotate(tmp_path, gene.gff3()).named(f"CGTTCA[>GGCTGG{intron}CGTTCA]")
    assert named == "c.7_18dup p.(Gly3_Ser6dup) inframe_insertion splice_region"


def test_distances(tmp_path, reverse):
    gene = Drawn(MESSENGER, reverse)
    gene.annotate(tmp_path, gene.gff3())
    changes = "TT[G>C]ACT", "GCC[A>T]CC", "ATGC[G>A]", "TAAG[C>T]", "GGA[C>T]"
    found = [gene.consequences(gene.edit(change))[0].distance for change in changes]
    assert found == ["4", "3", "", "2", "1"]
