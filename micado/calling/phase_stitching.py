"""Phase sets that go on from one window into the next."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from micado.model.call import Record

_Phases = dict[tuple[int, int], tuple[int, bool]]  # by allele's key and sample: its set and side


def _phases(records: Iterable[Record]) -> _Phases:
    found = {}
    for record in records:
        if (genotypes := record.genotypes) is not None:
            for sample in np.flatnonzero(genotypes["phase_set"]).tolist():
                found[record.key, sample] = genotypes[["phase_set", "on_first"]][sample].tolist()
    return found


class PhaseStitcher:
    """Joins each window's phase sets to the previous window's, through the alleles they share."""

    def __init__(self) -> None:
        self._settled: _Phases = {}

    def join(self, before: Sequence[Record], records: Sequence[Record]) -> None:
        """Rename a window's sets in place. `before` are its records of the previous core."""
        renamed: _Phases = {}  # by set and sample: its true name, and whether its sides swap
        for (key, sample), (name, side) in _phases(before).items():
            if settled := self._settled.get((key, sample)):
                renamed.setdefault((name, sample), (settled[0], settled[1] != side))
        for record in [*before, *records] if renamed else ():
            assert record.genotypes is not None
            names, sides = record.genotypes["phase_set"], record.genotypes["on_first"]
            for sample in np.flatnonzero(names).tolist():
                if new := renamed.get((int(names[sample]), sample)):
                    names[sample], sides[sample] = new[0], sides[sample] != new[1]
        self._settled = _phases([*before, *records])
