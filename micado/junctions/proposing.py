"""Propose: from the split reads that recur in a sample to its junctions.

Split reads have one *spelling* if they agree on a k-mer on each side of their breakpoint. The reads
of each spelling that recurs are assembled, and their consensus is placed on the targets.
"""

from __future__ import annotations

import heapq
import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from micado.graph.sample import MIN_SOLID_READS
from micado.junctions import placing
from micado.junctions.consensus import MAX_VOTERS, ReadPool, solid_length, voted_consensus
from micado.junctions.matching import Matcher, flanks_of
from micado.junctions.split_reads import (
    COMPARED_SIDE_BASES,
    MAX_FAR_BASES,
    MAX_NEAR_BASES,
    SplitRead,
    split_reads_of,
    unplaced_mates_of,
)
from micado.junctions.stranded_reference import FLANK, SEED, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags, Ints, TotalsByKey, look_up
from micado.model.junction import UNKNOWN, Junction

# Gives all of a sample's batches each time that it is called, each with its trusted reads.
Batches = Callable[[], Iterable[tuple[Threads, Flags]]]

_MIN_SHARE = 0.01  # of the split reads nearby; errors in a commoner spelling make the rarer ones
_MAX_POOLED_READS = 20_000  # where more leave the reference, a junction's split reads suffice
_MAX_SIMPLE_TRIPLETS = 4  # different ones in a far side that is a poly-A tail or a short repeat
_STUCK_RUN = re.compile(r"(.)\1{11}")  # a sequencer that has lost its way gives runs of one base
_ADAPTER_RATIO = 10  # times its reads at one breakpoint; mates add fewer to a true partner's


class JunctionProposal(NamedTuple):
    """A junction that some of a sample's split reads spell.

    A small edit, or noise, is proposed too, so that its reads count for no true junction. Such a
    proposal has no side on a target.
    """

    junction: Junction
    bases_on_target: list[int]  # for each known side, over which its reads are the reference's
    is_adapter: bool  # its unknown partner follows many other breakpoints too


class _SpellingCounts(NamedTuple):
    """What a first pass finds of a sample's split reads."""

    spellings: Ints  # in order
    fragments: Ints  # of each spelling
    reads_by_breakpoint: Ints  # of any spelling, for each position of both strands


class _ReadGroup(NamedTuple):
    """The split reads of one spelling."""

    fragments: int
    examples: list[SplitRead]  # the longest of them


def propose(strands: StrandedReference, batches: Batches) -> list[JunctionProposal]:
    """A sample's junctions, the strongest first. None depends on the order of the reads."""
    counts = _count_spellings(strands, batches)
    groups, pool = _collect_reads(strands, batches, counts)
    proposals: dict[Junction, JunctionProposal] = {}
    matcher = Matcher(strands)
    for group in _solid_groups(strands, groups, counts.reads_by_breakpoint):
        if matcher.best_flank(
            group.examples[0]
        ):  # a stronger junction, from another side or misread
            continue
        proposal = _assembled(strands, group.examples, pool)
        if proposal.junction not in proposals:
            proposals[proposal.junction] = proposal
            for flank in flanks_of(strands, proposal.junction):
                matcher.add(flank)
    return list(proposals.values())


def _spelled_reads(threads: Threads, trusted: Flags) -> Iterator[SplitRead]:
    """The split reads of a batch that have a whole k-mer on their far side."""
    for read in split_reads_of(threads, trusted):
        if len(read.far) >= SEED and "N" not in read.far[:SEED]:
            yield read


def _spelling(strands: StrandedReference, read: SplitRead) -> int:
    """A hash of the k-mers around a read's breakpoint, which is the same on every splice form."""
    before = strands.text[max(read.breakpoint - SEED, 0) : read.breakpoint]
    return zlib.crc32(read.far[:SEED].encode()) << 31 ^ zlib.crc32(before.encode())


def _count_spellings(strands: StrandedReference, batches: Batches) -> _SpellingCounts:
    """The first pass: counts each spelling's fragments, and keeps none of their bases."""
    fragments_by_spelling = TotalsByKey(1)
    reads_by_breakpoint = np.zeros(len(strands.text) + 1, np.int64)
    for threads, trusted in batches():
        reads = _spelled_reads(threads, trusted)
        once_each = {(_spelling(strands, read), read.fragment) for read in reads}
        fragments_by_spelling.add(np.array([spelling for spelling, _ in once_each], np.int64))
        np.add.at(
            reads_by_breakpoint,
            threads.split_reads["breakpoint"][trusted[threads.split_reads["read"]]],
            1,
        )
    spellings, (fragments,) = fragments_by_spelling.table()
    return _SpellingCounts(spellings, fragments, reads_by_breakpoint)


