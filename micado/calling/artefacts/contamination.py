"""Reads that another sample, the donor, could have shed. They are flagged, and change no verdict.

A cell is flagged if it both `exceeds_errors` and `could_be_shed`.
"""

from __future__ import annotations

import numpy as np

from micado.calling.robust import MIN_READS, MIN_Z_TO_TEST
from micado.model.arrays import Flags, Floats
from micado.model.call import Cells, Verdict
from micado.stats.counts import Fragments
from micado.stats.null import Null

_TRACE_P = 1e-3  # that errors make so many reads; it is lenient, as only a flag depends on it
_MIN_DONOR_FRACTION = 0.2  # a weaker allele sheds too little to be seen
_HOPPED_SHARE = 0.01  # of a donor's reads can get another sample's index
_SPILT_SHARE = 0.04  # of a sample can be spilt DNA, whatever its depth
_MAX_SPILT_FRACTION = 0.02  # a stronger allele is taken to belong to the sample


def exceeds_errors(fragments: Fragments, p: Floats, context_null: Null | None = None) -> Flags:
    """Flag the counts that are more than the background, or else than the context's errors."""
    alt, depth = fragments
    has_enough = alt >= MIN_READS
    exceeds: Flags = has_enough & (p <= _TRACE_P)
    if context_null:
        # Where every sample has a donor's reads, the background has them too.
        may_exceed = has_enough & ~exceeds & (context_null.z_score(alt, depth) > MIN_Z_TO_TEST)
        exceeds |= context_null.is_exceeded(alt, depth, may_exceed, _TRACE_P)
    return exceeds


def could_be_shed(cells: Cells) -> Flags:
    """Flag, by allele and sample, the counts that are no more than some donor could account for."""
    reads = cells["alt"].sum(axis=-1)
    fraction = reads / np.maximum(cells["depth"], 1)
    is_donor = (cells["verdict"] == Verdict.PASS) & (fraction >= _MIN_DONOR_FRACTION)
    donor_reads = (reads * is_donor).max(axis=1, keepdims=True)
    donor_fraction = (fraction * is_donor).max(axis=1, keepdims=True)
    could_have_hopped = reads <= _HOPPED_SHARE * donor_reads
    could_be_spilt = fraction <= np.minimum(_SPILT_SHARE * donor_fraction, _MAX_SPILT_FRACTION)
    could_be: Flags = could_have_hopped | could_be_spilt
    return could_be
