"""Plans a synthetic cohort: who has which mutation. It also reads their amplicons whole."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from dnaio import SequenceRecord

from micado.model.edit import Edit, apply_edits
from micado.model.sequence import BASES
from micado.model.settings import Design
from micado.tools.simulate.noise import SequencedLibrary, Sequencer
from micado.tools.simulate.pool import AmpliconPool

_MAX_INDEL = 5  # bases; well within the spacing, so that no edit reaches the next
_EDGE = 10  # bases at an amplicon's ends, where primers lie, get no mutation
_SPACING = 15  # bases between two edits, so that each has one spelling
MIN_AMPLICON = 2 * _EDGE + _SPACING  # bases: room for one edit


class Clone(NamedTuple):
    """So many molecules that all have the same edits."""

    edits: Sequence[Edit]
    depth: int


@dataclass(frozen=True)
class SimulatedAmplicon:
    """A region of a target that is amplified or, in capture, has a bait."""

    target: int
    start: int
    template: str
    pool: AmpliconPool | None = None  # real reads to draw from, in place of the noise model

    def edits_of(self, patient: Patient) -> list[Edit]:
        """List those of a patient's edits that lie inside, as edits of the template."""
        edits = [edit.moved(-self.start) for edit in patient.edits if patient.target == self.target]
        return [edit for edit in edits if edit.start > 0 and edit.end < len(self.template)]

    def copies(self, patient: Patient, library: SequencedLibrary) -> list[str]:
        """Make a patient's molecules, with the library's errors. The altered ones come last."""
        molecules = []
        for edits, depth in patient.clones(self.edits_of(patient)):
            molecules += library.reads(apply_edits(self.template, edits), depth)
        return molecules


@dataclass(frozen=True)
class Patient:
    """One simulated sample: its depth, and the mutations in some fraction of its molecules."""

    name: str
    depth: int
    fraction: float = 0
    target: int = 0
    edits: tuple[Edit, ...] = ()  # of that target, all on one haplotype

    @property
    def altered_reads(self) -> int:
        return max(round(self.fraction * self.depth), 1) if self.edits else 0

    def clones(self, edits: Sequence[Edit]) -> list[Clone]:
        """Split the depth at one place between the wild type and a clone with these edits."""
        altered = self.altered_reads if edits else 0
        return [Clone((), self.depth - altered), Clone(edits, altered)]


def random_bases(length: int, rng: np.random.Generator) -> str:
    return "".join(BASES[code] for code in rng.integers(4, size=length))


def random_edits(template: str, count: int, rng: np.random.Generator) -> tuple[Edit, ...]:
    """Draw substitutions, insertions and deletions in equal shares; fewer if room is short."""
    starts: list[int] = []
    for start in rng.permutation(np.arange(_EDGE, len(template) - _EDGE - _MAX_INDEL)).tolist():
        clear = all(abs(start - other) >= _SPACING for other in starts)
        if len(starts) < count and clear and "N" not in template[start : start + _MAX_INDEL]:
            starts.append(start)
    edits = []
    for start in sorted(starts):
        kind, size = rng.integers(3), int(rng.integers(_MAX_INDEL)) + 1
        if kind == 0:
            other = BASES.replace(template[start], "")[rng.integers(3)]
            edits.append(Edit(start, template[start], other))
        elif kind == 1:
            edits.append(Edit(start, "", random_bases(size, rng)))
        else:
            edits.append(Edit(start, template[start : start + size], ""))
    return tuple(edits)


def _within_reach(template: str, reach: int) -> str:
    """Mask with N what reads of `reach` bases from the two ends would hardly show."""
    shown = reach - _EDGE
    hidden = len(template) - 2 * shown
    return template[:shown] + "N" * hidden + template[-shown:] if hidden > 0 else template


def plan_patients(
    design: Design, amplicons: Sequence[SimulatedAmplicon], reach: int | None = None
) -> list[Patient]:
    """Give each sample a depth and, unless it is wild type, a fraction and mutations.

    Mutated samples go round the grid of depths and fractions, in a shuffled order. With `reach`,
    mutations lie within that many bases of an amplicon's end.
    """
    rng = np.random.default_rng([design.seed, 0])
    grid = list(itertools.product(design.depths, design.fractions))
    cells = itertools.cycle(rng.permutation(len(grid)).tolist())
    wild_type = design.samples // 4 if design.wild_type is None else design.wild_type
    patients = []
    for number, mutated in enumerate(rng.permutation(design.samples) >= wild_type, 1):
        name = f"S{number:0{max(len(str(design.samples)), 3)}}"
        if mutated:
            amplicon = amplicons[int(rng.integers(len(amplicons)))]
            count = int(rng.integers(design.max_edits)) + 1
            template = _within_reach(amplicon.template, reach) if reach else amplicon.template
            edits = tuple(edit.moved(amplicon.start) for edit in random_edits(template, count, rng))
            depth, fraction = grid[next(cells)]
            patients.append(Patient(name, depth, fraction, amplicon.target, edits))
        else:
            patients.append(Patient(name, int(rng.choice(design.depths))))
    return patients


def sequence_whole(
    design: Design, amplicons: Sequence[SimulatedAmplicon], patients: Sequence[Patient]
) -> Iterator[list[SequenceRecord]]:
    """Yield each patient's reads in turn. Every read spans its amplicon."""
    sequencer = Sequencer(design.noise, np.random.default_rng([design.seed, 1]))
    for number, patient in enumerate(patients):
        rng = np.random.default_rng([design.seed, 2, number])
        library, reads = sequencer.sample(rng), list[tuple[str, str | None]]()
        for amplicon in amplicons:
            if pool := amplicon.pool:
                edits = amplicon.edits_of(patient)
                altered = patient.altered_reads if edits else 0
                drawn = pool.draw(patient.depth, rng)
                drawn[:altered] = [pool.altered(read, edits) for read in drawn[:altered]]
                reads += [(read.sequence, read.qualities) for read in drawn]
            else:
                reads += zip(amplicon.copies(patient, library), itertools.repeat(None))
        order = enumerate(rng.permutation(len(reads)).tolist(), 1)
        yield [
            SequenceRecord(f"{patient.name}.{serial}.read", *reads[row]) for serial, row in order
        ]
