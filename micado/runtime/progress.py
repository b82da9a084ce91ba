"""Reports how far a run has come to a watcher, such as the progress bar.

Without a watcher, every function here does nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Stage(NamedTuple):
    """What a watcher is told: the stage that the run is in, and how far that has come."""

    name: str  # empty when an output is about to go where progress may be shown
    share: float | None = None  # the share of the stage that is done, where that can be told
    detail: str = ""


class SampleWork:
    """Follows the work on one sample: reading its files, then one or more passes over its batches.

    `sizes` are the files' sizes in bytes. `weights` are the shares of the time that reading and
    each pass take; the rest is for finishing. `report` is called with the share that is done.
    """

    def __init__(
        self, sizes: Mapping[Path, int], weights: Sequence[float], report: Callable[[float], None]
    ) -> None:
        self._sizes, self._report = sizes, report
        self._reading_weight, *self._pass_weights = weights
        self._share_from_passes = 0.0
        self._bytes_read = dict.fromkeys(sizes, 0)
        # For each file that has been opened, a function that tells how far it has been read.
        self.offsets: dict[Path, Callable[[], int]] = {}

    def update(self) -> None:
        """Looks at how far the files have been read, and reports the share that is done."""
        for path, offset in self.offsets.items():
            with suppress(OSError, ValueError, AttributeError):  # it is closed, or cannot tell
                self._bytes_read[path] = max(self._bytes_read.get(path, 0), offset())
        share_read = sum(self._bytes_read.values()) / max(sum(self._sizes.values()), 1)
        self._report(self._reading_weight * min(share_read, 1) + self._share_from_passes)

    def one_pass(self, batches: Iterable[Item], count: int) -> Iterator[Item]:
        """Yields the `count` batches of the next pass, and reports after each."""
        weight = self._pass_weights.pop(0) if self._pass_weights else 0
        self._bytes_read.update(self._sizes)
        for batch in batches:
            yield batch
            self._share_from_passes += weight / count
            self.update()


_watcher: ContextVar[Callable[[Stage], None] | None] = ContextVar("watcher", default=None)
_work: ContextVar[SampleWork | None] = ContextVar("work", default=None)


@contextmanager
def _temporarily_set(variable: ContextVar[Item | None], value: Item | None) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watched_by(watcher: Callable[[Stage], None]) -> AbstractContextManager[None]:
    """Within this context, every change of stage or of progress is told to `watcher`."""
    return _temporarily_set(_watcher, watcher)


def unwatched() -> AbstractContextManager[None]:
    """Hides progress within this context, for a step that is done many times within one stage."""
    return _temporarily_set(_watcher, None)


def is_watched() -> bool:
    return _watcher.get() is not None


def stage(name: str, share: float | None = None, detail: str = "") -> None:
    """Tells the watcher which stage the run is in, and what share of it is done."""
    if watcher := _watcher.get():
        watcher(Stage(name, share, detail))


def in_stage(name: str, items: Iterable[Item], count: int) -> Iterator[Item]:
    """Yields `count` items, and reports a stage that advances with each one taken."""
    stage(name, 0)
    for done, item in enumerate(items, 1):
        yield item
        stage(name, done / count)


def working_on(work: SampleWork) -> AbstractContextManager[None]:
    """Within this context, files that are read and passes that are made count towards `work`."""
    return _temporarily_set(_work, work)


def note_opened(path: Path, offset: Callable[[], int]) -> None:
    """Registers an open file of the current sample.

    `offset` tells how many of the bytes on disk, compressed or not, have been read.
    """
    if work := _work.get():
        work.offsets[path] = offset


def note_reading() -> None:
    """Reports that more of the current sample's files has been read."""
    if work := _work.get():
        work.update()


def one_pass(batches: Iterable[Item], count: int) -> Iterable[Item]:
    """Wraps a pass over the current sample's `count` batches, so that it moves the progress."""
    work = _work.get()
    return work.one_pass(batches, count) if work else batches
