"""Illumina's sequencing adapters, which a read runs into when its insert is short.

The barcodes and adapters that set a library's samples apart are in `barcode_adapters`.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

# What reads 1 and 2 of a TruSeq library go on with, past the end of the insert.
TRUSEQ = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC", "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT"
_TRUSEQ_START = "AGATCGGAAGAGC"  # as far as those two agree
_NEXTERA_START = "CTGTCTCTTATACACA"  # the same for both reads of a Nextera library
_HINT_LENGTH = 13  # bases that chance gives once in 67 million places


def adapter_starts(text: bytes) -> Iterator[int]:
    """Yield each position at which an adapter begins, for trimming: TruSeq's, then Nextera's.

    >>> list(adapter_starts(b"GATTACA" + TRUSEQ[1].encode()))
    [7]
    """
    for adapter in _TRUSEQ_START, _NEXTERA_START:
        for match in re.finditer(adapter.encode(), text):
            yield match.start()


def has_adapter(bases: str) -> bool:
    """Tell whether a read seems to run into an adapter.

    This only explains a read and cuts nothing, so it asks for less than `adapter_starts` does.

    >>> has_adapter("GATTACA" + "CTGTCTCTTATAC"), has_adapter("GATTACA" + "CTGTCTC")
    (True, False)
    """
    return any(adapter[:_HINT_LENGTH] in bases for adapter in (_TRUSEQ_START, _NEXTERA_START))
