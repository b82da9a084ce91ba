"""Moves evidence from one graph to another that holds some of the same bases."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from micado.evidence.coverage import Coverage
from micado.evidence.evidence import Evidence, UnresolvedInsertions
from micado.graph import alleles
from micado.model.arrays import Flags, Ints

Span = tuple[int, int, int]  # a start and an end on the old graph, and that start on the new one
_Table = TypeVar("_Table")


class _Mover:
    """Moves positions and the tables that hold them, and drops what lies in no span."""

    def __init__(self, spans: Sequence[Span]) -> None:
        self._starts, self._ends, self._new_starts = np.array(spans, np.int64).T

    def _shifts(self, positions: Ints) -> tuple[Ints, Flags]:
        span = np.maximum(np.searchsorted(self._starts, positions, "right") - 1, 0)
        is_kept = (self._starts[span] <= positions) & (positions <= self._ends[span])
        return self._new_starts[span] - self._starts[span], is_kept

    def positions(self, positions: Ints) -> Ints:
        shifts, is_kept = self._shifts(positions)
        moved: Ints = (positions + shifts)[is_kept]
        return moved

    def keys(self, keys: Ints) -> Ints:
        """Move alleles' keys. One that does not lie wholly in a span becomes 0."""
        starts = alleles.starts(keys)
        deleted = np.where(alleles.kinds(keys) == alleles.DELETION, alleles.details(keys), 1)
        (shifts, begins), (same, ends) = self._shifts(starts), self._shifts(starts + deleted)
        is_kept = begins & ends & (shifts == same)
        return np.where(is_kept, keys + alleles.keys_of(shifts, 0, 0), 0)

    def table(self, table: _Table) -> _Table:
        columns: dict[str, Any] = vars(table)
        keys = self.keys(columns["keys"])
        columns = columns | {"keys": keys}
        return type(table)(**{name: column[keys > 0] for name, column in columns.items()})

    def coverage(self, coverage: Coverage) -> Coverage:
        """Move a coverage. Each span begins with the counts up to its start."""
        steps = coverage.positions[self._shifts(coverage.positions)[1]]
        old = np.unique(np.append(self._starts, steps))
        rows = np.searchsorted(coverage.positions, old, "right") - 1
        columns = self.positions(old), coverage.begun[rows], coverage.ended[rows]
        return Coverage(*(np.append(0, column).astype(np.int32) for column in columns))


def moved(evidence: Evidence, spans: Sequence[Span]) -> Evidence:
    """Move the evidence of some spans, which are in order on both graphs. Fates stay the same."""
    mover, details, linkage = _Mover(spans), evidence.details, evidence.linkage
    if details:
        details = dataclasses.replace(
            details,
            proposed=mover.table(details.proposed),
            rightwards=mover.coverage(details.rightwards),
            leftwards=mover.coverage(details.leftwards),
            unresolved=UnresolvedInsertions(
                *map(mover.positions, vars(details.unresolved).values())
            ),
            amplicons=mover.table(details.amplicons),
            hairpins=mover.table(details.hairpins),
            chimeras=mover.table(details.chimeras),
        )
    long = mover.keys(np.array(list(evidence.long_insertions), np.int64)).tolist()
    return dataclasses.replace(
        evidence,
        alleles=mover.table(evidence.alleles),
        long_insertions={
            key: bases
            for key, bases in zip(long, evidence.long_insertions.values(), strict=True)
            if key
        },
        shadows=mover.table(evidence.shadows),
        forward=mover.coverage(evidence.forward),
        reverse=mover.coverage(evidence.reverse),
        anchors=mover.coverage(evidence.anchors),
        linkage=dataclasses.replace(linkage, keys=mover.keys(linkage.keys)) if linkage else None,
        details=details,
        confirmed=moved(evidence.confirmed, spans) if evidence.confirmed else None,
    )
