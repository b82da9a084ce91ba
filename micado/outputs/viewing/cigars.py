"""A stretch of a read, aligned to the reference by way of the haplotype that it was assigned to.

An alignment is first a letter for each column: M for two bases, I for one of the read alone, and D
for one of the reference alone.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import Levenshtein

from micado.graph.rules import RULES, SPELLING
from micado.kernel.native import Aligner
from micado.model.edit import Edit, right_aligned

Step = tuple[str, int]  # an operation of SAM's CIGAR, and its length
_RUN = re.compile("M+|[ID]+")
_COLUMN = re.compile("D*[MI]|D*$")  # a base of the haplotype, with what is deleted before it


class Alignment(NamedTuple):
    start: int
    steps: list[Step]  # S stands for bases at either end that have no place

    @property
    def end(self) -> int:
        return self.start + sum(size for kind, size in self.steps if kind in "MD")

    def walk(self) -> Iterator[tuple[str, int, int, int]]:
        """Each step, with where it begins on the reference and in the read."""
        position, at = self.start, 0
        for kind, size in self.steps:
            yield kind, size, position, at
            position += size * (kind in "MD")
            at += size * (kind != "D")

    def distance(self, text: str, bases: str) -> int:
        """SAM's NM."""
        distance = 0
        for kind, size, position, at in self.walk():
            if kind == "M":
                distance += Levenshtein.hamming(
                    text[position : position + size], bases[at : at + size]
                )
            elif kind != "S":
                distance += size
        return distance

    def padded(self, before: int, after: int) -> Alignment:
        """With further bases of the read at each end."""
        steps = list(self.steps)
        before += steps.pop(0)[1] if steps[0][0] == "S" else 0
        after += steps.pop()[1] if steps[-1][0] == "S" else 0
        padded = [("S", before), *steps, ("S", after)]
        return Alignment(self.start, [step for step in padded if step[1]])


class Projector:
    def __init__(self, text: str) -> None:
        self._text, self._aligner = text, Aligner(SPELLING)

    def align(self, bases: str, first: int, last: int, edits: Sequence[Edit]) -> Alignment | None:
        """The bases go from `first` to `last` of the text, and have about these edits.

        >>> Projector("|GATTACAGGC|").align("GATTACACAGGC", 1, 11, [Edit(5, "", "AC")])
        Alignment(start=1, steps=[('M', 4), ('I', 2), ('M', 6)])
        """
        indels = [edit for edit in edits if edit.growth]
        if not indels and last - first == len(bases):
            return Alignment(first, [("M", len(bases))]) if bases else None
        indels = sorted(self._within(edit, first, last) for edit in indels)
        # A read may begin or end among the bases of an insertion. Its length then tells where.
        begins_inside = bool(indels) and indels[0].start <= first
        ends_inside = any(right_aligned(self._text, edit).end >= last for edit in indels[-2:])
        start = min(first, indels[0].start) if indels else first
        substitutions = [edit for edit in edits if not edit.growth and edit.start >= start]
        haplotype, columns = self._spell(start, last, sorted(indels + substitutions))
        extra = len(haplotype) - len(bases)
        if extra > 0 and begins_inside and not (ends_inside and haplotype.startswith(bases)):
            leftover = [(0, extra, 0), *self._errors(haplotype[extra:], bases, extra)]
        elif extra > 0 and ends_inside:
            leftover = [*self._errors(haplotype[: len(bases)], bases), (len(bases), extra, 0)]
        else:
            leftover = self._errors(haplotype, bases)
        return _from_columns(start, _with_errors(columns, leftover))

    def _within(self, indel: Edit, first: int, last: int) -> Edit:
        """A read that begins within a repeat has the indel further to the right."""
        rightmost = right_aligned(self._text, indel) if indel.start <= first else indel
        if rightmost.start <= first:
            return indel
        if rightmost.end < last:
            return rightmost
        if indel.ref or last - first < 2:
            # It holds only the joint of a long duplication. Its longer side is aligned.
            return indel if last - indel.start > rightmost.start - first else rightmost
        middle = (first + last) // 2
        return Edit(middle, "", (indel.alt + self._text[indel.start : middle])[-len(indel.alt) :])

    def _spell(self, start: int, last: int, edits: Sequence[Edit]) -> tuple[str, str]:
        """The haplotype's bases, and its alignment."""
        bases, columns, position = [], [], start
        for edit in edits:
            if edit.start >= position:
                bases += [self._text[position : edit.start], edit.alt]
                own = "D" * len(edit.ref) + "I" * len(edit.alt) if edit.growth else "M"
                columns += ["M" * (edit.start - position), own]
                position = edit.end
        rest = self._text[position:last]
        return "".join(bases) + rest, "".join(columns) + "M" * len(rest)

    def _errors(self, haplotype: str, bases: str, offset: int = 0) -> list[tuple[int, int, int]]:
        """The read's other indels: where on the haplotype, and the bases lost and gained."""
        if haplotype == bases:
            return []
        aligned = self._aligner.compare(haplotype.encode(), bases.encode(), RULES.small_shift)
        if aligned:
            found = [(start, lost, gained) for start, lost, _, gained in aligned[1]]
        else:  # too long for affine costs
            script = Levenshtein.opcodes(haplotype, bases)
            found = [(start, end - start, until - at) for _, start, end, at, until in script]
        return [(offset + start, lost, gained) for start, lost, gained in found if lost != gained]


def _with_errors(columns: str, errors: Sequence[tuple[int, int, int]]) -> str:
    """
    >>> _with_errors("MMDDMIIM", [(1, 0, 1), (2, 2, 0)])
    'MIMDDDIM'
    """
    if not errors:
        return columns
    by_base = _COLUMN.findall(columns)
    for start, lost, gained in reversed(errors):
        for at in range(start, start + lost):
            by_base[at] = by_base[at].replace("M", "D").replace("I", "")
        by_base.insert(start, "I" * gained)
    return "".join(by_base)


def _from_columns(start: int, columns: str) -> Alignment | None:
    """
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
