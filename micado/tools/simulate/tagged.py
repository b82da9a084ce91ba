"""Simulates libraries whose molecules get a random tag before PCR, and their paired reads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from dnaio import SequenceRecord

from micado.model.arrays import Ints
from micado.model.edit import apply_edits
from micado.model.library import ReadStructure
from micado.model.sequence import BASES, reverse_complement
from micado.model.settings import Design
from micado.model.target import Target
from micado.tools.simulate.cohort import Patient, SimulatedAmplicon
from micado.tools.simulate.families import Amplification, TemplateMolecules
from micado.tools.simulate.fragments import PCR_NOISE, fragment_starts, is_selected, sheared
from micado.tools.simulate.illumina import Illumina
from micado.tools.simulate.layout import FAMILY_SIZE, ReadLayout
from micado.tools.simulate.noise import Sequencer

Mates = list[list[SequenceRecord]]  # the first reads, and the second if there are any

_YIELD_SHAPE = 2  # of a gamma distribution: PCR favours some molecules several times over
_STRAND_SHAPE = 4  # of a beta distribution: in most molecules neither strand has over 3 in 4 copies


def sequence_tagged(
    design: Design,
    layout: ReadLayout,
    targets: Sequence[Target],
    amplicons: Sequence[SimulatedAmplicon],
    patients: Sequence[Patient],
) -> Iterator[Iterator[Mates]]:
    """Yield each patient's pairs in turn, in batches. In capture, an amplicon is a bait."""
    run = TaggedRun(design.noise, layout, np.random.default_rng([design.seed, 1]))
    for number, patient in enumerate(patients):
        rng = np.random.default_rng([design.seed, 2, number])
        molecules: list[TemplateMolecules] = []
        for amplicon in amplicons:
            if layout.kind == "capture":
                source = targets[amplicon.target].sequence
                molecules += _captured(source, amplicon, patient, layout.fragment_length, rng)
            else:
                for edits, depth in patient.clones(amplicon.edits_of(patient)):
                    molecules.append(whole_molecules(apply_edits(amplicon.template, edits), depth))
        yield run.sample(patient.name, molecules, rng)


def whole_molecules(sequence: str, count: int) -> TemplateMolecules:
    """Make `count` molecules that each are all of a sequence, as amplicons are."""
    return TemplateMolecules(sequence, [slice(0, len(sequence))] * count)


def _captured(
    source: str,
    bait: SimulatedAmplicon,
    patient: Patient,
    mean_length: int,
    rng: np.random.Generator,
) -> Iterator[TemplateMolecules]:
    """Yield the sheared molecules at a bait, a segment of a haplotype at a time."""
    for segment, offsets in fragment_starts(source, bait, patient, mean_length, rng):
        spans = sheared(offsets, mean_length, rng)
        yield TemplateMolecules(
            segment, [span for span in spans if is_selected(segment[span], mean_length)]
        )


class TaggedRun:
    """One kit on one run of a sequencer. Tags are read like other bases, errors and all."""

    def __init__(self, noise: float, layout: ReadLayout, rng: np.random.Generator) -> None:
        self._noise, self._layout, self._structures = noise, layout, layout.structures
        self._polymerase = Sequencer(PCR_NOISE * noise, rng)
        self._machine = Illumina(noise, layout.read_length, rng)
        # What is neither tag nor template is the kit's own sequence, the same in all reads.
        self._spacer = _random_letters(
            1, max(structure.template or 0 for structure in self._structures), rng
        )

    def sample(
        self, name: str, molecules: Iterable[TemplateMolecules], rng: np.random.Generator
    ) -> Iterator[Mates]:
        """Tag, amplify and read one sample's molecules, and yield the pairs in batches.

        There is at least one batch, so that a sample with no molecule still has its files.
        """
        pcr = Amplification(self._noise, self._polymerase.sample(rng), rng)
        copies = [
            copy for group in molecules if group.spans for copy in self._copies(group, pcr, rng)
        ]
        shuffled = [copies[row] for row in rng.permutation(len(copies)).tolist()]
        if not shuffled:
            yield [[], []]
        first = 1
        for batch in self._machine.batches(shuffled, rng):
            yield [
                [
                    SequenceRecord(f"{name}.{serial}.pair", *read)
                    for serial, read in enumerate(reads, first)
                ]
                for reads in batch
            ]
            first += len(batch[0])

    def _copies(
        self, molecules: TemplateMolecules, pcr: Amplification, rng: np.random.Generator
    ) -> Iterator[str]:
        """Yield the molecules' tagged copies, from the first read's start to the second's."""
        count = len(molecules.spans)
        tags = [_random_letters(count, len(structure.tag), rng) for structure in self._structures]
        for reverse, sizes in zip((False, True), self._strand_sizes(count, rng), strict=True):
            # The other strand of a duplex is read from the other end, so its tags change places.
            strand_tags = tags[::-1] if reverse and self._layout.duplex else tags
            firsts, seconds = map(self._heads, self._structures, strand_tags)
            families = pcr.families(molecules, sizes, reverse)
            for head, family, second in zip(firsts, families, seconds, strict=True):
                tail = reverse_complement(second)
                tagged = {bases: head + bases + tail for bases in set(family)}  # shared, for memory
                yield from (tagged[bases] for bases in family)

    def _strand_sizes(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Draw the copies of each molecule's forward and reverse strand: at least one in all."""
        further = (self._layout.family_size or FAMILY_SIZE) - 1
        sizes = 1 + rng.poisson(rng.gamma(_YIELD_SHAPE, further / _YIELD_SHAPE, count))
        if self._layout.duplex:
            forward = rng.binomial(sizes, rng.beta(_STRAND_SHAPE, _STRAND_SHAPE, count))
        elif self._layout.kind == "capture":
            forward = sizes * rng.integers(2, size=count)
        else:
            forward = sizes  # the tag is on one primer
        return forward, sizes - forward

    def _heads(self, structure: ReadStructure, tags: Ints) -> list[str]:
        """Spell what one mate has before its template, for each molecule."""
        heads = np.repeat(self._spacer[:, : structure.template], len(tags), axis=0)
        heads[:, list(structure.tag)] = tags
        return [head.tobytes().decode() for head in heads]


def _random_letters(count: int, length: int, rng: np.random.Generator) -> Ints:
    letters: Ints = rng.choice(np.frombuffer(BASES.encode(), np.uint8), (count, length))
    return letters
