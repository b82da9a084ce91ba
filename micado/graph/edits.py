"""Splitting the difference between two paths into atomic edits."""

from __future__ import annotations

from functools import lru_cache

import Levenshtein

from micado.model.edit import Edit, left_aligned, trimmed

_APART = 3  # matching bases that keep two one-base edits apart
_MAX_APART = 13  # a long indel's pieces lie further apart, but chance matches end here
# Two substitutions are one event more than one gap, yet likelier; a gap's length hardly matters.
_MISMATCH, _OPEN, _EXTEND = 6, 14, 1
_MAX_CELLS = 60_000  # of an exact alignment; past it, the Levenshtein script stands
_NEVER = 1 << 30


def atomic_edits(text: str, start: int, end: int, alt: str) -> list[Edit]:
    """The left-aligned edits that turn text[start:end] into `alt`.

    The Levenshtein script finds them. Where its operations lie close together, the script with
    the fewest events replaces it, so that one indel stays in one piece.

    >>> atomic_edits("CGATTGATGAA", 0, 11, "CGAGTAGAA")
    [Edit(start=3, ref='TT', alt=''), Edit(start=6, ref='A', alt='T'), Edit(start=7, ref='T', alt='A')]
    """  # noqa: E501
    edit = trimmed(Edit(start, text[start:end], alt))
    start, ref, alt = edit
    if not ref or not alt:
        return [left_aligned(text, edit)] if ref or alt else []
    if len(ref) == len(alt) and (
        len(ref) <= 2 or Levenshtein.hamming(ref, alt) <= Levenshtein.distance(ref, alt)
    ):
        return _substitutions(start, ref, alt)

    # Each cluster: its range in ref, its range in alt, and its edit while it has only one.
    clusters: list[tuple[int, int, int, int, Edit | None]] = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "equal":
            continue
        only: Edit | None = None
        leftmost = ref_from
        if tag != "replace" or ref_to - ref_from == 1:
            only = Edit(start + ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
            only = left_aligned(text, only)
            leftmost = only.start - start
        while clusters:
            last = clusters[-1]
            shift = abs(last[1] - last[0] - last[3] + last[2])
            shift += abs(ref_to - ref_from - alt_to + alt_from)
            if leftmost - last[1] >= min(max(_APART, shift + 1), _MAX_APART):
                break
            ref_from, _, alt_from, _, _ = clusters.pop()
            only, leftmost = None, ref_from
        clusters.append((ref_from, ref_to, alt_from, alt_to, only))

    edits = []
    for ref_from, ref_to, alt_from, alt_to, only in clusters:
        if only:
            edits.append(only)
        else:
            for at, old, new in _fewest_events(ref[ref_from:ref_to], alt[alt_from:alt_to]):
                edits.append(left_aligned(text, Edit(start + ref_from + at, old, new)))
    return edits


def _substitutions(start: int, ref: str, alt: str) -> list[Edit]:
    pairs = enumerate(zip(ref, alt, strict=True), start)
    return [Edit(at, old, new) for at, (old, new) in pairs if old != new]


@lru_cache(maxsize=1 << 15)
def _fewest_events(ref: str, alt: str) -> tuple[Edit, ...]:
    """An alignment with affine gap costs (Gotoh 1982), its gaps as far left as they go."""
    start, ref, alt = trimmed(Edit(0, ref, alt))
    if not ref or not alt:
        return (Edit(start, ref, alt),) if ref or alt else ()
    if len(ref) * len(alt) > _MAX_CELLS:
        return tuple(edit.moved(start) for edit in _levenshtein_script(ref, alt))

    best = [[0, *range(_OPEN + _EXTEND, _OPEN + _EXTEND * (len(alt) + 1), _EXTEND)]]
    deleting = [_NEVER] * len(alt)
    for row_number, old in enumerate(ref, 1):
        above = best[-1]
        left, inserting = _OPEN + _EXTEND * row_number, _NEVER
        row = [left]
        for column, new in enumerate(alt):
            cost = above[column] if old == new else above[column] + _MISMATCH
            down = above[column + 1] + _OPEN
            if deleting[column] < down:
                down = deleting[column]
            deleting[column] = down = down + _EXTEND
            if left + _OPEN < inserting:
                inserting = left + _OPEN
            inserting += _EXTEND
            left = cost if cost < down else down
            if inserting < left:
                left = inserting
            row.append(left)
        best.append(row)
    return tuple(edit.moved(start) for edit in _traced(ref, alt, best))


def _traced(ref: str, alt: str, best: list[list[int]]) -> list[Edit]:
    edits = []
    row, column = len(ref), len(alt)
    while row or column:
        cost = best[row][column]
        if row and column:
            differ = ref[row - 1] != alt[column - 1]
            if cost == best[row - 1][column - 1] + _MISMATCH * differ:
                row, column = row - 1, column - 1
                if differ:
                    edits.append(Edit(row, ref[row], alt[column]))
                continue
        for size in range(max(row, column), 0, -1):
            before = cost - _OPEN - _EXTEND * size
            if size <= row and best[row - size][column] == before:
                row -= size
                edits.append(Edit(row, ref[row : row + size], ""))
                break
            if size <= column and best[row][column - size] == before:
                column -= size
                edits.append(Edit(row, "", alt[column : column + size]))
                break
    return edits[::-1]


def _levenshtein_script(ref: str, alt: str) -> list[Edit]:
    edits = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "replace":
            edits += _substitutions(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
        elif tag != "equal":
            edits.append(Edit(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to]))
    return edits
