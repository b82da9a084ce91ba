"""explain, graph, demux, legacy, simulate and evaluate."""

import gzip
import json
import re

import networkx as nx
import pytest

import micado
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from micado.model.settings import Design
from micado.tools.simulate.run import evaluate, simulate
from tests.support.builders import (
    TP53,
    K,
    Lab,
    deletion,
    dna,
    fasta,
    fastq,
    records,
    run,
    snv,
    table,
    vcf,
)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("cohort"), dna(250) + "GTCCCCCAG" + dna(251))
    lab.add_wild_types(15, depth=400)
    edits = snv(lab.reference, 99), Edit(150, "", "GATTACA"), deletion(lab.reference, 350, 3)
    lab.add("tumour", (0.2, *edits), (0.005, snv(lab.reference, 400)), depth=800)
    return lab


def explain(lab, site, *more, **options):
    return run(
        "explain", "-r", lab.fasta, lab.reads, "-s", "tumour", "--site", site, *more, **options
    )


def test_explain_gives_the_numbers_of_the_vcf_and_the_reads(cohort, tmp_path):
    change = snv(cohort.reference, 99)
    text = explain(
        cohort, f"gene:100{change.ref}>{change.alt}", "--supporting-reads", tmp_path / "a.fa"
    ).stdout
    cohort.call()
    cell = cohort.record(change).samples["tumour"]
    for expected in (
        ": called",
        f"{cell['AD'][1]} of 800",
        f"{cell['ZS']:.2f}",
        "15 cover the site",
        "weakest callable",
    ):
        assert expected in text
    reads = (tmp_path / "a.fa").read_text().split()[1::2]
    assert len(reads) == cell["AD"][1]
    assert sum(
        apply_edits(cohort.reference, [change])[94:105] in read for read in reads
    ) > 0.9 * len(reads)


@pytest.mark.parametrize(
    ("site", "reason"), [(254, "background"), (401, "min_vaf"), ("gene:1", "low_depth")]
)
def test_explain_names_the_filter_that_decided(cohort, site, reason):
    assert re.search(rf"not called\n +filter +{reason}", explain(cohort, site).stdout)


def test_the_weakest_callable_fraction_is_the_edge_of_calling(tmp_path):
    lab = Lab(tmp_path, noise=0)
    change = snv(lab.reference, 99)
    for number, reads in enumerate((8, 12, 9, 11, 10, 10)):
        lab.add(f"S{number}", (reads / 1000, change), depth=1000)
    lab.add("tumour", (0.01, change), depth=1000)
    fewest = int(re.search(r"weakest callable .*\((\d+) reads", explain(lab, 100).stdout)[1])
    for reads, called in ((fewest + 3, True), (fewest - 3, False)):
        lab.add("tumour", (reads / 1000, change), depth=1000)
        assert ("tumour" in lab.call()) == called


@pytest.mark.parametrize(
    ("site", "status", "message"),
    [("x", 2, "not understood"), (9999, 1, "outside"), ("chr1:5", 1, "chr1 is not in")],
)
def test_explain_refuses_a_wrong_site(cohort, site, status, message):
    assert message in explain(cohort, site, status=status).stderr


def test_the_graph_spells_both_haplotypes_in_every_format(cohort, tmp_path):
    known = vcf(tmp_path / "known.vcf", ("gene", 110, 'rs"1', *snv(cohort.reference, 109)[1:]))
    for name in ("a.gfa", "a.graphml", "a.dot"):
        run(
            "graph",
            "-r",
            cohort.fasta,
            cohort.reads / "tumour.fastq",
            "--site",
            100,
            "--known",
            known,
            "--min-vaf",
            0.1,
            "-o",
            tmp_path / name,
        )
    graph = nx.read_graphml(tmp_path / "a.graphml")
    assert {data["colours"] for _, data in graph.nodes(data=True)} == {
        "reference,sample",
        "sample",
        "known",
    }
    (first,), (last,) = (
        [n for n in graph if not degree(n)] for degree in (graph.in_degree, graph.out_degree)
    )
    walks = nx.all_simple_paths(graph, first, last)
    spelled = [
        "".join(graph.nodes[n]["sequence"][(K - 1) * (n != first) :] for n in walk)
        for walk in walks
    ]
    for edits in ([], [snv(cohort.reference, 99)], [snv(cohort.reference, 109)]):
        assert any(sequence in apply_edits(cohort.reference, edits) for sequence in spelled)
    assert len(spelled) == 3
    lines = [line.split("\t") for line in (tmp_path / "a.gfa").read_text().splitlines()]
    assert {line[2] for line in lines if line[0] == "S"} == {
        data["sequence"] for _, data in graph.nodes(data=True)
    }
    assert (
        sum(line[0] == "L" for line in lines)
        == graph.number_of_edges()
        == (tmp_path / "a.dot").read_text().count("->")
    )
    assert 'rs\\"1' in (tmp_path / "a.dot").read_text()


