"""The contract of `micado call`: statuses, messages, and outputs that are whole or absent."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pysam
import pytest

import micado
from tests.support.builders import (
    Lab,
    body,
    deletion,
    dna,
    duplication,
    fasta,
    fastq,
    fastq_text,
    records,
    run,
    snv,
    table,
    vcf,
)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("cohort"))
    lab.add_wild_types(4, depth=200)
    reference = lab.reference
    lab.add(
        "tumour",
        (0.2, snv(reference, 99), deletion(reference, 200, 3)),
        (0.3, duplication(reference, 300, 30)),
    )
    lab.add("=1+1", (0.5, snv(reference, 100), deletion(reference, 101, 1)), depth=200)
    lab.call()
    return lab


def call(lab, *more, **options):
    return run("call", "--reference", lab.fasta, lab.reads, *more, **options)


def test_the_vcf_goes_to_standard_output_and_the_summary_to_standard_error(cohort):
    result = call(cohort)
    assert result.stdout == cohort.vcf.read_text()
    assert "5 calls in 6 samples; 1,600 reads used, 0 set aside." in result.stderr
    assert call(cohort, "--quiet").stderr == ""


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_and_batch_sizes_change_nothing(cohort, tmp_path, threads, monkeypatch):
    monkeypatch.setattr("micado.reads.batches.BATCH_BASES", 20_000)
    monkeypatch.setattr("micado.evidence.census._IN_MEMORY", 100)
    monkeypatch.setattr("micado.pipeline.streamed_scans._WORTH_SHARING", 0)
    files = sorted(cohort.reads.iterdir(), reverse=True)
    for reads in (files, files[4]):
        texts = []
        for count in (1, threads):
            settings = micado.Settings(threads=count, all_candidates=True)
            micado.call(cohort.fasta, reads, settings, micado.Outputs(vcf=tmp_path / "a.vcf"))
            texts.append((tmp_path / "a.vcf").read_text())
        assert texts[0] == texts[1]


@pytest.mark.parametrize("options", [[], ["--ploidy", 2], ["--test", "published"]])
def test_bcftools_reads_it_silently_and_has_nothing_to_normalise(
    cohort, tmp_path, program, options
):
    call(cohort, "--all-candidates", "-o", tmp_path / "a.vcf", *options)
    reference = fasta(tmp_path / "ref.fa", gene=cohort.reference)
    view = subprocess.run(
        [program("bcftools"), "view", "-H", tmp_path / "a.vcf"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert view.stderr == ""
    norm = subprocess.run(
        ["bcftools", "norm", "-f", reference, tmp_path / "a.vcf"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert [line for line in norm.stdout.splitlines() if line[0] != "#"] == view.stdout.splitlines()
    assert len(view.stdout.splitlines()) > 20


@pytest.mark.parametrize(
    ("name", "start"), [("a.vcf.gz", b"\x1f\x8b"), ("a.bcf", b"\x1f\x8b"), ("a.vcf", b"##")]
)
def test_the_ending_chooses_the_format(cohort, tmp_path, name, start):
    call(cohort, "-o", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert list(records(tmp_path / name)) == list(records(cohort.vcf))
    with pysam.VariantFile(str(tmp_path / name)) as file:
        assert file.format == ("BCF" if name == "a.bcf" else "VCF")
        if name == "a.vcf.gz":
            assert [record.pos for record in file.fetch("gene", 99, 100)] == [100]
    assert len(list(tmp_path.iterdir())) == 1 + (name == "a.vcf.gz")


def test_standard_input_and_pipes(cohort, tmp_path):
    reads = (cohort.reads / "tumour.fastq").read_text()
    assert "stdin" in run("call", "-r", cohort.fasta, "-", input=reads).stdout
    os.mkfifo(tmp_path / "S1.fastq")
    with subprocess.Popen(["cp", cohort.reads / "tumour.fastq", tmp_path / "S1.fastq"]):
        assert (
            "3 calls in 1 sample" in run("call", "-r", cohort.fasta, tmp_path / "S1.fastq").stderr
        )


def test_tables_keep_text_as_text(cohort, tmp_path):
    call(cohort, "--table", tmp_path / "calls.tsv", "--qc", tmp_path / "qc_mqc.tsv")
    calls, quality = (table((tmp_path / name).read_text()) for name in ("calls.tsv", "qc_mqc.tsv"))
    assert [row["sample"] for row in calls] == ["'=1+1"] * 2 + ["tumour"] * 3
    assert (calls[2]["position"], calls[2]["depth"], calls[2]["type"]) == ("100", "600", "snv")
    assert [(row["id"], row["median_depth"], row["status"]) for row in quality[:2]] == [
        ("'=1+1 | gene", "200", "good"),
        ("tumour | gene", "600", "good"),
    ]
    assert 0.01 < float(quality[0]["weakest_fraction"]) < 0.05


def test_quality_control_warns_of_failed_amplicons_lost_reads_and_outliers(lab):
    other = dna(300, 7)
    fasta(lab.fasta, gene=lab.reference, dead=dna(200, 8), other=other)
    for name, depth in (("a", 200), ("b", 200), ("c", 35), ("shallow", 10)):
        lab.write(name, lab.sequence() + lab.sequence(template=other, depth=depth))
    lab.write("lossy", lab.sequence() + lab.sequence(template=other) + [dna(100, 9)] * 3000)
    noisy = Lab(lab.folder / "noisy", lab.reference, noise=8)
    lab.write("noisy", noisy.sequence() + noisy.sequence(template=other))
    lab.call({"qc": lab.folder / "qc.tsv"})
    status = {row["id"]: row["status"] for row in table((lab.folder / "qc.tsv").read_text())}
    assert [status[f"{name} | other"] for name in ("a", "c", "shallow")] == [
        "good",
        "low",
        "failed",
    ]
    assert "set aside in lossy: they are of another gene" in lab.result.warnings[0]
    assert [warning.split()[-1] for warning in lab.result.warnings[1:]] == [
        "dead.",
        "shallow.",
        "c.",
        "noisy.",
    ]


def test_an_empty_sample_gives_a_warning_and_no_genotype(cohort, tmp_path):
    result = call(cohort, fastq(tmp_path / "empty.fastq.gz", []), "-o", tmp_path / "a.vcf")
    assert "No reads, so every genotype is ./., in empty." in result.stderr
    assert {record.samples["empty"]["GT"] for record in records(tmp_path / "a.vcf").values()} == {
        (None, None)
    }


@pytest.mark.parametrize("options", [{}, {"ploidy": 2}, {"test": "published"}])
@pytest.mark.parametrize("depth", [0, 100])
def test_no_mutation_gives_a_valid_vcf_and_every_other_output(lab, depth, options):
    lab.add("S1", depth=depth)
    assert (
        lab.call(
            {name: lab.folder / name for name in ("table", "qc", "haplotypes", "report")}, **options
        )
        == {}
    )
    assert len(body(lab.vcf)) == 1
    assert sum("Too few samples" in warning for warning in lab.result.warnings) == (
        "ploidy" not in options
    )


def test_forced_alleles_are_written_with_their_counts(cohort, tmp_path):
    absent, long = snv(cohort.reference, 400), duplication(cohort.reference, 20, 40)
    force = vcf(
        tmp_path / "f.vcf",
        *(("gene", p, ".", r, a) for p, r, a in map(cohort.allele, (long, absent))),
    )
    call(cohort, "--force", force, "-o", tmp_path / "a.vcf")
    cell = records(tmp_path / "a.vcf")[cohort.allele(long)].samples["tumour"]
    assert (cell["GT"], cell["DP"], cell["AD"][1], cell["FT"]) == ((0, 0), 600, 0, "no_reads")
    assert "PASS" not in records(tmp_path / "a.vcf")[cohort.allele(absent)].filter


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["gone.fastq"], 1, "gone.fastq: no such file"),
        (["cut.fastq"], 1, "cut.fastq, record 2"),
        (["-r", "wrong.fa"], 1, "No read of any sample matches the reference wrong.fa"),
        (["--known", "gone.vcf"], 1, "gone.vcf: no such file"),
        (["--control", "nobody"], 1, "no such sample"),
        (["-r", "wrong.fa", "--table", "wrong.fa"], 1, "wrong.fa: it is also an input"),
        (["cut.fastq", "--qc", "cut.fastq"], 1, "cut.fastq: it is also an input"),
        (["--table", "old.vcf"], 1, "also another output"),
        (["--table", "no/where.tsv"], 1, "does not exist"),
        (["--table", "/dev/full"], 1, "No space left"),
        (["--kmer-size", 5], 2, "--kmer-size must be from 11"),
        (["--min-vaf", 5], 2, "1% is 0.01"),
    ],
)
def test_a_failed_run_says_why_and_leaves_the_old_output(
    cohort, tmp_path, arguments, status, message
):
    (tmp_path / "old.vcf").write_text("old")
    (tmp_path / "cut.fastq").write_text(fastq_text([dna(50)] * 2)[:-9])
    fasta(tmp_path / "wrong.fa", other=dna(400, 3))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = call(cohort, "-o", "old.vcf", *arguments, status=status, cwd=tmp_path)
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["a.vcf", "a.vcf.gz"])
def test_a_full_disk_leaves_no_partial_file(cohort, tmp_path, name):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    result = call(cohort, "--all-candidates", "-o", tmp_path / name, status=1, preexec_fn=limit)
    assert f"{name}: cannot be written" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_ends_the_run(cohort, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    result = call(cohort, "--table", tmp_path / "a.tsv", stdout=writer, status=1)
    os.close(writer)
    assert result.stderr.strip() == "Error: The output was closed before it was complete."
    assert not list(tmp_path.iterdir())


def children(pid):
    return [
        int(child)
        for task in Path(f"/proc/{pid}/task").iterdir()
        for child in (task / "children").read_text().split()
    ]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except FileNotFoundError:
        return False


@pytest.mark.skipif(sys.platform != "linux", reason="finds the workers in /proc")
@pytest.mark.parametrize(
    ("victim", "number", "status", "message"),
    [
        ("parent", signal.SIGINT, 130, "Interrupted"),
        ("parent", signal.SIGTERM, 130, "Interrupted"),
        ("parent", signal.SIGKILL, -9, ""),
        ("worker", signal.SIGKILL, 1, "A worker process was killed"),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(cohort, tmp_path, victim, number, status, message):
    for name in range(500):
        (tmp_path / f"S{name}.fastq").symlink_to(cohort.reads / "tumour.fastq")
    command = [
        sys.executable,
        "-m",
        "micado",
        "call",
        "-t2",
        "-r",
        cohort.fasta,
        "-o",
        tmp_path / "a.vcf",
        tmp_path,
    ]
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=default
    ) as process:
        while len(workers := children(process.pid)) < 2:
            time.sleep(0.01)
        time.sleep(0.2)
        os.kill(process.pid if victim == "parent" else workers[0], number)
        _, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors, message in errors) == (status, False, True)
    for _ in range(500):
        time.sleep(0.01 * any(map(is_running, workers)))
    assert not any(map(is_running, workers))
    assert {path.suffix for path in tmp_path.iterdir()} == {".fastq"}


def test_help_loads_no_heavy_library():
    heavy = {"numpy", "scipy", "networkx", "pysam"}
    code = f"import sys, micado.cli.main; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_the_python_api_gives_the_same_calls(cohort):
    seen = []
    result = micado.call(
        str(cohort.fasta), str(cohort.reads), progress=lambda *counts: seen.append(counts)
    )
    assert {(c.position, c.ref, c.alt) for c in result.calls} == {
        k for k, r in records(cohort.vcf).items() if "PASS" in r.filter
    }
    assert (seen[0], seen[-1], result.reads["tumour"]["placed"]) == ((0, 6), (6, 6), 600)
    assert all(hasattr(micado, name) for name in micado.__all__)
