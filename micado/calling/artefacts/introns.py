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
