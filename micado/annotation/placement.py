"""Which spelling of an indel in a repeat decides its effect.

All spellings give the same molecule. If one leaves a splice site, the start codon or the stop
codon whole, then the molecule has it whole.
"""

from __future__ import annotations

from micado.annotation.hgvs import three_prime
from micado.annotation.reading import CodingFrame
from micado.annotation.transcripts import Transcript
from micado.model.edit import Edit, normalised

# Bases, as the Sequence Ontology defines a splice site and a splice region.
SITE, EXON_REGION, INTRON_REGION = 2, 3, 8


def touches(edit: Edit, start: int, end: int) -> bool:
    """An insertion touches a stretch only when it lies inside it."""
    return edit.start < end and edit.end > start


def in_intron(transcript: Transcript, edit: Edit) -> bool:
    return any(touches(edit, *intron) for intron in transcript.introns)


def _near_intron_end(transcript: Transcript, edit: Edit, bases: int) -> bool:
    return any(
        touches(edit, start, start + bases) or touches(edit, end - bases, end)
        for start, end in transcript.introns
    )


def placement(transcript: Transcript, edit: Edit) -> Edit:
    """The most 3' spelling, which spares the stop codon, unless the most 5' one spares more."""
    left, right = normalised(transcript.text, edit), three_prime(transcript, edit)
    if left.ref and left.alt:
        return left
    on_site = [_near_intron_end(transcript, spelling, SITE) for spelling in (left, right)]
    if any(on_site):
        return right if on_site[0] else left
    if in_intron(transcript, left) != in_intron(transcript, right):
        intronic, exonic = (left, right) if in_intron(transcript, left) else (right, left)
        # With a second whole splice site, either may be used. In-frame copies of part of an exon
        # are taken to be translated, as those of FLT3 are.
        is_intron_alone = any(exonic.start in intron for intron in transcript.introns)
        is_in_frame_copy = edit.growth > 0 and edit.growth % 3 == 0 and not is_intron_alone
        is_deep = not _near_intron_end(transcript, intronic, INTRON_REGION + 1)
        return intronic if is_deep and not is_in_frame_copy else exonic
    if not transcript.reading or in_intron(transcript, right):
        return right
    if _lies_before_start(transcript.reading, left, right):
        return left
    if transcript.feature.is_peptide:
        return _between_codons(transcript.reading, left, right)
    return _spliced_copy(transcript, right)


def _lies_before_start(reading: CodingFrame, left: Edit, right: Edit) -> bool:
    """Where the start codon is duplicated, the ribosome meets the first copy and reads the rest."""
    copies_start = not right.ref and right.start > reading.position(2)
    return reading.has_start and left.end <= reading.first < right.end and not copies_start


def _between_codons(reading: CodingFrame, left: Edit, right: Edit) -> Edit:
    """Whole codons belong to one peptide, though they could slide a base or two into the next."""
    border = min(reading.first, reading.end, key=lambda end: abs(right.start - end))
    steps = (right.start - border) % 3
    if right.growth % 3 or not 0 < steps <= right.start - left.start:
        return right
    ref, alt = (bases[-steps:] + bases[:-steps] for bases in (right.ref, right.alt))
    return Edit(right.start - steps, ref, alt)


def _spliced_copy(transcript: Transcript, edit: Edit) -> Edit:
    """A duplication from one exon to another loses its introns, as the original does."""
    first = edit.start - len(edit.alt)
    if edit.ref or not transcript.text.endswith(edit.alt, 0, edit.start):
        return edit
    introns = [
        (start, end) for start, end in transcript.introns if first < start < end < edit.start
    ]
    alt = edit.alt
    for start, end in reversed(introns):
        alt = alt[: start - first] + alt[end - first :]
    return edit._replace(alt=alt)


def copies_splice_site(transcript: Transcript, edit: Edit) -> bool:
    left, right = normalised(transcript.text, edit), three_prime(transcript, edit)
    sites = (site for start, end in transcript.introns for site in (start, end - SITE))
    return not left.ref and any(left.start <= site <= right.start - SITE for site in sites)
