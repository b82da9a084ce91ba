"""Aligned reads on large targets. Here windows and limits are small, so that the reads are few."""

import re

import pytest

import micado
from micado import InputError, Settings, SettingsError
from micado.assay import plan
from micado.assay import reference as reference_files
from micado.evidence import indexed_sample
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.sequence import reverse_complement
from micado.pipeline import findings
from micado.pipeline.explaining import Question, explain
from tests.pipeline.windows.conftest import SIZE
from tests.support.aligned import Aligned
from tests.support.builders import (
    Lab,
    body,
    deletion,
    dna,
    duplication,
    fasta,
    records,
    snv,
    table,
    vcf,
)
from tests.support.reports import Report


@pytest.fixture
def too_large(monkeypatch):
    """For one graph, so that the reference stays in its file."""
    monkeypatch.setattr(reference_files, "MAX_TARGET_BASES", 5000)


def person(lab):
    """Edits on, at and across the borders. One phase set runs through a whole window."""
    gene = lab.reference
    chain = [snv(gene, at) for at in range(1700, 4300, 130)]
    one = [*chain[::2], snv(gene, 1999), duplication(gene, 5980, 50), snv(gene, 7000)]
    other = [*chain[1::2], deletion(gene, 2000, 1), deletion(gene, 5900, 250), snv(gene, 7000)]
    Aligned(lab).add(20, *one).add(20, *other).write("S")
    return [normalised(gene, edit) for edit in {*one, *other}]


def cohort(lab):
    edits = snv(lab.reference, 3999), deletion(lab.reference, 5990, 30)
    Aligned(lab).add(30).add(15, *edits).write("tumour")
    for number in range(3):
        Aligned(lab).add(25).write(f"wt{number}")
    return edits


def test_a_windows_border_changes_no_record_and_no_phase_set(lab, monkeypatch):
    edits = person(lab)
    assert set(lab.call(ploidy=2)["S"]) == set(map(lab.allele, edits))
    expected, found = body(lab.vcf), records(lab.vcf)
    chain = {record.samples[0]["PS"] for record in found.values() if record.pos < 4300}
    assert chain == {1701}
    for size, threads in (1000, 2), (100_000, 1):
        monkeypatch.setattr(plan, "WINDOW", size)
        lab.call(ploidy=2, threads=threads)
        assert body(lab.vcf) == expected


def test_a_cohorts_noise_and_thresholds_are_those_of_the_whole_run(lab, monkeypatch):
    edits = cohort(lab)
    tables = {name: lab.folder / f"{name}.tsv" for name in ("table", "haplotypes")}
    assert lab.call(tables, all_candidates=True).keys() == {"tumour"}
    assert [(call.position, call.ref, call.alt) for call in lab.result.calls] == [
        lab.allele(edit) for edit in edits
    ]
    expected = body(lab.vcf), [path.read_text() for path in tables.values()]
    monkeypatch.setattr(plan, "WINDOW", 100_000)
    lab.call(tables, all_candidates=True)
    assert (body(lab.vcf), [path.read_text() for path in tables.values()]) == expected


@pytest.mark.usefixtures("too_large")
@pytest.mark.parametrize("ending", ["bam", "cram"])
def test_every_read_is_counted_once_on_a_reference_that_stays_in_its_file(lab, ending):
    edit = snv(lab.reference, 4000)
    reads = Aligned(lab).add(15, edit).add(15)
    reads.write("S", ending)
    (lab.folder / "reference.fa.fai").unlink(missing_ok=True)
    assert set(lab.call({"qc": lab.folder / "qc.tsv"})["S"]) == {lab.allele(edit)}
    assert sum(lab.result.reads["S"].values()) == len(reads)
    rows = table((lab.folder / "qc.tsv").read_text())
    assert [row["amplicon"] for row in rows] == [
        f"gene:{n + 1}-{n + 2000}" for n in range(0, SIZE, 2000)
    ]
    assert not (lab.folder / "reference.fa.fai").exists()


def test_evidence_of_regions_gives_the_records_of_one_run(lab):
    person(lab)
    lab.call(ploidy=2)
    expected, files = body(lab.vcf), [lab.folder / f"{n}.evidence" for n in range(2)]
    for path, region in zip(files, ["gene:1-2,000", "gene:2001-9000"], strict=True):
        micado.scan(lab.fasta, lab.reads, path, Settings(regions=[region], threads=1))
    lab.call(reads=files, ploidy=2)
    assert body(lab.vcf) == expected
    with pytest.raises(InputError, match=r"0\.evidence: .* leaves out gene:2001-4000"):
        lab.call(reads=files[:1])
    with pytest.raises(InputError, match=r"0\.evidence: it was scanned with --kmer-size 16"):
        lab.call(reads=files, kmer_size=20)
    with pytest.raises(InputError, match="--junctions needs one graph"):
        lab.call({"junctions": lab.folder / "junctions.tsv"}, reads=files)
    fasta(lab.fasta, gene=apply_edits(lab.reference, [snv(lab.reference, 7777)]))
    with pytest.raises(InputError, match=r"1\.evidence: it was scanned with another --reference"):
        lab.call(reads=files)
    files[0].write_bytes(files[0].read_bytes()[:-1])
    with pytest.raises(InputError, match=r"0\.evidence: the evidence file is damaged"):
        lab.call(reads=files)


