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

_WIDTH = 20  # characters between the brackets; the whole line then fits 80 columns
_PAUSE = 0.1  # seconds between two drawings within a stage: as fast as the eye follows
_ESTIMATE_AFTER_SECONDS = 2  # in a stage; any earlier, the time that is left would be a guess
_ESTIMATE_AFTER_SHARE = 0.02  # of a stage's work, for the same reason
_USUAL_COLUMNS = 80  # for a terminal that does not tell its width


def line_of(stage: Stage, seconds: float) -> str:
    """Return the bar's text for a stage that began so many seconds ago.

    >>> line_of(Stage("Scanning reads", 0.25, "1/6 samples"), 30)
    'Scanning reads  [#####---------------]  25%  1/6 samples  1:30 left'
    """
    if stage.share is None:
        return stage.name and f"{stage.name} ..."
    filled = int(_WIDTH * stage.share)
    bar = f"[{'#' * filled}{'-' * (_WIDTH - filled)}] {int(100 * stage.share):>3}%"
    parts = [stage.name, bar, stage.detail]
    if seconds >= _ESTIMATE_AFTER_SECONDS and _ESTIMATE_AFTER_SHARE <= stage.share < 1:
        minutes, rest = divmod(round(seconds * (1 - stage.share) / stage.share), 60)
        parts.append(f"{minutes}:{rest:02} left")
    return "  ".join(filter(None, parts))


class Bar:
    """Draws the progress of a run on standard error, which must be a terminal."""

    def __init__(self) -> None:
        self._stage_name = self._line = ""
        self._stage_began = self._last_drawn = 0.0

    def show(self, stage: Stage) -> None:
        now = time.monotonic()
        if stage.name != self._stage_name:
            self._stage_name, self._stage_began = stage.name, now
        elif now - self._last_drawn < _PAUSE and stage.share != 1:
            return
        # A line that wraps cannot be drawn over.
        columns = os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_COLUMNS
        line = line_of(stage, now - self._stage_began)[: columns - 1]
        if line != self._line:
            # The cursor is left at the start, so that blanks can take the line away.
            click.echo(f"{line:<{len(self._line)}}\r", err=True, nl=False)
        self._line, self._last_drawn = line, now

    def clear(self) -> None:
        if self._line:
            click.echo(f"{'':<{len(self._line)}}\r", err=True, nl=False)
            self._line = ""


_bar = Bar()


def clear() -> None:
    """Erase the bar. This must be done before anything else is printed."""
    _bar.clear()


@contextmanager
def shown(quiet: bool) -> Iterator[None]:
    """Show progress while the block runs, unless `quiet` or standard error is no terminal."""
    if quiet or not sys.stderr.isatty():
        yield
        return
    try:
        with progress.watched_by(_bar.show):
            progress.stage("Reading the inputs")
            yield
    finally:
        clear()
