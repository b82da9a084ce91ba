"""What an edit of a coding sequence does to the protein, and its HGVS p. name."""

from __future__ import annotations

import re
from os.path import commonprefix
from typing import NamedTuple

from Bio.Data.IUPACData import protein_letters_1to3

from micado.annotation.codes import UNKNOWN
from micado.annotation.reading import CodingFrame
from micado.model.edit import Edit, apply_edits, left_aligned, trimmed

_THREE = {**protein_letters_1to3, "*": "Ter", UNKNOWN: "Xaa", "U": "Sec", "O": "Pyl"}
_ONE = {three.upper(): one for one, three in _THREE.items()} | {"STOP": "*"}
_WORDS = "delins|del|dup|ins|fs|ext"
_TOKEN = re.compile(rf"{_WORDS}|{'|'.join(_ONE)}|\d+|[A-Z*=_?]", re.IGNORECASE)
_SHORT_NAME = re.compile(
    rf"[A-Z*]?\d+(_[A-Z*]\d+)?([A-Z*=?]+|[A-Z]?fs|({_WORDS})[A-Z*]*|[A-Z]ext.*)"
)


class ProteinChange(NamedTuple):
    terms: tuple[str, ...]
    name: str
    residue: int | None  # 1-based


START_LOST = ProteinChange(("start_lost",), "p.(Met1?)", 1)
_UNSURE = "coding_sequence_variant"
_NEED_RESIDUES = "missense_variant", "synonymous_variant"


def _spelled(residues: str) -> str:
    return "".join(_THREE[residue] for residue in residues)


def _span(protein: str, start: int, end: int) -> str:
    return "_".join(f"{_THREE[protein[i]]}{i + 1}" for i in dict.fromkeys((start, end - 1)))


