"""The progress of a stage that works on many samples, in whichever processes they are."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from micado.model.sample import Sample
from micado.runtime import progress


class SharedProgress:
    """Adds up the progress of all samples in a stage, each weighted by the size of its files.

    Make it before the workers, which write to its shared memory. Only the process that made it
    tells the watcher. `weights` are those of `progress.SampleWork`.
    """

    def __init__(self, stage: str, samples: Sequence[Sample], weights: Sequence[float]) -> None:
        self._stage, self._weights = stage, weights
        self._parent_process = os.getpid()
        self._file_sizes = [
            {file.path: file.path.stat().st_size for file in sample.files} for sample in samples
        ]
        self._sample_sizes = [max(sum(sizes.values()), 1) for sizes in self._file_sizes]
        self._finished = 0
        self._shares_done = (
            multiprocessing.RawArray("d", len(samples)) if progress.is_watched() else None
        )
        self.show()

    def following(self, number: int) -> AbstractContextManager[None]:
        """Within this context, the work that is done counts towards sample `number`."""
        if self._shares_done is None:
            return nullcontext()
        work = progress.SampleWork(
            self._file_sizes[number], self._weights, lambda share: self._record(number, share)
        )
        return progress.working_on(work)

    def finish(self, number: int) -> None:
        """Marks sample `number` as done."""
        self._finished += 1
        self._record(number, 1)

    def _record(self, number: int, share: float) -> None:
        if self._shares_done is not None:
            self._shares_done[number] = share
            self.show()

    def show(self) -> None:
        """Tells the watcher how far all samples have come. In a worker, this does nothing."""
        sizes = self._sample_sizes
        if self._shares_done is None or not sizes or os.getpid() != self._parent_process:
            return
        done = sum(share * size for share, size in zip(self._shares_done[:], sizes, strict=True))
        detail = f"{self._finished}/{len(sizes)} samples" if len(sizes) > 1 else ""
        progress.stage(self._stage, done / sum(sizes), detail)
