"""Reads that another sample could have shed. They are flagged, and change no verdict."""

from __future__ import annotations

import numpy as np

from micado.model.call import Cells, Verdict

TRACE_P = 1e-3  # a trace is more than its context's errors
_MIN_DONOR = 0.2  # of a sample's fragments
# Indexes hop in up to 1% of a donor's reads. Spilt DNA makes up to 4% of a sample, whatever its
# depth; an allele of more than 2% then counts as the sample's own.
_HOPPED, _SPILT, _MAX_TRACE = 0.01, 0.04, 0.02


def flag_traces(cells: Cells) -> None:
    """By allele and sample. Those that come in as `contaminated` are more than errors."""
    reads = cells["alt"].sum(axis=-1)
    fraction = reads / np.maximum(cells["depth"], 1)
    is_donor = (cells["verdict"] == Verdict.PASS) & (fraction >= _MIN_DONOR)
    most_reads, most = ((own * is_donor).max(axis=1, keepdims=True) for own in (reads, fraction))
    is_spilt = fraction <= np.minimum(_SPILT * most, _MAX_TRACE)
    cells["contaminated"] &= (reads <= _HOPPED * most_reads) | is_spilt
