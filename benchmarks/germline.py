"""A diploid region with repeats, sequenced as short pairs."""

from __future__ import annotations

import subprocess
from pathlib import Path

import numpy as np

import micado
from benchmarks.harness import cached, installed, print_table
from benchmarks.scenarios import Rng, write_reads, write_truth
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import BASES, reverse_complement
from micado.model.target import Target
from micado.tools.simulate.cohort import random_bases
from micado.tools.simulate.run import evaluate
from micado.tools.simulate.scoring import figures

_READ, _INSERT, _INSERT_SPREAD, _DEPTH = 150, 400, 50, 30
_ERRORS, _INDEL_ERRORS = 0.01, 0.02  # per base; the share of those that are indels
_SEEDS = 1, 2, 3


def mutated(sequence: str, rate: float, rng: Rng, indels: float = 0.1) -> str:
    edits = []
    for at in np.flatnonzero(rng.random(len(sequence)) < rate).tolist():
        old, kind = sequence[at], rng.random()
        new = BASES.replace(old, "")[rng.integers(3)]
        edits.append(
            Edit(at, old, new if kind > indels else old + new if kind > indels / 2 else "")
        )
    return apply_edits(sequence, edits)


def region(length: int, rng: Rng) -> str:
    """About 12% Alu-like copies, 10% L1-like ones, microsatellites, and a duplicated 3 kb."""
    short, long = random_bases(285, rng), random_bases(5000, rng)
    parts: list[str] = []
    while sum(map(len, parts)) < length:
        size, kind = int(rng.exponential(700)) + 20, rng.random()
        parts.append("".join(rng.choice(list(BASES), size, p=(0.29, 0.21, 0.21, 0.29))))
        if kind < 0.4:
            repeat = mutated(short, rng.uniform(0.03, 0.15), rng) + "A" * int(rng.integers(8, 25))
        elif kind < 0.52:
            repeat = mutated(long[-int(rng.integers(200, 1500)) :], rng.uniform(0.04, 0.2), rng)
        else:
            repeat = random_bases(int(rng.integers(1, 5)), rng) * int(rng.integers(4, 13))
        parts.append(repeat if rng.random() < 0.5 else reverse_complement(repeat))
    sequence, at = "".join(parts), length // 2
    return (sequence[:at] + mutated(sequence[5000:8000], 0.03, rng) + sequence[at:])[:length]


def build(folder: Path, seed: int, length: int = 200_000) -> None:
    rng = np.random.default_rng(seed)
    target, genotypes = Target("region", region(length, rng)), {}
    sequence, copies = target.sequence, list[list[Edit]]([[], []])
    for at in np.cumsum(rng.geometric(1 / 400, length) + 15).tolist():
        if at > length - 1000:
            break
        if at < 1000:
            continue
        size, kind = min(int(rng.geometric(0.35)), 12), rng.random()
        edit = Edit(at, sequence[at], BASES.replace(sequence[at], "")[rng.integers(3)])
        if kind < 0.2:
            edit = Edit(at, sequence[at : at + size], "")
            edit = edit if kind < 0.1 else Edit(at, "", random_bases(size, rng))
        holders = ([0], [1], [0, 1])[rng.integers(3)]
        genotypes[edit] = "1/1" if len(holders) == 2 else "0/1"
        for holder in holders:
            copies[holder].append(edit)
    haplotypes = [apply_edits(sequence, edits) for edits in copies]
    mates: tuple[list[str], list[str]] = [], []
    for _ in range(length * _DEPTH // (2 * _READ)):
        source, size = (
            haplotypes[rng.integers(2)],
            max(int(rng.normal(_INSERT, _INSERT_SPREAD)), _READ),
        )
        start = rng.integers(len(source) - size)
        ends = (
            source[start : start + _READ],
            reverse_complement(source[start : start + size])[:_READ],
        )
        for reads, end in zip(mates, ends[:: rng.choice((1, -1))], strict=True):
            reads.append(mutated(end, _ERRORS, rng, _INDEL_ERRORS))
    (folder / "reference.fa").write_text(f">region\n{sequence}\n")
    for number, reads in enumerate(mates, 1):
        write_reads(folder / "reads" / f"S_R{number}.fastq.gz", reads, "5")
    write_truth(folder, target, {"S": genotypes})


def cohort(seed: int, length: int = 200_000) -> Path:
    return cached(f"germline-{length}-{seed}", lambda folder: build(folder, seed, length))


def _micado(folder: Path) -> None:
    outputs = micado.Outputs(vcf=folder / "calls.vcf")
    micado.call(folder / "reference.fa", folder / "reads", micado.Settings(ploidy=2), outputs)


def _bcftools(folder: Path) -> None:
    script = (
        "minimap2 -ax sr reference.fa reads/S_R[12].fastq.gz | samtools sort -o S.bam"
        " && bcftools mpileup -Ou -f reference.fa S.bam | bcftools call -mv -o calls.vcf"
    )
    subprocess.run(
        ["bash", "-o", "pipefail", "-c", script], cwd=folder, check=True, capture_output=True
    )


def report() -> None:
    callers = {"micado": _micado}
    if installed("minimap2", "samtools", "bcftools"):
        callers["minimap2 + bcftools call"] = _bcftools
    rows = []
    for name, caller in callers.items():
        for seed in _SEEDS:
            caller(cohort(seed))
        for match in ("allele", "genotype"):
            files = ("reference.fa", "truth.vcf", "calls.vcf")
            scores = [evaluate(*(cohort(seed) / f for f in files), match) for seed in _SEEDS]  # type: ignore[arg-type,call-arg]
            kinds = [score.groups()["type"] for score in scores]
            snvs = sum((own["snv"] for own in kinds[1:]), kinds[0]["snv"])
            indels = sum(
                (own["ins"] + own["del"] for own in kinds[1:]), kinds[0]["ins"] + kinds[0]["del"]
            )
            rates = (figures(n)[rate] for n in (snvs, indels) for rate in ("recall", "precision"))
            rows.append([name, match, *(f"{rate:.3f}" for rate in rates)])
    header = "Caller", "Match", "SNV recall", "SNV precision", "Indel recall", "Indel precision"
    print_table(header, rows)
