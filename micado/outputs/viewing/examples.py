"""Picks a few reads for and against each of some alleles, on each strand, for the report."""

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
PER_STRAND = 3  # reads for it, and as many against: few enough that pile-ups can be printed
_TRIED = 8  # of a batch's reads, for each of those groups; some will end within the flanks


class Pileup(NamedTuple):
    """The reads that are shown at an allele. Positions count from the start of `reference`."""

    reference: str
    edit: Edit
    supporting: list[PlacedSegment]  # the forward strand first
    others: list[PlacedSegment]


class _Candidate(NamedTuple):
    """A read that may be shown, with what it is chosen by."""

    covered: int  # bases of the allele and its flanks
    hash: int  # of its fragment's bases
    segment: PlacedSegment


class PileupCollector:
    """Collects the reads to show at some alleles, from one batch of a sample after another.

    Reads that cover the flanks come first. Beyond that, a hash of their bases chooses.
    """

    def __init__(self, reference: ReferenceGraph, edits: Mapping[int, Edit]) -> None:
        self._reference, self._edits = reference, edits
        # By the allele's key, whether the reads support it, and their strand.
        self._kept: dict[tuple[int, bool, int], list[_Candidate]] = defaultdict(list)

    def add(self, batch: AlignedBatch) -> None:
        """Keep those of a batch's reads that are better examples than the ones kept so far."""
        pieces = batch.assigned.pieces
        origins = find_origins(self._reference.index, batch.reads)
        hashes = origins.marks[pieces["read"] // batch.mates]
        for key, edit in self._edits.items():
            supporting, opposing = _for_and_against(batch, key, edit)
            for supports, chosen in (True, supporting), (False, opposing):
                for reverse in (0, 1):
                    rows = np.flatnonzero(chosen & (pieces["reverse"] == reverse))
                    rows = rows[np.argsort(hashes[rows], kind="stable")[:_TRIED]]
                    kept = self._kept[key, supports, reverse]
                    for row in rows.tolist():
                        segment = batch.place(row)
                        if segment and (covered := _covered_bases(segment, edit)) > 0:
                            kept.append(_Candidate(covered, int(hashes[row]), segment))
                    kept.sort(key=lambda candidate: (-candidate.covered, candidate.hash))
                    del kept[PER_STRAND:]

    def pileups(self) -> dict[int, Pileup]:
        """Return each allele's pile-up, by its key."""
        pileups = {}
        for key, edit in self._edits.items():
            first, last = self._reference.bounds(edit.start)
            start, end = max(edit.start - FLANK, first), min(edit.end + FLANK, last)
            pileups[key] = Pileup(
                reference=self._reference.text[start:end],
                edit=edit.moved(-start),
                supporting=self._segments(key, supports=True, origin=start),
                others=self._segments(key, supports=False, origin=start),
            )
        return pileups

    def _segments(self, key: int, supports: bool, origin: int) -> list[PlacedSegment]:
        """List the kept reads of both strands, with positions that count from `origin`."""
        kept = self._kept[key, supports, 0] + self._kept[key, supports, 1]
        return [_moved(candidate.segment, -origin) for candidate in kept]


def _for_and_against(batch: AlignedBatch, key: int, edit: Edit) -> tuple[Flags, Flags]:
    """Flag the pieces that count for an allele, and those that count against it.

    A piece is against it if it crosses one of the allele's breakpoints without having it.
    """
    pieces, fragment_alleles, covers = (
        batch.assigned.pieces,
        batch.assigned.fragment_alleles,
        batch.assigned.covers,
    )
    carrying = np.searchsorted(
        pieces["first_allele"], np.flatnonzero(batch.assigned.piece_alleles["key"] == key), "right"
    )
    has_allele = np.zeros(len(pieces), bool)
    has_allele[carrying - 1] = True

    def among(fragments: Ints) -> Flags:
        """Flag the pieces that belong to these fragments."""
        chosen = np.zeros(len(batch.assigned.fragments), bool)
        chosen[fragments] = True
        by_piece: Flags = chosen[pieces["fragment"]]
        return by_piece

    def cross(starts: Ints, ends: Ints) -> Flags:
        """Flag the intervals that cross either breakpoint, with a margin."""
        left = (starts <= edit.start - MARGIN) & (edit.start + MARGIN < ends)
        either: Flags = left | (starts < edit.end - MARGIN) & (edit.end + MARGIN <= ends)
        return either

    # A fragment's cover leaves out its primers.
    covering = among(covers["fragment"][cross(covers["start"], covers["end"])])
    lacks = (
        covering & cross(pieces["first"], pieces["last"]) & ~among(pieces["fragment"][has_allele])
    )
    return has_allele & among(fragment_alleles["fragment"][fragment_alleles["key"] == key]), lacks


def _covered_bases(placed: PlacedSegment, edit: Edit) -> int:
    """Count the bases of an allele and its flanks that a read covers."""
    alignment = placed.alignment
    return min(alignment.end, edit.end + FLANK) - max(alignment.start, edit.start - FLANK)


def _moved(placed: PlacedSegment, distance: int) -> PlacedSegment:
    alignment = placed.alignment
    return placed._replace(alignment=alignment._replace(start=alignment.start + distance))
