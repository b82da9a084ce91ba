"""`micado evaluate`, and the score that it gives the calls on a simulated cohort."""

import json
import re

import pytest

import micado
from micado.model.settings import Design
from micado.tools.simulate.run import evaluate, simulate
from tests.support.builders import (
    TP53,
    fasta,
    run,
)


def test_the_synthetic_tp53_cohort_keeps_its_recall_and_precision(tmp_path):
    reference = TP53 / "reference.fa"
    simulate(reference, tmp_path, Design(amplicons=["362-843", "793-1246"], samples=64, seed=11))
    micado.call(reference, tmp_path / "reads", outputs=micado.Outputs(vcf=tmp_path / "calls.vcf"))
    figures = json.loads(
        evaluate(reference, tmp_path / "truth.vcf", tmp_path / "calls.vcf").as_json()
    )
    assert figures["found"] > 80
    outcomes = evaluate(reference, tmp_path / "truth.vcf", tmp_path / "calls.vcf").outcomes
    pairs = [
        (outcome.called.fraction, outcome.true.fraction)
        for outcome in outcomes
        if outcome.result == "found"
    ]
    assert all(called > 0.7 * true for called, true in pairs)  # where amplicons overlap too
    assert figures["recall"] >= 0.95
    assert figures["precision"] >= 0.99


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
    arguments = ["evaluate", "-r", reference, "--match", match]
    arguments += ["--truth", tmp_path / "truth", tmp_path / "calls"]
    figures = json.loads(run(*arguments, "--json").stdout)
    assert tuple(figures[key] for key in ("found", "missed", "false", "exact_samples")) == expected
    assert figures["by_type"]["del"] == figures["by_fraction"]["3% to 5%"] | {
        "false": int(match == "genotype"),
        "precision": float(match != "genotype"),
    }
    assert re.search(r"B +g:40 G>C +20.0% +- +missed", run(*arguments, "--list").stdout)
