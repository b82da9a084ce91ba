"""Aligned reads as the kernel takes them: as they were sequenced, with a hint of where they lie.

The aligner says about where a read lies. Its edits are not used.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from micado.kernel.fastq import split_fastq
from micado.kernel.layouts import NOWHERE
from micado.kernel.rows import Reads
from micado.model.limits import MAX_READ_LENGTH
from micado.model.target import Target
from micado.reads.aligned_positions import FURTHEST, SLACK, AlignedPart, Span, end_of
from micado.reads.counted import CountedHere, FragmentBlock
from micado.reads.fastx import NO_QUALITY
from micado.reads.indexed import IndexedFile, tag_of
from micado.reads.mates import REVERSE

if TYPE_CHECKING:
    from pysam import AlignedSegment

# These tables are for bytes, which are translated several times as fast as text.
_OTHER_LETTERS = b"MRSVWYHKDB"
_FORWARD = bytes.maketrans(_OTHER_LETTERS, b"N" * len(_OTHER_LETTERS))
_COMPLEMENT = bytes.maketrans(b"ACGT" + _OTHER_LETTERS, b"TGCA" + b"N" * len(_OTHER_LETTERS))


class Hint(NamedTuple):
    """Where a read lies on the two strands of a graph's text. A position of 0 says nothing."""

    diagonal: int  # of its first base, going by its longest aligned block
    reach: int  # how far from that diagonal its other bases can lie
    origin: int  # of its first base, going by the aligned base nearest to that


class Hinter:
    """Makes the hints for a graph whose text has so many bases, on both strands together."""

    def __init__(self, both_strands: int) -> None:
        self._both_strands = both_strands

    def _on_strand(self, position: int, is_reverse: bool) -> int:
        return (self._both_strands - position if is_reverse else position) or -1

    def plain(self, start: int, size: int, is_reverse: bool) -> tuple[int, int, int]:
        """Hints at a read with no gap and no clip. Most are such, and a bare tuple is quicker."""
        first = (self._both_strands - start - size if is_reverse else start) or -1
        return first, SLACK, first

    def along(self, parts: Sequence[AlignedPart], size: int, span: Span) -> Hint:
        """Hints at a read that has some parts on a span, or beside it."""
        main = max(parts, key=lambda part: part.overlap(span.start, span.end))
        first = min(parts, key=lambda part: part.first_offset)
        origin = self._on_strand(first.outer_end + span.shift, first.is_reverse)
        diagonal = main.diagonal(span)
        reach = main.reach
        if len(parts) > 1 or reach > FURTHEST:
            drifts = [abs(other - diagonal) for part in parts for _, other in part.blocks_on(span)]
            is_turned = any(part.is_reverse != main.is_reverse for part in parts)
            if is_turned or max(drifts, default=0) > FURTHEST - SLACK:
                # No one hint fits all of the read, so it is placed by its bases alone.
                return Hint(diagonal=0, reach=0, origin=origin)
        diagonal += span.shift + size * main.is_reverse
        return Hint(self._on_strand(diagonal, main.is_reverse), reach, origin)

    def facing(self, mate: AlignedPart, size: int, span: Span) -> Hint:
        """Hints at an unmapped read, which should lie near its mate and face it."""
        is_reverse = not mate.is_reverse
        diagonal = self._on_strand(mate.start + span.shift + size * is_reverse, is_reverse)
        return Hint(diagonal, reach=FURTHEST, origin=0)


def nowhere(parts: Sequence[AlignedPart], bases: str) -> Hint:
    """Keeps a read from being placed. Its origin still tells its molecule from others."""
    if parts:
        first = min(parts, key=lambda part: part.first_offset)
        identity = f"{first.contig}:{first.outer_end}:{first.is_reverse}"
    else:
        identity = bases[:12]  # as many as the kernel takes of a read that it cannot place
    origin = NOWHERE + zlib.crc32(identity.encode()) % (NOWHERE // 2)
    return Hint(diagonal=NOWHERE, reach=0, origin=origin)


class Sequenced:
    """Turns SAM lines back into what the sequencer gave. `targets` hold the window's bases."""

    def __init__(self, file: IndexedFile, targets: Sequence[Target]) -> None:
        self._file, self._targets, self._tag = file, targets, file.context.tag

    def read(self, line: AlignedSegment) -> tuple[str, str, str]:
        """Gives a read's name, bases and qualities. A UMI from a SAM tag follows the name."""
        name, bases = line.query_name or "", line.query_sequence or ""
        if "=" in bases:
            bases = self._with_reference_bases(line, bases)
        qualities = line.query_qualities_str or NO_QUALITY * len(bases)
        if self._tag:
            name = f"{name} {self._tag}:Z:{tag_of(line, self._tag)}"
        if line.flag & REVERSE:
            return name, bases.encode().translate(_COMPLEMENT).decode()[::-1], qualities[::-1]
        return name, bases.encode().translate(_FORWARD).decode(), qualities

    def _with_reference_bases(self, line: AlignedSegment, bases: str) -> str:
        """Puts the reference's base for each `=`, or N beyond the window."""
        letters = list(bases)
        for target in self._targets:
            is_near = target.offset < end_of(line) and line.reference_start < target.end
            if is_near and self._file.contig_numbers.get(target.contig) == line.reference_id:
                for offset, position in line.get_aligned_pairs(matches_only=True):
                    if letters[offset] == "=" and target.offset <= position < target.end:
                        letters[offset] = target.sequence[position - target.offset]
        return "".join(letters).replace("=", "N")


class BlockBuilder:
    """Gathers single reads, or pairs, into a block. Mates are added one after another."""

    def __init__(self, mates: int) -> None:
        self._mates = mates
        self.bases = 0
        self._entries: list[str] = []  # as FASTQ
        self._hints: list[int] = []  # three numbers for each read
        self._counted_reads = bytearray()
        self._counted_molecules = bytearray()

    def __bool__(self) -> bool:
        return bool(self._entries)

    def add_read(
        self, name: str, bases: str, qualities: str, hint: tuple[int, int, int], is_counted: bool
    ) -> None:
        self._entries.append(f"@{name}\n{bases}\n+\n{qualities}\n")
        self.bases += len(bases)
        self._hints += hint
        self._counted_reads.append(is_counted)

    def end_fragment(self, is_counted: bool) -> None:
        self._counted_molecules.append(is_counted)

    def block(self) -> FragmentBlock:
        mates = self._mates
        texts = tuple("".join(self._entries[mate::mates]).encode() for mate in range(mates))
        tables = tuple(split_fastq(text, MAX_READ_LENGTH)[0] for text in texts)
        hints = np.array(self._hints, np.int32).reshape(-1, mates, len(Hint._fields))
        diagonals, reaches, origins = np.moveaxis(hints, -1, 0)
        for mate, rows in enumerate(tables):
            rows["hint"], rows["reach"] = diagonals[:, mate], reaches[:, mate]
        counted = CountedHere(
            reads=np.array(self._counted_reads, bool).reshape(-1, mates),
            molecules=np.array(self._counted_molecules, bool),
        )
        return FragmentBlock(Reads(texts, tables), counted, origins)
