"""Measures genotyping in a diploid region with repeats, which is sequenced as short pairs."""

from __future__ import annotations

import subprocess
from collections import Counter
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

# The library is that of a usual human genome.
_READ_LENGTH = 150
_INSERT = 400  # the mean
_INSERT_SPREAD = 50  # the standard deviation
_DEPTH = 30
_ERRORS = 0.01  # per base, as the reads' quality of 20 says
_INDEL_ERRORS = 0.02  # the share of errors that are indels, which are rare in Illumina's reads
_SEEDS = 1, 2, 3


def mutated(sequence: str, rate: float, rng: Rng, indels: float = 0.1) -> str:
    """Change bases at some rate. A share `indels` of the changes insert or delete a base."""
    edits = []
    for position in np.flatnonzero(rng.random(len(sequence)) < rate).tolist():
        old, kind = sequence[position], rng.random()
        new = BASES.replace(old, "")[rng.integers(3)]
        if kind > indels:
            edits.append(Edit(position, old, new))
        else:
            edits.append(Edit(position, old, old + new if kind > indels / 2 else ""))
    return apply_edits(sequence, edits)


def region(length: int, rng: Rng) -> str:
    """Draw a sequence with repeats like a human's.

    It has about 12% Alu-like copies, 10% L1-like ones, microsatellites, and a duplicated 3 kb.
    """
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
    sequence, position = "".join(parts), length // 2
    return (sequence[:position] + mutated(sequence[5000:8000], 0.03, rng) + sequence[position:])[
        :length
    ]


def _variants(sequence: str, rng: Rng) -> dict[Edit, list[int]]:
    """Draw a variant about every 400 bases, with the haplotypes (0, 1 or both) that have it."""
    variants = {}
    for position in np.cumsum(rng.geometric(1 / 400, len(sequence)) + 15).tolist():
        if position > len(sequence) - 1000:
            break
        if position < 1000:
            continue
        size, kind = min(int(rng.geometric(0.35)), 12), rng.random()
        edit = Edit(
            position, sequence[position], BASES.replace(sequence[position], "")[rng.integers(3)]
        )
        if kind < 0.1:
            edit = Edit(position, sequence[position : position + size], "")
        elif kind < 0.2:
            edit = Edit(position, "", random_bases(size, rng))
        variants[edit] = ([0], [1], [0, 1])[rng.integers(3)]
    return variants


def _read_pairs(haplotypes: list[str], count: int, rng: Rng) -> tuple[list[str], list[str]]:
    """Draw the first and second reads of `count` fragments, from either haplotype and strand."""
    mates: tuple[list[str], list[str]] = [], []
    for _ in range(count):
        haplotype = haplotypes[rng.integers(2)]
        size = max(int(rng.normal(_INSERT, _INSERT_SPREAD)), _READ_LENGTH)
        start = rng.integers(len(haplotype) - size)
        fragment = haplotype[start : start + size]
        ends = fragment[:_READ_LENGTH], reverse_complement(fragment)[:_READ_LENGTH]
        for reads, end in zip(mates, ends[:: rng.choice((1, -1))], strict=True):
            reads.append(mutated(end, _ERRORS, rng, _INDEL_ERRORS))
    return mates


def build(folder: Path, seed: int, length: int = 200_000) -> None:
    """Write a reference, and the reads and true genotypes of one diploid sample."""
    rng = np.random.default_rng(seed)
    sequence = region(length, rng)
    variants = _variants(sequence, rng)
    haplotypes = [
        apply_edits(sequence, [edit for edit, copies in variants.items() if copy in copies])
        for copy in (0, 1)
    ]
    mates = _read_pairs(haplotypes, length * _DEPTH // (2 * _READ_LENGTH), rng)
    (folder / "reference.fa").write_text(f">region\n{sequence}\n")
    for number, reads in enumerate(mates, 1):
        write_reads(folder / "reads" / f"S_R{number}.fastq.gz", reads, "5")
    genotypes = {edit: "1/1" if len(copies) == 2 else "0/1" for edit, copies in variants.items()}
    write_truth(folder, Target("region", sequence), {"S": genotypes})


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


def _rates(match: str) -> list[str]:
    """Score the latest calls of all seeds: recall and precision of SNVs, and then of indels."""
    snvs, indels = Counter[str](), Counter[str]()
    for folder in map(cohort, _SEEDS):
        score = evaluate(folder / "reference.fa", folder / "truth.vcf", folder / "calls.vcf", match)
        by_type = score.groups()["type"]
        snvs += by_type["snv"]
        indels += by_type["ins"] + by_type["del"]
    both = figures(snvs), figures(indels)
    return [f"{rates[name]:.3f}" for rates in both for name in ("recall", "precision")]


def report() -> None:
    """Print the accuracy of micado and, if it is installed, of bcftools."""
    callers = {"micado": _micado}
    if installed("minimap2", "samtools", "bcftools"):
        callers["minimap2 + bcftools call"] = _bcftools
    rows = []
    for name, caller in callers.items():
        for seed in _SEEDS:
            caller(cohort(seed))
        for match in ("allele", "genotype"):
            rows.append([name, match, *_rates(match)])
    header = "Caller", "Match", "SNV recall", "SNV precision", "Indel recall", "Indel precision"
    print_table(header, rows)
