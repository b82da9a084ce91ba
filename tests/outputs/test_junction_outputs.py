"""Junctions in the table, the VCF, the report and evidence files, with and without genes."""

import re
import subprocess

import pysam
import pytest

import micado
from micado.model.sequence import reverse_complement
from tests.support.builders import ROOT, body, dna, fasta, run, snv, table
from tests.support.panels import FOREIGN, A, B, Panel
from tests.support.reports import Report

COLUMNS = "sample type contig1 position1 strand1 contig2 position2 strand2 inserted reads pairs "
COLUMNS += "fraction p_value sequence"
INSERTED = "CTAGG"


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    panel, back = Panel(tmp_path_factory.mktemp("junctions")), reverse_complement
    changed = A[:200] + snv(A, 200).alt + A[201:]
    panel.shear("a <b>", (A[:400] + B[302:], 60), (changed, 60), (B, 60))
    panel.shear("heads", (A[:400] + INSERTED + back(B[:302]), 60))
    panel.shear("tails", (back(A[400:]) + INSERTED + B[302:], 60))
    panel.shear("unknown", (FOREIGN[:400] + B[302:], 60))
    panel.shear("wild", (A, 100), (B, 100))
    return panel


def breakends(path):
    with pysam.VariantFile(str(path)) as file:
        return {record.id: record for record in file if "SVTYPE" in record.info}


def test_the_command_writes_the_table_and_sums_it_up(panel, tmp_path):
    done = run("call", "-r", panel.fasta, "--junctions", tmp_path / "j.csv", panel.reads)
    lines = (tmp_path / "j.csv").read_text("utf-8-sig").splitlines()
    assert lines[0].split(",")[:14] == COLUMNS.split()
    assert lines[1].startswith("a <b>,fusion,A,400,+,B,303,+,,")
    assert "gene1" not in lines[0]
    assert "Junctions: 3 fusion, 1 unknown_partner, in a <b>, heads" in done.stderr


def test_breakends_follow_the_specification(panel):
    panel.junctions()
    found, turned = breakends(panel.vcf), reverse_complement(INSERTED)
    assert {
        (record.chrom, record.pos, record.alts[0])
        for record in found.values()
        if "MATEID" in record.info
    } == {
        ("A", 400, f"{A[399]}[B:303["),
        ("B", 303, f"]A:400]{B[302]}"),
        ("A", 400, f"{A[399]}{INSERTED}]B:302]"),
        ("B", 302, f"{B[301]}{turned}]A:400]"),
        ("A", 401, f"[B:303[{turned}{A[400]}"),
        ("B", 303, f"[A:401[{INSERTED}{B[302]}"),
    }
    for record in found.values():
        assert record.ref == {"A": A, "B": B}[record.chrom][record.pos - 1]
        assert (
            [cell["GT"] for cell in record.samples.values()].count((0, 1)) == record.info["NC"] == 1
        )
        if "MATEID" in record.info:
            assert found[record.info["MATEID"][0]].info["MATEID"] == (record.id,)
        else:
            assert record.alts[0][0] == "."
            assert (FOREIGN[:400] + B[302]).endswith(record.alts[0][1:])


@pytest.mark.parametrize("ploidy", [None, 2])
def test_every_format_has_the_same_sorted_records(panel, tmp_path, program, ploidy):
    texts = []
    for name in ("a.vcf", "a.vcf.gz", "a.bcf"):
        outputs = micado.Outputs(vcf=tmp_path / name, junctions=tmp_path / "j.tsv")
        micado.call(panel.fasta, panel.reads, micado.Settings(threads=1, ploidy=ploidy), outputs)
        for verb in (["view"], ["norm", "-c", "w", "-f", panel.fasta], ["sort"]):
            command = [program("bcftools"), *verb, tmp_path / name]
            text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            lines = [line for line in text.splitlines() if line[0] != "#"]
            texts.append(sorted(lines, key=lambda line: (line.split("\t")[:2], line)))
    assert len(texts[0]) == 8
    assert all(text == texts[0] for text in texts)
    places = [line.split("\t")[:2] for line in body(tmp_path / "a.vcf")[1:]]
    assert places == sorted(places)


