"""Tells which sample a read of a pool belongs to, by the barcode among its bases."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import Levenshtein
from dnaio import SequenceRecord

from micado.model.errors import InputError
from micado.model.sequence import reverse_complement
from micado.reads.barcode_adapters import REACH, BarcodeSurvey, BehindAdapter

# In place of a barcode's number:
NO_BARCODE = -1  # none fits
AMBIGUOUS = -2  # several fit equally well
_BASES_PER_ERROR = 6  # with more errors than one in six bases, reads match by chance
_ERRORS_AT_END = 2  # reads that begin with their barcode come from accurate platforms


class BarcodedSample(Protocol):
    """A sample's row of a sheet. `place` names the file and the line, for messages."""

    @property
    def sample(self) -> str: ...
    @property
    def barcode(self) -> str: ...
    @property
    def place(self) -> str: ...


class _EndMatch(NamedTuple):
    """A barcode at the start of one end of a read. The better of two matches sorts first."""

    errors: int
    is_reverse: bool  # the read has the barcode's reverse complement
    number: int  # of the barcode
    cut: int  # the bases to cut from this end, to be rid of the barcode


def is_barcode(text: str) -> bool:
    """Whether a cell spells out a barcode's bases, and does not merely name it."""
    return bool(re.fullmatch(r"[ACGTacgt]{3,}", text))


def _ends(fragment: Sequence[SequenceRecord], reach: int) -> list[str]:
    """A fragment's two ends, each read inwards. A pair's far end is its second mate's start."""
    ends = [record.sequence[:reach].upper() for record in fragment]
    if len(fragment) == 1:
        ends.append(reverse_complement(fragment[0].sequence[-reach:].upper()))
    return ends


def _trimmed(fragment: Sequence[SequenceRecord], cuts: Sequence[int]) -> list[SequenceRecord]:
    """A fragment's reads, without as many bases at each of its two ends as `cuts` says."""
    if len(fragment) == 1:
        return [fragment[0][cuts[0] : max(len(fragment[0]) - cuts[1], 0)]]
    return [record[cut:] for record, cut in zip(fragment, cuts, strict=True)]


def _checked_barcodes(rows: Sequence[BarcodedSample]) -> list[str]:
    """Each row's barcode in upper case. One that is malformed or used twice is refused."""
    owners: dict[str, BarcodedSample] = {}
    for row in rows:
        if not is_barcode(row.barcode):
            raise InputError(f"{row.place}: {row.barcode!r} is no barcode. Write its bases.")
        if other := owners.get(row.barcode.upper()):
            raise InputError(f"{row.place}: {row.sample} has the barcode of {other.sample}.")
        owners[row.barcode.upper()] = row
    return list(owners)


def _error_limits(codes: Sequence[str], max_errors: int | None) -> list[int]:
    """For each barcode, the most errors with which a read cannot be as near to another."""
    limits = [len(code) if max_errors is None else max_errors for code in codes]
    for first, second in itertools.combinations(range(len(codes)), 2):
        safe = (Levenshtein.distance(codes[first], codes[second]) - 1) // 2
        for number in (first, second):
            limits[number] = min(limits[number], safe)
    return limits


