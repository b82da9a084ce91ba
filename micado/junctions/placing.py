"""From the bases on each side of a fork to a junction that every sample spells alike."""

from __future__ import annotations

import Levenshtein

from micado.junctions.split_reads import LEAST_JUMP, OVERHANG, WINDOW
from micado.junctions.stranded_reference import FLANK, SEED, StrandedReference
from micado.model.junction import UNKNOWN, Junction
from micado.model.sequence import reverse_complement

LEAST_SIDE = 20  # bases: a short primer. On the largest targets, one in 100,000 matches by chance.
_BASES_PER_EDIT = 15  # a side with more edits is a relative of the target, and not the target
_RELATED = 1 / 3  # edits per base; sequences with no common origin need about half
_BY_CHANCE = 6  # bases in a row that unrelated sequences share once in 4,000 times
_MISMATCH = 4  # matching bases that a substitution beside a junction must be worth


def place(strands: StrandedReference, fork: int, near: str, far: str) -> Junction | None:
    """None where the molecule only takes a small edit, or a listed splice form."""
    junction = _first_return(strands, fork, near, far)
    if not junction or any(_comes_back(strands, way) for way in strands.both_ways(junction)):
        return None
    return junction


def _comes_back(strands: StrandedReference, way: Junction) -> bool:
    """Whether bases that seem foreign are a small edit, and the reference that goes on from it."""
    onward = strands.after(way.leave, LEAST_JUMP + OVERHANG)
    starts = range(min(len(way.bases) - OVERHANG + 1, LEAST_JUMP))
    return any(way.bases[at : at + OVERHANG] in onward for at in starts)


def _first_return(strands: StrandedReference, fork: int, near: str, far: str) -> Junction | None:
    twins = strands.twins(fork)
    for at, start in strands.seeds(far):
        if any(_is_small(Junction(twin, start, far[:at])) for twin in twins):
            return None
        # Bases that both sides have count for both.
        shared = 0 if at else strands.shared(Junction(fork, start, ""))
        if _fitting(strands, start - shared, strands.before(fork, shared) + far[at:]):
            junction = _closed_up(strands, Junction(fork, start, far[:at]))
            return _on_first_forms(strands, junction, near + far, len(near) - fork)
    twins.sort(key=lambda twin: (misfit_before(strands, twin, near), strands.forward(twin)))
    shared = _matching(far, strands.after(twins[0], len(far)))
    return Junction(twins[0] + shared, UNKNOWN, far[shared:])


def _is_small(junction: Junction) -> bool:
    leave, rejoin, bases = junction
    return max(abs(rejoin - leave), abs(rejoin - leave - len(bases)), len(bases)) < LEAST_JUMP


def _misfit(strands: StrandedReference, start: int, bases: str) -> int:
    """The edits between some bases and the reference from `start` on, as far as both go."""
    expected = strands.after(start, min(len(bases), WINDOW))
    return Levenshtein.distance(bases[: len(expected)], expected)


def misfit_before(strands: StrandedReference, end: int, bases: str) -> int:
    return _misfit(strands, strands.mirrored(end), reverse_complement(bases))


def _fitting(strands: StrandedReference, start: int, bases: str, most_edits: int = WINDOW) -> int:
    """How many of some bases are the reference's from `start` on: none, if they are a relative's.

    In a repeat the fit must be exact, as the genome has more copies than the targets show.
    """
    expected = strands.after(start, min(len(bases), WINDOW))
    if len(expected) < LEAST_SIDE:
        return 0
    if bases.startswith(expected):
        return len(expected)
    allowed = min(len(expected) // _BASES_PER_EDIT * (len(expected) >= FLANK), most_edits)
    size = len(expected)
    if _misfit(strands, start, bases) > allowed:
        # After a short exon, another junction may follow.
        size = _matching(bases, expected)
        onward = strands.seeds(bases[size - _BY_CHANCE : size + SEED]) if size >= LEAST_SIDE else []
        if not any(abs(there - start - size) >= LEAST_JUMP for _, there in onward):
            return 0
    return 0 if _is_repeat(strands, start) else size


def _is_repeat(strands: StrandedReference, start: int) -> bool:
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


def _closed_up(strands: StrandedReference, junction: Junction) -> Junction:
    """A variant near a junction is no reason to call the bases up to it inserted."""
    leave, rejoin, bases = junction
    taken = _matching(bases[::-1], strands.before(rejoin, len(bases))[::-1])
    rejoin, bases = rejoin - taken, bases[: len(bases) - taken]
    taken = _matching(bases, strands.after(leave, len(bases)))
    return strands.shifted_right(Junction(leave + taken, rejoin, bases[taken:]))


def _on_first_forms(
    strands: StrandedReference, found: Junction, spelled: str, shift: int
) -> Junction | None:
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


def _only_folds(strands: StrandedReference, junction: Junction) -> bool:
    """A read that turns back on the spot has read both strands of one molecule."""
    leave, rejoin, _ = junction
    is_turn = abs(strands.mirrored(rejoin) - leave) < LEAST_JUMP
    return is_turn and strands.record_at(leave) == strands.record_at(rejoin)


def _as_stored(strands: StrandedReference, junction: Junction) -> Junction:
    """Reads do not tell which way a molecule runs. It follows the records, or else begins first."""

    def order(own: Junction) -> tuple[bool, int]:
        return strands.is_reverse(own.leave), strands.forward(own.leave)

    return min(strands.both_ways(junction), key=order)


def on_target(
    strands: StrandedReference, junction: Junction, fork: int, near: str, far: str
) -> list[int]:
    """For each known side, the bases over which the reads are the target's.

    Beside an unknown partner, that side may have one variant and no more.
    """
    turned, twins = reverse_complement(near), map(strands.mirrored, strands.twins(fork))
    if junction.rejoin == UNKNOWN:
        return [max(_fitting(strands, twin, turned, most_edits=1) for twin in twins)]
    read = max(_fitting(strands, twin, turned) for twin in twins)
    beyond = len(far) - len(junction.bases) + strands.shared(junction)
    on_records = [len(strands.before(way.leave, WINDOW)) for way in strands.both_ways(junction)]
    if max(on_records) < WINDOW:  # two primers at the ends of their amplicons make a dimer
        return [0, 0]
    return [min(sizes) for sizes in zip(sorted([read, beyond]), sorted(on_records), strict=True)]
