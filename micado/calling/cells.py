"""Packs a batch's verdicts into the cells that records hold, with their p-values and flags.

Only the few alleles that are kept get this work. It changes no verdict.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.artefacts import contamination, strands
from micado.calling.artefacts.filters import FILTERS
from micado.calling.batch import BatchVerdicts
from micado.calling.candidates import Candidates
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import GENOTYPE, Cells, Verdict, cell_type
from micado.model.settings import Settings
from micado.stats.counts import Counts, Fragments
from micado.stats.null import draw

_MIN_DRAWS_REACHING = 10  # for their share to be a p-value; with fewer, the closed form is used

_Index = tuple[Ints, ...]  # picks the called samples and the kept alleles from a table


class ReportedCells(NamedTuple):
    """Tables by kept allele and called sample.

    The cells' `ref` and `contaminated` are still empty. The last two tables are for filling those.
    """

    cells: Cells
    genotypes: Cells  # has no columns without --ploidy
    strand_depths: Ints  # also by strand
    exceeds_errors: Flags  # the reads are more than errors, so they may be another sample's

    @classmethod
    def joined(cls, parts: Sequence[ReportedCells], columns: Sequence[Ints]) -> ReportedCells:
        """Set the batches' tables side by side. `columns` says where each batch's samples go."""
        allele_count, sample_count = len(parts[0].cells), sum(map(len, columns))
        shape, has_genotypes = (allele_count, sample_count), bool(parts[0].genotypes.shape[1])
        max_depth = max(part.cells["depth"].max(initial=0) for part in parts)
        whole = cls(
            cells=np.zeros(shape, cell_type(max_depth)),
            genotypes=np.zeros(shape if has_genotypes else (allele_count, 0), GENOTYPE),
            strand_depths=np.zeros((*shape, 2), np.int32),
            exceeds_errors=np.zeros(shape, bool),
        )
        for part, batch_columns in zip(parts, columns, strict=True):
            whole.cells[:, batch_columns] = part.cells
            whole.strand_depths[:, batch_columns] = part.strand_depths
            whole.exceeds_errors[:, batch_columns] = part.exceeds_errors
            if has_genotypes:
                whole.genotypes[:, batch_columns] = part.genotypes
        return whole


def reported_cells(
    judged: BatchVerdicts, candidates: Candidates, is_kept: Flags, settings: Settings
) -> ReportedCells:
    """Make the cells of one batch's called samples, at the kept alleles."""
    counts, tests = judged.counts, judged.tests
    kept = np.ix_(np.arange(len(judged.model.columns)), np.flatnonzero(is_kept))
    forward, reverse = counts.strands
    fragments = Fragments(counts.alt[kept], counts.depth[kept])

    cells = np.zeros(fragments.depth.shape, cell_type(fragments.depth.max(initial=0)))
    cells["depth"] = fragments.depth
    cells["alt"] = np.dstack([forward.alt[kept], reverse.alt[kept]])
    cells["tested_reads"] = tests.reads[kept]
    cells["tested_depth"] = tests.depth[kept]
    cells["null_mean"], cells["null_shape"] = tests.null.at(kept)
    cells["p"] = _reported_p_values(judged, kept, candidates.keys[is_kept], settings)
    cells["z"] = np.where(tests.depth[kept] > 0, tests.z[kept], np.nan)
    cells["verdict"] = judged.verdict[kept]
    cells["dosage"] = judged.dosage[kept]
    cells["cleared"] = _cleared_reads(counts, kept, cells["verdict"])
    if judged.strand_tests:
        cells["strand_noise"] = np.dstack([null.mean[kept] for null in judged.strand_tests.nulls])
    passes = judged.verdict == Verdict.PASS
    cells["amplicons_disagree"] = strands.amplicons_disagree(counts, passes)[kept]

    context_null = judged.context_null.at(kept) if judged.context_null else None
    no_genotypes = np.zeros((is_kept.sum(), 0), GENOTYPE)
    return ReportedCells(
        cells=cells.T,
        genotypes=no_genotypes if judged.genotypes is None else judged.genotypes[kept].T,
        strand_depths=np.dstack([forward.depth[kept].T, reverse.depth[kept].T]),
        exceeds_errors=contamination.exceeds_errors(fragments, cells["p"], context_null).T,
    )


def _reported_p_values(
    judged: BatchVerdicts, kept: _Index, keys: Ints, settings: Settings
) -> Floats:
    """Return the p-values to print, or NaN where no test can be made.

    The robust test skipped the cells that could not pass; they get theirs here. Where enough
    resampled samples would reach a tested count, its p-value is their share.
    """
    tests, draw_count = judged.tests, settings.permutations
    has_p = tests.has_p[kept]
    p = np.where(has_p, tests.p[kept], np.nan)
    if settings.test == "published":
        return p
    reads, depth, null = tests.reads[kept], tests.depth[kept], tests.null.at(kept)
    is_resampled = has_p & (tests.p[kept] * draw_count >= _MIN_DRAWS_REACHING)
    skipped = ~has_p & (depth > 0)
    p[skipped] = null.at(skipped).tail(reads[skipped], depth[skipped])
    for row, column in zip(*np.nonzero(is_resampled), strict=True):
        cell = row, column
        rng = judged.model.random_stream(settings.seed, row, keys[column])
        draws = draw(null.mean[cell], null.shape[cell], depth[cell], draw_count, rng)
        p[cell] = np.count_nonzero(draws >= reads[cell]) / draw_count
    return p


def _cleared_reads(counts: Counts, kept: _Index, verdict: Ints) -> Ints:
    """Count the reads of each rejected allele that the reason for its rejection leaves standing."""
    cleared = np.where(verdict == Verdict.low_quality, (counts.alt - counts.weak)[kept], 0)
    for artefact in FILTERS:
        if artefact.cleared_reads:
            is_rejected = verdict == artefact.verdict
            cleared = np.where(is_rejected, artefact.cleared_reads(counts)[kept], cleared)
    return cleared


def reference_reads(depth: Ints, alt: Ints, altered: Ints) -> Ints:
    """Count the fragments that have no allele at all at a site. `altered` have some allele."""
    reference: Ints = np.maximum(depth - np.maximum(altered, alt), 0)
    return reference
