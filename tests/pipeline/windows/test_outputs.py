"""Every output can be had from any plan, and none of them changes a call."""

import itertools

import numpy as np
import pysam
import pytest

from micado import Settings
from micado.assay import plan
from micado.assay import reference as reference_files
from micado.model.edit import Edit, apply_edits
from micado.pipeline import assay
from micado.pipeline.explaining import Question, explain
from tests.pipeline.windows.conftest import SIZE
from tests.support.aligned import Aligned
from tests.support.builders import Lab, body, deletion, dna, snv, table

OUTPUTS = {
    "table": "calls.tsv",
    "qc": "qc.tsv",
    "haplotypes": "haplotypes.tsv",
    "consensus": "consensus.fa",
    "depth": "depth.tsv",
    "bam": "igv",
    "junctions": "junctions.tsv",
    "report": "report.html",
}


def outputs(lab, *names):
    return {name: lab.folder / OUTPUTS[name] for name in names}


def sequences(path):
    records = (record.partition("\n") for record in path.read_text().split(">")[1:])
    return {title: lines.replace("\n", "") for title, _, lines in records}


def random_edits(lab, count):
    edits = []
    for at in lab.rng.choice(np.arange(400, SIZE - 400, 200), count, replace=False).tolist():
        size = int(lab.rng.integers(1, 30))
        kinds = (
            snv(lab.reference, at),
            deletion(lab.reference, at, size),
            Edit(at, "", dna(size, at)),
        )
        edits.append(kinds[lab.rng.integers(3)])
    return edits


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("is_cut", [True, False], ids=["many windows", "one window"])
def test_no_output_changes_a_record_or_another_output(tmp_path, monkeypatch, seed, is_cut):
    if not is_cut:
        monkeypatch.setattr(assay, "ONE_GRAPH", SIZE)
    # A repeat, in which the aligner's position tells what the reads' own bases cannot.
    repeat, unique = dna(200, 99), dna(SIZE - 400, seed)
    lab = Lab(
        tmp_path, unique[:2500] + repeat + unique[2500:3000] + repeat + unique[3000:], seed=seed
    )
    Aligned(lab).add(10, snv(lab.reference, 2600), *random_edits(lab, 6)).add(12).write("indexed")
    mutant = apply_edits(lab.reference, sorted(random_edits(lab, 4)))
    lab.write_pairs("streamed", lab.fragments([mutant, lab.reference], 20))
    settings = {"ploidy": 2} if seed else {"all_candidates": True}

    assert lab.call(**settings).keys() == {"indexed", "streamed"}
    expected = body(lab.vcf), lab.result.calls, lab.result.reads, lab.result.results
    order, written = lab.rng.permutation(list(OUTPUTS)).tolist(), {}
    for chosen in order[:4], order[4:], set(order) - {"report"}:
        files = outputs(lab, *chosen)
        lab.call(files, **settings)
        assert (body(lab.vcf), lab.result.calls, lab.result.reads, lab.result.results) == expected
        for name in files.keys() - {"bam", "report"}:
            assert written.setdefault(name, files[name].read_text()) == files[name].read_text()


@pytest.mark.parametrize("limit", [SIZE, 5000], ids=["held", "in its file"])
def test_the_consensus_runs_on_across_borders(lab, monkeypatch, limit):
    monkeypatch.setattr(reference_files, "MAX_TARGET_BASES", limit)
    gene = lab.reference
    edits = [snv(gene, 1999), Edit(2050, "", "GATTACA"), deletion(gene, 3990, 25), snv(gene, 4400)]
    Aligned(lab).add(60, *edits, span=(1000, 4700)).write("S")
    lab.call(outputs(lab, "consensus"), ploidy=1, alert_depth=1)
    (found,) = sequences(lab.folder / "consensus.fa").values()
    expected = apply_edits(gene, edits)
    assert len(found) == len(expected)
    assert found[1100:4550] == expected[1100:4550]
    assert set(found[:1000] + found[4700:]) == {"N"}
    assert {len(line) for line in (lab.folder / "consensus.fa").read_text().split("\n")[1:-2]} == {
        60
    }


