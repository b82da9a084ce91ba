"""Measures recall, precision and allele fractions on synthetic cohorts."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import micado
from benchmarks.germline import mutated
from benchmarks.harness import TP53, WORK, cached, print_table
from benchmarks.platforms import PLATFORMS, platform_cohort
from benchmarks.scenarios import DEPTHS, SCENARIOS, cohort, on_tp53, write_reads
from micado.assay.reference import read_targets
from micado.formats.vcf import vcf_header, vcf_lines
from micado.tools.simulate.run import evaluate
from micado.tools.simulate.scoring import Score, figures

SEEDS = range(1, 6)
PLATFORM_SEEDS = range(1, 4)  # fewer, as these cohorts are slow to simulate
_COLUMNS = "Samples", "Mutations", "Recall", "Precision", "False", "AF in bound", "AF / true"
_GRID_FRACTIONS = 0.03, 0.035, 0.04, 0.05, 0.1, 0.5, 0.8  # dense where recall falls
_BOUND = 3  # standard deviations of a binomial draw, which 99.7% of fair counts lie within


def for_assay(folder: Path, settings: micado.Settings) -> micado.Settings:
    """Add the cohort's baits to the settings as `--targets`, if it has any."""
    baits = folder / "targets.bed"
    return dataclasses.replace(settings, targets=baits) if baits.exists() else settings


def scored(folder: Path, settings: micado.Settings) -> Score:
    """Call a cohort, and score the calls against its truth."""
    reference, calls = folder / "reference.fa", folder / "calls.vcf"
    micado.call(reference, folder / "reads", for_assay(folder, settings), micado.Outputs(vcf=calls))
    return evaluate(reference, folder / "truth.vcf", calls)


def summary(scores: Iterable[Score]) -> list[str]:
    """Format the recall and precision of some scores together, or else the false calls."""
    total = sum((score.overall() for score in scores), Counter[str]())
    rates = figures(total)
    if rates["recall"] is None:
        return ["", f"{total['false']} false"]
    return [f"{rates['recall']:.3f}", f"{rates['precision'] or 0:.3f}"]


def _depths(folder: Path) -> dict[str, int]:
    """Return the depth that each mutated sample was given."""
    return {name: depth for name, (depth, _) in _design_of(folder).items()}


def _fraction_errors(folder: Path, score: Score) -> Iterator[tuple[bool, float]]:
    """For each mutation found, tell if its AF is within the bound, and its AF / true AF."""
    depths = _depths(folder)
    for sample, _, _, true, called in score.outcomes:
        if true and called and true.fraction and called.fraction is not None:
            deviation = math.sqrt(true.fraction * (1 - true.fraction) / depths[sample])
            within = abs(called.fraction - true.fraction) <= _BOUND * deviation
            yield within, called.fraction / true.fraction


def _measured(folders: Sequence[Path], settings: micado.Settings) -> list[object]:
    """Call some cohorts, and return the values of `_COLUMNS` for them together."""
    scores = [scored(folder, settings) for folder in folders]
    total = sum((score.overall() for score in scores), Counter[str]())
    planted, samples = total["found"] + total["missed"], sum(len(score.samples) for score in scores)
    errors = [
        error for pair in zip(folders, scores, strict=True) for error in _fraction_errors(*pair)
    ]
    if not errors:
        return [samples, planted, "0" if planted else "", "", total["false"], "", ""]
    within, ratios = zip(*errors, strict=True)
    fractions = f"{statistics.mean(within):.3f}", f"{statistics.median(ratios):.2f}"
    return [samples, planted, *summary(scores), total["false"], *fractions]


def platforms() -> None:
    """Print the accuracy on each kind of sequencer."""

    def row(name: str) -> list[object]:
        folders = [platform_cohort(name, seed) for seed in PLATFORM_SEEDS]
        return [name, *_measured(folders, micado.Settings())]

    print_table(["Platform", *_COLUMNS], map(row, PLATFORMS))


def scenarios() -> None:
    """Print the accuracy on each hard cohort, by the robust test and by the published one."""

    def row(name: str) -> list[object]:
        floor = 0.001 if name == "trace" else None
        folders = [cohort(name, seed) for seed in SEEDS]
        published = micado.Settings(min_vaf=floor, test="published")
        robust = _measured(folders, micado.Settings(min_vaf=floor))
        return [name, *robust, *summary(scored(folder, published) for folder in folders)]

    header = "Cohort", *_COLUMNS, "Recall, published", "Precision, published"
    print_table(header, map(row, SCENARIOS))


