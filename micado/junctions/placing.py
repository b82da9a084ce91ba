"""From the bases on each side of a fork to a junction that every sample spells alike."""

from __future__ import annotations

import Levenshtein

from micado.junctions.exits import LEAST_JUMP, WINDOW
from micado.junctions.strands import FLANK, Strands
from micado.model.junction import UNKNOWN, Junction
from micado.model.sequence import reverse_complement

_BASES_PER_EDIT = 15  # a side with more edits is a relative of the target, and not the target
_RELATED = 1 / 3  # edits per base; sequences with no common origin need about half
_BY_CHANCE = 6  # bases in a row that unrelated sequences share once in 4,000 times
_MISMATCH = 4  # matching bases that a substitution beside a junction must be worth


def place(strands: Strands, fork: int, near: str, far: str) -> Junction | None:
    """None where the molecule only takes a small edit, or a listed splice form."""
    twins = strands.twins(fork)
    for at, start in strands.seeds(far):
        if any(_is_small(Junction(twin, start, far[:at])) for twin in twins):
            return None
        if _fits(strands, start, far[at:]):
            junction = _closed_up(strands, Junction(fork, start, far[:at]))
            return _on_first_forms(strands, junction, near + far, len(near) - fork)
    twins.sort(key=lambda twin: (misfit_before(strands, twin, near), strands.forward(twin)))
    shared = _matching(far, strands.after(twins[0], len(far)))
    return Junction(twins[0] + shared, UNKNOWN, far[shared:])


def _is_small(junction: Junction) -> bool:
    leave, rejoin, bases = junction
    return max(abs(rejoin - leave), abs(rejoin - leave - len(bases)), len(bases)) < LEAST_JUMP


def _misfit(strands: Strands, start: int, bases: str) -> int:
    """The edits between some bases and the reference from `start` on, as far as both go."""
    expected = strands.after(start, min(len(bases), WINDOW))
    return Levenshtein.distance(bases[: len(expected)], expected)


def misfit_before(strands: Strands, end: int, bases: str) -> int:
    return _misfit(strands, strands.mirrored(end), reverse_complement(bases))


def _fits(strands: Strands, start: int, bases: str) -> bool:
    """In a repeat the fit must be exact, as the genome has more copies than the targets show."""
    compared = len(strands.after(start, min(len(bases), WINDOW)))
    if compared < FLANK:
        return False
    misfit = _misfit(strands, start, bases)
    return not misfit or (misfit * _BASES_PER_EDIT <= compared and not _is_repeat(strands, start))


def _is_repeat(strands: Strands, start: int) -> bool:
    """Whether the bases from here on have a relative, other than on a splice form."""
    bases, genes = strands.after(start, WINDOW), strands.reference.genes
    record = strands.record_at(start)
    for other in {there - at for at, there in strands.seeds(bases)} - {start}:
        theirs = strands.record_at(other)
        is_form = theirs != record and genes[theirs] == genes[record]
        if not is_form and are_related(bases, strands.after(max(other, 0), len(bases))):
            return True
    return False


def are_related(one: str, other: str) -> bool:
    return Levenshtein.distance(one, other) <= _RELATED * len(one)


def _matching(one: str, other: str) -> int:
    """How far two sequences agree, but for a substitution here and there.

    >>> _matching("ACGTTGCAGT", "ACCTTGCAAA"), _matching("ACGTT", "ACCTT")
    (8, 2)
    """
    score = best = length = 0
    for count, (mine, theirs) in enumerate(zip(one, other, strict=False), 1):
        score += 1 if mine == theirs else -_MISMATCH
        if score > best:
            best, length = score, count
    return length


def _closed_up(strands: Strands, junction: Junction) -> Junction:
    """A variant near a junction is no reason to call the bases up to it inserted."""
    leave, rejoin, bases = junction
    taken = _matching(bases[::-1], strands.before(rejoin, len(bases))[::-1])
    rejoin, bases = rejoin - taken, bases[: len(bases) - taken]
    taken = _matching(bases, strands.after(leave, len(bases)))
    return strands.shifted_right(Junction(leave + taken, rejoin, bases[taken:]))


def _on_first_forms(strands: Strands, found: Junction, spelled: str, shift: int) -> Junction | None:
    """Of the splice forms that hold its flanks: those that fit the reads, and then the first.

    `shift` takes a position on the near side to the same base of what the reads `spelled`.
    """
    # Forms that differ next to the junction may each match a few more of its bases by chance.
    early = found.leave - len(strands.before(found.leave, strands.shared(found) + _BY_CHANCE))
    opening = strands.after(found.rejoin, _BY_CHANCE)
    between = strands.text[early : found.leave] + found.bases + opening
    near = spelled[: max(early + shift, 0)]
    far = spelled[max(early + shift + len(between), 0) :]
    leaves = {twin: misfit_before(strands, twin, near) for twin in strands.twins(early)}
    rejoins = {}
    for twin in strands.twins(strands.mirrored(found.rejoin + len(opening))):
        rejoins[strands.mirrored(twin)] = _misfit(strands, strands.mirrored(twin), far)

    ranked = []
    for leave, near_misfit in leaves.items():
        for rejoin, far_misfit in rejoins.items():
            junction = strands.shifted_right(Junction(leave, rejoin, between))
            if _is_small(junction) or _only_folds(strands, junction):
                return None
            records = sorted(map(strands.record_at, (leave, rejoin)))
            rank = near_misfit + far_misfit, bool(junction.bases), records[0] != records[1], records
            ranked.append((rank, _as_stored(strands, junction)))
    return min(ranked)[1]


def _only_folds(strands: Strands, junction: Junction) -> bool:
    """A read that turns back on the spot has read both strands of one molecule."""
    leave, rejoin, _ = junction
    is_turn = abs(strands.mirrored(rejoin) - leave) < LEAST_JUMP
    return is_turn and strands.record_at(leave) == strands.record_at(rejoin)


def _as_stored(strands: Strands, junction: Junction) -> Junction:
    """Reads do not tell which way a molecule runs. It follows the records, or else begins first."""

    def order(own: Junction) -> tuple[bool, int]:
        return strands.is_reverse(own.leave), strands.forward(own.leave)

    return min(strands.both_ways(junction), key=order)


def bases_on_target(strands: Strands, fork: int, near: str, is_alone: bool) -> int:
    """How much of the reads' near side is the target's: nothing, if it is only a relative's.

    A side that `is_alone`, as its partner is unknown, may have one variant and no more.
    """
    turned, longest = reverse_complement(near), 0
    for twin in map(strands.mirrored, strands.twins(fork)):
        if _fits(strands, twin, turned) and not (is_alone and _misfit(strands, twin, turned) > 1):
            longest = max(longest, len(strands.after(twin, len(near))))
    return longest
