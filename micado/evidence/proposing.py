"""Propose: from the detours that recur in a sample's reads to the alternative paths of its graph.

A *detour* is what one read spells where it is off the reference. Most are sequencing errors, and
the steps here pick out those that may be more. `alternative_paths` lists the steps in order.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence import error_costs, insertion_paths
from micado.evidence.census import Census
from micado.evidence.concatemers import is_concatemer_junction
from micado.evidence.divergence import usable_segments
from micado.evidence.evidence import UnresolvedInsertions
from micado.evidence.solid_detours import (
    MIN_DEPTH_SHARE,
    path_fingerprint,
    recurring_detours,
    solid_detours,
)
from micado.evidence.unresolved_insertions import find_pile_ups, unresolved_insertions
from micado.graph import tips
from micado.graph.haplotypes import Haplotypes
from micado.graph.paths import UNANCHORED, Path, is_substitution
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.graph.sample import SampleGraph
from micado.kernel.rows import Costs
from micado.model.arrays import Flags, look_up

_MAJORITY = 0.5  # of the reads that get there; ragged ends do not agree on one substitution


class ProposedPaths(NamedTuple):
    """The paths that one sample may hold, before they are told from errors on each other."""

    paths: dict[Path, int]  # with their reads
    listed: dict[Path, int]  # likewise: the reference graph's splice forms and known variants
    # At these, a read runs from one amplicon into another.
    concatemer_junctions: list[Path]
    doubtful: set[Path]  # seen only in tips, with few bases beyond them
    unresolved: UnresolvedInsertions


class _ClosedTips(NamedTuple):
    """The paths that closing a sample's tips has given."""

    reads: Counter[Path]
    sure: set[Path]  # those with enough matching bases beyond them in some tip


class Proposal(NamedTuple):
    """What a sample's fragments will be assigned to, and by which costs."""

    usable: Sequence[Flags]  # by batch: the segments that are not of foreign reads
    costs: Costs
    paths: ProposedPaths
    haplotypes: Haplotypes


def propose(
    reference: ReferenceGraph, census: Census, max_divergence: float, costs: Costs | None = None
) -> Proposal:
    """Finds a sample's haplotypes. The costs of its errors are fitted, unless they are known."""
    usable = usable_segments(census, max_divergence)
    costs = costs or error_costs.fit(reference, census)
    paths = alternative_paths(reference, census, costs, usable)
    haplotypes = Haplotypes(reference, costs, census.clean)
    haplotypes.add_all(paths.paths, paths.listed)
    return Proposal(usable, costs, paths, haplotypes)


def alternative_paths(
    reference: ReferenceGraph, census: Census, errors: Costs, usable: Sequence[Flags]
) -> ProposedPaths:
    """Builds a sample's graph from its reads' detours, and lists the paths through it.

    `errors` are the costs of the sample's errors. `usable` tells, batch by batch, which segments
    of reads are the target's.
    """
    # 1. Find the detours that errors do not explain. Also find where many reads leave for other
    #    bases, and what they spell there: that may be an insertion which no read spans.
    recurring = recurring_detours(census, usable)
    pile_ups = find_pile_ups(reference, census, recurring.loose_ends)
    collector = insertion_paths.PieceCollector(reference, pile_ups.facing)
    solid: dict[Path, int] = {}
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        solid.update(solid_detours(census, errors, recurring, threads, is_usable))
        collector.add(threads, is_usable)

    # 2. Build the graph from whole paths, from tips that can be closed, and from those pieces.
    graph = SampleGraph(reference)
    solid_tips = {path: reads for path, reads in solid.items() if UNANCHORED in path[:2]}
    for path in sorted(solid.keys() - solid_tips.keys()):
        graph.add_path(path, solid[path])
    closed = _close_tips(reference, census, solid_tips)
    for path, reads in closed.reads.items():
        graph.add_path(path, reads)
    graph.add_pieces(collector.worth_assembling(graph.alternative_paths()))

    # 3. List its paths. Set apart those that only join two amplicons, and note the places where
    #    reads leave and no path follows them.
    paths = graph.alternative_paths()
    unresolved = unresolved_insertions(reference, census, usable, pile_ups, paths)
    concatemer_junctions = [
        path
        for path, reads in paths.items()
        if is_concatemer_junction(reference, census, path, reads, closed.reads[path])
    ]
    for path in concatemer_junctions:
        del paths[path]
    listed = _listed_paths(reference, census)
    return ProposedPaths(
        paths=paths,
        listed=listed,
        concatemer_junctions=concatemer_junctions,
        doubtful=closed.reads.keys() - closed.sure - solid.keys() - listed.keys(),
        unresolved=unresolved,
    )


def _close_tips(
    reference: ReferenceGraph, census: Census, solid_tips: dict[Path, int]
) -> _ClosedTips:
    """Joins tips to the reference again, and keeps the paths that can be believed."""
    closed_tips = _ClosedTips(reads=Counter(), sure=set())
    for tip, reads in tips.longest(solid_tips).items():
        closed = tips.close(reference, tip)
        if closed and (closed.is_sure or _is_credible(census, tip, reads, closed)):
            closed_tips.reads[closed.path] += reads
            if closed.is_sure:
                closed_tips.sure.add(closed.path)
    return closed_tips


def _is_credible(census: Census, tip: Path, reads: int, closed: tips.ClosedTip) -> bool:
    """Whether a tip with few matching bases beyond its edit is more than an adapter's start.

    It is where other reads go on along the reference, as none do past an amplicon's end. So is a
    substitution with three bases beyond it, if most reads that get there have it.
    """
    leave, rejoin, bases = tip
    replaced = max(closed.path[1] - closed.path[0], 0)
    reach = min(closed.bases_beyond + replaced, len(bases))
    if rejoin == UNANCHORED:
        last_anchored, furthest = leave - 1, leave + reach - 1
    else:
        last_anchored, furthest = rejoin, rejoin - reach
    arriving, going_on = census.matching.take([last_anchored, furthest], mode="clip")
    if going_on >= RULES.followed_share * arriving and reads >= MIN_DEPTH_SHARE * arriving:
        return True
    is_clear = is_substitution(closed.path) and closed.bases_beyond > RULES.margin
    return bool(is_clear and reads >= _MAJORITY * arriving)


def _listed_paths(reference: ReferenceGraph, census: Census) -> dict[Path, int]:
    """The known variants that some read holds, and every splice form's paths, with their reads.

    A splice form's path is given more reads than the depth, so that it comes before any other.
    """
    fingerprints, (reads,) = census.detours.table()
    known = sorted(reference.known_paths)
    wanted = np.array([path_fingerprint(path) for path in known], np.int64)
    known_reads = look_up(fingerprints, reads, wanted).tolist()
    listed = {path: count for path, count in zip(known, known_reads, strict=True) if count}
    for path in reference.form_paths:
        listed[path] = int(census.depth[path[0] - 1]) + 1
    return listed
