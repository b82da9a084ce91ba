"""The sequence context of an edit, which decides how often a sequencer makes it by mistake.

A context is a small integer. Evidence files store them, so their values are fixed.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from micado.graph import alleles
from micado.model.arrays import Flags, Ints, run_starts
from micado.model.edit import Edit, right_aligned
from micado.model.sequence import BASES

MAX_RUN = 10  # longer homopolymers share one context
_SLIPPERY_RUN = 7  # bases; only from this length does a run lose or gain three at once
RUN_GROWTH = 2.0  # the guess for the slips of a run one base longer, where few sites have it
# In one sample, an edit in such a share of the reads is a variant and not noise; likewise a slip.
VARIANT_SHARE, VARIANT_SLIP_SHARE = 0.12, 0.4
MAX_UNIT, MIN_COPIES, MAX_COPIES = 6, 3, 30  # what counts as a short tandem repeat
SHORT_EDIT = 12  # bases; a sequencer's or polymerase's slips are no longer
_LONGEST_STUTTER = 40  # bases; up to here, only a read that spans a repeat can tell its length
MARGIN = 2  # bases that a read must have on each side of a site to say anything about it
_SURE_FLANK = 8  # bases past a fork; no rival and no adapter begins with as many by chance

SUBSTITUTION = 0  # + 4 * old base + new base
# Each of these four blocks holds runs of 1 to MAX_RUN, of A or T and then of C or G.
RUN_DELETION, RUN_INSERTION, RUN_LONG_DELETION, RUN_LONG_INSERTION = 16, 36, 56, 76
STRAY_INSERTION, DELETION_2, DELETION_3, INSERTION_2, INSERTION_3, LONG = range(96, 102)
REPEAT = 102  # + copies
COUNT = REPEAT + MAX_COPIES + 1

_TRACT = re.compile(r"[ACGT]?(?:([ACGT])\1{9,}|([ACGT]{2})\2{5,}|([ACGT]{3,6}?)\3{3,})")
_SHORT_TRACT = re.compile(r"([ACGT])\1{3,}|([ACGT]{2,6}?)\2{2,}")
_CODES = np.full(256, 4, np.uint8)
_CODES[list(BASES.encode())] = range(4)


def context_of(text: str, edit: Edit) -> int:
    """The context of a left-aligned atomic edit."""
    _, ref, alt = edit
    if ref and alt:
        return SUBSTITUTION + 4 * max(BASES.find(ref), 0) + max(BASES.find(alt), 0)
    bases = ref or alt
    if len(bases) > _LONGEST_STUTTER:
        return LONG
    tract = right_aligned(text, edit).end - edit.start
    unit = (bases + bases).find(bases, 1)
    if len(bases) > SHORT_EDIT and (unit > MAX_UNIT or tract // unit < MIN_COPIES):
        return LONG
    if unit == 1 and tract and (len(bases) <= 2 or tract >= _SLIPPERY_RUN):
        blocks = (RUN_DELETION, RUN_LONG_DELETION) if ref else (RUN_INSERTION, RUN_LONG_INSERTION)
        return blocks[len(bases) > 1] + MAX_RUN * (bases[0] in "CG") + min(tract, MAX_RUN) - 1
    if len(bases) == 1:
        return STRAY_INSERTION
    if 1 < unit <= MAX_UNIT and tract // unit >= MIN_COPIES:
        return REPEAT + min(tract // unit, MAX_COPIES)
    return (DELETION_2 if ref else INSERTION_2) + (len(bases) > 2)


def are_slips(context: Ints) -> Flags:
    """One base more or less in a run: the commonest error of every platform."""
    slips: Flags = (context >= RUN_DELETION) & (context < RUN_LONG_DELETION)
    return slips


def repeat_beside(text: str, position: int, way: int) -> int:
    """How far a long run or short tandem repeat goes, if one begins at a position or the next."""
    first = max(position - 2 * _LONGEST_STUTTER + 1, 0) if way < 0 else position
    ahead = text[first : position + 1 if way < 0 else position + 2 * _LONGEST_STUTTER][::way]
    match = _TRACT.match(ahead)
    return match.end() if match else 0


def repeats_parted_by(text: str, edit: Edit) -> tuple[int, int]:
    """How far two repeats go on each side of a substitution that moves the border between them.

    >>> repeats_parted_by("|GCTTTTTTTAAAAAGC|", Edit(9, "T", "A"))
    (6, 5)
    >>> repeats_parted_by("|GCTTTTTTTAAAAAGC|", Edit(9, "T", "C"))
    (0, 0)
    """
    before = text[max(edit.start - _LONGEST_STUTTER, 0) : edit.start][::-1]
    after = text[edit.end : edit.end + _LONGEST_STUTTER]
    for left, right in (edit.ref, edit.alt), (edit.alt, edit.ref):
        if (one := _SHORT_TRACT.match(left + before)) and (
            other := _SHORT_TRACT.match(right + after)
        ):
            return one.end() - 1, other.end() - 1
    return 0, 0


def run_length(context: Ints) -> Ints:
    length: Ints = (context - RUN_DELETION) % MAX_RUN + 1
    return length


def describe(context: int) -> str:
    if context < RUN_DELETION:
        return f"{BASES[context // 4]}>{BASES[context % 4]} substitution"
    if context < STRAY_INSERTION:
        block, rest = divmod(context - RUN_DELETION, 2 * MAX_RUN)
        what = ("one-base deletion", "one-base insertion", "deletion", "insertion")[block]
        length, bases = rest % MAX_RUN + 1, "CG" if rest >= MAX_RUN else "AT"
        if length == 1:
            return f"{what} at a single {' or '.join(bases)}"
        return f"{what} in a run of {length}{' or more' * (length == MAX_RUN)} {'/'.join(bases)}"
    if context >= REPEAT:
        return f"change of length in a repeat of {context - REPEAT} copies"
    return (
        "one-base insertion outside a run",
        "two-base deletion",
        "short deletion",
        "two-base insertion",
        "short insertion",
        "long insertion or deletion",
    )[context - STRAY_INSERTION]


class Sites(NamedTuple):
    """For each of some alleles: its context, its whole repeat with a margin, and its size."""

    context: Ints
    low: Ints
    high: Ints
    growth: Ints  # bases gained, or lost

    def select(self, rows: Ints | Flags | slice) -> Sites:
        return Sites(*(column[rows] for column in self))

    @property
    def deleted(self) -> Ints:
        """Of a deletion; a substitution has 0."""
        deleted: Ints = np.maximum(-self.growth, 0)
        return deleted

    @property
    def width(self) -> Ints:
        """Bases from an edit's start to its fork, where a read going right first shows it."""
        width: Ints = self.high - self.low - 2 * MARGIN - self.deleted
        return width

    @property
    def beyond_fork(self) -> Ints:
        """Bases that a read needs there. A longer edit has more rivals that begin like it."""
        doublings = np.log2(np.maximum(np.abs(self.growth), 1)).astype(np.int64)
        needed: Ints = np.minimum(MARGIN + doublings, _SURE_FLANK)
        return needed

    @property
    def copied(self) -> Ints:
        """The bases that a long insertion duplicates."""
        copied = np.minimum(self.growth, self.width)
        return np.where(copied > SHORT_EDIT, copied, 0)


