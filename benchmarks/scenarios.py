"""Builds synthetic cohorts, each of which is hard in its own way."""

from __future__ import annotations

import functools
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from dnaio import SequenceRecord

from benchmarks.harness import TP53, cached
from micado.assay.reference import read_targets
from micado.model.edit import Edit, apply_edits, normalised
from micado.model.settings import Design
from micado.model.target import Target
from micado.outputs.reads import append_reads
from micado.outputs.vcf import header
from micado.tools.simulate.cohort import random_bases
from micado.tools.simulate.noise import Sequencer
from micado.tools.simulate.run import simulate

Rng = np.random.Generator
Clones = list[tuple[float, list[Edit]]]  # one sample's: each clone's fraction, and its edits
AMPLICON = slice(792, 1246)  # of TP53, as in the demo
DEPTHS = 150, 500, 700, 1000  # within the paper's range
FRACTIONS = 0.035, 0.04, 0.045, 0.05, 0.1, 0.5  # most lie just above the paper's floor of 3%


def on_tp53(folder: Path, seed: int, **design: object) -> None:
    """Simulate a cohort on one amplicon of TP53. `design` has further fields of `Design`."""
    shutil.copy(TP53, folder / "reference.fa")
    simulate(TP53, folder, Design(amplicons=["793-1246"], seed=seed, **design))  # type: ignore[arg-type]


def on_panel(folder: Path, seed: int, amplicons: int, length: int = 300, **design: object) -> None:
    """Simulate a cohort on random amplicons. `design` has further fields of `Design`."""
    rng = np.random.default_rng(seed)
    records = (f">amplicon{number}\n{random_bases(length, rng)}\n" for number in range(amplicons))
    (folder / "reference.fa").write_text("".join(records))
    simulate(folder / "reference.fa", folder, Design(seed=seed, **design))  # type: ignore[arg-type]


def write_truth(
    folder: Path, target: Target, genotypes: dict[str, dict[Edit, str]], keys: str = "GT"
) -> None:
    """Write truth.vcf from each sample's cell for each of its edits. `keys` is the FORMAT."""
    lines = header([target], [], list(genotypes))
    for edit in sorted({edit for sample_cells in genotypes.values() for edit in sample_cells}):
        position, ref, alt = target.vcf_allele(normalised(target.sequence, edit))
        cells = "\t".join(sample_cells.get(edit, "0/0") for sample_cells in genotypes.values())
        lines.append(f"{target.contig}\t{position}\t.\t{ref}\t{alt}\t.\tPASS\t.\t{keys}\t{cells}")
    (folder / "truth.vcf").write_text("\n".join(lines) + "\n")


def write_reads(path: Path, reads: Sequence[str], quality: str = "I") -> None:
    path.parent.mkdir(exist_ok=True)
    records = (
        SequenceRecord(f"{number}.read", read, quality * len(read))
        for number, read in enumerate(reads)
    )
    append_reads(records, path, path)


def _planted(folder: Path, seed: int, plan: Callable[[str, Rng], list[Clones]], depth: int) -> None:
    """Simulate a cohort on TP53 whose samples have the clones that `plan` draws."""
    shutil.copy(TP53, folder / "reference.fa")
    (target,), rng = read_targets(TP53), np.random.default_rng(seed)
    template, sequencer, truth = target.sequence[AMPLICON], Sequencer(1, rng), {}
    for number, clones in enumerate(plan(template, rng)):
        library, reads = sequencer.sample(rng), []
        for fraction, edits in clones:
            reads += library.reads(apply_edits(template, edits), round(fraction * depth))
        reads += library.reads(template, depth - len(reads))
        write_reads(folder / "reads" / f"S{number:03}.fastq.gz", reads)
        truth[f"S{number:03}"] = {
            edit.moved(AMPLICON.start): f"0/1:{depth}:{round(fraction * depth) / depth:.4g}"
            for fraction, edits in clones
            for edit in edits
        }
    write_truth(folder, target, truth, "GT:DP:AF")


def _transition(template: str, position: int) -> Edit:
    return Edit(position, template[position], "GTAC"["ACGT".index(template[position])])


def _long_edits(template: str, rng: Rng) -> list[Clones]:
    """Plan samples with long indels, duplications or neighbouring substitutions."""
    cases = []
    for size in (12, 20, 45, 90, 200):
        position = int(rng.integers(30, len(template) - size - 30))
        bases = template[position : position + size]
        cases += [
            [Edit(position, bases, "")],
            [Edit(position, "", bases)],
            [Edit(position, "", random_bases(size, rng))],
        ]
    for gap in (1, 3, 8, 16):
        position = int(rng.integers(30, 400))
        cases += [
            [_transition(template, position), _transition(template, position + gap)],
            [_transition(template, gap + 2)],
        ]
    return [[(float(rng.choice((0.05, 0.2, 0.6))), edits)] for edits in cases] + [[]] * 7


def _shared(template: str, rng: Rng) -> list[Clones]:
    """Plan eight weak mutations, each in 10 to 80% of 40 samples."""
    cohort: list[Clones] = [[] for _ in range(40)]
    for number, carriers in enumerate((4, 12, 24, 32) * 2):
        position = 30 + 50 * number + int(rng.integers(20))
        edit = (
            _transition(template, position)
            if number < 4
            else Edit(position, template[position : position + 3], "")
        )
        for sample in rng.permutation(40)[:carriers]:
            cohort[sample].append((float(rng.uniform(0.02, 0.04)), [edit]))
    return cohort


def _tp53(**design: object) -> Callable[[Path, int], None]:
    return lambda folder, seed: on_tp53(folder, seed, **design)


SCENARIOS: dict[str, Callable[[Path, int], None]] = {
    "paper": _tp53(samples=96, depths=DEPTHS, fractions=FRACTIONS),
    "long": functools.partial(_planted, plan=_long_edits, depth=600),
    "shared": functools.partial(_planted, plan=_shared, depth=1500),
    "small": _tp53(samples=4, depths=[600], fractions=[0.08]),
    "deep": _tp53(samples=24, depths=[5000], fractions=[0.012, 0.015, 0.02, 0.03]),
    "trace": _tp53(samples=16, depths=[30_000], fractions=[0.0015, 0.002, 0.003, 0.005]),
    "wild type": _tp53(samples=96, wild_type=96, noise=2, depths=[100, 500, 1000, 2500]),
    "wild type, 50,000 reads": _tp53(samples=12, wild_type=12, depths=[50_000]),
    "wild type, 50 amplicons": functools.partial(
        on_panel, amplicons=50, samples=24, wild_type=24, depths=[500]
    ),
}


def cohort(name: str, seed: int) -> Path:
    slug = "-".join(name.replace(",", "").split())
    return cached(f"{slug}-{seed}", lambda folder: SCENARIOS[name](folder, seed))
