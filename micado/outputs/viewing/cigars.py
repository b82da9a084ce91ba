"""Aligns a segment of a read to the reference, by way of the haplotype that it was assigned to.

An alignment is first a letter for each column: M for two bases, I for one of the read alone, and D
for one of the reference alone.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import Levenshtein

from micado.graph.rules import RULES, SPELLING
from micado.kernel.align import Aligner
from micado.model.edit import Edit, right_aligned

Step = tuple[str, int]  # an operation of SAM's CIGAR, and its length
_RUN = re.compile("M+|[ID]+")  # the columns of one match, or of one gap between matches
_COLUMN = re.compile("D*[MI]|D*$")  # a base of the haplotype, with what is deleted before it


class _ReadError(NamedTuple):
    """An indel by which a read differs from its haplotype."""

    start: int  # on the haplotype
    lost: int  # bases of the haplotype
    gained: int  # bases of the read


class Alignment(NamedTuple):
    """Where a read begins on the reference, and its CIGAR."""

    start: int
    steps: list[Step]  # S stands for bases at either end that have no place

    @property
    def end(self) -> int:
        return self.start + sum(size for kind, size in self.steps if kind in "MD")

    def walk(self) -> Iterator[tuple[str, int, int, int]]:
        """Yield each step's kind and size, and where it begins on the reference and read."""
        position, read_offset = self.start, 0
        for kind, size in self.steps:
            yield kind, size, position, read_offset
            position += size * (kind in "MD")
            read_offset += size * (kind != "D")

    def distance(self, text: str, bases: str) -> int:
        """Count the mismatched, inserted and deleted bases, which is SAM's NM."""
        distance = 0
        for kind, size, position, read_offset in self.walk():
            if kind == "M":
                distance += Levenshtein.hamming(
                    text[position : position + size], bases[read_offset : read_offset + size]
                )
            elif kind != "S":
                distance += size
        return distance

    def padded(self, before: int, after: int) -> Alignment:
        """Add soft-clipped bases of the read at each end."""
        steps = list(self.steps)
        before += steps.pop(0)[1] if steps[0][0] == "S" else 0
        after += steps.pop()[1] if steps[-1][0] == "S" else 0
        padded = [("S", before), *steps, ("S", after)]
        return Alignment(self.start, [step for step in padded if step[1]])


class HaplotypeAligner:
    """Aligns reads to the reference's text so that they show the edits they were counted for."""

    def __init__(self, text: str) -> None:
        self._text, self._aligner = text, Aligner(SPELLING)

    def align(self, bases: str, first: int, last: int, edits: Sequence[Edit]) -> Alignment | None:
        """Align bases that go from `first` to `last` of the text, and have about these edits.

        >>> HaplotypeAligner("|GATTACAGGC|").align("GATTACACAGGC", 1, 11, [Edit(5, "", "AC")])
        Alignment(start=1, steps=[('M', 4), ('I', 2), ('M', 6)])
        """
        indels = [edit for edit in edits if edit.growth]
        if not indels and last - first == len(bases):
            return Alignment(first, [("M", len(bases))]) if bases else None
        indels = sorted(self._shifted_into_read(edit, first, last) for edit in indels)
        # A read may begin or end among the bases of an insertion. Its length then tells where.
        begins_inside = bool(indels) and indels[0].start <= first
        ends_inside = any(right_aligned(self._text, edit).end >= last for edit in indels[-2:])
        start = min(first, indels[0].start) if indels else first
        substitutions = [edit for edit in edits if not edit.growth and edit.start >= start]
        haplotype, columns = self._spell(start, last, sorted(indels + substitutions))
        unread = len(haplotype) - len(bases)
        if unread > 0 and begins_inside and not (ends_inside and haplotype.startswith(bases)):
            errors = [
                _ReadError(start=0, lost=unread, gained=0),
                *self._read_errors(haplotype[unread:], bases, unread),
            ]
        elif unread > 0 and ends_inside:
            errors = self._read_errors(haplotype[: len(bases)], bases)
            errors.append(_ReadError(start=len(bases), lost=unread, gained=0))
        else:
            errors = self._read_errors(haplotype, bases)
        return _from_columns(start, _with_errors(columns, errors))

    def _shifted_into_read(self, indel: Edit, first: int, last: int) -> Edit:
        """Move an indel along its repeat to where a read that begins in the repeat has it."""
        rightmost = right_aligned(self._text, indel) if indel.start <= first else indel
        if rightmost.start <= first:
            return indel
        if rightmost.end < last:
            return rightmost
        if indel.ref or last - first < 2:
            # The read has only the breakpoint of a long duplication. Its longer side is aligned.
            return indel if last - indel.start > rightmost.start - first else rightmost
        middle = (first + last) // 2
        return Edit(middle, "", (indel.alt + self._text[indel.start : middle])[-len(indel.alt) :])

    def _spell(self, start: int, last: int, edits: Sequence[Edit]) -> tuple[str, str]:
        """Apply edits to the text, and return the haplotype's bases and its alignment."""
        bases, columns, position = [], [], start
        for edit in edits:
            if edit.start >= position:
                bases += [self._text[position : edit.start], edit.alt]
                edit_columns = "D" * len(edit.ref) + "I" * len(edit.alt) if edit.growth else "M"
                columns += ["M" * (edit.start - position), edit_columns]
                position = edit.end
        rest = self._text[position:last]
        return "".join(bases) + rest, "".join(columns) + "M" * len(rest)

    def _read_errors(self, haplotype: str, bases: str, offset: int = 0) -> list[_ReadError]:
        """Find the indels that a read has beyond its haplotype's. `offset` shifts them."""
        if haplotype == bases:
            return []
        aligned = self._aligner.compare(haplotype.encode(), bases.encode(), RULES.small_shift)
        if aligned:
            found = [(start, lost, gained) for start, lost, _, gained in aligned[1]]
        else:  # too long for affine costs
            script = Levenshtein.opcodes(haplotype, bases)
            found = [
                (start, end - start, read_end - read_start)
                for _, start, end, read_start, read_end in script
            ]
        return [
            _ReadError(offset + start, lost, gained)
            for start, lost, gained in found
            if lost != gained
        ]


def _with_errors(columns: str, errors: Sequence[_ReadError]) -> str:
    """Turn a haplotype's alignment into that of a read with these errors.

    >>> errors = [_ReadError(1, lost=0, gained=1), _ReadError(2, lost=2, gained=0)]
    >>> _with_errors("MMDDMIIM", errors)
    'MIMDDDIM'
    """
    if not errors:
        return columns
    by_base = _COLUMN.findall(columns)
    for start, lost, gained in reversed(errors):
        for position in range(start, start + lost):
            by_base[position] = by_base[position].replace("M", "D").replace("I", "")
        by_base.insert(start, "I" * gained)
    return "".join(by_base)


def _from_columns(start: int, columns: str) -> Alignment | None:
    """Turn columns into a CIGAR, with no gap at either end; None if no base is matched.

    >>> _from_columns(10, "DIIMMIDIMD")
    Alignment(start=11, steps=[('S', 2), ('M', 2), ('D', 1), ('I', 2), ('M', 1)])
    """
    low, high = columns.find("M"), columns.rfind("M") + 1
    if low < 0:
        return None
    steps = [
        (kind, run.count(kind))
        for run in _RUN.findall(columns, low, high)
        for kind in "MDI"
        if kind in run
    ]
    alignment = Alignment(start + columns.count("D", 0, low), steps)
    return alignment.padded(columns.count("I", 0, low), columns.count("I", high))
