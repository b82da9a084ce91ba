"""The progress bar: one line of a terminal, drawn over and over."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from micado.runtime import progress
from micado.runtime.progress import Stage

_WIDTH = 20  # characters between the brackets
_PAUSE = 0.1  # seconds between two drawings within a stage
_SURE_SECONDS, _SURE_SHARE = 2, 0.02  # before these, an estimate of the time left is a guess
_USUAL_COLUMNS = 80


def line_of(stage: Stage, seconds: float) -> str:
    """`seconds` have passed since the stage began.

    >>> line_of(Stage("Scanning reads", 0.25, "1/6 samples"), 30)
    'Scanning reads  [#####---------------]  25%  1/6 samples  1:30 left'
    """
    if stage.share is None:
        return stage.name and f"{stage.name} ..."
    filled = int(_WIDTH * stage.share)
    bar = f"[{'#' * filled}{'-' * (_WIDTH - filled)}] {int(100 * stage.share):>3}%"
    parts = [stage.name, bar, stage.detail]
    if seconds >= _SURE_SECONDS and _SURE_SHARE <= stage.share < 1:
        minutes, rest = divmod(round(seconds * (1 - stage.share) / stage.share), 60)
        parts.append(f"{minutes}:{rest:02} left")
    return "  ".join(filter(None, parts))


class Bar:
    def __init__(self) -> None:
        self._name = self._line = ""
        self._begun = self._drawn = 0.0

    def show(self, stage: Stage) -> None:
        now = time.monotonic()
        if stage.name != self._name:
            self._name, self._begun = stage.name, now
        elif now - self._drawn < _PAUSE and stage.share != 1:
            return
        # A line that wraps cannot be drawn over.
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
        line = line_of(stage, now - self._begun)[: columns - 1]
        if line != self._line:
            # The cursor is left at the start, so that blanks can take the line away.
            click.echo(f"{line:<{len(self._line)}}\r", err=True, nl=False)
        self._line, self._drawn = line, now

    def clear(self) -> None:
        if self._line:
            click.echo(f"{'':<{len(self._line)}}\r", err=True, nl=False)
            self._line = ""


_bar = Bar()


def clear() -> None:
    """Before anything else is printed."""
    _bar.clear()


@contextmanager
def shown(quiet: bool) -> Iterator[None]:
    if quiet or not sys.stderr.isatty():
        yield
        return
    try:
        with progress.watched_by(_bar.show):
            progress.stage("Reading the inputs")
            yield
    finally:
        clear()
