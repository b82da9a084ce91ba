"""The shipped profile on a real SLURM cluster. `make test-slurm` runs these."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.support import cluster
from tests.support.builders import Lab, body, dna, run, snv
from tests.support.genomes import Genome

pytestmark = pytest.mark.skipif(not os.environ.get("MICADO_SLURM"), reason="see make test-slurm")
COHORTS = "my cohorts #1"


@pytest.fixture
def slurm():
    # Not in pytest's folder, which is private, and too deep for a socket's name.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder:
        Path(folder).chmod(0o755)
        with cluster.running(Path(folder)) as running:
            yield running


def submit(slurm, folder, *settings, status=0):
    """Submit the batch as docs/batches.md has it, but ask sooner whether a job is done."""
    run("workflow", "--output", folder / "batch")
    command = [sys.executable, "-m", "snakemake", "-s", "batch/Snakefile"]
    command += ["--profile", "batch/profiles/slurm", "--slurm-init-seconds-before-status-checks=2"]
    command += ["--seconds-between-status-checks=2"]
    command += ["--config", f"cohorts={COHORTS}", *settings]
    path = f"{folder}/bin:{Path(sys.executable).parent}:{slurm.environment['PATH']}"
    result = subprocess.run(
        command,
        cwd=folder,
        env=slurm.environment | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=900,
        check=False,
    )
    logs = [log.read_text() for log in folder.glob(".snakemake/slurm_logs/**/*.log")]
    assert result.returncode == status, "\n".join([result.stderr, *logs])


def ordinary_cohorts(folder):
    labs = [Lab(folder / COHORTS / name, dna(300)) for name in ("one", "run 2")]
    for lab in labs:
        lab.add("it's: $1", (0.3, snv(lab.reference, 99)), depth=100)
    labs[0].add("wild", depth=100)
    return labs


def test_an_ordinary_batch_equals_one_call_and_is_not_sent_twice(slurm, tmp_path):
    labs = ordinary_cohorts(tmp_path)
    for _ in range(2):
        submit(slurm, tmp_path, "call_options=--min-vaf '0.02'")
        # Each cohort's scans as one job, and its call.
        assert sorted(job[:2] for job in slurm.jobs()) == [("COMPLETED", n) for n in "1112"]
    for lab in labs:
        whole = run("call", "-r", lab.fasta, "--min-vaf", 0.02, lab.reads).stdout
        assert "\tPASS\t" in whole
        assert lab.vcf.read_text() == whole


def test_a_sample_that_fails_stops_no_other_cohort_and_can_be_mended(slurm, tmp_path):
    one, two = ordinary_cohorts(tmp_path)
    with (one.reads / "wild.fastq").open("a") as reads:
        reads.write("@cut short\nACGT")
    submit(slurm, tmp_path, status=1)
    assert (one.vcf.exists(), two.vcf.exists()) == (False, True), slurm.jobs()
    for depth in (100, 120):  # the second time, its group has been done before
        one.add("wild", depth=depth)
        sent = len(slurm.jobs())
        submit(slurm, tmp_path)
        assert [job[0] for job in slurm.jobs()[sent:]] == ["COMPLETED"] * 2
        assert one.vcf.read_text() == run("call", "-r", one.fasta, one.reads).stdout


def test_a_genome_is_scattered_and_a_killed_part_is_sent_again_with_more(slurm, tmp_path):
    genome = Genome(tmp_path / COHORTS / "genome", chr1=2_150_000)
    genome.add("a", ("chr1", 5000), ("chr1", 1_099_990), ("chr1", 2_100_500))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "micado").write_text(
        f'#!/bin/sh\ncase "$*" in *@002*) mkdir {tmp_path}/killed && kill -9 $$;; esac\n'
        f'exec {sys.executable} -m micado "$@"\n'
    )
    (tmp_path / "bin" / "micado").chmod(0o755)
    submit(slurm, tmp_path, "call_options=--ploidy 2")
    assert sorted(slurm.jobs()) == [
        ("COMPLETED", "1", "2000M", "31:00"),
        ("COMPLETED", "1", "2002M", "1:00:00"),
        ("COMPLETED", "1", "4000M", "1:02:00"),
        ("FAILED", "1", "2000M", "31:00"),
    ]
    run("call", "-r", genome.fasta, "--ploidy", 2, "-o", tmp_path / "whole.vcf", genome.reads)
    assert body(genome.vcf) == body(tmp_path / "whole.vcf")
    assert genome.vcf.read_text().count("\tPASS\t") == 6
