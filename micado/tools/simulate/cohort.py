"""Synthetic cohorts: who has which mutation, and their reads."""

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

_MAX_INDEL = 5
_EDGE = 10  # bases at an amplicon's ends, where primers lie, get no mutation
_SPACING = 15  # bases between two edits, so that each has one spelling
MIN_AMPLICON = 2 * _EDGE + _SPACING


class Clone(NamedTuple):
    edits: Sequence[Edit]
    depth: int


@dataclass(frozen=True)
class SimulatedAmplicon:
    target: int
    start: int
    template: str
    pool: AmpliconPool | None = None

    def holds(self, patient: Patient) -> list[Edit]:
        """Those of a patient's edits that lie inside, as edits of the template."""
        edits = [edit.moved(-self.start) for edit in patient.edits if patient.target == self.target]
        return [edit for edit in edits if edit.start > 0 and edit.end < len(self.template)]

    def copies(self, patient: Patient, library: SequencedLibrary) -> list[str]:
        """A patient's molecules, with the library's errors. The altered ones come last."""
        molecules = []
        for edits, depth in patient.clones(self.holds(patient)):
            molecules += library.reads(apply_edits(self.template, edits), depth)
        return molecules


@dataclass(frozen=True)
class Patient:
    name: str
    depth: int
    fraction: float = 0
    target: int = 0
    edits: tuple[Edit, ...] = ()  # of that target, all on one haplotype

    @property
    def altered_reads(self) -> int:
        return max(round(self.fraction * self.depth), 1) if self.edits else 0

    def clones(self, edits: Sequence[Edit]) -> list[Clone]:
        """The wild type, and the molecules with those of its edits that concern one place."""
        altered = self.altered_reads if edits else 0
        return [Clone((), self.depth - altered), Clone(edits, altered)]


def random_bases(length: int, rng: np.random.Generator) -> str:
    return "".join(BASES[code] for code in rng.integers(4, size=length))


def random_edits(template: str, count: int, rng: np.random.Generator) -> tuple[Edit, ...]:
    """Substitutions, insertions and deletions in equal shares; fewer if there is no room."""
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
    """With N where reads of `reach` bases from the two ends show nothing, or are about to end."""
    shown = reach - _EDGE
    hidden = len(template) - 2 * shown
    return template[:shown] + "N" * hidden + template[-shown:] if hidden > 0 else template


def plan(
    design: Design, amplicons: Sequence[SimulatedAmplicon], reach: int | None = None
) -> list[Patient]:
    """Mutated samples go round the grid of depths and fractions, in a shuffled order.

    With `reach`, mutations lie within that many bases of an amplicon's end.
    """
    rng = np.random.default_rng([design.seed, 0])
    grid = list(itertools.product(design.depths, design.fractions))
    cells = itertools.cycle(rng.permutation(len(grid)).tolist())
    wild_type = design.samples // 4 if design.wild_type is None else design.wild_type
    patients = []
    for number, mutated in enumerate(rng.permutation(design.samples) >= wild_type, 1):
        name = f"S{number:0{max(len(str(design.samples)), 3)}}"
        if mutated:
            amplicon, count = (
                amplicons[int(rng.integers(len(amplicons)))],
                rng.integers(design.max_edits),
            )
            template = _within_reach(amplicon.template, reach) if reach else amplicon.template
            own = random_edits(template, int(count) + 1, rng)
            edits = tuple(edit.moved(amplicon.start) for edit in own)
            depth, fraction = grid[next(cells)]
            patients.append(Patient(name, depth, fraction, amplicon.target, edits))
        else:
            patients.append(Patient(name, int(rng.choice(design.depths))))
    return patients


def sequence(
    design: Design, amplicons: Sequence[SimulatedAmplicon], patients: Sequence[Patient]
) -> Iterator[list[SequenceRecord]]:
    """Each patient's reads, in turn."""
    sequencer = Sequencer(design.noise, np.random.default_rng([design.seed, 1]))
    for number, patient in enumerate(patients):
        rng = np.random.default_rng([design.seed, 2, number])
        library, reads = sequencer.sample(rng), list[tuple[str, str | None]]()
        for amplicon in amplicons:
            if pool := amplicon.pool:
                edits = amplicon.holds(patient)
                altered = patient.altered_reads if edits else 0
                drawn = pool.draw(patient.depth, rng)
                drawn[:altered] = [pool.altered(read, edits) for read in drawn[:altered]]
                reads += [(read.sequence, read.qualities) for read in drawn]
            else:
                reads += zip(amplicon.copies(patient, library), itertools.repeat(None))
        order = enumerate(rng.permutation(len(reads)).tolist(), 1)
        yield [SequenceRecord(f"{patient.name}.{n}.read", *reads[row]) for n, row in order]
