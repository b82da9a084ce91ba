"""Junctions that their sequence alone gives away."""

from __future__ import annotations

import Levenshtein

from micado.calling.artefacts.introns import begins_intron
from micado.junctions.counting import MAX_INSERT
from micado.junctions.exits import LEAST_JUMP, WINDOW
from micado.junctions.strands import FLANK, Strands
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, type_within

_UNRELATED = 1 / 3  # edits per base; sequences with no common origin need over half
_STEM = 6  # bases of an inverted repeat on which a fragment's end can fold back


def artefact(strands: Strands, junction: Junction) -> Verdict:
    """PASS if there is none."""
    ways = strands.both_ways(junction)
    if any(_is_like_the_reference(strands, way) for way in ways):
        return Verdict.paralogue
    if _is_intron(strands, ways):
        return Verdict.intron
    if junction.rejoin != UNKNOWN and _is_folded(strands, junction):
        return Verdict.hairpin
    return Verdict.PASS


def is_duplication(strands: Strands, junction: Junction) -> bool:
    leave, rejoin, _ = junction
    if rejoin == UNKNOWN:
        return False
    return type_within(strands.side(leave - 1), strands.side(rejoin)) == "duplication"


def _is_like_the_reference(strands: Strands, way: Junction) -> bool:
    """The far side is a relative of what would have followed: PCR or the threading changed copy."""
    far = strands.beyond(way, WINDOW)
    expected = strands.after(way.leave, len(far))
    edits = Levenshtein.distance(far[: len(expected)], expected)
    return len(expected) >= FLANK and edits <= _UNRELATED * len(expected)


def _is_intron(strands: Strands, ways: list[Junction]) -> bool:
    """Reads of unspliced RNA leave a transcript at a splice site. A short intron returns there."""
    leave, rejoin, bases = ways[0]
    if strands.side(leave - 1).target.regions or len(bases) < FLANK:
        return False
    if rejoin != UNKNOWN and abs(rejoin - leave) >= LEAST_JUMP:
        return False
    return all(begins_intron(strands.before(way.leave, FLANK), way.bases) for way in ways)


def _is_folded(strands: Strands, junction: Junction) -> bool:
    leave, back = junction.leave, strands.mirrored(junction.rejoin)
    is_near = abs(back - leave) <= MAX_INSERT // 2
    is_near &= strands.record_at(leave) == strands.record_at(back)
    return is_near and strands.shared(junction) >= _STEM
