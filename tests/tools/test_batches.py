"""What a batch redoes, and the names and options that it must bear."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click
import openpyxl
import pytest
from click.testing import CliRunner

from micado.cli.main import micado as commands
from micado.model.sequence import reverse_complement
from micado.tools.batches import options
from tests.support.builders import Lab, dna, fastq, run, snv, table, vcf
from tests.support.workflows import AWKWARD, Batch, make, snakemake


@pytest.fixture
def batch(tmp_path):
    batch = Batch(tmp_path / AWKWARD)
    batch.one, batch.two = (Lab(batch.root / name, dna(200)) for name in ("one", "two"))
    for lab in (batch.one, batch.two):
        lab.add("a", (0.4, snv(lab.reference, 99)), depth=50)
        lab.add("b", depth=50)
    assert len(batch.run()) == 6
    return batch


def rewrite(path, text):
    """Change a file's text, but keep its date."""
    before = path.stat()
    path.write_text(text)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    ("name", "redone"),
    [
        ("catalog.xlsx", {"one", "two"}),
        ("one/catalogue.vcf.gz", {"one"}),
        ("one/annotation.gtf.gz", {"one"}),
        ("one/force.vcf", {"one"}),
        ("one/background/old/x.fastq", {"one"}),
        ("one/primers.xlsx", {"one", "one/a", "one/b"}),
        ("one/primers.fa", {"one", "one/a", "one/b"}),
        ("two/targets.interval_list", {"two", "two/a", "two/b"}),
        ("two/known.vcf", {"two", "two/a", "two/b"}),
        ("one/notes.txt", set()),
    ],
)
def test_a_new_changed_or_removed_file_redoes_what_depends_on_it(batch, name, redone):
    path = batch.root / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("first")
    assert batch.run() == redone
    assert batch.run() == set()
    rewrite(path, "other")
    assert batch.run() == redone
    path.unlink()
    assert batch.run() == redone


@pytest.mark.parametrize(
    ("option", "jobs"),
    [("--catalog ", 2), ("--force=", 2), ("--background ", 2), ("--known=", 6), ("-qr", 6)],
)
def test_a_file_that_an_option_names_is_followed(batch, tmp_path, monkeypatch, option, jobs):
    monkeypatch.chdir(tmp_path)
    Path("my file").write_text("first")
    batch.run(f"{option}'my file'")
    assert batch.run(f"{option}'my file'") == set()
    rewrite(Path("my file"), "other")
    assert len(batch.run(f"{option}'my file'")) == jobs


def test_the_batch_knows_every_option_that_names_a_file_or_shapes_evidence():
    named = {
        max(option.opts, key=len)[2:]
        for option in commands.commands["call"].params
        if isinstance(option, click.Option) and isinstance(option.type, click.Path)
    }
    assert named == set(options.FILE_OPTIONS)
    of_scan = {max(option.opts, key=len)[2:] for option in commands.commands["scan"].params[1:]}
    shaping = of_scan - named - {"name", "sample", "threads", "quiet"}
    assert shaping == {*options.SCAN_SETTINGS, *options.SCAN_SWITCHES}


@pytest.mark.parametrize(
    "option", ["--duplex", "--region gene", "--umi=name", "--read-structure '6M+T 6M+T'"]
)
def test_a_setting_of_the_scans_reaches_them_from_either_list(batch, option):
    assert len(batch.run(call=option)) == 6
    assert batch.run(scan=option) == set()


def test_a_deleted_output_is_made_again(batch):
    (batch.one.folder / "qc.tsv").unlink()
    (batch.two.folder / "evidence" / "a.evidence").unlink()
    assert batch.run() == {"one", "two", "two/a"}


def test_one_cohorts_evidence_is_anothers_background(batch):
    shutil.rmtree(batch.one.folder / "evidence")
    (batch.one.folder / "evidence").mkdir()
    option = shlex.join(["--background", f"{batch.one.folder}/evidence"])
    batch.run(option)
    assert batch.run(option) == set()
    batch.one.add("b", depth=60)
    assert batch.run(option) == {"one/b", "one", "two"}