def test_without_the_option_the_vcf_is_as_before(panel):
    panel.junctions()
    with_them = [line for line in body(panel.vcf) if "SVTYPE=BND" not in line]
    panel.call()
    assert body(panel.vcf) == with_them
    assert not re.search("SVTYPE|MATEID|joined|paralogue", panel.vcf.read_text())
    assert panel.result.junctions is None


def test_a_vcf_with_breakends_can_be_read_again(panel, tmp_path):
    panel.junctions()
    earlier = panel.vcf.rename(tmp_path / "earlier.vcf")
    assert panel.call(force=earlier).keys() == {"a <b>"}
    assert "1.000" in run("evaluate", "-r", panel.fasta, "--truth", earlier, earlier).stdout


def test_the_report_calls_no_carrier_negative(panel):
    report = Report(panel, {"junctions": panel.table})
    assert "a <b> fusion A:400 (+) B:303 (+)" in report.section("junctions")
    assert "a <b>" not in report.html
    assert "unknown positive ?::B at 100%" in report.section("results")
    assert "Positive. No small mutation was called. 1 junction was found." in report.page("heads")
    assert "5 bases inserted" in report.page("heads")
    assert "regions tested, and no fusion or other junction." in report.page("wild")
    assert 'id="junctions"' not in Report(panel).html


def test_evidence_files_carry_them(panel, tmp_path):
    panel.junctions(all_candidates=True)
    from_reads = panel.table.read_text(), panel.vcf.read_text()
    for number, first in enumerate(sorted(panel.reads.glob("*_R1.fastq"))):
        both = [first, first.with_name(first.name.replace("_R1", "_R2"))]
        micado.scan(panel.fasta, both, tmp_path / f"{number}.evidence")
    assert len(panel.junctions(reads=[tmp_path], all_candidates=True)) >= 4
    assert (panel.table.read_text(), panel.vcf.read_text()) == from_reads


def test_older_evidence_opens_and_is_not_called_negative(tmp_path):
    folder, outputs = (
        ROOT / "tests" / "evidence" / "fixtures" / "version1",
        {"junctions": tmp_path / "j.tsv"},
    )
    reference = fasta(tmp_path / "gene.fa", gene=dna(500))
    before = micado.call(reference, folder, micado.Settings(threads=1))
    after = micado.call(reference, folder, micado.Settings(threads=1), micado.Outputs(**outputs))
    assert after.calls == before.calls
    assert "negative" in before.results.values()
    assert "negative" not in after.results.values()
    assert any("No junctions can be sought in a, b" in warning for warning in after.warnings)


def gene_rows(contig, name, strand, exons, coding):
    def row(kind, span, attributes, phase="."):
        return (
            f"{contig}\t.\t{kind}\t{span[0] + 1}\t{span[1]}\t.\t{strand}\t{phase}\t{attributes}\n"
        )

    whole = exons[0][0], exons[-1][1]
    rows = [row("gene", whole, f"ID={name};Name={name}")]
    rows += [row("mRNA", whole, f"ID={name}.1;Parent={name}")]
    rows += [row("exon", span, f"Parent={name}.1") for span in exons]
    return "".join(rows + [row("CDS", span, f"Parent={name}.1", 0) for span in coding])


def open_frame(codons, seed):
    sense = [
        codon for codon in re.findall("...", dna(6 * codons, seed)) if codon not in "TAA TAG TGA"
    ]
    return "ATG" + "".join(sense[: codons - 2]) + "TAA"


def test_genes_exons_and_frame_on_transcripts(tmp_path):
    one, other = open_frame(300, 1), open_frame(300, 2)
    other = other[:300] + one[450:453] + other[303:]  # the two exons begin alike
    panel, genes = Panel(tmp_path, A=one, B=other), tmp_path / "genes.gff3"
    borders = {"A": [(0, 200), (200, 450), (450, 900)], "B": [(0, 300), (300, 601), (601, 900)]}
    genes.write_text("".join(gene_rows(c, f"G{c}", "+", e, e) for c, e in borders.items()))
    panel.shear("in frame", (one[:450] + other[300:], 40))
    panel.shear("shifted", (one[:450] + other[601:], 40))
    panel.shear("skips", (one[:200] + one[450:], 40))
    panel.junctions(annotation=genes)
    names = "gene1", "exon1", "gene2", "exon2", "in_frame"
    assert [" ".join(row[name] for name in names) for row in panel.rows] == [
        "GA 2 GB 2 yes",
        "GA 2 GB 3 no",
        "GA 1 GA 3 no",
    ]
    assert int(panel.rows[0]["position1"]) >= 453


