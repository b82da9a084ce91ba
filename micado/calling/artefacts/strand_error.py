"""Strand errors: both strands have an allele, but one has only its usual errors."""

from __future__ import annotations

import numpy as np

from micado.calling.artefacts.interface import Filter, FilterInput
from micado.calling.artefacts.strands import CONFIRMING_P, falls_short
from micado.model.arrays import Flags
from micado.model.call import Verdict


def is_strand_error(alleles: FilterInput) -> Flags:
    """Flag the alleles that one strand does not confirm, and surely has less of than the other."""
    passes, tests = alleles.passes, alleles.strand_tests
    is_error = np.zeros(passes.shape, bool)
    if tests:
        forward, reverse = alleles.counts.comparable.at(passes)
        forward_objects = (tests.forward_p[passes] > CONFIRMING_P) & falls_short(forward, reverse)
        reverse_objects = (tests.reverse_p[passes] > CONFIRMING_P) & falls_short(reverse, forward)
        is_error[passes] = forward_objects | reverse_objects
    return is_error


FILTER = Filter(Verdict.strand_error, is_strand_error)
