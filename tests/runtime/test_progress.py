"""The progress bar names its stage, and moves with the work."""

import contextlib
import itertools
import os
import pty
import subprocess
import sys
import threading

import pysam
import pytest

import micado
from micado.runtime import progress
from micado.runtime.workers import Workers
from tests.support.builders import Lab, dna, fasta, fastq, snv


def stages_of(lab, reads, outputs=None, **settings):
    stages = []
    with progress.watched_by(stages.append):
        lab.call(outputs, reads, **settings)
    return stages


def shares(stages, name):
    return [stage.share for stage in stages if stage.name == name]


def unaligned_bam(path, reads):
    with pysam.AlignmentFile(str(path), "wb", header={"HD": {"VN": "1.6"}}) as out:
        for number, bases in enumerate(reads):
            read = pysam.AlignedSegment()
            read.query_name, read.query_sequence, read.flag = f"r{number}", bases, 4
            out.write(read)
    return path


@pytest.mark.parametrize("form", ["fastq", "fasta", "bam", "tagged", "threads"])
def test_one_deep_sample_moves_the_bar_in_small_steps(tmp_path, monkeypatch, form):
    monkeypatch.setattr("micado.reads.batches.BATCH_BASES", 50_000)
    lab = Lab(tmp_path, noise=0)
    reads = [dna(12, number) + lab.reference for number in range(2000)]
    if form == "bam":
        path = unaligned_bam(tmp_path / "S.bam", reads)
    elif form == "fasta":
        path = fasta(tmp_path / "S.fa", **{f"r{n}": bases for n, bases in enumerate(reads)})
    else:
        path = fastq(tmp_path / "S.fastq", reads)
    settings = {"tagged": {"read_structure": "12M+T"}, "threads": {"threads": 2}}.get(form, {})
    shares_done = shares(stages_of(lab, [path], **settings), "Scanning")
    assert shares_done == sorted(shares_done)
    assert (shares_done[0], shares_done[-1]) == (0, 1)
    assert shares_done[-2] < 1
    steps = [later - earlier for earlier, later in itertools.pairwise(shares_done)]
    assert max(steps) < (0.4 if form == "tagged" else 0.15)


def test_samples_weigh_as_much_as_their_files_and_later_stages_are_named(lab):
    lab.add("deep", (0.5, snv(lab.reference, 99)), depth=450)
    lab.add("shallow", depth=50)
    stages = stages_of(lab, None, {"bam": lab.folder / "bam"})
    first = next(stage for stage in stages if stage.detail == "1/2 samples")
    assert first.share == pytest.approx(0.9, abs=0.01)
    names = [name for name, _ in itertools.groupby(stage.name for stage in stages)]
    named = ["Scanning", "Judging alleles", "Aligning reads", "Writing"]
    assert [name for name in names if name in named] == named


def test_the_callback_still_counts_samples(lab):
    lab.add_wild_types(3, depth=50)
    seen = []
    with progress.watched_by(lambda stage: None):
        micado.call(lab.fasta, lab.reads, progress=lambda *counts: seen.append(counts))
    assert seen == [(0, 3), (1, 3), (2, 3), (3, 3)]


def wait_for_file(path, item):
    while not path.exists():
        threading.Event().wait(0.01)
    return item


def test_the_bar_is_drawn_while_workers_are_busy(tmp_path):
    with Workers(2, tmp_path / "drawn") as workers:
        found = workers.each(wait_for_file, "ab", (tmp_path / "drawn").touch)
        assert dict(found) == {0: "a", 1: "b"}


def on_a_terminal(*arguments):
    """All that was drawn, and the lines that are left on the screen."""
    screen, terminal = pty.openpty()
    command, data = [sys.executable, "-m", "micado", *map(str, arguments)], b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal):
        os.close(terminal)
        with contextlib.suppress(OSError):
            while more := os.read(screen, 1 << 16):
                data += more
    os.close(screen)
    left = []
    for line in data.decode().split("\n"):
        visible = ""
        for text in line.split("\r"):
            visible = text + visible[len(text) :]
        left.append(visible.rstrip())
    return data.decode(), left


def test_a_terminal_gets_a_bar_that_leaves_no_trace(lab):
    lab.add_wild_types(2, depth=50)
    drawn, left = on_a_terminal("call", "-r", lab.fasta, lab.reads, "-t", 2)
    assert "Scanning  [####################] 100%  2/2 samples" in drawn
    assert "Judging alleles" in drawn
    assert left[0].startswith("Warning: Too few samples")
    assert left[1] == "##fileformat=VCFv4.2"
    assert not [line for line in left if "..." in line or "%  " in line]
