"""The first pass over a sample: its distinct paths, and where its anchors lie."""

from __future__ import annotations

import dataclasses
import pickle
import tempfile
from collections.abc import Iterator
from types import TracebackType

import numpy as np

from micado.evidence.coverage import CoverageCounter
from micado.graph.paths import Path
from micado.graph.reference import ReferenceGraph
from micado.graph.threads import Threads
from micado.model.arrays import totals
from micado.model.errors import OutputError

_IN_MEMORY = 16 << 20  # bytes of threads; a deeper sample's go to a temporary file


class Census:
    """Counts paths over all batches, and keeps the batches' threads for the second pass."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self._k, self._size = reference.k, len(reference.text)
        self.numbers: dict[Path, int] = {}
        self.counts = np.zeros(0, np.int64)
        self.reads = 0
        self.chains = CoverageCounter(self._size)  # from each chain's first anchor to its last
        self.anchored = CoverageCounter(self._size)
        self.intact = CoverageCounter(self._size)
        # Nameless, and read back by this process alone.
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self._batches = 0

    def __enter__(self) -> Census:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._spool.close()

    def add(self, threads: Threads, paths: list[Path]) -> None:
        numbers = self.numbers
        renumbered = np.array([numbers.setdefault(path, len(numbers)) for path in paths], np.int32)
        weight = threads.weight[threads.read // threads.mates]
        counts = np.zeros(len(numbers), np.int64)
        counts[: len(self.counts)] = self.counts
        counts[renumbered] += totals(threads.path, weight[threads.anchor], len(paths))
        self.counts = counts
        self.reads += int(threads.weight.sum()) * threads.mates

        start, end = threads.start, threads.end
        firsts = np.flatnonzero(threads.opens)
        lasts = np.append(firsts[1:], len(start))[: len(firsts)] - 1
        self.chains.add(start[firsts], end[lasts], weight[firsts])
        self.anchored.add(start, end, weight)
        # A path near a read's end counts as a tip, so the reference's counts there too.
        low = np.maximum(start - self._k * threads.flush_start, 0)
        high = np.minimum(end + self._k * threads.flush_end, self._size)
        long = high - low >= 2 * self._k - 2
        self.intact.add(low[long], high[long], weight[long])

        try:
            pickle.dump(dataclasses.replace(threads, path=renumbered[threads.path]), self._spool)
        except OSError as error:
            raise OutputError(
                f"{tempfile.gettempdir()}: cannot hold temporary files ({error.strerror}). "
                "Free some space, or set TMPDIR."
            ) from None
        self._batches += 1

    def threads(self) -> Iterator[Threads]:
        self._spool.seek(0)
        for _ in range(self._batches):
            yield pickle.load(self._spool)
