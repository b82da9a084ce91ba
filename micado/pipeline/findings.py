"""What a run has found: the warnings that follow from it, and its files."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from micado.calling.overview import Overview
from micado.calling.review import AlleleToReview
from micado.model.call import Call, Record, Verdict
from micado.model.errors import listed, log
from micado.model.junction import JunctionRecord
from micado.outputs import tables, vcf
from micado.outputs.breakends import junction_calls, write_junctions
from micado.outputs.explanation import percent
from micado.outputs.report.contents import Contents, Run
from micado.outputs.viewing.examples import Pileup
from micado.qc import controls
from micado.qc.quality import Quality
from micado.qc.results import outcomes
from micado.runtime import progress
from micado.runtime.staging import Staging

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

_DILUTED = 4  # times weaker than in another sample: an allele may have come from there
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


class SampleFindings(NamedTuple):
    """A large run's sequences are read from temporary files, each time that they are used."""

    records: Sequence[Record]  # in the VCF's order
    featured: Sequence[Record]  # those that are at hand for the report: all, or the main ones
    calls: Sequence[Call]  # by sample, then by position
    positive: set[int]  # the columns of the samples that have any
    haplotypes: Iterable[list[object]]  # that table's rows
    notes: Sequence[str] = ()  # for the VCF's header
    junctions: Sequence[JunctionRecord] | None = None  # if they were sought


Shown = Callable[[], Sequence[Sequence[Record]]]  # gives each sample's alleles
# Writes the outputs that need the reads or the whole graph, and gives the report's pile-ups.
WriteMore = Callable[[Shown, Staging], Mapping[tuple[int, int], Pileup]]


