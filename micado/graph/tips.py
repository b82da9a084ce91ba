"""Tips: paths with one end off the reference, because the reads end too soon to anchor again."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import Levenshtein

from micado.graph.contexts import MARGIN
from micado.graph.paths import LOOSE, Path, canonical, growth
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES

# The odds against a chance match, with which an edit in a tip is possible, and with which it is
# sure. Twelve bases past a jump of a thousand are sure.
_POSSIBLE, _SURE = 4**3, 4**7


class ClosedTip(NamedTuple):
    path: Path
    beyond: int  # bases that match the reference past the path
    odds: float

    @property
    def is_sure(self) -> bool:
        return self.odds >= _SURE


def anchor_tip(tip: str, reference: str, k: int) -> int:
    """Where the reference path of a tip ends. Both sequences begin with the same anchor k-mer.

    It ends at the k-mer of least Levenshtein distance to the tip's last one, and on a tie at the
    one that makes the two paths closest in length.
    """
    last, expected, search = tip[-k:], min(len(tip), len(reference)), RULES.small_shift
    ends = range(max(expected - search, k + 1), min(expected + search, len(reference)) + 1)
    distance = Levenshtein.distance
    return min((distance(last, reference[e - k : e]), abs(e - len(tip)), e) for e in ends)[2]


def longest(tips: Mapping[Path, int]) -> dict[Path, int]:
    """The tips that no other one continues. Each takes the reads of those that it does."""
    outwards = {
        (leave, rejoin, bases[:: -1 if leave == LOOSE else 1]): (leave, rejoin, bases)
        for leave, rejoin, bases in tips
    }
    found, reads = {}, 0
    for own, following in itertools.pairwise([*sorted(outwards), (LOOSE, LOOSE, "")]):
        reads += tips[outwards[own]]
        if own[:2] != following[:2] or not following[2].startswith(own[2]):
            found[outwards[own]], reads = reads, 0
    return found


def close(reference: ReferenceGraph, tip: Path) -> ClosedTip | None:
    """A tip as a path with two ends, if its last bases are on the reference again."""
    leave, rejoin, bases = tip
    position = max(leave, rejoin)
    first, last = reference.bounds(position - 1)
    low, high = max(position - RULES.max_jump, first), min(position + RULES.max_jump, last)
    # Both kinds of tip are read outwards from their anchor.
    text, origin = reference.text[low:high], position - low
    if leave == LOOSE:
        text, origin, bases = text[::-1], high - position, bases[::-1]
    best = None
    for used, end in _endings(text, origin, bases, reference.k):
        outwards = bases[:used]
        if leave == LOOSE:
            path = canonical(reference.text, (high - end, position, outwards[::-1]))
        else:
            path = canonical(reference.text, (position, low + end, outwards))
        if path:
            beyond = used - len(path[2])
            # An adapter matches past the target's end as well as a read does.
            closed = ClosedTip(path, beyond, _odds(path, beyond - (used < len(bases))))
            if closed.odds >= _POSSIBLE and (best is None or closed.odds > best.odds):
                best = closed
    return best


def _endings(text: str, origin: int, tip: str, k: int) -> Iterator[tuple[int, int]]:
    """Bases of a tip that leaves the text at `origin`, and where in the text they might end."""
    room = len(text) - origin
    if len(tip) > room:
        for shift in range(-RULES.small_shift, RULES.small_shift + 1):
            if MARGIN < room + shift < len(tip):
                yield room + shift, len(text)
    if origin >= k and room:
        anchor, onward = text[origin - k : origin], text[origin - k : origin + 2 * len(tip) + k]
        yield len(tip), origin - k + anchor_tip(anchor + tip, onward, k)
    # The more bases there are to look for, the further away they may be found.
    for size in (MARGIN + 1, RULES.overlap):
        reach = len(tip) + 4**size // _POSSIBLE * RULES.small_shift
        found = max(origin - reach, 0) - 1
        while (
            len(tip) >= size and (found := text.find(tip[-size:], found + 1, origin + reach)) >= 0
        ):
            yield len(tip), found + size


def _odds(path: Path, beyond: int) -> float:
    """The longer a path, the more places there were in which to match by chance.

    Each base that it replaces makes it less like a mutation, and more like an adapter.
    """
    leave, rejoin, bases = path
    replaced = min(len(bases), abs(rejoin - leave))
    if len(bases) == rejoin - leave == 1:
        return 4.0 ** (beyond + 1)
    return 4.0 ** (beyond - replaced - bool(replaced)) / max(abs(growth(path)), 1)
