"""From a cohort's evidence to its records."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import background, genotypes, robust, suspects
from micado.calling.artefacts.contamination import flag_traces
from micado.calling.artefacts.introns import is_intron
from micado.calling.batch import Alleles, Batch
from micado.calling.counts import Counts, altered_reads, candidates, gather
from micado.calling.normals import subtract_normals
from micado.calling.null import Null
from micado.calling.results import STRONG, Suspect
from micado.evidence.evidence import Evidence
from micado.evidence.intake import Spread
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model import progress
from micado.model.arrays import Flags, Floats, Ints, union
from micado.model.call import GENOTYPE, Cells, Record, Verdict, cell_type
from micado.model.edit import Edit, edit_type
from micado.model.errors import log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Target

# Samples times alleles at a time. A cell takes 32 bytes to gather, and some 300 to judge.
_GATHERED_CELLS, _JUDGED_CELLS = 1_200_000, 150_000
_HOTSPOTS = 20


class Hotspot(NamedTuple):
    target: Target
    edit: Edit
    context: int
    rate: float
    samples: int  # in which it was frequent enough to be tested, and rejected
    recurrent: bool  # more than its context explains, so it may be a mutation that all share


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


class Cohort:
    def __init__(
        self,
        reference: ReferenceGraph,
        samples: Sequence[Sample],
        evidence: Sequence[Evidence],
        settings: Settings,
    ) -> None:
        self.reference, self.settings = reference, settings
        members = list(zip(samples, evidence, strict=True))
        called = [member for member in members if not member[0].background]
        earlier = [member for member in members if member[0].background]
        self.samples, self.evidence = [s for s, _ in called], [e for _, e in called]
        progress.stage("Learning the noise")
        by_batch = defaultdict(list)
        for column, sample in enumerate(self.samples):
            by_batch[sample.batch].append(column)
        self.batches = [
            Batch(reference, [called[column] for column in columns] + earlier, columns, settings)
            for columns in by_batch.values()
        ]
        # The p-value that each sample must reach.
        self.thresholds = np.full(len(called), settings.significance)
        for batch in self.batches if settings.test == "robust" else ():
            self.thresholds[batch.columns] = batch.trial.threshold[: len(batch.columns), 0]
        self.hotspots: list[Hotspot] = []  # the commonest errors that `records` met
        self.suspects: list[Suspect] = []  # and its filtered alleles, reported or not
        self.forced: list[Record] = []  # and the alleles that it was told to report
        self._known = {alleles.key_of(edit): name for edit, name in reference.known.items()}
        self._long: dict[int, str] = {}
        self._warn_if_few()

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
                    self.suspects += (Suspect(column, record) for column in columns)
                self.hotspots += (self._hotspot(*facts) for facts in block.hotspots)
        progress.stage("Summing up")
        self.hotspots = sorted(self.hotspots, key=lambda hotspot: -hotspot.rate)[:_HOTSPOTS]
        if settings.ploidy:
            genotypes.reconcile(records, settings.ploidy)
        names = {alleles.key_of(edit): name for edit, name in forced.items()}
        self.forced = [record for record in records if record.key in names]
        names |= self._known
        for record in records:
            record.name = names.get(record.key, "")
        if any(sample.normal for sample in self.samples):
            subtract_normals(records, self.samples)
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

    def fewest_reads(self, places: Sequence[tuple[int, Record]]) -> Ints:
        """With which each sample would have passed the test; more than its depth if with none."""
        cells = np.array([record.cells[column] for column, record in places], cell_type(1 << 30))
        columns = [column for column, _ in places]
        null = Null(cells["null_mean"].astype(float), cells["null_shape"].astype(float))
        reads = null.least_significant(
            cells["tested_depth"], self.thresholds[columns], self.settings.z_floor
        )
        reads = np.maximum(reads, robust.MIN_READS)
        share = np.where(
            cells["tested_depth"], cells["tested_depth"] / np.maximum(cells["depth"], 1), 1
        )
        reads = np.ceil(reads / share).astype(np.int64)
        by_fraction = np.ceil(self.settings.vaf_floor * cells["depth"]).astype(np.int64)
        fewest: Ints = np.maximum(reads, by_fraction)
        return fewest

    def _edit(self, key: int) -> Edit:
        return alleles.edit_of(int(key), self.reference.text, self._long)

    def _slices(self, size: int, cells: int) -> Iterator[slice]:
        width = max(cells // sum(len(batch.samples) for batch in self.batches), 20)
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
        least = suspects.LEAST_FRACTION if self.settings.catalogs else STRONG
        return min(least, self.settings.vaf_floor)

    def _weak_candidates(self) -> Ints:
        if self._least_suspect >= self._least_candidate()[1]:
            return np.zeros(0, np.int64)
        return candidates(self.reference, self.evidence, robust.MIN_READS, self._least_suspect)

    def _warn_if_few(self) -> None:
        few = [
            batch.samples[0].batch
            for batch in self.batches
            if sum(e.reads["placed"] > 0 for e in batch.evidence) < background.MIN_COHORT
        ]
        if few and not self.settings.ploidy:
            where = f" in batch {', '.join(map(repr, few))}" if len(self.batches) > 1 else ""
            instead = "noise is judged from its sequence context"
            if self.settings.test == "published":
                instead = "the published test has little power"
            log.warning(
                f"Too few samples for a background{where} (it takes {background.MIN_COHORT}), so "
                f"{instead}. Add earlier samples with --background."
            )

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
            found = suspects.in_batch(batch, result, self._least_suspect)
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
    rows = rows[np.argsort(-rates[rows], kind="stable")[:_HOTSPOTS]]
    columns = some.keys, some.sites.context, rates, rejected, recurrent > 0
    return list(zip(*(column[rows].tolist() for column in columns), strict=True))


def _long_insertions(edits: Iterable[Edit]) -> dict[int, str]:
    return {alleles.key_of(e): e.alt for e in edits if len(e.alt) > alleles.MAX_PACKED}