def test_outputs_stay_apart_and_are_not_taken_for_inputs(batch):
    batch.one.reads.rename(batch.one.folder / "lane")
    assert batch.run("--table /elsewhere/all.csv") == {"one", "one/a", "one/b", "two"}
    assert batch.run("--table /elsewhere/all.csv") == set()
    assert len(list(batch.root.glob("*/all.csv"))) == 2
    assert "means something else" in batch.plan("--qc samples.tsv").stderr


def test_a_sheet_redoes_only_the_rows_that_changed_and_omits_nothing_in_silence(batch):
    sheet = batch.one.folder / "samples.csv"
    sheet.write_text("sample,files,role\na,reads/a.fastq,\n")
    fastq(batch.one.reads / "Undetermined_S0_L001_R1_001.fastq", ["ACGT"])
    batch.run()
    assert "not called: reads/b.fastq. " in batch.messages
    sheet.write_text("sample,files,role\na,reads/a.fastq,\nb,reads/b.fastq,\n")
    assert batch.run() == {"one", "one/b"}
    sheet.write_text("sample,files,role\na,reads/a.fastq,\nb,reads/b.fastq,control\n")
    assert batch.run() == {"one"}


def test_every_file_of_a_pool_is_followed(batch):
    (batch.one.folder / "samples.csv").write_text(f"sample,barcode\nx,{dna(12)}\ny,{dna(12, 1)}\n")
    batch.run()
    batch.one.add("b", depth=60)
    assert batch.run() == {"one", "one/x", "one/y"}


def test_reads_in_no_cohort_and_warnings_of_micado_reach_the_user(batch):
    fastq(batch.root / "stray.fastq", ["ACGT"])
    fastq(batch.one.reads / "c_S1_L001_R2_001.fastq", ["ACGT"])
    batch.run()
    messages = batch.messages
    assert "not called: stray.fastq" in messages
    assert "c_S1_L001_R2_001.fastq: its R1" in messages


def test_any_samples_name_reaches_the_outputs(batch):
    names = sorted([AWKWARD, "#1", '"x', "a,b;c", "A", "a", "é" * 100])
    shutil.rmtree(batch.two.folder)
    shutil.rmtree(batch.one.folder / "evidence")
    for name in names[:-1]:
        batch.one.add(name, depth=20)
    batch.one.add(names[-1], (0.9, snv(batch.one.reference, 50)), depth=50)
    position, *alleles = batch.one.allele(snv(batch.one.reference, 50))
    vcf(batch.root / "catalog.vcf", ("gene", position, "hot", *alleles))
    batch.run("--min-vaf 0.02", really=True)
    header = next(line for line in batch.one.vcf.read_text().splitlines() if line[:2] == "#C")
    assert header.split("\t")[9:] == sorted([*names, "b"])
    assert "hot" in (batch.one.folder / "calls.tsv").read_text()


@pytest.mark.parametrize("command", [make, snakemake])
def test_awkward_names_and_quoted_options_reach_micado(tmp_path, command):
    """To be quick, `micado` is a script that only plans the jobs and notes their arguments."""
    root, programs = tmp_path / AWKWARD, tmp_path / "venv" / "bin"
    reads = fastq(root / AWKWARD / "reads" / f"{AWKWARD}.fastq", ["ACGT"])
    (root / "reference.fa").touch()
    programs.mkdir(parents=True)
    (programs / "micado").write_text(
        f'#!/bin/sh\n[ "$1" != jobs ] || exec {sys.executable} -m micado "$@"\n'
        f'printf "%s\\n" "$@" > {tmp_path}/$1\n'
    )
    (programs / "micado").chmod(0o755)
    (tmp_path / "venv" / "installed").touch()
    settings = {"cohorts": root, "scan_options": "--control 'x #1: $(y' --structure '6M +T'"}
    case = str.upper if command is make else str.lower
    subprocess.run(
        [*command(tmp_path), *(f"{case(key)}={value}" for key, value in settings.items())],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{programs}:{os.environ['PATH']}", "MAKEFLAGS": ""},
        check=True,
    )
    scan, call = ((tmp_path / job).read_text().splitlines() for job in ("scan", "call"))
    assert {"x #1: $(y", "6M +T", f"--sample={AWKWARD}", str(reads)} <= set(scan)
    assert {"6M +T", f"--report={root / AWKWARD}/report.html"} <= set(call)


