"""Inline barcodes: whose read is this?"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Protocol

import Levenshtein
from dnaio import SequenceRecord

from micado.model.errors import InputError
from micado.model.sequence import reverse_complement
from micado.reads.barcode_adapters import REACH, BarcodeSurvey, BehindAdapter

NO_BARCODE, AMBIGUOUS = -1, -2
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


def is_barcode(text: str) -> bool:
    return bool(re.fullmatch(r"[ACGTacgt]{3,}", text))


def _ends(fragment: Sequence[SequenceRecord], reach: int) -> list[str]:
    """Both ends, each read inwards. A pair's other end is the start of its second mate."""
    ends = [record.sequence[:reach].upper() for record in fragment]
    if len(fragment) == 1:
        ends.append(reverse_complement(fragment[0].sequence[-reach:].upper()))
    return ends


def _trimmed(fragment: Sequence[SequenceRecord], cuts: Sequence[int]) -> list[SequenceRecord]:
    if len(fragment) == 1:
        return [fragment[0][cuts[0] : max(len(fragment[0]) - cuts[1], 0)]]
    return [record[cut:] for record, cut in zip(fragment, cuts, strict=True)]


class Barcodes:
    """Looks at both ends of a read, for each barcode and for its reverse complement.

    With no `offset`, `survey` decides whether to look behind an adapter too.
    """

    def __init__(
        self,
        rows: Sequence[BarcodedSample],
        max_errors: int | None = None,
        offset: int | None = None,
    ) -> None:
        owners: dict[str, BarcodedSample] = {}
        for row in rows:
            if not is_barcode(row.barcode):
                raise InputError(f"{row.place}: {row.barcode!r} is no barcode. Write its bases.")
            if other := owners.get(row.barcode.upper()):
                raise InputError(f"{row.place}: {row.sample} has the barcode of {other.sample}.")
            owners[row.barcode.upper()] = row
        self.offset, self.codes = offset, list(owners)
        # Within these many errors of a barcode, a read cannot be as near to another.
        self._limits = [len(code) if max_errors is None else max_errors for code in owners]
        for one, two in itertools.combinations(range(len(owners)), 2):
            safe = (Levenshtein.distance(self.codes[one], self.codes[two]) - 1) // 2
            for number in (one, two):
                self._limits[number] = min(self._limits[number], safe)
        most = _ERRORS_AT_END if max_errors is None else max_errors
        self._allowed = [
            min(most, limit, len(code) // _BASES_PER_ERROR)
            for code, limit in zip(self.codes, self._limits, strict=True)
        ]
        self._reach = (offset or 0) + max(map(len, owners)) + most
        self._at_start = lru_cache(maxsize=1 << 16)(self._find)
        self._behind: BehindAdapter | None = None
        self._also_at_ends = True

    def survey(self, fragments: Iterable[Sequence[SequenceRecord]]) -> None:
        """Learn where the pool's barcodes lie. All reads count, so their order does not."""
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
        """The barcode's number, or NO_BARCODE or AMBIGUOUS; and the reads with it cut off."""
        number, cuts = NO_BARCODE, [0, 0]
        if self._behind:
            number, cuts = _behind_adapter(self._behind, fragment)
        if number == NO_BARCODE and self._also_at_ends:
            number, cuts = self._at_ends(fragment)
        return number, _trimmed(fragment, cuts)

    def _at_ends(self, fragment: Sequence[SequenceRecord]) -> tuple[int, list[int]]:
        found = [
            (*match, side)
            for side, end in enumerate(_ends(fragment, self._reach))
            for match in self._at_start(end)
        ]
        best, cuts = min(found, default=None), [0, 0]
        if best is None:
            return NO_BARCODE, cuts
        if any(match[:2] == best[:2] and match[2] != best[2] for match in found):
            return AMBIGUOUS, cuts
        for _, _, number, cut, side in reversed(found):
            if number == best[2]:
                cuts[side] = cut
        return best[2], cuts

    def _find(self, end: str) -> list[tuple[int, bool, int, int]]:
        """Errors, whether it is turned round, barcode and bases to cut, for each that fits."""
        found = []
        for number, (code, allowed) in enumerate(zip(self.codes, self._allowed, strict=True)):
            for turned, wanted in enumerate((code, reverse_complement(code))):
                if 0 <= (at := end.find(wanted)) <= (self.offset or 0):
                    found.append((0, bool(turned), number, at + len(wanted)))
                elif allowed and (match := self._inexact(wanted, end, allowed)):
                    found.append((match[0], bool(turned), number, match[1]))
        return sorted(found)

    def _inexact(self, code: str, end: str, allowed: int) -> tuple[int, int] | None:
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
    """The barcode, and the bases to cut from each end. One behind the flank is the surer."""
    ends, lengths = _ends(fragment, REACH), (len(fragment[0]), len(fragment[-1]))
    flanked = [search.flanked(end) for end in ends]
    fits = [flanked[side] or search.alone(ends[side], lengths[side]) for side in (0, 1)]
    numbers = {fit.number for own in (flanked if any(flanked) else fits) for fit in own}
    if len(numbers) != 1:
        return AMBIGUOUS if numbers else NO_BARCODE, [0, 0]
    (number,) = numbers
    best = (min((fit for fit in own if fit.number == number), default=None) for own in fits)
    return number, [fit.stop if fit else 0 for fit in best]
