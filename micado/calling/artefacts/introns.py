"""Introns: reads of unspliced RNA, or of genomic DNA, show them as insertions in a cDNA."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from micado.graph.contexts import SHORT_EDIT
from micado.model.edit import Edit, right_aligned
from micado.model.sequence import reverse_complement

# An intron begins with GT, and ends with a tract of pyrimidines, any two bases, and AG. About one
# random insertion in 500 looks so.
_MIN_INTRON_LENGTH = 60  # the spliceosome hardly fits on a shorter one
_TRACT = slice(-14, -4)
_MIN_PYRIMIDINES = 7  # of the tract's ten bases

_MIN_SPLICED_ODDS = 4  # is low, as most bases that follow a cDNA and are on no target are an intron


class _SignalBase(NamedTuple):
    """One position of a splice signal."""

    usual: str  # the bases that it usually has
    share: float  # of all introns have one of those


# An intron's two ends, each as it is read from the exon beside it.
_DONOR = (
    _SignalBase("G", 0.99),
    _SignalBase("T", 0.99),
    _SignalBase("AG", 0.93),
    _SignalBase("A", 0.7),
    _SignalBase("G", 0.8),
    _SignalBase("T", 0.48),
)
_ACCEPTOR = (
    _SignalBase("C", 0.99),
    _SignalBase("T", 0.99),
    _SignalBase("AG", 0.94),
    _SignalBase("ACG", 0.72),
    *[_SignalBase("AG", 0.8)] * 12,
)


def is_intron(text: str, edit: Edit) -> bool:
    """Tell whether an insertion has splice signals, in any spelling and on either strand."""
    if edit.ref or len(edit.alt) < _MIN_INTRON_LENGTH:
        return False
    slide = right_aligned(text, edit).start - edit.start
    if slide > SHORT_EDIT:  # then it is a duplication
        return False
    for shift in range(slide + 1):
        bases = edit.alt[shift:] + edit.alt[:shift]
        if _has_splice_signals(bases) or _has_splice_signals(reverse_complement(bases)):
            return True
    return False


def _has_splice_signals(bases: str) -> bool:
    if not bases.startswith("GT") or not bases.endswith("AG") or "N" in bases:
        return False
    return sum(base in "CT" for base in bases[_TRACT]) >= _MIN_PYRIMIDINES


def intron_start(near: str, far: str) -> int | None:
    """Tell whether a read that leaves a cDNA enters an intron, and where.

    The read matches the cDNA in its `near` bases, and not in its `far` ones. The result is how many
    of the near bases belong to the intron, or None if there is none. Those matched the next exon by
    chance, each one time in four.

    >>> intron_start("TTCCAGG", "TAAGTCTTGACCATGC"), intron_start("TTCCAG", "ATGGCTCTTGACCATGC")
    (1, None)
    """
    odds = []
    for matched in range(min(len(near), SHORT_EDIT)):
        intron = near[len(near) - matched :] + far
        signal_odds = _signal_odds(intron, _DONOR) + _signal_odds(intron, _ACCEPTOR)
        odds.append(signal_odds * 0.75 / 4**matched)  # the next base did not match: 3 times in 4
    return odds.index(max(odds)) if sum(odds) >= _MIN_SPLICED_ODDS else None


def _signal_odds(bases: str, signal: Sequence[_SignalBase]) -> float:
    """Return how much likelier a sequence's first bases are as a splice signal than at random."""
    odds = 1.0
    for base, (usual, share) in zip(bases, signal, strict=False):
        chance = len(usual) / 4
        odds *= share / chance if base in usual else (1 - share) / (1 - chance)
    return odds
