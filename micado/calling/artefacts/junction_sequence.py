"""Junctions that their sequence alone gives away as artefacts.

A junction between two targets can be read from either side. Each such *reading* is a `Junction`.
"""

from __future__ import annotations

from micado.calling.artefacts.introns import intron_start
from micado.graph.rules import MAX_INSERT
from micado.junctions.placing import are_related
from micado.junctions.split_reads import COMPARED_SIDE_BASES, MIN_JUNCTION_BASES
from micado.junctions.stranded_reference import FLANK, StrandedReference
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, intragenic_type

_MIN_STEM = 6  # bases of an inverted repeat on which a fragment's end can fold back
_SPLICE_SIGNALS = ("GT", "AG"), ("CT", "AC")  # an intron's first and last bases, on each strand


def artefact(reference: StrandedReference, junction: Junction) -> Verdict:
    """Return the kind of artefact that a junction looks like, or PASS."""
    readings = reference.both_ways(junction)
    if any(_continues_in_a_paralogue(reference, reading) for reading in readings):
        return Verdict.paralogue
    if _is_intron(reference, readings):
        return Verdict.intron
    if junction.rejoin != UNKNOWN and _is_hairpin(reference, junction):
        return Verdict.hairpin
    return Verdict.PASS


def is_duplication(reference: StrandedReference, junction: Junction) -> bool:
    """Tell whether a junction goes back within one gene, as a tandem duplication does."""
    if junction.rejoin == UNKNOWN:
        return False
    sides = reference.side(junction.leave - 1), reference.side(junction.rejoin)
    return intragenic_type(*sides) == "duplication"


def _continues_in_a_paralogue(reference: StrandedReference, reading: Junction) -> bool:
    """The far side is a relative of what would have followed: PCR or the threading changed copy."""
    far = reference.beyond(reading, COMPARED_SIDE_BASES)
    expected = reference.after(reading.leave, len(far))
    return len(expected) >= FLANK and are_related(far[: len(expected)], expected)


def _is_intron(reference: StrandedReference, readings: list[Junction]) -> bool:
    """Reads of unspliced RNA leave a transcript at a splice site. A short intron returns there."""
    leave, rejoin, _ = readings[0]
    if rejoin != UNKNOWN and abs(rejoin - leave) >= MIN_JUNCTION_BASES:
        return False
    return all(_intron_bases_before(reference, reading) is not None for reading in readings)


def _intron_bases_before(reference: StrandedReference, reading: Junction) -> int | None:
    """Count the bases before the breakpoint that belong to an intron; None if it enters none."""
    if reference.side(reading.leave - 1).is_genomic or len(reading.bases) < FLANK:
        return None
    return intron_start(reference.before(reading.leave, FLANK), reading.bases)


def _is_hairpin(reference: StrandedReference, junction: Junction) -> bool:
    """The molecule turns onto the other strand close by, at an inverted repeat."""
    leave, turn = junction.leave, reference.on_other_strand(junction.rejoin)
    is_near = abs(turn - leave) <= MAX_INSERT // 2
    is_same_record = reference.record_at(leave) == reference.record_at(turn)
    return is_near and is_same_record and reference.homology_length(junction) >= _MIN_STEM


def at_splice_sites(reference: StrandedReference, junction: Junction) -> Junction:
    """Respell a junction so that an inserted piece of an intron keeps all of its splice signals."""
    if junction.rejoin == UNKNOWN:
        return junction
    leave, rejoin, bases = junction
    before, after = (
        _intron_bases_before(reference, reading) or 0 for reading in reference.both_ways(junction)
    )
    bases = reference.before(leave, before) + bases + reference.after(rejoin, after)
    return Junction(leave - before, rejoin + after, bases)


def is_spliced_out(reference: StrandedReference, junction: Junction) -> bool:
    """Tell whether a junction joins two splice sites of a genome, in some spelling."""
    leave, rejoin, bases = junction
    if bases:
        return False
    for shift in range(reference.homology_length(junction) + 1):
        signals = reference.after(leave - shift, 2), reference.before(rejoin - shift, 2)
        if signals in _SPLICE_SIGNALS:
            return True
    return False
