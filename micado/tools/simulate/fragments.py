"""Simulates libraries of short fragments, by PCR or by hybrid capture, and their paired reads."""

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
_LONGEST_FACTOR = 3  # times the mean length; size selection removes the rest


def sequence_pairs(
    design: Design,
    layout: ReadLayout,
    targets: Sequence[Target],
    amplicons: Sequence[SimulatedAmplicon],
    patients: Sequence[Patient],
) -> Iterator[list[list[SequenceRecord]]]:
    """Yield each patient's first and second reads in turn. In capture, an amplicon is a bait."""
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
            [
                SequenceRecord(f"{patient.name}.{serial}.pair", *read)
                for serial, read in enumerate(reads, 1)
            ]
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
    """Yield the fragments at a bait, of both haplotypes and either strand, with PCR's errors."""
    for segment, offsets in fragment_starts(source, bait, patient, mean_length, rng):
        molecules = pcr.reads(segment, len(offsets))
        for molecule, span in zip(molecules, sheared(offsets, mean_length, rng), strict=True):
            if is_selected(fragment := molecule[span], mean_length):
                yield fragment if rng.random() < 0.5 else reverse_complement(fragment)


def fragment_starts(
    source: str,
    bait: SimulatedAmplicon,
    patient: Patient,
    mean_length: int,
    rng: np.random.Generator,
) -> Iterator[tuple[str, list[int]]]:
    """Yield segments of both haplotypes near a bait, and where fragments begin in each.

    There are so many that `patient.depth` of them lie over a base.
    """
    for edits, depth in patient.clones(patient.edits if patient.target == bait.target else ()):
        start, end = (
            position + sum(edit.growth for edit in edits if edit.start < position)
            for position in (bait.start, bait.start + len(bait.template))
        )
        haplotype = apply_edits(source, edits)
        # Fragments are drawn by where they begin, a segment at a time, so PCR copies little.
        for left in range(start - mean_length, end, mean_length):
            width = min(mean_length, end - left)
            count = int(rng.poisson(depth * width / mean_length))
            first = max(left, 0)
            segment = haplotype[first : left + width + _LONGEST_FACTOR * mean_length]
            yield segment, (left - first + rng.integers(width, size=count)).tolist()


def sheared(offsets: Sequence[int], mean_length: int, rng: np.random.Generator) -> list[slice]:
    """Draw a fragment's span from each offset. One that begins before its segment is cut short."""
    lengths = rng.gamma(_SIZE_SHAPE, mean_length / _SIZE_SHAPE, len(offsets)).astype(int).tolist()
    return [
        slice(max(offset, 0), max(offset + length, 0))
        for offset, length in zip(offsets, lengths, strict=True)
    ]


def is_selected(fragment: str, mean_length: int) -> bool:
    """Tell whether a fragment survives the library's size selection."""
    return MIN_LENGTH <= len(fragment) <= _LONGEST_FACTOR * mean_length
