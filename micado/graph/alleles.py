"""Allele keys: an atomic edit as one integer, so that alleles sort by position and join with numpy.

From its top bit down, a key holds the edit's start (27 bits), its kind (2 bits), and a detail
(34 bits) that depends on the kind:

    SUBSTITUTION     the new base, as its place in ACGT; or VOID
    DELETION         the number of deleted bases
    INSERTION        a 1, and then two bits for each inserted base
    LONG_INSERTION   a checksum of the bases, which are kept beside the key

The functions with plural names work on arrays of keys.
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping

from micado.model.arrays import Flags, Ints
from micado.model.edit import Edit
from micado.model.sequence import BASES

SUBSTITUTION, DELETION, INSERTION, LONG_INSERTION = range(4)
VOID = 4  # in place of a substitution's base: the read says nothing about this position
MAX_PACKED = 16  # inserted bases that fit into a detail; a longer insertion gets a checksum
_START_SHIFT = 36  # bits below the start: those of the kind and of the detail
_KIND_SHIFT = 34  # bits below the kind: those of the detail
_DETAIL_MASK = (1 << _KIND_SHIFT) - 1
_BASES_TO_DIGITS = str.maketrans(BASES, "0123")


def key_of(edit: Edit) -> int:
    """The key of an atomic edit. An edit that spells an N gets the void key of its position."""
    start, ref, alt = edit
    if "N" in alt:
        kind, detail = SUBSTITUTION, VOID
    elif not alt:
        kind, detail = DELETION, len(ref)
    elif ref:
        kind, detail = SUBSTITUTION, BASES.index(alt)
    elif len(alt) > MAX_PACKED:
        kind, detail = LONG_INSERTION, zlib.crc32(alt.encode())
    else:
        kind, detail = INSERTION, int("1" + alt.translate(_BASES_TO_DIGITS), 4)
    return start << _START_SHIFT | kind << _KIND_SHIFT | detail


def edit_of(key: int, text: str, long_insertions: Mapping[int, str]) -> Edit:
    """The edit of `text` that a key stands for. `long_insertions` gives their bases by key."""
    start, kind, detail = key >> _START_SHIFT, key >> _KIND_SHIFT & 3, key & _DETAIL_MASK
    if kind == SUBSTITUTION:
        return Edit(start, text[start], (BASES + "N")[detail])
    if kind == DELETION:
        return Edit(start, text[start : start + detail], "")
    if kind == LONG_INSERTION:
        return Edit(start, "", long_insertions[key])
    shifts = range(detail.bit_length() - 3, -1, -2)
    return Edit(start, "", "".join(BASES[detail >> shift & 3] for shift in shifts))


def start_of(key: int) -> int:
    """The position at which the allele with this key starts."""
    return key >> _START_SHIFT


def moved(key: int, distance: int) -> int:
    """The key of the same change, `distance` bases further on. It may be too large for numpy."""
    return key + (distance << _START_SHIFT)


def starts(keys: Ints) -> Ints:
    """The position at which each allele starts."""
    return keys >> _START_SHIFT


def kinds(keys: Ints) -> Ints:
    """The kind of each allele: SUBSTITUTION, DELETION, INSERTION or LONG_INSERTION."""
    return keys >> _KIND_SHIFT & 3


def details(keys: Ints) -> Ints:
    """A substitution's base, a deletion's length, or an insertion's bases below a leading 1."""
    return keys & _DETAIL_MASK


def is_void(keys: Ints) -> Flags:
    """Whether each key is no allele, and only marks a base about which a read says nothing."""
    void: Flags = keys & (1 << _START_SHIFT) - 1 == VOID
    return void


def keys_of(start: Ints, kind: int, detail: Ints | int) -> Ints:
    """The keys of some alleles of one kind, from their starts and their details."""
    return start << _START_SHIFT | kind << _KIND_SHIFT | detail


def voids_at(keys: Ints) -> Ints:
    """The void key at each allele's start."""
    return keys_of(starts(keys), SUBSTITUTION, VOID)
