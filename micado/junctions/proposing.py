"""Propose: from the exits that recur in a sample to its junctions."""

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
from micado.junctions.consensus import VOTERS, ReadPool, solid_length, voted
from micado.junctions.matching import Matcher, entrances
from micado.junctions.split_reads import BEHIND, REACH, WINDOW, SplitRead, exits_of, orphans_of
from micado.junctions.stranded_reference import FLANK, SEED, StrandedReference
from micado.kernel.rows import Threads
from micado.model.arrays import Flags, Ints, Sums, look_up
from micado.model.junction import UNKNOWN, Junction

Batches = Callable[[], Iterable[tuple[Threads, Flags]]]  # each with its trusted reads
_SOLID_SHARE = 0.01  # of the exits near a fork; errors on a commoner way out make the rarer ones
_POOLED = 20_000  # reads; where more leave the reference, a junction's own ones suffice
_SIMPLE = 4  # different triplets; with no more, a far side is a poly-A tail or a short repeat
_STUCK = re.compile(r"(.)\1{11}")  # a sequencer that has lost its way gives runs of one base
_ADAPTER = 10  # times the reads at one fork; mates add fewer to a true partner's


class JunctionProposal(NamedTuple):
    """One of a small edit or of noise has no sides, and only keeps its reads from the others."""

    junction: Junction
    on_target: list[int]  # on each known side, bases over which its reads are the reference's
    is_adapter: bool  # of an unknown partner


def propose(strands: StrandedReference, batches: Batches) -> list[JunctionProposal]:
    """The strongest first. None depends on the order of the reads."""
    examples, pool = _gather(strands, batches)
    proposals: dict[Junction, JunctionProposal] = {}
    matcher = Matcher(strands)
    for exits in examples:
        if matcher.junction_of(exits[0]):
            continue
        proposal = _assembled(strands, exits, pool)
        if proposal.junction not in proposals:
            proposals[proposal.junction] = proposal
            for entrance in entrances(strands, proposal.junction):
                matcher.add(entrance)
    return list(proposals.values())


def _assembled(
    strands: StrandedReference, exits: list[SplitRead], pool: ReadPool
) -> JunctionProposal:
    fork, fars = min(own.fork for own in exits), [own.far for own in exits]
    near, far = voted([own.near[::-1] for own in exits], BEHIND)[::-1], voted(fars, REACH)
    junction = placing.place(strands, fork, near, far)
    if junction and (junction.rejoin == UNKNOWN or len(far) < len(junction.bases) + WINDOW):
        solid = far[: solid_length(fars)] if junction.rejoin == UNKNOWN else far
        longer = pool.extended(solid, REACH)
        further = placing.place(strands, fork, near, longer)
        if junction.rejoin == UNKNOWN or further == junction:
            junction, far = further, longer
    if not junction or (junction.rejoin == UNKNOWN and _STUCK.search(far[:FLANK])):
        return JunctionProposal(Junction(fork, UNKNOWN, far), [], False)
    is_open = junction.rejoin == UNKNOWN
    on_target = placing.on_target(strands, junction, fork, near, far)
    return JunctionProposal(junction, on_target, is_open and _is_everywhere(pool, near, far))


def _is_everywhere(pool: ReadPool, near: str, far: str) -> bool:
    """Whether a far side, or what follows a primer's length of it, follows many other forks too."""
    here = pool.count(near[-SEED // 2 :] + far[:SEED]) + 1
    starts = range(0, min(len(far), WINDOW) - SEED + 1, SEED // 2)
    return any(pool.count(far[at : at + SEED]) > _ADAPTER * here for at in starts)


def _spelling(strands: StrandedReference, own: SplitRead) -> int:
    """The same for exits at one place of different splice forms."""
    return zlib.crc32(own.far[:SEED].encode()) << 31 ^ zlib.crc32(
        strands.text[max(own.fork - SEED, 0) : own.fork].encode()
    )


def _long_exits(threads: Threads, trusted: Flags) -> Iterator[SplitRead]:
    for own in exits_of(threads, trusted):
        if len(own.far) >= SEED and "N" not in own.far[:SEED]:
            yield own


def _gather(strands: StrandedReference, batches: Batches) -> tuple[list[list[SplitRead]], ReadPool]:
    """Some exits of each spelling that recurs, commonest first; and a sample of all loose reads."""
    spellings, leaving = Sums(1), np.zeros(len(strands.text) + 1, np.int64)
    for threads, trusted in batches():
        seen = {(_spelling(strands, own), own.fragment) for own in _long_exits(threads, trusted)}
        spellings.add(np.array([spelling for spelling, _ in seen], np.int64))
        np.add.at(leaving, threads.exits["fork"][trusted[threads.exits["read"]]], 1)
    known, (fragments,) = spellings.table()

    examples: dict[int, list[SplitRead]] = defaultdict(list)
    counts: Counter[int] = Counter()
    pooled: list[str] = []
    for threads, trusted in batches():
        exits = list(_long_exits(threads, trusted))
        spelled = [_spelling(strands, own) for own in exits]
        recurring = look_up(known, fragments, np.array(spelled, np.int64)).tolist()
        for own, spelling, count in zip(exits, spelled, recurring, strict=True):
            if count >= MIN_SOLID_READS:
                counts[spelling] = count
                examples[spelling].append(own)
                if len(examples[spelling]) > 2 * VOTERS:
                    examples[spelling] = _longest(examples[spelling])
        pooled += (own.near + own.far for own in exits)
        pooled += (own.bases for own in orphans_of(threads, trusted, strands.size))
        if len(pooled) > 2 * _POOLED:
            pooled = _sampled(pooled)

    groups = [
        (counts[spelling], _longest(examples[spelling]))
        for spelling in sorted(counts, key=lambda own: (-counts[own], own))
    ]
    return list(_solid(strands, groups, leaving)), ReadPool(_sampled(pooled))


def _solid(
    strands: StrandedReference, groups: list[tuple[int, list[SplitRead]]], leaving: Ints
) -> Iterator[list[SplitRead]]:
    """Each group has its number of fragments. `leaving` gives all exits by their fork."""
    anywhere: Counter[str] = Counter()
    for fragments, exits in groups:
        anywhere[exits[0].far[:SEED]] += fragments
    for fragments, exits in groups:
        fork, far = exits[0].fork, exits[0].far[:SEED]
        is_rare = fragments < _SOLID_SHARE * leaving[max(fork - FLANK, 0) : fork + FLANK].sum()
        is_simple = len({far[at : at + 3] for at in range(SEED - 2)}) <= _SIMPLE
        is_adapter = anywhere[far] > _ADAPTER * fragments and not strands.seeds(far)
        if not (is_rare or is_simple or is_adapter):
            yield exits


def _longest(exits: list[SplitRead]) -> list[SplitRead]:
    """Half of them reach furthest on one side, and half on the other."""
    by_far = sorted(exits, key=lambda own: (-len(own.far), own.far, own.near, own.fork))
    by_near = sorted(by_far[VOTERS // 2 :], key=lambda own: -len(own.near))
    return by_far[: VOTERS // 2] + by_near[: VOTERS // 2]


def _sampled(reads: list[str]) -> list[str]:
    return heapq.nsmallest(_POOLED, reads, key=lambda read: (zlib.crc32(read.encode()), read))
