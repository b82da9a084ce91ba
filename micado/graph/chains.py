"""Chains: the anchors of a read that tell one consistent story."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import Levenshtein
import numpy as np

from micado.graph.anchors import Anchors
from micado.model.arrays import Ints, run_starts

SMALL_SHIFT = 10  # bases; beyond it, a change of diagonal is a jump that must earn its place
MAX_JUMP = 5000  # the longest deletion or duplication; further apart, a read is in two pieces
_JUMP_COST = 8.0  # with half the jump's log2, more bases than match there by chance
_BREAK_COST = 24.0  # anchored bases that a piece on another target or strand must bring
_GAP_REWARD = 0.3  # per base between two anchors in line: most of those bases match too
_LOOK_BACK = 25  # anchors; a read never has so many chance matches in a row
_ALIAS_DIFFERENCES, _RIVALS = 2, 4  # bases that tell copies of a repeat apart; copies compared
_NEAR_RETURN = 30  # bases; a read that jumps away and comes back this near holds an insertion
_SHORT_COPY = 100  # bases; between two jumps back lies the middle copy of a triplication


class _Anchor(NamedTuple):
    at: int
    start: int
    length: int
    record: int
    row: int


def chain(
    anchors: Anchors, read: Ints, record: Ints, reads: bytes, reference: bytes
) -> tuple[Ints, Ints]:
    """The rows of the anchors to keep, and a chain number for each.

    `record` tells strands apart, and `reference` holds both.
    """
    at, start, length = anchors
    shift = np.diff(start - at)
    in_line = (record[1:] == record[:-1]) & (np.abs(shift) <= SMALL_SHIFT)
    in_line &= (np.diff(at) > 0) & (np.diff(at + length) > 0)
    opens = run_starts(read)
    firsts = np.flatnonzero(opens)
    ends = np.append(firsts[1:], len(at))
    odd = np.unique((np.cumsum(opens) - 1)[1:][~opens[1:] & ~in_line])
    keep = np.ones(len(at), bool)
    if len(odd):
        columns = at.tolist(), start.tolist(), length.tolist(), record.tolist()
        for first, end in zip(firsts[odd].tolist(), ends[odd].tolist(), strict=True):
            rows = list(map(_Anchor, *(c[first:end] for c in columns), range(first, end)))
            keep[first:end] = opens[first:end] = False
            for piece in _pieces(
                _oriented(_without_aliases(rows, reads, reference), len(reference))
            ):
                kept = [anchor.row for anchor in _without_detours(piece)]
                keep[kept] = opens[min(kept)] = True
    rows_kept = np.flatnonzero(keep)
    return rows_kept, np.cumsum(opens[rows_kept])


def _without_aliases(rows: list[_Anchor], reads: bytes, reference: bytes) -> list[_Anchor]:
    """Drop anchors on another copy of a repeat, where one changed base made the read like it.

    A read that fits two copies equally well keeps none.
    """

    def differences(diagonal: int, at: int, end: int, most: int) -> int:
        there = reference[max(at + diagonal, 0) : end + diagonal]
        return Levenshtein.distance(reads[at:end], there, score_cutoff=most)

    anchored: dict[int, int] = defaultdict(int)
    for anchor in rows:
        anchored[anchor.start - anchor.at] += anchor.length
    rivals: list[int] = []
    for diagonal in sorted(anchored, key=lambda diagonal: -anchored[diagonal]):
        if len(rivals) < _RIVALS and all(abs(diagonal - d) > SMALL_SHIFT for d in rivals):
            rivals.append(diagonal)
    first, last = rows[0].at, max(anchor.at + anchor.length for anchor in rows)
    fits = [differences(diagonal, first, last, SMALL_SHIFT) for diagonal in rivals]
    if min(fits) <= _ALIAS_DIFFERENCES and fits.count(min(fits)) > 1:
        return []
    main = rivals[fits.index(min(fits))]
    own = [diagonal for diagonal in anchored if abs(diagonal - main) <= SMALL_SHIFT]
    return [
        anchor
        for anchor in rows
        if anchor.start - anchor.at in own
        or all(
            differences(d, anchor.at, anchor.at + anchor.length, _ALIAS_DIFFERENCES)
            > _ALIAS_DIFFERENCES
            for d in own
        )
    ]


def _oriented(rows: list[_Anchor], size: int) -> list[_Anchor]:
    """As if the read were mostly on the forward strand, so that ties break alike on both."""
    if sum(a.length if 2 * a.start < size else -a.length for a in rows) < 0:
        rows = [
            _Anchor(-a.at - a.length, size - a.start - a.length, a.length, a.record, a.row)
            for a in rows
        ]
    return sorted(rows)


def _shift(first: _Anchor, second: _Anchor) -> int:
    return (second.start - second.at) - (first.start - first.at)


def _pieces(rows: list[_Anchor]) -> list[list[_Anchor]]:
    """The best-scoring walk through the anchors, split where it changes target or strand."""
    scores: list[float] = []
    links: list[tuple[int, bool]] = []
    for number, (at, start, length, record, _) in enumerate(rows):
        best, link = 0.0, (-1, False)
        for earlier in range(number - 1, max(number - _LOOK_BACK, 0) - 1, -1):
            at_0, start_0, length_0, record_0, _ = rows[earlier]
            if at_0 >= at or at_0 + length_0 >= at + length:
                continue
            gap, shift = at - at_0 - length_0, start - at - start_0 + at_0
            joined = record == record_0 and abs(shift) <= MAX_JUMP
            score = scores[earlier] + min(gap, 0)
            if not joined:
                score -= _BREAK_COST
            elif abs(shift) > SMALL_SHIFT:
                score -= _JUMP_COST + math.log2(abs(shift)) / 2
            else:
                score += _GAP_REWARD * max(min(gap, gap + shift), 0) - abs(shift) / 2
            if score > best:
                best, link = score, (earlier, joined)
        scores.append(best + length)
        links.append(link)
    pieces: list[list[_Anchor]] = []
    number, joined = scores.index(max(scores)) if scores else -1, False
    while number >= 0:
        if not joined:
            pieces.append([])
        pieces[-1].append(rows[number])
        number, joined = links[number]
    return [piece[::-1] for piece in pieces]


def _without_detours(piece: list[_Anchor]) -> list[_Anchor]:
    """Drop anchors that are really part of an insertion: bases copied from elsewhere."""
    jumps = [i for i in range(1, len(piece)) if abs(_shift(piece[i - 1], piece[i])) > SMALL_SHIFT]
    for away, back in itertools.pairwise(jumps):
        before, after = piece[away - 1], piece[back]
        returns = abs(after.start - before.start - before.length) <= _NEAR_RETURN
        out, home = _shift(before, piece[away]), _shift(piece[back - 1], after)
        middle_copy = out < 0 and home < 0 and after.at - piece[away].at <= _SHORT_COPY
        if middle_copy or (returns and (out < 0) != (home < 0)):
            return _without_detours(piece[:away] + piece[back:])
    return piece
