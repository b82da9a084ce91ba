"""From a cohort's evidence to its records."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import genotypes, review, robust
from micado.calling.artefacts.contamination import flag_traces
from micado.calling.artefacts.introns import is_intron
from micado.calling.batch import Alleles, SampleBatch
from micado.calling.batch_model import BatchModel, fit_batch_models, totals_of
from micado.calling.normals import subtract_normals
from micado.calling.overview import HOTSPOTS, Hotspot, Overview
from micado.calling.review import STRONG, AlleleToReview
from micado.evidence.evidence import Evidence
from micado.evidence.intake import Spread
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints, union
from micado.model.call import GENOTYPE, Cells, Record, Verdict, cell_type
from micado.model.edit import Edit, edit_type
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.runtime import progress
from micado.stats.counts import Counts, altered_reads, candidates, gather
from micado.stats.training_sites import TrainingRegion

# Samples times alleles at a time. A cell takes 32 bytes to gather, and some 300 to judge.
_GATHERED_CELLS, _JUDGED_CELLS = 1_800_000, 150_000


class _Block(NamedTuple):
    """Some alleles to report or to review, and the commonest errors judged with them."""

    keys: Ints
    context: Ints
    rates: Floats
    is_wanted: Flags  # the others are here only as suspects
    cells: Cells  # by allele and sample
    is_suspect: Flags
    genotypes: Cells
    hotspots: list[tuple[int, int, float, int, bool]]


class Cohort(Overview):
    """Background samples follow the called ones. One window of a run is told what was `learnt`."""

    reference: ReferenceGraph
    evidence: Sequence[Evidence]

    def __init__(
        self,
        reference: ReferenceGraph,
        samples: Sequence[Sample],
        evidence: Sequence[Evidence],
        settings: Settings,
        learnt: Sequence[BatchModel] = (),
    ) -> None:
        if not learnt:
            progress.stage("Learning the noise")
            totals = list(map(totals_of, evidence))
            learnt = fit_batch_models(
                samples, [TrainingRegion(reference, evidence)], totals, settings
            )
        super().__init__(reference, samples, evidence, settings, learnt)
        self.batches = [SampleBatch(reference, evidence, own, settings) for own in learnt]
        self._known = {alleles.key_of(edit): name for edit, name in reference.known.items()}
        self._long: dict[int, str] = {}

    def records(
        self, forced: Mapping[Edit, str] | None = None, spread: Spread = map
    ) -> list[Record]:
        """The records to report, in order. `forced` are atomic edits, with their IDs."""
        reference, settings, forced = self.reference, self.settings, forced or {}
        progress.stage("Finding candidates")
        known = np.array(list(self._known), np.int64)
        always = np.array([*map(alleles.key_of, forced)], np.int64)
        if not settings.ploidy:
            always = np.append(always, known[reference.is_called(alleles.starts(known))])
        keys = union(always, candidates(reference, self.evidence, *self._least_candidate()))
        too_weak = np.setdiff1d(self._weak_candidates(), keys)
        keys = union(keys, too_weak)
        long = self._long = _long_insertions([*forced, *reference.known])
        long.update(item for evidence in self.evidence for item in evidence.long_insertions.items())
        every = Alleles(keys, reference.site_reader.sites(keys, long), np.isin(keys, known))

        records: list[Record] = []
        parts = list(self._slices(len(keys), _GATHERED_CELLS))
        judge = functools.partial(self._judge, every, always, too_weak)
        judged = (spread if len(parts) > 1 else map)(judge, parts)
        for blocks in progress.in_stage("Judging alleles", judged, len(parts)):
            for block in blocks:
                for row, record in enumerate(self._records(block)):
                    if block.is_wanted[row]:
                        records.append(record)
                    else:
                        self._sum_up(record)
                    columns = np.flatnonzero(block.is_suspect[row]).tolist()
                    self.suspects += (AlleleToReview(column, record) for column in columns)
                self.hotspots += (self._hotspot(*facts) for facts in block.hotspots)
        progress.stage("Summing up")
        self.hotspots = sorted(self.hotspots, key=lambda hotspot: -hotspot.rate)[:HOTSPOTS]
        if settings.ploidy:
            genotypes.reconcile(records, settings.ploidy)
        names = {alleles.key_of(edit): name for edit, name in forced.items()}
        self.forced = [record for record in records if record.key in names]
        names |= self._known
        for record in records:
            record.name = names.get(record.key, "")
        if any(sample.normal for sample in self.samples):
            subtract_normals([record.cells for record in records], self.samples)
        for record in records:
            self._sum_up(record)
        asked_for = {*always.tolist(), *(keys.tolist() if settings.all_candidates else ())}
        return [own for own in records if own.verdict >= Verdict.recurrent or own.key in asked_for]

    def _judge(self, every: Alleles, always: Ints, too_weak: Ints, wide: slice) -> list[_Block]:
        """It gives only arrays and numbers, as it may run in another process."""
        some = every.select(wide)
        counts = [gather(self.reference, b.evidence, some.keys, some.sites) for b in self.batches]
        blocks = [
            self._block(some.select(part), [own.select(part) for own in counts], always, too_weak)
            for part in self._slices(len(some.keys), _JUDGED_CELLS)
        ]
        # Leave in `ref` the fragments that have no allele at all at the site.
        if len(keys := np.concatenate([block.keys for block in blocks])):
            altered = np.array([altered_reads(e, keys) for e in self.evidence], np.int32)
            ends = np.cumsum([len(block.keys) for block in blocks])
            for block, own in zip(blocks, np.split(altered.transpose(2, 0, 1), ends), strict=False):
                ref = block.cells["ref"]
                ref[:] = np.maximum(ref - np.maximum(own, block.cells["alt"]), 0)
        return blocks

    def _records(self, block: _Block) -> Iterator[Record]:
        columns = block.keys.tolist(), block.context.tolist(), block.rates.tolist()
        for row, (key, context, rate) in enumerate(zip(*columns, strict=True)):
            edit = self._edit(key)
            yield Record(
                key,
                *self.reference.on_target(edit),
                type=edit_type(self.reference.text, edit),
                context=context,
                background=rate,
                cells=block.cells[row],
                genotypes=block.genotypes[row] if self.settings.ploidy else None,
            )

    def _hotspot(
        self, key: int, context: int, rate: float, samples: int, recurrent: bool
    ) -> Hotspot:
        return Hotspot(
            *self.reference.on_target(self._edit(key)), context, rate, samples, recurrent
        )

    def _edit(self, key: int) -> Edit:
        return alleles.edit_of(int(key), self.reference.text, self._long)

    def _slices(self, size: int, cells: int) -> Iterator[slice]:
        width = max(cells // sum(len(batch.samples) for batch in self.batches), 20)
        if size > width:  # an even number of equal parts, so that two cores finish together
            width = math.ceil(size / (2 * math.ceil(size / width / 2)))
        return (slice(first, first + width) for first in range(0, size, width))

    def _least_candidate(self) -> tuple[int, float]:
        settings = self.settings
        if settings.all_candidates:
            return 2, 0
        if settings.ploidy:
            return genotypes.MIN_READS, genotypes.MIN_FRACTION
        return (1 if settings.test == "published" else robust.MIN_READS), settings.vaf_floor

    @property
    def _least_suspect(self) -> float:
        """The least fraction at which a filtered allele could matter."""
        least = review.LEAST_FRACTION if self.settings.catalogs else STRONG
        return min(least, self.settings.vaf_floor)

    def _weak_candidates(self) -> Ints:
        if self._least_suspect >= self._least_candidate()[1]:
            return np.zeros(0, np.int64)
        return candidates(self.reference, self.evidence, robust.MIN_READS, self._least_suspect)

    def _block(self, some: Alleles, counts: list[Counts], always: Ints, too_weak: Ints) -> _Block:
        size, ploidy = len(self.samples), self.settings.ploidy
        judged = [(b, b.judge(some, own)) for b, own in zip(self.batches, counts, strict=True)]
        verdicts = np.vstack([result.tested.verdict[: len(b.columns)] for b, result in judged])
        rates = np.sum([result.rate * len(b.columns) / size for b, result in judged], axis=0)
        wanted = np.isin(some.keys, always) | self.settings.all_candidates
        wanted |= (verdicts >= Verdict.recurrent).any(axis=0)
        for batch, result in judged if ploidy else ():
            # Beside another allele, it may be one of a sample's two.
            wanted |= genotypes.could_be_second(result.counts)[: len(batch.columns)].any(axis=0)
        wanted &= ~np.isin(some.keys, too_weak)
        is_suspect = np.zeros((len(some.keys), size), bool)
        for batch, result in judged:
            found = review.in_batch(batch, result, self._least_suspect)
            is_suspect[:, batch.columns] = found.T
        kept = wanted | is_suspect.any(axis=1)

        cells = np.zeros((kept.sum(), size), cell_type(max(own.depth.max() for own in counts)))
        genotype_cells = np.zeros((len(cells), size if ploidy else 0), GENOTYPE)
        for batch, result in judged:
            cells[:, batch.columns] = batch.cells(result, some.keys, kept)
            if result.genotypes is not None:
                genotype_cells[:, batch.columns] = result.genotypes[: len(batch.columns), kept].T
        flag_traces(cells)
        columns = some.keys[kept], some.sites.context[kept], rates[kept], wanted[kept]
        hotspots = _hotspots(some, verdicts, rates)
        return _Block(*columns, cells, is_suspect[kept], genotype_cells, hotspots)

    def _sum_up(self, record: Record) -> None:
        verdicts = record.cells["verdict"]
        if is_intron(record.target.sequence, record.edit):
            passes = verdicts == Verdict.PASS
            verdicts[passes], record.cells["dosage"][passes] = Verdict.intron, 0
        record.verdict = Verdict(verdicts.max())
        if record.verdict == Verdict.PASS and not self.settings.ploidy:  # GT says who passes
            record.cells["dosage"][verdicts == Verdict.germline] = 0
        if record.key in self._known and not self.settings.ploidy:
            # A listed allele needs no proof that it is more than noise in every sample.
            carries = (verdicts >= Verdict.germline) | (verdicts == Verdict.recurrent)
            verdicts[carries], record.cells["dosage"][carries] = Verdict.known, 1
            record.verdict = Verdict.known


def _hotspots(
    some: Alleles, verdicts: Ints, rates: Floats
) -> list[tuple[int, int, float, int, bool]]:
    recurrent = (verdicts == Verdict.recurrent).sum(axis=0)
    rejected = (verdicts == Verdict.background).sum(axis=0) + recurrent
    rows = np.flatnonzero((rejected > 0) & ~some.is_known)
    rows = rows[np.argsort(-rates[rows], kind="stable")[:HOTSPOTS]]
    columns = some.keys, some.sites.context, rates, rejected, recurrent > 0
    return list(zip(*(column[rows].tolist() for column in columns), strict=True))


def _long_insertions(edits: Iterable[Edit]) -> dict[int, str]:
    return {alleles.key_of(e): e.alt for e in edits if len(e.alt) > alleles.MAX_PACKED}
