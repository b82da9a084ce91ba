"""A few reads for and against each of some alleles, on each strand."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Ints
from micado.model.edit import Edit
from micado.molecules.origins import find_origins
from micado.outputs.viewing.batches import AlignedBatch, PlacedSegment

FLANK = 20  # bases on each side of an allele: a pile-up fits beside its call
PER_STRAND = 3  # reads for it, and as many against
_TRIED = 8  # of a batch's reads, for each of those groups; some will end within the flanks


class Pileup(NamedTuple):
    """Positions count from the first base of `reference`."""

    reference: str
    edit: Edit
    supporting: list[PlacedSegment]  # the forward strand first
    others: list[PlacedSegment]


class Examples:
    """Reads that cover the flanks come first. Beyond that, a hash of their bases chooses."""

    def __init__(self, reference: ReferenceGraph, edits: Mapping[int, Edit]) -> None:
        self._reference, self._edits = reference, edits
        self._kept: dict[tuple[int, bool, int], list[tuple[int, int, PlacedSegment]]] = defaultdict(
            list
        )

    def add(self, batch: AlignedBatch) -> None:
        pieces = batch.assigned.pieces
        marks = find_origins(self._reference.index, batch.reads).marks[
            pieces["read"] // batch.mates
        ]
        for key, edit in self._edits.items():
            for supports, chosen in zip((True, False), _sides(batch, key, edit), strict=True):
                for reverse in (0, 1):
                    rows = np.flatnonzero(chosen & (pieces["reverse"] == reverse))
                    rows = rows[np.argsort(marks[rows], kind="stable")[:_TRIED]]
                    kept = self._kept[key, supports, reverse]
                    for row in rows.tolist():
                        if (placed := batch.place(row)) and (shown := _shown(placed, edit)) > 0:
                            kept.append((-shown, int(marks[row]), placed))
                    kept[:] = sorted(kept, key=lambda own: own[:2])[:PER_STRAND]

    def pileups(self) -> dict[int, Pileup]:
        found = {}
        for key, edit in self._edits.items():
            first, last = self._reference.bounds(edit.start)
            low, high = max(edit.start - FLANK, first), min(edit.end + FLANK, last)
            supporting, others = (
                [
                    _moved(placed, -low)
                    for reverse in (0, 1)
                    for *_, placed in self._kept[key, supports, reverse]
                ]
                for supports in (True, False)
            )
            text = self._reference.text[low:high]
            found[key] = Pileup(text, edit.moved(-low), supporting, others)
        return found


def _sides(batch: AlignedBatch, key: int, edit: Edit) -> tuple[Flags, Flags]:
    """The pieces that count for an allele, and those that cross one of its forks without it."""
    pieces, holdings, covers = batch.assigned.pieces, batch.assigned.holdings, batch.assigned.covers
    holders = np.searchsorted(
        pieces["first_held"], np.flatnonzero(batch.assigned.held["key"] == key), "right"
    )
    holds = np.zeros(len(pieces), bool)
    holds[holders - 1] = True

    def among(fragments: Ints) -> Flags:
        chosen = np.zeros(len(batch.assigned.fragments), bool)
        chosen[fragments] = True
        by_piece: Flags = chosen[pieces["fragment"]]
        return by_piece

    def cross(starts: Ints, ends: Ints) -> Flags:
        left = (starts <= edit.start - MARGIN) & (edit.start + MARGIN < ends)
        either: Flags = left | (starts < edit.end - MARGIN) & (edit.end + MARGIN <= ends)
        return either

    # A fragment's cover leaves out its primers.
    covering = among(covers["fragment"][cross(covers["start"], covers["end"])])
    lacks = covering & cross(pieces["first"], pieces["last"]) & ~among(pieces["fragment"][holds])
    return holds & among(holdings["fragment"][holdings["key"] == key]), lacks


def _shown(placed: PlacedSegment, edit: Edit) -> int:
    """How much of the allele and its flanks a read covers."""
    alignment = placed.alignment
    return min(alignment.end, edit.end + FLANK) - max(alignment.start, edit.start - FLANK)


def _moved(placed: PlacedSegment, distance: int) -> PlacedSegment:
    alignment = placed.alignment
    return placed._replace(alignment=alignment._replace(start=alignment.start + distance))
