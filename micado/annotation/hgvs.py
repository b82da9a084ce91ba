"""Writes and reads the HGVS names of edits on a transcript (c. and n.)."""

from __future__ import annotations

import re

from micado.annotation.transcripts import Transcript
from micado.model.edit import Edit, right_aligned, trimmed
from micado.model.sequence import reverse_complement

_POSITION = r"[-*]?\d+(?:[-+]\d+)?"
_NAME = re.compile(
    rf"[cn]\.(?P<first>{_POSITION})(?:_(?P<last>{_POSITION}))?"
    r"(?:(?P<old>[ACGT]+)>(?P<new>[ACGT]+)|(?P<dup>dup)(?P<copied>[ACGT]*)\d*|(?P<inv>inv)"
    r"|(?:(?P<del>del)(?P<deleted>[ACGT]*)\d*)?(?:ins(?P<inserted>[ACGT]+))?)",
    re.IGNORECASE,
)


def three_prime(transcript: Transcript, edit: Edit) -> Edit:
    """Shifts an indel as far towards the transcript's 3' end as it goes, as HGVS demands.

    On a spliced reference it stops at the exon's end, as it would on the genome.
    """
    edit = trimmed(edit)
    exon = transcript.exon_before(edit.end - 1 if edit.ref else edit.start)
    end, text = transcript.exons[exon][1], transcript.text
    if exon + 1 < len(transcript.exons) and transcript.exons[exon + 1][0] == end:
        shifted = right_aligned(text[:end], edit)
        # A copy that spans the junction can only be written there.
        if edit.ref or len(edit.alt) <= shifted.start - edit.start:
            return shifted
    return right_aligned(text, edit)


def position_name(transcript: Transcript, position: int) -> str:
    """A position of the locus as HGVS numbers it, such as 524, -8, *2 or 12+1."""
    exons, exon = transcript.exons, transcript.exon_before(position)
    if position >= exons[exon][1] and exon + 1 < len(exons):
        past_exon, to_next_exon = position - exons[exon][1] + 1, exons[exon + 1][0] - position
        if past_exon <= to_next_exon:
            return f"{position_name(transcript, position - past_exon)}+{past_exon}"
        return f"{position_name(transcript, position + to_next_exon)}-{to_next_exon}"
    spliced = transcript.spliced(position)
    if spliced >= transcript.coding_end:
        return f"*{spliced - transcript.coding_end + 1}"
    offset = spliced - transcript.coding_start
    return str(offset + 1 if offset >= 0 else offset)  # there is no position 0


def dna_name(transcript: Transcript, edit: Edit) -> str:
    """The c. name of an edit of the locus, or its n. name if the transcript does not code."""
    start, ref, alt = three_prime(transcript, edit)

    def span(first: int, size: int) -> str:
        ends = dict.fromkeys((first, first + size - 1))
        return "_".join(position_name(transcript, end) for end in ends)

    if len(ref) == len(alt) == 1:
        change = f"{span(start, 1)}{ref}>{alt}"
    elif len(ref) > 1 and alt == reverse_complement(ref):
        change = f"{span(start, len(ref))}inv"
    elif ref:
        change = f"{span(start, len(ref))}del" + (f"ins{alt}" if alt else "")
    elif transcript.text.endswith(alt, 0, start):
        change = f"{span(start - len(alt), len(alt))}dup"
    else:
        change = f"{span(start - 1, 2)}ins{alt}"
    return ("c." if transcript.is_coding else "n.") + change


def _position(transcript: Transcript, name: str) -> int:
    """The position in the locus that an HGVS number stands for: the inverse of `position_name`."""
    match = re.fullmatch(r"([-*]?)(\d+)([-+]\d+)?", name)
    assert match
    number = int(match[2])
    spliced = {
        "": transcript.coding_start + number - 1,
        "-": transcript.coding_start - number,
        "*": transcript.coding_end + number - 1,
    }[match[1]]
    return transcript.unspliced(spliced) + int(match[3] or 0)


def is_dna_name(name: str) -> bool:
    """Whether a text is a c. or n. name of a change that `dna_edit` can read."""
    match = _NAME.fullmatch(name)
    return bool(match and any(match[part] for part in ("old", "dup", "inv", "del", "inserted")))


def dna_edit(transcript: Transcript, name: str) -> Edit | None:
    """The edit that a c. name describes; None if the bases that it states are not there."""
    match = _NAME.fullmatch(name)
    assert match
    start = _position(transcript, match["first"])
    stated = (match["old"] or match["copied"] or match["deleted"] or "").upper()
    end = _position(transcript, match["last"]) + 1 if match["last"] else start + (len(stated) or 1)
    ref = transcript.text[start:end]
    if not 0 <= start < end <= len(transcript.text) or stated not in ("", ref):
        return None
    if match["dup"]:
        return Edit(start, "", ref)
    if match["inv"]:
        return Edit(start, ref, reverse_complement(ref))
    if match["old"] or match["del"]:
        return Edit(start, ref, (match["new"] or match["inserted"] or "").upper())
    return Edit(start + 1, "", match["inserted"].upper())
