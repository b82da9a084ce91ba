"""`micado legacy`, which keeps the original program's flags and output."""

import json

import pytest

from tests.support.builders import (
    run,
    snv,
)
from tests.support.tumours import tumour_among_wild_types


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return tumour_among_wild_types(tmp_path_factory.mktemp("cohort"))


def test_legacy_prints_and_writes_the_original_layout(cohort, tmp_path):
    (tmp_path / "data" / "fastq").mkdir(parents=True)
    (tmp_path / "data" / "fastq" / "X").symlink_to(cohort.reads)
    flags = ["--samplekey", "T", "--fastq", "data/fastq/X/tumour.fastq"]
    flags += ["--experiment", "X", "--fasta", cohort.fasta]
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
