"""Evidence files, and the batches that are built on them."""

import os
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import micado
from micado import InputError, Settings
from micado.formats.evidence_file import EVIDENCE_MAGIC
from tests.support.builders import TP53, Lab, body, dna, duplication, fasta, run, snv, vcf
from tests.support.workflows import make, snakemake

VERSION_1 = Path(__file__).parent / "fixtures" / "version1.evidence"


@pytest.fixture
def scanned(lab):
    lab.add_wild_types(4, depth=200)
    lab.add(
        "a: tumour $1",
        (0.5, snv(lab.reference, 99), duplication(lab.reference, 200, 40)),
        depth=200,
    )
    (lab.folder / "evidence").mkdir()
    for number, reads in enumerate(sorted(lab.reads.iterdir())):
        micado.scan(lab.fasta, reads, lab.folder / "evidence" / f"{number}.evidence")
    return lab


@pytest.mark.parametrize(
    "options", [{"all_candidates": True}, {"ploidy": 2}, {"test": "published"}]
)
def test_evidence_and_reads_mix_freely_and_give_the_same_records(scanned, options):
    reads, evidence = (
        sorted(scanned.reads.iterdir()),
        sorted((scanned.folder / "evidence").iterdir()),
    )
    results = []
    for files in (reads, evidence, evidence[:2] + reads[2:]):
        scanned.call({"haplotypes": scanned.folder / "h.tsv"}, reads=files, **options)
        results.append((scanned.vcf.read_text(), (scanned.folder / "h.tsv").read_text()))
    assert results[0] == results[1] == results[2]


def test_a_background_measures_the_noise_and_is_not_called(lab):
    artefact, true = snv(lab.reference, 99), snv(lab.reference, 300)
    (lab.folder / "old").mkdir()
    for number in range(5):
        reads = lab.add(f"old{number}", (0.04, artefact), (0.3, snv(lab.reference, 400)))
        micado.scan(lab.fasta, reads, lab.folder / "old" / f"{number}.evidence")
    today = lab.add("today", (0.04, artefact), (0.04, true))
    assert set(lab.call(reads=[today])["today"]) == {lab.allele(artefact), lab.allele(true)}
    assert lab.call(reads=[today], background=[lab.folder / "old"]).keys() == {"today"}
    assert [call.position for call in lab.result.calls] == [301]
    assert body(lab.vcf)[0].split("\t")[9:] == ["today"]
    assert not any("Too few" in warning for warning in lab.result.warnings)


def test_a_mismatch_is_refused(scanned):
    folder, evidence = scanned.folder, scanned.folder / "evidence"
    (folder / "primers.bed").write_text("gene\t0\t20\tA_LEFT\n")
    known = vcf(folder / "known.vcf", ("gene", 100, "rs1", *snv(scanned.reference, 99)[1:]))
    for options, message in (
        ({"kmer_size": 20}, "with --kmer-size 16, and this run has 20"),
        ({"primers": folder / "primers.bed"}, "without --primers"),
        ({"known": known}, "without --known"),
    ):
        with pytest.raises(InputError, match=rf"0\.evidence: it was scanned {message}"):
            scanned.call(reads=[evidence], **options)
    fasta(scanned.fasta, gene=scanned.reference + "A")
    with pytest.raises(InputError, match="with another --reference"):
        scanned.call(reads=[evidence])


def test_a_damaged_or_newer_file_is_refused(scanned):
    path, start = scanned.folder / "evidence" / "0.evidence", len(EVIDENCE_MAGIC)
    data = path.read_bytes()
    flips = [
        data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in range(start + 4, len(data), 97)
    ]
    for damaged in (b"", data[:start], data[:200], data[:-1], *flips):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"0\.evidence: the evidence file is damaged"):
            scanned.call(reads=[path])
    path.write_bytes(data[:start] + struct.pack("<I", 4) + data[start + 4 :])
    with pytest.raises(InputError, match="version 4 is newer"):
        scanned.call(reads=[path])


