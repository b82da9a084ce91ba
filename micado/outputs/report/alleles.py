"""The alleles on a sample's page, other than its calls: filtered ones, and hotspots."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.review import STRONG, AlleleToReview
from micado.model.call import Call, Entry, Record, Verdict
from micado.outputs.report.contents import Contents
from micado.outputs.report.grid import is_unread
from micado.outputs.report.wording import reason
from micado.outputs.tables import call_of

# Rows of hotspots in the whole report, and the least for each sample. Panels list thousands.
_HOTSPOT_ROWS, _OWN_HOTSPOT_ROWS = 50_000, 25


class FilteredRow(NamedTuple):
    key: int
    call: Call  # as it would have been
    entries: Sequence[Entry]
    filter: str
    reason: str
    needs_review: bool


class HotspotRow(NamedTuple):
    name: str  # its ID in the list
    call: Call  # for its names
    depth: int
    reads: int
    limit: float  # NaN where no fraction would be called
    state: str  # called, filtered, not tested or not found
    reason: str


class AlleleTables:
    def __init__(self, contents: Contents) -> None:
        self._contents, self._cohort = contents, contents.cohort
        self._suspects: dict[int, dict[int, AlleleToReview]] = defaultdict(dict)
        for suspect in self._cohort.suspects:
            self._suspects[suspect.column][suspect.record.key] = suspect
        self._forced = [call_of(record, 0, "", "") for record in self._cohort.forced]
        self.hotspot_rows = max(_HOTSPOT_ROWS // len(contents.roles), _OWN_HOTSPOT_ROWS)

    def filtered(self, column: int) -> list[FilteredRow]:
        """Those that are strong or catalogued: the ones to review first, then by strength."""
        to_review = {own.record.key for own in self._contents.outcomes[column].to_review}
        unit, found = self._contents.unit_of(column), []
        for key, own in self._suspects[column].items():
            if own.verdict != Verdict.PASS and (own.fraction >= STRONG or own.is_catalogued):
                call = call_of(own.record, column, self._cohort.samples[column].name, "")
                entries = own.record.meaning_for(column).catalog
                why = own.verdict.name, reason(own.verdict, unit)
                found.append(FilteredRow(key, call, entries, *why, key in to_review))
        return sorted(found, key=lambda own: (not own.needs_review, -own.call.fraction))

    def hotspots(self, column: int) -> list[HotspotRow]:
        """Each allele of `--force`, in the reference's order."""
        records = self._cohort.forced
        if not records:
            return []
        fewest = self._cohort.fewest_reads([(column, record) for record in records]).tolist()
        found = []
        for record, call, needed in zip(records, self._forced, fewest, strict=True):
            cell = record.cells[column]
            depth, reads = int(cell["depth"]), int(cell["alt"].sum())
            limit = needed / depth if needed <= depth else np.nan
            found.append(
                HotspotRow(record.name, call, depth, reads, limit, *self._state(record, column))
            )
        return found

    def _state(self, record: Record, column: int) -> tuple[str, str]:
        verdict = Verdict(record.cells["verdict"][column])
        if verdict == Verdict.PASS:
            return "called", ""
        if verdict >= Verdict.recurrent or record.key in self._suspects[column]:
            return "filtered", reason(verdict, self._contents.unit_of(column))
        return "not tested" if is_unread(self._contents, record, column) else "not found", ""


def most_telling(hotspots: Sequence[HotspotRow], count: int) -> Sequence[HotspotRow]:
    """If not all have room: those that were seen, or not tested, and then the worst limits."""
    if len(hotspots) <= count:
        return hotspots
    order = "called", "filtered", "not tested", "not found"
    return sorted(
        hotspots, key=lambda own: (order.index(own.state), -np.nan_to_num(own.limit, nan=1))
    )[:count]
