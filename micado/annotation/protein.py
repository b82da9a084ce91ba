"""What an edit of a coding sequence does to the protein, and its HGVS p. name."""

from __future__ import annotations

import re
from os.path import commonprefix
from typing import NamedTuple

from Bio.Data.IUPACData import protein_letters_1to3

from micado.annotation.coding_frame import CodingFrame
from micado.annotation.genetic_codes import UNKNOWN
from micado.model.edit import Edit, apply_edits, left_aligned, trimmed

_THREE_LETTER = {**protein_letters_1to3, "*": "Ter", UNKNOWN: "Xaa", "U": "Sec", "O": "Pyl"}
_ONE_LETTER = {three.upper(): one for one, three in _THREE_LETTER.items()} | {"STOP": "*"}
_KEYWORDS = "delins|del|dup|ins|fs|ext"
_TOKEN = re.compile(rf"{_KEYWORDS}|{'|'.join(_ONE_LETTER)}|\d+|[A-Z*=_?]", re.IGNORECASE)
_SHORT_NAME = re.compile(
    rf"[A-Z*]?\d+(_[A-Z*]\d+)?([A-Z*=?]+|[A-Z]?fs|({_KEYWORDS})[A-Z*]*|[A-Z]ext.*)"
)


class ProteinChange(NamedTuple):
    """An edit's effect on a protein: its Sequence Ontology terms, and its p. name."""

    terms: tuple[str, ...]
    name: str
    residue: int | None  # the number of the first residue that it names, from 1


START_LOST = ProteinChange(("start_lost",), "p.(Met1?)", 1)
_UNSURE = "coding_sequence_variant"  # the term for a change of which nothing more can be said
_TERMS_NEEDING_RESIDUES = "missense_variant", "synonymous_variant"


def _in_three_letters(residues: str) -> str:
    return "".join(_THREE_LETTER[residue] for residue in residues)


def _residue_range(protein: str, start: int, end: int) -> str:
    """Names the residues from `start` up to `end`, as Lys2 or Lys2_Gly3."""
    return "_".join(
        f"{_THREE_LETTER[protein[index]]}{index + 1}" for index in dict.fromkeys((start, end - 1))
    )


def _common_prefix_length(one: str, other: str) -> int:
    return len(commonprefix([one, other]))  # noqa: RUF071


