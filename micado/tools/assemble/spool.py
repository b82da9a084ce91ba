"""Reads wait in a temporary file between the steps, so that memory does not grow with them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from micado.runtime import progress
from micado.runtime.spool import Spool
from micado.tools.correct.files import ReadPasses, ThreadMap
from micado.tools.correct.read_blocks import ReadBlock

Item = TypeVar("Item")
Result = TypeVar("Result")
_IN_MEMORY = 32 << 20  # bytes; a small sample needs no file


class SpooledList(Spool[Item]):
    """A spool that lasts for a `with` block, and that can show the progress through its items."""

    def __init__(self) -> None:
        super().__init__(in_memory=_IN_MEMORY)

    def __enter__(self) -> SpooledList[Item]:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def take(self, numbers: Iterable[int]) -> Iterator[Item]:
        return (self[number] for number in numbers)

    def in_stage(self, name: str) -> Iterator[Item]:
        """Yields all items, with progress shown under this name."""
        return progress.in_stage(name, iter(self), len(self))


class SpooledPasses(ReadPasses):
    """Gives the correction spooled reads in place of files."""

    def __init__(self, spool: SpooledList[ReadBlock], side_by_side: ThreadMap) -> None:
        super().__init__([], side_by_side)
        self._spool = spool

    def map(self, function: Callable[[ReadBlock], Result]) -> Iterator[Result]:
        return self.side_by_side(function, iter(self._spool))
