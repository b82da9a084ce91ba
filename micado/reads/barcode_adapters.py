"""Barcodes behind an adapter, as in raw Nanopore reads.

    adapter ... flank BARCODE insert

Far from a read's end, a short sequence is soon matched by chance. So a barcode counts either just
behind the *flank*, the adapter's last bases, which are learnt from the pool; or on its own, if it
is long. Each way allows only as many errors as chance would rarely match.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import Levenshtein

from micado.model.sequence import reverse_complement

REACH = 150  # bases at a read's end that hold adapter and barcode; Nanopore's take up to about 100
_CHANCE = 0.002  # of reads with none of the barcodes, the most that may seem to have one
_WAYS_TO_ERR = 6  # distinct changes at a base: three substitutions, and about three indels
_PLACES = 2 * REACH
_FLANK_SIZES = 12, 8  # the longer is surer; the shorter is all that some kits' adapters share
_FLANK_BASES_PER_ERROR = 4  # generous, as a barcode must still follow
_DOUBT_OF_UNUSUAL = 0.01  # about the share of true barcodes that lie unlike their pool's others
_SHARE = 0.1  # of a pool's barcodes: fewer in one kind of place are strays, and not its design
_SHORTEST_SEED = 4  # with fewer bases, every place would be a candidate


class Fit(NamedTuple):
    errors: int
    number: int  # of the barcode
    start: int
    stop: int


def _by_chance(size: int, errors: int) -> float:
    """How often random bases at one place are within so many errors of a sequence."""
    return math.comb(size, errors) * math.pow(_WAYS_TO_ERR, errors) * math.pow(0.25, size)


def _tolerated(size: int, limit: int, tries: float) -> int:
    """The most errors, up to `limit`, that chance rarely matches; -1 if it does with none."""
    errors = -1
    while errors < limit and tries * _by_chance(size, errors + 1) <= _CHANCE:
        errors += 1
    return errors


def _both_strands(codes: Sequence[str]) -> dict[str, int]:
    """Each barcode's number. Where one is another turned round, it is read as written."""
    turned = {reverse_complement(code): number for number, code in enumerate(codes)}
    return turned | {code: number for number, code in enumerate(codes)}