def test_unaligned_reads_and_their_evidence_join_a_run_by_windows(lab):
    edits = snv(lab.reference, 1999), Edit(4001, "", dna(30, 3))
    Aligned(lab).add(25).write("aligned")
    mutant = apply_edits(lab.reference, edits)
    lab.write_pairs("raw", lab.fragments([mutant, lab.reference], 60))
    raw = sorted(lab.reads.glob("raw*"))
    lab.call(reads=raw, ploidy=2)
    alone = [lab.cell(edit, "raw")["AD"] for edit in edits], lab.result.reads["raw"]
    micado.scan(lab.fasta, raw, lab.folder / "raw.evidence")
    for reads in ([lab.reads], [lab.reads / "aligned.bam", lab.folder / "raw.evidence"]):
        assert lab.call(reads=reads, ploidy=2).keys() == {"raw"}
        assert ([lab.cell(edit, "raw")["AD"] for edit in edits], lab.result.reads["raw"]) == alone


def test_reads_of_a_repeats_other_copy_make_no_call_and_the_stretch_is_listed(lab):
    copy = apply_edits(lab.reference[3000:4000], [snv(lab.reference[3000:], 500)])
    reads = Aligned(lab).add(45).add(90, span=(3000, 4000), source=copy, quality=0)
    reads.write("S")
    assert lab.call() == {}
    assert "S (gene:3001-4000)" in lab.warning("low mapping quality")
    assert "##micado_skipped=S gene:3001-4000 low_mapping_quality\n" in lab.vcf.read_text()
    assert sum(lab.result.reads["S"].values()) == len(reads)


def test_two_copies_in_one_window_keep_their_own_reads(tmp_path):
    repeat = dna(400, 1)
    lab = Lab(tmp_path, dna(1000, 2) + repeat + dna(300, 3) + repeat + dna(1000, 4))
    edit = snv(lab.reference, 1900)
    Aligned(lab).add(30, edit).write("S")
    assert lab.call(ploidy=2) == {"S": {lab.allele(edit): 1}}


def test_a_pile_is_skipped_and_is_not_called_wild_type(lab, monkeypatch):
    monkeypatch.setattr(indexed_sample, "_PILE_READS", 1500)
    monkeypatch.setattr(indexed_sample, "_PILE_FACTOR", 1)
    reads = Aligned(lab).add(80).add(400, span=(3100, 3900))
    reads.write("S")
    hotspot = snv(lab.reference, 3500)
    position, ref, alt = lab.allele(hotspot)
    lab.call(force=vcf(lab.folder / "force.vcf", ("gene", position, "hot", ref, alt)))
    assert lab.cell(hotspot, "S")["GT"] == (None, None)
    assert "S (gene:3001-4000)" in lab.warning("pile up")
    assert lab.result.results == {"S": "incomplete"}
    assert sum(lab.result.reads["S"].values()) == len(reads)


@pytest.mark.usefixtures("too_large")
def test_a_large_panel_on_several_contigs_with_a_normal(lab):
    other = dna(3000, 7)
    contigs = {"gene": lab.reference, "chr2": other, "chr3": dna(500, 8)}
    fasta(lab.fasta, **contigs)
    del contigs["chr3"]
    spans = [("gene", at, at + 150) for at in range(300, 4000, 500)]
    spans += [("gene", 4500, 7500), ("2", 1000, 1200), ("chr3", 100, 200)]
    bed = lab.folder / "panel.bed"
    bed.write_text("".join("{}\t{}\t{}\n".format(*span) for span in spans))
    inherited, somatic, outside = (snv(lab.reference, at) for at in (850, 6000, 1100))
    for name, edits in ("normal", []), ("tumour", [somatic, outside]):
        reads = Aligned(lab, contigs).add(25, inherited, *edits).add(25)
        reads.add(30, *[snv(other, 1100)][: len(edits)], contig="chr2").write(name)
    lab.call(targets=bed, normal="normal")
    calls = [(call.sample, call.contig, call.position) for call in lab.result.calls]
    assert calls == [("tumour", "gene", 6001), ("tumour", "chr2", 1101)]
    assert list(lab.record(inherited).filter) == ["germline"]
    assert lab.cell(inherited, "normal")["DP"] == pytest.approx(48, abs=15)
    assert "chr3:1-300" in lab.warning("lacks the contig")


def gene_on_reverse_strand(lab):
    codons = "".join(["GCT", "AAA", "GAT", "CGT"] * 50)
    coding = "ATG" + codons + "TAA"
    gene = lab.reference[:3700] + reverse_complement(coding) + lab.reference[3700 + len(coding) :]
    lab.reference = gene
    fasta(lab.fasta, gene=gene)
    place = f"gene\t.\t{{}}\t3701\t{3700 + len(coding)}\t.\t-\t0\t{{}}\n"
    gff = lab.folder / "genes.gff3"
    gff.write_text(
        place.format("mRNA", "ID=T1;gene=ABC") + place.format("CDS", "Parent=T1;gene=ABC")
    )
    # The first base of the fifth codon, CGT, which lies in the next window.
    return gff, Edit(3700 + len(coding) - 13, "G", "A")


