"""Tables of primers' sequences, as labs and suppliers write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from micado.assay.primer_names import PrimerName, is_side, name_of
from micado.formats.workbooks import Worksheet
from micado.model.sequence import IUPAC
from micado.model.target import Primer

MIN_BINDING = 15  # bases at the 3' end that must match; the rest may be an adapter tail
_LONG = 80  # bases; more are a primer with a whole adapter, or else the amplicon
_LONGEST = 130
_BASES = re.compile(rf"[ACGTUI{''.join(IUPAC)}]+", re.IGNORECASE)
_SEEMS_DNA = re.compile(r"[ACGT]{10}", re.IGNORECASE)
_ENDS = re.compile(r"^5\s*['`\u00b4\u2032\u2019]?(?=[\sA-Za-z-])|3\s*['`\u00b4\u2032\u2019]?$")
_MODIFICATION = re.compile(r"\[([^]]*)\]|\(([^)]*)\)|\{([^}]*)\}|<([^>]*)>|/([^/]*)/")
# A modified base, as in /ideoxyI/, [+A], /iMe-dC/ or [Biotin-dT].
_MODIFIED_BASE = re.compile(r"(?:[+*mr]?|.*(?:deoxy|d))([ACGTUI])")
_SPELT_LIKE_BASES = "VIC", "TAMRA", "MGB"
_PROBE = re.compile(r"probe|BHQ|IABk|IAbRQ|TAMRA|MGB|NFQ|QSY|Dabcyl|Eclipse", re.IGNORECASE)
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]")  # with a terminal's colour codes
_NAME_HEADING = re.compile(r"(?<![a-z])(name|id|amplicon)(?![a-z])", re.IGNORECASE)
_CODES = {frozenset(bases): code for code, bases in IUPAC.items()}

Rows = Iterable[tuple[str, list[str]]]  # each with its place in the file


@dataclass(eq=False)
class Oligo:
    """One primer as it is listed. It may bind at several sites, or at none."""

    place: str
    name: PrimerName
    sequence: str | None = None  # a BED file has none; empty if it cannot be read
    is_probe: bool = False
    is_plain: bool = True  # in bare letters, and one of the first two of its row
    sites: list[Primer] = field(default_factory=list)

    @property
    def is_unreadable(self) -> bool:
        return self.sequence is not None and len(self.sequence) < MIN_BINDING

    def __str__(self) -> str:
        return f"{self.name.text or self.sequence or ''} ({self.place})".strip()


def rows_of(text: str) -> Iterator[tuple[str, list[str]]]:
    """Line by line, so that an unclosed quote swallows nothing. A FASTA title is a first cell."""
    title = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(">"):
            title = line[1:].strip()
        elif title and not line.startswith("#"):
            yield f"line {number}", [*_cells(line), title]
        else:
            yield f"line {number}", _cells(line)


def rows_in(sheet: Worksheet) -> Iterator[tuple[str, list[str]]]:
    for number, row in sheet.rows:
        cells = [" ".join(cell.split()) for cell in row]
        # Lines that were pasted as text stand whole in the first column.
        yield f"worksheet {sheet.title!r}, row {number}", cells if cells[1:] else _cells(cells[0])


def _cells(line: str) -> list[str]:
    for delimiters in (r"[\t,;]", r"\|"):
        if re.search(delimiters, line):
            return re.split(delimiters, line.rstrip())
    words = line.split()
    if any(len(_unlabelled(word)) >= MIN_BINDING for word in words):
        return words
    # The bases are in groups, with or without a name before them.
    return [line] if _unlabelled("".join(words[:1])) else line.split(maxsplit=1)


def oligos_in(rows: Rows) -> Iterator[Oligo]:
    """Any cell that reads as a primer is one, whatever its column."""
    headings: list[str] = []
    for place, row in rows:
        cells = [_UNPRINTABLE.sub("", cell).strip("\"' \xa0") for cell in row]
        columns = _primer_columns(cells)
        if not columns and sum(map(bool, cells)) > 1:
            headings = cells
        if not columns or cells[0].startswith("#"):
            continue
        labels = [(n, cell) for n, cell in enumerate(cells) if cell and not _is_dna(cell)]
        name = _name(labels, columns[0], headings)
        plain = [n for n in columns if _plain(cells[n])][:2]
        primers = 0
        for column in columns:
            cell, heading = cells[column], "".join(headings[column : column + 1])
            is_probe = any(_PROBE.search(text) for text in (cell, heading, *name.labels))
            # A further sequence is a probe, a tail or the amplicon, unless its heading says not.
            is_wanted = not is_probe and (primers < 2 or is_side(heading, anywhere=True))
            primers += is_wanted
            if is_wanted or column in plain:
                sequence = _plain(cell) or _unlabelled(cell)
                own = name
                if name.text and len(columns) > 1:  # so that a warning tells the two apart
                    own = name._replace(text=f"{name.text} {heading or sequence}")
                yield Oligo(place, own, sequence, not is_wanted, column in plain)


def _name(
    labels: Sequence[tuple[int, str]], first_primer: int, headings: Sequence[str]
) -> PrimerName:
    """From the cells before the first sequence, unless only a later one is headed as a name."""
    named = [(n, cell) for n, cell in labels if _NAME_HEADING.search("".join(headings[n : n + 1]))]
    if named and named[0][0] > first_primer:
        return name_of([named[0][1]], 1)
    return name_of([cell for _, cell in labels], sum(n < first_primer for n, _ in labels))


def _primer_columns(cells: Sequence[str]) -> list[int]:
    lengths = {n: len(_unlabelled(cell)) for n, cell in enumerate(cells) if _is_dna(cell)}
    usual = [column for column, length in lengths.items() if length <= _LONG]
    if sum(lengths[column] >= MIN_BINDING for column in usual) >= 2:
        # A short sequence beside a pair is its barcode.
        return [column for column in usual if lengths[column] >= MIN_BINDING]
    return usual or [column for column, length in lengths.items() if length <= _LONGEST]


def _is_dna(cell: str) -> bool:
    """Also if it is too short or mistyped: a primer that cannot be read must still be named."""
    if _plain(cell) or _SEEMS_DNA.search(cell):
        return True
    bases = _unlabelled(cell)
    return len(bases) >= MIN_BINDING and 2 * sum(map(bases.count, "ACGT")) > len(bases)


def _plain(cell: str) -> str:
    """The bases, if there is nothing else but the marks and the spaces that suppliers print."""
    bare = re.sub(r"^5['\u2032\u2019]?|3['\u2032\u2019]?$|[-\s*]", "", cell)
    return bare.upper() if _BASES.fullmatch(bare) and MIN_BINDING <= len(bare) <= _LONG else ""


def _unlabelled(cell: str) -> str:
    """The bases without dyes and modifications; nothing if something else is among them.

    >>> [_unlabelled(cell) for cell in ("5'-6-FAM-ACGT-3'", "/5Phos/A*C[A/G]/ideoxyI/+T", "AC?GT")]
    ['ACGT', 'ACRIT', '']
    """
    text = _ENDS.sub("", _MODIFICATION.sub(_as_bases, cell).strip())
    pieces = re.split(r"[-\s\u2010-\u2015\u2212]+", re.sub(r"[*+\u200b]", "", text))
    is_bases = [bool(_BASES.fullmatch(p)) and p.upper() not in _SPELT_LIKE_BASES for p in pieces]
    if not any(is_bases):
        return ""
    first, last = is_bases.index(True), len(pieces) - is_bases[::-1].index(True)
    return "".join(pieces[first:last]).upper() if all(is_bases[first:last]) else ""


def _as_bases(modification: re.Match[str]) -> str:
    text = modification[0][1:-1]
    if re.fullmatch(r"[ACGT](/[ACGT])+", text):
        return _CODES.get(frozenset(text.split("/")), "N")
    if re.fullmatch(r"[ACGTacgt]+", text):  # a tail or a restriction site, set off by brackets
        return text
    base = _MODIFIED_BASE.fullmatch(text)
    return base[1] if base else ""
