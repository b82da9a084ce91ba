"""A sample read once more: each batch of its reads, beside what the counting made of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from micado.evidence.scan import Scanner
from micado.graph import alleles
from micado.graph.rules import RULES, SPELLING
from micado.kernel.rows import Assigned, Reads
from micado.kernel.threads import thread_reads
from micado.model.arrays import Flags, Ints, concatenated_ranges
from micado.model.edit import Edit
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement
from micado.molecules.consensus import starts_of
from micado.molecules.tagged import Family
from micado.outputs.viewing.cigars import Alignment, HaplotypeAligner
from micado.reads.counted import chosen


class Read(NamedTuple):
    """One read, or one mate of a molecule's consensus."""

    name: bytes
    bases: str
    qualities: str

    def turned(self) -> Read:
        """Gives the read as it is on the other strand."""
        return Read(self.name, reverse_complement(self.bases), self.qualities[::-1])


class PlacedSegment(NamedTuple):
    """A piece of a read, aligned. The whole read is turned to lie along the reference."""

    read: Read
    alignment: Alignment
    reverse: bool
    fragment: int  # as the kernel numbers them


class _Speller:
    """Turns the alleles that a read was found to hold into the edits of its alignment."""

    def __init__(self, text: str, long_insertions: Mapping[int, str]) -> None:
        self._text, self._long_insertions = text, long_insertions
        self.projector = HaplotypeAligner(text)

    def edits(self, held: list[tuple[int, int]]) -> list[Edit]:
        """`held` has each allele's key, and its site; which is -1 for an error."""
        found = {
            alleles.edit_of(key, self._text, self._long_insertions): site for key, site in held
        }
        # An error within a duplication may lie in either copy, so it is left to the aligner.
        has_copy = any(edit.growth > RULES.small_shift for edit in found)
        return [edit for edit, site in found.items() if site >= 0 or not has_copy]


@dataclass
class AlignedBatch:
    """A batch of reads, and the pieces in which the counting has placed them."""

    reads: Reads
    assigned: Assigned
    # The fragments that are this batch's to write. The others of `reads` are another batch's, or
    # are counted in another window; their pieces may still be among those of `assigned`.
    numbers: Ints
    are_duplicates: bool
    family_of: Callable[[int], Family] | None  # for a tagged fragment's number, its family
    speller: _Speller
    name_ending: str = ""  # /1 or /2, for mates that come as single reads

    @property
    def mates(self) -> int:
        return len(self.reads.rows)

    def read(self, number: int) -> Read:
        """Gives a read as it was sequenced. Mates are numbered one after another."""
        fragment, mate = divmod(number, self.mates)
        text, (name, bases, scores, size, *_) = self.reads.blocks[mate], self._rows[mate][fragment]
        return Read(
            name=text[name : bases - 1],
            bases=text[bases : bases + size].decode(),
            qualities=text[scores : scores + size].decode(),
        )

    def place(self, piece: int) -> PlacedSegment | None:
        """Aligns a piece of a read by way of the alleles that it holds, if that can be done."""
        number, fragment, reverse, skipped, length, first, last, row, count = self._pieces[piece]
        read = self.read(number).turned() if reverse else self.read(number)
        rest = len(read.bases) - skipped - length
        before, after = (rest, skipped) if reverse else (skipped, rest)
        edits = self.speller.edits(self._held[row : row + count]) if count else []
        bases = read.bases[before : before + length]
        alignment = self.speller.projector.align(bases, first, last, edits)
        return alignment and PlacedSegment(read, alignment.padded(before, after), reverse, fragment)

    # The kernel's tables as lists, whose rows are far quicker to take one at a time.

    @cached_property
    def _rows(self) -> list[list[tuple[int, ...]]]:
        return [rows.tolist() for rows in self.reads.rows]

    @cached_property
    def _pieces(self) -> list[tuple[int, int, bool, int, int, int, int, int, int]]:
        return list(self.assigned.pieces.tolist())

    @cached_property
    def _held(self) -> list[tuple[int, int]]:
        return list(self.assigned.piece_alleles.tolist())


def batches_of(scanner: Scanner, sample: Sample, with_duplicates: bool) -> Iterator[AlignedBatch]:
    """Yields a sample's reads as they were counted. Tagged molecules come as consensus reads.

    A window's scanner leaves out of `numbers` the reads that another window counts, so that all
    windows together give each read once.
    """
    reference = scanner.reference
    with scanner.read_and_thread(sample) as intake:
        counting = scanner.counting(intake.census)
        speller = _Speller(reference.text, counting.long_insertions)
        both = zip(intake.batches(), counting.counted(), strict=True)
        for number, ((reads, counted_reads, family_of), (_, assigned)) in enumerate(both):
            kept = intake.kept[number] if intake.kept else np.ones(len(reads.rows[0]), bool)
            batch = AlignedBatch(reads, assigned, np.flatnonzero(kept), False, family_of, speller)
            yield from _counted_here(batch, counted_reads & kept[:, None])
            is_duplicate = ~kept & counted_reads.any(axis=1)
            if with_duplicates and is_duplicate.any():
                copies = chosen(reads, is_duplicate)
                threads = thread_reads(reference.index, copies, RULES, SPELLING)
                assigned = counting.assign(threads, np.ones(len(threads.segments), bool), True)
                assigned.fragment_alleles["key"] = counting.reported(
                    assigned.fragment_alleles["key"]
                )
                numbers = np.arange(len(copies.rows[0]))
                batch = AlignedBatch(copies, assigned, numbers, True, None, speller)
                yield from _counted_here(batch, counted_reads[is_duplicate])


def _counted_here(batch: AlignedBatch, counted_reads: Flags) -> Iterator[AlignedBatch]:
    """Narrows a batch to the reads that are counted, which are flagged by fragment and mate.

    Mates that are counted in different windows, or on different targets, are never placed together.
    So each comes in a batch of single reads, from the window that places it.
    """
    is_whole = counted_reads.all(axis=1, keepdims=True)
    is_lone = counted_reads & ~is_whole
    batch = replace(batch, numbers=np.flatnonzero(is_whole))
    if not is_lone.any():
        yield batch
        return
    read_of_piece = batch.assigned.pieces["read"]
    is_lone_piece = is_lone.ravel()[read_of_piece]
    yield replace(batch, assigned=_with_pieces(batch.assigned, ~is_lone_piece))
    for mate in np.flatnonzero(is_lone.any(axis=0)).tolist():
        assigned = _with_pieces(batch.assigned, is_lone_piece & (read_of_piece % 2 == mate))
        assigned.pieces["read"] //= 2
        reads = Reads((batch.reads.blocks[mate],), (batch.reads.rows[mate],))
        numbers, ending = np.flatnonzero(is_lone[:, mate]), f"/{mate + 1}"
        yield replace(batch, reads=reads, assigned=assigned, numbers=numbers, name_ending=ending)


def _with_pieces(assigned: Assigned, is_kept: Flags) -> Assigned:
    """Keeps only some pieces, and the alleles that those hold."""
    pieces = assigned.pieces.compress(is_kept)
    held = assigned.piece_alleles.take(
        concatenated_ranges(pieces["first_allele"], pieces["allele_count"])
    )
    pieces["first_allele"] = starts_of(pieces["allele_count"])
    return assigned._replace(pieces=pieces, piece_alleles=held)
