"""Barcodes behind an adapter, as in raw Nanopore reads.

    adapter ... flank BARCODE insert

Far from a read's end, a short sequence is soon matched by chance. So a barcode counts either just
behind the *flank*, the adapter's last bases, which a survey of the pool finds; or by itself, if it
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
# Of the reads that have none of the barcodes, the greatest share that may seem to have one.
_MAX_CHANCE_MATCHES = 0.002
_WAYS_TO_ERR = 6  # distinct changes at a base: three substitutions, and about three indels
_PLACES = 2 * REACH  # where a barcode may begin, at the two ends of a read
_FLANK_SIZES = 12, 8  # the longer is surer; the shorter is all that some kits' adapters share
_FLANK_BASES_PER_ERROR = 4  # generous, as a barcode must still follow
# About the share of true barcodes that are placed unlike the others of their pool.
_UNUSUAL_PLACEMENT_RATE = 0.01
# A smaller share of a pool's barcodes in one kind of place are strays, and not the pool's design.
_MIN_DESIGN_SHARE = 0.1
_CHANCE_MARGIN = 2  # a kind of place must have this many times the barcodes that chance gives it
_NEVER = -1  # in place of the errors allowed, for a sequence that is not to be looked for
_SHORTEST_SEED = 4  # with fewer bases, every place would be a candidate


class Fit(NamedTuple):
    """A place in a read that matches a barcode. The better of two fits sorts first."""

    errors: int
    number: int  # of the barcode
    start: int
    stop: int


def _chance_of_match(size: int, errors: int) -> float:
    """How often random bases at one place are within `errors` of a sequence of `size` bases."""
    return math.comb(size, errors) * math.pow(_WAYS_TO_ERR, errors) * math.pow(0.25, size)


def _tolerated_errors(size: int, limit: int, tries: float) -> int:
    """The most errors, up to `limit`, that chance would rarely match in so many `tries`.

    This is `_NEVER` if chance would match too often even with no error.
    """
    errors = _NEVER
    while errors < limit and tries * _chance_of_match(size, errors + 1) <= _MAX_CHANCE_MATCHES:
        errors += 1
    return errors


def _numbers_by_sequence(codes: Sequence[str]) -> dict[str, int]:
    """Maps each barcode, and its reverse complement, to the barcode's number.

    Where one barcode is the reverse complement of another, each is read as it is written.
    """
    complemented = {reverse_complement(code): number for number, code in enumerate(codes)}
    return complemented | {code: number for number, code in enumerate(codes)}


class _SeededSearch:
    """Finds sequences with errors, wherever a short piece of one, a seed, is intact.

    `numbers` gives each sequence's number, and `allowed` the errors that each number may have.
    """

    def __init__(self, numbers: dict[str, int], allowed: Sequence[int]) -> None:
        self._numbers, self._allowed = numbers, allowed
        shortest = min(map(len, numbers))
        self._seed_size = min(shortest, max(_SHORTEST_SEED, shortest // 4))
        # For each seed, the sequences that hold it, and where.
        self._seeds: dict[str, list[tuple[str, int]]] = defaultdict(list)
        for sequence, number in numbers.items():
            if allowed[number] > _NEVER:
                for offset in range(len(sequence) - self._seed_size + 1):
                    seed = sequence[offset : offset + self._seed_size]
                    self._seeds[seed].append((sequence, offset))

    def _candidates(self, bases: str) -> set[tuple[str, int]]:
        """The sequences that share a seed with `bases`, each with the start that this implies."""
        size = self._seed_size
        return {
            (sequence, max(position - offset, 0))
            for position in range(len(bases) - size + 1)
            for sequence, offset in self._seeds.get(bases[position : position + size], ())
        }

    def _fit(self, sequence: str, bases: str, start: int, start_may_move: bool) -> Fit | None:
        """The best match of a sequence that begins about `start`, if it has few enough errors."""
        number, distance = self._numbers[sequence], Levenshtein.distance
        allowed, stop = self._allowed[number], start + len(sequence)
        # In a window of fixed size, an indel costs twice.
        if distance(sequence, bases[start:stop]) > 2 * allowed:
            return None
        shifts = sorted(range(-allowed, allowed + 1), key=abs)
        if start_may_move:
            starts = (start + shift for shift in shifts if start + shift >= 0)
            start = min(starts, key=lambda moved: distance(sequence, bases[moved:stop]))
        stops = (stop + shift for shift in shifts)
        stop = min(stops, key=lambda moved: distance(sequence, bases[start:moved]))
        errors = distance(sequence, bases[start:stop])
        return Fit(errors, number, start, stop) if errors <= allowed else None

    def anywhere(self, bases: str) -> set[Fit]:
        """The matches of any of the sequences, at any place in `bases`."""
        return {
            fit
            for sequence, start in self._candidates(bases)
            if (fit := self._fit(sequence, bases, start, start_may_move=True))
        }

    def at(self, bases: str, start: int, longest: int) -> Iterator[Fit]:
        """The matches that begin just at `start`. No sequence has more than `longest` bases."""
        candidates = self._candidates(bases[start : start + longest])
        for sequence in {sequence for sequence, _ in candidates}:
            if fit := self._fit(sequence, bases, start, start_may_move=False):
                yield fit


class BarcodeSurvey:
    """Finds out where a pool's barcodes lie in its reads, from those that have no error."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._numbers = _numbers_by_sequence(codes)
        self._sizes = sorted(set(map(len, codes)))
        self._reads = 0
        self._at_end = 0  # fragments that begin or end with a barcode
        self._behind: Counter[int] = Counter()  # how often each barcode lies further in
        self._flanks: Counter[tuple[str, int]] = Counter()  # the same, by the bases before it
        self._after_another: Counter[int] = Counter()  # the same, where another barcode is first

    def add(self, ends: Sequence[str]) -> None:
        """Counts one fragment, given its two ends, each read inwards."""
        self._reads += 1
        if any(end[:size] in self._numbers for end in ends for size in self._sizes):
            self._at_end += 1
            return
        for end in ends:
            found = sorted(
                (start, self._numbers[end[start : start + size]])
                for size in self._sizes
                for start in range(1, len(end) - size + 1)
                if end[start : start + size] in self._numbers
            )
            for start, number in found:
                self._behind[number] += 1
                self._flanks[end[max(start - _FLANK_SIZES[0], 0) : start], number] += 1
                self._after_another[number] += number != found[0][1]

    def is_in_amplicon(self, number: int) -> bool:
        """Whether a barcode's bases are also part of what was sequenced."""
        return self._after_another[number] > _MIN_DESIGN_SHARE * self._behind[number]

    def _expected_by_chance(self, places: int) -> float:
        """How many exact barcodes chance would put at so many `places` in each of the reads."""
        return self._reads * places * sum(_chance_of_match(len(code), 0) for code in self._numbers)

    @property
    def has_barcodes_at_ends(self) -> bool:
        """Whether the pool is designed to have barcodes as the first bases of its reads."""
        behind = self._behind.total() - self._expected_by_chance(_PLACES)
        return self._at_end > max(
            _MIN_DESIGN_SHARE * behind, _CHANCE_MARGIN * self._expected_by_chance(2)
        )

    @property
    def has_barcodes_behind(self) -> bool:
        """Whether the pool is designed to have barcodes behind other bases, such as an adapter."""
        # One barcode alone, while the others lie at the ends, is part of an amplicon.
        if self.has_barcodes_at_ends and len(self._behind) < 2:
            return False
        return self._behind.total() > max(
            _MIN_DESIGN_SHARE * self._at_end, _CHANCE_MARGIN * self._expected_by_chance(_PLACES)
        )

    def flank(self) -> str:
        """The bases that stand before many barcodes, or "" if there are none such.

        Bases before only one of the barcodes do not count, as they may be an amplicon's.
        """
        for size in _FLANK_SIZES:
            reads: Counter[str] = Counter()
            barcodes: dict[str, set[int]] = defaultdict(set)
            for (before, number), count in self._flanks.items():
                reads[before[-size:]] += count
                barcodes[before[-size:]].add(number)
            shared = [(reads[bases], bases) for bases in reads if len(barcodes[bases]) > 1]
            count, bases = max(shared, default=(0, ""))
            beyond_chance = max(self._behind.total() - self._expected_by_chance(_PLACES), 0)
            if count > max(
                _MIN_DESIGN_SHARE * (self._at_end + beyond_chance),
                _CHANCE_MARGIN * self._expected_by_chance(2),
            ):
                return bases
        return ""