class SiteReader:
    """Gives the sites of alleles in bulk."""

    _MAX_REMEMBERED = 200_000

    def __init__(self, text: str) -> None:
        self._text = text
        self._known: dict[int, tuple[int, int, int]] = {}
        self.codes: Ints = _CODES[np.frombuffer(text.encode(), np.uint8)]
        firsts = np.flatnonzero(run_starts(self.codes)).astype(np.int32)
        ends = np.append(firsts[1:], np.int32(len(text)))
        self.run_starts, self.run_ends = (np.repeat(side, ends - firsts) for side in (firsts, ends))

    def sites(self, keys: Ints, long_insertions: Mapping[int, str]) -> Sites:
        start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)
        base = self.codes[start].astype(np.int64) & 3
        run_end = self.run_ends[start]
        in_run = self._in_run(start, run_end - start)
        substituted = kind == alleles.SUBSTITUTION
        deleted = (kind == alleles.DELETION) & (detail == 1)
        inserted = (kind == alleles.INSERTION) & (detail < 8)
        doubled = inserted & (detail - 4 == self.codes[start])
        context = np.where(substituted, SUBSTITUTION + 4 * base + (detail & 3), STRAY_INSERTION)
        context = np.where(deleted, RUN_DELETION + in_run, context)
        context = np.where(doubled, RUN_INSERTION + in_run, context)
        end = np.where(deleted | doubled, run_end, start + substituted)
        growth = inserted.astype(np.int64) - deleted
        others = np.flatnonzero(~(substituted | deleted | inserted))
        if len(others):
            described = [self._site(key, long_insertions) for key in keys[others].tolist()]
            context[others], end[others], growth[others] = np.array(described).T
        return Sites(context, start - MARGIN, end + MARGIN, growth)

    def _in_run(self, positions: Ints, lengths: Ints | None = None) -> Ints:
        """Which context of a block stands for the run at each position."""
        if lengths is None:
            lengths = self.run_ends[positions] - self.run_starts[positions]
        base = self.codes[positions] & 3
        in_run: Ints = MAX_RUN * ((base == 1) | (base == 2)) + np.minimum(lengths, MAX_RUN) - 1
        return in_run

    def two_slips(self, keys: Ints) -> Iterator[tuple[Flags, Ints, Ints]]:
        """Each way for slips in two neighbouring runs to show alleles: which; the contexts."""
        start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)

        def slips(rows: Flags, *both: tuple[int, Ints]) -> tuple[Flags, Ints, Ints]:
            one, other = (np.clip(at[rows], 0, len(self.codes) - 1) for _, at in both)
            return rows, both[0][0] + self._in_run(one), both[1][0] + self._in_run(other)

        here, before, after = (self.codes.take(start + n, mode="clip") for n in (0, -1, 1))
        two_lost = (kind == alleles.DELETION) & (detail == 2) & (here != after)
        yield slips(two_lost, (RUN_DELETION, start), (RUN_DELETION, start + 1))
        two_gained = (kind == alleles.INSERTION) & (detail == 16 + 4 * before + here)
        yield slips(
            two_gained & (here != before), (RUN_INSERTION, start - 1), (RUN_INSERTION, start)
        )
        # One run loses a base and one gains; a whole run between them moves over.
        for side, beside in ((-1, before), (1, after)):
            rows = (kind == alleles.SUBSTITUTION) & (detail == beside) & (beside < 4)
            gained = np.clip(start + side, 0, len(self.codes) - 1)
            ahead = self.run_ends[gained] if side > 0 else self.run_starts[gained] - 1
            behind = self.run_starts[start] - 1 if side > 0 else self.run_ends[start]
            for lost, longer in ((start, gained), (behind, gained), (start, ahead)):
                yield slips(rows, (RUN_DELETION, lost), (RUN_INSERTION, longer))

    def _site(self, key: int, long_insertions: Mapping[int, str]) -> tuple[int, int, int]:
        if key not in self._known:
            if len(self._known) >= self._MAX_REMEMBERED:
                self._known.clear()
            edit = alleles.edit_of(key, self._text, long_insertions)
            end = right_aligned(self._text, edit).end
            self._known[key] = context_of(self._text, edit), end, edit.growth
        return self._known[key]
