"""What an edit of a coding sequence does to the protein, and its HGVS p. name."""

from __future__ import annotations

import re
from os.path import commonprefix
from typing import NamedTuple

from Bio.Data.IUPACData import protein_letters_1to3

from micado.annotation.transcripts import Transcript
from micado.model.edit import Edit, apply_edits

_THREE = {**protein_letters_1to3, "*": "Ter", "X": "Xaa", "U": "Sec"}
_ONE = {three.upper(): one for one, three in _THREE.items()} | {"STOP": "*"}
_WORDS = "delins|del|dup|ins|fs|ext"
_TOKEN = re.compile(rf"{_WORDS}|{'|'.join(_ONE)}|\d+|[A-Z*=_?]", re.IGNORECASE)
_SHORT_NAME = re.compile(
    rf"[A-Z*]?\d+(_[A-Z*]\d+)?([A-Z*=?]+|[A-Z]?fs|({_WORDS})[A-Z*]*|[A-Z]ext.*)"
)


class ProteinChange(NamedTuple):
    terms: tuple[str, ...]
    name: str
    residue: int  # 1-based


def _spelled(residues: str) -> str:
    return "".join(_THREE[residue] for residue in residues)


def _span(protein: str, start: int, end: int) -> str:
    return "_".join(f"{_THREE[protein[i]]}{i + 1}" for i in dict.fromkeys((start, end - 1)))


def protein_change(transcript: Transcript, edit: Edit) -> ProteinChange:
    """`edit` is of the spliced transcript, and touches its coding sequence."""
    first, old = transcript.coding_start, transcript.protein
    rna = apply_edits(transcript.rna, [edit])
    codon = min(max(edit.start - first, 0) // 3, len(old) - 1)
    has_start = not transcript.feature.is_peptide and not transcript.feature.phase
    start_changed = edit.start < first or not rna.startswith(transcript.rna[: first + 3])
    if has_start and start_changed and transcript.rna[first : first + 3] in transcript.start_codons:
        return ProteinChange(("start_lost",), "p.(Met1?)", 1)
    if edit.start < first:
        return ProteinChange(("coding_sequence_variant",), "p.?", 1)

    # Codons before the edit are as they were, even a selenocysteine's.
    read = old[:codon] + transcript.translate(rna[first + 3 * codon :])
    stop = read.find("*", codon)
    new = read[: stop + 1] if stop >= 0 else read
    same = len(commonprefix([old, new]))  # noqa: RUF071
    shifted = edit.growth % 3 != 0
    frame = "inframe_insertion" if edit.growth > 0 else "inframe_deletion"
    kind: tuple[str, ...] = ("frameshift_variant" if shifted else frame,) if edit.growth else ()

    def change(terms: tuple[str, ...], name: str, residue: int = same) -> ProteinChange:
        return ProteinChange(terms, f"p.({name})", residue + 1)

    if same == len(old) and (old[-1] == "*" or not edit.growth):
        last = min((max(edit.end, edit.start + 1) - 1 - first) // 3, len(old) - 1)
        at_stop = old[last] == "*" or bool(edit.growth)
        term = "stop_retained_variant" if at_stop else "synonymous_variant"
        return change((term,), f"{_span(old, codon, last + 1)}=", codon)
    if same >= len(new) or (same == len(old) and shifted):
        return ProteinChange(kind or ("coding_sequence_variant",), "p.?", codon + 1)
    here = _span(old, same, same + 1) if same < len(old) else ""
    # A deletion of the last residues brings the stop nearer, but it is the same stop.
    only_shorter = edit.growth < 0 and not shifted and len(new) == len(old) + edit.growth // 3
    if new[same] == "*" and here and not only_shorter:
        return change((*kind, "stop_gained"), f"{here}Ter")
    past_stop = edit.end > transcript.coding_end - 3 and old[-1] == "*"
    if old[same : same + 1] == "*" and (shifted or past_stop):
        return change((*kind, "stop_lost"), f"{here}{_THREE[new[same]]}extTer{_to(stop, same)}")
    if shifted:
        return change(kind, f"{here}{_THREE[new[same]]}fsTer{_to(stop, same - 1)}")

    whole = read[: len(old) + edit.growth // 3]
    if past_stop and not whole.endswith("*"):
        rest = _spelled(new[same:]) if stop >= 0 else "?"
        return change((*kind, "stop_lost"), f"{_span(old, same, len(old))}delins{rest}")
    shared = len(commonprefix([old[same:][::-1], whole[same:][::-1]]))  # noqa: RUF071
    end, added = len(old) - shared, whole[same : len(whole) - shared]
    if "*" in added:
        added, kind = added[: added.index("*") + 1], (*kind, "stop_gained")
    if end == same:
        if old[:same].endswith(added):
            return change(kind, f"{_span(old, same - len(added), same)}dup", same - len(added))
        if not 0 < same < len(old):
            return ProteinChange(kind, "p.?", codon + 1)
        return change(kind, f"{_span(old, same - 1, same + 1)}ins{_spelled(added)}", same - 1)
    if end - same == len(added) == 1:
        return change(kind or ("missense_variant",), here + _spelled(added))
    inserted = f"ins{_spelled(added)}" if added else ""
    return change(kind or ("missense_variant",), f"{_span(old, same, end)}del{inserted}")


def _to(stop: int, origin: int) -> str:
    return str(stop - origin) if stop >= 0 else "?"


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
