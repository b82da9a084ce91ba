"""The results of a run, gathered as the report's parts need them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from micado.calling.overview import Overview
from micado.model.call import Call, Record
from micado.model.junction import JunctionCall
from micado.outputs.viewing.examples import Pileup
from micado.qc.controls import PATIENT, roles
from micado.qc.quality import Quality
from micado.qc.results import SampleResult

if TYPE_CHECKING:
    from micado.annotation.transcripts import PlacedTranscript


class RunProvenance(NamedTuple):
    """The name, date and input files of a run, which no output but the report records."""

    name: str
    date: str
    checksums: Sequence[tuple[str, str]]  # each input file's name and SHA-256


class ReportedCall(NamedTuple):
    """A call, with its sample's column and its record."""

    column: int
    record: Record
    call: Call


@dataclass(frozen=True)
class ReportContents:
    """Everything that a report shows. A sample is known by its column in the cohort."""

    run: RunProvenance
    cohort: Overview
    records: Sequence[Record]
    quality: Quality
    passing: Sequence[tuple[int, Record, Call]]
    counts: Mapping[str, int]  # of each sample's calls; a large run has more than are `passing`
    outcomes: Sequence[SampleResult]  # by sample
    failures: Sequence[str]  # of the run's controls
    transcripts: Sequence[PlacedTranscript]
    warnings: Sequence[str]
    pileups: Mapping[tuple[int, int], Pileup]  # by sample's column and allele's key
    junctions: Sequence[JunctionCall] | None  # those that pass, if they were sought

    @cached_property
    def roles(self) -> list[str]:
        """Each sample's role: a patient, a kind of control, or a matched normal."""
        return roles(self.cohort.samples)

    @cached_property
    def columns(self) -> list[int]:
        """The samples' columns in the report's order, which has patients first."""
        return sorted(range(len(self.roles)), key=lambda column: self.roles[column] != PATIENT)

    @cached_property
    def calls(self) -> list[ReportedCall]:
        """All calls, with the patients' first. The page knows a call by its index here."""
        calls = (ReportedCall(*item) for item in self.passing)
        return sorted(calls, key=lambda reported: self.roles[reported.column] != PATIENT)

    @cached_property
    def patients_calls(self) -> list[ReportedCall]:
        return [reported for reported in self.calls if self.roles[reported.column] == PATIENT]

    def unit_of(self, column: int) -> str:
        """Say what one count of a sample stands for: a read or a molecule."""
        return "read" if self.cohort.evidence[column].molecules.unit == "fragments" else "molecule"

    @cached_property
    def unit(self) -> str:
        """What one count stands for in the whole run. A sample with no reads has no say."""
        with_reads = (
            column
            for column, evidence in enumerate(self.cohort.evidence)
            if evidence.reads["placed"]
        )
        return "molecule" if set(map(self.unit_of, with_reads)) == {"molecule"} else "read"
