"""The last stage of a run: every output that was asked for is written, or none is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from micado.outputs import bases, tables, vcf
from micado.outputs.breakends import junction_calls, write_junctions
from micado.outputs.report.contents import ReportContents, RunProvenance
from micado.pipeline.conclusions import Conclusions
from micado.pipeline.scans import Scans
from micado.pipeline.viewing import BamFiles, Pileups, view_reads
from micado.qc import controls
from micado.runtime import progress
from micado.runtime.staging import Staging

if TYPE_CHECKING:
    from micado.annotation.transcripts import PlacedTranscript


@dataclass(frozen=True)
class Writer:
    """Writes a run's outputs. `files` are by the fields of `Outputs`, apart from the BAM files."""

    scans: Scans
    conclusions: Conclusions
    transcripts: Sequence[PlacedTranscript]
    files: Mapping[str, Path]
    bams: BamFiles

    def write(self, provenance: RunProvenance | None, warnings: Sequence[str]) -> None:
        """Write every output or none. `provenance` is given if a report was asked for."""
        with Staging() as staging:
            self._write_bases(staging)
            with_pileups = provenance is not None
            pileups = view_reads(self.scans, self.conclusions, self.bams, with_pileups, staging)
            progress.stage("Writing")
            self._write_vcf(staging)
            self._write_tables(staging)
            if provenance:
                self._write_report(provenance, warnings, pileups, staging)

    def _write_bases(self, staging: Staging) -> None:
        run, findings = self.scans.run, self.conclusions.findings
        called = self.scans.samples[: len(findings.names)]
        if path := self.files.get("consensus"):
            alert_depth = run.settings.alert_depth
            bases.write_consensus(
                run.windows, called, findings.consensus, alert_depth, path, staging
            )
        if path := self.files.get("depth"):
            bases.write_depth(run.windows, called, path, staging)

    def _write_vcf(self, staging: Staging) -> None:
        if not (path := self.files.get("vcf")):
            return
        run, findings = self.scans.run, self.conclusions.findings
        skipped = [
            vcf.skipped_line(sample.name, region)
            for sample in self.scans.samples[: len(findings.names)]
            for region in sample.skipped
        ]
        optional = vcf.OptionalFields(skipped, bool(self.transcripts), self.conclusions.junctions)
        targets, names = run.windows.plan.targets, findings.names
        vcf.write_calls(findings.records, targets, names, run.settings, path, staging, optional)

    def _write_tables(self, staging: Staging) -> None:
        conclusions, findings = self.conclusions, self.conclusions.findings
        if path := self.files.get("junctions"):
            with_filtered = self.scans.run.settings.all_candidates
            rows = junction_calls(conclusions.junctions or (), findings.names, with_filtered)
            write_junctions(rows, bool(self.transcripts), path, staging)
        if path := self.files.get("table"):
            tables.write_calls(findings.calls, path, staging)
        if path := self.files.get("qc"):
            results = list(conclusions.results.values())
            tables.write_quality(conclusions.quality.rows(results), path, staging)
        if path := self.files.get("haplotypes"):
            tables.write_haplotypes(findings.haplotypes, path, staging)

    def _write_report(
        self, provenance: RunProvenance, warnings: Sequence[str], pileups: Pileups, staging: Staging
    ) -> None:
        progress.stage("Writing the report")
        from micado.outputs.report.page import write_report  # matplotlib is slow to import

        conclusions, findings = self.conclusions, self.conclusions.findings
        contents = ReportContents(
            provenance,
            findings.overview,
            findings.featured,
            conclusions.quality,
            conclusions.featured_calls,
            Counter(call.sample for call in findings.calls),
            conclusions.outcomes,
            conclusions.failures,
            transcripts=self.transcripts,
            warnings=[text for text in warnings if not text.startswith(controls.RUN_FAILED)],
            pileups=pileups,
            junctions=conclusions.junction_calls,
        )
        write_report(contents, self.files["report"], staging)
