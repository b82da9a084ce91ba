"""What a run has found: the warnings that follow from it, and its files."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.mixtures import haplotypes
from micado.calling.quality import Quality
from micado.inputs.streams import checksum
from micado.model.call import Record, Verdict
from micado.model.edit import Edit
from micado.model.errors import listed, log
from micado.model.sample import Sample
from micado.outputs import tables, vcf
from micado.outputs.staging import Staging

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

_FLAG_WARNINGS = {
    "contaminated": "Possible cross-contamination (XC in the VCF) in {}.",
    "amplicons_disagree": (
        "Amplicons disagree on a call (XA in the VCF) in {}. A variant under a primer can hide an "
        "allele from its amplicon, and make the fraction too low."
    ),
    "shallow_normal": (
        "The normal is too shallow to tell whether some calls are inherited (XN in the VCF) in {}."
    ),
}


def checksums(inputs: Sequence[Path], samples: Sequence[Sample]) -> list[tuple[str, str]]:
    files = {str(path): path for path in inputs}
    files |= {file.label: file.path for sample in samples for file in sample.files}
    return [(label, checksum(path)) for label, path in files.items()]


class Findings:
    def __init__(
        self, cohort: Cohort, records: list[Record], quality: Quality, annotator: Annotator | None
    ) -> None:
        self._cohort, self._records = cohort, records
        self._quality, self._annotator = quality, annotator
        self._names = [sample.name for sample in cohort.samples]
        # The VCF writes an indel one base to the left of its start.
        order = {id(target): number for number, target in enumerate(cohort.reference.targets)}
        self._ordered = sorted(
            records, key=lambda own: (order[id(own.target)], own.target.vcf_allele(own.edit))
        )
        self._passing = tables.passing_calls(self._ordered, self._names, cohort.settings.ploidy)
        self.calls = [call for _, _, call in self._passing]

    def warn(self) -> None:
        self._quality.warn()
        if recurrent := sum(record.verdict == Verdict.recurrent for record in self._records):
            log.warning(
                f"Alleles with filter 'recurrent': {recurrent}. They are artefacts, or weak "
                "mutations that all samples share. Wild-type samples tell: see --control."
            )
        for flag, message in _FLAG_WARNINGS.items():
            flagged = np.zeros(len(self._names), bool)
            for record in self._records:
                # A leak matters whatever became of its reads. The other flags qualify a call.
                matters = (record.cells["verdict"] == Verdict.PASS) | (flag == "contaminated")
                flagged |= record.cells[flag] & matters
            if flagged.any():
                log.warning(
                    message.format(listed([self._names[n] for n in np.flatnonzero(flagged)]))
                )
        if gaps := self._gaps():
            log.warning(
                f"Reads show an insertion that could not be rebuilt, and is not called, in "
                f"{listed(gaps)}. Longer reads would span it."
            )

    def _gaps(self) -> list[str]:
        reference, gaps = self._cohort.reference, []
        for name, evidence in zip(self._names, self._cohort.evidence, strict=True):
            positions = evidence.details.unresolved.gaps if evidence.details else np.zeros(0, int)
            for position in positions[reference.is_called(positions)].tolist():
                target, edit = reference.on_target(Edit(position, "", ""))
                gaps.append(f"{name} at {target.contig}:{target.offset + edit.start}")
        return gaps

    def write(
        self, files: Mapping[str, Path], warnings: list[str], digests: list[tuple[str, str]]
    ) -> None:
        """All of them, or none."""
        cohort, names = self._cohort, self._names
        with Staging() as staging:
            if path := files.get("vcf"):
                targets = cohort.reference.targets
                vcf.write_calls(self._ordered, targets, names, cohort.settings, path, staging)
            if path := files.get("table"):
                tables.write_calls(self.calls, path, staging)
            if path := files.get("qc"):
                tables.write_quality(self._quality.rows(), path, staging)
            if path := files.get("haplotypes"):
                normals = {sample.normal for sample in cohort.samples}
                every = haplotypes(self._records, cohort.evidence)
                found = (own for own in every if names[own.sample] not in normals)
                tables.write_haplotypes(found, names, self._annotator, path, staging)
            if path := files.get("report"):
                from micado.outputs import report  # matplotlib is slow to import

                placed = self._annotator.placed if self._annotator else []
                parts = cohort, self._quality, self._passing, placed, warnings, digests
                report.write_report(report.Contents(*parts), path, staging)
