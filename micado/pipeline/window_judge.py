"""One window of a run, judged by what was learnt from all of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from micado.assay.plan import ListedVariants
from micado.calling.batch_model import BatchModel
from micado.calling.cohort import Cohort
from micado.calling.overview import Hotspot
from micado.calling.review import AlleleToReview
from micado.graph import alleles
from micado.model.call import Record, Verdict
from micado.model.edit import Edit
from micado.model.settings import Settings
from micado.model.target import Scheme, Target, Variant
from micado.model.window import Piece, Window
from micado.outputs import tables
from micado.outputs.viewing.batches import batches_of
from micado.outputs.viewing.examples import Examples, Pileup
from micado.pipeline import judging
from micado.pipeline.window_scans import Scans
from micado.qc.amplicons import Amplicon
from micado.qc.quality import AmpliconMeasures, measure
from micado.qc.results import outcomes
from micado.runtime.spool import Packer

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

_AROUND_PILEUP = 1000  # bases on each side of a call, which hold its fragments


class JudgedWindow(NamedTuple):
    """One window's findings. Keys and positions are among all targets."""

    before: list[Record]  # of the flank before its core, for their phase
    records: list[Record]
    suspects: list[tuple[bool, AlleleToReview]]  # each with whether it is for review
    forced: list[Record]
    hotspots: list[Hotspot]
    measured: AmpliconMeasures
    haplotypes: list[tuple[int, list[object]]]  # the table's rows, each with its sample's column


class Judge:
    def __init__(
        self,
        scans: Scans,
        settings: Settings,
        annotator: Annotator | None,
        forced: Sequence[Variant],
        with_haplotypes: bool,
    ) -> None:
        self.scans, self._plan, self._settings = scans, scans.run.plan, settings
        self._annotator, self._with_haplotypes = annotator, with_haplotypes
        self.forced = ListedVariants(forced, self._plan.targets)
        self.learnt: list[BatchModel] = scans.learn()
        self.packer = Packer(self._plan.targets)

    def cohort(self, window: Window) -> Cohort:
        graph, scans = self.scans.run.graph(window.pieces), self.scans
        evidence = scans.evidence_at(window.number)
        return Cohort(graph, scans.samples, evidence, self._settings, self.learnt)

    def matters(self, window: Window) -> bool:
        """With no BED file, a stretch that no sample has reads of was not sequenced."""
        targets = (self._plan.targets[piece.target] for piece in window.pieces)
        is_listed = self._plan.regions or any(target.regions for target in targets)
        has_reads = any(whole.store.has_reads(window.number) for whole in self.scans.whole)
        return bool(has_reads or is_listed or self.forced.on(window.pieces))

    def judge(self, window: Window) -> JudgedWindow:
        cohort = self.cohort(window)
        graph, shifts = cohort.reference, self._plan.shifts(window)
        forced = judging.as_alleles(graph, self.forced.on(window.pieces))
        records = judging.annotated_records(cohort, forced, self._annotator)
        wanted = {
            id(self._plan.targets[piece.target]): regions
            for piece, regions in zip(window.pieces, window.wanted, strict=True)
        }

        def is_own(allele: Record | Hotspot) -> bool:
            position = _position(allele.target, allele.edit)
            return any(own.start <= position < own.end for own in wanted[id(allele.target)])

        haplotypes = []
        for own in judging.reported_haplotypes(cohort, records) if self._with_haplotypes else ():
            if is_own(own.block[0]):
                name = cohort.samples[own.sample].name
                haplotypes.append((own.sample, tables.haplotype_row(own, name, self._annotator)))
        for record in {id(r): r for r in [*records, *(r for _, r in cohort.suspects)]}.values():
            piece = graph.record_at(alleles.start_of(record.key))
            record.key = alleles.moved(record.key, shifts[piece])

        suspects = [own for own in cohort.suspects if is_own(own.record)]
        by_sample = outcomes(cohort.samples, set(), suspects, [()] * len(cohort.samples))
        to_review = {id(own) for outcome in by_sample for own in outcome.to_review}
        first = window.pieces[0]
        return JudgedWindow(
            [own for own in records if _position(own.target, own.edit) < first.core_start],
            judging.in_vcf_order(list(filter(is_own, records))),
            [(id(own) in to_review, own) for own in suspects if own.verdict < Verdict.germline],
            list(filter(is_own, cohort.forced)),
            list(filter(is_own, cohort.hotspots)),
            self._measure(window, cohort),
            haplotypes,
        )

    def _measure(self, window: Window, cohort: Cohort) -> AmpliconMeasures:
        graph, shifts = cohort.reference, self._plan.shifts(window)
        measured = measure(graph.restricted(self._plan.owned(window)), cohort.evidence, Scheme())
        for number, (name, start, end) in enumerate(measured.amplicons):
            shift = shifts[graph.record_at(start)]
            measured.amplicons[number] = Amplicon(name, start + shift, end + shift)
        return measured

    def pileups(self, row: int, records: Sequence[Record]) -> dict[int, Pileup]:
        """Each from a little graph of its own."""
        found, layout = {}, self._plan.layout
        with self.scans.run.opened(self.scans.samples[row]) as reads:
            for record in records:
                number, (start, ref, alt) = (
                    layout.record_at(alleles.start_of(record.key)),
                    record.edit,
                )
                target = layout.targets[number]
                low = max(start - _AROUND_PILEUP, 0)
                high = min(start + len(ref) + len(alt) + _AROUND_PILEUP, len(target.sequence))
                span = target.offset + low, target.offset + high
                piece = Piece(number, target.contig, *span, *span)
                scanner = reads.scanner([piece], self.scans.calibrations[row])
                edit = record.edit.moved(1 - low)
                examples = Examples(scanner.reference, {alleles.key_of(edit): edit})
                for batch in batches_of(scanner, self.scans.samples[row], with_duplicates=False):
                    examples.add(batch)
                (found[record.key],) = examples.pileups().values()
        return found


def _position(target: Target, edit: Edit) -> int:
    """0-based, as the VCF has it. That decides which window an allele is of."""
    return target.offset + max(edit.start - (not edit.ref or not edit.alt), 0)
