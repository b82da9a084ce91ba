"""Lists that are too long to hold, kept in a temporary file."""

from __future__ import annotations

import bisect
import io
import itertools
import os
import pickle
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, overload

from micado.model.errors import temporary_files
from micado.model.target import Target

Item = TypeVar("Item")


class Packer:
    """Pickles what names a run's targets without them, so that each stays one object."""

    def __init__(self, targets: Sequence[Target] = ()) -> None:
        self._targets = targets
        self._numbers = {id(target): number for number, target in enumerate(targets)}

    def pack(self, value: object) -> bytes:
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {Target: lambda own: (_target, (self._numbers[id(own)],))}
        pickler.dump(value)
        return stream.getvalue()

    def unpack(self, data: bytes) -> Any:
        targets = self._targets

        class Unpickler(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                found = super().find_class(module, name)
                return targets.__getitem__ if found is _target else found

        return Unpickler(io.BytesIO(data)).load()


def _target(number: int) -> Target:
    """Stands in a pickle for the look-up that `unpack` does."""
    raise pickle.UnpicklingError(f"target {number} can only be unpacked by its Packer")


class Spool(Sequence[Item]):
    """Items come in chunks, each of a group. They are given back in order of their groups."""

    def __init__(self, packer: Packer | None = None) -> None:
        self._packer = packer or Packer()
        with temporary_files():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._chunks: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        self._size = self._count = 0

    def add(self, items: Sequence[Item], group: int = 0) -> None:
        if items:
            data = self._packer.pack(items)
            with temporary_files():
                self._file.write(data)
                self._file.flush()
            self._chunks[group].append((self._size, len(data), len(items)))
            self._size, self._count = self._size + len(data), self._count + len(items)

    def _ordered(self) -> list[tuple[int, int, int]]:
        return [chunk for group in sorted(self._chunks) for chunk in self._chunks[group]]

    def _load(self, chunk: tuple[int, int, int]) -> list[Item]:
        items: list[Item] = self._packer.unpack(os.pread(self._file.fileno(), chunk[1], chunk[0]))
        return items

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        return itertools.chain.from_iterable(map(self._load, self._ordered()))

    @overload
    def __getitem__(self, place: int) -> Item: ...
    @overload
    def __getitem__(self, place: slice) -> list[Item]: ...
    def __getitem__(self, place: int | slice) -> Item | list[Item]:
        chosen = range(self._count)[place]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        chunks = self._ordered()
        firsts = [0, *itertools.accumulate(count for *_, count in chunks)]
        number = bisect.bisect_right(firsts, chosen) - 1
        return self._load(chunks[number])[chosen - firsts[number]]
