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
_LONGEST_USUAL = 80  # bases; more are a primer with a whole adapter, or else the amplicon
_LONGEST_WITH_ADAPTER = 130  # bases; more are surely the amplicon
_BASES = re.compile(rf"[ACGTUI{''.join(IUPAC)}]+", re.IGNORECASE)
_SEEMS_DNA = re.compile(r"[ACGT]{10}", re.IGNORECASE)
# The 5' and 3' around a sequence, with any of the characters that people type for a prime.
_END_MARKS = re.compile(r"^5\s*['`\u00b4\u2032\u2019]?(?=[\sA-Za-z-])|3\s*['`\u00b4\u2032\u2019]?$")
_MODIFICATION = re.compile(r"\[([^]]*)\]|\(([^)]*)\)|\{([^}]*)\}|<([^>]*)>|/([^/]*)/")
# A modified base, as in /ideoxyI/, [+A], /iMe-dC/ or [Biotin-dT].
_MODIFIED_BASE = re.compile(r"(?:[+*mr]?|.*(?:deoxy|d))([ACGTUI])")
_DYES_SPELT_LIKE_BASES = "VIC", "TAMRA", "MGB"
# The word itself, or a quencher, which only a probe has.
_PROBE = re.compile(r"probe|BHQ|IABk|IAbRQ|TAMRA|MGB|NFQ|QSY|Dabcyl|Eclipse", re.IGNORECASE)
_UNPRINTABLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f]")  # with a terminal's colour codes
_NAME_HEADING = re.compile(r"(?<![a-z])(name|id|amplicon)(?![a-z])", re.IGNORECASE)
_AMBIGUITY_CODES = {frozenset(bases): code for code, bases in IUPAC.items()}

Rows = Iterable[tuple[str, list[str]]]  # each with its place in the file


@dataclass(eq=False)
class Oligo:
    """One primer as it is listed. It may bind at several sites, or at none."""

    place: str  # its line or row in the file
    name: PrimerName
    sequence: str | None = None  # a BED file has none; empty if it cannot be read
    is_probe: bool = False
    is_plain: bool = True  # in bare letters, and one of the first two of its row
    sites: list[Primer] = field(default_factory=list)

    @property
    def is_unreadable(self) -> bool:
        """Whether its cell looks like a sequence, but gives too few bases to place it."""
        return self.sequence is not None and len(self.sequence) < MIN_BINDING

    def __str__(self) -> str:
        return f"{self.name.text or self.sequence or ''} ({self.place})".strip()


def rows_of(text: str) -> Iterator[tuple[str, list[str]]]:
    """Splits a text into rows of cells. A FASTA title becomes the last cell of its sequence.

    Each line is split by itself, so that an unclosed quote swallows nothing.
    """
    title = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(">"):
            title = line[1:].strip()
        elif title and not line.startswith("#"):
            yield f"line {number}", [*_cells(line), title]
        else:
            yield f"line {number}", _cells(line)


def rows_in(sheet: Worksheet) -> Iterator[tuple[str, list[str]]]:
    """Yields a worksheet's rows of cells, each with its place."""
    for number, row in sheet.rows:
        cells = [" ".join(cell.split()) for cell in row]
        # Lines that were pasted as text stand whole in the first column.
        yield f"worksheet {sheet.title!r}, row {number}", cells if cells[1:] else _cells(cells[0])


def _cells(line: str) -> list[str]:
    """Splits a line at its delimiters, or else at the spaces that are not within a sequence."""
    for delimiters in (r"[\t,;]", r"\|"):
        if re.search(delimiters, line):
            return re.split(delimiters, line.rstrip())
    words = line.split()
    if any(len(_unlabelled(word)) >= MIN_BINDING for word in words):
        return words
    # The bases are in groups, with or without a name before them.
    return [line] if _unlabelled("".join(words[:1])) else line.split(maxsplit=1)


def oligos_in(rows: Rows) -> Iterator[Oligo]:
    """Finds the primers in a table. Any cell that reads as a primer is one, in any column."""
    headings: list[str] = []
    for place, row in rows:
        cells = [_UNPRINTABLE.sub("", cell).strip("\"' \xa0") for cell in row]
        columns = _primer_columns(cells)
        if not columns:
            if sum(map(bool, cells)) > 1:
                headings = cells
        elif not cells[0].startswith("#"):
            yield from _oligos_in_row(place, cells, columns, headings)


