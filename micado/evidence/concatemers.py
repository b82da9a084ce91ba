"""Joints: where a read runs from the end of one amplicon into the start of another.

On one target a joint looks like a deletion or a duplication. It differs in that other reads
begin at both of its ends.
"""

from __future__ import annotations

import math

import numpy as np

from micado.evidence.census import Census
from micado.formats.features import Span
from micado.graph.paths import Path, earliest, growth
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.graph.sample import MIN_SOLID_READS
from micado.model.arrays import Ints

_RAGGED = 3  # bases by which the ends of an amplicon's reads differ
_AROUND = 100  # bases on each side: about a read's length
_CHANCE_Z = 3  # on both sides of a deletion, chance gets so far once in a hundred thousand
_ENDS_PER_JOINT = 0.25  # a read with a joint begins somewhere too, on one of two strands
_END_SHARE = 0.15  # of the reads begin at an amplicon's end; where it overlaps another, more go on


def is_joint(
    reference: ReferenceGraph, census: Census, path: Path, reads: int, followers: int
) -> bool:
    """`followers` are reads that seem to begin at the path, and have it in their tip."""
    leave, rejoin, bases = path
    if min(abs(growth(path)), abs(rejoin - leave)) <= RULES.small_shift:
        return False
    early_leave, early_rejoin, _ = earliest(reference.text, path)
    first, last = reference.bounds(leave - 1)
    if min(last - leave, early_rejoin - first) <= _RAGGED:
        return True
    # Errors may have kept the last bases before a joint from anchoring.
    reach = _RAGGED + min(len(bases), RULES.near_return)
    high, low = min(leave + reach, last), max(early_rejoin - reach, first)
    forward, reverse = census.beginning
    for counts, start, end, beyond in (
        (reverse, max(early_leave - _RAGGED, 0), high, high),
        (forward, low, rejoin + _RAGGED, low - 1),
    ):
        going_on = census.matching[beyond]
        is_at_end = is_end(counts, (first, last), (start, end), reads, followers, going_on)
        # A side says nothing if the sample's reads are all of the other strand.
        if not is_at_end and counts[first : last + 1].any():
            return False
    return True


def is_end(
    stops: Ints, record: Span, stretch: Span, reads: int, followers: int, going_on: int
) -> bool:
    """Whether more of the `stops` lie in a stretch than shearing and a jump's `followers` make."""
    (first, last), (start, end) = record, stretch
    around = stops[max(start - _AROUND, first) : min(end + _AROUND, last) + 1]
    others = stops[start : end + 1].sum() - followers - _by_chance(around, end + 1 - start)
    needed = max(_ENDS_PER_JOINT * reads, _END_SHARE * (others + going_on), MIN_SOLID_READS)
    return bool(others > needed)


def _by_chance(around: Ints, bases: int) -> float:
    """The most reads that begin in so many bases, where they are sheared and begin everywhere."""
    level = np.minimum(around, 2 * np.median(around) + 1)  # without other amplicons' ends
    expected = bases * float(level.mean())
    return expected + _CHANCE_Z * math.sqrt(expected)
