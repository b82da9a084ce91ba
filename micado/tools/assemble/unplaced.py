"""Picks the reads and contigs that have something which a reference lacks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel.rows import Reads
from micado.kernel.threads import thread_reads
from micado.model.arrays import Flags, group_totals
from micado.tools.correct.read_blocks import NO_QUALITY, ReadBlock, block_of_reads


def are_unplaced(reference: ReferenceGraph, block: ReadBlock) -> Flags:
    """Flag the reads that have a k-mer's worth of bases which are not on the reference.

    Small edits do not count. Nor does it count that a read joins two places of the reference.
    """
    threads = thread_reads(reference.index, Reads((block.text,), (block.rows,)), RULES, SPELLING)
    segments, count = threads.segments, len(block.rows)
    placed = group_totals(segments["read"], segments["matched"] + segments["doubtful_bases"], count)
    edited = segments["read"][threads.detours["segment"][threads.edits["detour"]]]
    placed += np.bincount(edited, minlength=count)
    flags: Flags = block.rows["length"] - placed >= reference.k
    return flags


def without_placed(reference: ReferenceGraph, block: ReadBlock) -> ReadBlock:
    """Empty the reads that are placed, and drop fragments that have none left.

    A read that is partly placed stays whole, so that its contig shows where it joins.
    """
    rows = block.rows.copy()
    rows["length"] *= are_unplaced(reference, block)
    has_bases = (rows["length"][0::2] > 0) | (rows["length"][1::2] > 0)
    return ReadBlock(block.text, rows.compress(np.repeat(has_bases, 2)))


def are_new(reference: ReferenceGraph, sequences: Sequence[str]) -> Flags:
    """Flag the contigs that are more than the reference spelt again.

    Reads with poor ends are not placed, and what is right in them assembles into the reference.
    """
    scores = [NO_QUALITY * len(bases) for bases in sequences]
    return are_unplaced(reference, block_of_reads(list(sequences), scores))