def _collect_reads(
    strands: StrandedReference, batches: Batches, counts: _SpellingCounts
) -> tuple[list[_ReadGroup], ReadPool]:
    """The second pass: keeps some reads of each spelling that recurs, the commonest first.

    It also keeps a sample of all split reads and unplaced mates, to take a far side further.
    """
    examples: dict[int, list[SplitRead]] = defaultdict(list)
    fragments: dict[int, int] = {}
    pooled: list[str] = []
    for threads, trusted in batches():
        reads = list(_spelled_reads(threads, trusted))
        spellings = [_spelling(strands, read) for read in reads]
        totals = look_up(counts.spellings, counts.fragments, np.array(spellings, np.int64))
        for read, spelling, total in zip(reads, spellings, totals.tolist(), strict=True):
            if total >= MIN_SOLID_READS:
                fragments[spelling] = total
                examples[spelling].append(read)
                if len(examples[spelling]) > 2 * MAX_VOTERS:
                    examples[spelling] = _longest(examples[spelling])
        pooled += (read.near + read.far for read in reads)
        pooled += (mate.bases for mate in unplaced_mates_of(threads, trusted, strands.size))
        if len(pooled) > 2 * _MAX_POOLED_READS:
            pooled = _sampled(pooled)

    groups = [
        _ReadGroup(fragments[spelling], _longest(examples[spelling]))
        for spelling in sorted(fragments, key=lambda spelling: (-fragments[spelling], spelling))
    ]
    return groups, ReadPool(_sampled(pooled))


def _longest(reads: list[SplitRead]) -> list[SplitRead]:
    """As many reads as may vote: half that go furthest on the far side, and half on the near."""
    half = MAX_VOTERS // 2
    by_far = sorted(reads, key=lambda read: (-len(read.far), read.far, read.near, read.breakpoint))
    by_near = sorted(by_far[half:], key=lambda read: -len(read.near))
    return by_far[:half] + by_near[:half]


def _sampled(reads: list[str]) -> list[str]:
    """As many reads as the pool holds. A hash chooses them, so that their order has no say."""
    return heapq.nsmallest(
        _MAX_POOLED_READS, reads, key=lambda read: (zlib.crc32(read.encode()), read)
    )


def _solid_groups(
    strands: StrandedReference, groups: list[_ReadGroup], reads_by_breakpoint: Ints
) -> Iterator[_ReadGroup]:
    """The groups that are worth assembling: no errors of a commoner one, no tail and no adapter."""
    fragments_by_far_kmer: Counter[str] = Counter()
    for group in groups:
        fragments_by_far_kmer[group.examples[0].far[:SEED]] += group.fragments
    for group in groups:
        position, kmer = group.examples[0].breakpoint, group.examples[0].far[:SEED]
        reads_nearby = reads_by_breakpoint[max(position - FLANK, 0) : position + FLANK].sum()
        is_rare = group.fragments < _MIN_SHARE * reads_nearby
        triplets = {kmer[offset : offset + 3] for offset in range(SEED - 2)}
        is_simple = len(triplets) <= _MAX_SIMPLE_TRIPLETS
        is_widespread = fragments_by_far_kmer[kmer] > _ADAPTER_RATIO * group.fragments
        is_adapter = is_widespread and not strands.seeds(kmer)
        if not (is_rare or is_simple or is_adapter):
            yield group


def _assembled(
    strands: StrandedReference, reads: list[SplitRead], pool: ReadPool
) -> JunctionProposal:
    """The proposal that the reads of one spelling make."""
    leave = min(read.breakpoint for read in reads)
    far_sides = [read.far for read in reads]
    near = voted_consensus([read.near[::-1] for read in reads], MAX_NEAR_BASES)[::-1]
    far = voted_consensus(far_sides, MAX_FAR_BASES)
    junction = placing.place(strands, leave, near, far)

    # Other reads take the far side further, where it is unknown or too short to be sure of.
    if junction and junction.rejoin == UNKNOWN:
        far = pool.extended(far[: solid_length(far_sides)], MAX_FAR_BASES)
        junction = placing.place(strands, leave, near, far)
    elif junction and len(far) < len(junction.bases) + COMPARED_SIDE_BASES:
        longer = pool.extended(far, MAX_FAR_BASES)
        if placing.place(strands, leave, near, longer) == junction:
            far = longer

    if not junction or (junction.rejoin == UNKNOWN and _STUCK_RUN.search(far[:FLANK])):
        return JunctionProposal(Junction(leave, UNKNOWN, far), bases_on_target=[], is_adapter=False)
    return JunctionProposal(
        junction,
        bases_on_target=placing.bases_on_target(strands, junction, leave, near, far),
        is_adapter=junction.rejoin == UNKNOWN and _is_widespread(pool, near, far),
    )


def _is_widespread(pool: ReadPool, near: str, far: str) -> bool:
    """Whether a far side, or what comes a primer's length into it, follows many other bases too."""
    reads_here = pool.count(near[-SEED // 2 :] + far[:SEED]) + 1
    offsets = range(0, min(len(far), COMPARED_SIDE_BASES) - SEED + 1, SEED // 2)
    kmers = (far[offset : offset + SEED] for offset in offsets)
    return any(pool.count(kmer) > _ADAPTER_RATIO * reads_here for kmer in kmers)
