"""Mates that are fetched for a read on a target, though the aligner has put them somewhere else.

Such a mate gives its fragment's other end, and perhaps its tag. But it must not be placed: if it
lies in a repeat of which a target holds another copy, its differences would be called there. It is
marked after its name, which is all that a read keeps on its way from a file to the kernel.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from micado.kernel.layouts import NOWHERE
from micado.kernel.rows import Reads
from micado.reads.counted import FragmentBlock
from micado.reads.region_reads import Intervals

if TYPE_CHECKING:
    from pysam import AlignedSegment

OFF_TARGET = " off_target"
_LONG_CLIP = 30  # bases; so many can be placed, and they may well be a target's


def is_off_target(line: AlignedSegment, regions: Intervals) -> bool:
    """Tells whether nearly all of a read is aligned outside some regions."""
    if regions.overlaps(line) or line.is_unmapped:
        return False
    return line.query_length - line.query_alignment_length < _LONG_CLIP


def held_back(reads: Reads) -> Reads | FragmentBlock:
    """Gives each marked read of a block a hint that keeps the kernel from placing it."""
    mark, is_any_marked = np.frombuffer(OFF_TARGET.encode(), np.uint8), False
    for text, rows in zip(reads.blocks, reads.rows, strict=True):
        name_ends = rows["bases"] - 1
        offsets = name_ends[:, None] + np.arange(-len(mark), 0)
        is_marked = (np.frombuffer(text, np.uint8).take(offsets, mode="clip") == mark).all(axis=1)
        rows["hint"][is_marked] = NOWHERE
        is_any_marked |= bool(is_marked.any())
    if not is_any_marked:
        return reads
    # Origins are still found from the bases, as they are when the whole file is read.
    block = FragmentBlock.unaligned(reads)
    return block._replace(aligned_origins=np.zeros(block.counted.reads.shape, np.int32))
