"""What the report says of a sample, and of its run."""

import json
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import micado
from micado.annotation.transcripts import on_other_strand
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from micado.outputs.explanation import percent
from micado.outputs.report.figures import spread
from tests.support.builders import Lab, deletion, dna, run, snv, table, vcf
from tests.support.genes import Drawn
from tests.support.libraries import amplicon, tagged, write_tagged
from tests.support.reports import Report


def listing(lab, name, **edits):
    rows = [("gene", *lab.allele(edit), label) for label, edit in edits.items()]
    return vcf(lab.folder / name, *((c, at, label, ref, alt) for c, at, ref, alt, label in rows))


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("pages") / "run 42", dna(200) + "ACCCCCCT" + dna(200, 1))
    bases = lab.reference
    lab.hot, lab.cold, lab.slippage = snv(bases, 100), snv(bases, 350), deletion(bases, 201, 1)
    lab.add_wild_types(3, depth=300)
    lab.add("mutant", (0.3, lab.hot), (0.6, lab.slippage), depth=300)
    lab.add("cut", depth=300, template=bases[:300])
    one_sided = [apply_edits(bases, [snv(bases, 150)])] * 100 + [bases] * 100
    lab.write("strand", one_sided + [reverse_complement(bases)] * 200)
    force = listing(lab, "hotspots.vcf", HOT=lab.hot, COLD=lab.cold)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOURCE_DATE_EPOCH", "1709251200")
        outputs = {name: lab.folder / f"{name}.tsv" for name in ("qc", "table")}
        lab.report = Report(lab, outputs, force=force)
    return lab


def test_the_run_and_its_date_are_on_each_page_and_in_no_other_file(cohort):
    for sample in cohort.result.results:
        assert "Run run 42, analysed on 2024-03-01" in cohort.report.page(sample)
    for name in ("calls.vcf", "qc.tsv", "table.tsv"):
        assert not re.search("2024-?03-?01", (cohort.folder / name).read_text())


def test_a_negative_says_down_to_which_fraction(cohort):
    (row,) = (
        row for row in table((cohort.folder / "qc.tsv").read_text()) if row["sample"] == "wt0"
    )
    page = cohort.report.page("wt0")
    assert "Negative. No mutation was found" in page
    assert f"down to {percent(float(row['weakest_fraction']))} of the reads" in page


def test_what_could_not_be_tested_is_given_to_the_base(cohort):
    page = cohort.report.page("cut")
    assert "This is not a negative result" in page
    assert "Under 38 reads at gene:299-406, in amplicon gene." in page
    assert "Too few reads at 1 hotspot: COLD." in page
    assert "sought down to" not in page


def test_a_filtered_allele_has_its_reason_in_words(cohort):
    page = cohort.report.page("strand")
    assert "1 filtered allele needs review" in page
    assert re.search(r"gene:151 \w>\w review 25% 100 of 400 It is almost only on one strand", page)
    assert "only on one strand" not in cohort.report.page("wt0")


def test_a_hotspot_has_the_depth_and_the_limit_that_explain_gives(cohort):
    cell = cohort.cell(cohort.hot, "wt0")
    limit = re.search(r"weakest callable (\S+)", cohort.explain(cohort.hot, "wt0"))[1]
    assert f"HOT {cell['DP']} {cell['AD'][1]} {limit} not found" in cohort.report.page("wt0")
    assert re.search(r"HOT \d+ \d+ \S+ called", cohort.report.page("mutant"))
    assert "COLD 0 0 none not tested" in cohort.report.page("cut")


def test_noise_that_passes_in_some_sample_says_so(cohort):
    noise = cohort.report.section("noise")
    assert "gene:201 AC>A Called as a true mutation in mutant" in noise
    assert noise.count("Called as") == 1


def test_one_of_a_thing_is_singular(lab):
    lab.add("S", (0.4, snv(lab.reference, 100)), depth=100)
    report = Report(lab)
    assert "1 sample 1 call 1 positive" in report.section("overview")
    assert not re.search(r"\b1 (call|sample|mutation|warning)s|run of 1 ", report.html)


def test_catalogued_and_inherited_alleles_of_a_tumour_are_listed(lab):
    listed, plain = snv(lab.reference, 100), snv(lab.reference, 200)
    lab.add("T", (0.5, listed, plain), depth=200)
    lab.add("N", (0.5, listed, plain), depth=200)
    report = Report(lab, normal="N", catalogs=listing(lab, "catalogue.vcf", BRCA=listed))
    page = report.page("T")
    assert re.search(r"gene:101 \w>\w 50% \d+ of \d+ The matched normal has it too.*BRCA", page)
    assert re.search(r"gene:201 \w>\w at 50% The matched normal has it too", page)
    assert "1 sample + 1 normal 0 calls" in report.section("overview")
    assert "N matched normal good depth Normal of T" in report.section("results")


