"""The sequence context of an edit, which decides how often a sequencer makes it by mistake.

A context is a small integer. Evidence files store them, so their values are fixed. A *run* is a
homopolymer, and *slippage* is an error that makes a run or a short repeat longer or shorter.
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

MAX_RUN = 10  # bases; longer runs are too few to tell apart, and share one context
_SLIPPERY_RUN = 7  # bases; only from this length does a run lose or gain three at once
RUN_GROWTH = 2.0  # the guess at how much more slippage a run has than one that is a base shorter
VARIANT_SHARE = 0.12  # of one sample's reads; a commoner edit is a variant, and not noise
VARIANT_SLIPPAGE_SHARE = 0.4  # the same for slippage, of which noisy reads have far more
_MAX_UNIT = 6  # bases in the unit of a short tandem repeat, as microsatellites are defined
_MIN_COPIES = 3  # of that unit; two copies are common by chance
_MAX_COPIES = 30  # longer repeats are too few to tell apart, and share one context
SHORT_EDIT = 12  # bases; outside a repeat, a sequencer's or polymerase's errors are no longer
_LONGEST_STUTTER = 40  # bases; up to here, only a read that spans a repeat can tell its length
MARGIN = 2  # bases that a read must have on each side of a site to say anything about it
_SURE_FLANK = 8  # bases past a breakpoint; no rival and no adapter begins with as many by chance
_REPEAT_BESIDE_REACH = 80  # bases of a repeat beside an indel that a read can be asked to span
_PARTED_REPEAT_REACH = 40  # the same for each of two repeats, which one read must span together
_MAX_CACHED_SITES = 200_000  # bounds the memory that a deep, noisy sample's rare indels take

# The contexts. Each of the four RUN_ blocks holds runs of 1 to MAX_RUN bases, first those of A or
# T and then those of C or G.
SUBSTITUTION = 0  # + 4 * old base + new base
RUN_DELETION = 16  # of one base
RUN_INSERTION = 36  # of one base
RUN_LONG_DELETION = 56  # of several bases
RUN_LONG_INSERTION = 76  # of several bases
STRAY_INSERTION = 96  # of one base, which lengthens no run
DELETION_2 = 97  # of two bases
DELETION_3 = 98  # of three to SHORT_EDIT bases
INSERTION_2 = 99  # of two bases
INSERTION_3 = 100  # of three to SHORT_EDIT bases
LONG = 101  # an insertion or deletion too long to be an error
REPEAT = 102  # + copies: a change in the length of a short tandem repeat
CONTEXT_COUNT = REPEAT + _MAX_COPIES + 1  # the number of contexts

# After at most one other base: a run of 10, six copies of two bases, or four of a longer unit.
_LONG_REPEAT = re.compile(r"[ACGT]?(?:([ACGT])\1{9,}|([ACGT]{2})\2{5,}|([ACGT]{3,6}?)\3{3,})")
# A run of four, or three copies of a longer unit.
_SHORT_REPEAT = re.compile(r"([ACGT])\1{3,}|([ACGT]{2,6}?)\2{2,}")

_NO_BASE = 4  # the code of an N or a separator; A, C, G and T have 0 to 3
_BASE_CODES = np.full(256, _NO_BASE, np.uint8)
_BASE_CODES[list(BASES.encode())] = range(4)
_ONE_INSERTED = 0b100  # in the detail of an allele's key: the 1 above one inserted base
_TWO_INSERTED = 0b10000  # and the 1 above two


def context_of(text: str, edit: Edit) -> int:
    """The context of a left-aligned atomic edit of `text`."""
    _, ref, alt = edit
    if ref and alt:
        return SUBSTITUTION + 4 * max(BASES.find(ref), 0) + max(BASES.find(alt), 0)
    bases = ref or alt
    if len(bases) > _LONGEST_STUTTER:
        return LONG
    repeat_length = right_aligned(text, edit).end - edit.start
    unit_length = (bases + bases).find(bases, 1)
    copies = repeat_length // unit_length
    is_in_repeat = unit_length <= _MAX_UNIT and copies >= _MIN_COPIES
    if len(bases) > SHORT_EDIT and not is_in_repeat:
        return LONG
    if unit_length == 1 and copies and (len(bases) <= 2 or copies >= _SLIPPERY_RUN):
        if len(bases) == 1:
            block = RUN_DELETION if ref else RUN_INSERTION
        else:
            block = RUN_LONG_DELETION if ref else RUN_LONG_INSERTION
        return block + MAX_RUN * (bases[0] in "CG") + min(copies, MAX_RUN) - 1
    if len(bases) == 1:
        return STRAY_INSERTION
    if unit_length > 1 and is_in_repeat:
        return REPEAT + min(copies, _MAX_COPIES)
    if len(bases) == 2:
        return DELETION_2 if ref else INSERTION_2
    return DELETION_3 if ref else INSERTION_3


def is_one_base_slippage(context: Ints) -> Flags:
    """Whether each context is one base more or less in a run: every platform's commonest error."""
    is_slippage: Flags = (context >= RUN_DELETION) & (context < RUN_LONG_DELETION)
    return is_slippage


