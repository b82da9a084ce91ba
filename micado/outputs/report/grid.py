"""The grid of samples by mutations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from micado.model.call import NO_GENOTYPE, Call, Record, Verdict
from micado.outputs.report.contents import Contents
from micado.outputs.report.figures import fraction_ticks
from micado.qc.controls import PATIENT

_ROWS, _COLUMNS, _CONTROLS = 200, 120, 20  # more could not be read, and would make the page slow


class GridCell(NamedTuple):
    state: str  # called, filtered, carried, unread or absent
    fraction: float
    call: int | None  # its number in the report


class GridRow(NamedTuple):
    call: Call  # any of this allele's
    cells: Sequence[GridCell]


class Grid(NamedTuple):
    columns: Sequence[int]
    rows: Sequence[GridRow]
    mutations: int  # that patients have, whether or not they are shown
    ticks: Sequence[float]  # of the colour scale


def grid_of(contents: Contents) -> Grid:
    """The patients' commonest mutations, in those who have most of them, and in the controls."""
    patients_calls, roles = contents.patients_calls, contents.roles
    carriers = Counter(own.record.key for own in patients_calls)
    keys = sorted(carriers, key=lambda key: (-carriers[key], key))[:_ROWS]
    shown = set(keys)
    load = Counter(own.column for own in patients_calls if own.record.key in shown)
    patients = [column for column, role in enumerate(roles) if role == PATIENT]
    columns = sorted(sorted(patients, key=lambda column: -load[column])[:_COLUMNS])
    columns += [n for n, role in enumerate(roles) if role not in (PATIENT, "normal")][:_CONTROLS]

    numbers = {(own.column, own.record.key): number for number, own in enumerate(contents.calls)}
    suspects = {(own.column, own.record.key) for own in contents.cohort.suspects}
    examples = {own.record.key: own for own in patients_calls}
    rows = []
    for key in keys:
        _, record, call = examples[key]
        fractions = record.fractions.tolist()
        cells = [
            GridCell(
                _state(contents, record, column, (column, key) in suspects),
                fractions[column],
                numbers.get((column, key)),
            )
            for column in columns
        ]
        rows.append(GridRow(call, cells))
    fractions = [cell.fraction for row in rows for cell in row.cells if cell.state == "called"]
    return Grid(columns, rows, len(carriers), fraction_ticks(max(fractions, default=1)))


def is_unread(contents: Contents, record: Record, column: int) -> bool:
    """Whether a sample has too little at a site for a missing call to mean anything."""
    cell = record.cells[column]
    is_shallow = cell["depth"] < max(contents.cohort.settings.good_depth, 1)
    return bool(is_shallow or cell["dosage"] == NO_GENOTYPE)


def _state(contents: Contents, record: Record, column: int, is_above_noise: bool) -> str:
    verdict = record.cells["verdict"][column]
    if verdict == Verdict.PASS:
        return "called"
    if verdict in (Verdict.germline, Verdict.known):
        return "carried"
    if is_above_noise:
        return "filtered"
    return "unread" if is_unread(contents, record, column) else "absent"
