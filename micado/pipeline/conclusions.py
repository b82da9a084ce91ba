"""What follows from a run's findings: each sample's result, and whether the controls hold."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from micado.model.call import Call, Record
from micado.outputs import tables
from micado.outputs.breakends import junction_calls
from micado.pipeline.findings import Findings
from micado.pipeline.junction_stage import FoundJunctions
from micado.qc import controls
from micado.qc.results import sample_results


class Conclusions:
    """Each sample's result, the quality control, and any failure of the run's controls."""

    def __init__(self, findings: Findings, junctions: FoundJunctions | None) -> None:
        self.findings, overview, names = findings, findings.overview, findings.names
        self.quality = findings.quality()
        self.junctions = junctions.records if junctions else None
        self.junction_calls = junction_calls(junctions.records, names) if junctions else None
        if junctions:
            self.quality.without_junctions = junctions.not_searched

        with_junctions = {names.index(call.sample) for call in self.junction_calls or ()}
        positive = findings.positive | with_junctions
        blind_spots = [self.quality.blind_spots(column) for column in range(len(names))]
        as_patients = sample_results(
            overview.samples, positive, overview.alleles_to_review, blind_spots
        )
        failures = controls.failures(overview, self.quality, positive)
        self.failures = list(failures.values())
        self.outcomes = [
            controls.result_of_control(sample, as_patients[column], column in failures)
            for column, sample in enumerate(overview.samples)
        ]
        self.roles = dict(zip(names, controls.roles(overview.samples), strict=True))
        self.results = {name: o.result for name, o in zip(names, self.outcomes, strict=True)}

    @cached_property
    def featured_calls(self) -> list[tuple[int, Record, Call]]:
        """The calls that are at hand, each with its sample's column and its record."""
        findings = self.findings
        ploidy = findings.overview.settings.ploidy
        return tables.passing_calls(findings.featured, findings.names, ploidy)

    def alleles_to_show(self) -> Sequence[Sequence[Record]]:
        """For each sample: its calls, its alleles to review, and the others that it carries."""
        shown: list[dict[int, Record]] = [{} for _ in self.outcomes]
        for column, record, _ in self.featured_calls:
            shown[column][record.key] = record
        for by_key, outcome in zip(shown, self.outcomes, strict=True):
            by_key |= {allele.record.key: allele.record for allele in outcome.to_review}
        for record in self.findings.featured:
            for column in np.flatnonzero(record.carriers).tolist():
                shown[column][record.key] = record
        return [list(by_key.values()) for by_key in shown]
