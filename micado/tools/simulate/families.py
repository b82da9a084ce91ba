"""Copies a molecule's strand into a family, whose members inherit its damage and PCR's errors."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Ints
from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from micado.tools.simulate.noise import SequencedLibrary

# Damage per base of a strand. It leaves about 3 errors in 100,000 bases of simplex consensus.
_DAMAGE = 5e-5  # oxidised G and deaminated C, which are both read as T
_CPG_DAMAGE = 2.5e-4  # methylated C, in CpG, deaminates most
_DAMAGE_SPREAD = 0.4  # the standard deviation of its log rate between samples
_CYCLES = 10  # of PCR, which each make an equal share of a copy's errors
_EARLY_CYCLES = 3  # whose errors are in all, half and a quarter of a family; later ones, in a copy


class TemplateMolecules(NamedTuple):
    """Molecules that are all pieces of one sequence, each given by its span."""

    sequence: str
    spans: Sequence[slice]


class Amplification:
    """The damage and the PCR of one sample's library."""

    def __init__(
        self, noise: float, polymerase: SequencedLibrary, rng: np.random.Generator
    ) -> None:
        self._polymerase, self._rng = polymerase, rng
        self._damage = noise * rng.lognormal(-(_DAMAGE_SPREAD**2) / 2, _DAMAGE_SPREAD)

    def families(
        self, molecules: TemplateMolecules, sizes: Ints, reverse: bool
    ) -> Iterator[list[str]]:
        """Yield each molecule's copies, as many as `sizes` says, of one of its strands."""
        firsts = np.append(0, np.cumsum(sizes)).tolist()
        families = [range(first, end) for first, end in itertools.pairwise(firsts)]
        errors: dict[int, dict[int, Edit]] = defaultdict(dict)  # by copy and position
        for copy, edit in self._errors(molecules.sequence, families, reverse):
            errors[copy][edit.start] = edit
        for span, family in zip(molecules.spans, families, strict=True):
            bases = molecules.sequence[span]
            copies = []
            for copy in family:
                edits = errors[copy].values() if copy in errors else ()
                inside = [edit for edit in edits if span.start <= edit.start < span.stop]
                copies.append(apply_edits(bases, inside, span.start) if inside else bases)
            yield list(map(reverse_complement, copies)) if reverse else copies

    def _errors(
        self, sequence: str, families: Sequence[range], reverse: bool
    ) -> Iterator[tuple[int, Edit]]:
        """Yield each error with the number of a copy that has it, the oldest errors first."""
        for molecule, edit in self._lesions(sequence, len(families), reverse):
            for copy in families[molecule]:
                yield copy, edit
        copies = sum(map(len, families))
        lineages = self._rng.integers(2**_EARLY_CYCLES, size=copies)
        for cycle in range(_EARLY_CYCLES):
            branches = 2**cycle
            early = self._polymerase.errors(sequence, len(families) * branches, 1 / _CYCLES)
            for ancestor, edit in early:
                molecule, branch = divmod(ancestor, branches)
                for copy in families[molecule]:
                    if lineages[copy] % branches == branch:
                        yield copy, edit
        yield from self._polymerase.errors(sequence, copies, 1 - _EARLY_CYCLES / _CYCLES)

    def _lesions(self, sequence: str, count: int, reverse: bool) -> Iterator[tuple[int, Edit]]:
        """Draw the damage to one strand of `count` molecules.

        Each lesion comes with its molecule's number, and is spelt as on the forward strand.
        """
        strand = reverse_complement(sequence) if reverse else sequence
        rates = [
            _CPG_DAMAGE if strand[position : position + 2] == "CG" else _DAMAGE * (base in "CG")
            for position, base in enumerate(strand)
        ]
        damaged = self._rng.poisson(count * self._damage * np.array(rates))
        places = np.repeat(np.arange(len(sequence)), damaged[::-1] if reverse else damaged).tolist()
        for position in places:
            yield (
                int(self._rng.integers(count)),
                Edit(position, sequence[position], "A" if reverse else "T"),
            )
