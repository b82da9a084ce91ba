"""Inline barcodes: whose read is this?"""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from functools import lru_cache

import Levenshtein
from dnaio import SequenceRecord

from micado.inputs.sheet import SheetRow
from micado.model.errors import InputError
from micado.model.sequence import reverse_complement

NO_BARCODE, AMBIGUOUS = -1, -2
_BASES_PER_ERROR = 6  # with more errors than one in six bases, reads match by chance


def is_barcode(text: str) -> bool:
    return bool(re.fullmatch(r"[ACGTacgt]{3,}", text))


class Barcodes:
    """Looks at both ends of a read, for each barcode and for its reverse complement."""

    def __init__(self, rows: Sequence[SheetRow], max_errors: int = 2, offset: int = 0) -> None:
        owners: dict[str, SheetRow] = {}
        for row in rows:
            if not is_barcode(row.barcode):
                raise InputError(f"{row.place}: {row.barcode!r} is no barcode. Write its bases.")
            if other := owners.get(row.barcode.upper()):
                raise InputError(f"{row.place}: {row.sample} has the barcode of {other.sample}.")
            owners[row.barcode.upper()] = row
        self._offset, self._codes = offset, list(owners)
        # Within these many errors of a barcode, a read cannot be as near to another.
        self._allowed = [min(max_errors, len(code) // _BASES_PER_ERROR) for code in owners]
        for one, two in itertools.combinations(range(len(owners)), 2):
            safe = (Levenshtein.distance(self._codes[one], self._codes[two]) - 1) // 2
            for number in (one, two):
                self._allowed[number] = min(self._allowed[number], safe)
        self._reach = offset + max(map(len, owners)) + max_errors
        self._at_start = lru_cache(maxsize=1 << 16)(self._find)

    def assign(self, fragment: Sequence[SequenceRecord]) -> tuple[int, list[SequenceRecord]]:
        """The barcode's number, or NO_BARCODE or AMBIGUOUS; and the reads with it cut off."""
        found = []
        for mate, record in enumerate(fragment):
            bases = record.sequence.upper()
            ends = [bases[: self._reach]]
            if len(fragment) == 1:  # a pair's other end is the start of its second mate
                ends.append(reverse_complement(bases[-self._reach :]))
            for side, end in enumerate(ends):
                found += [(*match, mate, side) for match in self._at_start(end)]
        best = min(found, default=None)
        if best is None:
            return NO_BARCODE, list(fragment)
        if any(match[:2] == best[:2] and match[2] != best[2] for match in found):
            return AMBIGUOUS, list(fragment)
        cuts = {
            (mate, side): cut for _, _, number, cut, mate, side in found[::-1] if number == best[2]
        }
        return best[2], [
            record[cuts.get((mate, 0), 0) : max(len(record) - cuts.get((mate, 1), 0), 0)]
            for mate, record in enumerate(fragment)
        ]

    def _find(self, end: str) -> list[tuple[int, bool, int, int]]:
        """Errors, whether it is turned round, barcode and bases to cut, for each that fits."""
        found = []
        for number, (code, allowed) in enumerate(zip(self._codes, self._allowed, strict=True)):
            for turned, wanted in enumerate((code, reverse_complement(code))):
                if 0 <= (at := end.find(wanted)) <= self._offset:
                    found.append((0, bool(turned), number, at + len(wanted)))
                elif allowed and (match := self._inexact(wanted, end, allowed)):
                    found.append((match[0], bool(turned), number, match[1]))
        return sorted(found)

    def _inexact(self, code: str, end: str, allowed: int) -> tuple[int, int] | None:
        size, distance = len(code), Levenshtein.distance
        fits = [
            (distance(code, end[start : start + length]), abs(length - size), start + length)
            for start in range(self._offset + 1)
            if distance(code, end[start : start + size]) <= 2 * allowed
            for length in range(size - allowed, size + allowed + 1)
        ]
        errors, _, cut = min(fits, default=(size, 0, 0))
        return (errors, cut) if errors <= allowed else None
