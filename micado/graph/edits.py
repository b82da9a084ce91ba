"""Splitting the difference between two paths into atomic edits."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import Levenshtein

from micado.graph.rules import RULES, SPELLING
from micado.kernel.align import Aligner
from micado.model.edit import Edit, left_aligned, trimmed

_MAX_GAPS = 3  # in the alignment of one change: more than any one mutation leaves
_MAX_COMPLEX_CHANGE = 30  # bases replaced; only a longer change can be an unrelated sequence
_ALIGNER = Aligner(SPELLING)


class _Cluster(NamedTuple):
    """Neighbouring operations of a Levenshtein script, as the ranges that they span."""

    ref_start: int
    ref_end: int
    alt_start: int
    alt_end: int

    @property
    def growth(self) -> int:
        return (self.alt_end - self.alt_start) - (self.ref_end - self.ref_start)

    def part_of(self, change: Edit) -> Edit:
        """The part of a change that these operations of its script make."""
        ref, alt = (
            change.ref[self.ref_start : self.ref_end],
            change.alt[self.alt_start : self.alt_end],
        )
        return Edit(change.start + self.ref_start, ref, alt)


def atomic_edits(text: str, start: int, end: int, alt: str) -> list[Edit]:
    """The left-aligned edits that turn text[start:end] into `alt`.

    The Levenshtein script finds them. Where its operations lie close together, they are aligned
    again as reads are, so that one indel stays in one piece and an error has one spelling.

    >>> atomic_edits("CGATTGATGAA", 0, 11, "CGCTTGAA")
    [Edit(start=2, ref='A', alt='C'), Edit(start=4, ref='TGA', alt='')]
    """
    change = trimmed(Edit(start, text[start:end], alt))
    if not change.ref or not change.alt:
        return [left_aligned(text, change)] if change.ref or change.alt else []
    if len(change.ref) == len(change.alt) <= 2:
        return _substitutions(change)
    edits = []
    for cluster in _clusters(text, change):
        edits += _realigned(text, cluster.part_of(change))
    return [left_aligned(text, edit) for edit in edits]


def _clusters(text: str, change: Edit) -> list[_Cluster]:
    """The operations of a change's Levenshtein script, grouped where they may be fewer events."""
    clusters: list[_Cluster] = []
    for operation, *ranges in Levenshtein.opcodes(change.ref, change.alt):
        if operation == "equal":
            continue
        cluster = _Cluster(*ranges)
        leftmost = left_aligned(text, cluster.part_of(change)).start - change.start
        while clusters and _may_be_one_event(
            clusters[-1].growth, cluster.growth, leftmost - clusters[-1].ref_end
        ):
            previous = clusters.pop()
            cluster = cluster._replace(ref_start=previous.ref_start, alt_start=previous.alt_start)
            leftmost = previous.ref_start
        clusters.append(cluster)
    return clusters


def _may_be_one_event(first_growth: int, second_growth: int, bases_between: int) -> bool:
    """Whether two differences are so close that the bases between them may match by chance."""
    # A deletion and an insertion of one size may be just substitutions, however far apart.
    if second_growth and first_growth == -second_growth:
        return True
    needed = max(RULES.least_apart, abs(first_growth) + abs(second_growth) + 1)
    return bases_between < min(needed, RULES.most_apart)


def _substitutions(change: Edit) -> list[Edit]:
    """A change that keeps its length, as one substitution for each base that differs."""
    pairs = enumerate(zip(change.ref, change.alt, strict=True), change.start)
    return [Edit(position, old, new) for position, (old, new) in pairs if old != new]


def _realigned(text: str, change: Edit) -> list[Edit]:
    """The edits of a change by an alignment with affine gap costs.

    For a change that is too long for the aligner, the Levenshtein script stands.
    """
    start, ref, alt = change = trimmed(change)
    if not ref or not alt or len(ref) == len(alt) == 1:
        return [change] if ref or alt else []
    before = text[max(start - RULES.margin, 0) : start]
    after = text[change.end : change.end + RULES.margin]
    old, new = before + ref + after, before + alt + after
    replaced = min(len(ref), len(alt))
    alignment = _ALIGNER.compare(old.encode(), new.encode(), replaced)
    if alignment is None:
        return _levenshtein_edits(change)
    edits = []
    for old_start, old_size, new_start, new_size in alignment[1]:
        lost, gained = old[old_start : old_start + old_size], new[new_start : new_start + new_size]
        edits.append(Edit(start - len(before) + old_start, lost, gained))
    # Unrelated sequences match here and there by chance: that is one change, and not a dozen.
    if replaced > _MAX_COMPLEX_CHANGE and sum(edit.growth != 0 for edit in edits) > _MAX_GAPS:
        return [Edit(start, ref, ""), Edit(change.end, "", alt)]
    _put_deletions_first(edits)
    return edits


def _put_deletions_first(edits: list[Edit]) -> None:
    """Moves each insertion behind a deletion beside it, so that left-aligning cannot cross them."""
    for number, (first, second) in enumerate(itertools.pairwise(edits)):
        if not first.ref and not second.alt and first.start == second.start:
            edits[number : number + 2] = second, first.moved(len(second.ref))


def _levenshtein_edits(change: Edit) -> list[Edit]:
    """A change as the atomic edits of its Levenshtein script."""
    edits = []
    for operation, *ranges in Levenshtein.opcodes(change.ref, change.alt):
        if operation == "replace":
            edits += _substitutions(_Cluster(*ranges).part_of(change))
        elif operation != "equal":
            edits.append(_Cluster(*ranges).part_of(change))
    return edits
