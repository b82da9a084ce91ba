"""The groups of tables, and the rules, that pass between Python and the kernel.

layouts.pxd declares and describes the rows of the tables, and the codes that their fields hold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from micado.kernel import layouts

Table = NDArray[np.void]  # `compress` and `take` choose its rows ten times as fast as indexing
Letters = NDArray[np.uint8]

# For a fragment that begins at each base, where its primer ends; and for one that ends at each
# base, where its primer begins. Both are empty if there are no primers.
PrimerEnds = tuple[NDArray[np.int32], NDArray[np.int32]]

# The shape of one site's votes: by the fragments' orientation, breakpoint, strand and kind of vote.
VOTES = (2, 2, 2, layouts.INTACT + 1)

Entries = NDArray[np.uint64]  # counted k-mers, a word each, as kmers.pxd describes them
HASHES = 1 << (64 - 2 * layouts.COUNT_BITS)  # how many different hashes an entry can hold


class Reads(NamedTuple):
    """Reads that stand in blocks of FASTQ text: one block, or one for each mate."""

    blocks: tuple[bytes, ...]
    rows: tuple[Table, ...]  # of READ, one table for each block


class Threads(NamedTuple):
    """A batch of reads, as what sets them apart from the reference."""

    mates: int  # 1, or 2 for pairs, whose reads are numbered in turns
    reads: int  # how many there were, placed or not
    segments: Table
    detours: Table
    edits: Table
    letters: Letters  # of the detours
    scores: Letters  # their letters of quality
    qualities: NDArray[np.int64]  # a sample of the placed bases, counted by Phred score
    split_reads: Table = np.zeros(0, layouts.SPLIT_READ)  # only where junctions are sought
    split_read_letters: Letters = np.zeros(0, np.uint8)


class Buckets(NamedTuple):
    """Which items lie in each interval of 2 ** BUCKET_BITS bases of the reference."""

    firsts: NDArray[np.int32]  # where each bucket's items begin, and where the last one's end
    items: NDArray[np.int32]


class Proposals(NamedTuple):
    """The paths that a sample's graph proposes, and their alleles."""

    paths: Table  # in order of fingerprint
    letters: Letters  # of the paths
    members: Table
    sites: Table  # in order of key
    paths_near: Buckets  # only those that a read may follow with errors
    sites_near: Buckets


class Assigned(NamedTuple):
    """What the fragments of one batch say, once its reads are assigned to the proposed paths."""

    votes: NDArray[np.int64]  # by site, and then as VOTES
    fragments: Table
    fragment_alleles: Table  # of FRAGMENT_ALLELE
    covers: Table
    placed: NDArray[np.uint8]  # by segment: whether any of it was counted
    pieces: Table  # empty, like `piece_alleles`, unless they were asked for
    piece_alleles: Table  # of PIECE_ALLELE


class Costs(NamedTuple):
    """The costs of an alignment, in Phred units."""

    reward: int  # taken off for each base of the read that is paired with one of the template
    mismatch: tuple[int, ...]  # by the base's quality; the last is also for unknown quality
    # To lose or gain one base, by the length of its run. The first of each opens a longer gap,
    # and is also for a gained base that lengthens no run.
    deletion: tuple[int, ...]
    insertion: tuple[int, ...]
    extension: int  # for each further base of a gap


class Voting(NamedTuple):
    """The rules for a family's consensus. molecules/consensus.py gives each value, and why."""

    dissent: int
    look_ahead: int
    most_wrong: int
    longest_gap: int


class Rules(NamedTuple):
    """The rules for threading and assigning reads. graph/rules.py gives each value and its reason.

    Each module of the kernel copies those that it reads into a struct, by name.
    """

    margin: int
    small_shift: int
    aligned_shift: int
    longest_indel: int
    long_indel_cost: float
    break_cost: float
    gap_reward: float
    look_back: int
    alias_differences: int
    misfit_limit: int
    near_return: int
    short_copy: int
    narrowest_band: int
    origin_overlap: int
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
    chimera_shift: int


class Mending(NamedTuple):
    """The rules for correcting reads, which mending.pyx follows."""

    k: int
    levels: Table  # of LEVEL, for each depth up to FULL_COUNT
    changes: NDArray[np.int32]  # the cost of changing a base, for each byte of quality
    good: int  # the least byte of quality of a good base
    doubt: int  # a k-mer that ends at any other base costs so many times `poor` or `extension`
    margin: int  # a walk is dropped when it costs this much more than the best
    width: int  # walks followed at one time
