"""Junctions in 2% of 1,000 fragments, among the artefacts that look like them."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

import micado
from benchmarks.germline import mutated
from benchmarks.harness import cached, print_table
from benchmarks.scenarios import write_reads
from micado.model.sequence import reverse_complement
from micado.tools.simulate.cohort import random_bases
from micado.tools.simulate.illumina import Illumina
from micado.tools.simulate.noise import Sequencer

_GENE, _DEPTH, _SHARE, _SEEDS = 1200, 1000, 0.02, range(1, 6)
_TYPES = "fusion", "splice", "duplication", "inversion", "unknown_partner"
_SAMPLES = *_TYPES, *_TYPES, "none", "none"
_LIGATED, _JOINED = 0.01, 0.2  # of sheared fragments, and of amplicons
_RECURRENT, _PARALOGUE = 0.03, 0.3  # of the first gene's molecules, in every sample
_NEAR = 10  # bases from the true position: the two sides may share some
Molecules = list[tuple[str, float]]  # each with its depth
Rng = np.random.Generator


def _plan(seed: int) -> tuple[str, str, list[tuple[int, Molecules]]]:
    """Two genes; and for each sample, where its junction leaves the first, and its molecules."""
    rng = np.random.default_rng(seed)
    one, other, foreign = (random_bases(_GENE, rng) for _ in range(3))
    shared = [(one, _DEPTH * (1 - _SHARE)), (other, _DEPTH / 2)]
    shared += [(one[:250] + other[900:], _DEPTH * _RECURRENT)]
    shared += [(mutated(one, 0.15, rng), _DEPTH * _PARALOGUE)]
    samples = []
    for kind, at in zip(_SAMPLES, rng.permutation(range(400, 700, 25)).tolist(), strict=True):
        size = int(rng.integers(60, 300))
        altered = {
            "fusion": one[:at] + other[at - size :],
            "splice": one[:at] + one[at + size :],
            "duplication": one[:at] + one[at - size :],
            "inversion": one[:at] + reverse_complement(one[at : at + size]) + one[at + size :],
            "unknown_partner": one[:at] + foreign[at - size :],
            "none": one,
        }[kind]
        samples.append((at, [*shared, (altered, _DEPTH * _SHARE)]))
    return one, other, samples


def _turned(pieces: list[str], rng: Rng) -> list[str]:
    return [reverse_complement(piece) if rng.random() < 0.5 else piece for piece in pieces]


def _sheared(molecules: Molecules, insert: int, rng: Rng) -> list[str]:
    pieces = []
    for bases, depth in molecules:
        for start in rng.integers(-insert, len(bases), round(depth * (len(bases) / insert + 1))):
            piece = bases[max(start, 0) : max(start + int(rng.normal(insert, insert / 5)), 0)]
            pieces += [piece] if len(piece) >= 50 else []
    pieces = _turned(pieces, rng)
    for one, other in rng.integers(len(pieces), size=(round(_LIGATED * len(pieces)), 2)):
        pieces += [pieces[one][:60] + pieces[other]] * int(rng.integers(1, 6))
    return pieces


def _short_reads(
    length: int, insert: int, mates: int, name: Path, molecules: Molecules, rng: Rng
) -> None:
    both = Illumina(1, length, rng).pairs(_sheared(molecules, insert, rng), rng)
    for mate, reads in enumerate(both[:mates], 1):
        ending = f"_R{mate}.fastq.gz" if mates == 2 else ".fastq.gz"
        write_reads(Path(f"{name}{ending}"), [bases for bases, _ in reads], "F")


def _long_reads(noise: float, miscalls: float, name: Path, molecules: Molecules, rng: Rng) -> None:
    """Whole molecules between adapters."""
    library, reads = Sequencer(noise, rng).sample(rng), []
    adapter = random_bases(60, np.random.default_rng(0))
    for bases, depth in molecules:
        for strand in (bases, reverse_complement(bases)):
            reads += library.reads(adapter + strand + reverse_complement(adapter), round(depth / 2))
    for one, other in rng.integers(len(reads), size=(round(_JOINED * len(reads)), 2)):
        reads[one] += reads[other][:_GENE]
    write_reads(Path(f"{name}.fastq.gz"), [mutated(read, miscalls, rng) for read in reads], "5")


_READS: dict[str, Callable[[Path, Molecules, Rng], None]] = {
    "Pairs of 150, inserts of 180": functools.partial(_short_reads, 150, 180, 2),
    "Pairs of 75, inserts of 250": functools.partial(_short_reads, 75, 250, 2),
    "Single reads of 150, inserts of 150": functools.partial(_short_reads, 150, 150, 1),
    "PacBio amplicons": functools.partial(_long_reads, 1, 0.001),
    "Nanopore amplicons": functools.partial(_long_reads, 4, 0.015),
}


def _build(kind: str, seed: int, folder: Path) -> None:
    one, other, samples = _plan(seed)
    (folder / "reference.fa").write_text(f">one\n{one}\n>other\n{other}\n")
    (folder / "reads").mkdir()
    for number, (_, molecules) in enumerate(samples):
        name = folder / "reads" / f"S{number:02}"
        _READS[kind](name, molecules, np.random.default_rng([seed, number]))


def _row(number: int, kind: str) -> list[object]:
    found: Counter[str] = Counter()
    for seed in _SEEDS:
        folder = cached(f"junctions-{number}-{seed}", functools.partial(_build, kind, seed))
        outputs = micado.Outputs(junctions=folder / "junctions.tsv")
        calls = micado.call(folder / "reference.fa", folder / "reads", outputs=outputs).junctions
        for sample, (planted, (at, _)) in enumerate(zip(_SAMPLES, _plan(seed)[2], strict=True)):
            own = [call for call in calls or () if call.sample == f"S{sample:02}"]
            right = [call for call in own if call.type == planted]
            is_found = any(abs((call.position1 or 0) - at) <= _NEAR for call in right)
            found[planted] += is_found
            # An inversion has two junctions.
            found["false"] += len(own) - min(len(right), is_found * (1 + (planted == "inversion")))
    planted_each = len(_SEEDS) * _SAMPLES.count("fusion")
    return [kind, *(f"{found[name]} of {planted_each}" for name in _TYPES), found["false"]]


def report() -> None:
    print_table(["Reads", *_TYPES, "False"], (_row(*item) for item in enumerate(_READS)))
