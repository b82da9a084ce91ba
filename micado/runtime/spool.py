"""Data that is too large to hold, kept in a temporary file.

`SpillFile` holds bytes, and `Spool` holds a list of objects in one. Nothing else spills to disk.
"""

from __future__ import annotations

import bisect
import io
import itertools
import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple, TypeVar, overload

from micado.model.errors import temporary_file_errors
from micado.model.target import Target

Item = TypeVar("Item")


class SpillFile:
    """Bytes that stay in memory up to a limit, and then move to a nameless temporary file.

    It has no position of its own, so threads and forked processes can read it side by side.
    """

    def __init__(self, in_memory: int = 0) -> None:
        self._limit, self._memory = in_memory, bytearray()
        self._file: IO[bytes] | None = None
        self.size = 0

    def append(self, data: bytes | memoryview) -> int:
        """Adds some bytes at the end, and gives their offset."""
        offset = self.size
        self.write(offset, data)
        return offset

    def write(self, offset: int, data: bytes | memoryview) -> None:
        """Puts some bytes at an offset, which must not lie beyond the end."""
        end = offset + len(data)
        self.size = max(self.size, end)
        if self._file is None and self.size <= self._limit:
            self._memory[offset:end] = data
            return
        with temporary_file_errors():
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
                _write_all(self._file, 0, memoryview(self._memory))
                self._memory = bytearray()
            _write_all(self._file, offset, memoryview(data))

    def read(self, offset: int, size: int) -> bytes:
        if self._file is None:
            return bytes(memoryview(self._memory)[offset : offset + size])
        with temporary_file_errors():
            return os.pread(self._file.fileno(), size, offset)

    def close(self) -> None:
        """Frees the memory or the file. That also happens when the object is dropped."""
        self._memory = bytearray()
        if self._file:
            self._file.close()


def _write_all(file: IO[bytes], offset: int, data: memoryview) -> None:
    """A disk that is nearly full takes a part of the bytes, and fails only at the next write."""
    while data:
        written = os.pwrite(file.fileno(), data, offset)
        offset, data = offset + written, data[written:]


class Packer:
    """Pickles objects that refer to a run's targets, with a number in place of each target.

    So a target's bases are not stored again and again, and each target stays one object.
    """

    def __init__(self, targets: Sequence[Target] = ()) -> None:
        self._targets = targets
        self._numbers = {id(target): number for number, target in enumerate(targets)}

    def pack(self, value: object) -> bytes:
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {Target: lambda target: (_target, (self._numbers[id(target)],))}
        pickler.dump(value)
        return stream.getvalue()

    def unpack(self, data: bytes) -> Any:
        return _Unpickler(data, self._targets).load()


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, targets: Sequence[Target]) -> None:
        super().__init__(io.BytesIO(data))
        self._targets = targets

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._targets.__getitem__ if found is _target else found


def _target(number: int) -> Target:
    """Stands in a pickle for the look-up that `Packer.unpack` does."""
    raise pickle.UnpicklingError(f"target {number} can only be unpacked by its Packer")


class _Chunk(NamedTuple):
    """Some items that were pickled together."""

    group: int
    offset: int
    size: int
    items: int


class Spool(Sequence[Item]):
    """A list that is only added to, and that is pickled to a file past `in_memory` bytes.

    Items are added in chunks, each of a group. They are given back in order of their groups, and
    within a group in the order in which they came.

    >>> spool = Spool()
    >>> spool.add(["c"], group=1)
    >>> spool.add(["a", "b"])
    >>> list(spool), spool[-1]
    (['a', 'b', 'c'], 'c')
    """

    def __init__(self, packer: Packer | None = None, in_memory: int = 0) -> None:
        self._packer, self._file = packer or Packer(), SpillFile(in_memory)
        self._chunks: list[_Chunk] = []  # in order
        self._firsts: list[int] = []  # the number of each chunk's first item, once it is asked for
        self._count = 0

    def add(self, items: Sequence[Item], group: int = 0) -> None:
        if items:
            data = self._packer.pack(items)
            bisect.insort(
                self._chunks, _Chunk(group, self._file.append(data), len(data), len(items))
            )
            self._count += len(items)
            self._firsts = []

    def append(self, item: Item) -> None:
        """Adds one large item as a chunk of its own, so that it can be loaded alone."""
        self.add([item])

    def close(self) -> None:
        self._file.close()

    def _load(self, chunk: _Chunk) -> list[Item]:
        items: list[Item] = self._packer.unpack(self._file.read(chunk.offset, chunk.size))
        return items

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        return itertools.chain.from_iterable(map(self._load, list(self._chunks)))

    @overload
    def __getitem__(self, place: int) -> Item: ...
    @overload
    def __getitem__(self, place: slice) -> list[Item]: ...
    def __getitem__(self, place: int | slice) -> Item | list[Item]:
        chosen = range(self._count)[place]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        if not self._firsts:
            self._firsts = [0, *itertools.accumulate(chunk.items for chunk in self._chunks)]
        number = bisect.bisect_right(self._firsts, chosen) - 1
        return self._load(self._chunks[number])[chosen - self._firsts[number]]
