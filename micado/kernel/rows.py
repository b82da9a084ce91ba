"""The tables and rules that pass between Python and the kernel. tables.pxi has their twins in C.

Positions are in the reference graph's text. A read is turned to lie along it, and `at` counts the
bases of the read from the start of its segment's left tip.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.void]  # `compress` and `take` choose its rows ten times as fast as indexing
Letters = NDArray[np.uint8]


def _row(wide: str, narrow: str) -> np.dtype[np.void]:
    return np.dtype(
        [(name, "i8") for name in wide.split()] + [(name, "i4") for name in narrow.split()]
    )


# Where a read's name, bases and quality scores begin in a block of FASTQ text. A `hint` other
# than 0 is where an aligner has put its first base, on the two strands of the reference's text.
# No part of the read then lies further than `reach` from there.
READ = _row("name bases scores", "length hint reach")

# A stretch of one read that follows one record, from `first` to `last`, apart from its detours.
# `start` and `end` bound all that it visits; `since` is where its last run of matches begins.
# `before` and `after` are bases that lie across the origin of a circular record. Its anchors
# lie between bases `anchored_from` and `anchored_to` of the read. The doubtful part of its
# tips is like the reference, but no evidence for an allele. The sequencer read `skipped` bases
# before it.
SEGMENT = _row(
    "",
    "read reverse record first last start end since before after "
    "length matched first_detour detours anchored_from anchored_to doubtful_edits doubtful_bases "
    "skipped",
)

# Where a read leaves the reference, spells `size` letters, and rejoins it; it has matched from
# `since`. It could leave up to `slide` bases earlier and spell the same.
DETOUR = _row(
    "fingerprint letters", "segment kind at size leave rejoin slide since first_edit edits"
)
CLOSED, LEFT_TIP, RIGHT_TIP, ORPHAN = range(4)  # an orphan is the unplaced mate of a placed read

# A left-aligned atomic edit of one read. It could move `slide` bases to the right.
EDIT = _row("key", "detour at start deleted inserted slide quality")
NO_QUALITY = 255  # of an edit that no one base speaks for

# Where a read leaves the reference, on the text's two strands, with `near` letters before that,
# `far` ones after, and then the `head` of its mate. junctions/exits.py says more.
EXIT = _row("letters", "read fork near far head start")

# A path that the sample's graph proposes. `prior` is its cost against the reference's.
PATH = _row("fingerprint letters", "role size leave rejoin slide prior first_member members")
# A read may follow a haplotype with errors, and a doubtful one to its very end. It takes a shadow
# or a joint only letter for letter.
HAPLOTYPE, DOUBTFUL, SHADOW, JOINT = range(4)
MEMBER = _row("", "site offset")  # an allele of a path, `offset` bases after the path leaves

# A proposed allele. To cross one of its forks, a read needs `near` bases on the side that it comes
# from and `far` on the other; `wild_far` if it lacks the allele. In a duplication it may begin
# `inner` bases inside.
SITE = _row("key", "start deleted inserted slide near far wild_far inner")

# What fragments say of a proposed allele, by their orientation, the fork, and the strand.
# Of those for it, some are weak, some intact, and some alone: as wild types, they would not have
# reached the other fork.
FOR, FOR_INSIDE, AGAINST, EITHER, ALONE, WEAK, INTACT = range(7)
VOTES = (2, 2, 2, INTACT + 1)

# A fragment's first read and its strand; its ends; and whether two mates that face each other
# show those.
FRAGMENT = _row("", "read orientation first last is_pair")
# An allele that a fragment holds. `forks` has a bit for each that it crosses.
HOLDING = _row("key", "fragment site forks reverse weak intact")
# Bases that a fragment covers. Where its mates overlap, a row of weight -1 takes one back.
COVER = _row("", "fragment start end reverse weight")
# A stretch of a read as it was counted: `length` bases after the `skipped` ones, which lie from
# `first` to `last`. The alleles of the haplotype that fits it best, and its errors, are held.
PIECE = _row("", "read fragment reverse skipped length first last first_held held")
HELD = _row("key", "site")  # -1 for an allele that was not proposed


# An origin from here on is of a read that lies nowhere on the reference.
NOWHERE = 1 << 30


class Reads(NamedTuple):
    """Reads that stand in blocks of FASTQ text: one block, or one for each mate."""

    blocks: tuple[bytes, ...]
    rows: tuple[Table, ...]


class Threads(NamedTuple):
    """A batch of reads, as what sets them apart from the reference."""

    mates: int
    reads: int
    segments: Table
    detours: Table
    edits: Table
    letters: Letters  # of the detours
    scores: Letters  # Phred, beside `letters`
    qualities: NDArray[np.int64]  # a sample of the placed bases, by Phred score
    exits: Table = np.zeros(0, EXIT)  # only where junctions are sought
    exit_letters: Letters = np.zeros(0, np.uint8)


class Buckets(NamedTuple):
    """Which items lie in each stretch of 2**BUCKET_BITS bases."""

    firsts: NDArray[np.int32]
    items: NDArray[np.int32]


BUCKET_BITS = 4


class Proposals(NamedTuple):
    paths: Table  # in order of fingerprint
    letters: Letters
    members: Table
    sites: Table  # in order of key
    paths_near: Buckets
    sites_near: Buckets


class Assigned(NamedTuple):
    votes: NDArray[np.int64]
    fragments: Table
    holdings: Table
    covers: Table
    placed: NDArray[np.uint8]  # by segment
    pieces: Table  # empty, like `held`, unless they were asked for
    held: Table


class Costs(NamedTuple):
    """Of an alignment, in Phred units."""

    reward: int  # taken off for each base of the read that is paired with one of the template
    mismatch: tuple[int, ...]  # by the base's quality; the last is also for unknown quality
    deletion: tuple[
        int, ...
    ]  # of one base, by the length of its run. The first opens a longer gap.
    insertion: tuple[int, ...]  # likewise; the first is also for a base that lengthens no run
    extension: int  # each further base of a gap


class Voting(NamedTuple):
    """molecules/consensus.py gives the values, and the reason for each."""

    dissent: int
    look_ahead: int
    most_wrong: int
    longest_gap: int


class Rules(NamedTuple):
    """graph/rules.py gives the values, and the reason for each."""

    margin: int
    small_shift: int
    aligned_shift: int
    max_jump: int
    jump_cost: float
    break_cost: float
    gap_reward: float
    look_back: int
    alias_differences: int
    near_return: int
    short_copy: int
    longest_tip: int
    sure_gain: int
    end_bonus: int
    give_up: int
    least_apart: int
    most_apart: int
    overlap: int
    tie: int
    novel: int
    followed_share: float
    min_matched: int
    chimera_jump: int


# A counted k-mer is one word: its hash, its copies, and those of them with good bases alone.
Entries = NDArray[np.uint64]
COUNT_BITS = 10
FULL_COUNT = (1 << COUNT_BITS) - 1  # counts stop here
HASHES = 1 << 64 - 2 * COUNT_BITS

# For reads of one depth. A k-mer is solid with so many `copies`, or `good_copies`; without
# the latter it costs `poor`. A run of k-mers that are not solid costs `opening`, and `extension`
# for each.
LEVEL = _row("", "copies good_copies poor opening extension")


class Mending(NamedTuple):
    k: int
    levels: Table  # for each depth up to FULL_COUNT
    changes: NDArray[np.int32]  # the cost of changing a base, for each byte of quality
    good: int  # the least byte of quality of a good base
    doubt: int  # a k-mer that ends at any other costs so many times `poor` or `extension`
    margin: int  # a walk is dropped when it costs this much more than the best
    width: int  # walks followed at one time
