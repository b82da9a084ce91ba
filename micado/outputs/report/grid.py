"""Fills the grid of samples by mutations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from micado.model.call import NO_GENOTYPE, Call, Record, Verdict
from micado.outputs.report.contents import ReportContents
from micado.outputs.report.figures import fraction_ticks
from micado.qc.controls import PATIENT

_MAX_MUTATIONS = 200  # rows; more could not be read, and would make the page slow
_MAX_PATIENTS = 120  # columns, for the same reason
_MAX_CONTROLS = 20  # further columns, which must not crowd out the patients


class GridCell(NamedTuple):
    """What one sample shows at one mutation."""

    state: str  # called, filtered, carried, unread or absent
    fraction: float
    call: int | None  # its number in the report


class GridRow(NamedTuple):
    """One mutation, with a cell for each sample that is shown."""

    call: Call  # any call of this allele, for its names
    cells: Sequence[GridCell]


class Grid(NamedTuple):
    """The grid as the template draws it."""

    columns: Sequence[int]  # the samples that are shown, by their columns in the cohort
    rows: Sequence[GridRow]
    mutations: int  # how many the patients have, whether or not they are shown
    ticks: Sequence[float]  # of the colour scale


def grid_of(contents: ReportContents) -> Grid:
    """Show the patients' commonest mutations, in those who have most of them and in controls."""
    carriers = Counter(reported.record.key for reported in contents.patients_calls)
    keys = sorted(carriers, key=lambda key: (-carriers[key], key))[:_MAX_MUTATIONS]
    columns = _shown_columns(contents, set(keys))
    rows = _rows(contents, keys, columns)
    fractions = [cell.fraction for row in rows for cell in row.cells if cell.state == "called"]
    return Grid(columns, rows, len(carriers), fraction_ticks(max(fractions, default=1)))


def _shown_columns(contents: ReportContents, keys: set[int]) -> list[int]:
    """Choose the patients who have most of these mutations, and then the controls."""
    load = Counter(column for column, record, _ in contents.patients_calls if record.key in keys)
    patients, controls = [], []
    for column, role in enumerate(contents.roles):
        if role == PATIENT:
            patients.append(column)
        elif role != "normal":
            controls.append(column)
    patients.sort(key=lambda column: -load[column])
    return sorted(patients[:_MAX_PATIENTS]) + controls[:_MAX_CONTROLS]


def _rows(contents: ReportContents, keys: Sequence[int], columns: Sequence[int]) -> list[GridRow]:
    call_numbers = {
        (reported.column, reported.record.key): number
        for number, reported in enumerate(contents.calls)
    }
    above_noise = {
        (allele.column, allele.record.key) for allele in contents.cohort.alleles_to_review
    }
    examples = {reported.record.key: reported for reported in contents.patients_calls}
    rows = []
    for key in keys:
        _, record, call = examples[key]
        fractions = record.fractions.tolist()
        cells = [
            GridCell(
                state=_state(contents, record, column, (column, key) in above_noise),
                fraction=fractions[column],
                call=call_numbers.get((column, key)),
            )
            for column in columns
        ]
        rows.append(GridRow(call, cells))
    return rows


def is_unread(contents: ReportContents, record: Record, column: int) -> bool:
    """Tell whether a sample has too few reads at a site for no call to mean anything."""
    cell = record.cells[column]
    is_shallow = cell["depth"] < max(contents.cohort.settings.good_depth, 1)
    return bool(is_shallow or cell["dosage"] == NO_GENOTYPE)


def _state(contents: ReportContents, record: Record, column: int, is_above_noise: bool) -> str:
    verdict = record.cells["verdict"][column]
    if verdict == Verdict.PASS:
        return "called"
    if verdict in (Verdict.germline, Verdict.known):
        return "carried"
    if is_above_noise:
        return "filtered"
    return "unread" if is_unread(contents, record, column) else "absent"