def short_reads_placed(k: int) -> float:
    """Measure the share of 70-base reads with 5% errors that find their place."""

    def build(folder: Path) -> None:
        (target,), rng = read_targets(TP53), np.random.default_rng(1)
        starts = rng.integers(len(target.sequence) - 70, size=5000)
        reads = [mutated(target.sequence[start : start + 70], 0.05, rng) for start in starts]
        write_reads(folder / "S.fastq.gz", reads)

    reads = cached("short-reads", build) / "S.fastq.gz"
    counts = micado.call(TP53, reads, micado.Settings(kmer_size=k)).reads["S"]
    return counts["placed"] / sum(counts.values())


def kmer_sizes() -> None:
    """Print the accuracy, and the share of short reads that are placed, for each k."""

    def noisy(seed: int) -> Path:
        return cached(f"noisy-{seed}", lambda folder: on_tp53(folder, seed, samples=48, noise=5))

    def row(k: int) -> list[object]:
        settings = micado.Settings(kmer_size=k)
        usual = [
            scored(cohort(name, seed), settings) for name in ("paper", "long") for seed in SEEDS
        ]
        noisier = summary(scored(noisy(seed), settings) for seed in SEEDS)
        return [k, *summary(usual), *noisier, f"{short_reads_placed(k):.1%}"]

    header = "k", "Recall", "Precision", "Recall, 5 times the noise", "Precision, 5 times the noise"
    print_table([*header, "Short reads placed"], map(row, (11, 13, 16, 20, 25, 31)))


def _design_of(folder: Path) -> dict[str, tuple[int, float]]:
    """Read each mutated sample's depth, and the fraction of the grid that it was given."""
    names, design = vcf_header(folder / "truth.vcf")[-1].split("\t")[9:], {}
    for line in vcf_lines(folder / "truth.vcf"):
        for name, cell in zip(names, line.rest[4:], strict=True):
            if cell.startswith("0/1"):
                _, depth, planted = cell.split(":")
                nearest = min(_GRID_FRACTIONS, key=lambda fraction: abs(fraction - float(planted)))
                design[name] = int(depth), nearest
    return design


def _grid_recalls(
    folders: Sequence[Path], settings: micado.Settings
) -> dict[int, dict[int, float]]:
    """Measure recall by depth, and by the index of a fraction of the grid."""
    planted: Counter[tuple[int, float]] = Counter()
    found: Counter[tuple[int, float]] = Counter()
    for folder in folders:
        design = _design_of(folder)
        for outcome in scored(folder, settings).outcomes:
            if outcome.true:
                planted[design[outcome.sample]] += 1
                found[design[outcome.sample]] += outcome.result == "found"
    return {
        depth: {
            index: found[depth, fraction] / planted[depth, fraction]
            for index, fraction in enumerate(_GRID_FRACTIONS)
            if planted[depth, fraction]
        }
        for depth in DEPTHS
    }


def grid() -> None:
    """Plot recall on the paper's grid of depth by fraction, for both tests."""
    build = functools.partial(on_tp53, samples=112, fractions=_GRID_FRACTIONS)
    folders = [cached(f"grid-{seed}", functools.partial(build, seed=seed)) for seed in range(1, 11)]
    figure = Figure((8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    tests = micado.Settings(), micado.Settings(test="published")
    labels = [f"{100 * fraction:g}%" for fraction in _GRID_FRACTIONS]
    for axes, settings in zip(panels, tests, strict=True):
        recalls = _grid_recalls(folders, settings)
        for depth, colour in zip(DEPTHS, ("#d55e00", "#e69f00", "#009e73", "#0072b2"), strict=True):
            points = list(recalls[depth]), list(recalls[depth].values())
            axes.plot(*points, "o-", color=colour, label=f"{depth:,} reads")
        axes.set_xticks(range(len(labels)), labels)
        axes.set(title=f"--test {settings.test}", xlabel="Allele fraction", ylim=(-0.03, 1.03))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Recall")
    panels[0].legend(frameon=False, loc="lower right")
    figure.savefig(WORK / "grid.png", dpi=110)
    print("Wrote build/benchmark/grid.png")
