"""Compares tumours with their matched normals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.calling.genotypes import HETEROZYGOUS
from micado.model.call import Cells, Verdict
from micado.model.sample import Sample
from micado.stats.noise import scaled
from micado.stats.null import Null

_TUMOUR_IN_NORMAL = 0.03  # of a normal's cells are the tumour's, on average
_TUMOUR_IN_NORMAL_SHAPE = 1.5  # gives that share a spread in which it is seldom over 12%
_GERMLINE_P = 0.001  # that errors and tumour cells put so many reads into the normal
_SHALLOW_P = 0.01  # a normal is too shallow if a heterozygote shows so few reads more often


def subtract_normals(alleles: Sequence[Cells], samples: Sequence[Sample]) -> None:
    """Give what a normal carries the verdict `germline`, in its tumours and in itself.

    Each of `alleles` has a cell for every sample, and is changed in place.
    """
    columns = {sample.name: column for column, sample in enumerate(samples)}
    tumours = [column for column, sample in enumerate(samples) if sample.normal]
    normals = np.array([columns[samples[column].normal] for column in tumours])
    for cells in alleles:
        cells[tumours] = _compared_with_normals(cells[tumours], cells[normals])
        passing_normals = normals[cells["verdict"][normals] == Verdict.PASS]
        cells["verdict"][passing_normals] = Verdict.germline


def _compared_with_normals(tumour: Cells, normal: Cells) -> Cells:
    """Update the tumours' cells of one allele. `normal` has the cell of each one's normal."""
    rows = np.flatnonzero(tumour["verdict"] == Verdict.PASS)
    reads = normal["tested_reads"][rows].astype(np.int64)
    depth = normal["tested_depth"][rows].astype(np.int64)
    tumour_fraction = tumour["alt"][rows].sum(axis=-1) / tumour["depth"][rows]
    stray_rate = normal["null_mean"][rows] + _TUMOUR_IN_NORMAL * tumour_fraction
    if_somatic = Null(scaled(stray_rate, np.array(1)), np.full(len(rows), _TUMOUR_IN_NORMAL_SHAPE))
    if_inherited = Null(*(np.full(len(rows), value) for value in HETEROZYGOUS))

    # More than errors and stray tumour cells; or, in few reads, more like a heterozygote than that.
    is_too_many = if_somatic.tail(reads, depth) <= _GERMLINE_P
    as_somatic = if_somatic.log_probability(reads, depth) + 1e-6  # with no reads, the two tie
    normal_carries = is_too_many | (if_inherited.log_probability(reads, depth) > as_somatic)
    normal_could_carry = if_inherited.tail(depth - reads, depth) > _SHALLOW_P
    tumour["verdict"][rows[normal_carries]] = Verdict.germline
    tumour["shallow_normal"][rows] = normal_could_carry & ~normal_carries
    return tumour
