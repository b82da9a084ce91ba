"""An edit of a sequence, and its normal form: trimmed and left-aligned, as in a VCF."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Edit(NamedTuple):
    """Replace `ref` at the 0-based `start` by `alt`.

    An atomic edit is a one-base substitution, an insertion or a deletion.
    """

    start: int
    ref: str
    alt: str

    @property
    def end(self) -> int:
        return self.start + len(self.ref)

    @property
    def growth(self) -> int:
        """The bases by which the edit lengthens the sequence; negative for a deletion."""
        return len(self.alt) - len(self.ref)

    def moved(self, distance: int) -> Edit:
        return Edit(self.start + distance, self.ref, self.alt)


def apply_edits(sequence: str, edits: Iterable[Edit], offset: int = 0) -> str:
    """Apply edits that do not overlap to a sequence that begins at `offset`.

    >>> apply_edits("ACGT", [Edit(1, "C", ""), Edit(3, "", "AA")])
    'AGAAT'
    """
    parts, copied_to = [], 0
    for start, ref, alt in sorted(edits):
        parts += [sequence[copied_to : start - offset], alt]
        copied_to = start - offset + len(ref)
    return "".join(parts) + sequence[copied_to:]


def trimmed(edit: Edit) -> Edit:
    """The edit without the bases that `ref` and `alt` share at their ends.

    The right end is trimmed first, so that an indel ends up as far left as its bases allow.
    """
    start, ref, alt = edit
    shortest = min(len(ref), len(alt))
    suffix = 0
    while suffix < shortest and ref[-1 - suffix] == alt[-1 - suffix]:
        suffix += 1
    prefix = 0
    while prefix < shortest - suffix and ref[prefix] == alt[prefix]:
        prefix += 1
    return Edit(start + prefix, ref[prefix : len(ref) - suffix], alt[prefix : len(alt) - suffix])


def left_aligned(sequence: str, edit: Edit) -> Edit:
    """Shifts an insertion or deletion as far left as it goes. Other edits stay as they are.

    >>> left_aligned("GACACAT", Edit(4, "CA", ""))
    Edit(start=1, ref='AC', alt='')
    """
    start, ref, alt = edit
    if bool(ref) == bool(alt):
        return edit
    bases = ref or alt
    size, shift = len(bases), 0
    while shift < start and sequence[start - 1 - shift] == bases[-1 - shift % size]:
        shift += 1
    if not shift:
        return edit
    rotation = size - shift % size
    bases = bases[rotation:] + bases[:rotation]
    return Edit(start - shift, bases, "") if ref else Edit(start - shift, "", bases)


def right_aligned(sequence: str, edit: Edit) -> Edit:
    """Shifts an insertion or deletion as far right as it goes. Other edits stay as they are."""
    start, ref, alt = edit
    if bool(ref) == bool(alt):
        return edit
    bases = ref or alt
    size, shift, end = len(bases), 0, start + len(ref)
    while end + shift < len(sequence) and sequence[end + shift] == bases[shift % size]:
        shift += 1
    bases = bases[shift % size :] + bases[: shift % size]
    return Edit(start + shift, bases, "") if ref else Edit(start + shift, "", bases)


def normalised(sequence: str, edit: Edit) -> Edit:
    """The one form of an edit by which it is compared and reported: trimmed and left-aligned."""
    return left_aligned(sequence, trimmed(edit))


def is_duplication(sequence: str, edit: Edit) -> bool:
    """Whether a left-aligned insertion copies the bases that follow it."""
    return not edit.ref and sequence.startswith(edit.alt, edit.start)


def edit_type(sequence: str, edit: Edit) -> str:
    """The name of a normalised edit's kind, as the VCF gives it."""
    if edit.ref and edit.alt:
        return "snv" if len(edit.ref) == len(edit.alt) == 1 else "complex"
    if edit.ref:
        return "del"
    return "dup" if len(edit.alt) > 1 and is_duplication(sequence, edit) else "ins"
