"""Trims from reads what was never part of a gene: adapters, poly-A tails and dark cycles.

Every block from here on has two reads for each fragment. A missing mate has no bases.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from micado.kernel.layouts import READ
from micado.kernel.rows import Reads, Table
from micado.kernel.unitigs import insert_sizes
from micado.reads.adapters import adapter_starts
from micado.tools.correct.read_blocks import ReadBlock

_MIN_RUN = 12  # equal bases in a row; chance gives that once in 16 million
_ERROR_WEIGHT = 4  # a tail goes on past another base if more than so many of its own follow


def trimmed(reads: Reads) -> ReadBlock:
    """Return the reads with mates side by side, each cut to what its transcript gave it."""
    block = _interleaved(reads)
    lengths = block.rows["length"]
    lengths[:] = np.minimum(lengths, np.repeat(insert_sizes(*block), 2))
    # A single read has no mate to show where its insert ends.
    for read, offset in _in_reads(block, adapter_starts(block.text)):
        lengths[read] = min(offset, lengths[read])
    # A dark cycle reads as G. From its other end, a poly-A tail reads as T.
    _trim_runs(block, b"G", at_start=False)
    _trim_runs(block, b"A", at_start=False)
    _trim_runs(block, b"T", at_start=True)
    return block


def _trim_runs(block: ReadBlock, base: bytes, at_start: bool) -> None:
    """Cut a long run of one base from the start of each read that has one, or from its end."""
    rows = block.rows
    run_starts = (match.start() for match in re.finditer(base * _MIN_RUN + b"+", block.text))
    for read in {read for read, _ in _in_reads(block, run_starts)}:
        start, length = rows["bases"][read], rows["length"][read]
        bases = block.text[start : start + length]
        cut = _run_length(bases if at_start else bases[::-1], base[0])
        rows["length"][read] -= cut
        if at_start:
            rows["bases"][read] += cut
            rows["scores"][read] += cut
        # What the row said of the whole read is not true of the part that is left.
        rows["name"][read] = rows["hint"][read] = rows["reach"][read] = 0


def _interleaved(reads: Reads) -> ReadBlock:
    """Put first and second reads in one block, with each mate after the other."""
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


def _in_reads(block: ReadBlock, positions: Iterable[int]) -> Iterator[tuple[int, int]]:
    """Turn positions in a block's text into reads and offsets, if they lie among bases."""
    found = np.fromiter(positions, np.int64)
    order = np.argsort(block.rows["bases"])
    reads = order[np.searchsorted(block.rows["bases"][order], found, "right") - 1]
    offsets = found - block.rows["bases"][reads]
    inside = (offsets >= 0) & (offsets < block.rows["length"][reads])
    return zip(reads[inside].tolist(), offsets[inside].tolist(), strict=True)


def _run_length(bases: bytes, letter: int) -> int:
    """Measure the run of a letter that begins a read, with its errors; 0 if it is short.

    >>> [_run_length(read, ord("T")) for read in (b"TC" + b"T" * 15 + b"GTC", b"TTTTG")]
    [17, 0]
    """
    score, best, length = 0, _MIN_RUN - 1, 0
    for size, base in enumerate(bases, 1):
        score += 1 if base == letter else -_ERROR_WEIGHT
        if score > best:
            best, length = score, size
    return length
