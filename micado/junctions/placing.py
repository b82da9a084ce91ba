"""From the bases on each side of a breakpoint to a junction that every sample spells alike.

`leave` is the position at which some split reads leave the reference. `near` is the consensus of
their bases before it, and `far` that of their bases after it.
"""

from __future__ import annotations

import Levenshtein

from micado.graph.agreement import agreeing_length
from micado.junctions.split_reads import COMPARED_SIDE_BASES, MIN_JUNCTION_BASES, OVERHANG
from micado.junctions.stranded_reference import FLANK, SEED, StrandedReference
from micado.model.junction import UNKNOWN, Junction
from micado.model.sequence import reverse_complement

MIN_SIDE_BASES = 20  # a short primer; on the largest targets, one in 100,000 matches by chance
_BASES_PER_EDIT = 15  # a side with more edits is a relative of the target, and not the target
_MAX_EDITS_BESIDE_UNKNOWN = 1  # one variant; with more, both sides may be of a pseudogene
_RELATED_EDIT_RATE = 1 / 3  # per base; sequences with no common origin need about half
_CHANCE_MATCH = 6  # bases in a row that unrelated sequences share once in 4,000 times
_MISMATCH_COST = 4  # matching bases that a substitution beside a junction must be worth


def place(strands: StrandedReference, leave: int, near: str, far: str) -> Junction | None:
    """The junction that a consensus shows; None for a small edit or a listed splice form."""
    junction = _first_return(strands, leave, near, far)
    if not junction:
        return None
    if any(_soon_resumes(strands, oriented) for oriented in strands.both_ways(junction)):
        return None
    return junction


def _first_return(strands: StrandedReference, leave: int, near: str, far: str) -> Junction | None:
    """The junction to the first place on any target that the far side fits, or else to no target.

    There is none if the far side first comes back close to where it left.
    """
    copies = strands.copies_of(leave)
    for offset, rejoin in strands.seeds(far):
        inserted = far[:offset]
        if any(_is_small_edit(Junction(copy, rejoin, inserted)) for copy in copies):
            return None
        junction = Junction(leave, rejoin, inserted)
        # Bases that both sides have count for both.
        homology = 0 if inserted else strands.homology_length(junction)
        far_side = strands.before(leave, homology) + far[offset:]
        if _fitting_length(strands, rejoin - homology, far_side):
            junction = _with_variants_absorbed(strands, junction)
            return _on_first_forms(strands, junction, near + far, leave - len(near))

    best_copy = min(
        copies, key=lambda copy: (_edits_before(strands, copy, near), strands.forward(copy))
    )
    matching = agreeing_length(far, strands.after(best_copy, len(far)), _MISMATCH_COST)
    return Junction(best_copy + matching, UNKNOWN, far[matching:])


def _soon_resumes(strands: StrandedReference, junction: Junction) -> bool:
    """Whether bases that seem foreign are a small edit, and the reference that goes on from it."""
    onward = strands.after(junction.leave, MIN_JUNCTION_BASES + OVERHANG)
    offsets = range(min(len(junction.bases) - OVERHANG + 1, MIN_JUNCTION_BASES))
    return any(junction.bases[offset : offset + OVERHANG] in onward for offset in offsets)


def _is_small_edit(junction: Junction) -> bool:
    """Whether a junction skips, gains and inserts too few bases to be listed as one."""
    leave, rejoin, bases = junction
    return (
        max(abs(rejoin - leave), abs(rejoin - leave - len(bases)), len(bases)) < MIN_JUNCTION_BASES
    )


def _edits_after(strands: StrandedReference, start: int, bases: str) -> int:
    """The edits between some bases and the reference from `start` on, as far as both go."""
    expected = strands.after(start, min(len(bases), COMPARED_SIDE_BASES))
    return Levenshtein.distance(bases[: len(expected)], expected)


def _edits_before(strands: StrandedReference, end: int, bases: str) -> int:
    """The edits between some bases and the reference that leads up to `end`."""
    return _edits_after(strands, strands.on_other_strand(end), reverse_complement(bases))


