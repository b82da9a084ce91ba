"""Judges each junction against the cohort: the test of an allele, with a junction's filters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import robust
from micado.calling.artefacts.contamination import could_be_shed, exceeds_errors
from micado.calling.batch import dosage_of_calls
from micado.calling.batch_model import BatchModel
from micado.calling.junction_counts import JunctionCounter, JunctionCounts, distinct_junctions
from micado.calling.normals import subtract_normals
from micado.evidence.evidence import JunctionEvidence
from micado.junctions.stranded_reference import StrandedReference
from micado.model.arrays import Flags, Ints
from micado.model.call import WIDE_CELL, Cells, Verdict
from micado.model.junction import Junction
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.stats import background
from micado.stats.background import MIN_COHORT, Background
from micado.stats.counts import Fragments
from micado.stats.noise import AlleleNoise
from micado.stats.null import Null

_CHIMERA_RATE = 1e-5  # a library joins two given bases no more often than a polymerase errs
_CHIMERA_SHAPE = 0.2  # that rate is a guess, so it has a wide spread
_CHIMERA_DISPERSION = 0.3  # libraries differ more in their chimeras than in their errors
_CLEAN_FACTOR = 10  # times fewer reads than the median sample has: libraries do not differ so


class JudgedJunction(NamedTuple):
    """One junction, with its verdict in every called sample."""

    junction: Junction
    background: float
    cells: Cells  # by called sample
    pairs: Ints  # likewise


def judge_junctions(
    reference: StrandedReference,
    samples: Sequence[Sample],
    evidence: Sequence[JunctionEvidence | None],
    models: Sequence[BatchModel],
    settings: Settings,
) -> list[JudgedJunction]:
    """Judge every junction that a called sample has in the regions of interest."""
    called = [sample for sample in samples if not sample.background]
    junctions = [
        junction
        for junction in distinct_junctions(reference, evidence[: len(called)])
        if _is_of_interest(reference, junction)
    ]
    if not junctions:
        return []
    counter = JunctionCounter(reference, junctions)
    counts = counter.counts(evidence)

    cells = np.zeros((len(junctions), len(called)), WIDE_CELL)
    is_beyond_errors = np.zeros(cells.shape, bool)
    rates = np.zeros(len(junctions))
    for model in models:
        in_batch = counts.of_samples(model.rows)
        in_others = chimera_background(in_batch, model.is_control)
        batch_cells, exceeds = _judge_batch(in_batch, in_others, counter.is_open, model, settings)
        cells[:, model.columns] = batch_cells[model.called].T
        is_beyond_errors[:, model.columns] = exceeds[model.called].T
        rates += in_others.rate * len(model.columns) / len(called)

    cells["contaminated"] = is_beyond_errors & could_be_shed(cells)
    if any(sample.normal for sample in called):
        subtract_normals(list(cells), called)
    cells["dosage"] = dosage_of_calls(cells["verdict"])
    return [
        JudgedJunction(junction, float(rates[row]), cells[row], counts.pairs[: len(called), row])
        for row, junction in enumerate(junctions)
    ]


def _is_of_interest(reference: StrandedReference, junction: Junction) -> bool:
    """One side lies in a region that is called, and not merely in its flank."""
    readings = reference.both_ways(junction)
    breakpoints = np.array([reference.forward(reading.leave) for reading in readings])
    return bool(reference.reference.is_called(np.append(breakpoints - 1, breakpoints)).any())


def chimera_background(counts: JunctionCounts, is_control: Flags) -> Background:
    """Estimate how often the libraries of one batch make each junction by accident."""
    # A chimera needs a molecule of each side, so the scarcer one limits how many there can be.
    scarcity = (counts.scarcer_depth.sum(axis=0) + 1) / (counts.depth.sum(axis=0) + 1)
    noise = AlleleNoise(
        prior=Null(_CHIMERA_RATE * scarcity, np.full(len(scarcity), _CHIMERA_SHAPE)),
        factor=np.ones(counts.reads.shape),
        factor_variance=np.zeros(counts.reads.shape),
        dispersion=np.full(len(scarcity), _CHIMERA_DISPERSION),
    )
    fragments = Fragments(counts.reads, counts.depth)
    return background.estimate(noise, fragments, is_control, seeds=_non_carriers(fragments))


def _non_carriers(fragments: Fragments) -> Flags:
    """Choose the samples from which a junction's background grows.

    The lowest few would not do, as a rare chimera is missing from many by chance alone. So they are
    the lower half, unless some sample has far too few reads to be like the median one.
    """
    reads, depth = fragments
    medians = []
    for fractions, is_covered in zip((reads / np.maximum(depth, 1)).T, depth.T > 0, strict=True):
        medians.append(np.median(fractions[is_covered]) if is_covered.any() else 0)
    expected = depth * np.array(medians)
    median_is_carrier = (expected >= _CLEAN_FACTOR * (reads + 1)).any(axis=0)
    chosen: Flags = (reads < robust.MIN_READS) | ((reads <= expected) & ~median_is_carrier)
    return chosen


def _judge_batch(
    counts: JunctionCounts,
    in_others: Background,
    is_open: Flags,
    model: BatchModel,
    settings: Settings,
) -> tuple[Cells, Flags]:
    """Return the cells by sample and junction, and which of them are more than errors."""
    reads, depth, null = counts.reads, counts.depth, in_others.null
    is_covered = depth > 0
    p, z = null.p_values(reads, depth, is_covered), null.z_score(reads, depth)
    is_significant = is_covered & (p <= model.thresholds.max_p)
    # A pseudogene ends in foreign bases too. In most samples, that is likelier than one partner.
    is_pseudogene = is_open & _is_in_most_samples(counts, model.is_control)
    reasons = [
        (~is_significant & (depth < robust.MIN_DEPTH), Verdict.low_depth),
        (reads == 0, Verdict.no_reads),
        (reads < settings.vaf_floor * counts.scarcer_depth, Verdict.min_vaf),
        (reads < robust.MIN_READS, Verdict.few_reads),
        ((~is_significant & in_others.is_unexplained) | is_pseudogene, Verdict.recurrent),
        (~is_significant, Verdict.background),
        (z < settings.z_floor, Verdict.low_z),
    ]
    verdict = robust.first_reason(reasons, Verdict.PASS)
    is_artefact = (verdict >= Verdict.background) & (counts.artefact != Verdict.PASS)

    cells = np.zeros(reads.shape, WIDE_CELL)
    cells["verdict"] = np.where(is_artefact, counts.artefact, verdict)
    cells["alt"][..., 0] = cells["tested_reads"] = reads  # a junction has no count by strand
    cells["depth"] = cells["tested_depth"] = depth
    cells["ref"][..., 0] = depth - reads
    cells["p"] = np.where(is_covered, p, np.nan)
    cells["z"] = np.where(is_covered, z, np.nan)
    cells["null_mean"], cells["null_shape"] = null
    return cells, exceeds_errors(Fragments(reads, depth), p)


def _is_in_most_samples(counts: JunctionCounts, is_control: Flags) -> Flags:
    """Flag the junctions that several samples have, that fewer lack, and that no control lacks."""
    has_it = counts.reads >= robust.MIN_READS
    lacks_it = (counts.depth >= robust.MIN_DEPTH) & ~has_it
    in_most: Flags = has_it.sum(axis=0) >= np.maximum(MIN_COHORT, lacks_it.sum(axis=0) + 1)
    in_most &= ~lacks_it[is_control].any(axis=0)
    return in_most
