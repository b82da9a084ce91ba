"""Imports pysam only in the runs that need it, because it is slow to import."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def quiet_pysam() -> Iterator[Any]:
    """Provides the pysam module, with htslib's own messages turned off.

    htslib prints complaints beside the errors that it raises, and micado's library never prints.
    """
    import pysam

    verbosity = pysam.set_verbosity(0)
    try:
        yield pysam
    finally:
        pysam.set_verbosity(verbosity)
