"""The reads and contigs that hold something which a reference lacks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel import native
from micado.kernel.rows import Reads
from micado.model.arrays import Flags, totals
from micado.tools.correct.texts import NO_QUALITY, ReadBlock, packed


def are_unplaced(reference: ReferenceGraph, block: ReadBlock) -> Flags:
    """A read is not placed if a k-mer's worth of its bases is not on the reference.

    Small edits do not count, and neither do jumps from one place of the reference to another.
    """
    threads = native.thread(reference.index, Reads((block.text,), (block.rows,)), RULES, SPELLING)
    segments, count = threads.segments, len(block.rows)
    placed = totals(segments["read"], segments["matched"] + segments["doubtful_bases"], count)
    edited = segments["read"][threads.detours["segment"][threads.edits["detour"]]]
    placed += np.bincount(edited, minlength=count)
    flags: Flags = block.rows["length"] - placed >= reference.k
    return flags


def without_placed(reference: ReferenceGraph, block: ReadBlock) -> ReadBlock:
    """A read that is partly placed stays whole, so that its contig shows where it joins."""
    rows = block.rows.copy()
    rows["length"] *= are_unplaced(reference, block)
    has_bases = (rows["length"][0::2] > 0) | (rows["length"][1::2] > 0)
    return ReadBlock(block.text, rows.compress(np.repeat(has_bases, 2)))


def are_new(reference: ReferenceGraph, sequences: Sequence[str]) -> Flags:
    """Reads with poor ends are not placed, and what is right in them spells the reference."""
    scores = [NO_QUALITY * len(bases) for bases in sequences]
    return are_unplaced(reference, packed(list(sequences), scores))
