"""Batches in which samples go by windows, and are scanned in parts."""

import os
import random
import shlex
import subprocess
import sys

import pysam
import pytest
from click.testing import CliRunner

from micado.assay import plan as planning
from micado.cli.main import micado as commands
from micado.formats.contig_names import ContigNames
from micado.formats.regions import parse_regions
from micado.model.target import Region, Target
from micado.pipeline import assay
from micado.tools.batches import parts
from tests.support.builders import Lab, body
from tests.support.genomes import Genome
from tests.support.workflows import AWKWARD, Batch, make, snakemake

SPOTS = ("chr1", 3000), ("chr1", 19_990), ("chr2", 5000)  # the second lies across two parts
PARTS = {"g/a@001", "g/a@002", "g/a@003"}


@pytest.fixture
def batch(tmp_path, monkeypatch):
    """Six windows in three parts."""
    monkeypatch.setattr(assay, "ONE_GRAPH", 20_000)
    monkeypatch.setattr(planning, "WINDOW", 10_000)
    monkeypatch.setattr(parts, "WINDOWS_PER_PART", 2)
    batch = Batch(tmp_path / AWKWARD)
    batch.genome = Genome(batch.root / "g", chr1=40_000, chr2=20_000)
    batch.bam = batch.genome.add("a", *SPOTS)
    return batch


def assert_equals_one_call(genome, options, calls):
    whole = genome.folder.parent.parent / "whole.vcf"
    words = ["call", "-t1", f"-r{genome.fasta}", f"-o{whole}", *shlex.split(options)]
    result = CliRunner().invoke(commands, [*words, str(genome.reads)])
    assert result.exit_code == 0, result.stderr
    assert body(genome.vcf) == body(whole)
    assert whole.read_text().count("\tPASS\t") == calls


def evidence_in(folder):
    return {f"{folder.name}/{path.stem}" for path in folder.glob("evidence/*.evidence")}


def test_parts_and_an_unaligned_sample_give_the_records_of_one_call(batch):
    batch.genome.add_unaligned("b", ("chr2", 15_000))
    assert batch.run("--ploidy 2", really=True) == {*PARTS, "g/b", "g"}
    assert "scanned in 3 parts" in batch.messages
    assert_equals_one_call(batch.genome, "--ploidy 2", calls=8)
    assert "0|1" in batch.genome.vcf.read_text()


def test_a_users_regions_are_scattered_from_either_list(batch):
    regions = "--region chr1:19,000-21,000 --region=chr2:1-5010"
    assert batch.run(call=regions, really=True) == {"g/a@001", "g/a@002", "g"}
    assert_equals_one_call(batch.genome, regions, calls=3)
    assert batch.run(scan=regions) == set()


@pytest.mark.parametrize("seed", range(20))
def test_the_parts_regions_touch_each_window_once(seed, monkeypatch):
    monkeypatch.setattr(parts, "WINDOWS_PER_PART", 3)
    monkeypatch.setattr(parts, "MOST_PARTS", 5)
    monkeypatch.setattr(planning, "WINDOW", 1000)
    rng, targets, regions = random.Random(seed), [], []
    for contig in ("1", "HLA-A*01:01", "3", "4"):
        end = 0
        for _ in range(rng.randint(1, 8)):
            start = end + rng.randint(1, 3000)
            end = start + rng.choice([250, 400, 2500])
            called = (Region(contig, start + 100, end - 100),)
            targets.append(Target(contig, "A" * (end - start), start, 50_000, called))
            if seed % 2 and rng.random() < 0.6:
                regions.append(Region(contig, start, rng.randint(start + 101, end)))
    plan, touched = planning.Plan(targets, regions), []
    found = parts.parts_of(plan)
    for part in found:
        of_part = planning.Plan(
            targets, parse_regions(part.regions, ContigNames.of(targets), targets)
        )
        assert len(of_part.windows) == part.windows
        touched += [window.number for window in of_part.windows]
    assert touched == [window.number for window in plan.windows]
    assert 1 <= len(found) <= 5


@pytest.mark.parametrize("option", ["--junctions junctions.tsv", "--bam igv"])
def test_with_an_output_that_needs_reads_the_call_takes_them(batch, monkeypatch, tmp_path, option):
    monkeypatch.chdir(tmp_path)
    assert batch.run(option, really=True) == {"g"}
    assert (batch.genome.folder / option.split()[1]).exists()
    assert_equals_one_call(batch.genome, option, calls=6)
    assert batch.run(option) == set()
    batch.genome.add("a", *SPOTS[:2])
    assert batch.run(option, really=True) == {"g"}


