"""Tips: paths with one end off the reference, because the reads end too soon to anchor again.

A tip is *closed* by finding its last bases on the reference, which gives it a second breakpoint.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import Levenshtein

from micado.graph.contexts import MARGIN
from micado.graph.paths import UNANCHORED, Path, canonical, growth, is_substitution
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES

_POSSIBLE_ODDS = 4**3  # against a chance match: a substitution with two bases beyond it has them
_SURE_ODDS = 4**7  # twelve bases past a deletion of a thousand have these
_SHORT_SEED = 3  # last bases of a tip that are sought nearby: the fewest with possible odds
_LONG_SEED = 10  # last bases that are sought as far as any deletion goes


class ClosedTip(NamedTuple):
    """A tip that has been joined to the reference again."""

    path: Path
    bases_beyond: int  # that match the reference past the path
    odds: float  # against their matching by chance

    @property
    def is_sure(self) -> bool:
        """Whether the match is too long to be an adapter's or a ragged end's."""
        return self.odds >= _SURE_ODDS


def anchor_tip(tip: str, reference: str, k: int) -> int:
    """Where the reference path of a tip ends. Both sequences begin with the same anchor k-mer.

    It ends at the k-mer of least Levenshtein distance to the tip's last one, and on a tie at the
    one that makes the two paths closest in length.
    """
    last_kmer, expected_end = tip[-k:], min(len(tip), len(reference))
    first_end = max(expected_end - RULES.small_shift, k + 1)
    last_end = min(expected_end + RULES.small_shift, len(reference))

    def misfit(end: int) -> tuple[int, int]:
        return Levenshtein.distance(last_kmer, reference[end - k : end]), abs(end - len(tip))

    return min(range(first_end, last_end + 1), key=misfit)


def longest(tips: Mapping[Path, int]) -> dict[Path, int]:
    """The tips that no other one continues. Each takes the reads of the tips that it continues."""
    # When all are read outwards and sorted, a tip comes just before one that continues it.
    ordered = sorted(tips, key=_read_outwards)
    longest_tips, reads = {}, 0
    for number, tip in enumerate(ordered):
        reads += tips[tip]
        if number + 1 == len(ordered) or not _continues(ordered[number + 1], tip):
            longest_tips[tip], reads = reads, 0
    return longest_tips


def _read_outwards(tip: Path) -> Path:
    """A tip with its bases in the order that leads away from its anchor."""
    leave, rejoin, bases = tip
    return (leave, rejoin, bases[::-1]) if leave == UNANCHORED else tip


def _continues(longer: Path, tip: Path) -> bool:
    """Whether one tip has another's breakpoint and all of its bases."""
    return longer[:2] == tip[:2] and _read_outwards(longer)[2].startswith(_read_outwards(tip)[2])


def close(reference: ReferenceGraph, tip: Path) -> ClosedTip | None:
    """A tip as a path with two breakpoints, if its last bases are on the reference again."""
    best = None
    for path, used in _closings(reference, tip):
        bases_beyond = used - len(path[2])
        # An adapter matches past the target's end as well as a read does.
        runs_off_target = used < len(tip[2])
        odds = _odds(path, bases_beyond - runs_off_target)
        if odds >= _POSSIBLE_ODDS and (best is None or odds > best.odds):
            best = ClosedTip(path, bases_beyond, odds)
    return best


def _closings(reference: ReferenceGraph, tip: Path) -> Iterator[tuple[Path, int]]:
    """The paths that a tip might be part of, each with how many of the tip's bases it uses."""
    leave, rejoin, bases = _read_outwards(tip)
    position = max(leave, rejoin)
    record_start, record_end = reference.bounds(position - 1)
    low = max(position - RULES.longest_indel, record_start)
    high = min(position + RULES.longest_indel, record_end)
    text, origin = reference.text[low:high], position - low
    if leave == UNANCHORED:  # a tip that leads left is compared with the text read backwards
        text, origin = text[::-1], high - position
    for used, end in _endings(text, origin, bases, reference.k):
        if leave == UNANCHORED:
            path = canonical(reference.text, (high - end, position, bases[:used][::-1]))
        else:
            path = canonical(reference.text, (position, low + end, bases[:used]))
        if path:
            yield path, used


def _endings(text: str, origin: int, tip: str, k: int) -> Iterator[tuple[int, int]]:
    """The ways in which a tip that leaves a text at `origin` might end on it.

    Each is a number of the tip's bases, and the position in the text at which those would end.
    """
    # The tip may run off the text's end, after a small indel or none.
    room = len(text) - origin
    if len(tip) > room:
        for shift in range(-RULES.small_shift, RULES.small_shift + 1):
            if MARGIN < room + shift < len(tip):
                yield room + shift, len(text)

    # It may end about where the reference would, at the most similar k-mer.
    if origin >= k and room:
        anchor, onward = text[origin - k : origin], text[origin - k : origin + 2 * len(tip) + k]
        yield len(tip), origin - k + anchor_tip(anchor + tip, onward, k)

    # Or it ends at a copy of its last bases. The more of them, the further away that may be.
    for seed_length in (_SHORT_SEED, _LONG_SEED):
        if len(tip) >= seed_length:
            seed = tip[-seed_length:]
            reach = len(tip) + 4**seed_length // _POSSIBLE_ODDS * RULES.small_shift
            match = text.find(seed, max(origin - reach, 0), origin + reach)
            while match >= 0:
                yield len(tip), match + seed_length
                match = text.find(seed, match + 1, origin + reach)


def _odds(path: Path, bases_beyond: int) -> float:
    """The odds against a tip's matching the reference for so many bases past a path by chance.

    The longer the path, the more places there were in which to match. Each base that it replaces
    makes it less like a mutation, and more like an adapter.
    """
    if is_substitution(path):
        return 4.0 ** (bases_beyond + 1)
    leave, rejoin, bases = path
    replaced = min(len(bases), abs(rejoin - leave))
    return 4.0 ** (bases_beyond - replaced - bool(replaced)) / max(abs(growth(path)), 1)
