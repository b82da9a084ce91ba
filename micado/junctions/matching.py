"""Assign: which junction a split read follows, if any."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import Levenshtein

from micado.junctions.split_reads import OVERHANG, SplitRead
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.model.junction import Junction

_COMPARED_BASES = 40  # beyond a junction: enough to tell partners apart, and few enough to be quick
_MAX_EDIT_RATE = 0.2  # per base: more than noisy reads have, and far below unrelated bases


class JunctionFlank(NamedTuple):
    """One side from which reads come to a junction, on one splice form."""

    junction: Junction
    side: int  # 0 or 1, as `StrandedReference.both_ways` lists them
    first: int  # the earliest position at which a read could be said to leave
    last: int  # and the latest; the junction's microhomology lies between the two
    beyond: str  # what a read spells from the first on


def flanks_of(strands: StrandedReference, junction: Junction) -> list[JunctionFlank]:
    """The flanks of a junction: each of its known sides, on each splice form that has that side."""
    flanks = []
    for side, oriented in enumerate(strands.both_ways(junction)):
        homology = strands.homology_length(oriented)
        beyond = strands.before(oriented.leave, homology) + strands.beyond(
            oriented, _COMPARED_BASES
        )
        for first in strands.copies_of(oriented.leave - homology):
            flanks.append(
                JunctionFlank(junction, side, first=first, last=first + homology, beyond=beyond)
            )
    return flanks


class Matcher:
    """Compares split reads with the flanks of some junctions."""

    def __init__(self, strands: StrandedReference) -> None:
        self._strands = strands
        self._flanks_by_breakpoint: dict[int, list[JunctionFlank]] = defaultdict(list)

    def add(self, flank: JunctionFlank) -> None:
        """Files a flank under each position at which its reads may seem to leave the reference."""
        # Errors make a read leave early, and chance matches a little late.
        for position in range(flank.first - FLANK, flank.last + OVERHANG):
            self._flanks_by_breakpoint[position].append(flank)

    def best_flank(self, read: SplitRead) -> JunctionFlank | None:
        """The flank that a split read fits best, if any. On a tie it is the one added first."""
        best, lowest_rate = None, _MAX_EDIT_RATE
        text = self._strands.text
        for flank in self._flanks_by_breakpoint.get(read.breakpoint, ()):
            start = min(read.breakpoint, flank.first)
            spelled = text[start : read.breakpoint] + read.far
            expected = text[start : flank.first] + flank.beyond
            length = min(len(spelled), len(expected))
            overhang = length - (flank.last - start)
            if overhang >= OVERHANG:
                edit_rate = Levenshtein.distance(spelled[:length], expected[:length]) / overhang
                if edit_rate < lowest_rate:
                    best, lowest_rate = flank, edit_rate
        return best
