"""What micado raises, and where its warnings go. The library never prints or exits."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger("micado")
log.addHandler(logging.NullHandler())
_MAX_NAMES_LISTED = 8  # as many as keep a message to a line or two


def listed(names: Sequence[str]) -> str:
    """Joins the first few names for a message, and says how many more there are."""
    more = len(names) - _MAX_NAMES_LISTED
    return ", ".join(names[:_MAX_NAMES_LISTED]) + (f" and {more} more" if more > 0 else "")


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silences the log in a trial run, whose warnings concern nothing the user asked for."""
    was_disabled, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was_disabled


class MicadoError(Exception):
    """An expected failure. Its message names the file, the cause and the remedy."""


class InputError(MicadoError):
    """An input is missing, malformed or does not fit the others."""


class OutputError(MicadoError):
    """An output could not be written."""


class SettingsError(MicadoError, ValueError):
    """A setting is out of range, or two settings contradict each other."""


@contextmanager
def temporary_file_errors() -> Iterator[None]:
    """Turns a failure to write temporary files into an error that says what to do about it."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"{tempfile.gettempdir()}: cannot hold temporary files ({error.strerror}). "
            "Free some space, or set TMPDIR."
        ) from None
