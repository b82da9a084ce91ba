"""Concatemers: reads that run from the end of one amplicon into the start of another.

On one target, the junction of two amplicons looks like a deletion or a duplication. It differs
in that other reads begin at both of its breakpoints.
"""

from __future__ import annotations

import math

import numpy as np

from micado.evidence.census import Census
from micado.graph.paths import Path, earliest, growth
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.graph.sample import MIN_SOLID_READS
from micado.model.arrays import Ints
from micado.molecules.amplicon_ends import END_SHARE_AT_BREAKPOINT, is_amplicon_end

_RAGGED = 3  # bases by which the ends of an amplicon's reads differ
_AROUND = 100  # bases on each side: about a read's length
_CHANCE_Z = 3  # on both sides of a deletion, chance gets so far once in a hundred thousand
_ENDS_PER_CONCATEMER = 0.25  # each such read begins somewhere too, on one of two strands

Interval = tuple[int, int]


def is_concatemer_junction(
    reference: ReferenceGraph, census: Census, path: Path, reads: int, followers: int
) -> bool:
    """Tells whether a path that some `reads` take is the junction of two amplicons.

    `followers` are reads that seem to begin at the path, because they have it in their tip.
    """
    leave, rejoin, bases = path
    if min(abs(growth(path)), abs(rejoin - leave)) <= RULES.small_shift:
        return False
    earliest_leave, earliest_rejoin, _ = earliest(reference.text, path)
    record = first, last = reference.bounds(leave - 1)
    if min(last - leave, earliest_rejoin - first) <= _RAGGED:
        return True

    def ends_there(beginning: Ints, interval: Interval, beyond: int) -> bool:
        if not beginning[first : last + 1].any():  # all reads are of the other strand
            return True
        return amplicon_ends_within(
            beginning, record, interval, reads, followers, census.matching[beyond]
        )

    # Errors may have kept the last bases before the junction from anchoring.
    reach = _RAGGED + min(len(bases), RULES.near_return)
    around_leave = max(earliest_leave - _RAGGED, 0), min(leave + reach, last)
    around_rejoin = max(earliest_rejoin - reach, first), rejoin + _RAGGED
    forward, reverse = census.beginning
    has_right_end = ends_there(reverse, around_leave, beyond=around_leave[1])
    return has_right_end and ends_there(forward, around_rejoin, beyond=around_rejoin[0] - 1)


def amplicon_ends_within(
    stops: Ints, record: Interval, interval: Interval, reads: int, followers: int, going_on: int
) -> bool:
    """Tells whether an amplicon ends in an interval, at which some `reads` have a breakpoint.

    `stops` counts by position the reads that end there, and `going_on` those that pass the
    interval. The ends that shearing makes, and those of the breakpoint's `followers`, say nothing.
    """
    (first, last), (start, end) = record, interval
    around = stops[max(start - _AROUND, first) : min(end + _AROUND, last) + 1]
    ending = stops[start : end + 1].sum() - followers - _by_chance(around, end + 1 - start)
    fewest = max(_ENDS_PER_CONCATEMER * reads, MIN_SOLID_READS)
    return bool(is_amplicon_end(ending, ending + going_on, fewest, END_SHARE_AT_BREAKPOINT))


def _by_chance(around: Ints, bases: int) -> float:
    """Gives the most reads that end in so many bases, if they are sheared and end everywhere."""
    level = np.minimum(around, 2 * np.median(around) + 1)  # without other amplicons' ends
    expected = bases * float(level.mean())
    return expected + _CHANCE_Z * math.sqrt(expected)
