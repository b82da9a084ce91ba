"""From a family's fragments to the one that stands for them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.kernel.consensus import unpack_reads, vote_consensus
from micado.kernel.rows import Letters, Reads, Voting
from micado.model.arrays import Flags, Ints

BEST_QUALITY = 40  # of one copy: PCR is no surer than this, whatever the sequencer says
MOST_COPIES = 100  # of a strand; more would add nothing to its consensus
VOTING = Voting(
    dissent=2,  # a base's quality is its copies', less twice the others': two to one gives an N
    look_ahead=12,  # bases that tell a substitution from an indel
    most_wrong=4,  # of those; a copy that differs in more has lost its way, and votes no further
    longest_gap=4,  # bases; sequencers and polymerases seldom make a longer one
)


class Copies(NamedTuple):
    """Some families' fragments, family by family. A duplex molecule is two families in a row."""

    packed: Letters  # the reads, with a base and its quality in each byte
    starts: Ints  # by fragment and mate: where the read begins in `packed`
    sizes: Ints  # by fragment and mate
    counts: Ints  # by family: how many fragments it has
    # Of aligned reads, by molecule and mate: the kernel's hint of where it lies, and its reach.
    hints: Ints | None = None
    reaches: Ints | None = None


def consensus(copies: Copies, duplex: bool) -> tuple[Reads, Flags]:
    """Gives a fragment for each molecule, and whether a second copy confirms it from end to end."""
    counts = copies.counts.astype(np.int32)
    confirmed = np.ones(len(counts) // 2, bool) if duplex else counts > 1
    texts, tables = [], []
    for mate in range(copies.starts.shape[1]):
        starts, sizes = copies.starts[:, mate].copy(), copies.sizes[:, mate].copy()
        packed, sizes, doubted = vote_consensus(copies.packed, starts, sizes, counts, VOTING, False)
        if duplex:  # the consensus reads of the two strands vote in turn, and must agree
            strands = np.full(len(confirmed), 2, np.int32)
            packed, sizes, doubted = vote_consensus(
                packed, starts_of(sizes), sizes, strands, VOTING, True
            )
        confirmed &= ~doubted
        text, rows = unpack_reads(packed, starts_of(sizes), sizes)
        if copies.hints is not None and copies.reaches is not None:
            rows["hint"], rows["reach"] = copies.hints[:, mate], copies.reaches[:, mate]
        texts.append(text)
        tables.append(rows)
    return Reads(tuple(texts), tuple(tables)), confirmed


def starts_of(sizes: Ints) -> Ints:
    """Gives where each of some pieces begins, if they lie end to end, row by row.

    >>> starts_of(np.array([[3, 1], [2, 5]])).tolist()
    [[0, 3], [4, 6]]
    """
    starts: Ints = np.cumsum(sizes, dtype=np.int64).reshape(sizes.shape) - sizes
    return starts
