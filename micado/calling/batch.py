"""Samples that share a background, and the verdicts on some alleles in them."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.calling import background, genotypes, noise, published, robust
from micado.calling.counts import Counts
from micado.calling.null import draw
from micado.evidence.evidence import Evidence
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import NO_GENOTYPE, Cells, Verdict, cell_type
from micado.model.sample import Sample
from micado.model.settings import Settings

_MIN_DRAWS_REACHING = 10  # for their share to be a p-value; beyond that, the closed form is


class Alleles(NamedTuple):
    keys: Ints
    sites: Sites
    is_known: Flags

    def select(self, rows: slice) -> Alleles:
        return Alleles(self.keys[rows], self.sites.select(rows), self.is_known[rows])


@dataclass
class Judged:
    """Tables by sample and allele."""

    counts: Counts
    tested: robust.Tested
    rate: Floats  # by allele
    dosage: Ints
    genotypes: Cells | None = None


class Batch:
    """The samples to be called come first; `columns` are their places in the output."""

    def __init__(
        self,
        reference: ReferenceGraph,
        members: Sequence[tuple[Sample, Evidence]],
        columns: Sequence[int],
        settings: Settings,
    ) -> None:
        self._reference, self._settings = reference, settings
        self.samples = [sample for sample, _ in members]
        self.evidence = [evidence for _, evidence in members]
        self.columns = np.array(columns)
        self.noise = noise.learn(reference, self.evidence)
        tests = np.array([[robust.ALLELES_PER_BASE * _testable_bases(e)] for e in self.evidence])
        self.trial = robust.Trial(
            settings.significance / np.maximum(tests, 1),
            np.array([[evidence.low_quality_share] for evidence in self.evidence]),
        )

    def judge(self, alleles: Alleles, counts: Counts) -> Judged:
        settings, (keys, sites, is_known) = self._settings, alleles
        if settings.test == "published":
            paths = published.path_counts(self._reference, self.evidence, keys, sites)
            reads = np.array([evidence.reads["placed"] for evidence in self.evidence])
            tested = published.run(
                *paths, counts.depth, reads, settings, lambda row, at: self._rng(row, keys[at])
            )
            return Judged(counts, tested, tested.null.mean[0], _dosage(tested.verdict))
        controls = np.array([sample.control for sample in self.samples])
        at_sites = self.noise.at(self._reference, keys, sites.context)
        found = background.estimate(at_sites, counts, controls)
        tested = robust.run(self.noise, found, counts, self.trial, settings)
        judged = Judged(counts, tested, found.rate, _dosage(tested.verdict))
        if settings.ploidy:
            tested.verdict, judged.dosage, judged.genotypes = genotypes.call_genotypes(
                tested.null, counts, is_known, self.noise.per_base, settings.ploidy
            )
        return judged

    def cells(self, judged: Judged, keys: Ints, wanted: Flags) -> Cells:
        """By wanted allele and called sample. For now, `ref` is each strand's whole depth."""
        tested, counts = judged.tested, judged.counts
        part = np.ix_(np.arange(len(self.columns)), np.flatnonzero(wanted))
        alt, depth, null = counts.alt[part], counts.depth[part], tested.null.at(part)
        cells = np.zeros(depth.shape, cell_type(depth.max(initial=0)))
        cells["alt"] = np.dstack([counts.alt_forward[part], counts.alt_reverse[part]])
        cells["ref"] = np.dstack([counts.depth_forward[part], counts.depth_reverse[part]])
        cells["depth"], cells["z"] = depth, np.where(depth > 0, tested.z[part], np.nan)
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
        return cells.T

    def _rng(self, row: int, key: int) -> np.random.Generator:
        """Each test has its own stream, so that no order of samples or alleles changes it."""
        name = zlib.crc32(self.samples[row].name.encode())
        return np.random.default_rng([self._settings.seed, name, int(key)])


def _testable_bases(evidence: Evidence) -> int:
    positions = np.union1d(evidence.forward.positions, evidence.reverse.positions)
    forward, reverse = (
        c.spanning(positions, positions + 1) for c in (evidence.forward, evidence.reverse)
    )
    return int(np.diff(positions) @ ((forward + reverse)[:-1] >= robust.MIN_READS))


def _dosage(verdict: Ints) -> Ints:
    return np.where(verdict == Verdict.low_depth, NO_GENOTYPE, verdict == Verdict.PASS)
