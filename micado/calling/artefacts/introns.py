"""Introns: reads of unspliced RNA, or of genomic DNA, show them as insertions in a cDNA."""

from __future__ import annotations

import re
from collections.abc import Sequence

from micado.graph.contexts import SHORT_EDIT
from micado.model.edit import Edit, right_aligned
from micado.model.sequence import reverse_complement

# A donor, at least 60 bases in all, and an acceptor behind a tract in which 7 of 10 bases are
# pyrimidines. About one random insertion in 500 looks so.
_INTRON = re.compile(r"GT[ACGT]{44,}(?P<tract>[ACGT]{10})[ACGT]{2}AG")
_PYRIMIDINES = 7
# An intron's two ends, read from the exon: the usual bases at each place, and how often they are.
_DONOR = ("G", 0.99), ("T", 0.99), ("AG", 0.93), ("A", 0.7), ("G", 0.8), ("T", 0.48)
_ACCEPTOR = ("C", 0.99), ("T", 0.99), ("AG", 0.94), ("ACG", 0.72), *[("AG", 0.8)] * 12
_SPLICED_ODDS = 4  # as most bases that follow a cDNA and are in no target are an intron


def is_intron(text: str, edit: Edit) -> bool:
    """Whether an insertion, in any of its spellings and on either strand, has splice signals."""
    slide = right_aligned(text, edit).start - edit.start
    if edit.ref or slide > SHORT_EDIT:  # then it is a duplication
        return False
    for shift in range(slide + 1):
        bases = edit.alt[shift:] + edit.alt[:shift]
        for match in map(_INTRON.fullmatch, (bases, reverse_complement(bases))):
            if match and sum(base in "CT" for base in match["tract"]) >= _PYRIMIDINES:
                return True
    return False


def intron_start(near: str, far: str) -> int | None:
    """If a read that leaves a cDNA enters an intron: how many of its `near` bases belong to that.

    They matched the next exon by chance, each one time in four.

    >>> intron_start("TTCCAGG", "TAAGTCTTGACCATGC"), intron_start("TTCCAG", "ATGGCTCTTGACCATGC")
    (1, None)
    """
    odds = []
    for matched in range(min(len(near), SHORT_EDIT)):
        intron = near[len(near) - matched :] + far
        odds.append((_odds(intron, _DONOR) + _odds(intron, _ACCEPTOR)) * 0.75 / 4**matched)
    return odds.index(max(odds)) if sum(odds) >= _SPLICED_ODDS else None


def _odds(bases: str, signal: Sequence[tuple[str, float]]) -> float:
    """That bases begin with a signal, and not so by chance."""
    odds = 1.0
    for base, (usual, share) in zip(bases, signal, strict=False):
        chance = len(usual) / 4
        odds *= share / chance if base in usual else (1 - share) / (1 - chance)
    return odds