class BehindAdapter:
    """Finds barcodes in a read's end. `limits` are the most errors that each may have."""

    def __init__(self, codes: Sequence[str], limits: Sequence[int], survey: BarcodeSurvey) -> None:
        numbers, flank = _numbers_by_sequence(codes), survey.flank()
        flank_errors = len(flank) // _FLANK_BASES_PER_ERROR
        self._flank_search = _SeededSearch({flank: 0}, [flank_errors]) if flank else None
        # A shorter flank is the whole adapter, and so begins the read.
        self._flank_reach = REACH if len(flank) >= min(_FLANK_SIZES) else len(flank)
        self._longest = max(map(len, codes))

        # A read has its true flank, and those that chance gives it at either end.
        flanks_per_read = 1 + 2 * self._flank_reach * _chance_of_match(len(flank), flank_errors)
        unflanked_is_usual = survey.has_barcodes_behind and not flank
        places = _PLACES / (1 if unflanked_is_usual else _UNUSUAL_PLACEMENT_RATE)
        errors_if_flanked, errors_if_unflanked = [], []
        for number, (code, limit) in enumerate(zip(codes, limits, strict=True)):
            tolerated = _tolerated_errors(len(code), limit, flanks_per_read * len(numbers))
            errors_if_flanked.append(max(tolerated, 0))
            tolerated = _tolerated_errors(len(code), limit, places * len(numbers))
            errors_if_unflanked.append(_NEVER if survey.is_in_amplicon(number) else tolerated)
        self._flanked_search = _SeededSearch(numbers, errors_if_flanked)
        self._unflanked_search = _SeededSearch(numbers, errors_if_unflanked)

    def flanked(self, end: str) -> list[Fit]:
        """The barcodes that directly follow the flank, in one end of a read."""
        if not self._flank_search:
            return []
        stops = {fit.stop for fit in self._flank_search.anywhere(end[: self._flank_reach])}
        return [fit for stop in stops for fit in self._flanked_search.at(end, stop, self._longest)]

    def unflanked(self, end: str, read_length: int) -> list[Fit]:
        """The barcodes that lie anywhere in one end of a read, with a flank or without.

        In a short read, those in the far half are left to the other end.
        """
        fits = self._unflanked_search.anywhere(end[:REACH])
        return [fit for fit in fits if fit.start <= read_length - fit.stop]