@pytest.mark.parametrize("regions", [[], ["gene:1901-2100", "gene:3001-6100"]])
def test_consensus_and_depth_of_overlapping_targets_are_those_of_one_window(
    lab, monkeypatch, regions
):
    bed = lab.folder / "targets.bed"
    bed.write_text(
        "gene\t500\t4500\twide\ngene\t1900\t2200\tinner\ngene\t4400\t6300\ngene\t7000\t7200\n"
    )
    edits = snv(lab.reference, 2000), deletion(lab.reference, 3995, 12)
    Aligned(lab).add(50, *edits).write("indexed")
    lab.write_pairs("streamed", lab.fragments([lab.reference], 40))
    files = outputs(lab, "consensus", "depth")
    lab.call(files, targets=bed, regions=regions, ploidy=1)
    consensus, depths = sequences(files["consensus"]), table(files["depth"].read_text())

    monkeypatch.setattr(plan, "WINDOW", 100_000)
    lab.call(files, targets=bed, regions=regions, ploidy=1)
    assert sequences(files["consensus"]) == consensus
    assert table(files["depth"].read_text()) == depths
    spans = [(1901, 2101), (3001, 6101)] if regions else [(501, 6301), (7001, 7201)]
    called = [position for span in spans for position in range(*span)]
    assert [int(row["position"]) for row in depths] == 2 * called
    assert int(depths[called.index(2001)]["depth"]) == lab.cell(edits[0], "indexed")["DP"]


def test_the_consensus_warns_once_of_an_n_that_two_windows_see(lab):
    site = snv(lab.reference, 2010)
    others = [site._replace(alt=base) for base in "ACGT" if base != site.ref]
    reads = Aligned(lab)
    for edit in others:
        reads.add(40, edit)
    reads.write("S")
    lab.call(outputs(lab, "consensus"))
    assert "in S (gene:2011). See why" in lab.warning("The consensus has N")


@pytest.mark.parametrize("threads", [1, 2])
def test_a_bam_file_has_each_read_once_and_names_alleles_across_borders(lab, threads):
    edits = snv(lab.reference, 1980), snv(lab.reference, 2020)
    reads = Aligned(lab).add(15, *edits).add(15)
    reads.write("indexed")
    lab.write_pairs("streamed", lab.fragments([apply_edits(lab.reference, edits)], 30))
    lab.call(outputs(lab, "bam"), threads=threads, duplicates="keep")
    both = ",".join("{}{}>{}".format(*lab.allele(edit)) for edit in edits)
    for sample in "indexed", "streamed":
        with pysam.AlignmentFile(lab.folder / "igv" / f"{sample}.bam") as file:
            lines = [line for line in file.fetch(until_eof=True) if not line.is_supplementary]
        assert len({(line.query_name, line.is_read1) for line in lines}) == len(lines)
        assert len(lines) == sum(lab.result.reads[sample].values())
        haplotypes = {line.query_name: line.get_tag("XH") for line in lines if line.has_tag("XH")}
        assert both in haplotypes.values()
        for edit in edits:
            name = "{}{}>{}".format(*lab.allele(edit))
            carriers = sum(name in haplotype for haplotype in haplotypes.values())
            assert carriers == lab.cell(edit, sample)["AD"][1]


def test_tagged_molecules_of_different_windows_have_different_names(lab):
    Aligned(lab).add(4).tagged(2).write("S")
    lab.call(outputs(lab, "bam"), umi="RX")
    with pysam.AlignmentFile(lab.folder / "igv" / "S.bam") as file:
        names = sorted(line.query_name for line in file.fetch(until_eof=True))
    assert {len(list(mates)) for _, mates in itertools.groupby(names)} == {2}


def test_the_supporting_reads_of_a_streamed_sample_beside_an_indexed_one(lab):
    edit = snv(lab.reference, 4100)
    Aligned(lab).add(20).write("indexed")
    lab.write_pairs("raw", lab.fragments([apply_edits(lab.reference, [edit]), lab.reference], 40))
    lab.call()
    found = lab.folder / "reads.fasta"
    explain(Question(lab.fasta, [lab.reads], Settings(threads=1), "raw", "4101"), found)
    assert found.read_text().count(">") == 2 * lab.cell(edit, "raw")["AD"][1] > 0
