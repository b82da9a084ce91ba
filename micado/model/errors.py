"""What micado raises, and where its warnings go. The library never prints or exits."""

import logging

log = logging.getLogger("micado")
log.addHandler(logging.NullHandler())


class MicadoError(Exception):
    """An expected failure. Its message names the file, the cause and the remedy."""


class InputError(MicadoError):
    """An input is missing, malformed or does not fit the others."""


class OutputError(MicadoError):
    """An output could not be written."""


class SettingsError(MicadoError, ValueError):
    """A setting is out of range, or two settings contradict each other."""