class Findings:
    def __init__(
        self, cohort: Overview, found: SampleFindings, quality: Quality, annotator: Annotator | None
    ) -> None:
        self._cohort, self._found, self._quality = cohort, found, quality
        self._transcripts = annotator.placed if annotator else []
        self._names = [sample.name for sample in cohort.samples]
        self.calls, joined = found.calls, junction_calls(found.junctions or (), self._names)
        self.junction_calls = None if found.junctions is None else joined
        positive = found.positive | {self._names.index(call.sample) for call in joined}
        blind_spots = [quality.blind_spots(row) for row in range(len(self._names))]
        as_patients = outcomes(cohort.samples, positive, cohort.suspects, blind_spots)
        failures = controls.failures(cohort, quality, positive)
        self.failures = list(failures.values())
        self._outcomes = [
            controls.judged(sample, as_patients[column], column in failures)
            for column, sample in enumerate(cohort.samples)
        ]
        self.roles = dict(zip(self._names, controls.roles(cohort.samples), strict=True))
        self.results = {n: own.result for n, own in zip(self._names, self._outcomes, strict=True)}

    @cached_property
    def _passing(self) -> list[tuple[int, Record, Call]]:
        return tables.passing_calls(self._found.featured, self._names, self._cohort.settings.ploidy)

    def warn(self) -> None:
        for failure in self.failures:
            log.warning(f"{controls.RUN_FAILED} {failure}")
        self._quality.warn()
        self._warn_of_flags()
        self._warn_of_controls()
        to_review = [
            f"{name} ({_described(outcome.to_review[0])})"
            for name, outcome in zip(self._names, self._outcomes, strict=True)
            if outcome.to_review
        ]
        if to_review:
            log.warning(
                f"A filtered allele is strong or catalogued in {listed(to_review)}. "
                "Review it with 'micado explain'."
            )

    def _warn_of_flags(self) -> None:
        recurrent, flagged = 0, np.zeros((len(_FLAG_WARNINGS), len(self._names)), bool)
        for record in self._found.records:
            recurrent += record.verdict == Verdict.recurrent
            passes = record.cells["verdict"] == Verdict.PASS
            for samples, flag in zip(flagged, _FLAG_WARNINGS, strict=True):
                # A leak matters whatever became of its reads. The other flags qualify a call.
                samples |= record.cells[flag] & (passes | (flag == "contaminated"))
        if recurrent:
            log.warning(
                f"Alleles with filter 'recurrent': {recurrent}. They are artefacts, or weak "
                "mutations that all samples share. Wild-type samples tell: see --control."
            )
        for samples, message in zip(flagged, _FLAG_WARNINGS.values(), strict=True):
            if samples.any():
                log.warning(
                    message.format(listed([self._names[n] for n in np.flatnonzero(samples)]))
                )

    def _warn_of_controls(self) -> None:
        """A control is part of the background, so whatever it has is harder to call in others."""
        samples = self._cohort.samples
        if not any(sample.control for sample in samples):
            return
        mutations: dict[int, list[str]] = defaultdict(list)
        leaks: dict[int, list[str]] = defaultdict(list)
        found = [*self._cohort.suspects, *(AlleleToReview(*item[:2]) for item in self._passing)]
        for own in {(own.column, own.record.key): own for own in found}.values():
            if not samples[own.column].control or own.record.verdict == Verdict.known:
                continue
            if donor := self._donor(own):
                leaks[own.column].append(f"{_allele(own)}, which is strong in {donor}")
            elif own.verdict == Verdict.PASS:
                mutations[own.column].append(_allele(own))
        for column, alleles in sorted(mutations.items()):
            log.warning(
                f"The control {samples[column].name} is not wild type: it has {listed(alleles)}. "
                "Check for a swap. A positive control takes the role 'positive' in a sheet."
            )
        for column, alleles in sorted(leaks.items()):
            log.warning(
                f"Possible contamination of the control {samples[column].name}: it has "
                f"{listed(alleles)}. Weak calls of the same alleles are in doubt."
            )

    def _donor(self, allele: AlleleToReview) -> str:
        """The sample from which a weak allele could have leaked."""
        record = allele.record
        fractions = record.fractions * record.carriers
        strongest = int(fractions.argmax())
        return self._names[strongest] if fractions[strongest] >= _DILUTED * allele.fraction else ""

    def _shown(self) -> list[list[Record]]:
        """By sample: its calls, its alleles to review, and the others that it carries."""
        shown: list[dict[int, Record]] = [{} for _ in self._names]
        for column, record, _ in self._passing:
            shown[column][record.key] = record
        for own, outcome in zip(shown, self._outcomes, strict=True):
            own |= {suspect.record.key: suspect.record for suspect in outcome.to_review}
        for record in self._found.featured:
            for column in np.flatnonzero(record.carriers).tolist():
                shown[column][record.key] = record
        return [list(own.values()) for own in shown]

    def write(
        self,
        files: Mapping[str, Path],
        warnings: list[str],
        run: Run | None,
        write_more: WriteMore | None,
    ) -> None:
        """All of them, or none."""
        cohort, found = self._cohort, self._found
        with Staging() as staging:
            pileups = write_more(self._shown, staging) if write_more else {}
            progress.stage("Writing")
            has_genes = bool(self._transcripts)
            if path := files.get("vcf"):
                run_of = cohort.reference.targets, self._names, cohort.settings
                extras = vcf.OptionalFields(found.notes, has_genes, found.junctions)
                vcf.write_calls(found.records, *run_of, path, staging, extras)
            if path := files.get("junctions"):
                every = cohort.settings.all_candidates
                rows = junction_calls(found.junctions or (), self._names, with_filtered=every)
                write_junctions(rows, has_genes, path, staging)
            if path := files.get("table"):
                tables.write_calls(self.calls, path, staging)
            if path := files.get("qc"):
                tables.write_quality(self._quality.rows([*self.results.values()]), path, staging)
            if path := files.get("haplotypes"):
                tables.write_haplotypes(found.haplotypes, path, staging)
            if run:
                progress.stage("Writing the report")
                from micado.outputs.report.page import write_report  # matplotlib is slow to import

                write_report(self._contents(run, warnings, pileups), files["report"], staging)

    def _contents(
        self, run: Run, warnings: Sequence[str], pileups: Mapping[tuple[int, int], Pileup]
    ) -> Contents:
        return Contents(
            run,
            self._cohort,
            self._found.featured,
            self._quality,
            self._passing,
            Counter(call.sample for call in self.calls),
            self._outcomes,
            self.failures,
            transcripts=self._transcripts,
            warnings=[own for own in warnings if not own.startswith(controls.RUN_FAILED)],
            pileups=pileups,
            junctions=self.junction_calls,
        )


def _allele(own: AlleleToReview) -> str:
    return f"{own.record.target.contig}:{tables.allele_name(own.record)} at {percent(own.fraction)}"


def _described(own: AlleleToReview) -> str:
    return f"{_allele(own)}, {own.verdict.name}"
