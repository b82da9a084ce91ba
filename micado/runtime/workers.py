"""The pool of worker processes, and of threads."""

from __future__ import annotations

import collections
import functools
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import wait as wait_for
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import Any, Generic, TypeVar

from micado.model.errors import MicadoError, temporary_files

State = TypeVar("State")
Result = TypeVar("Result")
_QUEUED_PER_WORKER = 3  # enough to keep each busy, and few enough to bound memory
_NOW_AND_THEN = 0.2  # seconds
# A forked worker has the graph and the libraries at once. Elsewhere fork is unsafe.
CAN_FORK = sys.platform == "linux"
_state: Any = None


def available_cores() -> int:
    """Those that the scheduler has granted, where the system tells."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start(state: object, scratch: str) -> None:
    global _state
    _state, tempfile.tempdir = state, scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait_for([parent.sentinel])
    os._exit(1)


def _run(function: Callable[[Any, Any], Result], item: object) -> Result:
    return function(_state, item)


class Workers(Generic[State]):
    """Runs `function(state, item)` on many items. With one worker, it does so in this process."""

    def __init__(self, count: int, state: State) -> None:
        self._count, self._state = count, state
        self._others = set(multiprocessing.active_children())
        self._pool = None
        if count > 1:
            context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
            with temporary_files():  # a worker that is killed cannot remove its own
                self._scratch = tempfile.TemporaryDirectory(prefix="micado-")
            self._pool = ProcessPoolExecutor(count, context, _start, (state, self._scratch.name))

    def __enter__(self) -> Workers[State]:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._pool is None:
            return
        if kind is not None:
            for worker in set(multiprocessing.active_children()) - self._others:
                worker.kill()
        self._pool.shutdown(cancel_futures=True)
        self._scratch.cleanup()
        if isinstance(error, BrokenProcessPool):
            raise MicadoError(
                "A worker process was killed, most often for lack of memory. "
                "Ask for more memory, or lower --threads."
            ) from None

    def map(
        self, function: Callable[[State, Any], Result], items: Iterable[Any]
    ) -> Iterator[Result]:
        """Results in order. Items are taken only as fast as they are worked off."""
        if self._pool is None:
            yield from (function(self._state, item) for item in items)
            return
        yield from _in_order(self._pool, self._count, functools.partial(_run, function), items)

    def each(
        self,
        function: Callable[[State, Any], Result],
        items: Iterable[Any],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[tuple[int, Result]]:
        """Results as they come, numbered. The work starts before the first is asked for.

        `meanwhile` is called now and then, while this process waits for the others.
        """
        if self._pool is None:
            return enumerate(function(self._state, item) for item in items)
        futures = {self._pool.submit(_run, function, item): n for n, item in enumerate(items)}
        return _as_done(futures, meanwhile)


def in_processes(
    count: int, function: Callable[[Any], Result], items: Iterable[Any]
) -> Iterator[Result]:
    """A `map` on several processes. They inherit the function, with all that it holds."""
    with Workers(count, function) as workers:
        yield from workers.map(_apply, items)


def _apply(function: Callable[[Any], Result], item: object) -> Result:
    return function(item)


@contextmanager
def side_by_side(count: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """A `map` on several threads, for the kernel's work: that holds no lock."""
    pool = ThreadPoolExecutor(count)
    try:
        yield functools.partial(_in_order, pool, count)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_order(
    pool: Executor, workers: int, function: Callable[[Any], Result], items: Iterable[Any]
) -> Iterator[Result]:
    queue: collections.deque[Future[Result]] = collections.deque()
    for item in items:
        queue.append(pool.submit(function, item))
        if len(queue) >= _QUEUED_PER_WORKER * workers:
            yield queue.popleft().result()
    while queue:
        yield queue.popleft().result()


def _as_done(
    futures: dict[Future[Result], int], meanwhile: Callable[[], None]
) -> Iterator[tuple[int, Result]]:
    done: SimpleQueue[Future[Result]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    while futures:
        try:
            future = done.get(timeout=_NOW_AND_THEN)
        except Empty:
            meanwhile()
        else:
            yield futures.pop(future), future.result()
