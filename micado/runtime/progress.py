"""How far a run has come, for whoever watches it. Unwatched, all of this does nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")


class Stage(NamedTuple):
    name: str  # empty when an output is about to go where progress may be shown
    share: float | None = None  # of it that is done, where that can be told
    detail: str = ""


class SampleWork:
    """One sample's files are read, and then its batches are gone through, in one pass or more.

    `weights` are the shares of the time that reading and each pass take; the rest is for
    finishing. `tell` gets the share that is done.
    """

    def __init__(
        self, sizes: Mapping[Path, int], weights: Sequence[float], tell: Callable[[float], None]
    ) -> None:
        self._sizes, self._tell = sizes, tell
        self._reading, *self._passes = weights
        self._passed = 0.0
        self._bytes_read = dict.fromkeys(sizes, 0)
        self.offsets: dict[Path, Callable[[], int]] = {}  # of the files that have been opened

    def update(self) -> None:
        for path, offset in self.offsets.items():
            with suppress(OSError, ValueError, AttributeError):  # it is closed, or cannot tell
                self._bytes_read[path] = max(self._bytes_read.get(path, 0), offset())
        share = sum(self._bytes_read.values()) / max(sum(self._sizes.values()), 1)
        self._tell(self._reading * min(share, 1) + self._passed)

    def one_pass(self, batches: Iterable[Item], count: int) -> Iterator[Item]:
        weight = self._passes.pop(0) if self._passes else 0
        self._bytes_read.update(self._sizes)
        for batch in batches:
            yield batch
            self._passed += weight / count
            self.update()


_watcher: ContextVar[Callable[[Stage], None] | None] = ContextVar("watcher", default=None)
_work: ContextVar[SampleWork | None] = ContextVar("work", default=None)


@contextmanager
def _set(variable: ContextVar[Item | None], value: Item | None) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def watched_by(watcher: Callable[[Stage], None]) -> AbstractContextManager[None]:
    return _set(_watcher, watcher)


def unwatched() -> AbstractContextManager[None]:
    """For a step that is done many times within one stage."""
    return _set(_watcher, None)


def is_watched() -> bool:
    return _watcher.get() is not None


def stage(name: str, share: float | None = None, detail: str = "") -> None:
    if watcher := _watcher.get():
        watcher(Stage(name, share, detail))


def in_stage(name: str, items: Iterable[Item], count: int) -> Iterator[Item]:
    """A stage that is done when its items have been taken."""
    stage(name, 0)
    for done, item in enumerate(items, 1):
        yield item
        stage(name, done / count)


def working_on(work: SampleWork) -> AbstractContextManager[None]:
    return _set(_work, work)


def note_opened(path: Path, offset: Callable[[], int]) -> None:
    """`offset` tells how many of the file's own bytes, compressed or not, have been read."""
    if work := _work.get():
        work.offsets[path] = offset


def note_reading() -> None:
    if work := _work.get():
        work.update()


def one_pass(batches: Iterable[Item], count: int) -> Iterable[Item]:
    work = _work.get()
    return work.one_pass(batches, count) if work else batches