@pytest.mark.parametrize("strand", "+-")
def test_genes_on_a_genome_decide_the_type_and_the_5_prime_side(tmp_path, strand):
    one, other, spacer = open_frame(200, 1), open_frame(200, 2), dna(300, 5)
    introns = ["GT" + dna(396, seed) + "AG" for seed in (6, 7)]
    genome = spacer + one[:300] + introns[0] + one[300:] + A
    genome += other[:300] + introns[1] + other[300:] + B
    exons = {"ONE": [(300, 600), (1000, 1300)], "OTHER": [(2200, 2500), (2900, 3200)]}
    if strand == "-":
        flipped = {
            gene: [(4100 - e, 4100 - s) for s, e in spans[::-1]] for gene, spans in exons.items()
        }
        exons = flipped
    panel = Panel(tmp_path, chr1=genome if strand == "+" else reverse_complement(genome))
    genes = tmp_path / "genes.gff3"
    genes.write_text("".join(gene_rows("chr1", gene, strand, e, e) for gene, e in exons.items()))
    panel.shear("dna", (genome[400:790] + genome[2710:3100], 40))
    panel.shear("rna", (one[:300] + other[300:], 40), (one, 40), (other, 40))
    panel.junctions(annotation=genes)
    names = "sample", "type", "strand1", "gene1", "exon1", "gene2", "exon2", "in_frame"
    assert [" ".join(row[name] for name in names) for row in panel.rows] == [
        f"dna fusion {strand} ONE intron 1 OTHER intron 1 yes",
        f"rna fusion {strand} ONE 1 OTHER 2 yes",
    ]
    assert 0.3 < float(panel.rows[1]["fraction"]) < 0.7
    assert panel.rows[1]["sequence"] in one[:300] + other[300:]


def test_on_a_genome_a_called_deletion_stays_an_allele_and_an_intron_does_not(tmp_path):
    intron = "GT" + dna(196, 6) + "AG"
    locus = A + B[:200] + intron + B[200:400] + "GT" + B[400:]
    panel, targets = Panel(tmp_path, chr1=locus + dna(60_000)), tmp_path / "targets.bed"
    targets.write_text("chr1\t100\t2100\n")
    panel.shear("deleted", (A[:400] + A[546:], 40))
    panel.shear("spliced", (B[:400], 40))
    panel.shear("twice", (locus[1100:1500] + locus[1300:1700], 40))
    found = [row.split()[:2] for row in panel.junctions(targets=targets)]
    assert found == [["spliced", "splice"], ["twice", "duplication"]]
    assert "deleted" in {call.sample for call in panel.result.calls}


def test_all_nine_real_fusions_are_found_and_no_other(real, tmp_path):
    folder, path = real / "fusions", tmp_path / "j.tsv"
    expected = [(354, 1092), (806, 5758), (1112, 534), (1114, 514), (1284, 1909), (1323, 2370)]
    expected += [(1903, 4080), (2380, 483), (3551, 1202)]
    for reference in ("partners.fa", "transcripts.fa.gz"):
        reads, outputs = sorted(folder.glob("spikein*")), micado.Outputs(junctions=path)
        found = micado.call(folder / reference, reads, outputs=outputs).junctions
        assert sorted((junction.position1, junction.position2) for junction in found) == expected
        assert {(junction.type, junction.strand1, junction.strand2) for junction in found} == {
            ("fusion", "+", "+")
        }
        assert len(table(path.read_text())) == 9


def test_a_real_partial_tandem_duplication(real, tmp_path):
    folder, outputs = real / "fusions", micado.Outputs(junctions=tmp_path / "j.tsv")
    found = micado.call(folder / "kmt2a.fa", sorted(folder.glob("eol1*")), outputs=outputs)
    best = max(found.junctions, key=lambda junction: junction.reads)
    assert (best.type, best.position1, best.position2) == ("duplication", 4111, 458)


def test_real_joined_amplicons_give_none(real, tmp_path):
    folder, outputs = real / "malaria-nanopore", micado.Outputs(junctions=tmp_path / "j.tsv")
    found = micado.call(folder / "reference_3D7.fasta", folder / "reads", outputs=outputs)
    assert found.junctions == []
