"""Splitting the difference between two paths into atomic edits."""

from __future__ import annotations

import itertools

import Levenshtein

from micado.graph.rules import RULES, SPELLING
from micado.kernel.native import Aligner
from micado.model.edit import Edit, left_aligned, trimmed

_GAPS = 3  # more than any one mutation leaves
_ALIGNER = Aligner(SPELLING)


def atomic_edits(text: str, start: int, end: int, alt: str) -> list[Edit]:
    """The left-aligned edits that turn text[start:end] into `alt`.

    The Levenshtein script finds them. Where its operations lie close together, they are aligned
    again as reads are, so that one indel stays in one piece and an error has one spelling.

    >>> atomic_edits("CGATTGATGAA", 0, 11, "CGCTTGAA")
    [Edit(start=2, ref='A', alt='C'), Edit(start=4, ref='TGA', alt='')]
    """
    edit = trimmed(Edit(start, text[start:end], alt))
    start, ref, alt = edit
    if not ref or not alt:
        return [left_aligned(text, edit)] if ref or alt else []
    if len(ref) == len(alt) <= 2:
        return _substitutions(start, ref, alt)
    edits = []
    for ref_from, ref_to, alt_from, alt_to in _clusters(text, start, ref, alt):
        edits += _likeliest(
            text, Edit(start + ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
        )
    return [left_aligned(text, edit) for edit in edits]


def _clusters(text: str, start: int, ref: str, alt: str) -> list[tuple[int, int, int, int]]:
    """The Levenshtein script's operations, grouped where they might be fewer events.

    Each group is its range in the reference path, and its range in the other.
    """
    clusters: list[tuple[int, int, int, int]] = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "equal":
            continue
        edit = Edit(start + ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
        leftmost = left_aligned(text, edit).start - start
        while clusters:
            last_from, last_to, last_alt_from, last_alt_to = clusters[-1]
            before = last_alt_to - last_alt_from - last_to + last_from
            here = alt_to - alt_from - ref_to + ref_from
            needed = max(RULES.least_apart, abs(before) + abs(here) + 1)
            # A deletion and an insertion of one size may be just substitutions, however far apart.
            if leftmost - last_to >= min(needed, RULES.most_apart) and not (
                here and before == -here
            ):
                break
            clusters.pop()
            ref_from, alt_from, leftmost = last_from, last_alt_from, last_from
        clusters.append((ref_from, ref_to, alt_from, alt_to))
    return clusters


def _substitutions(start: int, ref: str, alt: str) -> list[Edit]:
    pairs = enumerate(zip(ref, alt, strict=True), start)
    return [Edit(at, old, new) for at, (old, new) in pairs if old != new]


def _likeliest(text: str, change: Edit) -> list[Edit]:
    """An alignment with affine gap costs. For a very long path, the Levenshtein script stands."""
    start, ref, alt = change = trimmed(change)
    if not ref or not alt or len(ref) == len(alt) == 1:
        return [change] if ref or alt else []
    before, after = (
        text[max(start - RULES.margin, 0) : start],
        text[change.end : change.end + RULES.margin],
    )
    old, new, first_base = before + ref + after, before + alt + after, start - len(before)
    found = _ALIGNER.compare(old.encode(), new.encode(), min(len(ref), len(alt)))
    if found is None:
        return [edit.moved(start) for edit in _levenshtein_script(ref, alt)]
    edits = [
        Edit(first_base + first, old[first : first + span], new[at : at + size])
        for first, span, at, size in found[1]
    ]
    # Unrelated sequences match here and there by chance: that is one change, and not a dozen.
    if min(len(ref), len(alt)) > RULES.near_return and sum(e.growth != 0 for e in edits) > _GAPS:
        return [Edit(start, ref, ""), Edit(change.end, "", alt)]
    # An insertion goes after a deletion beside it, so that left-aligning cannot cross them.
    for number, (one, other) in enumerate(itertools.pairwise(edits)):
        if not one.ref and not other.alt and one.start == other.start:
            edits[number : number + 2] = other, one.moved(len(other.ref))
    return edits


def _levenshtein_script(ref: str, alt: str) -> list[Edit]:
    edits = []
    for tag, ref_from, ref_to, alt_from, alt_to in Levenshtein.opcodes(ref, alt):
        if tag == "replace":
            edits += _substitutions(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to])
        elif tag != "equal":
            edits.append(Edit(ref_from, ref[ref_from:ref_to], alt[alt_from:alt_to]))
    return edits
