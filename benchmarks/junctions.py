"""Measures how often a junction in 2% of 1,000 fragments is found, among artefacts like it."""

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

_GENE_LENGTH = 1200  # long enough for several inserts on each side of a junction
_DEPTH = 1000  # fragments over a base of the first gene
_SHARE = 0.02  # of those, that have the sample's junction
_SEEDS = range(1, 6)
_TYPES = "fusion", "splice", "duplication", "inversion", "unknown_partner"
_SAMPLES = *_TYPES, *_TYPES, "none", "none"  # each sample's planted junction
_LIGATED = 0.01  # the share of sheared fragments that ligation makes into chimeras
_JOINED = 0.2  # the share of long reads that go on into a second amplicon
_RECURRENT = 0.03  # of the first gene's depth: a chimera that every sample has
_PARALOGUE = 0.3  # of the first gene's depth: a similar gene that is not in the reference
_NEAR = 10  # bases from the true position: the two sides may share some
Molecules = list[tuple[str, float]]  # each with its depth
Rng = np.random.Generator


def _plan(seed: int) -> tuple[str, str, list[tuple[int, Molecules]]]:
    """Draw two genes and, for each sample, its breakpoint in the first and its molecules."""
    rng = np.random.default_rng(seed)
    one, other, foreign = (random_bases(_GENE_LENGTH, rng) for _ in range(3))
    shared = [(one, _DEPTH * (1 - _SHARE)), (other, _DEPTH / 2)]
    shared += [(one[:250] + other[900:], _DEPTH * _RECURRENT)]
    shared += [(mutated(one, 0.15, rng), _DEPTH * _PARALOGUE)]
    samples = []
    for kind, position in zip(_SAMPLES, rng.permutation(range(400, 700, 25)).tolist(), strict=True):
        size = int(rng.integers(60, 300))
        altered = {
            "fusion": one[:position] + other[position - size :],
            "splice": one[:position] + one[position + size :],
            "duplication": one[:position] + one[position - size :],
            "inversion": one[:position]
            + reverse_complement(one[position : position + size])
            + one[position + size :],
            "unknown_partner": one[:position] + foreign[position - size :],
            "none": one,
        }[kind]
        samples.append((position, [*shared, (altered, _DEPTH * _SHARE)]))
    return one, other, samples


def _on_either_strand(pieces: list[str], rng: Rng) -> list[str]:
    return [reverse_complement(piece) if rng.random() < 0.5 else piece for piece in pieces]


def _sheared(molecules: Molecules, insert: int, rng: Rng) -> list[str]:
    """Shear molecules into fragments of about `insert` bases, and ligate some into chimeras."""
    pieces = []
    for bases, depth in molecules:
        for start in rng.integers(-insert, len(bases), round(depth * (len(bases) / insert + 1))):
            piece = bases[max(start, 0) : max(start + int(rng.normal(insert, insert / 5)), 0)]
            pieces += [piece] if len(piece) >= 50 else []
    pieces = _on_either_strand(pieces, rng)
    for one, other in rng.integers(len(pieces), size=(round(_LIGATED * len(pieces)), 2)):
        pieces += [pieces[one][:60] + pieces[other]] * int(rng.integers(1, 6))
    return pieces


def _short_reads(
    length: int, insert: int, mates: int, name: Path, molecules: Molecules, rng: Rng
) -> None:
    """Write Illumina reads of `length` bases, single or paired, of sheared molecules."""
    both = Illumina(1, length, rng).pairs(_sheared(molecules, insert, rng), rng)
    for mate, reads in enumerate(both[:mates], 1):
        ending = f"_R{mate}.fastq.gz" if mates == 2 else ".fastq.gz"
        write_reads(Path(f"{name}{ending}"), [bases for bases, _ in reads], "F")


def _long_reads(noise: float, miscalls: float, name: Path, molecules: Molecules, rng: Rng) -> None:
    """Write reads of whole molecules between adapters, of which some are chimeras."""
    library, reads = Sequencer(noise, rng).sample(rng), []
    adapter = random_bases(60, np.random.default_rng(0))
    for bases, depth in molecules:
        for strand in (bases, reverse_complement(bases)):
            reads += library.reads(adapter + strand + reverse_complement(adapter), round(depth / 2))
    for one, other in rng.integers(len(reads), size=(round(_JOINED * len(reads)), 2)):
        reads[one] += reads[other][:_GENE_LENGTH]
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
    """Call one kind of reads with every seed, and count the junctions found and the false ones."""
    found: Counter[str] = Counter()
    for seed in _SEEDS:
        folder = cached(f"junctions-{number}-{seed}", functools.partial(_build, kind, seed))
        outputs = micado.Outputs(junctions=folder / "junctions.tsv")
        calls = micado.call(folder / "reference.fa", folder / "reads", outputs=outputs).junctions
        for sample, (planted, (position, _)) in enumerate(
            zip(_SAMPLES, _plan(seed)[2], strict=True)
        ):
            sample_calls = [call for call in calls or () if call.sample == f"S{sample:02}"]
            right = [call for call in sample_calls if call.type == planted]
            is_found = any(abs((call.position1 or 0) - position) <= _NEAR for call in right)
            found[planted] += is_found
            # An inversion has two junctions.
            found["false"] += len(sample_calls) - min(
                len(right), is_found * (1 + (planted == "inversion"))
            )
    planted_each = len(_SEEDS) * _SAMPLES.count("fusion")
    return [kind, *(f"{found[name]} of {planted_each}" for name in _TYPES), found["false"]]


def report() -> None:
    """Print how many junctions of each type are found in each kind of reads."""
    print_table(["Reads", *_TYPES, "False"], (_row(*item) for item in enumerate(_READS)))
