"""Builds cohorts of one design, as each kind of sequencer reads them."""

from __future__ import annotations

import dataclasses
import functools
import re
import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.germline import mutated, region
from benchmarks.harness import TP53, cached
from benchmarks.scenarios import AMPLICON, DEPTHS, FRACTIONS, Rng, write_reads, write_truth
from micado.assay.reference import read_targets
from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.model.settings import Design
from micado.tools.simulate.cohort import SimulatedAmplicon, plan_patients
from micado.tools.simulate.layout import ReadLayout
from micado.tools.simulate.noise import SequencedLibrary, Sequencer
from micado.tools.simulate.run import simulate

# The baits are like the exons of a gene.
_BAITS = 4
_BAIT_LENGTH = 200
_BAIT_SPACING = 2500  # far enough apart that no fragment reaches two


def _amplified(
    folder: Path, design: Design, amplicons: list[str], layout: ReadLayout | None = None
) -> None:
    shutil.copy(TP53, folder / "reference.fa")
    simulate(TP53, folder, dataclasses.replace(design, amplicons=amplicons), layout)


def _captured(folder: Path, design: Design) -> None:
    """Simulate hybrid capture, with baits that fall where they may in a region with repeats."""
    sequence = region((_BAITS + 1) * _BAIT_SPACING, np.random.default_rng(design.seed))
    baits = [
        (number * _BAIT_SPACING, number * _BAIT_SPACING + _BAIT_LENGTH)
        for number in range(1, _BAITS + 1)
    ]
    (folder / "reference.fa").write_text(f">region\n{sequence}\n")
    (folder / "targets.bed").write_text(
        "".join(f"region\t{start}\t{end}\n" for start, end in baits)
    )
    design = dataclasses.replace(design, amplicons=[f"{start + 1}-{end}" for start, end in baits])
    simulate(folder / "reference.fa", folder, design, ReadLayout(kind="capture"))


def _either_strand(library: SequencedLibrary, haplotype: str, count: int, rng: Rng) -> list[str]:
    forward = int(rng.binomial(count, 0.5))
    reads = library.reads(haplotype, forward)
    return reads + library.reads(reverse_complement(haplotype), count - forward)


def _on_both_strands(
    folder: Path, design: Design, noise: float, miscalls: float, quality: str, shortest: int
) -> None:
    """Simulate long reads of both strands, each with its own homopolymer errors.

    Reads end anywhere past `shortest` bases.
    """
    shutil.copy(TP53, folder / "reference.fa")
    (target,), rng = read_targets(TP53), np.random.default_rng(design.seed)
    amplicon = SimulatedAmplicon(0, AMPLICON.start, target.sequence[AMPLICON])
    sequencer, truth = Sequencer(noise, rng), {}
    for patient in plan_patients(design, [amplicon]):
        library, altered = sequencer.sample(rng), patient.altered_reads
        mutant = apply_edits(amplicon.template, amplicon.edits_of(patient))
        reads = _either_strand(library, amplicon.template, patient.depth - altered, rng)
        reads += _either_strand(library, mutant, altered, rng)
        ends = rng.integers(shortest, 2 * shortest, len(reads))
        reads = [mutated(read[:end], miscalls, rng) for read, end in zip(reads, ends, strict=True)]
        rng.shuffle(reads)
        write_reads(folder / "reads" / f"{patient.name}.fastq.gz", reads, quality)
        cell = f"0/1:{patient.depth}:{altered / patient.depth:.4g}"
        truth[patient.name] = dict.fromkeys(patient.edits, cell)
    write_truth(folder, target, truth, "GT:DP:AF")


def _paired(*amplicons: str) -> Callable[[Path, Design], None]:
    return functools.partial(
        _amplified, amplicons=list(amplicons), layout=ReadLayout(kind="paired")
    )


PLATFORMS: dict[str, Callable[[Path, Design], None]] = {
    "PacBio": functools.partial(_amplified, amplicons=["793-1246"]),
    "Nanopore": functools.partial(
        _on_both_strands, noise=4, miscalls=0.015, quality="0", shortest=1000
    ),
    "454": functools.partial(_on_both_strands, noise=1, miscalls=0.001, quality="?", shortest=300),
    "Illumina, mates overlap": _paired("401-630", "793-1022"),
    "Illumina, mates leave a gap": _paired("793-1172"),
    "Illumina, reads run into the adapter": _paired("401-510", "793-922"),
    "Illumina, capture": _captured,
}


def platform_cohort(name: str, seed: int, times: int = 1, samples: int = 96) -> Path:
    """Return the folder of one platform's cohort. `times` multiplies the depths."""
    depths = [times * depth for depth in DEPTHS]
    design = Design(samples=samples, depths=depths, fractions=FRACTIONS, seed=seed)
    slug = re.sub(r"\W+", "-", name.lower())
    return cached(
        f"{slug}-{samples}-{times}x-{seed}", lambda folder: PLATFORMS[name](folder, design)
    )
