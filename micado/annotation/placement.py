"""Which spelling of an indel in a repeat decides its effect.

All spellings give the same molecule. If one leaves a splice site, the start codon or the stop
codon whole, then the molecule has it whole.
"""

from __future__ import annotations

from micado.annotation.coding_frame import CodingFrame
from micado.annotation.hgvs import three_prime
from micado.annotation.transcripts import Transcript
from micado.model.edit import Edit, normalised

# Sizes in bases, as the Sequence Ontology defines them.
SPLICE_SITE = 2  # a splice site, at each end of an intron
SPLICE_REGION_IN_EXON = 3  # how far a splice region reaches into the exon
SPLICE_REGION_IN_INTRON = 8  # how far it reaches into the intron


def touches(edit: Edit, start: int, end: int) -> bool:
    """Whether an edit overlaps an interval. An insertion does only if it lies inside it."""
    return edit.start < end and edit.end > start


def in_intron(transcript: Transcript, edit: Edit) -> bool:
    """Whether any part of an edit lies in an intron."""
    return any(touches(edit, *intron) for intron in transcript.introns)


def _near_intron_end(transcript: Transcript, edit: Edit, bases: int) -> bool:
    return any(
        touches(edit, start, start + bases) or touches(edit, end - bases, end)
        for start, end in transcript.introns
    )


def deciding_spelling(transcript: Transcript, edit: Edit) -> Edit:
    """The spelling of an edit by which its consequence is judged.

    That is the most 3' one, which spares the stop codon, unless the most 5' one spares more.
    """
    left, right = normalised(transcript.text, edit), three_prime(transcript, edit)
    if left.ref and left.alt:
        return left
    if _near_intron_end(transcript, left, SPLICE_SITE):
        return right
    if _near_intron_end(transcript, right, SPLICE_SITE):
        return left
    if in_intron(transcript, left) != in_intron(transcript, right):
        intronic, exonic = (left, right) if in_intron(transcript, left) else (right, left)
        return _across_splice_site(transcript, intronic, exonic)
    if not transcript.coding_frame or in_intron(transcript, right):
        return right
    if _lies_before_start(transcript.coding_frame, left, right):
        return left
    if transcript.feature.is_peptide:
        return _between_codons(transcript.coding_frame, left, right)
    return _spliced_copy(transcript, right)


def _across_splice_site(transcript: Transcript, intronic: Edit, exonic: Edit) -> Edit:
    """Chooses between two spellings of an indel on either side of a splice site.

    With a second whole splice site, either may be used. In-frame copies of part of an exon are
    taken to be translated, as those of FLT3 are.
    """
    is_at_exon_border = any(exonic.start in (start, end) for start, end in transcript.introns)
    is_in_frame_copy = exonic.growth > 0 and exonic.growth % 3 == 0 and not is_at_exon_border
    is_deep = not _near_intron_end(transcript, intronic, SPLICE_REGION_IN_INTRON + 1)
    return intronic if is_deep and not is_in_frame_copy else exonic


def _lies_before_start(reading: CodingFrame, left: Edit, right: Edit) -> bool:
    """Whether an indel that could be spelt in the start codon is better put in the 5' UTR.

    A copy of the whole start codon is not: the ribosome meets the first, and reads the rest.
    """
    copies_start = not right.ref and right.start > reading.position(2)
    return reading.has_start and left.end <= reading.first < right.end and not copies_start


def _between_codons(reading: CodingFrame, left: Edit, right: Edit) -> Edit:
    """Shifts an in-frame indel at a peptide's border back to between two codons.

    Whole codons belong to one peptide, though they could slide a base or two into the next.
    """
    border = min(reading.first, reading.end, key=lambda end: abs(right.start - end))
    steps = (right.start - border) % 3
    if right.growth % 3 or not 0 < steps <= right.start - left.start:
        return right
    ref, alt = (bases[-steps:] + bases[:-steps] for bases in (right.ref, right.alt))
    return Edit(right.start - steps, ref, alt)


def _spliced_copy(transcript: Transcript, edit: Edit) -> Edit:
    """Takes the introns out of a duplication that spans them, as splicing would."""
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
    """Whether an insertion duplicates a whole splice site, which may then rival the original."""
    left, right = normalised(transcript.text, edit), three_prime(transcript, edit)
    sites = (site for start, end in transcript.introns for site in (start, end - SPLICE_SITE))
    return not left.ref and any(left.start <= site <= right.start - SPLICE_SITE for site in sites)
