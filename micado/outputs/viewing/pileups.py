"""Draws a call's reads as a small picture in text, for the report."""

from __future__ import annotations

import itertools

from markupsafe import Markup

from micado.outputs.viewing.batches import PlacedSegment
from micado.outputs.viewing.examples import Pileup

_LONGEST_ALLELE = 13  # bases of an allele that are shown; a longer one loses its middle
_SAME = "·"  # the read has the reference's base
_DELETED = "\N{EN DASH}"
_NOT_COVERED = " "
_OMITTED = "…"  # the middle of a long allele
_Cell = tuple[str, str]  # a letter, and its CSS class


def _shortened(cells: list[_Cell]) -> list[_Cell]:
    half = _LONGEST_ALLELE // 2
    return (
        cells if len(cells) <= _LONGEST_ALLELE else [*cells[:half], (_OMITTED, ""), *cells[-half:]]
    )


def _by_position(pileup: Pileup, placed: PlacedSegment) -> tuple[list[_Cell], str]:
    """Return a read's cell for each base of the reference, and what it inserts at the allele."""
    reference, edit, bases = pileup.reference, pileup.edit, placed.read.bases
    cells, inserted, after_insertion = [(_NOT_COVERED, "")] * len(reference), "", -1
    for kind, size, start, read_offset in placed.alignment.walk():
        if kind in "IS" and start == edit.start and edit.growth > 0:
            # A read that begins or ends within the insertion has only a part of it.
            inserted, length = bases[read_offset : read_offset + size], len(edit.alt)
            if kind == "S":
                is_read_end = read_offset > 0
                inserted = (
                    inserted[:length].ljust(length)
                    if is_read_end
                    else inserted[-length:].rjust(length)
                )
        elif kind == "I":
            after_insertion = start
        elif kind != "S":
            for position in range(max(start, 0), min(start + size, len(reference))):
                base = bases[read_offset + position - start] if kind == "M" else _DELETED
                letter = _SAME if base == reference[position] else base
                cells[position] = letter, "after-insertion" * (position == after_insertion)
    return cells, inserted


def _spans(cells: list[_Cell]) -> Markup:
    """Join cells into HTML, with one span for each run of cells that have a class."""
    parts = []
    for css_class, run in itertools.groupby(cells, lambda cell: cell[1]):
        letters = "".join(letter for letter, _ in run)
        if css_class:
            parts.append(Markup('<span class="{}">{}</span>').format(css_class, letters))
        else:
            parts.append(Markup.escape(letters))
    return Markup().join(parts)


def _row(pileup: Pileup, label: str, cells: list[_Cell], inserted: str) -> Markup:
    """Draw one line of the picture, with the allele's place marked."""
    edit = pileup.edit
    site = cells[edit.start : edit.end]
    if edit.growth > 0:
        site = [(letter, "") for letter in inserted[: len(edit.alt)].ljust(len(edit.alt))]
    before, after = _spans(cells[: edit.start]), _spans(cells[edit.end :])
    within = _spans(_shortened(site))
    return Markup("{:<11}{}<mark>{}</mark>{}").format(label, before, within, after)


def pileup_html(pileup: Pileup) -> Markup:
    """Draw a pile-up as HTML: the reference, then the reads for and against the allele.

    A dot is the reference's base, and a dash a deleted one. An arrow gives a read's strand.
    """
    rows = [_row(pileup, "reference", [(base, "") for base in pileup.reference], "")]
    for label, reads in ("for", pileup.supporting), ("against", pileup.others):
        for placed in reads:
            arrow = "←" if placed.reverse else "→"
            rows.append(_row(pileup, f"{label:<8}{arrow}", *_by_position(pileup, placed)))
    return Markup('<pre class="pileup">{}</pre>').format(Markup("\n").join(rows))
