"""Hairpins: a fragment's end folds back on an inverted repeat, and copies its other arm."""

from __future__ import annotations

from micado.graph.contexts import SHORT_EDIT
from micado.graph.paths import Path, growth
from micado.graph.rules import RULES
from micado.model.sequence import reverse_complement

_REACH = 150  # bases within which a strand folds on itself


def mirrored_stretch(text: str, path: Path) -> tuple[int, int] | None:
    """The stretch around a path that its haplotype shares with the other strand nearby, if any."""
    leave, rejoin, bases = path
    if abs(growth(path)) > _REACH:
        return None
    left = text[max(leave - _REACH, 0) : leave]
    spelled, first, last = (
        left + bases + text[rejoin : rejoin + _REACH],
        len(left),
        len(left + bases),
    )
    mirror = reverse_complement(left + text[leave : rejoin + _REACH])
    for seed in (last + 1 - SHORT_EDIT, (first + last - SHORT_EDIT) // 2, first - 1):
        found = mirror.find(spelled[seed : seed + SHORT_EDIT]) if seed >= 0 else -1
        if found >= 0:
            end = seed + _agreeing(spelled[seed:], mirror[found:])
            start = seed - _agreeing(spelled[:seed][::-1], mirror[:found][::-1])
            if start <= first and last <= end:
                return leave - (first - start), rejoin + end - last
    return None


def _agreeing(one: str, other: str) -> int:
    """How far two sequences go on alike. The arms of a repeat may differ here and there."""
    score = best = length = 0
    for number, (a, b) in enumerate(zip(one, other, strict=False), 1):
        score += 1 if a == b else -RULES.least_apart
        if score > best:
            best, length = score, number
        elif score < best - RULES.overlap:
            break
    return length