def test_a_version_1_file_opens_whole(tmp_path):
    """It holds 300 modelled reads of the C amplicon, a fifth with an SNV and a duplication."""
    outputs = micado.Outputs(haplotypes=tmp_path / "h.tsv")
    result = micado.call(
        TP53 / "reference.fa", VERSION_1, Settings(kmer_size=16, max_divergence=0.07), outputs
    )
    assert [(c.sample, c.position, c.type, c.reads, c.depth) for c in result.calls] == [
        ("version1", 867, "snv", 60, 300),
        ("version1", 1000, "dup", 60, 300),
    ]
    assert "\t60\t0.2\t867C>T,1000" in (tmp_path / "h.tsv").read_text()


def test_version_1_files_give_their_calls_alone_mixed_with_reads_and_as_background(lab):
    """Five samples of the lab's reference, as release 0.1.0 scanned them. All have one artefact."""
    stored, artefact, change = (
        VERSION_1.with_suffix(""),
        snv(lab.reference, 60),
        snv(lab.reference, 250),
    )
    then = [("a", 201, 15, 300), ("a", 300, 90, 300), ("b", 120, 120, 300), ("b", 401, 119, 300)]
    today = lab.add("today", (0.04, artefact), (0.04, change))

    def calls(*reads, **settings):
        lab.call({"haplotypes": lab.folder / "h.tsv"}, reads=reads, **settings)
        return [(call.sample, call.position, call.reads, call.depth) for call in lab.result.calls]

    assert calls(stored) == then
    assert calls(stored, today) == [*then, ("today", 251, 24, 600)]
    assert calls(today, background=[stored]) == [("today", 251, 24, 600)]
    assert len(calls(today)) == 2


@pytest.fixture
def cohorts(tmp_path):
    """Two cohorts, and a `micado` that logs its scans and is killed at those of a marked sample."""
    labs = [Lab(tmp_path / "my cohorts" / name, dna(300)) for name in ("one", "run 2")]
    for lab in labs:
        lab.add("it's: $1", (0.3, snv(lab.reference, 99)), depth=100)
        lab.add("wild", depth=100)
    (labs[1].folder / "samples.csv").write_text(
        "sample,files,role\nit's: $1,reads/it*,\nwild,reads/wild.fastq,control\n"
    )
    commands = tmp_path / "venv" / "bin"
    commands.mkdir(parents=True)
    (commands / "python").symlink_to(sys.executable)
    (commands / "micado").write_text(
        f'#!/bin/sh\ncase "$*" in scan*) echo "$*" >> {tmp_path}/log;; esac\n'
        f'case "$*" in scan*=doomed*) [ -e {tmp_path}/spared ] || kill -9 $$;; esac\n'
        f'exec {sys.executable} -m micado "$@"\n'
    )
    (commands / "micado").chmod(0o755)
    (tmp_path / "venv" / "installed").touch()
    return labs


@pytest.mark.parametrize("command", [make, snakemake])
def test_a_batch_equals_one_call_and_redoes_only_what_it_must(cohorts, tmp_path, command):
    def scans(succeeds=True):
        (tmp_path / "log").write_text("")
        environment = os.environ | {
            "PATH": f"{tmp_path}/venv/bin:{os.environ['PATH']}",
            "MAKEFLAGS": "",
        }
        result = subprocess.run(
            command(tmp_path),
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert (result.returncode == 0) == succeeds, result.stderr
        return sorted(
            line.split("--sample=")[1].split(" -o")[0]
            for line in (tmp_path / "log").read_text().splitlines()
        )

    one, two = cohorts
    one.add("doomed", depth=100)
    assert len(scans(succeeds=False)) == 5
    assert (one.vcf.exists(), two.vcf.exists()) == (False, True)
    (tmp_path / "spared").touch()
    assert scans() == ["doomed"]
    two.add("wild", depth=120)
    (one.reads / "doomed.fastq").unlink()
    assert scans() == ["wild"]
    assert one.vcf.read_text() == run("call", "-r", one.fasta, one.reads).stdout
    assert (
        two.vcf.read_text()
        == run("call", "-r", two.fasta, "--samples", two.folder / "samples.csv").stdout
    )