def test_the_workflow_is_written_out_and_replaces_no_edited_file(tmp_path):
    installed = Path(run("workflow").stdout.strip())
    copies = tmp_path / "new" / "batch"
    for _ in range(2):
        assert run("workflow", "-o", copies).stdout == f"{copies}\n"
    for name in ("Makefile", "Snakefile", "profiles/slurm/config.yaml"):
        assert (copies / name).read_text() == (installed / name).read_text()
    (copies / "Snakefile").write_text("mine")
    refused = CliRunner().invoke(commands, ["workflow", "-o", str(copies)])
    assert "Snakefile: it exists, and differs" in refused.stderr
    assert (copies / "Snakefile").read_text() == "mine"


def workbook(path, *rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def test_a_cohort_of_workbooks_with_a_sheet_that_names_no_files(batch):
    lab = batch.one
    shutil.rmtree(batch.two.folder)
    shutil.rmtree(lab.folder / "evidence")
    position, *alleles = lab.allele(snv(lab.reference, 99))
    pair = lab.reference[:20], reverse_complement(lab.reference[-20:])
    workbook(lab.folder / "samples.xlsx", ["sample", "role"], ["a"], ["b", "control"])
    workbook(batch.root / "primers.xlsx", ["ex5", *pair])
    for note, redone in (("harmless", {"one", "one/a", "one/b"}), ("pathogenic", {"one"})):
        header = ["contig", "pos", "ref", "alt", "note"]
        workbook(batch.root / "catalog.xlsx", header, ["gene", position, *alleles, note])
        assert batch.run(really=True) == redone
        assert note in (lab.folder / "calls.tsv").read_text()
    assert "b | ex5" in (lab.folder / "qc.tsv").read_text()


@pytest.mark.parametrize("in_own_folder", [True, False])
def test_bam_gives_each_cohort_a_folder(batch, in_own_folder):
    if not in_own_folder:
        for path in batch.one.reads.iterdir():
            path.rename(batch.one.folder / path.name)
        batch.one.reads.rmdir()
    (batch.two.folder / "samples.csv").write_text("sample,role\na,\nb,blank\n")
    shutil.rmtree(batch.state)
    batch.run("--bam igv", really=True)
    for lab in (batch.one, batch.two):
        assert [path.name for path in sorted(lab.folder.glob("igv/*.bam"))] == ["a.bam", "b.bam"]
        assert [row["sample"] for row in table((lab.folder / "calls.tsv").read_text())] == ["a"]
    assert table((batch.two.folder / "qc.tsv").read_text())[-1]["result"] == "failed"
    assert batch.run("--bam igv") == set()
    assert "Warning" not in batch.messages
    shutil.rmtree(batch.one.folder / "igv")
    assert batch.run("--bam igv", really=True) == {"one"}


def test_a_consensus_is_written_and_never_taken_for_reads(batch):
    for path in batch.one.reads.iterdir():
        path.rename(batch.one.folder / path.name)
    batch.one.reads.rmdir()
    shutil.rmtree(batch.state)
    batch.run("--consensus consensus.fa", really=True)
    assert (batch.one.folder / "consensus.fa").read_text().count(">") == 2
    assert batch.run() == {"one", "two"}
    assert "Warning" not in batch.messages
    assert "Call it consensus.fa" in batch.plan("--consensus a.fa").stderr
