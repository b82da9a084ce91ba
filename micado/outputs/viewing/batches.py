"""A sample read once more: each batch of its reads, beside what the counting made of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from micado.evidence.scan import Counting, Scanner
from micado.graph import alleles
from micado.graph.rules import RULES, SPELLING
from micado.kernel import native
from micado.kernel.rows import Assigned, Reads
from micado.model.arrays import Ints
from micado.model.edit import Edit
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement
from micado.molecules.tagged import Family
from micado.molecules.tags import chosen
from micado.outputs.viewing.cigars import Alignment, Projector


class Read(NamedTuple):
    name: bytes
    bases: str
    qualities: str

    def turned(self) -> Read:
        return Read(self.name, reverse_complement(self.bases), self.qualities[::-1])


class PlacedSegment(NamedTuple):
    """A piece of a read. The whole read is turned to lie along the reference."""

    read: Read
    alignment: Alignment
    reverse: bool
    fragment: int  # as the kernel numbers them


class _Speller:
    def __init__(self, text: str, long_insertions: Mapping[int, str]) -> None:
        self._text, self._long_insertions = text, long_insertions
        self.projector = Projector(text)

    def edits(self, held: list[tuple[int, int]]) -> list[Edit]:
        found = {
            alleles.edit_of(key, self._text, self._long_insertions): site for key, site in held
        }
        # An error within a duplication may lie in either copy, so it is left to the aligner.
        has_copy = any(edit.growth > RULES.small_shift for edit in found)
        return [edit for edit, site in found.items() if site >= 0 or not has_copy]


@dataclass
class AlignedBatch:
    reads: Reads
    assigned: Assigned
    numbers: Ints  # of the fragments that are this batch's; the others of `reads` are not
    are_duplicates: bool
    family_of: Callable[[int], Family] | None
    speller: _Speller

    @property
    def mates(self) -> int:
        return len(self.reads.rows)

    def read(self, number: int) -> Read:
        fragment, mate = divmod(number, self.mates)
        block, (name, bases, scores, size, *_) = self.reads.blocks[mate], self._rows[mate][fragment]
        letters = block[bases : bases + size].decode(), block[scores : scores + size].decode()
        return Read(block[name : bases - 1], *letters)

    def place(self, piece: int) -> PlacedSegment | None:
        number, fragment, reverse, skipped, length, first, last, row, count = self._pieces[piece]
        read = self.read(number).turned() if reverse else self.read(number)
        rest = len(read.bases) - skipped - length
        before, after = (rest, skipped) if reverse else (skipped, rest)
        edits = self.speller.edits(self._held[row : row + count]) if count else []
        bases = read.bases[before : before + length]
        alignment = self.speller.projector.align(bases, first, last, edits)
        return alignment and PlacedSegment(read, alignment.padded(before, after), reverse, fragment)

    @cached_property
    def _rows(self) -> list[list[tuple[int, ...]]]:
        return [rows.tolist() for rows in self.reads.rows]

    @cached_property
    def _pieces(self) -> list[tuple[int, int, bool, int, int, int, int, int, int]]:
        return list(self.assigned.pieces.tolist())

    @cached_property
    def _held(self) -> list[tuple[int, int]]:
        return list(self.assigned.held.tolist())


def batches_of(scanner: Scanner, sample: Sample, with_duplicates: bool) -> Iterator[AlignedBatch]:
    """Tagged molecules come as their consensus reads."""
    reference = scanner.reference
    with scanner.intake(sample) as intake:
        counting = Counting(scanner, intake.census)
        speller = _Speller(reference.text, counting.long_insertions)
        both = zip(intake.batches(), counting.counted(), strict=True)
        for number, ((reads, family_of), (_, assigned)) in enumerate(both):
            kept = intake.kept[number] if intake.kept else np.ones(len(reads.rows[0]), bool)
            yield AlignedBatch(reads, assigned, np.flatnonzero(kept), False, family_of, speller)
            if with_duplicates and not kept.all():
                copies = chosen(reads, ~kept)
                threads = native.thread(reference.index, copies, RULES, SPELLING)
                assigned = counting.assign(threads, np.ones(len(threads.segments), bool), True)
                assigned.holdings["key"] = counting.reported(assigned.holdings["key"])
                yield AlignedBatch(
                    copies, assigned, np.arange(len(copies.rows[0])), True, None, speller
                )
