"""Libraries of short fragments, by PCR or by hybrid capture, and their paired reads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from dnaio import SequenceRecord

from micado.model.edit import apply_edits
from micado.model.sequence import reverse_complement
from micado.model.settings import Design
from micado.model.target import Target
from micado.tools.simulate.cohort import Patient, SimulatedAmplicon
from micado.tools.simulate.illumina import Illumina
from micado.tools.simulate.layout import MIN_LENGTH, ReadLayout
from micado.tools.simulate.noise import SequencedLibrary, Sequencer

# PCR errs before sequencing, so both mates show it. As a share of the long reads' noise, this
# drops a base from a run of six in 0.3 to 0.5% of molecules.
PCR_NOISE = 0.05
_SIZE_SHAPE = 10  # of a gamma distribution: sheared lengths vary by a third of their mean
_LONGEST = 3  # times the mean length; size selection removes the rest


def sequence_pairs(
    design: Design,
    layout: ReadLayout,
    targets: Sequence[Target],
    amplicons: Sequence[SimulatedAmplicon],
    patients: Sequence[Patient],
) -> Iterator[list[list[SequenceRecord]]]:
    """Each patient's first and second reads, in turn. In capture, an amplicon is a bait."""
    run = np.random.default_rng([design.seed, 1])
    polymerase = Sequencer(PCR_NOISE * design.noise, run)
    machine = Illumina(design.noise, layout.read_length, run)
    for number, patient in enumerate(patients):
        rng = np.random.default_rng([design.seed, 2, number])
        pcr, fragments = polymerase.sample(rng), list[str]()
        for amplicon in amplicons:
            if layout.kind == "capture":
                source = targets[amplicon.target].sequence
                fragments += _captured(source, amplicon, patient, layout.fragment_length, pcr, rng)
            else:
                fragments += amplicon.copies(patient, pcr)
        shuffled = [fragments[row] for row in rng.permutation(len(fragments)).tolist()]
        yield [
            [SequenceRecord(f"{patient.name}.{n}.pair", *read) for n, read in enumerate(reads, 1)]
            for reads in machine.pairs(shuffled, rng)
        ]


def _captured(
    source: str,
    bait: SimulatedAmplicon,
    patient: Patient,
    mean_length: int,
    pcr: SequencedLibrary,
    rng: np.random.Generator,
) -> Iterator[str]:
    """Fragments of both haplotypes and either strand, with PCR's errors."""
    for stretch, offsets in stretches(source, bait, patient, mean_length, rng):
        molecules = pcr.reads(stretch, len(offsets))
        for molecule, span in zip(molecules, sheared(offsets, mean_length, rng), strict=True):
            if is_selected(fragment := molecule[span], mean_length):
                yield fragment if rng.random() < 0.5 else reverse_complement(fragment)


def stretches(
    source: str,
    bait: SimulatedAmplicon,
    patient: Patient,
    mean_length: int,
    rng: np.random.Generator,
) -> Iterator[tuple[str, list[int]]]:
    """Parts of both haplotypes, and where fragments begin in each: `patient.depth` over a base."""
    for edits, depth in patient.clones(patient.edits if patient.target == bait.target else ()):
        start, end = (
            at + sum(edit.growth for edit in edits if edit.start < at)
            for at in (bait.start, bait.start + len(bait.template))
        )
        haplotype = apply_edits(source, edits)
        # Fragments are drawn by where they begin, a stretch at a time, so PCR copies little.
        for left in range(start - mean_length, end, mean_length):
            width = min(mean_length, end - left)
            count = int(rng.poisson(depth * width / mean_length))
            first = max(left, 0)
            stretch = haplotype[first : left + width + _LONGEST * mean_length]
            yield stretch, (left - first + rng.integers(width, size=count)).tolist()


def sheared(offsets: Sequence[int], mean_length: int, rng: np.random.Generator) -> list[slice]:
    """A piece that begins at each offset. One that would begin before its stretch is cut short."""
    lengths = rng.gamma(_SIZE_SHAPE, mean_length / _SIZE_SHAPE, len(offsets)).astype(int).tolist()
    return [
        slice(max(offset, 0), max(offset + length, 0))
        for offset, length in zip(offsets, lengths, strict=True)
    ]


def is_selected(fragment: str, mean_length: int) -> bool:
    return MIN_LENGTH <= len(fragment) <= _LONGEST * mean_length
