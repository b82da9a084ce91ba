"""pysam, for the runs that need it: it is slow to import."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def quiet_pysam() -> Iterator[Any]:
    """htslib prints its complaints beside the errors that it raises. The library never prints."""
    import pysam

    verbosity = pysam.set_verbosity(0)
    try:
        yield pysam
    finally:
        pysam.set_verbosity(verbosity)
