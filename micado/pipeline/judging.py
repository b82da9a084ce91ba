"""The second stage of a run: a window's evidence becomes its records, with phase and annotation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from micado.assay.by_window import ListedVariants
from micado.assay.plan import Plan
from micado.calling.batch_model import BatchModel
from micado.calling.cohort import Cohort
from micado.calling.phase import phase
from micado.evidence.intake import Spread
from micado.graph.edits import atomic_edits
from micado.graph.reference import ReferenceGraph
from micado.model.call import Record
from micado.model.edit import Edit
from micado.model.target import Target, Variant
from micado.model.window import Window
from micado.pipeline.scans import Scans

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


class JudgedWindow:
    """A window's cohort and records, those of its flanks too. Their keys are of its graph."""

    def __init__(self, plan: Plan, window: Window, cohort: Cohort, records: list[Record]) -> None:
        self._plan, self.window, self.cohort, self.records = plan, window, cohort, records
        self._wanted = {
            id(plan.targets[piece.target]): regions
            for piece, regions in zip(window.pieces, window.wanted, strict=True)
        }

    def reports(self, target: Target, edit: Edit) -> bool:
        """Whether this window reports an allele, and not a neighbour that sees it too."""
        position = target.vcf_start(edit)
        return any(part.start <= position < part.end for part in self._wanted[id(target)])

    def asked_for(self) -> list[Record]:
        """The records that this window or a neighbour reports: none from beyond --region."""
        return [
            record
            for record in self.records
            if self._plan.is_asked_for(record.target.contig, record.target.vcf_start(record.edit))
        ]

    def before_core(self) -> list[Record]:
        """The records of the flank that lies in the previous window's core."""
        first = self.window.pieces[0]
        if first.start == first.core_start:
            return []
        return [r for r in self.records if r.target.vcf_start(r.edit) < first.core_start]


@dataclass(frozen=True)
class Judge:
    """Judges any window of a run by the models that were fitted to all of them."""

    scans: Scans
    models: Sequence[BatchModel]
    annotator: Annotator | None
    forced: ListedVariants

    def sequenced_windows(self) -> Sequence[Window]:
        """The windows to judge. Unless the user listed it, one with no reads was not sequenced."""
        windows = self.scans.run.windows
        if windows.plan.has_listed_regions:
            return windows.plan.windows
        found = [
            window
            for window in windows.plan.windows
            if any(sample.has_reads(window) for sample in self.scans.samples)
            or self.forced.on(window.pieces)
            or windows.has_amplicons(window)
        ]
        return found or windows.plan.windows[:1]

    def judge(
        self, window: Window, spread: Spread = map, asked_for: Iterable[Edit] = ()
    ) -> JudgedWindow:
        """Test a window's alleles. Those `asked_for` get a record as the forced ones do."""
        run = self.scans.run
        graph, evidence = run.windows.graph(window.pieces), self.scans.evidence_at(window)
        forced = dict.fromkeys(asked_for, "")
        for variant in self.forced.on(window.pieces):
            for atom in _atomic_edits(graph, variant):
                if run.called_regions.are_touched_by(*graph.on_target(atom)):
                    forced[graph.on_first_form(atom)] = variant.name

        cohort = Cohort(graph, run.samples, evidence, run.settings, self.models)
        records = cohort.records(forced, spread)
        if run.settings.ploidy == 2:
            phase(records, cohort.evidence)
        if self.annotator:
            _annotate(self.annotator, cohort, records)
        return JudgedWindow(run.windows.plan, window, cohort, records)


def _annotate(annotator: Annotator, cohort: Cohort, records: Sequence[Record]) -> None:
    """Annotate each record, and each filtered allele that may come up for review."""
    annotator.annotate(records, cohort.evidence)
    reported = {record.key for record in records}
    unreported = {r.key: r for _, r in cohort.alleles_to_review if r.key not in reported}
    for record in unreported.values():
        record.annotation = annotator.annotation_of(record.target, record.edit)


def atoms(graph: ReferenceGraph, variant: Variant) -> list[Edit]:
    """Split a listed variant into the alleles under which it is reported."""
    return [graph.on_first_form(atom) for atom in _atomic_edits(graph, variant)]


def _atomic_edits(graph: ReferenceGraph, variant: Variant) -> Sequence[Edit]:
    edit = graph.place(variant.target, variant.edit)
    return atomic_edits(graph.text, edit.start, edit.end, edit.alt)