@pytest.mark.parametrize("option", ["--depth depth.tsv", "--consensus consensus.fa"])
def test_the_outputs_for_every_base_are_made_from_the_parts(batch, monkeypatch, tmp_path, option):
    monkeypatch.chdir(tmp_path)
    assert batch.run(option, really=True) == {*PARTS, "g"}
    assert_equals_one_call(batch.genome, option, calls=6)
    name = option.split()[1]
    assert (batch.genome.folder / name).read_text() == (tmp_path / name).read_text()


def test_with_primers_a_sample_is_scanned_in_parts_too(batch, tmp_path):
    primers = tmp_path / "primers.bed"
    primers.write_text("chr1\t2800\t2820\tA_LEFT\nchr1\t3280\t3300\tA_RIGHT\n")
    assert batch.run(f"--primers {primers}", really=True) == {*PARTS, "g"}
    assert_equals_one_call(batch.genome, f"--primers {primers}", calls=6)


def test_a_region_of_a_large_reference_is_called_in_aligned_and_other_reads(batch, monkeypatch):
    monkeypatch.setattr("micado.assay.reference.MAX_TARGET_BASES", 30_000)
    batch.genome.add_unaligned("b", ("chr2", 15_000))
    assert batch.run("--region chr2", really=True) == {"g"}
    assert_equals_one_call(batch.genome, "--region chr2", calls=4)
    assert batch.run() == {"g"}  # which will fail, and so no scan is spent on it


def test_a_changed_file_or_index_redoes_its_scans(batch):
    batch.genome.add("b", *SPOTS)
    batch.run()
    assert batch.run() == set()
    index = batch.bam.with_name("a.bam.bai")
    for path in (batch.bam, index):
        os.utime(path, (1, 1))
        assert batch.run() == {*PARTS, "g"}
    index.unlink()
    assert batch.run() == {"g/a", "g"}
    pysam.index(str(batch.bam), str(batch.bam.with_suffix(".bai")))
    assert batch.run() == {*PARTS, "g"}


def test_an_earlier_plans_evidence_is_no_background_and_is_not_lost(batch):
    folder = batch.genome.folder
    batch.run(really=True)
    batch.plan("--bam igv")
    assert evidence_in(folder) == set()
    assert batch.run() == {"g"}

    # With other reads, the old parts would clash with the new file.
    batch.genome.add("a", ("chr1", 4000))
    other = Genome(batch.root / "h", chr1=40_000, chr2=20_000)
    other.add("b", *SPOTS)
    (other.folder / "background").symlink_to(folder / "evidence")
    assert batch.run("--region chr1:1-9000", really=True) == {"g/a", "g", "h/b", "h"}
    assert evidence_in(folder) == {"g/a"}
    assert other.vcf.read_text().count("\tPASS\t") == 2


def test_a_removed_samples_evidence_is_set_aside_and_a_users_own_is_not(batch):
    batch.genome.add("b", *SPOTS)
    batch.run()
    (batch.genome.folder / "evidence" / "mine.evidence").touch()
    (batch.genome.reads / "b.bam").unlink()
    assert batch.run() == {"g"}
    assert evidence_in(batch.genome.folder) == {*PARTS, "g/mine"}


def test_a_bad_reference_is_left_to_its_own_cohorts_jobs(batch):
    other = Genome(batch.root / "h", chr1=40_000)
    other.add("b", SPOTS[0])
    other.fasta.write_text(">chr1\nnot DNA!\n")
    assert batch.run() == {*PARTS, "g", "h/b", "h"}


def test_planning_loads_no_reference_for_unaligned_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(assay, "open_assay", lambda *_: pytest.fail("it was loaded"))
    Lab(tmp_path / "one").add("a", depth=10)
    assert Batch(tmp_path).run() == {"one/a", "one"}


@pytest.mark.parametrize("command", [make, snakemake])
def test_both_tools_run_every_part_before_the_call(tmp_path, command):
    """With the real sizes, and a `micado` that only plans the jobs and notes them, to be quick."""
    root, programs = tmp_path / "my cohorts", tmp_path / "venv" / "bin"
    Genome(root / "g", chr1=2_100_000).add("a", SPOTS[0])
    programs.mkdir(parents=True)
    (programs / "micado").write_text(
        f'#!/bin/sh\n[ "$1" != jobs ] || exec {sys.executable} -m micado "$@"\n'
        f'echo "$1" "$4" >> {tmp_path}/log\n'
    )
    (programs / "micado").chmod(0o755)
    (tmp_path / "venv" / "installed").touch()
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "MAKEFLAGS": ""}
    subprocess.run(command(tmp_path), cwd=tmp_path, env=environment, check=True)
    *scans, call = (tmp_path / "log").read_text().splitlines()
    assert sorted(scans) == ["scan --region=chr1:1-1000000", "scan --region=chr1:1000001-2100000"]
    assert call.startswith("call")
