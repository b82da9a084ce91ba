"""From a cohort's evidence to its records. `Cohort.records` lists the steps, and they follow it.

Each batch of samples judges an allele apart from the others: see `batch.py`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import review
from micado.calling.artefacts.contamination import could_be_shed
from micado.calling.artefacts.introns import is_intron
from micado.calling.batch import BatchVerdicts, SampleBatch
from micado.calling.batch_model import BatchModel
from micado.calling.candidates import Candidates, find_candidates
from micado.calling.cells import ReportedCells, reference_reads, reported_cells
from micado.calling.loci import could_be_second_allele, genotype_loci
from micado.calling.normals import subtract_normals
from micado.calling.overview import MAX_COMMON_ERRORS, CommonError, Overview
from micado.calling.review import AlleleToReview
from micado.evidence.evidence import Evidence
from micado.evidence.intake import Spread
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Flags, Floats, Ints
from micado.model.call import Cells, Record, Verdict
from micado.model.edit import Edit, edit_type
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.runtime import progress
from micado.stats.counts import Counts, altered_reads

# A cell is one sample at one allele. These sizes bound the memory, and change no result.
_CHUNK_CELLS = 1_800_000  # are gathered at a time, at about 60 bytes each
_BLOCK_CELLS = 150_000  # of those are judged at a time, at some 300 bytes each
_MIN_SLICE_ALLELES = 20  # however many samples there are


class _ErrorSummary(NamedTuple):
    """An allele that was frequent enough to be tested in some samples, and was rejected."""

    key: int
    context: int
    rate: float
    samples: int
    is_recurrent: bool


class _JudgedAlleles(NamedTuple):
    """What is kept of a block of alleles. It may cross processes, so it holds no `Target`."""

    keys: Ints
    context: Ints
    background_rate: Floats
    is_wanted: Flags  # it may be reported; the other alleles are kept only for review
    cells: Cells  # by allele and sample, like the next two
    genotypes: Cells
    is_for_review: Flags
    common_errors: list[_ErrorSummary]  # among all alleles of the block, kept or not


class Cohort(Overview):
    """All samples' evidence on one reference graph. Background samples follow the called ones."""

    reference: ReferenceGraph
    evidence: Sequence[Evidence]

    def __init__(
        self,
        reference: ReferenceGraph,
        samples: Sequence[Sample],
        evidence: Sequence[Evidence],
        settings: Settings,
        models: Sequence[BatchModel],
    ) -> None:
        super().__init__(reference, samples, evidence, settings, models)
        self.batches = [SampleBatch(evidence, model, settings) for model in models]
        self._known_names = {alleles.key_of(edit): name for edit, name in reference.known.items()}

    def records(
        self, forced: Mapping[Edit, str] | None = None, spread: Spread = map
    ) -> list[Record]:
        """Judge the alleles, and return the records to report, in order.

        `forced` are atomic edits to report in any case, with their IDs. `spread` is a `map` that
        may use several processes. This also fills in `common_errors`, `alleles_to_review` and
        `forced`.
        """
        forced = forced or {}
        progress.stage("Finding candidates")
        candidates = find_candidates(
            self.reference, self.evidence, self.settings, forced, review.min_fraction(self.settings)
        )

        records: list[Record] = []
        for block in self._judge_candidates(candidates, spread):
            records += self._collect_records(block, candidates.long_insertions)

        progress.stage("Summing up")
        self.common_errors = sorted(self.common_errors, key=lambda error: -error.rate)[
            :MAX_COMMON_ERRORS
        ]
        if self.settings.ploidy:
            genotype_loci(records, self.settings.ploidy)
        if any(sample.normal for sample in self.samples):
            subtract_normals([record.cells for record in records], self.samples)
        for record in records:
            self._give_final_verdicts(record)
        self._name_records(records, forced)

        requested = set(candidates.keys[candidates.is_requested].tolist())
        return [
            record
            for record in records
            if record.verdict >= Verdict.recurrent
            or record.key in requested
            or self.settings.all_candidates
        ]

    def _judge_candidates(self, candidates: Candidates, spread: Spread) -> Iterator[_JudgedAlleles]:
        """Share the alleles out in chunks, and yield the judged blocks in order."""
        chunks = self._slices(len(candidates), _CHUNK_CELLS)
        judge = functools.partial(self._judge_chunk, candidates)
        judged = (spread if len(chunks) > 1 else map)(judge, chunks)
        for blocks in progress.in_stage("Judging alleles", judged, len(chunks)):
            yield from blocks

    def _judge_chunk(self, candidates: Candidates, columns: slice) -> list[_JudgedAlleles]:
        """Gather the counts of a chunk of alleles, and judge them block by block.

        Every visit to a sample's evidence has a fixed cost, so those are made once for the chunk.
        """
        chunk = candidates.select(columns)
        counts_by_batch = [batch.gather_counts(chunk) for batch in self.batches]
        blocks, strand_depths = [], []
        for part in self._slices(len(chunk), _BLOCK_CELLS):
            block_counts = [counts.select(part) for counts in counts_by_batch]
            block, depths = self._judge_block(chunk.select(part), block_counts)
            blocks.append(block)
            strand_depths.append(depths)
        self._count_reference_reads(blocks, strand_depths)
        return blocks

    def _judge_block(
        self, candidates: Candidates, counts_by_batch: Sequence[Counts]
    ) -> tuple[_JudgedAlleles, Ints]:
        """Let each batch judge some alleles, and keep those to report or to review.

        The second result is the depth by kept allele, sample and strand.
        """
        judged = [
            batch.judge(candidates, counts)
            for batch, counts in zip(self.batches, counts_by_batch, strict=True)
        ]
        is_wanted = self._may_be_reported(candidates, judged)
        is_for_review = np.zeros((len(candidates), len(self.samples)), bool)
        for verdicts in judged:
            is_for_review[:, verdicts.model.columns] = review.exceed_noise(
                verdicts, self.settings
            ).T
        is_kept = is_wanted | is_for_review.any(axis=1)

        reported = ReportedCells.joined(
            [reported_cells(verdicts, candidates, is_kept, self.settings) for verdicts in judged],
            [verdicts.model.columns for verdicts in judged],
        )
        # A donor may be in any batch, so this flag waits until they are side by side.
        reported.cells["contaminated"] = reported.exceeds_errors & could_be_shed(reported.cells)
        background_rate = self._mean_background_rate(judged)
        block = _JudgedAlleles(
            keys=candidates.keys[is_kept],
            context=candidates.sites.context[is_kept],
            background_rate=background_rate[is_kept],
            is_wanted=is_wanted[is_kept],
            cells=reported.cells,
            genotypes=reported.genotypes,
            is_for_review=is_for_review[is_kept],
            common_errors=_commonest_errors(candidates, judged, background_rate),
        )
        return block, reported.strand_depths

    def _may_be_reported(self, candidates: Candidates, judged: Sequence[BatchVerdicts]) -> Flags:
        """Flag the alleles that were asked for, or are more than noise in some called sample."""
        is_wanted = candidates.is_requested | self.settings.all_candidates
        for verdicts in judged:
            called = verdicts.model.called
            is_wanted |= (verdicts.verdict[called] >= Verdict.recurrent).any(axis=0)
            if self.settings.ploidy:
                is_wanted |= could_be_second_allele(verdicts.counts)[called].any(axis=0)
        return is_wanted & ~candidates.is_only_for_review

    def _mean_background_rate(self, judged: Sequence[BatchVerdicts]) -> Floats:
        """Average each allele's background over the batches, by their called samples."""
        parts = [
            verdicts.background_rate * len(verdicts.model.columns) / len(self.samples)
            for verdicts in judged
        ]
        rate: Floats = np.sum(parts, axis=0)
        return rate

    def _count_reference_reads(
        self, blocks: Sequence[_JudgedAlleles], strand_depths: Sequence[Ints]
    ) -> None:
        """Fill in each cell's `ref`, which is needed only for the alleles that were kept."""
        keys = np.concatenate([block.keys for block in blocks])
        if not len(keys):
            return
        by_sample = np.array(
            [altered_reads(evidence, keys) for evidence in self.evidence], np.int32
        )
        altered = by_sample.transpose(2, 0, 1)  # by allele, sample and strand
        first = 0
        for block, depths in zip(blocks, strand_depths, strict=True):
            last = first + len(block.keys)
            block.cells["ref"] = reference_reads(depths, block.cells["alt"], altered[first:last])
            first = last

    def _collect_records(
        self, block: _JudgedAlleles, long_insertions: Mapping[int, str]
    ) -> list[Record]:
        """Return a block's wanted records, and note its alleles to review and its common errors."""
        text, wanted = self.reference.text, []
        for row, key in enumerate(block.keys.tolist()):
            edit = alleles.edit_of(key, text, long_insertions)
            target, edit_of_target = self.reference.on_target(edit)
            record = Record(
                key=key,
                target=target,
                edit=edit_of_target,
                type=edit_type(text, edit),
                context=block.context.item(row),
                background=block.background_rate.item(row),
                cells=block.cells[row],
                genotypes=block.genotypes[row] if self.settings.ploidy else None,
            )
            if block.is_wanted[row]:
                wanted.append(record)
            else:
                self._give_final_verdicts(record)
            for column in np.flatnonzero(block.is_for_review[row]).tolist():
                self.alleles_to_review.append(AlleleToReview(column, record))
        for error in block.common_errors:
            place = self.reference.on_target(alleles.edit_of(error.key, text, long_insertions))
            self.common_errors.append(
                CommonError(*place, error.context, error.rate, error.samples, error.is_recurrent)
            )
        return wanted

    def _give_final_verdicts(self, record: Record) -> None:
        """Apply what holds of the allele in all samples alike, and set the record's verdict."""
        verdicts, dosages = record.cells["verdict"], record.cells["dosage"]
        if is_intron(record.target.sequence, record.edit):
            passes = verdicts == Verdict.PASS
            verdicts[passes] = Verdict.intron
            dosages[passes] = 0
        record.verdict = Verdict(verdicts.max())
        if self.settings.ploidy:
            return
        if record.verdict == Verdict.PASS:  # in a passing record, GT says who passes
            dosages[verdicts == Verdict.germline] = 0
        if record.key in self._known_names:
            # A listed allele needs no proof that it is more than noise in every sample.
            carries = (verdicts >= Verdict.germline) | (verdicts == Verdict.recurrent)
            record.verdict = Verdict.known  # whether or not any sample carries it
            verdicts[carries] = Verdict.known
            dosages[carries] = 1

    def _name_records(self, records: Sequence[Record], forced: Mapping[Edit, str]) -> None:
        """Give known and forced alleles their IDs, and note which records were forced."""
        forced_names = {alleles.key_of(edit): name for edit, name in forced.items()}
        self.forced = [record for record in records if record.key in forced_names]
        names = forced_names | self._known_names
        for record in records:
            record.name = names.get(record.key, "")

    def _slices(self, allele_count: int, max_cells: int) -> list[slice]:
        """Cut some alleles into parts that have about `max_cells` or fewer."""
        sample_count = sum(len(batch.samples) for batch in self.batches)
        width = max(max_cells // sample_count, _MIN_SLICE_ALLELES)
        if allele_count > width:  # an even number of equal parts, so that two cores finish together
            width = math.ceil(allele_count / (2 * math.ceil(allele_count / width / 2)))
        return [slice(first, first + width) for first in range(0, allele_count, width)]


def _commonest_errors(
    candidates: Candidates, judged: Sequence[BatchVerdicts], background_rate: Floats
) -> list[_ErrorSummary]:
    """List the rejected alleles with the highest backgrounds, for the report's table of them."""
    verdict = np.vstack([verdicts.verdict[verdicts.model.called] for verdicts in judged])
    recurrent = (verdict == Verdict.recurrent).sum(axis=0)
    rejected = (verdict == Verdict.background).sum(axis=0) + recurrent
    columns = np.flatnonzero((rejected > 0) & ~candidates.is_known)
    highest_first = columns[np.argsort(-background_rate[columns], kind="stable")]
    return [
        _ErrorSummary(
            key=int(candidates.keys[column]),
            context=int(candidates.sites.context[column]),
            rate=float(background_rate[column]),
            samples=int(rejected[column]),
            is_recurrent=bool(recurrent[column]),
        )
        for column in highest_first[:MAX_COMMON_ERRORS]
    ]