def protein_change(reading: CodingFrame, edit: Edit, text: str) -> ProteinChange:
    """Translates an edit of `text`, the locus. It must touch the coding sequence, and no intron."""
    if edit.growth and edit.start < reading.first:
        inside = _from_start_on(reading, edit, text)
        if not inside:
            return START_LOST if reading.has_start else _unnamed(_frame_terms(edit), 0)
        edit = inside
    coding_edit = reading.edit_of_bases(edit)
    if coding_edit is None:  # at a ribosomal slippage, or over the transcript's end
        lost = ("stop_lost",) if reading.has_stop and edit.end >= reading.end else ()
        return _unnamed((*_frame_terms(edit), *lost), None)
    codon = min(coding_edit.start // 3, len(reading.protein) - 1)
    if reading.is_broken or codon < 0:
        return ProteinChange(_frame_terms(edit) or (_UNSURE,), "", None)
    bases = apply_edits(reading.bases, [coding_edit])
    if reading.has_start and bases[:3] != reading.bases[:3]:
        if coding_edit.growth or bases[:3] not in reading.code.strong_starts:
            return START_LOST
        if coding_edit.end <= 3:
            name = "p.(Met1=)" if bases.startswith("ATG") else START_LOST.name
            return ProteinChange(("start_retained_variant",), name, 1)
    change = _change_between(reading, coding_edit, _translated(reading, coding_edit, bases))
    if _THREE_LETTER[UNKNOWN] in change.name:
        return _unnamed(
            tuple(term for term in change.terms if term not in _TERMS_NEEDING_RESIDUES), codon
        )
    return change


def _frame_terms(edit: Edit) -> tuple[str, ...]:
    """The term for what an indel does to the frame. A substitution has none."""
    if edit.growth % 3:
        return ("frameshift_variant",)
    return ("inframe_insertion" if edit.growth > 0 else "inframe_deletion",) if edit.growth else ()


def _unnamed(terms: tuple[str, ...], codon: int | None) -> ProteinChange:
    """A change whose effect on the protein cannot be named: p.?"""
    return ProteinChange(terms or (_UNSURE,), "p.?", None if codon is None else codon + 1)


def _from_start_on(reading: CodingFrame, edit: Edit, text: str) -> Edit | None:
    """The coding part of a delins that spans the start codon, or None if that codon is lost."""
    if not reading.has_start:
        return None
    before, following = reading.first - edit.start, text[edit.end : edit.end + 3]
    # The codon may have kept its distance from either end of the edit.
    for kept in (before + edit.growth, before):
        if 0 <= kept < len(edit.alt) and (edit.alt + following).startswith(reading.bases[:3], kept):
            return trimmed(Edit(reading.first, edit.ref[before:], edit.alt[kept:]))
    return None


def _translated(reading: CodingFrame, edit: Edit, bases: str) -> str:
    """Translates the edited `bases` to their end, past any stop.

    A recoded codon, such as selenocysteine's, keeps its residue while it is whole and in frame.
    """
    first = min(edit.start // 3, len(reading.protein))
    residues = [*reading.protein[:first], *reading.code.translate(bases[3 * first :])]
    for number, residue in reading.recoded.items():
        offset = 3 * number
        codon = reading.bases[offset : offset + 3]
        # The codon may have been moved by the edit, or have stayed where it was.
        places = [offset + edit.growth] if number else []
        if offset < edit.end or not edit.growth:
            places.append(offset)
        for place in places:
            if place >= 0 and place % 3 == 0 and bases[place : place + 3] == codon:
                residues[place // 3] = residue
    if reading.has_start and residues:
        residues[0] = "M"
    return "".join(residues)


def _change_between(reading: CodingFrame, edit: Edit, translated: str) -> ProteinChange:
    """Names what differs between the protein and the `translated` bases of the edited gene.

    `edit` is in the coordinates of the frame's bases.
    """
    old, terms = reading.protein, _frame_terms(edit)
    codon, is_frameshift = min(edit.start // 3, len(old) - 1), edit.growth % 3 != 0
    in_frame = translated[: max(len(old) + edit.growth // 3, 0)]
    if not reading.has_stop and not is_frameshift:
        if edit.growth and edit.end > reading.length:  # where it now ends cannot be told
            return _unnamed(terms, codon)
        translated = in_frame
    new = "".join(translated.partition("*")[:2])
    unchanged = _common_prefix_length(old, new)
    if unchanged == len(old) and (reading.has_stop or not edit.growth):
        last = min(max(edit.end - 1, edit.start) // 3, len(old) - 1)
        term = "stop_retained_variant" if old[last] == "*" or edit.growth else "synonymous_variant"
        return _named((term,), f"{_residue_range(old, codon, last + 1)}=", codon)
    touches_stop = reading.has_stop and left_aligned(reading.bases, edit).end > 3 * (len(old) - 1)
    if is_frameshift or (touches_stop and not in_frame[unchanged:].endswith("*")):
        known_residues = (reading.sure_until(edit.start) + edit.growth) // 3
        return _out_of_frame(old, new[:known_residues], terms, touches_stop, codon)
    return _in_frame(old, in_frame, terms, codon)


def _out_of_frame(
    old: str, new: str, terms: tuple[str, ...], touches_stop: bool, codon: int
) -> ProteinChange:
    """Names a change after which translation does not come back to the gene's own stop codon."""
    unchanged = _common_prefix_length(old, new)
    lost = ("stop_lost",) if touches_stop or old[unchanged : unchanged + 1] == "*" else ()
    if unchanged >= min(len(old), len(new)):
        return _unnamed((*terms, *lost), codon)
    first_change = _residue_range(old, unchanged, unchanged + 1) + _THREE_LETTER[new[unchanged]]
    if new[unchanged] == "*":
        return _named((*terms, "stop_gained"), first_change, unchanged)
    if old[unchanged] == "*":
        added = len(new) - 1 - unchanged if new.endswith("*") else "?"
        return _named((*terms, *lost), f"{first_change}extTer{added}", unchanged)
    # HGVS writes a deletion that takes the stop codon as a frameshift, whatever its length.
    length = len(new) - unchanged if new.endswith("*") else "?"
    return _named((*terms, *lost), f"{first_change}fsTer{length}", unchanged)


def _in_frame(old: str, new: str, terms: tuple[str, ...], codon: int) -> ProteinChange:
    """Names a change that keeps the frame.

    `new` runs to where `old` ends, though it may have a stop before that.
    """
    prefix = _common_prefix_length(old, new)
    suffix = _common_prefix_length(old[prefix:][::-1], new[prefix:][::-1])
    end, added = len(old) - suffix, new[prefix : len(new) - suffix]
    if "*" in added:
        added, terms = added[: added.index("*") + 1], (*terms, "stop_gained")
    if added == "*" and prefix < len(old):
        return _named(terms, f"{_residue_range(old, prefix, prefix + 1)}Ter", prefix)
    if end > prefix:
        terms = terms or ("missense_variant",)
        if end - prefix == len(added) == 1:
            return _named(
                terms, _residue_range(old, prefix, end) + _in_three_letters(added), prefix
            )
        inserted = f"ins{_in_three_letters(added)}" if added else ""
        return _named(terms, f"{_residue_range(old, prefix, end)}del{inserted}", prefix)
    if old[:prefix].endswith(added):
        return _named(
            terms, f"{_residue_range(old, prefix - len(added), prefix)}dup", prefix - len(added)
        )
    if not 0 < prefix < len(old):
        return _unnamed(terms, codon)
    if old[prefix] == "*":  # HGVS puts an extension before an insertion
        terms = tuple(term for term in terms if term != "stop_gained")
        name = f"Ter{prefix + 1}{_THREE_LETTER[added[0]]}extTer{len(added.rstrip('*'))}"
        return _named(terms, name, prefix)
    return _named(
        terms,
        f"{_residue_range(old, prefix - 1, prefix + 1)}ins{_in_three_letters(added)}",
        prefix - 1,
    )


def _named(terms: tuple[str, ...], name: str, codon: int) -> ProteinChange:
    """A change with a name, which HGVS puts in brackets because it is predicted."""
    return ProteinChange(terms, f"p.({name})", codon + 1)


def short_name(name: str) -> str | None:
    """Reduces the many spellings of a protein change to one. Gives None for any other text.

    >>> [short_name(name) for name in ("p.(Arg175His)", "R213X", "p.Arg97ProfsTer23", "G244G")]
    ['R175H', 'R213*', 'R97fs', 'G244=']
    """
    body = re.sub(r"^p\.|[()\s]", "", name)
    tokens = _TOKEN.findall(body)
    if "".join(tokens) != body:
        return None
    # In one-letter code, inserted residues may happen to spell a three-letter name.
    one_letter = not tokens or (len(tokens[0]) == 1 and tokens[0].isalpha())

    def shortened(token: str) -> str:
        if re.fullmatch(_KEYWORDS, token, re.IGNORECASE):
            return token.lower()
        literal = one_letter and token.isupper() and token not in ("TER", "STOP")
        return token if literal else _ONE_LETTER.get(token.upper(), token.upper())

    short = "".join(map(shortened, tokens))
    short = re.sub(r"(?<=\d)X$", "*", short)  # R213X is R213*
    short = re.sub(r"[A-Z]?fs.*", "fs", short)  # R97Pfs*23 is R97fs
    short = re.sub(r"^([A-Z*])(\d+)\1$", r"\1\2=", short)  # G244G is G244=
    short = re.sub(r"(del|dup)[A-Z]+", r"\1", short)  # P191delP is P191del
    return short if _SHORT_NAME.fullmatch(short) else None
