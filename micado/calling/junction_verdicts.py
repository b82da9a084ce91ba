"""Each junction against the cohort: the test of an allele, with the filters of a junction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import robust
from micado.calling.artefacts.contamination import TRACE_P, flag_traces
from micado.calling.batch_model import BatchModel
from micado.calling.junction_counts import JunctionCounter, JunctionCounts, distinct
from micado.calling.normals import subtract_normals
from micado.evidence.evidence import JunctionEvidence
from micado.junctions.stranded_reference import StrandedReference
from micado.model.arrays import Flags, Ints
from micado.model.call import NO_GENOTYPE, Cells, Verdict, cell_type
from micado.model.junction import Junction
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.stats import background
from micado.stats.noise import Noise
from micado.stats.null import Null

# A library joins two given bases no more often than a polymerase miscopies one. That rate is
# a guess, so it has a wide spread; and libraries differ more in chimeras than in errors.
_PRIOR_RATE, _PRIOR_SHAPE, _DISPERSION = 1e-5, 0.2, 0.3
_CLEAN = 10  # times fewer reads than most samples have: libraries do not differ so


class JudgedJunctions(NamedTuple):
    junction: Junction
    background: float
    cells: Cells  # by called sample
    pairs: Ints


def judge(
    strands: StrandedReference,
    samples: Sequence[Sample],
    evidence: Sequence[JunctionEvidence | None],
    learnt: Sequence[BatchModel],
    settings: Settings,
) -> list[JudgedJunctions]:
    """Every junction that a called sample has in the regions of interest."""
    called = [sample for sample in samples if not sample.background]
    spelled = distinct(strands, evidence[: len(called)])
    junctions = [own for own in spelled if _is_of_interest(strands, own)]
    if not junctions:
        return []
    counter = JunctionCounter(strands, junctions)
    table = counter.counts(evidence)
    cells = np.zeros((len(junctions), len(called)), cell_type(1 << 30))
    rates = np.zeros(len(junctions))
    for batch in learnt:
        rows = JunctionCounts(*(column[batch.rows] for column in table))
        own, rate = _tested(rows, counter.is_open, batch, settings)
        cells[:, batch.columns] = own[: len(batch.columns)].T
        rates += rate * len(batch.columns) / len(called)
    flag_traces(cells)
    found = [
        JudgedJunctions(junction, float(rates[row]), cells[row], table.pairs[: len(called), row])
        for row, junction in enumerate(junctions)
    ]
    if any(sample.normal for sample in called):
        subtract_normals([own.cells for own in found], called)
    verdicts = cells["verdict"]
    cells["dosage"] = np.where(verdicts == Verdict.low_depth, NO_GENOTYPE, verdicts == Verdict.PASS)
    return found


def _is_of_interest(strands: StrandedReference, junction: Junction) -> bool:
    """One side lies in a region that is called, and not merely in its flank."""
    forks = np.array([strands.forward(way.leave) for way in strands.both_ways(junction)])
    return bool(strands.reference.is_called(np.append(forks - 1, forks)).any())


def _tested(
    table: JunctionCounts, is_open: Flags, batch: BatchModel, settings: Settings
) -> tuple[Cells, Ints]:
    """The cells by sample and junction, and each junction's background rate."""
    reads, depth = table.reads, table.depth
    # A chimera needs a molecule of each side, so the scarcer one limits how many there can be.
    scarcity = (table.scarcer.sum(axis=0) + 1) / (depth.sum(axis=0) + 1)
    prior = Null(_PRIOR_RATE * scarcity, np.full(len(scarcity), _PRIOR_SHAPE))
    alike = np.ones(reads.shape)
    noise = Noise(prior, alike, 0 * alike, np.full(len(scarcity), _DISPERSION), alike[:, 0], 1, 1)
    controls = np.array([sample.control for sample in batch.samples])
    null, rate, unexplained, _ = background.estimate(noise, reads, depth, controls, _seeds(table))

    p, z = robust.p_values(null, reads, depth, depth > 0), null.z_score(reads, depth)
    significant = p <= batch.trial.threshold
    # A pseudogene ends in foreign bases too. In most samples, that is likelier than one partner.
    has_it = reads >= robust.MIN_READS
    lacks_it = (depth >= robust.MIN_DEPTH) & ~has_it
    in_most = has_it.sum(axis=0) >= np.maximum(background.MIN_COHORT, lacks_it.sum(axis=0) + 1)
    in_most &= is_open & ~lacks_it[controls].any(axis=0)
    reasons = [
        (~significant & (depth < robust.MIN_DEPTH), Verdict.low_depth),
        (reads == 0, Verdict.no_reads),
        (reads < settings.vaf_floor * table.scarcer, Verdict.min_vaf),
        (reads < robust.MIN_READS, Verdict.few_reads),
        ((~significant & unexplained) | in_most, Verdict.recurrent),
        (~significant, Verdict.background),
        (z < settings.z_floor, Verdict.low_z),
    ]
    verdicts = robust.first_reason(reasons, Verdict.PASS)
    is_artefact = (verdicts >= Verdict.background) & (table.artefact != Verdict.PASS)

    cells = np.zeros(reads.shape, cell_type(1 << 30))
    cells["verdict"] = np.where(is_artefact, table.artefact, verdicts)
    cells["alt"][..., 0] = cells["tested_reads"] = reads
    cells["depth"] = cells["tested_depth"] = depth
    cells["ref"][..., 0] = depth - reads
    cells["p"], cells["z"] = p, np.where(depth > 0, z, np.nan)
    cells["null_mean"], cells["null_shape"] = null
    cells["contaminated"] = (reads >= robust.MIN_READS) & (p <= TRACE_P)
    return cells, rate


def _seeds(table: JunctionCounts) -> Flags:
    """Samples that are no carriers. A rare chimera is missing from many by chance alone.

    They are the lower half, unless some sample has far too few reads to be like the median one.
    """
    reads, depth = table.reads, table.depth
    fractions = (reads / np.maximum(depth, 1)).T
    medians = [
        np.median(own[has]) if has.any() else 0
        for own, has in zip(fractions, depth.T > 0, strict=True)
    ]
    expected = depth * np.array(medians)
    is_mutation = (expected >= _CLEAN * (reads + 1)).any(axis=0)
    seeds: Flags = (reads < robust.MIN_READS) | ((reads <= expected) & ~is_mutation)
    return seeds
