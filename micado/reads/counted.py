"""Which reads count towards one window's totals.

A window also sees the reads of its flanks, and mates from anywhere. They all give evidence, but
only one window counts a read among the sample's reads, and a fragment among its molecules.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.kernel.rows import Reads
from micado.model.arrays import Flags, Ints


class CountedHere(NamedTuple):
    """Flags for a batch of fragments. A scan of a whole file counts them all."""

    reads: Flags  # by fragment and mate
    molecules: Flags  # by fragment

    @classmethod
    def everything(cls, fragments: int, mates: int) -> CountedHere:
        return cls(np.ones((fragments, mates), bool), np.ones(fragments, bool))

    @classmethod
    def joined(cls, batches: Sequence[CountedHere]) -> CountedHere:
        return cls(
            np.concatenate([batch.reads for batch in batches]),
            np.concatenate([batch.molecules for batch in batches]),
        )

    def of(self, fragments: Flags) -> CountedHere:
        """Gives the flags of some of the fragments."""
        return CountedHere(self.reads.compress(fragments, axis=0), self.molecules[fragments])

    def reads_among(self, fragments: Flags) -> int:
        """Counts the reads of some fragments that are counted here."""
        return int(np.count_nonzero(self.reads.compress(fragments, axis=0)))


class FragmentBlock(NamedTuple):
    """A block of fragments, with what an aligned file tells of them."""

    reads: Reads
    counted: CountedHere
    # By fragment and mate: where an aligner has put the read's first base, on the two strands of
    # the graph's text; or 0 where that must be found from the bases. None for unaligned reads.
    aligned_origins: Ints | None = None

    @classmethod
    def unaligned(cls, reads: Reads) -> FragmentBlock:
        return cls(reads, CountedHere.everything(len(reads.rows[0]), len(reads.rows)))

    def of(self, fragments: Flags) -> FragmentBlock:
        """Gives the block of some of the fragments."""
        if fragments.all():
            return self
        origins = None if self.aligned_origins is None else self.aligned_origins[fragments]
        return FragmentBlock(chosen(self.reads, fragments), self.counted.of(fragments), origins)


def chosen(reads: Reads, fragments: Flags) -> Reads:
    """Gives the reads of some fragments. Their text is shared, not copied."""
    if fragments.all():
        return reads
    return Reads(reads.blocks, tuple(rows.compress(fragments) for rows in reads.rows))