def test_demux_allows_errors_only_where_the_answer_is_clear(tmp_path):
    codes = {"A": "ACGTTGCAAGTC", "B": "TTCAGGACCATG", "C": "GGATCCTATGCA", "D": "GGATCCTATGCT"}
    sheet, insert = tmp_path / "sheet.tsv", dna(80)
    sheet.write_text(
        "sample\tbarcode\n" + "".join(f"{name}\t{code}\n" for name, code in codes.items())
    )
    a, b, c, _ = codes.values()
    reads = [
        a + insert,
        insert + a,
        reverse_complement(a + insert),
        "T" + a[1:] + insert,
        a[:4] + a[5:] + insert,
    ]
    reads += [
        b + insert + reverse_complement(b),
        c + insert,
        c[:-1] + "G" + insert,
        a + insert + reverse_complement(b),
        insert,
    ]
    result = run(
        "demux", "--samples", sheet, "-o", tmp_path / "out", fastq(tmp_path / "pool.fq", reads)
    )
    assert [int(row["reads"]) for row in table(result.stdout)] == [5, 1, 1, 0, 2, 1]
    kept = (
        gzip.decompress((tmp_path / "out" / "A.fastq.gz").read_bytes()).decode().split("\n")[1::4]
    )
    assert set(kept) == {insert, reverse_complement(insert)}


def test_demux_keeps_pools_apart(tmp_path):
    for name, count in (("a", 2), ("b", 3)):
        fastq(tmp_path / f"{name}.fq", ["ACGTTGCAAGTC" + dna(50)] * count)
    (tmp_path / "s.csv").write_text(
        "sample,files,barcode\nA,a.fq,ACGTTGCAAGTC\nB,b.fq,ACGTTGCAAGTC\n"
    )
    rows = table(run("demux", "--samples", tmp_path / "s.csv", "-o", tmp_path / "out").stdout)
    assert [row["reads"] for row in rows] == ["2", "3", "0", "0"]


def test_a_sheet_with_barcodes_splits_a_pooled_file(lab):
    change, codes = snv(lab.reference, 99), ("ACGTTGCAAGTC", "TTCAGGACCATG")
    fastq(
        lab.folder / "pool.fq",
        lab.turned(
            [codes[0] + r for r in lab.sequence((0.2, change))]
            + [codes[1] + r for r in lab.sequence()]
        ),
    )
    (lab.folder / "sheet.csv").write_text(
        f"sample,files,barcode\nA,pool.fq,{codes[0]}\nB,pool.fq,{codes[1]}\n"
    )
    assert lab.call(reads=[], samples=lab.folder / "sheet.csv") == {
        "A": {lab.allele(change): pytest.approx(0.2, abs=0.01)}
    }


def test_legacy_prints_and_writes_the_original_layout(cohort, tmp_path):
    (tmp_path / "data" / "fastq").mkdir(parents=True)
    (tmp_path / "data" / "fastq" / "X").symlink_to(cohort.reads)
    flags = [
        "--samplekey",
        "T",
        "--fastq",
        "data/fastq/X/tumour.fastq",
        "--experiment",
        "X",
        "--fasta",
        cohort.fasta,
    ]
    lines = run(
        "legacy", *flags, "--results", "out.json", "--disable_cycle_breaking", cwd=tmp_path
    ).stdout.splitlines()
    document, change = json.loads((tmp_path / "out.json").read_text()), snv(cohort.reference, 99)
    found = document["significant_alterations"]
    assert (document["n_reads"], document["parameters"]["kmer_length"]) == (800, 20)
    assert [(item["alt_type"], item["end"] - item["start"]) for item in found] == [
        ("X", 0),
        ("I", 1),
        ("D", 2),
    ]
    first = found[0]
    assert (first["start"], first["reference_sequence"], first["alt_sequence"]) == tuple(change)
    assert first["alt_read_count"] / first["ref_read_count"] == pytest.approx(0.25, abs=0.04)
    numbers = [
        str(first[key]) for key in ("ref_read_count", "alt_read_count", "pvalue_ratio", "z_score")
    ]
    assert lines[0].split("\t") == ["gene", f"99_99{change.ref}>{change.alt}", *numbers]
    assert len(run("legacy", *flags, "--max_len", 5, cwd=tmp_path).stdout.splitlines()) == 2


