"""Lists the alleles on a sample's page that are not its calls: filtered ones, and hotspots."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.review import STRONG_FRACTION, AlleleToReview
from micado.model.call import Call, Entry, Record, Verdict
from micado.outputs.report.contents import ReportContents
from micado.outputs.report.grid import is_unread
from micado.outputs.report.wording import reason
from micado.outputs.tables import sample_call

_HOTSPOT_ROWS = 50_000  # in the whole report; panels list thousands, and the page must still open
_MIN_HOTSPOT_ROWS = 25  # for each sample, however large the cohort


class FilteredRow(NamedTuple):
    """An allele that a sample has above the noise, but that a filter kept from being called."""

    key: int
    call: Call  # as it would have been
    entries: Sequence[Entry]  # of the catalogues that list it
    filter: str
    reason: str
    needs_review: bool


class HotspotRow(NamedTuple):
    """What one sample shows at one allele of `--force`."""

    name: str  # its ID in the list
    call: Call  # for its names
    depth: int
    reads: int
    limit: float  # the least fraction that would be called; NaN if none would
    state: str  # called, filtered, not tested or not found
    reason: str


class AlleleTables:
    """Makes each sample's tables of filtered alleles and of hotspots."""

    def __init__(self, contents: ReportContents) -> None:
        self._contents, self._cohort = contents, contents.cohort
        self._above_noise: dict[int, dict[int, AlleleToReview]] = defaultdict(dict)
        for allele in self._cohort.alleles_to_review:
            self._above_noise[allele.column][allele.record.key] = allele
        self._forced = [sample_call(record, 0, "", "") for record in self._cohort.forced]
        self.hotspot_rows = max(_HOTSPOT_ROWS // len(contents.roles), _MIN_HOTSPOT_ROWS)

    def filtered(self, column: int) -> list[FilteredRow]:
        """List the filtered alleles that are strong or catalogued.

        Those that need review come first, and then the strongest.
        """
        to_review = {allele.record.key for allele in self._contents.outcomes[column].to_review}
        sample, unit = self._cohort.samples[column].name, self._contents.unit_of(column)
        rows = []
        for key, allele in self._above_noise[column].items():
            is_notable = allele.fraction >= STRONG_FRACTION or allele.is_catalogued
            if is_notable and allele.verdict != Verdict.PASS:
                row = FilteredRow(
                    key=key,
                    call=sample_call(allele.record, column, sample, genotype=""),
                    entries=allele.record.annotation_for(column).catalog,
                    filter=allele.verdict.name,
                    reason=reason(allele.verdict, unit),
                    needs_review=key in to_review,
                )
                rows.append(row)
        return sorted(rows, key=lambda row: (not row.needs_review, -row.call.fraction))

    def hotspots(self, column: int) -> list[HotspotRow]:
        """Make a row for each allele of `--force`, in the reference's order."""
        records = self._cohort.forced
        if not records:
            return []
        fewest = self._cohort.fewest_reads([(column, record) for record in records]).tolist()
        rows = []
        for record, call, needed in zip(records, self._forced, fewest, strict=True):
            cell = record.cells[column]
            depth, reads = int(cell["depth"]), int(cell["alt"].sum())
            state, why = self._hotspot_state(record, column)
            row = HotspotRow(
                name=record.name,
                call=call,
                depth=depth,
                reads=reads,
                limit=needed / depth if needed <= depth else np.nan,
                state=state,
                reason=why,
            )
            rows.append(row)
        return rows

    def _hotspot_state(self, record: Record, column: int) -> tuple[str, str]:
        """Return a hotspot's state in a sample and, if it was filtered, the reason."""
        verdict = Verdict(record.cells["verdict"][column])
        if verdict == Verdict.PASS:
            return "called", ""
        if verdict >= Verdict.recurrent or record.key in self._above_noise[column]:
            return "filtered", reason(verdict, self._contents.unit_of(column))
        return "not tested" if is_unread(self._contents, record, column) else "not found", ""


def most_telling(hotspots: Sequence[HotspotRow], count: int) -> Sequence[HotspotRow]:
    """Keep at most `count` hotspots: those seen or not tested, then the worst limits."""
    if len(hotspots) <= count:
        return hotspots
    order = "called", "filtered", "not tested", "not found"
    return sorted(
        hotspots, key=lambda row: (order.index(row.state), -np.nan_to_num(row.limit, nan=1))
    )[:count]
