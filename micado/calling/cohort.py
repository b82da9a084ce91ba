"""From a cohort's evidence to its records."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from micado.calling import background, genotypes, noise, published, robust
from micado.calling.counts import Counts, altered_reads, candidates, gather, merged_insertions
from micado.calling.null import draw
from micado.calling.robust import Tested
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import Sites
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import CELL, GENOTYPE, NO_GENOTYPE, Cells, Record, Verdict
from micado.model.edit import Edit, edit_type
from micado.model.errors import log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Target

_BLOCK_CELLS = 300_000  # samples times alleles at a time; each cell takes some 200 bytes of work
_HOTSPOTS = 20
_MIN_DRAWS_REACHING = 10  # for their share to be a p-value; beyond that, the closed form is
# A trace of at most 2%, beside a sample with at least 20% and 25 times as much, may come from it.
_MAX_TRACE, _MIN_DONOR, _DONOR_RATIO, _TRACE_P = 0.02, 0.2, 25, 1e-3


@dataclass(frozen=True)
class Batch:
    """Samples that share a background. Those to be called come first."""

    samples: list[Sample]
    evidence: list[Evidence]
    columns: Ints  # in the output, of those to be called
    noise: noise.Noise
    trial: robust.Trial


class Hotspot(NamedTuple):
    target: Target
    edit: Edit
    context: int
    rate: float
    samples: int  # in which it was frequent enough to be tested, and rejected
    recurrent: bool  # more than its context explains, so it may be a mutation that all share


@dataclass
class _Judged:
    counts: Counts
    tested: Tested
    rate: Floats
    dosage: Ints
    genotypes: Cells | None = None


class Cohort:
    def __init__(
        self,
        reference: ReferenceGraph,
        samples: Sequence[Sample],
        evidence: Sequence[Evidence],
        settings: Settings,
    ) -> None:
        self.reference, self.settings = reference, settings
        self.samples = [sample for sample in samples if not sample.background]
        self.evidence = [e for s, e in zip(samples, evidence, strict=True) if not s.background]
        earlier = [(s, e) for s, e in zip(samples, evidence, strict=True) if s.background]
        by_batch = defaultdict(list)
        for column, sample in enumerate(self.samples):
            by_batch[sample.batch].append(column)
        self.batches = [self._batch(columns, earlier) for columns in by_batch.values()]
        self._known = {alleles.key_of(edit): name for edit, name in reference.known.items()}
        self._long_insertions = merged_insertions(self.evidence, _long_insertions(reference.known))
        self.hotspots: list[Hotspot] = []  # the commonest errors that `records` met
        self._warn_if_few()

    def records(self, forced: Sequence[Edit] = (), only_forced: bool = False) -> list[Record]:
        """The records to report, in order. `forced` are atomic edits of the reference's text."""
        settings = self.settings
        self._long_insertions.update(_long_insertions(forced))
        always = np.array([*map(alleles.key_of, forced)], np.int64)
        keys = always
        if not only_forced:
            known = np.array(list(self._known), np.int64)
            known = known[self.reference.is_called(alleles.starts(known))]
            always = always if settings.ploidy else np.append(always, known)
            found = candidates(self.reference, self.evidence, *self._least_candidate())
            keys = np.concatenate([always, found])
        keys = np.unique(keys)
        width = max(_BLOCK_CELLS // sum(len(batch.samples) for batch in self.batches), 100)
        blocks = (keys[first : first + width] for first in range(0, len(keys), width))
        records = [record for block in blocks for record in self._block(block, always)]
        if settings.ploidy:
            genotypes.reconcile(records, settings.ploidy)
        for record in records:
            self._sum_up(record)
        return records

    def _least_candidate(self) -> tuple[int, float]:
        settings = self.settings
        if settings.all_candidates:
            return 2, 0
        if settings.ploidy:
            return genotypes.MIN_READS, genotypes.MIN_FRACTION
        return (1 if settings.test == "published" else robust.MIN_READS), settings.vaf_floor

    def _batch(self, columns: list[int], earlier: list[tuple[Sample, Evidence]]) -> Batch:
        samples = [self.samples[column] for column in columns] + [s for s, _ in earlier]
        evidence = [self.evidence[column] for column in columns] + [e for _, e in earlier]
        tests = np.array([[robust.ALLELES_PER_BASE * _testable_bases(e)] for e in evidence])
        trial = robust.Trial(
            self.settings.significance / np.maximum(tests, 1),
            np.array([[e.low_quality_share] for e in evidence]),
        )
        return Batch(
            samples, evidence, np.array(columns), noise.learn(self.reference, evidence), trial
        )

    def _warn_if_few(self) -> None:
        sizes = {
            b.samples[0].batch: sum(e.reads["placed"] > 0 for e in b.evidence) for b in self.batches
        }
        few = [name for name, size in sizes.items() if size < background.MIN_COHORT]
        if few and not self.settings.ploidy:
            where = f" in batch {', '.join(map(repr, few))}" if len(sizes) > 1 else ""
            instead = "noise is judged from its sequence context"
            if self.settings.test == "published":
                instead = "the published test has little power"
            log.warning(
                f"Too few samples for a background{where} (it takes {background.MIN_COHORT}), so "
                f"{instead}. Add earlier samples with --background."
            )

    def _block(self, keys: Ints, always: Ints) -> Iterator[Record]:
        sites = self.reference.site_reader.sites(keys, self._long_insertions)
        judged = [self._judge(batch, keys, sites) for batch in self.batches]
        wanted = np.isin(keys, always) | self.settings.all_candidates
        size = len(self.samples)
        pairs = list(zip(self.batches, judged, strict=True))
        verdicts = np.vstack([result.tested.verdict[: len(b.columns)] for b, result in pairs])
        rate = sum(result.rate * len(batch.columns) / size for batch, result in pairs)
        self._note_hotspots(keys, sites, verdicts, np.asarray(rate))
        wanted |= (verdicts >= Verdict.recurrent).any(axis=0)
        if not wanted.any():
            return
        keys, rates = keys[wanted], np.asarray(rate)[wanted].tolist()
        cells = np.zeros((len(keys), size), CELL)
        genotype_cells = np.zeros((len(keys), size if self.settings.ploidy else 0), GENOTYPE)
        for batch, result in pairs:
            cells[:, batch.columns] = self._cells(batch, result, keys, wanted).T
            if result.genotypes is not None:
                genotype_cells[:, batch.columns] = result.genotypes[: len(batch.columns), wanted].T
        _flag_traces(cells)
        for row, (key, context) in enumerate(
            zip(keys.tolist(), sites.context[wanted], strict=True)
        ):
            edit = alleles.edit_of(key, self.reference.text, self._long_insertions)
            kind = edit_type(self.reference.text, edit)
            record = Record(
                key, *self.reference.on_target(edit), kind, int(context), rates[row], cells[row]
            )
            record.genotypes = genotype_cells[row] if self.settings.ploidy else None
            yield record

    def _note_hotspots(self, keys: Ints, sites: Sites, verdicts: Ints, rate: Floats) -> None:
        recurrent = (verdicts == Verdict.recurrent).any(axis=0)
        rejected = ((verdicts == Verdict.background) | (verdicts == Verdict.recurrent)).sum(axis=0)
        for row in np.argsort(-rate * (rejected > 0), kind="stable")[:_HOTSPOTS].tolist():
            if rejected[row] and int(keys[row]) not in self._known:
                edit = alleles.edit_of(int(keys[row]), self.reference.text, self._long_insertions)
                facts = (
                    int(sites.context[row]),
                    float(rate[row]),
                    int(rejected[row]),
                    bool(recurrent[row]),
                )
                target, edit = self.reference.on_target(edit)
                self.hotspots.append(Hotspot(target, edit, *facts))
        self.hotspots = sorted(self.hotspots, key=lambda hotspot: -hotspot.rate)[:_HOTSPOTS]

    def _judge(self, batch: Batch, keys: Ints, sites: Sites) -> _Judged:
        settings = self.settings
        counts = gather(self.reference, batch.evidence, keys, sites)
        if settings.test == "published":
            alt, ref = published.path_counts(self.reference, batch.evidence, keys, sites)
            reads = np.array([evidence.reads["placed"] for evidence in batch.evidence])
            tested = published.run(
                alt, ref, counts.depth, reads, settings,
                lambda row, column: self._rng(batch.samples[row], int(keys[column])),
            )  # fmt: skip
            return _Judged(counts, tested, tested.null.mean[0], _dosage(tested.verdict))
        controls = np.array([sample.control for sample in batch.samples])
        text = self.reference.text
        edits = [alleles.edit_of(key, text, self._long_insertions) for key in keys.tolist()]
        found = background.estimate(batch.noise.at(text, edits, sites.context), counts, controls)
        tested = robust.run(batch.noise, found, counts, batch.trial, settings)
        judged = _Judged(counts, tested, found.rate, _dosage(tested.verdict))
        if settings.ploidy:
            is_known = np.isin(keys, list(self._known))
            tested.verdict, judged.dosage, judged.genotypes = genotypes.call_genotypes(
                tested.null, counts, is_known, settings.ploidy
            )
        return judged

    def _cells(self, batch: Batch, judged: _Judged, keys: Ints, wanted: Flags) -> Cells:
        size, tested, counts = len(batch.columns), judged.tested, judged.counts
        part = np.ix_(np.arange(size), np.flatnonzero(wanted))
        cells = np.zeros((size, len(keys)), CELL)
        altered = np.array([altered_reads(evidence, keys) for evidence in batch.evidence[:size]])
        strands = (
            (counts.alt_forward, counts.depth_forward),
            (counts.alt_reverse, counts.depth_reverse),
        )
        for strand, (alt, depth) in enumerate(strands):
            cells["alt"][..., strand] = alt[part]
            cells["ref"][..., strand] = np.maximum(depth[part] - altered[:, strand], 0)
        alt, depth, p, null = (
            counts.alt[part],
            counts.depth[part],
            tested.p[part],
            tested.null.at(part),
        )
        cells["depth"], cells["z"] = depth, np.where(depth > 0, tested.z[part], np.nan)
        cells["verdict"], cells["dosage"] = tested.verdict[part], judged.dosage[part]
        cells["null_mean"], cells["null_shape"] = null
        if self.settings.test == "robust":
            p = np.where(
                np.isnan(p), robust.p_values(null, alt, depth, np.isnan(p) & (depth > 0)), p
            )
            count = self.settings.permutations
            near = (cells["verdict"] >= Verdict.background) & (p * count >= _MIN_DRAWS_REACHING)
            near &= (cells["verdict"] < Verdict.low_quality) & (cells["z"] > 0)
            for at in zip(*np.nonzero(near), strict=True):
                rng = self._rng(batch.samples[at[0]], int(keys[at[1]]))
                draws = draw(null.mean[at], null.shape[at], depth[at], count, rng)
                p[at] = np.count_nonzero(draws >= alt[at]) / count
        cells["p"] = p
        return cells

    def _rng(self, sample: Sample, key: int) -> np.random.Generator:
        """Each test has its own stream, so that no order of samples or alleles changes it."""
        return np.random.default_rng([self.settings.seed, zlib.crc32(sample.name.encode()), key])

    def _sum_up(self, record: Record) -> None:
        verdicts = record.cells["verdict"]
        if record.key in self._known:
            record.name = self._known[record.key]
            if not self.settings.ploidy:
                # A listed allele needs no proof that it is more than noise in every sample.
                carries = (verdicts == Verdict.PASS) | (verdicts == Verdict.recurrent)
                verdicts[carries], record.cells["dosage"][carries] = Verdict.known, 1
                record.verdict = Verdict.known
                return
        record.verdict = Verdict(verdicts.max())


def _long_insertions(edits: Sequence[Edit] | Mapping[Edit, str]) -> dict[int, str]:
    return {alleles.key_of(e): e.alt for e in edits if len(e.alt) > alleles.MAX_PACKED}


def _testable_bases(evidence: Evidence) -> int:
    positions = np.union1d(evidence.forward.positions, evidence.reverse.positions)
    strands = evidence.forward, evidence.reverse
    depth = sum(coverage.spanning(positions, positions + 1) for coverage in strands)
    return int(np.diff(positions) @ (np.asarray(depth)[:-1] >= robust.MIN_READS))


def _dosage(verdict: Ints) -> Ints:
    return np.where(verdict == Verdict.low_depth, NO_GENOTYPE, verdict == Verdict.PASS)


def _flag_traces(cells: Cells) -> None:
    reads = cells["alt"].sum(axis=2)
    fraction = reads / np.maximum(cells["depth"], 1)
    donor = (fraction * (cells["verdict"] == Verdict.PASS)).max(axis=1, keepdims=True)
    trace = (reads >= robust.MIN_READS) & (cells["p"] <= _TRACE_P) & (fraction <= _MAX_TRACE)
    cells["contaminated"] = trace & (donor >= np.maximum(_MIN_DONOR, _DONOR_RATIO * fraction))