def _oligos_in_row(
    place: str, cells: Sequence[str], columns: Sequence[int], headings: Sequence[str]
) -> Iterator[Oligo]:
    """Makes oligos of the sequences in these `columns` of one row."""
    row_name = _row_name(cells, columns[0], headings)
    plain_columns = [column for column in columns if _bare_bases(cells[column])][:2]
    primers = 0
    for column in columns:
        cell, heading = cells[column], _heading(headings, column)
        says_probe = any(_PROBE.search(text) for text in (cell, heading, *row_name.labels))
        # A third sequence is a probe, a tail or the amplicon, unless its heading names a side.
        is_primer = not says_probe and (primers < 2 or is_side(heading, anywhere=True))
        primers += is_primer
        if is_primer or column in plain_columns:
            sequence = _bare_bases(cell) or _unlabelled(cell)
            name = row_name
            if name.text and len(columns) > 1:  # so that a warning tells the two apart
                name = name._replace(text=f"{name.text} {heading or sequence}")
            is_plain = column in plain_columns
            yield Oligo(place, name, sequence, is_probe=not is_primer, is_plain=is_plain)


def _heading(headings: Sequence[str], column: int) -> str:
    return headings[column] if column < len(headings) else ""


def _row_name(cells: Sequence[str], first_primer: int, headings: Sequence[str]) -> PrimerName:
    """Names a row by the cells before its first sequence, which is in column `first_primer`.

    If only a later cell has a heading such as 'name', that cell is the name.
    """
    labels = {column: cell for column, cell in enumerate(cells) if cell and not _is_dna(cell)}
    named = [column for column in labels if _NAME_HEADING.search(_heading(headings, column))]
    if named and named[0] > first_primer:
        return name_of([labels[named[0]]], leading=1)
    return name_of(list(labels.values()), leading=sum(column < first_primer for column in labels))


def _primer_columns(cells: Sequence[str]) -> list[int]:
    """The columns of a row whose sequences have the length of a primer."""
    lengths = {index: len(_unlabelled(cell)) for index, cell in enumerate(cells) if _is_dna(cell)}
    usual = [column for column, length in lengths.items() if length <= _LONGEST_USUAL]
    if sum(lengths[column] >= MIN_BINDING for column in usual) >= 2:
        # A short sequence beside a pair is its barcode.
        return [column for column in usual if lengths[column] >= MIN_BINDING]
    return usual or [
        column for column, length in lengths.items() if length <= _LONGEST_WITH_ADAPTER
    ]


def _is_dna(cell: str) -> bool:
    """Whether a cell is meant as a sequence, even one that is too short or mistyped.

    A primer that cannot be read must still be named in a warning.
    """
    if _bare_bases(cell) or _SEEMS_DNA.search(cell):
        return True
    bases = _unlabelled(cell)
    return len(bases) >= MIN_BINDING and 2 * sum(map(bases.count, "ACGT")) > len(bases)


def _bare_bases(cell: str) -> str:
    """A primer's bases, if its cell has nothing else but suppliers' marks and spaces; else ""."""
    bare = re.sub(r"^5['\u2032\u2019]?|3['\u2032\u2019]?$|[-\s*]", "", cell)
    return (
        bare.upper()
        if _BASES.fullmatch(bare) and MIN_BINDING <= len(bare) <= _LONGEST_USUAL
        else ""
    )


def _unlabelled(cell: str) -> str:
    """A cell's bases without dyes and modifications, or "" if something else is among them.

    >>> [_unlabelled(cell) for cell in ("5'-6-FAM-ACGT-3'", "/5Phos/A*C[A/G]/ideoxyI/+T", "AC?GT")]
    ['ACGT', 'ACRIT', '']
    """
    text = _END_MARKS.sub("", _MODIFICATION.sub(_as_bases, cell).strip())
    pieces = re.split(r"[-\s\u2010-\u2015\u2212]+", re.sub(r"[*+\u200b]", "", text))
    is_bases = [
        bool(_BASES.fullmatch(piece)) and piece.upper() not in _DYES_SPELT_LIKE_BASES
        for piece in pieces
    ]
    if not any(is_bases):
        return ""
    first, last = is_bases.index(True), len(pieces) - is_bases[::-1].index(True)
    return "".join(pieces[first:last]).upper() if all(is_bases[first:last]) else ""


def _as_bases(modification: re.Match[str]) -> str:
    """The bases that a bracketed modification stands for. A dye or a linker stands for none."""
    text = modification[0][1:-1]
    if re.fullmatch(r"[ACGT](/[ACGT])+", text):
        return _AMBIGUITY_CODES.get(frozenset(text.split("/")), "N")
    if re.fullmatch(r"[ACGTacgt]+", text):  # a tail or a restriction site, set off by brackets
        return text
    base = _MODIFIED_BASE.fullmatch(text)
    return base[1] if base else ""
