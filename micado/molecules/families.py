"""Families: the fragments that have one tag at one place, give or take an error.

The fragments with exactly the same tag and the same origins are a group. A family is a group
together with the rarer ones that an error could have made of it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.kernel.layouts import NOWHERE
from micado.kernel.tags import first_alike
from micado.model.arrays import Floats, Ints, group_totals
from micado.molecules.origins import hashed

# An error is mended only while the chance that another molecule is as alike stays under a limit.
_TAG_CHANCE = 0.25  # for a wrong base in the tag, which one copy in forty has
_PLACE_CHANCE = 0.01  # for a wrong origin, which far fewer have
_SHIFT = 64  # bases; an indel before a read's first anchor moves its origin by under half of this
_TAGS_SAMPLED = 100_000  # so many show well enough how each of their bases varies
_CROWDED_SHARE = 0.05  # of the molecules share their tag and place with another: too short a tag
_CONSTANT_SHARE = 0.9  # of the fragments have one tag: it is no tag at all
_FEWEST_TO_DOUBT = 50  # fragments; fewer may all be one molecule's


class Families(NamedTuple):
    """How some tagged fragments fall into families."""

    of_fragment: Ints
    founders: Ints  # for each family, a fragment that has its commonest tag
    doubts: list[str]  # "constant" or "crowded", if the tags cannot tell molecules apart
    tag_variety: float  # how many different tags there are in effect


def find_families(
    origins: Ints, halves: Ints, lengths: Ints, tag_variety: float | None = None
) -> Families:
    """Groups fragments by their origins and the halves of their tags, which have these lengths.

    Families are numbered in an order that the order of the reads does not change. `tag_variety`
    is estimated from these tags, unless it is known from others of the sample.
    """
    keys = hashed(*origins.T, *halves.T)
    first_of_group = first_alike(keys)
    copies = np.bincount(first_of_group, minlength=len(keys))
    # Each group is named by its first fragment. They are sorted from the commonest down.
    groups = np.flatnonzero(copies)
    groups = groups[np.lexsort((keys[groups], -copies[groups]))]
    copies, origins = copies[groups], origins[groups]
    tags = halves[groups, 0].astype(np.uint64) << np.uint64(32) | halves[groups, 1]
    del keys

    base_bits = [32 * (1 - half) + 2 * base for half in (0, 1) for base in range(lengths[half])]
    tag_variety = tag_variety or _variety(tags[:: len(tags) // _TAGS_SAMPLED + 1], base_bits)
    founder = _founders(copies, _alike(origins, tags, base_bits, tag_variety))
    is_founder = founder == np.arange(len(groups))
    family = np.zeros(len(first_of_group), np.int32)
    family[groups] = (np.cumsum(is_founder) - 1)[founder]
    return Families(
        of_fragment=family[first_of_group],
        founders=groups[is_founder],
        doubts=_doubts(tags, copies, origins[is_founder], tag_variety),
        tag_variety=tag_variety,
    )


def _founders(copies: Ints, alike_by_error: Iterator[Ints]) -> Ints:
    """Gives for each group the commonest one that it comes from, by way of any errors."""
    itself = parent = np.arange(len(copies), dtype=np.int32)
    for alike in alike_by_error:
        # An error is rarer than what it was made from. Of two single copies, either may be one.
        parent = np.minimum(parent, np.where(copies[alike] >= 2 * copies - 1, alike, itself))
    while not np.array_equal(parent, parent[parent]):
        parent = parent[parent]
    return parent


def _doubts(tags: Ints, copies: Ints, family_origins: Ints, tag_variety: float) -> list[str]:
    """Says why the tags of some groups cannot tell their molecules apart, if they cannot."""
    fragments = int(copies.sum())
    if fragments < _FEWEST_TO_DOUBT:
        return []
    if group_totals(first_alike(tags), copies, len(tags)).max() > _CONSTANT_SHARE * fragments:
        return ["constant"]
    others_at_place = _sharing(hashed(*family_origins.T)) - 1
    return ["crowded"] if others_at_place.mean() > _CROWDED_SHARE * tag_variety else []


def _variety(tags: Ints, base_bits: list[int]) -> float:
    """Estimates how many different tags there are in effect. A base that never varies adds none."""
    variety = 1.0
    for bit in base_bits if len(tags) else ():
        shares: Floats = np.bincount((tags >> np.uint64(bit)).astype(np.uint8) & 3) / len(tags)
        variety /= float(shares @ shares)
    return variety


def _sharing(keys: Ints) -> Ints:
    """Counts, for each key, how often it occurs."""
    first = first_alike(keys)
    sharing: Ints = np.bincount(first)[first]
    return sharing


def _alike(origins: Ints, tags: Ints, base_bits: list[int], variety: float) -> Iterator[Ints]:
    """Yields, for each possible error, the first group that differs from each in that alone."""
    yield from _alike_but_for_a_base(origins, tags, base_bits, variety)
    yield from _alike_but_for_an_origin(origins, tags, variety)


def _alike_but_for_a_base(
    origins: Ints, tags: Ints, base_bits: list[int], variety: float
) -> Iterator[Ints]:
    places = hashed(*origins.T)
    others = _sharing(places) - 1
    neighbours = 3 * len(base_bits)  # the tags that differ from one in a single base
    rows = np.flatnonzero((others > 0) & (neighbours * others < _TAG_CHANCE * variety))
    keys = hashed(places[rows])
    for bit in base_bits if len(rows) else ():
        alike = np.arange(len(tags), dtype=np.int32)
        alike[rows] = rows[first_alike(keys ^ (tags[rows] & ~np.uint64(3 << bit)))]
        yield alike


def _alike_but_for_an_origin(origins: Ints, tags: Ints, variety: float) -> Iterator[Ints]:
    """Origins are rounded on two grids, half a step apart, so that near ones meet on either."""
    itself = np.arange(len(tags), dtype=np.int32)
    for mate in range(origins.shape[1]):
        for offset in (0, _SHIFT // 2):
            rounded = origins.copy()
            rounded[:, mate] = (np.minimum(origins[:, mate], NOWHERE) + offset) // _SHIFT
            places = hashed(*rounded.T)
            is_sparse = _sharing(places) - 1 < _PLACE_CHANCE * variety
            yield np.where(is_sparse, first_alike(hashed(places, tags)), itself)