class _Search:
    """Finds sequences with errors, wherever a short piece of one, a seed, is intact."""

    def __init__(self, numbers: dict[str, int], allowed: Sequence[int]) -> None:
        self._numbers, self._allowed = numbers, allowed
        shortest = min(map(len, numbers))
        self._seed = min(shortest, max(_SHORTEST_SEED, shortest // 4))
        self._seeds: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for wanted, number in numbers.items():
            if allowed[number] >= 0:
                for at in range(len(wanted) - self._seed + 1):
                    self._seeds[wanted[at : at + self._seed]].append((wanted, at))

    def _candidates(self, bases: str) -> set[tuple[str, int]]:
        return {
            (wanted, max(at - within, 0))
            for at in range(len(bases) - self._seed + 1)
            for wanted, within in self._seeds.get(bases[at : at + self._seed], ())
        }

    def _fits(self, wanted: str, bases: str, start: int, slides: bool) -> Iterator[Fit]:
        number, distance = self._numbers[wanted], Levenshtein.distance
        allowed, stop = self._allowed[number], start + len(wanted)
        # In a window of fixed size, an indel costs twice.
        if distance(wanted, bases[start:stop]) > 2 * allowed:
            return
        shifts = sorted(range(-allowed, allowed + 1), key=abs)
        if slides:
            starts = (start + shift for shift in shifts if start + shift >= 0)
            start = min(starts, key=lambda at: distance(wanted, bases[at:stop]))
        stops = (stop + shift for shift in shifts)
        stop = min(stops, key=lambda at: distance(wanted, bases[start:at]))
        if (errors := distance(wanted, bases[start:stop])) <= allowed:
            yield Fit(errors, number, start, stop)

    def anywhere(self, bases: str) -> set[Fit]:
        found: set[Fit] = set()
        for wanted, start in self._candidates(bases):
            found.update(self._fits(wanted, bases, start, slides=True))
        return found

    def at(self, bases: str, start: int, longest: int) -> Iterator[Fit]:
        for wanted in {wanted for wanted, _ in self._candidates(bases[start : start + longest])}:
            yield from self._fits(wanted, bases, start, slides=False)


class BarcodeSurvey:
    """Where a pool's barcodes lie, going by those that have no error."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._numbers = _both_strands(codes)
        self._sizes = sorted(set(map(len, codes)))
        self._reads = 0
        self._at_end = 0
        self._behind: Counter[int] = Counter()  # by barcode
        self._flanks: Counter[tuple[str, int]] = Counter()  # by the bases before, and barcode
        self._inner: Counter[int] = Counter()  # by barcode, where another came first

    def add(self, ends: Sequence[str]) -> None:
        """Count one fragment, given its ends, each read inwards."""
        self._reads += 1
        if any(end[:size] in self._numbers for end in ends for size in self._sizes):
            self._at_end += 1
            return
        for end in ends:
            found = sorted(
                (at, self._numbers[end[at : at + size]])
                for size in self._sizes
                for at in range(1, len(end) - size + 1)
                if end[at : at + size] in self._numbers
            )
            for at, number in found:
                self._behind[number] += 1
                self._flanks[end[max(at - _FLANK_SIZES[0], 0) : at], number] += 1
                self._inner[number] += number != found[0][1]

    def is_in_amplicon(self, number: int) -> bool:
        """Whether a barcode's bases are also part of what was sequenced."""
        return self._inner[number] > _SHARE * self._behind[number]

    def _expected(self, places: int) -> float:
        return self._reads * places * sum(_by_chance(len(code), 0) for code in self._numbers)

    @property
    def has_barcodes_at_ends(self) -> bool:
        behind = self._behind.total() - self._expected(_PLACES)
        return self._at_end > max(_SHARE * behind, 2 * self._expected(2))

    @property
    def has_barcodes_behind(self) -> bool:
        # One barcode alone, while the others lie at the ends, is part of an amplicon.
        if self.has_barcodes_at_ends and len(self._behind) < 2:
            return False
        return self._behind.total() > max(_SHARE * self._at_end, 2 * self._expected(_PLACES))

    def flank(self) -> str:
        """The bases before many barcodes. Those before only one may be an amplicon's."""
        for size in _FLANK_SIZES:
            reads: Counter[str] = Counter()
            barcodes: dict[str, set[int]] = defaultdict(set)
            for (before, number), count in self._flanks.items():
                reads[before[-size:]] += count
                barcodes[before[-size:]].add(number)
            shared = [(reads[bases], bases) for bases in reads if len(barcodes[bases]) > 1]
            count, bases = max(shared, default=(0, ""))
            beyond_chance = max(self._behind.total() - self._expected(_PLACES), 0)
            if count > max(_SHARE * (self._at_end + beyond_chance), 2 * self._expected(2)):
                return bases
        return ""


class BehindAdapter:
    """Finds barcodes in a read's end. `limits` are the most errors that each may have."""

    def __init__(self, codes: Sequence[str], limits: Sequence[int], survey: BarcodeSurvey) -> None:
        numbers, flank = _both_strands(codes), survey.flank()
        errors = len(flank) // _FLANK_BASES_PER_ERROR
        self._flank = _Search({flank: 0}, [errors]) if flank else None
        # A shorter flank is the whole adapter, and so begins the read.
        self._flank_reach = REACH if len(flank) >= min(_FLANK_SIZES) else len(flank)
        self._longest = max(map(len, codes))

        flanks = 1 + 2 * self._flank_reach * _by_chance(len(flank), errors)  # true and by chance
        alone_is_usual = survey.has_barcodes_behind and not flank
        places = _PLACES / (1 if alone_is_usual else _DOUBT_OF_UNUSUAL)
        flanked, alone = [], []
        for number, (code, limit) in enumerate(zip(codes, limits, strict=True)):
            flanked.append(max(_tolerated(len(code), limit, flanks * len(numbers)), 0))
            tolerated = _tolerated(len(code), limit, places * len(numbers))
            alone.append(-1 if survey.is_in_amplicon(number) else tolerated)
        self._flanked, self._alone = _Search(numbers, flanked), _Search(numbers, alone)

    def flanked(self, end: str) -> list[Fit]:
        if not self._flank:
            return []
        stops = {fit.stop for fit in self._flank.anywhere(end[: self._flank_reach])}
        return [fit for stop in stops for fit in self._flanked.at(end, stop, self._longest)]

    def alone(self, end: str, read_length: int) -> list[Fit]:
        """In a short read, those in the far half belong to the other end."""
        fits = self._alone.anywhere(end[:REACH])
        return [fit for fit in fits if fit.start <= read_length - fit.stop]
