"""An edit of a sequence, and its one spelling."""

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
        return len(self.alt) - len(self.ref)

    def moved(self, distance: int) -> Edit:
        return Edit(self.start + distance, self.ref, self.alt)


def apply_edits(sequence: str, edits: Iterable[Edit], offset: int = 0) -> str:
    """Apply edits that do not overlap to a sequence that begins at `offset`.

    >>> apply_edits("ACGT", [Edit(1, "C", ""), Edit(3, "", "AA")])
    'AGAAT'
    """
    parts, done = [], 0
    for start, ref, alt in sorted(edits):
        parts += [sequence[done : start - offset], alt]
        done = start - offset + len(ref)
    return "".join(parts) + sequence[done:]


def trimmed(edit: Edit) -> Edit:
    """Without the bases that both sides share, the last ones first."""
    start, ref, alt = edit
    shortest = min(len(ref), len(alt))
    tail = 0
    while tail < shortest and ref[-1 - tail] == alt[-1 - tail]:
        tail += 1
    head = 0
    while head < shortest - tail and ref[head] == alt[head]:
        head += 1
    return Edit(start + head, ref[head : len(ref) - tail], alt[head : len(alt) - tail])


def left_aligned(sequence: str, edit: Edit) -> Edit:
    """An insertion or deletion moved as far left as it goes; anything else unchanged.

    >>> left_aligned("GACACAT", Edit(4, "CA", ""))
    Edit(start=1, ref='AC', alt='')
    """
    start, ref, alt = edit
    if bool(ref) == bool(alt):
        return edit
    bases = ref or alt
    size, steps = len(bases), 0
    while steps < start and sequence[start - 1 - steps] == bases[-1 - steps % size]:
        steps += 1
    if not steps:
        return edit
    cut = size - steps % size
    bases = bases[cut:] + bases[:cut]
    return Edit(start - steps, bases, "") if ref else Edit(start - steps, "", bases)


def right_aligned(sequence: str, edit: Edit) -> Edit:
    """An insertion or deletion moved as far right as it goes; anything else unchanged."""
    start, ref, alt = edit
    if bool(ref) == bool(alt):
        return edit
    bases = ref or alt
    size, steps, end = len(bases), 0, start + len(ref)
    while end + steps < len(sequence) and sequence[end + steps] == bases[steps % size]:
        steps += 1
    bases = bases[steps % size :] + bases[: steps % size]
    return Edit(start + steps, bases, "") if ref else Edit(start + steps, "", bases)


def normalised(sequence: str, edit: Edit) -> Edit:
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
