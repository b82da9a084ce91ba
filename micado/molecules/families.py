"""Families: the fragments that have one tag at one place, give or take an error."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.kernel.native import first_alike
from micado.kernel.rows import NOWHERE
from micado.model.arrays import Floats, Ints, totals
from micado.molecules.origins import hashed

# Errors are mended while few true molecules are as alike by chance. One copy in forty has an error
# in its tag, and far fewer are misplaced.
_TAG_CHANCE, _PLACE_CHANCE = 0.25, 0.01
_SHIFT = 64  # bases; an indel before a read's first anchor moves its origin by under half of this
_SAMPLED = 100_000  # tags show well enough how each of their bases varies
_CROWDED = 0.05  # of the molecules share their tag and place with another
_CONSTANT, _ENOUGH = 0.9, 50  # one tag on this share of so many fragments is no tag


class Families(NamedTuple):
    of_fragment: Ints
    founders: Ints  # for each family, a fragment that has its commonest tag
    doubts: list[str]


def find_families(origins: Ints, halves: Ints, lengths: Ints) -> Families:
    """Families are numbered in an order that the order of the reads does not change."""
    keys = hashed(*origins.T, *halves.T)
    first = first_alike(keys)
    copies = np.bincount(first, minlength=len(first))
    # The variants of tag and place, each as its first fragment, from the commonest down.
    variants = np.flatnonzero(copies)
    variants = variants[np.lexsort((keys[variants], -copies[variants]))]
    copies, origins = copies[variants], origins[variants]
    tags = halves[variants, 0].astype(np.uint64) << np.uint64(32) | halves[variants, 1]
    del keys

    bits = [32 * (1 - half) + 2 * n for half in (0, 1) for n in range(lengths[half])]
    variety = _variety(tags[:: len(tags) // _SAMPLED + 1], bits)
    own = parent = np.arange(len(variants), dtype=np.int32)
    for alike in _alike(origins, tags, bits, variety):
        # An error is rarer than what it was made from. Of two single copies, either may be one.
        parent = np.minimum(parent, np.where(copies[alike] >= 2 * copies - 1, alike, own))
    while not np.array_equal(parent, parent[parent]):
        parent = parent[parent]

    is_founder = parent == own
    family = np.zeros(len(first), np.int32)
    family[variants] = (np.cumsum(is_founder) - 1)[parent]
    doubts = []
    if len(first) >= _ENOUGH:
        if totals(first_alike(tags), copies, len(tags)).max() > _CONSTANT * len(first):
            doubts.append("constant")
        elif (_sharing(hashed(*origins[is_founder].T)) - 1).mean() > _CROWDED * variety:
            doubts.append("crowded")
    return Families(family[first], variants[is_founder], doubts)


def _variety(tags: Ints, bits: list[int]) -> float:
    """How many different tags there are in effect. A base that never varies adds none."""
    variety = 1.0
    for bit in bits if len(tags) else ():
        shares: Floats = np.bincount((tags >> np.uint64(bit)).astype(np.uint8) & 3) / len(tags)
        variety /= float(shares @ shares)
    return variety


def _sharing(keys: Ints) -> Ints:
    """How many have each one's key."""
    first = first_alike(keys)
    sharing: Ints = np.bincount(first)[first]
    return sharing


def _alike(origins: Ints, tags: Ints, bits: list[int], variety: float) -> Iterator[Ints]:
    """For each possible error: each variant's first one that differs from it in that alone."""
    own, places = np.arange(len(tags), dtype=np.int32), hashed(*origins.T)
    others = _sharing(places) - 1
    rows = np.flatnonzero((others > 0) & (3 * len(bits) * others < _TAG_CHANCE * variety))
    keys = hashed(places[rows])
    for bit in bits if len(rows) else ():
        alike = own.copy()
        alike[rows] = rows[first_alike(keys ^ (tags[rows] & ~np.uint64(3 << bit)))]
        yield alike
    for mate in range(origins.shape[1]):
        for offset in (0, _SHIFT // 2):
            rough = origins.copy()
            rough[:, mate] = (np.minimum(origins[:, mate], NOWHERE) + offset) // _SHIFT
            places = hashed(*rough.T)
            is_sparse = _sharing(places) - 1 < _PLACE_CHANCE * variety
            yield np.where(is_sparse, first_alike(hashed(places, tags)), own)