def run_length(context: Ints) -> Ints:
    """The length of the run, up to MAX_RUN, in each of some contexts of the RUN_ blocks."""
    length: Ints = (context - RUN_DELETION) % MAX_RUN + 1
    return length


def describe(context: int) -> str:
    """A context in words, as reports and explanations give it.

    >>> describe(context_of("GACCCCCT", Edit(2, "C", "")))
    'one-base deletion in a run of 5 C/G'
    """
    if context < RUN_DELETION:
        return f"{BASES[context // 4]}>{BASES[context % 4]} substitution"
    if context < STRAY_INSERTION:
        block, within_block = divmod(context - RUN_DELETION, 2 * MAX_RUN)
        change = ("one-base deletion", "one-base insertion", "deletion", "insertion")[block]
        length = within_block % MAX_RUN + 1
        bases = "CG" if within_block >= MAX_RUN else "AT"
        if length == 1:
            return f"{change} at a single {' or '.join(bases)}"
        or_more = " or more" if length == MAX_RUN else ""
        return f"{change} in a run of {length}{or_more} {'/'.join(bases)}"
    if context >= REPEAT:
        return f"change of length in a repeat of {context - REPEAT} copies"
    return {
        STRAY_INSERTION: "one-base insertion outside a run",
        DELETION_2: "two-base deletion",
        DELETION_3: "short deletion",
        INSERTION_2: "two-base insertion",
        INSERTION_3: "short insertion",
        LONG: "long insertion or deletion",
    }[context]


def repeat_beside(text: str, position: int, direction: int) -> int:
    """How far a long run or short tandem repeat goes, if one begins at a position or the next.

    `direction` is 1 to look to the right, and -1 to look to the left.
    """
    if direction < 0:
        ahead = text[max(position + 1 - _REPEAT_BESIDE_REACH, 0) : position + 1][::-1]
    else:
        ahead = text[position : position + _REPEAT_BESIDE_REACH]
    repeat = _LONG_REPEAT.match(ahead)
    return repeat.end() if repeat else 0


def repeats_parted_by(text: str, edit: Edit) -> tuple[int, int]:
    """How far two repeats go on each side of a substitution that moves the border between them.

    >>> repeats_parted_by("|GCTTTTTTTAAAAAGC|", Edit(9, "T", "A"))
    (6, 5)
    >>> repeats_parted_by("|GCTTTTTTTAAAAAGC|", Edit(9, "T", "C"))
    (0, 0)
    """
    before = text[max(edit.start - _PARTED_REPEAT_REACH, 0) : edit.start][::-1]
    after = text[edit.end : edit.end + _PARTED_REPEAT_REACH]
    for left_base, right_base in (edit.ref, edit.alt), (edit.alt, edit.ref):
        left_repeat = _SHORT_REPEAT.match(left_base + before)
        if left_repeat and (right_repeat := _SHORT_REPEAT.match(right_base + after)):
            return left_repeat.end() - 1, right_repeat.end() - 1
    return 0, 0


class Sites(NamedTuple):
    """Where each of some alleles lies, and in what context. Each field has a row per allele."""

    context: Ints
    low: Ints  # the edit's start, less MARGIN
    high: Ints  # its end when it is moved as far right as it goes, plus MARGIN
    growth: Ints  # bases gained; negative for a deletion, and 0 for a substitution

    def select(self, rows: Ints | Flags | slice) -> Sites:
        """The sites of some of the alleles."""
        return Sites(*(column[rows] for column in self))

    @property
    def deleted(self) -> Ints:
        """The length of each deletion, and 0 for any other allele."""
        deleted: Ints = np.maximum(-self.growth, 0)
        return deleted

    @property
    def width(self) -> Ints:
        """The bases from an edit's start to where a read that goes right first shows it."""
        width: Ints = self.high - self.low - 2 * MARGIN - self.deleted
        return width

    @property
    def beyond_breakpoint(self) -> Ints:
        """The bases that a read needs past a breakpoint, to count for or against the allele.

        A longer edit has more rivals that begin like it, so each doubling takes one base more.
        """
        doublings = np.log2(np.maximum(np.abs(self.growth), 1)).astype(np.int64)
        needed: Ints = np.minimum(MARGIN + doublings, _SURE_FLANK)
        return needed

    @property
    def copied(self) -> Ints:
        """The number of bases that a long insertion duplicates, and 0 for any other allele."""
        copied = np.minimum(self.growth, self.width)
        return np.where(copied > SHORT_EDIT, copied, 0)


