"""Pools of worker processes and of threads, which apply one function to many items."""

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

from micado.model.errors import MicadoError, temporary_file_errors

State = TypeVar("State")
Result = TypeVar("Result")
_QUEUED_PER_WORKER = 3  # enough to keep each busy, and few enough to bound memory
_POLL_SECONDS = 0.2  # often enough for a progress bar to look alive
# A forked worker has the graph and the libraries at once. Elsewhere fork is unsafe.
CAN_FORK = sys.platform == "linux"
_worker_state: Any = None  # in a worker, the `state` of its pool


def available_cores() -> int:
    """The number of cores that the scheduler has granted, or else that the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _start_worker(state: object, scratch: str) -> None:
    """Gives a new worker process its state, its temporary folder and its signal handlers."""
    global _worker_state
    _worker_state, tempfile.tempdir = state, scratch
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C, the parent stops its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    """Ends this worker when its parent ends, even if the parent was killed without warning."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait_for([parent.sentinel])
    os._exit(1)


def _run_in_worker(function: Callable[[Any, Any], Result], item: object) -> Result:
    return function(_worker_state, item)


class Workers(Generic[State]):
    """Runs `function(state, item)` on many items. With one worker, it does so in this process."""

    def __init__(self, count: int, state: State) -> None:
        self._count, self._state = count, state
        self._earlier_children = set(multiprocessing.active_children())
        self._pool = None
        if count > 1:
            context = multiprocessing.get_context("fork" if CAN_FORK else "spawn")
            with temporary_file_errors():  # a worker that is killed cannot remove its own
                self._scratch = tempfile.TemporaryDirectory(prefix="micado-")
            self._pool = ProcessPoolExecutor(
                count, context, _start_worker, (state, self._scratch.name)
            )

    def __enter__(self) -> Workers[State]:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self._pool is None:
            return
        if kind is not None:
            for worker in set(multiprocessing.active_children()) - self._earlier_children:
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
        """Yields the results in order. Items are taken only as fast as they are worked off."""
        if self._pool is None:
            yield from (function(self._state, item) for item in items)
            return
        yield from _results_in_order(
            self._pool, self._count, functools.partial(_run_in_worker, function), items
        )

    def each(
        self,
        function: Callable[[State, Any], Result],
        items: Iterable[Any],
        meanwhile: Callable[[], None] = lambda: None,
    ) -> Iterator[tuple[int, Result]]:
        """Yields each item's number and result, in the order in which they are finished.

        The workers start before the first result is asked for. `meanwhile` is called now and then,
        while this process waits for them.
        """
        if self._pool is None:
            return enumerate(function(self._state, item) for item in items)
        futures = {
            self._pool.submit(_run_in_worker, function, item): number
            for number, item in enumerate(items)
        }
        return _results_as_done(futures, meanwhile)


def process_map(
    count: int, function: Callable[[Any], Result], items: Iterable[Any]
) -> Iterator[Result]:
    """Maps a function over items in `count` processes, which inherit it with all that it holds."""
    with Workers(count, function) as workers:
        yield from workers.map(_apply, items)


def _apply(function: Callable[[Any], Result], item: object) -> Result:
    return function(item)


@contextmanager
def thread_map(count: int) -> Iterator[Callable[..., Iterator[Any]]]:
    """Provides a `map` that runs on `count` threads.

    It suits the kernel, which releases the GIL.
    """
    pool = ThreadPoolExecutor(count)
    try:
        yield functools.partial(_results_in_order, pool, count)
    finally:
        pool.shutdown(cancel_futures=True)


def _results_in_order(
    pool: Executor, workers: int, function: Callable[[Any], Result], items: Iterable[Any]
) -> Iterator[Result]:
    """Yields `function` of each item in order, with only a few items queued for each worker."""
    queue: collections.deque[Future[Result]] = collections.deque()
    for item in items:
        queue.append(pool.submit(function, item))
        if len(queue) >= _QUEUED_PER_WORKER * workers:
            yield queue.popleft().result()
    while queue:
        yield queue.popleft().result()


def _results_as_done(
    futures: dict[Future[Result], int], meanwhile: Callable[[], None]
) -> Iterator[tuple[int, Result]]:
    """Yields each future's number and result when it is done. Calls `meanwhile` in between."""
    done: SimpleQueue[Future[Result]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    while futures:
        try:
            future = done.get(timeout=_POLL_SECONDS)
        except Empty:
            meanwhile()
        else:
            yield futures.pop(future), future.result()