def test_the_synthetic_tp53_cohort_keeps_its_recall_and_precision(tmp_path):
    reference = TP53 / "reference.fa"
    simulate(reference, tmp_path, Design(amplicons=["362-843", "793-1246"], samples=64, seed=11))
    micado.call(reference, tmp_path / "reads", outputs=micado.Outputs(vcf=tmp_path / "calls.vcf"))
    figures = json.loads(
        evaluate(reference, tmp_path / "truth.vcf", tmp_path / "calls.vcf").as_json()
    )
    assert figures["found"] > 80
    outcomes = evaluate(reference, tmp_path / "truth.vcf", tmp_path / "calls.vcf").outcomes
    pairs = [(o.called.fraction, o.true.fraction) for o in outcomes if o.result == "found"]
    assert all(called > 0.7 * true for called, true in pairs)  # where amplicons overlap too
    assert figures["recall"] >= 0.95
    assert figures["precision"] >= 0.99


def test_simulate_is_seeded_and_overwrites_nothing(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run(
            "simulate",
            "-r",
            TP53 / "reference.fa",
            "--amplicon",
            "793-1246",
            "--samples",
            4,
            "--seed",
            seed,
            "-o",
            tmp_path / name,
        )
    a, b, c = ([p.read_bytes() for p in sorted((tmp_path / name).rglob("*.*"))] for name in "abc")
    assert a == b != c
    assert (
        "already holds"
        in run("simulate", "-r", TP53 / "reference.fa", "-o", tmp_path / "a", status=1).stderr
    )


def test_simulate_alters_a_pool_of_real_reads(lab):
    pool = lab.turned(lab.sequence(depth=1000))
    design = Design(
        pool=[fastq(lab.folder / "pool.fq", pool)], samples=8, depths=[400], fractions=[0.25]
    )
    simulate(lab.fasta, lab.folder / "out", design)
    reads = (
        gzip.decompress((lab.folder / "out/reads/S001.fastq.gz").read_bytes())
        .decode()
        .split("\n")[1::4]
    )
    assert sum(read in pool or reverse_complement(read) in pool for read in reads) in (300, 400)
    fractions = [
        f for own in lab.call(reads=lab.folder / "out/reads").values() for f in own.values()
    ]
    assert fractions == pytest.approx([0.25] * len(records(lab.folder / "out/truth.vcf")), abs=0.03)


@pytest.mark.parametrize(
    ("match", "expected"),
    [("allele", (3, 2, 1, 0)), ("position", (4, 1, 0, 1)), ("genotype", (2, 3, 2, 0))],
)
def test_evaluate_normalises_and_matches_in_three_ways(tmp_path, match, expected):
    reference = fasta(tmp_path / "ref.fa", g="GATCCCCAGTACGTTAGCATGCAAGTCGATCGGATTACAGCT")
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB\n"
    files = {
        "truth": [
            "3 TC T . 0/1:0.04 0/0:0",
            "11 AC GG . 0/1:0.5 0/0:0",
            "30 T A . 0/1:0.5 0/0:0",
            "40 G C . 0/0:0 0/1:0.2",
        ],
        "calls": [
            "6 CC C PASS 1/1:0.9 0/0:0",
            "11 A G PASS 0/1:. ./.:.",
            "12 C T,G PASS 0|2:.,. 0/0:.,.",
            "33 G T PASS 0/1:0.5 0/0:0",
            "40 G C noise 0/0:0 0/1:0.2",
        ],
    }
    for name, rows in files.items():
        lines = ["g\t{}\t.\t{}\t{}\t.\t{}\t.\tGT:AF\t{}\t{}\n".format(*row.split()) for row in rows]
        (tmp_path / name).write_text(header + "".join(lines))
    arguments = (
        "evaluate",
        "-r",
        reference,
        "--truth",
        tmp_path / "truth",
        tmp_path / "calls",
        "--match",
        match,
    )
    figures = json.loads(run(*arguments, "--json").stdout)
    assert tuple(figures[key] for key in ("found", "missed", "false", "exact_samples")) == expected
    assert figures["by_type"]["del"] == figures["by_fraction"]["3% to 5%"] | {
        "false": int(match == "genotype"),
        "precision": float(match != "genotype"),
    }
    assert re.search(r"B +g:40 G>C +20.0% +- +missed", run(*arguments, "--list").stdout)
