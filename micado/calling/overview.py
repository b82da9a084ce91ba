"""What is known of a run as a whole, apart from its records."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from micado.assay.layout import Layout, SharedExon
from micado.calling import robust
from micado.calling.batch_model import BatchModel
from micado.calling.review import AlleleToReview
from micado.model.arrays import Ints
from micado.model.call import Record, cell_type
from micado.model.edit import Edit
from micado.model.library import MoleculeCounts
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Target
from micado.stats.null import Null

MAX_COMMON_ERRORS = 20  # the commonest errors that the report lists


class CommonError(NamedTuple):
    """An allele that the assay makes as an error, often enough to be tested and rejected."""

    target: Target
    edit: Edit
    context: int
    rate: float
    samples: int  # in which it was frequent enough to be tested, and rejected
    recurrent: bool  # more than its context explains, so it may be a mutation that all share


class SampleSummary(Protocol):
    """What a sample's evidence tells of it as a whole."""

    @property
    def name(self) -> str: ...
    @property
    def reads(self) -> dict[str, int]: ...
    @property
    def molecules(self) -> MoleculeCounts: ...
    def depth(self, positions: Ints, shared_exons: Sequence[SharedExon] = ()) -> Ints: ...


class Overview:
    """A run's called samples, their totals and their thresholds, for the checks and the report."""

    def __init__(
        self,
        reference: Layout,
        samples: Sequence[Sample],
        evidence: Sequence[SampleSummary],
        settings: Settings,
        models: Sequence[BatchModel],
    ) -> None:
        self.reference, self.settings, self.models = reference, settings, models
        self.samples = [sample for sample in samples if not sample.background]
        self.evidence: Sequence[SampleSummary] = evidence[: len(self.samples)]
        # The p-value that each sample must reach.
        self.thresholds = np.full(len(self.samples), settings.significance)
        for batch in models if settings.test == "robust" else ():
            self.thresholds[batch.columns] = batch.thresholds.max_p[: len(batch.columns), 0]
        self.common_errors: list[CommonError] = []  # the commonest errors that were met in judging
        # The alleles beyond noise, reported or not.
        self.alleles_to_review: list[AlleleToReview] = []
        self.forced: list[Record] = []  # the alleles that were to be reported in any case

    def fewest_reads(self, places: Sequence[tuple[int, Record]]) -> Ints:
        """For some samples' columns and records, the fewest reads that would pass the test.

        Where no number would, it is more than the depth. Filters for artefacts are left aside.
        """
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