@pytest.mark.parametrize("reverse", [False, True])
def test_exons_and_codons_on_either_strand(tmp_path, reverse):
    rng = np.random.default_rng(0)
    sense = ["GCT", "GAA", "TTC", "CCG", "AGT", "CAT", "AAG", "TGG", "GTC", "ACA"]
    first, second = ("".join(rng.choice(sense, 30)) for _ in range(2))
    drawing = f"{dna(50)} [(ATG {first}]) GT{dna(96)}AG [({second} TAA)] {dna(50, 1)}"
    gene = Drawn(drawing, reverse, "gene")
    lab = Lab(tmp_path, gene.sequence)
    (tmp_path / "genes.gff3").write_text(gene.gff3())
    (tmp_path / "genes.csv").write_text(f"variant,note\nc.100{second[6]}>{snv(second, 6).alt},x\n")
    start, end = gene.span(160, 383)
    (tmp_path / "targets.bed").write_text(f"gene\t{start}\t{end}\n")
    intronic, coding = (snv(gene.text, at) for at in (200, 249))
    if reverse:
        intronic, coding = (on_other_strand(edit, len(gene.text)) for edit in (intronic, coding))
    lab.add("S", (0.4, intronic), (0.4, coding), depth=100)
    report = Report(
        lab,
        {"table": tmp_path / "calls.tsv"},
        annotation=tmp_path / "genes.gff3",
        targets=tmp_path / "targets.bed",
        catalogs=tmp_path / "genes.csv",
    )
    rows = table((tmp_path / "calls.tsv").read_text())
    assert list(rows[0])[-4:] == ["itd_length", "catalog", "note", "exon"]
    assert {(row["transcript"], row["exon"]) for row in rows} == {("T", "intron 1"), ("T", "2")}
    assert {call.exon for call in lab.result.calls} == {"intron 1", "2"}
    assert "G (T), exon 2; codons 32-62" in report.page("S")
    assert re.search(r"T:c.100\w>\w, exon 2", report.page("S"))


def test_the_picture_of_a_tagged_call_is_of_the_molecules_that_were_tested(lab):
    edit = snv(lab.reference, 40)
    for name, carriers in ("S", 10), ("a", 0), ("b", 0), ("c", 0):
        confirmed = tagged(lab, amplicon(lab, 500, (carriers, edit)), 14)
        lone = tagged(lab, amplicon(lab, 300, (12, edit)), 14)
        write_tagged(lab, name, confirmed * 2 + lone)
    report = Report(lab, read_structure="14M+T +T")
    (call,) = json.loads(re.search(r'application/json">(.*?)</script>', report.html)[1])["calls"]
    assert "of 800 molecules, tested on the 500 with a second copy" in call["summary"]
    assert call["tested"] == 10 / 500
    assert max(call["null"]) < call["limit"] <= call["tested"]
    assert "Molecules" in report.section("calls")
    assert "of the molecules" in report.page("a")


def test_a_sample_given_as_evidence_has_no_reads_to_show(lab):
    reads = lab.add("S", (0.4, Edit(100, lab.reference[100:103], "")), depth=100)
    micado.scan(lab.fasta, reads, lab.folder / "S.evidence")
    assert "No reads can be shown" in Report(lab, reads=[lab.folder / "S.evidence"]).page("S")


def test_a_quiet_run_keeps_its_warnings_in_the_report(lab):
    lab.add("S", depth=10)
    path = lab.folder / "report.html"
    assert run("call", "-q", "-r", lab.fasta, "--report", path, lab.reads).stderr == ""
    assert "Depth falls below 30" in path.read_text()


def test_a_stated_date_must_be_one(lab, monkeypatch):
    lab.add("S", depth=10)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "yesterday")
    with pytest.raises(micado.SettingsError, match="SOURCE_DATE_EPOCH is 'yesterday'"):
        Report(lab)


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.01, 0.16)), max_size=6))
def test_spread_labels_keep_their_order_and_their_distance(labels):
    centres, widths = ([label[n] for label in sorted(labels)] for n in (0, 1))
    edges = [0.0]
    for centre, width in zip(spread(centres, widths), widths, strict=True):
        edges += centre - width / 2, centre + width / 2
    assert (np.diff([*edges, 1.0]) > -1e-9).all()
