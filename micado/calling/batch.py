"""Samples that share a background, and the verdicts on some alleles in them."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from micado.calling import confirmed, genotypes, published, robust
from micado.calling.artefacts import strands
from micado.calling.artefacts.contamination import TRACE_P
from micado.calling.batch_model import BatchModel
from micado.evidence.evidence import Evidence
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import NO_GENOTYPE, Cells, Verdict, cell_type
from micado.model.settings import Settings
from micado.stats import background, noise
from micado.stats.background import scaled
from micado.stats.counts import Counts, gather
from micado.stats.null import Null, draw

_MIN_DRAWS_REACHING = 10  # for their share to be a p-value; beyond that, the closed form is


class Alleles(NamedTuple):
    keys: Ints
    sites: Sites
    is_known: Flags

    def select(self, rows: slice) -> Alleles:
        return Alleles(self.keys[rows], self.sites.select(rows), self.is_known[rows])


@dataclass
class BatchVerdicts:
    """Tables by sample and allele."""

    counts: Counts
    tested: robust.AlleleTests
    rate: Floats  # by allele
    dosage: Ints
    context: Null | None  # the errors of each allele's context, whatever the other samples have
    genotypes: Cells | None = None


class SampleBatch:
    """Some samples of a cohort. Those to be called come first."""

    def __init__(
        self,
        reference: ReferenceGraph,
        cohort: Sequence[Evidence],
        learnt: BatchModel,
        settings: Settings,
    ) -> None:
        self._reference, self._settings, self._placed = reference, settings, learnt.placed
        self.samples, self.columns = learnt.samples, learnt.columns
        self.noise, self.trial = learnt.noise, learnt.trial
        self.evidence = [cohort[row] for row in learnt.rows]
        self.confirmed: SampleBatch | None = None
        if learnt.confirmed:
            cohort = [evidence.confirmed or evidence for evidence in cohort]
            self.confirmed = SampleBatch(reference, cohort, learnt.confirmed, settings)

    def judge(self, alleles: Alleles, counts: Counts) -> BatchVerdicts:
        settings, (keys, sites, is_known) = self._settings, alleles
        if settings.test == "published":
            paths = published.path_counts(self._reference, self.evidence, keys, sites)
            tested = published.run(
                *paths,
                counts.depth,
                self._placed,
                settings,
                lambda row, at: self._rng(row, keys[at]),
            )
            tested = replace(tested, reads=counts.alt)
            return BatchVerdicts(counts, tested, tested.null.mean[0], _dosage(tested.verdict), None)
        controls = np.array([sample.control for sample in self.samples])
        at_sites = self.noise.at(self._reference, keys, sites)
        found = background.Backgrounds(at_sites, counts, controls)
        tested = robust.run(self.noise, found, counts, self.trial, settings)
        if self.confirmed:
            own = gather(self._reference, self.confirmed.evidence, keys, sites)
            tested = confirmed.better_of(tested, self.confirmed.judge(alleles, own).tested)
        context = Null(
            scaled(at_sites.prior.mean, at_sites.factor), at_sites.prior.shape + 0 * at_sites.factor
        )
        judged = BatchVerdicts(counts, tested, found.both.rate, _dosage(tested.verdict), context)
        if settings.ploidy:
            tested.verdict, judged.dosage, judged.genotypes = genotypes.call_genotypes(
                tested.null,
                counts,
                is_known,
                sites.growth != 0,
                self._dropout(sites),
                self.trial,
                settings.ploidy,
            )
        return judged

    def _dropout(self, sites: Sites) -> Floats:
        """By sample and allele: how often a read of it is misread, or slips."""
        slips = self.noise.stutter * noise.slippage(sites, one_step=True)
        dropout: Floats = 2 * (self.noise.per_base[:, None] + slips)
        return dropout

    def cells(self, judged: BatchVerdicts, keys: Ints, wanted: Flags) -> Cells:
        """By wanted allele and called sample. For now, `ref` is each strand's whole depth."""
        tested, counts = judged.tested, judged.counts
        part = np.ix_(np.arange(len(self.columns)), np.flatnonzero(wanted))
        alt, depth, null = tested.reads[part], tested.depth[part], tested.null.at(part)
        cells = np.zeros(depth.shape, cell_type(counts.depth[part].max(initial=0)))
        cells["alt"] = np.dstack([counts.alt_forward[part], counts.alt_reverse[part]])
        cells["ref"] = np.dstack([counts.depth_forward[part], counts.depth_reverse[part]])
        cells["depth"], cells["z"] = counts.depth[part], np.where(depth > 0, tested.z[part], np.nan)
        cells["tested_reads"], cells["tested_depth"] = alt, depth
        cells["verdict"], cells["dosage"] = tested.verdict[part], judged.dosage[part]
        cells["null_mean"], cells["null_shape"] = null
        p, count, keys = tested.p[part], self._settings.permutations, keys[wanted]
        if self._settings.test == "robust":
            untested = np.isnan(p) & (depth > 0)
            resampled = p * count >= _MIN_DRAWS_REACHING
            p[untested] = null.at(untested).tail(alt[untested], depth[untested])
            for at in zip(*np.nonzero(resampled), strict=True):
                rng = self._rng(at[0], keys[at[1]])
                draws = draw(null.mean[at], null.shape[at], depth[at], count, rng)
                p[at] = np.count_nonzero(draws >= alt[at]) / count
        cells["p"] = p
        self._note_artefacts(judged, part, cells)
        return cells.T

    def _note_artefacts(self, judged: BatchVerdicts, part: tuple[Ints, ...], cells: Cells) -> None:
        counts, verdict = judged.counts, cells["verdict"]
        cleared = {
            Verdict.low_quality: counts.alt - counts.weak,
            Verdict.hairpin: counts.past_hairpin,
            Verdict.chimera: counts.other_molecules,
        }
        cells["cleared"] = np.select(
            [verdict == v for v in cleared], [t[part] for t in cleared.values()]
        )
        if judged.tested.strand_noise is not None:
            cells["strand_noise"] = judged.tested.strand_noise[part]
        passes = judged.tested.verdict == Verdict.PASS
        cells["amplicons_disagree"] = strands.amplicons_disagree(counts, passes)[part]
        alt, depth = counts.alt[part], counts.depth[part]
        is_trace = (alt >= robust.MIN_READS) & (cells["p"] <= TRACE_P)
        if judged.context:
            # Where every sample has a donor's reads, the background has them too.
            context = judged.context.at(part)
            unsure = (alt >= robust.MIN_READS) & ~is_trace & (context.z_score(alt, depth) > 1)
            is_trace |= robust.p_values(context, alt, depth, unsure) <= TRACE_P
        cells["contaminated"] = is_trace

    def _rng(self, row: int, key: int) -> np.random.Generator:
        """Each test has its own stream, so that no order of samples or alleles changes it."""
        name = zlib.crc32(self.samples[row].name.encode())
        return np.random.default_rng([self._settings.seed, name, int(key)])


def _dosage(verdict: Ints) -> Ints:
    return np.where(verdict == Verdict.low_depth, NO_GENOTYPE, verdict == Verdict.PASS)
