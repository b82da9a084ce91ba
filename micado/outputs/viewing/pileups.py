"""A call's reads as a small picture in text, for the report."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from markupsafe import Markup

from micado.outputs.viewing.batches import PlacedSegment
from micado.outputs.viewing.examples import Pileup

_LONGEST = 13  # bases of an allele that are shown; a longer one loses its middle
_SAME, _DELETED, _GAP, _OMITTED = "·", "\N{EN DASH}", " ", "…"
_Cell = tuple[str, str]  # a letter, and its class


def _shortened(cells: list[_Cell]) -> list[_Cell]:
    half = _LONGEST // 2
    return cells if len(cells) <= _LONGEST else [*cells[:half], (_OMITTED, ""), *cells[-half:]]


def _by_position(pileup: Pileup, placed: PlacedSegment) -> tuple[list[_Cell], str]:
    """A cell for each base of the reference, and what the read inserts at the allele's place."""
    reference, edit, bases = pileup.reference, pileup.edit, placed.read.bases
    cells, inserted, after_insertion = [(_GAP, "")] * len(reference), "", -1
    for kind, size, start, at in placed.alignment.walk():
        if kind in "IS" and start == edit.start and edit.growth > 0:
            # A read that begins or ends within the insertion has only a part of it.
            inserted, whole = bases[at : at + size], len(edit.alt)
            if kind == "S":
                inserted = inserted[:whole].ljust(whole) if at else inserted[-whole:].rjust(whole)
        elif kind == "I":
            after_insertion = start
        elif kind != "S":
            for position in range(max(start, 0), min(start + size, len(reference))):
                base = bases[at + position - start] if kind == "M" else _DELETED
                letter = _SAME if base == reference[position] else base
                cells[position] = letter, "after-insertion" * (position == after_insertion)
    return cells, inserted


def _row(pileup: Pileup, label: str, cells: list[_Cell], inserted: str) -> Markup:
    edit = pileup.edit
    site = cells[edit.start : edit.end]
    if edit.growth > 0:
        site = [(letter, "") for letter in inserted[: len(edit.alt)].ljust(len(edit.alt))]

    def spans(cells: list[_Cell]) -> Iterator[Markup]:
        for kind, own in itertools.groupby(cells, lambda cell: cell[1]):
            letters = "".join(letter for letter, _ in own)
            yield (
                Markup('<span class="{}">{}</span>').format(kind, letters)
                if kind
                else Markup.escape(letters)
            )

    before, within, after = (
        Markup().join(spans(own))
        for own in (cells[: edit.start], _shortened(site), cells[edit.end :])
    )
    return Markup("{:<11}{}<mark>{}</mark>{}").format(label, before, within, after)


def pileup_html(pileup: Pileup) -> Markup:
    """A dot is the reference's base, and a dash a deleted one. An arrow gives a read's strand."""
    rows = [_row(pileup, "reference", [(base, "") for base in pileup.reference], "")]
    for label, reads in ("for", pileup.supporting), ("against", pileup.others):
        for placed in reads:
            arrow = "←" if placed.reverse else "→"
            rows.append(_row(pileup, f"{label:<8}{arrow}", *_by_position(pileup, placed)))
    return Markup('<pre class="pileup">{}</pre>').format(Markup("\n").join(rows))
