"""Hairpins: a fragment's end folds back on an inverted repeat, and copies its other arm."""

from __future__ import annotations

from micado.graph.agreement import agreeing_length
from micado.graph.paths import Path, growth
from micado.model.sequence import reverse_complement

_FOLD_REACH = 150  # bases within which a strand folds on itself
_SEED_LENGTH = 12  # bases that must match the other strand exactly; within reach, hardly by chance
_MISMATCH_COST = 3  # matching bases; the arms of a repeat may differ at one base in four
_GIVE_UP = 10  # below the best score; four mismatches in a row end an arm


def copied_interval(text: str, path: Path) -> tuple[int, int] | None:
    """The interval around a path that a hairpin could have copied from the other strand, if any.

    Over that interval of the reference, the path's haplotype reads like the reverse complement
    of the reference nearby.
    """
    leave, rejoin, bases = path
    if abs(growth(path)) > _FOLD_REACH:
        return None
    before = text[max(leave - _FOLD_REACH, 0) : leave]
    haplotype = before + bases + text[rejoin : rejoin + _FOLD_REACH]
    other_strand = reverse_complement(before + text[leave : rejoin + _FOLD_REACH])
    path_start, path_end = len(before), len(before) + len(bases)
    # A seed ends just past the path, lies across its middle, or begins just before it.
    centred = (path_start + path_end - _SEED_LENGTH) // 2
    for seed in (path_end + 1 - _SEED_LENGTH, centred, path_start - 1):
        match = other_strand.find(haplotype[seed : seed + _SEED_LENGTH]) if seed >= 0 else -1
        if match >= 0:
            end = seed + _arm_length(haplotype[seed:], other_strand[match:])
            start = seed - _arm_length(haplotype[:seed][::-1], other_strand[:match][::-1])
            if start <= path_start and path_end <= end:
                return leave - (path_start - start), rejoin + (end - path_end)
    return None


def _arm_length(one: str, other: str) -> int:
    """How far two arms of an inverted repeat go on alike. They may differ here and there."""
    return agreeing_length(one, other, _MISMATCH_COST, _GIVE_UP)
