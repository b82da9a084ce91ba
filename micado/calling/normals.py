"""Tumours against their matched normals."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.calling.artefacts.strands import STANDS_OUT
from micado.calling.genotypes import HETEROZYGOUS
from micado.model.call import Cells, Verdict
from micado.model.sample import Sample
from micado.stats.background import scaled
from micado.stats.null import Null

# Tumour cells in a normal: 3% on average, and seldom over 12%.
_TUMOUR_IN_NORMAL = Null(np.array(0.03), np.array(1.5))


def subtract_normals(alleles: Sequence[Cells], samples: Sequence[Sample]) -> None:
    """What a normal carries is `germline`, in its tumours and in itself."""
    columns = {sample.name: column for column, sample in enumerate(samples)}
    tumours = [column for column, sample in enumerate(samples) if sample.normal]
    normals = np.array([columns[samples[column].normal] for column in tumours])
    for cells in alleles:
        cells[tumours] = _compared(cells[tumours], cells[normals])
        cells["verdict"][normals[cells["verdict"][normals] == Verdict.PASS]] = Verdict.germline


def _compared(tumour: Cells, normal: Cells) -> Cells:
    rows = np.flatnonzero(tumour["verdict"] == Verdict.PASS)
    reads, depth = (
        normal[name][rows].astype(np.int64) for name in ("tested_reads", "tested_depth")
    )
    fraction = tumour["alt"][rows].sum(axis=-1) / tumour["depth"][rows]
    mean = scaled(normal["null_mean"][rows] + _TUMOUR_IN_NORMAL.mean * fraction, np.array(1))
    somatic = Null(mean, np.full(len(rows), _TUMOUR_IN_NORMAL.shape))
    inherited = Null(*(np.full(len(rows), value) for value in HETEROZYGOUS))
    # More than errors and stray tumour cells; or, in few reads, more like a heterozygote than that.
    carries = somatic.tail(reads, depth) <= STANDS_OUT / 10
    carries |= (
        inherited.log_probability(reads, depth) > somatic.log_probability(reads, depth) + 1e-6
    )
    could_carry = inherited.tail(depth - reads, depth) > STANDS_OUT
    tumour["verdict"][rows[carries]] = Verdict.germline
    tumour["shallow_normal"][rows] = could_carry & ~carries
    return tumour
