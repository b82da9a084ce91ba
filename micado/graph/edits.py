"""Splitting the difference between two paths into atomic edits."""

from __future__ import annotations

from functools import lru_cache

import Levenshtein
import numpy as np

from micado.model.arrays import Ints
from micado.model.edit import Edit, left_aligned, trimmed

_APART = 3  # matching bases that keep two one-base edits apart
_MAX_APART = 13  # a long indel's pieces lie further apart, but chance matches end here
# Two substitutions are one event more than one gap, yet likelier; a gap's length hardly matters.
_MISMATCH, _OPEN, _EXTEND = 6, 14, 1
_MAX_CELLS = 60_000  # of an exact alignment; past it, the Levenshtein script stands


def atomic_edits(text: str, start: int, end: int, alt: str) -> list[Edit]:
    """The left-aligned edits that turn text[start:end] into `alt`.

    The Levenshtein script finds them. Where its operations lie close together, the script with
    the fewest events replaces it, so that one indel stays in one piece.

    >>> atomic_edits("CGATTGATGAA", 0, 11, "CGCTTGAA")
    [Edit(start=2, ref='A', alt='C'), Edit(start=4, ref='TGA', alt='')]
    """
    edit = trimmed(Edit(start, text[start:end], alt))
    start, ref, alt = edit
    if not ref or not alt:
        return [left_aligned(text, edit)] if ref or alt else []
    if len(ref) == len(alt) and (
        len(ref) <= 2 or Levenshtein.hamming(ref, alt) <= Levenshtein.distance(ref, alt)
    ):
        return _substitutions(start, ref, alt)

    edits = []
    for ref_from, ref_to, alt_from, alt_to, own in _clusters(text, start, ref, alt):
        if len(own) != 1 or own[0] is None:
            script = _fewest_events(ref[ref_from:ref_to], alt[alt_from:alt_to])
            fewest = [left_aligned(text, edit.moved(start + ref_from)) for edit in script]
            if len(fewest) < len(own) or not _are_slips(text, own, fewest):
                edits += fewest
                continue
        edits += filter(None, own)
    return edits


# Its range in the reference path, its range in the other, and its operations as atomic edits.
_Cluster = tuple[int, int, int, int, list[Edit | None]]


def _clusters(text: str, start: int, ref: str, alt: str) -> list[_Cluster]:
    """The operations of the Levenshtein script, grouped where they might be fewer events."""
    clusters: list[_Cluster] = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "equal":
            continue
        own: list[Edit | None] = [None]
        leftmost = ref_from
        if tag != "replace" or ref_to - ref_from == 1:
            edit = Edit(start + ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
            own[0] = edit = left_aligned(text, edit)
            leftmost = edit.start - start
        while clusters:
            last_from, last_to, last_alt_from, last_alt_to, earlier = clusters[-1]
            before = last_alt_to - last_alt_from - last_to + last_from
            here = alt_to - alt_from - ref_to + ref_from
            apart = leftmost - last_to >= min(max(_APART, abs(before) + abs(here) + 1), _MAX_APART)
            # A deletion and an insertion around a run may be just two substitutions.
            if apart and not (
                here
                and before == -here
                and Levenshtein.hamming(ref[last_from:ref_to], alt[last_alt_from:alt_to]) <= 2
            ):
                break
            clusters.pop()
            ref_from, alt_from, leftmost, own = last_from, last_alt_from, last_from, earlier + own
        clusters.append((ref_from, ref_to, alt_from, alt_to, own))
    return clusters


def _are_slips(text: str, own: list[Edit | None], otherwise: list[Edit]) -> bool:
    """Whether these only change the lengths of different runs: then that is what happened."""
    if len(otherwise) == len(own) and not any(edit.growth for edit in otherwise):
        return False
    free_from = 0
    for edit in own:
        if edit is None or len(edit.ref + edit.alt) != 1 or edit.start < free_from:
            return False
        if not text.startswith(2 * (edit.ref + edit.alt), edit.start):
            return False
        free_from = edit.start + 2
    return True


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

    best = _costs(ref, alt) if len(ref) <= len(alt) else _costs(alt, ref).T
    return tuple(edit.moved(start) for edit in _traced(ref, alt, best.tolist()))


def _costs(short: str, long: str) -> Ints:
    """The least cost of aligning each start of one sequence with each start of the other."""
    letters = [np.frombuffer(sequence.encode(), np.uint8) for sequence in (short, long)]
    mismatch = _MISMATCH * (letters[0][:, None] != letters[1])
    ramp = _EXTEND * np.arange(len(long) + 1)
    opened = ramp + _OPEN
    best = np.empty((len(short) + 1, len(long) + 1), np.int64)
    best[0], best[0, 0] = opened, 0
    down = best[0] + _OPEN
    for above, row, differ in zip(best, best[1:], mismatch, strict=False):
        down += _EXTEND
        row[0] = down[0]
        np.minimum(above[:-1] + differ, down[1:], out=row[1:])
        np.minimum(row, np.minimum.accumulate(row - ramp) + opened, out=row)
        np.minimum(down, row + _OPEN, out=down)
    return best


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
        # The insertion goes after a deletion beside it, so that left-aligning cannot cross them.
        opened = cost - _OPEN
        size = next(
            (n for n in range(column, 0, -1) if best[row][column - n] + _EXTEND * n == opened), 0
        )
        if size:
            column -= size
            edits.append(Edit(row, "", alt[column : column + size]))
        else:
            size = next(
                n for n in range(row, 0, -1) if best[row - n][column] + _EXTEND * n == opened
            )
            row -= size
            edits.append(Edit(row, ref[row : row + size], ""))
    return edits[::-1]


def _levenshtein_script(ref: str, alt: str) -> list[Edit]:
    edits = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "replace":
            edits += _substitutions(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
        elif tag != "equal":
            edits.append(Edit(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to]))
    return edits
