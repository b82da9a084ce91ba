"""The progress of a stage that works on many samples, in whichever processes they are."""

from __future__ import annotations

import multiprocessing
import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext

from micado.model.sample import Sample
from micado.runtime import progress


class SharedProgress:
    """Samples weigh as much as their files. Make it before the workers, which share its memory."""

    def __init__(self, stage: str, samples: Sequence[Sample], weights: Sequence[float]) -> None:
        """`weights` are those of `progress.SampleWork`."""
        self._stage, self._weights, self._process = stage, weights, os.getpid()
        self._files = [{f.path: f.path.stat().st_size for f in own.files} for own in samples]
        self._sizes = [max(sum(files.values()), 1) for files in self._files]
        self._finished = 0
        self._shares = (
            multiprocessing.RawArray("d", len(samples)) if progress.is_watched() else None
        )
        self.show()

    def following(self, number: int) -> AbstractContextManager[None]:
        """For the work on one sample."""
        if self._shares is None:
            return nullcontext()
        work = progress.SampleWork(
            self._files[number], self._weights, lambda share: self._note(number, share)
        )
        return progress.working_on(work)

    def finish(self, number: int) -> None:
        self._finished += 1
        self._note(number, 1)

    def _note(self, number: int, share: float) -> None:
        if self._shares is not None:
            self._shares[number] = share
            self.show()

    def show(self) -> None:
        if self._shares is None or not self._sizes or os.getpid() != self._process:
            return
        done = sum(share * size for share, size in zip(self._shares[:], self._sizes, strict=True))
        detail = f"{self._finished}/{len(self._sizes)} samples" if len(self._sizes) > 1 else ""
        progress.stage(self._stage, done / sum(self._sizes), detail)