class SiteReader:
    """Finds the sites and contexts of many alleles of one text at once.

    For each position, `codes` has its base as 0 to 3 (or 4, for any other letter), and
    `run_starts` and `run_ends` bound the run in which it lies.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._cached_sites: dict[int, tuple[int, int, int]] = {}
        self.codes: Ints = _BASE_CODES[np.frombuffer(text.encode(), np.uint8)]
        starts = np.flatnonzero(run_starts(self.codes)).astype(np.int32)
        ends = np.append(starts[1:], np.int32(len(text)))
        self.run_starts = np.repeat(starts, ends - starts)
        self.run_ends = np.repeat(ends, ends - starts)

    def sites(self, keys: Ints, long_insertions: Mapping[int, str]) -> Sites:
        """The sites of some alleles, with the contexts that `context_of` gives.

        Nearly all alleles change one base. Those are done with arrays, and the rest one by one.
        """
        start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)
        is_substitution = kind == alleles.SUBSTITUTION
        loses_base = (kind == alleles.DELETION) & (detail == 1)
        gains_base = (kind == alleles.INSERTION) & (detail < _ONE_INSERTED + len(BASES))
        lengthens_run = gains_base & (detail - _ONE_INSERTED == self.codes[start])

        old_base = self.codes[start].astype(np.int64) & 3
        run_end = self.run_ends[start]
        within_block = self._within_block(start, run_end - start)
        context = np.where(
            is_substitution, SUBSTITUTION + 4 * old_base + (detail & 3), STRAY_INSERTION
        )
        context = np.where(loses_base, RUN_DELETION + within_block, context)
        context = np.where(lengthens_run, RUN_INSERTION + within_block, context)
        end = np.where(loses_base | lengthens_run, run_end, start + is_substitution)
        growth = gains_base.astype(np.int64) - loses_base

        longer = np.flatnonzero(~(is_substitution | loses_base | gains_base))
        if len(longer):
            found = [self._longer_site(key, long_insertions) for key in keys[longer].tolist()]
            context[longer], end[longer], growth[longer] = np.array(found).T
        return Sites(context=context, low=start - MARGIN, high=end + MARGIN, growth=growth)

    def _longer_site(self, key: int, long_insertions: Mapping[int, str]) -> tuple[int, int, int]:
        """The context, the right-aligned end and the growth of an indel of several bases."""
        if key not in self._cached_sites:
            if len(self._cached_sites) >= _MAX_CACHED_SITES:
                self._cached_sites.clear()
            edit = alleles.edit_of(key, self._text, long_insertions)
            end = right_aligned(self._text, edit).end
            self._cached_sites[key] = context_of(self._text, edit), end, edit.growth
        return self._cached_sites[key]

    def _within_block(self, positions: Ints, lengths: Ints) -> Ints:
        """Which context of a RUN_ block stands for runs of these lengths, at these positions."""
        base = self.codes[positions] & 3
        is_c_or_g = (base == 1) | (base == 2)
        within_block: Ints = MAX_RUN * is_c_or_g + np.minimum(lengths, MAX_RUN) - 1
        return within_block

    def _slippage_context(self, block: int, positions: Ints) -> Ints:
        """The context, in one RUN_ block, of slippage in the run at each position."""
        positions = np.clip(positions, 0, len(self.codes) - 1)
        lengths = self.run_ends[positions] - self.run_starts[positions]
        return block + self._within_block(positions, lengths)

    def double_slippages(self, keys: Ints) -> Iterator[tuple[Flags, Ints, Ints]]:
        """The ways in which slippage in two neighbouring runs can read as one of some alleles.

        Each way is a flag for the alleles that it makes, and for those the two errors' contexts.
        """
        start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)
        here, before, after = (self.codes.take(start + step, mode="clip") for step in (0, -1, 1))

        def shorter(positions: Ints) -> Ints:
            return self._slippage_context(RUN_DELETION, positions)

        def longer(positions: Ints) -> Ints:
            return self._slippage_context(RUN_INSERTION, positions)

        rows = (kind == alleles.DELETION) & (detail == 2) & (here != after)
        yield rows, shorter(start[rows]), shorter(start[rows] + 1)

        rows = (kind == alleles.INSERTION) & (detail == _TWO_INSERTED + 4 * before + here)
        rows &= here != before
        yield rows, longer(start[rows] - 1), longer(start[rows])

        # A base becomes like its neighbour when one run loses a base and another gains one. A
        # whole run may lie between those two, and then it moves over.
        for step, neighbour in ((-1, before), (1, after)):
            rows = (kind == alleles.SUBSTITUTION) & (detail == neighbour) & (neighbour < _NO_BASE)
            changed = start[rows]
            beside = np.clip(changed + step, 0, len(self.codes) - 1)
            run_ahead = self.run_ends[beside] if step > 0 else self.run_starts[beside] - 1
            run_behind = self.run_starts[changed] - 1 if step > 0 else self.run_ends[changed]
            yield rows, shorter(changed), longer(beside)
            yield rows, shorter(run_behind), longer(beside)
            yield rows, shorter(changed), longer(run_ahead)
