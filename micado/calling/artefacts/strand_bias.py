"""Strand bias: one strand all but lacks an allele that its depth should have shown."""

from __future__ import annotations

import numpy as np

from micado.calling.artefacts.interface import Filter, FilterInput
from micado.calling.artefacts.strands import are_one_sided
from micado.model.arrays import Flags
from micado.model.call import Verdict


def is_biased(alleles: FilterInput) -> Flags:
    """Flag the passing alleles that are on one strand alone."""
    biased = np.zeros(alleles.passes.shape, bool)
    biased[alleles.passes] = are_one_sided(alleles.counts.comparable.at(alleles.passes))
    return biased


FILTER = Filter(Verdict.strand_bias, is_biased)