class Barcodes:
    """Assigns reads to the barcodes of a sheet's rows.

    It looks at both ends of a read, for each barcode and for its reverse complement. A barcode may
    begin up to `offset` bases from the end. With no `offset`, `survey` decides whether to look
    behind an adapter too.
    """

    def __init__(
        self,
        rows: Sequence[BarcodedSample],
        max_errors: int | None = None,
        offset: int | None = None,
    ) -> None:
        self.offset, self.codes = offset, _checked_barcodes(rows)
        self._limits = _error_limits(self.codes, max_errors)
        most_errors = _ERRORS_AT_END if max_errors is None else max_errors
        self._allowed_at_end = [
            min(most_errors, limit, len(code) // _BASES_PER_ERROR)
            for code, limit in zip(self.codes, self._limits, strict=True)
        ]
        self._reach = (offset or 0) + max(map(len, self.codes)) + most_errors
        # A pool's reads begin in few different ways.
        self._cached_matches = lru_cache(maxsize=1 << 16)(self._matches)
        self._behind: BehindAdapter | None = None
        self._also_at_ends = True

    def survey(self, fragments: Iterable[Sequence[SequenceRecord]]) -> None:
        """Finds out where the pool's barcodes lie. All reads count, so their order does not."""
        if self.offset is not None:
            return
        survey = BarcodeSurvey(self.codes)
        for fragment in fragments:
            survey.add(_ends(fragment, REACH))
        behind = survey.has_barcodes_behind or bool(survey.flank())
        self._also_at_ends = survey.has_barcodes_at_ends or not behind
        # A small or noisy pool may have no barcode free of errors, and so show neither.
        if behind or not survey.has_barcodes_at_ends:
            self._behind = BehindAdapter(self.codes, self._limits, survey)

    def assign(self, fragment: Sequence[SequenceRecord]) -> tuple[int, list[SequenceRecord]]:
        """Returns a fragment's barcode, and its reads with that barcode cut off.

        The barcode is given by its number, or as NO_BARCODE or AMBIGUOUS.
        """
        number, cuts = NO_BARCODE, [0, 0]
        if self._behind:
            number, cuts = _behind_adapter(self._behind, fragment)
        if number == NO_BARCODE and self._also_at_ends:
            number, cuts = self._at_ends(fragment)
        return number, _trimmed(fragment, cuts)

    def _at_ends(self, fragment: Sequence[SequenceRecord]) -> tuple[int, list[int]]:
        """The barcode that fits best at either end, and the bases to cut from each end."""
        by_end = [self._cached_matches(end) for end in _ends(fragment, self._reach)]
        matches = [match for of_end in by_end for match in of_end]
        if not matches:
            return NO_BARCODE, [0, 0]
        best = min(matches)
        for match in matches:
            is_as_good = match.errors == best.errors and match.is_reverse == best.is_reverse
            if is_as_good and match.number != best.number:
                return AMBIGUOUS, [0, 0]
        cuts = [0, 0]
        for side, of_end in enumerate(by_end):
            for match in of_end:
                if match.number == best.number:
                    cuts[side] = match.cut
                    break
        return best.number, cuts

    def _matches(self, end: str) -> list[_EndMatch]:
        """The barcodes that fit at the start of one end of a read, the best first."""
        matches = []
        for number, code in enumerate(self.codes):
            allowed = self._allowed_at_end[number]
            for is_reverse, sequence in ((False, code), (True, reverse_complement(code))):
                if 0 <= (start := end.find(sequence)) <= (self.offset or 0):
                    matches.append(_EndMatch(0, is_reverse, number, start + len(sequence)))
                elif allowed and (inexact := self._inexact(sequence, end, allowed)):
                    errors, cut = inexact
                    matches.append(_EndMatch(errors, is_reverse, number, cut))
        return sorted(matches)

    def _inexact(self, code: str, end: str, allowed: int) -> tuple[int, int] | None:
        """The errors and the end of a barcode's best match, if it has no more than `allowed`.

        Of equally good matches, this takes the one whose length is nearest to the barcode's.
        """
        size, distance = len(code), Levenshtein.distance
        fits = [
            (distance(code, end[start : start + length]), abs(length - size), start + length)
            for start in range((self.offset or 0) + 1)
            if distance(code, end[start : start + size]) <= 2 * allowed
            for length in range(size - allowed, size + allowed + 1)
        ]
        errors, _, cut = min(fits, default=(size, 0, 0))
        return (errors, cut) if errors <= allowed else None


def _behind_adapter(
    search: BehindAdapter, fragment: Sequence[SequenceRecord]
) -> tuple[int, list[int]]:
    """The barcode behind a fragment's adapters, and the bases to cut from each end.

    A barcode that follows the flank is the surer, and overrules any that stands alone.
    """
    ends, lengths = _ends(fragment, REACH), (len(fragment[0]), len(fragment[-1]))
    flanked = [search.flanked(end) for end in ends]
    fits = [flanked[side] or search.unflanked(ends[side], lengths[side]) for side in (0, 1)]
    numbers = {fit.number for of_end in (flanked if any(flanked) else fits) for fit in of_end}
    if len(numbers) != 1:
        return AMBIGUOUS if numbers else NO_BARCODE, [0, 0]
    (number,) = numbers
    best = (min((fit for fit in of_end if fit.number == number), default=None) for of_end in fits)
    return number, [fit.stop if fit else 0 for fit in best]
