"""An atomic edit as one integer, so that alleles sort by position and join with numpy.

From the top: the start (27 bits), the kind (2 bits), and 34 bits that depend on the kind.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping

from micado.model.arrays import Flags, Ints
from micado.model.edit import Edit
from micado.model.sequence import BASES

SUBSTITUTION, DELETION, INSERTION, LONG_INSERTION = range(4)
VOID = 4  # in place of a substitution's base: the read says nothing about this position
MAX_PACKED = 16  # bases; a longer insertion is keyed by a checksum, and its bases kept beside
_START_SHIFT, _KIND_SHIFT = 36, 34
_DETAIL = (1 << _KIND_SHIFT) - 1
_DIGITS = str.maketrans(BASES, "0123")


def key_of(edit: Edit) -> int:
    start, ref, alt = edit
    if "N" in alt:
        return start << _START_SHIFT | VOID
    if not alt:
        return start << _START_SHIFT | DELETION << _KIND_SHIFT | len(ref)
    if ref:
        return start << _START_SHIFT | BASES.index(alt)
    if len(alt) > MAX_PACKED:
        return start << _START_SHIFT | LONG_INSERTION << _KIND_SHIFT | zlib.crc32(alt.encode())
    return start << _START_SHIFT | INSERTION << _KIND_SHIFT | int("1" + alt.translate(_DIGITS), 4)


def edit_of(key: int, text: str, long_insertions: Mapping[int, str]) -> Edit:
    start, kind, detail = key >> _START_SHIFT, key >> _KIND_SHIFT & 3, key & _DETAIL
    if kind == SUBSTITUTION:
        return Edit(start, text[start], (BASES + "N")[detail])
    if kind == DELETION:
        return Edit(start, text[start : start + detail], "")
    if kind == LONG_INSERTION:
        return Edit(start, "", long_insertions[key])
    shifts = range(detail.bit_length() - 3, -1, -2)
    return Edit(start, "", "".join(BASES[detail >> shift & 3] for shift in shifts))


def start_of(key: int) -> int:
    return key >> _START_SHIFT


def moved(key: int, distance: int) -> int:
    """The result may be too large for numpy."""
    return key + (distance << _START_SHIFT)


def starts(keys: Ints) -> Ints:
    return keys >> _START_SHIFT


def kinds(keys: Ints) -> Ints:
    return keys >> _KIND_SHIFT & 3


def details(keys: Ints) -> Ints:
    """A substitution's base, a deletion's length, or an insertion's bases below a leading 1."""
    return keys & _DETAIL


def is_void(keys: Ints) -> Flags:
    void: Flags = keys & (1 << _START_SHIFT) - 1 == VOID
    return void


def keys_of(start: Ints, kind: int, detail: Ints | int) -> Ints:
    return start << _START_SHIFT | kind << _KIND_SHIFT | detail


def voids_at(keys: Ints) -> Ints:
    """The void key at each allele's start."""
    return keys_of(starts(keys), SUBSTITUTION, VOID)
