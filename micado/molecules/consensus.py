"""From a family's fragments to the one that stands for them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.kernel import native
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

    packed: Letters
    starts: Ints  # by fragment and mate
    sizes: Ints
    counts: Ints  # by family
    places: Ints | None = None  # of aligned reads: by molecule and mate, a hint and its reach


def consensus(copies: Copies, duplex: bool) -> tuple[Reads, Flags]:
    """A fragment for each molecule, and whether a second copy confirms it from end to end."""
    counts = copies.counts.astype(np.int32)
    confirmed = np.ones(len(counts) // 2, bool) if duplex else counts > 1
    mates = []
    for starts, sizes in zip(copies.starts.T, copies.sizes.T, strict=True):
        packed, sizes, doubted = native.consensus(
            copies.packed, starts.copy(), sizes.copy(), counts, VOTING, False
        )
        if duplex:
            strands = np.full(len(confirmed), 2, np.int32)
            packed, sizes, doubted = native.consensus(
                packed, starts_of(sizes), sizes, strands, VOTING, True
            )
        confirmed &= ~doubted
        mates.append(native.unpack(packed, starts_of(sizes), sizes))
    if copies.places is not None:
        for mate, (_, rows) in enumerate(mates):
            rows["hint"], rows["reach"] = copies.places[:, mate].T
    return Reads(*map(tuple, zip(*mates, strict=True))), confirmed


def starts_of(sizes: Ints) -> Ints:
    """Of pieces that lie end to end, row by row."""
    starts: Ints = np.cumsum(sizes, dtype=np.int64).reshape(sizes.shape) - sizes
    return starts
