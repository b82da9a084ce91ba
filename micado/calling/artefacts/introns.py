"""Introns: reads of unspliced RNA, or of genomic DNA, show them as insertions in a cDNA."""

from __future__ import annotations

import re

from micado.graph.contexts import SHORT_EDIT
from micado.model.edit import Edit, right_aligned
from micado.model.sequence import reverse_complement

# A donor, at least 60 bases in all, and an acceptor behind a tract in which 7 of 10 bases are
# pyrimidines. About one random insertion in 500 looks so.
_INTRON = re.compile(r"GT[ACGT]{44,}(?P<tract>[ACGT]{10})[ACGT]{2}AG")
_PYRIMIDINES = 7
# An intron's two ends, read from the exon: the usual bases at each place, and how often they are.
_DONOR = ("G", 0.99), ("T", 0.99), ("AG", 0.93), ("A", 0.7), ("G", 0.8), ("T", 0.48)
_ACCEPTOR = ("C", 0.99), ("T", 0.99), ("AG", 0.94), ("ACGT", 1), *[("AG", 0.8)] * 12
_SPLICED_ODDS = 4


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


def begins_intron(near: str, far: str) -> bool:
    """Whether a read that leaves a cDNA, from its `near` bases to its `far` ones, enters an intron.

    The intron's first bases may have matched the next exon by chance, one time in four each.

    >>> begins_intron("TTCCAG", "GTAAGTCTTGACCATGC"), begins_intron("TTCCAG", "ATGGCTCTTGACCATGC")
    (True, False)
    """
    odds = 0.0
    for matched in range(min(len(near), SHORT_EDIT)):
        intron = near[len(near) - matched :] + far
        for signal in (_DONOR, _ACCEPTOR):
            own = 0.75 / 4**matched
            for base, (usual, share) in zip(intron, signal, strict=False):
                chance = len(usual) / 4
                own *= (
                    share / chance if base in usual or chance == 1 else (1 - share) / (1 - chance)
                )
            odds += own
    return odds >= _SPLICED_ODDS
