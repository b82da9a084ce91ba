"""Reads without what was never part of a gene: adapters, poly-A tails and dark cycles.

Every block from here on has two reads for each fragment. A missing mate has no bases.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from micado.kernel import native
from micado.kernel.rows import READ, Reads, Table
from micado.tools.correct.texts import ReadBlock

# The bases that Illumina's TruSeq and Nextera adapters begin with. A single read has no mate to
# show where its insert ends.
_ADAPTERS = b"AGATCGGAAGAGC", b"CTGTCTCTTATACACA"
_RUN = 12  # equal bases in a row; chance gives that once in 16 million
_ERROR_WEIGHT = 4  # a tail goes on past another base if more than so many of its own follow


def trimmed(reads: Reads) -> ReadBlock:
    block = _side_by_side(reads)
    rows = block.rows
    rows["length"] = np.minimum(rows["length"], np.repeat(native.insert_sizes(*block), 2))
    for adapter in _ADAPTERS:
        for read, at in _occurrences(block, re.escape(adapter)):
            rows["length"][read] = min(at, rows["length"][read])
    # A dark cycle reads as G. From its other end, a poly-A tail reads as T.
    for base in (b"G", b"A", b"T"):
        for read in {read for read, _ in _occurrences(block, base * _RUN + b"+")}:
            _, start, scores, length, *_ = rows[read].tolist()
            bases = block.text[start : start + length]
            cut = _run_length(bases if base == b"T" else bases[::-1], base[0])
            skipped = cut if base == b"T" else 0
            rows[read] = 0, start + skipped, scores + skipped, length - cut, 0, 0
    return block


def _side_by_side(reads: Reads) -> ReadBlock:
    rows: Table = np.zeros(2 * len(reads.rows[0]), READ)
    rows[0::2] = rows[1::2] = reads.rows[0]
    if len(reads.rows) == 1:
        rows["bases"][1::2] = rows["scores"][1::2]
        rows["length"][1::2] = 0
    else:
        rows[1::2] = reads.rows[1]
        for field in ("name", "bases", "scores"):
            rows[field][1::2] += len(reads.blocks[0])
    return ReadBlock(b"".join(reads.blocks), rows)


def _occurrences(block: ReadBlock, pattern: bytes) -> Iterator[tuple[int, int]]:
    """The read in which each match begins, and how far into it."""
    found = np.array([match.start() for match in re.finditer(pattern, block.text)], np.int64)
    order = np.argsort(block.rows["bases"])
    reads = order[np.searchsorted(block.rows["bases"][order], found, "right") - 1]
    offsets = found - block.rows["bases"][reads]
    inside = (offsets >= 0) & (offsets < block.rows["length"][reads])
    return zip(reads[inside].tolist(), offsets[inside].tolist(), strict=True)


def _run_length(bases: bytes, letter: int) -> int:
    """Of the run that begins a read, with its errors.

    >>> [_run_length(read, ord("T")) for read in (b"TC" + b"T" * 15 + b"GTC", b"TTTTG")]
    [17, 0]
    """
    score, best, length = 0, _RUN - 1, 0
    for size, base in enumerate(bases, 1):
        score += 1 if base == letter else -_ERROR_WEIGHT
        if score > best:
            best, length = score, size
    return length
