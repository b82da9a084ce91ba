"""Hairpins: a fragment's end folds back on an inverted repeat, and copies the other arm.

Such a fragment ends within the copied segment. A true allele's fragments go on past it.
"""

from __future__ import annotations

from micado.calling.artefacts.interface import Filter, FilterInput
from micado.model.arrays import Flags
from micado.model.call import Verdict

_MIN_SHARE_PAST = 0.15  # of the allele's fragments; short ones end in the repeat by chance too


def is_hairpin(alleles: FilterInput) -> Flags:
    """Flag the alleles of which few fragments get past the inverted repeat."""
    return alleles.counts.past_hairpin < _MIN_SHARE_PAST * alleles.counts.alt


FILTER = Filter(Verdict.hairpin, is_hairpin, cleared_reads=lambda counts: counts.past_hairpin)
