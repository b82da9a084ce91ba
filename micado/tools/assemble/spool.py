"""Reads wait in a temporary file between the steps, so that memory does not grow with them."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Generic, TypeVar

from micado.model.errors import temporary_files
from micado.runtime import progress
from micado.tools.correct.files import Map, Passes
from micado.tools.correct.texts import ReadBlock

Item = TypeVar("Item")
Result = TypeVar("Result")
_IN_MEMORY = 32 << 20  # bytes; a small sample needs no file


class SpooledList(ExitStack, Generic[Item]):
    """Like a list that is only added to."""

    def __init__(self) -> None:
        super().__init__()
        self._file = self.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
        self._offsets = [0]

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def append(self, item: Item) -> None:
        with temporary_files():
            self._file.seek(self._offsets[-1])
            pickle.dump(item, self._file)
            self._file.flush()
        self._offsets.append(self._file.tell())

    def take(self, numbers: Iterable[int]) -> Iterator[Item]:
        for number in numbers:
            self._file.seek(self._offsets[number])
            yield pickle.load(self._file)

    def in_stage(self, name: str) -> Iterator[Item]:
        """All items, with progress shown under this name."""
        return progress.in_stage(name, self.take(range(len(self))), len(self))


class SpooledPasses(Passes):
    """Gives the correction spooled reads in place of files."""

    def __init__(self, spool: SpooledList[ReadBlock], side_by_side: Map) -> None:
        super().__init__([], side_by_side)
        self._spool = spool

    def map(self, function: Callable[[ReadBlock], Result]) -> Iterator[Result]:
        return self.side_by_side(function, self._spool.take(range(len(self._spool))))
