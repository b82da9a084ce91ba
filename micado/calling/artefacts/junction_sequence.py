"""Junctions that their sequence alone gives away."""

from __future__ import annotations

from micado.calling.artefacts.introns import intron_start
from micado.graph.rules import MAX_INSERT
from micado.junctions.placing import are_related
from micado.junctions.split_reads import LEAST_JUMP, WINDOW
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, type_within

_STEM = 6  # bases of an inverted repeat on which a fragment's end can fold back


def artefact(strands: StrandedReference, junction: Junction) -> Verdict:
    """PASS if there is none."""
    ways = strands.both_ways(junction)
    if any(_is_like_the_reference(strands, way) for way in ways):
        return Verdict.paralogue
    if _is_intron(strands, ways):
        return Verdict.intron
    if junction.rejoin != UNKNOWN and _is_folded(strands, junction):
        return Verdict.hairpin
    return Verdict.PASS


def is_duplication(strands: StrandedReference, junction: Junction) -> bool:
    leave, rejoin, _ = junction
    if rejoin == UNKNOWN:
        return False
    return type_within(strands.side(leave - 1), strands.side(rejoin)) == "duplication"


def _is_like_the_reference(strands: StrandedReference, way: Junction) -> bool:
    """The far side is a relative of what would have followed: PCR or the threading changed copy."""
    far = strands.beyond(way, WINDOW)
    expected = strands.after(way.leave, len(far))
    return len(expected) >= FLANK and are_related(far[: len(expected)], expected)


def _is_intron(strands: StrandedReference, ways: list[Junction]) -> bool:
    """Reads of unspliced RNA leave a transcript at a splice site. A short intron returns there."""
    leave, rejoin, _ = ways[0]
    if rejoin != UNKNOWN and abs(rejoin - leave) >= LEAST_JUMP:
        return False
    return all(_into_intron(strands, way) is not None for way in ways)


def _into_intron(strands: StrandedReference, way: Junction) -> int | None:
    if strands.side(way.leave - 1).is_genomic or len(way.bases) < FLANK:
        return None
    return intron_start(strands.before(way.leave, FLANK), way.bases)


def at_splice_sites(strands: StrandedReference, junction: Junction) -> Junction:
    """Inserted bases that are a piece of an intron keep all of its splice signal."""
    if junction.rejoin == UNKNOWN:
        return junction
    leave, rejoin, bases = junction
    donor, acceptor = (_into_intron(strands, way) or 0 for way in strands.both_ways(junction))
    bases = strands.before(leave, donor) + bases + strands.after(rejoin, acceptor)
    return Junction(leave - donor, rejoin + acceptor, bases)


def is_spliced_out(strands: StrandedReference, junction: Junction) -> bool:
    """Whether it joins two splice sites of a genome, in some spelling and on either strand."""
    leave, rejoin, bases = junction
    for shift in range(strands.shared(junction) + 1 if not bases else 0):
        signals = strands.after(leave - shift, 2), strands.before(rejoin - shift, 2)
        if signals in (("GT", "AG"), ("CT", "AC")):
            return True
    return False


def _is_folded(strands: StrandedReference, junction: Junction) -> bool:
    leave, back = junction.leave, strands.mirrored(junction.rejoin)
    is_near = abs(back - leave) <= MAX_INSERT // 2
    is_near &= strands.record_at(leave) == strands.record_at(back)
    return is_near and strands.shared(junction) >= _STEM