def protein_change(reading: CodingFrame, edit: Edit, text: str) -> ProteinChange:
    """`edit` is of `text`, the locus. It touches the coding sequence, and no intron."""
    if edit.growth and edit.start < reading.first:
        inside = _from_start_on(reading, edit, text)
        if not inside:
            return START_LOST if reading.has_start else _unnamed(_frame_terms(edit), 0)
        edit = inside
    own = reading.own_edit(edit)
    if own is None:  # at a slip, or over the transcript's end
        lost = ("stop_lost",) if reading.has_stop and edit.end >= reading.end else ()
        return _unnamed((*_frame_terms(edit), *lost), None)
    codon = min(own.start // 3, len(reading.protein) - 1)
    if reading.is_broken or codon < 0:
        return ProteinChange(_frame_terms(edit) or (_UNSURE,), "", None)
    bases = apply_edits(reading.bases, [own])
    if reading.has_start and bases[:3] != reading.bases[:3]:
        if own.growth or bases[:3] not in reading.code.strong_starts:
            return START_LOST
        if own.end <= 3:
            name = "p.(Met1=)" if bases.startswith("ATG") else START_LOST.name
            return ProteinChange(("start_retained_variant",), name, 1)
    change = _compared(reading, own, _translated(reading, own, bases))
    if _THREE[UNKNOWN] in change.name:
        return _unnamed(tuple(t for t in change.terms if t not in _NEED_RESIDUES), codon)
    return change


def _frame_terms(edit: Edit) -> tuple[str, ...]:
    if edit.growth % 3:
        return ("frameshift_variant",)
    return ("inframe_insertion" if edit.growth > 0 else "inframe_deletion",) if edit.growth else ()


def _unnamed(terms: tuple[str, ...], codon: int | None) -> ProteinChange:
    return ProteinChange(terms or (_UNSURE,), "p.?", None if codon is None else codon + 1)


def _from_start_on(reading: CodingFrame, edit: Edit, text: str) -> Edit | None:
    """The coding part of a delins that spans the start codon but keeps it, on one side or other."""
    before, following = reading.first - edit.start, text[edit.end : edit.end + 3]
    for kept in (before + edit.growth, before) if reading.has_start else ():
        if 0 <= kept < len(edit.alt) and (edit.alt + following).startswith(reading.bases[:3], kept):
            return trimmed(Edit(reading.first, edit.ref[before:], edit.alt[kept:]))
    return None


def _translated(reading: CodingFrame, edit: Edit, bases: str) -> str:
    """The edited bases to their end, past any stop. A recoded codon stays so while in frame."""
    first = min(edit.start // 3, len(reading.protein))
    residues = [*reading.protein[:first], *reading.code.translate(bases[3 * first :])]
    for number, residue in reading.recoded.items():
        offset = 3 * number
        places = [offset + edit.growth] if number else []
        places += [offset] if offset < edit.end or not edit.growth else []
        for place in places:
            if (
                place >= 0
                and not place % 3
                and bases[place : place + 3] == reading.bases[offset : offset + 3]
            ):
                residues[place // 3] = residue
    if reading.has_start and residues:
        residues[0] = "M"
    return "".join(residues)


def _compared(reading: CodingFrame, edit: Edit, read: str) -> ProteinChange:
    """Names what differs between the protein and `read`. `edit` is of the reading's bases."""
    old, terms = reading.protein, _frame_terms(edit)
    codon, is_shifted = min(edit.start // 3, len(old) - 1), edit.growth % 3 != 0
    in_frame = read[: max(len(old) + edit.growth // 3, 0)]
    if not reading.has_stop and not is_shifted:
        if edit.growth and edit.end > reading.length:  # where it now ends cannot be told
            return _unnamed(terms, codon)
        read = in_frame
    new = "".join(read.partition("*")[:2])
    same = len(commonprefix([old, new]))  # noqa: RUF071
    if same == len(old) and (reading.has_stop or not edit.growth):
        last = min(max(edit.end - 1, edit.start) // 3, len(old) - 1)
        term = "stop_retained_variant" if old[last] == "*" or edit.growth else "synonymous_variant"
        return _named((term,), f"{_span(old, codon, last + 1)}=", codon)
    on_stop = reading.has_stop and left_aligned(reading.bases, edit).end > 3 * (len(old) - 1)
    if is_shifted or (on_stop and not in_frame[same:].endswith("*")):
        sure = (reading.sure_until(edit.start) + edit.growth) // 3
        return _out_of_frame(old, new[:sure], terms, on_stop, codon)
    return _in_frame(old, in_frame, terms, codon)


def _out_of_frame(
    old: str, new: str, terms: tuple[str, ...], on_stop: bool, codon: int
) -> ProteinChange:
    """Translation does not come back to the gene's own stop codon."""
    same = len(commonprefix([old, new]))  # noqa: RUF071
    lost = ("stop_lost",) if on_stop or old[same : same + 1] == "*" else ()
    if same >= min(len(old), len(new)):
        return _unnamed((*terms, *lost), codon)
    first = _span(old, same, same + 1) + _THREE[new[same]]
    if new[same] == "*":
        return _named((*terms, "stop_gained"), first, same)
    if old[same] == "*":
        added = len(new) - 1 - same if new.endswith("*") else "?"
        return _named((*terms, *lost), f"{first}extTer{added}", same)
    # HGVS writes a deletion that takes the stop codon as a frameshift, whatever its length.
    length = len(new) - same if new.endswith("*") else "?"
    return _named((*terms, *lost), f"{first}fsTer{length}", same)


def _in_frame(old: str, new: str, terms: tuple[str, ...], codon: int) -> ProteinChange:
    """`new` runs to where `old` ends, though it may have a stop before that."""
    same = len(commonprefix([old, new]))  # noqa: RUF071
    shared = len(commonprefix([old[same:][::-1], new[same:][::-1]]))  # noqa: RUF071
    end, added = len(old) - shared, new[same : len(new) - shared]
    if "*" in added:
        added, terms = added[: added.index("*") + 1], (*terms, "stop_gained")
    if added == "*" and same < len(old):
        return _named(terms, f"{_span(old, same, same + 1)}Ter", same)
    if end > same:
        terms = terms or ("missense_variant",)
        if end - same == len(added) == 1:
            return _named(terms, _span(old, same, end) + _spelled(added), same)
        inserted = f"ins{_spelled(added)}" if added else ""
        return _named(terms, f"{_span(old, same, end)}del{inserted}", same)
    if old[:same].endswith(added):
        return _named(terms, f"{_span(old, same - len(added), same)}dup", same - len(added))
    if not 0 < same < len(old):
        return _unnamed(terms, codon)
    if old[same] == "*":  # HGVS puts an extension before an insertion
        terms = tuple(term for term in terms if term != "stop_gained")
        name = f"Ter{same + 1}{_THREE[added[0]]}extTer{len(added.rstrip('*'))}"
        return _named(terms, name, same)
    return _named(terms, f"{_span(old, same - 1, same + 1)}ins{_spelled(added)}", same - 1)


def _named(terms: tuple[str, ...], name: str, codon: int) -> ProteinChange:
    return ProteinChange(terms, f"p.({name})", codon + 1)


def short_name(name: str) -> str | None:
    """One spelling for the many of a protein change; None if it is not one.

    >>> [short_name(name) for name in ("p.(Arg175His)", "R213X", "p.Arg97ProfsTer23", "G244G")]
    ['R175H', 'R213*', 'R97fs', 'G244=']
    """
    body = re.sub(r"^p\.|[()\s]", "", name)
    tokens = _TOKEN.findall(body)
    if "".join(tokens) != body:
        return None
    # In one-letter code, inserted residues may happen to spell a three-letter name.
    one_letter = len(tokens[0]) == 1 and tokens[0].isalpha() if tokens else True

    def shortened(token: str) -> str:
        if re.fullmatch(_WORDS, token, re.IGNORECASE):
            return token.lower()
        literal = one_letter and token.isupper() and token not in ("TER", "STOP")
        return token if literal else _ONE.get(token.upper(), token.upper())

    short = "".join(map(shortened, tokens))
    short = re.sub(r"[A-Z]?fs.*", "fs", re.sub(r"(?<=\d)X$", "*", short))
    short = re.sub(r"(del|dup)[A-Z]+", r"\1", re.sub(r"^([A-Z*])(\d+)\1$", r"\1\2=", short))
    return short if _SHORT_NAME.fullmatch(short) else None
