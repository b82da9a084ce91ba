"""Calls the same samples alone, in small groups and all together."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import micado
from benchmarks.accuracy import for_assay
from benchmarks.harness import files_by_sample, print_table
from benchmarks.platforms import platform_cohort
from benchmarks.scenarios import cohort
from micado.assay.reference import read_targets
from micado.tools.simulate.scoring import Genotypes, compare, read_genotypes

_SIZES = 1, 3, 8, 96  # of the groups; each divides the cohort's 96 samples
_SEEDS = 1, 2
_PLATFORMS = "PacBio", "Nanopore", "Illumina, mates overlap", "Illumina, capture"


def _tallies(folder: Path, scratch: Path) -> Iterator[Counter[str]]:
    """Yield a cohort's results for each size of group. Each sample is scanned only once."""
    reference, settings = folder / "reference.fa", for_assay(folder, micado.Settings(threads=1))
    targets, evidence = read_targets(reference), []
    for name, files in files_by_sample(folder).items():
        evidence.append(scratch / f"{name}.evidence")
        micado.scan(reference, files, evidence[-1], settings)
    truth, vcf = read_genotypes(folder / "truth.vcf", targets), scratch / "calls.vcf"
    for size in _SIZES:
        calls: Genotypes = {}
        for start in range(0, len(evidence), size):
            micado.call(
                reference, evidence[start : start + size], settings, micado.Outputs(vcf=vcf)
            )
            calls |= read_genotypes(vcf, targets)
        score = compare(targets, truth, calls, "allele")
        tally = score.overall()
        tally["wild type"] = sum(not alleles for alleles in truth.values())
        tally["false in wild type"] = sum(not truth[outcome.sample] for outcome in score.outcomes)
        yield tally


def _rows(name: str, folders: Sequence[Path]) -> Iterator[list[object]]:
    totals = [Counter[str]() for _ in _SIZES]
    for folder in folders:
        with tempfile.TemporaryDirectory() as scratch:
            for total, tally in zip(totals, _tallies(folder, Path(scratch)), strict=True):
                total.update(tally)
    for size, total in zip(_SIZES, totals, strict=True):
        planted = total["found"] + total["missed"]
        recall = f"{total['found'] / planted:.3f}" if planted else ""
        false, samples = total["false in wild type"], total["wild type"]
        yield [name, size, recall, total["false"], f"{false / samples:.3f} ({false} in {samples})"]


def report() -> None:
    """Print recall and false calls by the number of samples that are called together."""

    def rows() -> Iterator[list[object]]:
        for name in _PLATFORMS:
            yield from _rows(name, [platform_cohort(name, seed) for seed in _SEEDS])
        yield from _rows("wild type", [cohort("wild type", seed) for seed in _SEEDS])

    print_table(("Cohort", "Size", "Recall", "False", "False per wild-type sample"), rows())