@pytest.mark.usefixtures("too_large")
def test_annotation_known_alleles_the_report_and_explain_work_by_windows(lab):
    gff, edit = gene_on_reverse_strand(lab)
    known = snv(lab.reference, 2000)
    Aligned(lab).add(25, edit, known).add(25).write("S")
    (lab.folder / "hot.tsv").write_text("gene\tchange\tclass\nABC\tR5C\tbad\n")
    position, ref, alt = lab.allele(known)
    options = {
        "annotation": gff,
        "catalogs": [lab.folder / "hot.tsv"],
        "known": vcf(lab.folder / "known.vcf", ("gene", position, "rs1", ref, alt)),
    }
    lab.call({"report": lab.folder / "report.html"}, **options)
    (call,) = lab.result.calls
    assert (call.gene, call.hgvs_c, call.hgvs_p) == ("ABC", "c.13C>T", "p.(Arg5Cys)")
    assert call.catalog["class"] == "bad"
    assert (lab.record(known).id, list(lab.record(known).filter)) == ("rs1", ["known"])
    page = (lab.folder / "report.html").read_text()
    assert "Arg5Cys" in page
    assert re.search(r"for     →.*<mark>A</mark>", page)
    text = lab.explain(edit, "S", **options)
    assert f"{call.reads} of {call.depth}" in text
    assert f"p {call.p_value:.3g}" in text
    question = Question(lab.fasta, [lab.reads], Settings(threads=1, **options), "S", "R5C")
    assert f"gene:{call.position} G>A: called" in explain(question)


def test_thousands_of_calls_wait_in_a_file_and_the_report_says_what_it_leaves_out(lab, monkeypatch):
    edits = person(lab)
    lab.call(ploidy=2)
    expected = lab.result.calls
    monkeypatch.setattr(findings, "_FEATURED", 5)
    monkeypatch.setattr(findings, "_FEWEST_FEATURED", 5)
    report = Report(lab, ploidy=2)
    assert f"{len(edits)} mutations were called; 5 are shown." in report.page("S")
    assert f"<b>{len(edits)}</b> calls, 5 shown" in report.html
    assert f"{len(edits)} calls" in report.section("results")
    assert "Only the calls that this report shows" in report.section("mutations")
    assert any(f"{call.position} {call.ref}>" in report.section("calls") for call in expected[10:])
    calls = lab.result.calls
    assert (list(calls), calls[-1], calls[3:9]) == (expected, expected[-1], expected[3:9])
    assert lab.warning(f"The report shows 5 of {len(edits)} calls")


def test_a_region_has_the_records_that_lie_in_it(lab):
    person(lab)
    lab.call(ploidy=2)
    wanted = [at for at, _, _ in records(lab.vcf) if 2000 <= at <= 2500 or at >= 7000]
    lab.call(ploidy=2, regions=["gene:2000-2300", "gene:2200-2500", "gene:7000-99999"])
    assert [at for at, _, _ in records(lab.vcf)] == wanted


def test_a_region_of_one_graph(tmp_path):
    lab = Lab(tmp_path)
    inside, outside = snv(lab.reference, 100), snv(lab.reference, 300)
    lab.add("S", (0.5, inside, outside), depth=100)
    assert set(lab.call(regions=["gene:50-150"])["S"]) == {lab.allele(inside)}
    qc, primers = lab.folder / "qc.tsv", lab.primers((0, 240), (260, 500))
    lab.call({"qc": qc}, regions=["gene:50-150"], primers=primers)
    assert [row["amplicon"] for row in table(qc.read_text())] == ["A0"]


@pytest.mark.usefixtures("too_large")
def test_unaligned_reads_on_too_large_a_reference_need_a_region(lab):
    edit = snv(lab.reference, 3200)
    lab.write("S", [apply_edits(lab.reference, [edit])[3000:3400]] * 40)
    with pytest.raises(InputError, match=r"which .*S\.fastq is not\. Align, sort and index"):
        lab.call()
    assert set(lab.call(regions=["gene:3001-3400"])["S"]) == {lab.allele(edit)}


@pytest.mark.parametrize(
    ("region", "error", "words"),
    [
        ("chr9", InputError, "chr9 is not in"),
        ("gene:500", SettingsError, "CONTIG:START-END"),
        ("gene:0-5", SettingsError, "begin from 1 to 8,000"),
        ("gene:9-5", SettingsError, "must run forwards"),
        ("gene:9000-9500", SettingsError, "begin from 1 to 8,000"),
    ],
)
def test_wrong_regions_are_refused(lab, region, error, words):
    with pytest.raises(error, match=words):
        lab.call(regions=[region])
