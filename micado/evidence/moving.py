"""Evidence on one graph, as evidence on another that holds some of the same bases."""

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
    def __init__(self, spans: Sequence[Span]) -> None:
        self._starts, self._ends, self._targets = np.array(spans, np.int64).T

    def _shifts(self, positions: Ints) -> tuple[Ints, Flags]:
        span = np.maximum(np.searchsorted(self._starts, positions, "right") - 1, 0)
        is_kept = (self._starts[span] <= positions) & (positions <= self._ends[span])
        return self._targets[span] - self._starts[span], is_kept

    def positions(self, positions: Ints) -> Ints:
        shifts, is_kept = self._shifts(positions)
        moved: Ints = (positions + shifts)[is_kept]
        return moved

    def keys(self, keys: Ints) -> Ints:
        """Zero for an allele that does not lie wholly in a span."""
        starts = alleles.starts(keys)
        deleted = np.where(alleles.kinds(keys) == alleles.DELETION, alleles.details(keys), 1)
        (shifts, begins), (same, ends) = self._shifts(starts), self._shifts(starts + deleted)
        is_kept = begins & ends & (shifts == same)
        return np.where(is_kept, keys + alleles.keys_of(shifts, 0, 0), 0)

    def table(self, table: _Table) -> _Table:
        columns: dict[str, Any] = vars(table)
        keys = self.keys(columns["keys"])
        return type(table)(**{n: own[keys > 0] for n, own in (columns | {"keys": keys}).items()})

    def coverage(self, own: Coverage) -> Coverage:
        """Each span begins with the counts so far."""
        steps = own.positions[self._shifts(own.positions)[1]]
        old = np.unique(np.append(self._starts, steps))
        rows = np.searchsorted(own.positions, old, "right") - 1
        columns = self.positions(old), own.begun[rows], own.ended[rows]
        return Coverage(*(np.append(0, column).astype(np.int32) for column in columns))


def moved(evidence: Evidence, spans: Sequence[Span]) -> Evidence:
    """The spans are in order on both graphs. The reads' fates stay those of the whole."""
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
