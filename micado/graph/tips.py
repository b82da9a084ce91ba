"""Tips: paths with one end off the reference, because the read ends too soon to anchor again."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import Levenshtein

from micado.graph.contexts import MARGIN, SHORT_EDIT
from micado.graph.paths import LOOSE, Path, canonical, earliest
from micado.graph.reference import ReferenceGraph

_SUBSTITUTION_COST, _GAP_COST = 3, 4  # in matching bases; each further base of a gap costs 1/2
SURE_SCORE = 5  # an edit and 8 matching bases: an adapter gets there once in 10,000 times
_MAX_GAP = 64  # the longest indel looked for in a tip
_SEARCH = 6  # bases on each side of where a tip's last k-mer would lie with no indel
_BRIDGE = 10  # matching bases after an edit that make it sure, whatever comes next
_MIN_UNUSED, _RELATED = 5, 0.4  # bases; edits per base, of which unrelated sequences have 0.55
_LAST_GAIN = 4  # an earlier match must not pay for a last edit that an adapter made
_INTO_INSERTION = 4  # bases
_END_BONUS = 2  # for explaining a read to its very end


class Extension(NamedTuple):
    """How far a tip follows a sequence, both read outwards from the anchor."""

    score: float = 0
    tip_bases: int = 0
    reference_bases: int = 0
    last_score: float = math.inf  # from its last doubtful edit on
    ends_in_substitution: bool = False

    def after(self, score: float, tip_bases: int, reference_bases: int) -> Extension:
        """With something before it."""
        return self._replace(
            score=self.score + score,
            tip_bases=self.tip_bases + tip_bases,
            reference_bases=self.reference_bases + reference_bases,
        )


class ClosedTip(NamedTuple):
    path: Path | None  # None when the tip shows nothing
    reach: int  # the position on the reference that the read gets to
    offset: int  # of the path's bases in the tip's
    extension: Extension


def anchor_tip(tip: str, reference: str, k: int) -> int:
    """Where the reference path of a tip ends. Both sequences begin with the same anchor k-mer.

    It ends at the k-mer of least Levenshtein distance to the tip's last one, and on a tie at the
    one that makes the two paths closest in length.
    """
    last, expected = tip[-k:], min(len(tip), len(reference))
    ends = range(max(expected - _SEARCH, k + 1), min(expected + _SEARCH, len(reference)) + 1)
    distance = Levenshtein.distance
    return min((distance(last, reference[e - k : e]), abs(e - len(tip)), e) for e in ends)[2]


@lru_cache(maxsize=1 << 15)
def extend(anchor: str, tip: str, reference: str) -> Extension:
    """The part of a tip that is evidence: each edit in it has matching bases beyond it."""
    same = 0
    while same < min(len(tip), len(reference)) and tip[same] == reference[same]:
        same += 1
    anchor = (anchor + tip[:same])[same:]
    tip, reference = tip[same:], reference[same:]
    best = Extension()
    if min(len(tip), len(reference)) > MARGIN:
        lone = max(_lone_edits(anchor, tip, reference), default=None)
        best = lone or max(
            [_aligned(anchor, tip, reference), *_bridged(anchor, tip, reference)],
            key=lambda found: found.score + _END_BONUS * (found.tip_bases == len(tip)),
        )
    return best.after(same, same, same)


def _lone_edits(anchor: str, tip: str, reference: str) -> Iterator[Extension]:
    """Single edits that explain the tip to the end of the read, or of the target."""
    size = min(len(tip), len(reference))
    # Where the target's end cuts the comparison short, an adapter may be what matches.
    if tip[1:size] == reference[1:size] and size > MARGIN + (len(tip) > size):
        in_run = anchor[-2:] in (tip[0] * 2, reference[0] * 2)
        slipped = tip[1:] == reference[: len(tip) - 1] or tip == reference[1 : len(tip) + 1]
        if not (in_run and slipped):
            score: float = size - 1 - _SUBSTITUTION_COST
            yield Extension(score, size, size, score, True)
            if size > SURE_SCORE:
                return
    for longer, shorter in ((tip, reference), (reference, tip)):
        gap = 0
        while (gap := longer.find(shorter[:3], gap + 1, _MAX_GAP + 3)) > 0:
            beyond = min(len(longer) - gap, len(shorter))
            # The longer the gap, the more places there were to match by chance.
            if 4**beyond >= 64 * gap and longer.startswith(shorter[:beyond], gap):
                used = (gap + beyond, beyond) if longer is tip else (beyond, gap + beyond)
                score = beyond - _GAP_COST - gap.bit_length() / 2
                yield Extension(score, *used, score)


def _bridged(anchor: str, tip: str, reference: str) -> Iterator[Extension]:
    """An edit with a sure match beyond it, and whatever follows that."""
    if len(tip) > _BRIDGE and tip[1 : _BRIDGE + 1] == reference[1 : _BRIDGE + 1]:
        yield extend(anchor, tip[1:], reference[1:]).after(-_SUBSTITUTION_COST, 1, 1)
        return
    for longer, shorter in ((tip, reference), (reference, tip)):
        gap = longer.find(shorter[:_BRIDGE], 1, _BRIDGE + _SEARCH * 2)
        if gap > 0 and len(shorter) >= _BRIDGE:
            inserted, deleted = (gap, 0) if longer is tip else (0, gap)
            rest = extend(anchor, tip[inserted:], reference[deleted:])
            yield rest.after(-_GAP_COST - gap.bit_length() / 2, inserted, deleted)


def _aligned(anchor: str, tip: str, reference: str) -> Extension:
    """The best-scoring start of the Levenshtein script between a tip and its reference path."""
    k = len(anchor)
    end = anchor_tip(anchor + tip, anchor + reference, k) - k
    best, score, peak = Extension(), 0.0, 0.0
    for tag, ref_from, ref_to, tip_from, tip_to in Levenshtein.opcodes(reference[:end], tip):
        size = max(ref_to - ref_from, tip_to - tip_from)
        if tag == "replace":
            score -= _SUBSTITUTION_COST * size
        elif tag != "equal":
            score -= _GAP_COST + (size - 1) / 2
        else:
            score += size
            at_end = size >= MARGIN and (tip_to == len(tip) or ref_to == len(reference))
            if score >= max(best.score + SURE_SCORE, peak + _LAST_GAIN):
                best = Extension(score, tip_to, ref_to)
            elif at_end and score + _END_BONUS > best.score:
                return Extension(score, tip_to, ref_to, score - peak)
            peak = max(peak, score)
    return best


def unused_part(reference: ReferenceGraph, tip: Path, extension: Extension) -> tuple[int, int]:
    """The edits and bases of what a tip leaves unexplained, if that is still like the reference.

    It is no evidence for an allele, but it shows how far the read is from the target.
    """
    leave, rejoin, bases = tip
    size = len(bases) - extension.tip_bases
    if size < _MIN_UNUSED:
        return 0, 0
    if rejoin == LOOSE:
        start = leave + extension.reference_bases
        distance = Levenshtein.distance(bases[-size:], reference.text[start : start + size])
    else:
        end = rejoin - extension.reference_bases
        distance = Levenshtein.distance(bases[:size], reference.text[max(end - size, 0) : end])
    return (distance, size) if distance <= _RELATED * size else (0, 0)


def close(reference: ReferenceGraph, tip: Path, along: Path | None = None) -> ClosedTip:
    """A tip as a path with two ends, going by the reference or by one of the sample's paths."""
    leave, rejoin, bases = tip
    text, k, size = reference.text, reference.k, len(bases) + _MAX_GAP
    if rejoin == LOOSE:
        limit = reference.bounds(leave - 1)[1]
        turn, resume, between = along or (leave, leave, "")
        if turn < leave:
            return ClosedTip(None, leave, 0, Extension())
        detour = text[leave:turn] + between
        onward = detour + text[resume : min(resume + size, limit)]
        extension = extend(text[leave - k : leave], bases, onward)
        beyond = extension.reference_bases - len(detour)
        reach = resume + beyond
        path, skipped = (leave, reach, bases[: extension.tip_bases]), 0
    else:
        limit = reference.bounds(rejoin - 1)[0]
        resume, turn, between = earliest(text, along) if along else (rejoin, rejoin, "")
        if turn > rejoin:
            return ClosedTip(None, rejoin, 0, Extension())
        detour = between + text[turn:rejoin]
        onward = text[max(resume - size, limit) : resume] + detour
        extension = extend(text[rejoin : rejoin + k][::-1], bases[::-1], onward[::-1])
        beyond = extension.reference_bases - len(detour)
        reach, skipped = resume - beyond, len(bases) - extension.tip_bases
        path = reach, rejoin, bases[skipped:]
    # A read that ends inside a long insertion counts for it. Only from one side, as depth does.
    inside = extension.reference_bases - (turn - leave) if rejoin == LOOSE else 0
    if along and beyond < MARGIN and len(between) > SHORT_EDIT and inside >= _INTO_INSERTION:
        return ClosedTip(along, resume + MARGIN, turn - leave, extension)
    if beyond < MARGIN:
        return ClosedTip(None, max(leave, rejoin), 0, extension)
    closed = canonical(text, path)
    return ClosedTip(closed, reach, skipped + (closed[0] - path[0] if closed else 0), extension)
