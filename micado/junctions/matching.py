"""Assign: which junction an exit follows, if any."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import Levenshtein

from micado.junctions.split_reads import OVERHANG, SplitRead
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.model.junction import Junction

_COMPARED = 40  # bases beyond a junction
_BASES_PER_EDIT = 5  # more than noisy reads need, and far from what unrelated bases would


class JunctionFlank(NamedTuple):
    """One way into a junction, on one splice form."""

    junction: Junction
    side: int  # 0 or 1: where a read comes from
    first: int  # the earliest place at which it could be said to leave
    last: int  # and the latest
    beyond: str  # what it spells from the first on


def entrances(strands: StrandedReference, junction: Junction) -> list[JunctionFlank]:
    found = []
    for side, way in enumerate(strands.both_ways(junction)):
        shared = strands.shared(way)
        beyond = strands.before(way.leave, shared) + strands.beyond(way, _COMPARED)
        for twin in strands.twins(way.leave - shared):
            found.append(JunctionFlank(junction, side, twin, twin + shared, beyond))
    return found


class Matcher:
    def __init__(self, strands: StrandedReference) -> None:
        self._strands = strands
        self._near: dict[int, list[JunctionFlank]] = defaultdict(list)  # by fork

    def add(self, entrance: JunctionFlank) -> None:
        # Errors make a read leave early, and chance matches a little late.
        for fork in range(entrance.first - FLANK, entrance.last + OVERHANG):
            self._near[fork].append(entrance)

    def junction_of(self, own: SplitRead) -> JunctionFlank | None:
        """The one that fits best. On a tie, the one that was added first."""
        best, least = None, 1 / _BASES_PER_EDIT
        text = self._strands.text
        for entrance in self._near.get(own.fork, ()):
            start = min(own.fork, entrance.first)
            spelled = text[start : own.fork] + own.far
            expected = text[start : entrance.first] + entrance.beyond
            size = min(len(spelled), len(expected))
            past = size - (entrance.last - start)
            if past >= OVERHANG:
                misfit = Levenshtein.distance(spelled[:size], expected[:size]) / past
                if misfit < least:
                    best, least = entrance, misfit
        return best