def _fitting_length(
    strands: StrandedReference, start: int, bases: str, max_edits: int = COMPARED_SIDE_BASES
) -> int:
    """How many of some bases are the reference's from `start` on: none, if they are a relative's.

    In a repeat the fit must be exact, as the genome has more copies than the targets show.
    """
    expected = strands.after(start, min(len(bases), COMPARED_SIDE_BASES))
    length = len(expected)
    if length < MIN_SIDE_BASES:
        return 0
    if bases.startswith(expected):
        return length
    allowed_edits = min(length // _BASES_PER_EDIT, max_edits) if length >= FLANK else 0
    if _edits_after(strands, start, bases) > allowed_edits:
        # They may still be a short exon, after which another junction follows.
        length = agreeing_length(bases, expected, _MISMATCH_COST)
        if length < MIN_SIDE_BASES:
            return 0
        onward = strands.seeds(bases[length - _CHANCE_MATCH : length + SEED])
        if not any(
            abs(position - (start + length)) >= MIN_JUNCTION_BASES for _, position in onward
        ):
            return 0
    return 0 if _is_repeat(strands, start) else length


def _is_repeat(strands: StrandedReference, start: int) -> bool:
    """Whether the bases from `start` on have a relative on the targets that is no splice form."""
    bases, genes = strands.after(start, COMPARED_SIDE_BASES), strands.reference.genes
    record = strands.record_at(start)
    for other_start in {position - offset for offset, position in strands.seeds(bases)} - {start}:
        other_record = strands.record_at(other_start)
        is_form = other_record != record and genes[other_record] == genes[record]
        if not is_form and are_related(bases, strands.after(max(other_start, 0), len(bases))):
            return True
    return False


def are_related(one: str, other: str) -> bool:
    """Whether two sequences are more alike than chance would make them."""
    return Levenshtein.distance(one, other) <= _RELATED_EDIT_RATE * len(one)


def _with_variants_absorbed(strands: StrandedReference, junction: Junction) -> Junction:
    """A junction without those of its inserted bases that are a side's but for a substitution.

    A variant near a junction is no reason to call the bases up to it inserted.
    """
    leave, rejoin, bases = junction
    before_rejoin = strands.before(rejoin, len(bases))
    absorbed = agreeing_length(bases[::-1], before_rejoin[::-1], _MISMATCH_COST)
    rejoin, bases = rejoin - absorbed, bases[: len(bases) - absorbed]
    absorbed = agreeing_length(bases, strands.after(leave, len(bases)), _MISMATCH_COST)
    return strands.shifted_right(Junction(leave + absorbed, rejoin, bases[absorbed:]))


def _on_first_forms(
    strands: StrandedReference, junction: Junction, consensus: str, consensus_start: int
) -> Junction | None:
    """A junction on the splice forms that fit its reads best, and of those on the first listed.

    There is none if, on some form, it is a small edit or a fold. `consensus_start` is the position
    of the consensus's first base, on the junction's near side.
    """
    # Forms that differ next to the junction may each match a few more of its bases by chance. So
    # it is widened on both sides, and the forms are told by what lies outside.
    widening = strands.before(junction.leave, strands.homology_length(junction) + _CHANCE_MATCH)
    opening = strands.after(junction.rejoin, _CHANCE_MATCH)
    between = widening + junction.bases + opening
    wide_leave, wide_rejoin = junction.leave - len(widening), junction.rejoin + len(opening)
    near = consensus[: max(wide_leave - consensus_start, 0)]
    far = consensus[max(wide_leave - consensus_start + len(between), 0) :]
    near_edits = {
        leave: _edits_before(strands, leave, near) for leave in strands.copies_of(wide_leave)
    }
    rejoins = map(strands.on_other_strand, strands.copies_of(strands.on_other_strand(wide_rejoin)))
    far_edits = {rejoin: _edits_after(strands, rejoin, far) for rejoin in rejoins}
    return _best_spelling(strands, near_edits, between, far_edits)


def _best_spelling(
    strands: StrandedReference, near_edits: dict[int, int], between: str, far_edits: dict[int, int]
) -> Junction | None:
    """The best junction from any of some positions to any of some others, which come with edits.

    It has the fewest edits; then no inserted bases; then one record; then the first records.
    """
    ranked = []
    for leave in near_edits:
        for rejoin in far_edits:
            junction = strands.shifted_right(Junction(leave, rejoin, between))
            if _is_small_edit(junction) or _only_folds(strands, junction):
                return None
            records = sorted(map(strands.record_at, (leave, rejoin)))
            edits = near_edits[leave] + far_edits[rejoin]
            rank = edits, bool(junction.bases), records[0] != records[1], records
            ranked.append((rank, _as_stored(strands, junction)))
    return min(ranked)[1]


def _only_folds(strands: StrandedReference, junction: Junction) -> bool:
    """Whether a junction turns back on the spot, as a read of both strands of a molecule does."""
    leave, rejoin, _ = junction
    is_turn = abs(strands.on_other_strand(rejoin) - leave) < MIN_JUNCTION_BASES
    return is_turn and strands.record_at(leave) == strands.record_at(rejoin)


def _as_stored(strands: StrandedReference, junction: Junction) -> Junction:
    """A junction in the one direction in which all samples store it.

    Reads do not tell which way a molecule runs. It is taken to leave from the forward strand, and
    if both directions or neither do that, from the earlier position.
    """

    def order(oriented: Junction) -> tuple[bool, int]:
        return strands.is_reverse(oriented.leave), strands.forward(oriented.leave)

    return min(strands.both_ways(junction), key=order)


def bases_on_target(
    strands: StrandedReference, junction: Junction, leave: int, near: str, far: str
) -> list[int]:
    """For each known side of a junction, the bases over which its reads are the target's.

    The shorter side comes first.
    """
    turned = reverse_complement(near)
    starts = [strands.on_other_strand(copy) for copy in strands.copies_of(leave)]
    if junction.rejoin == UNKNOWN:
        max_edits = _MAX_EDITS_BESIDE_UNKNOWN
        return [max(_fitting_length(strands, start, turned, max_edits) for start in starts)]
    near_bases = max(_fitting_length(strands, start, turned) for start in starts)
    far_bases = len(far) - len(junction.bases) + strands.homology_length(junction)
    record_bases = sorted(
        len(strands.before(oriented.leave, COMPARED_SIDE_BASES))
        for oriented in strands.both_ways(junction)
    )
    if (
        max(record_bases) < COMPARED_SIDE_BASES
    ):  # two primers at the ends of their amplicons make a dimer
        return [0, 0]
    return list(map(min, sorted([near_bases, far_bases]), record_bases))
