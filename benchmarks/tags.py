"""Measures the detection limit of tagged libraries, by their number of molecules."""

from __future__ import annotations

import functools
import shutil
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import micado
from benchmarks.accuracy import scored
from benchmarks.harness import TP53, cached, print_table
from benchmarks.scenarios import write_truth
from micado.assay.reference import read_targets
from micado.model.edit import apply_edits
from micado.outputs.reads import append_reads
from micado.tools.simulate.cohort import random_edits
from micado.tools.simulate.layout import ReadLayout
from micado.tools.simulate.tagged import Mates, TaggedRun, whole_molecules

_LAYOUTS = {
    "simplex": ReadLayout(kind="paired", read_structure="12M+T +T"),
    "duplex": ReadLayout(kind="paired", read_structure="6M1S+T 6M1S+T", duplex=True),
}
_SEEDS = {1000: (1, 2, 3), 3000: (1, 2, 3), 10_000: (1,), 30_000: (1,)}  # by molecules
_FRACTIONS = 0.0005, 0.001, 0.002, 0.005, 0.01
_AMPLICON = slice(792, 1042)  # short enough for the mates to meet
_SAMPLES = 12  # in each cohort
_WILD_TYPE = 2  # of those, the first ones
_MUTATIONS = 2 * len(_FRACTIONS)  # per mutated sample


def _write_pairs(folder: Path, sample: str, batches: Iterable[Mates]) -> None:
    for mates in batches:
        for mate, reads in enumerate(mates, 1):
            file = folder / f"{sample}_R{mate}.fastq.gz"
            append_reads(reads, file, file)


def _build(folder: Path, layout: ReadLayout, depth: int, seed: int) -> None:
    """Write a tagged cohort.

    Each mutation has molecules of its own, and as many as chance puts in the tube.
    """
    shutil.copy(TP53, folder / "reference.fa")
    (folder / "reads").mkdir()
    (target,) = read_targets(TP53)
    template, truth = target.sequence[_AMPLICON], {}
    run = TaggedRun(1, layout, np.random.default_rng(seed))
    for number in range(_SAMPLES):
        name, rng = f"S{number + 1:02}", np.random.default_rng([seed, depth, number])
        edits = random_edits(template, _MUTATIONS, rng) if number >= _WILD_TYPE else ()
        fractions = np.resize(rng.permutation(_FRACTIONS), len(edits)).tolist()
        counts = rng.binomial(depth, fractions).tolist()
        molecules = [whole_molecules(template, depth - sum(counts))]
        for edit, count in zip(edits, counts, strict=True):
            molecules.append(whole_molecules(apply_edits(template, [edit]), count))
        _write_pairs(folder / "reads", name, run.sample(name, molecules, rng))
        truth[name] = {
            edit.moved(_AMPLICON.start): f"0/1:{depth}:{fraction}"
            for edit, fraction in zip(edits, fractions, strict=True)
        }
    write_truth(folder, target, truth, "GT:DP:AF")


def _row(kind: str, depth: int) -> list[object]:
    layout = _LAYOUTS[kind]
    settings = micado.Settings(read_structure=layout.read_structure, duplex=layout.duplex)
    tally: Counter[tuple[str, float | None]] = Counter()
    for seed in _SEEDS[depth]:
        build = functools.partial(_build, layout=layout, depth=depth, seed=seed)
        score = scored(cached(f"{kind}-{depth}-{seed}", build), settings)
        tally.update(
            (outcome.result, outcome.true.fraction if outcome.true else None)
            for outcome in score.outcomes
        )
    planted = {share: tally["found", share] + tally["missed", share] for share in _FRACTIONS}
    recalls = [f"{tally['found', share] / planted[share]:.2f}" for share in _FRACTIONS]
    samples = _SAMPLES * len(_SEEDS[depth])
    return [kind, f"{depth:,}", samples, sum(planted.values()), *recalls, tally["false", None]]


def report() -> None:
    """Print recall at each fraction, for each kind of tag and number of molecules."""
    shares = [f"{100 * share:g}%" for share in _FRACTIONS]
    rows = (_row(kind, depth) for kind in _LAYOUTS for depth in _SEEDS)
    print_table(["Tags", "Molecules", "Samples", "Mutations", *shares, "False"], rows)
