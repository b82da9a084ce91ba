"""Propose: from a sample's recurring detours to the alternative paths of its graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence import error_costs
from micado.evidence.census import Census, add_loose, is_loose
from micado.evidence.concatemers import is_joint
from micado.evidence.evidence import UnresolvedInsertions
from micado.evidence.unresolved_insertions import into_insertions
from micado.graph import tips
from micado.graph.haplotypes import surprise
from micado.graph.paths import LOOSE, Path, earliest, growth
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import MAX_INSERT, RULES
from micado.graph.sample import MIN_SOLID_READS, SampleGraph
from micado.kernel.native import fingerprint
from micado.kernel.rows import CLOSED, ORPHAN, Costs, Table, Threads
from micado.model.arrays import Flags, Ints, Sums, look_up, totals

_SOLID_SHARE = 0.002  # of the depth; a rarer small edit is counted as the reads spell it
_CLUSTERED = 8  # Phred units
_FORK_SHARE = 0.01  # of the depth must leave at one base, for their tips to be assembled
_MAX_PIECES = 50  # of each kind at one fork; more add nothing to a consensus


class ProposedHaplotypes(NamedTuple):
    paths: dict[Path, int]  # with their reads
    listed: dict[Path, int]  # the reference graph's own colours
    joints: list[Path]
    doubtful: set[Path]  # seen only in tips, with few bases beyond them
    unresolved: UnresolvedInsertions


def alternative_paths(
    reference: ReferenceGraph, census: Census, errors: Costs, usable: Sequence[Flags]
) -> ProposedHaplotypes:
    """`usable` tells, batch by batch, which segments are the target's."""
    recurring, loose_ends = _without_foreign(census, usable)
    needed = np.maximum(MIN_SOLID_READS + 1, _FORK_SHARE * census.arriving)
    # A primer among foreign bases has tips on both sides too, and no placed read.
    is_placed = _within(reference, census.placed_loose.max(axis=0) >= needed, RULES.near_return)
    forks = loose_ends >= needed
    facing = (
        forks & is_placed & [_within(reference, forks[side], RULES.near_return) for side in (1, 0)]
    )
    near_facing = _within(reference, facing[0], MAX_INSERT)
    solid: dict[Path, int] = {}
    pieces: Counter[Path] = Counter()
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        solid.update(_solid(census, errors, recurring, threads, is_usable))
        if facing.any():
            pieces.update(_pieces(threads, is_usable, facing, near_facing))

    graph, followers, sure = SampleGraph(reference), Counter[Path](), set(solid)
    loose = {path: count for path, count in solid.items() if LOOSE in path[:2]}
    for path in sorted(solid.keys() - loose.keys()):
        graph.add_path(path, solid[path])
    for tip, count in tips.longest(loose).items():
        if (closed := tips.close(reference, tip)) and _is_credible(census, tip, count, closed):
            followers[closed.path] += count
            sure.update([closed.path] if closed.is_sure else [])
            graph.add_path(closed.path, count)
    graph.add_pieces(_worth_assembling(reference, pieces, graph.alternative_paths()))
    paths = graph.alternative_paths()

    joints = [p for p, n in paths.items() if is_joint(reference, census, p, n, followers[p])]
    for path in paths:
        leave, rejoin, _ = earliest(reference.text, path)
        forks[:, leave : path[0] + 1] = forks[:, rejoin : path[1] + 1] = False
    for path in joints:
        del paths[path]
    leaving, arriving = into_insertions(reference, census, usable, facing & forks, needed)
    gaps = leaving & _within(reference, arriving, RULES.near_return)
    unresolved = UnresolvedInsertions(np.flatnonzero(forks[0] | forks[1]), np.flatnonzero(gaps))
    listed = _listed(reference, census)
    doubtful = followers.keys() - sure - listed.keys()
    return ProposedHaplotypes(paths, listed, joints, doubtful, unresolved)


def _without_foreign(census: Census, usable: Sequence[Flags]) -> tuple[tuple[Ints, Ints], Ints]:
    """The recurring detours' fingerprints and reads, and the census's loose ends.

    What is mostly on foreign reads is left out: the rest of its reads are foreign too.
    """
    marks, (reads,) = census.detours.table()
    marks, reads = marks[reads >= MIN_SOLID_READS], reads[reads >= MIN_SOLID_READS]
    if all(flags.all() for flags in usable):
        return (marks, reads), census.loose
    foreign, foreign_ends = Sums(1), np.zeros_like(census.loose)
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        detours = threads.detours[~is_usable[threads.detours["segment"]]]
        foreign.add(detours["fingerprint"])
        add_loose(foreign_ends, detours)
    foreign_marks, (foreign_reads,) = foreign.table()
    own = reads - look_up(foreign_marks, foreign_reads, marks)
    own *= (own >= MIN_SOLID_READS) & (2 * own > reads)
    return (marks, own), (census.loose - foreign_ends) * (census.loose > 2 * foreign_ends)


def _within(reference: ReferenceGraph, flags: Flags, reach: int) -> Flags:
    """The positions near a flagged one, on its record."""
    near = np.zeros(len(flags), bool)
    for position in np.flatnonzero(flags).tolist():
        first, last = reference.bounds(position)
        near[max(position - reach, first) : min(position + reach, last) + 1] = True
    return near


def _paths(threads: Threads, detours: Table) -> Iterator[Path]:
    letters = threads.letters.tobytes()
    for leave, rejoin, first, size in detours[["leave", "rejoin", "letters", "size"]].tolist():
        yield leave, rejoin, letters[first : first + size].decode()


def _solid(
    census: Census, errors: Costs, recurring: tuple[Ints, Ints], threads: Threads, usable: Flags
) -> Iterator[tuple[Path, int]]:
    """The detours of a batch that recur more often than errors on the reference would."""
    detours = threads.detours
    reads = look_up(*recurring, detours["fingerprint"]) * usable[detours["segment"]]
    rows = np.flatnonzero(reads * (detours["kind"] != ORPHAN))
    rows = rows[np.unique(detours["fingerprint"][rows], return_index=True)[1]]
    edits = threads.edits
    cost = totals(edits["detour"], error_costs.on_reference(errors, edits), len(detours))[rows]
    detours, reads = detours.take(rows), reads[rows]
    leave, rejoin = (np.maximum(detours[end], 1) for end in ("leave", "rejoin"))
    is_closed, growth = detours["kind"] == CLOSED, np.abs(rejoin - leave - detours["size"])
    # Errors on the reference make no jump and no long tip, and seldom a clean indel of two bases.
    is_long = np.where(is_closed, growth, detours["size"]) > RULES.small_shift
    is_plain = is_long | (is_closed & (detours["edits"] == 1) & (growth > 1))
    depth = np.maximum(census.depth[leave - 1], census.depth[rejoin])
    clean = np.maximum(census.clean[leave], census.clean[rejoin]) + 1
    by_error = np.where(is_closed & ~is_long, clean * 10 ** (-cost / 10), 0)
    # Errors come in clusters, so no tangle of them is much rarer than one substitution.
    tangled = depth * 10 ** (-(errors.mismatch[-1] + _CLUSTERED) / 10)
    by_error = np.maximum(by_error, tangled * (is_closed & ~is_plain))
    chosen = (is_plain | (reads >= _SOLID_SHARE * depth)) & (surprise(reads, by_error) > 0)
    chosen &= is_closed | (reads > MIN_SOLID_READS)
    return zip(_paths(threads, detours[chosen]), reads[chosen].tolist(), strict=True)


def _is_credible(census: Census, tip: Path, reads: int, closed: tips.ClosedTip) -> bool:
    """A doubtful tip counts where other reads go on, as none do past an amplicon's end.

    A substitution with three bases beyond it also counts where most reads that get there have it.
    """
    if closed.is_sure:
        return True
    leave, rejoin, bases = tip
    reach = min(closed.beyond + max(closed.path[1] - closed.path[0], 0), len(bases))
    inner, outer = (leave - 1, leave + reach - 1) if rejoin == LOOSE else (rejoin, rejoin - reach)
    arrive, go_on = census.matching.take([inner, outer], mode="clip")
    is_clear = len(closed.path[2]) == 1 and not growth(closed.path) and closed.beyond > RULES.margin
    is_followed = go_on >= RULES.followed_share * arrive and reads >= _SOLID_SHARE * arrive
    return bool(is_followed or (is_clear and 2 * reads >= arrive))


def _pieces(threads: Threads, usable: Flags, facing: Flags, near_facing: Flags) -> Iterator[Path]:
    """What reads spell between forks that face each other, and the unplaced mates around them."""
    detours = threads.detours
    leaving, arriving = is_loose(detours)
    wanted = (leaving & facing[0][detours["leave"]]) | (arriving & facing[1][detours["rejoin"]])
    yield from _paths(threads, detours[wanted & usable[detours["segment"]]])
    mate_end = np.maximum(detours["leave"], detours["rejoin"])
    orphans = detours[(detours["kind"] == ORPHAN) & near_facing[mate_end]]
    yield from ((LOOSE, LOOSE, bases) for _, _, bases in _paths(threads, orphans))


def _worth_assembling(
    reference: ReferenceGraph, pieces: Counter[Path], whole: dict[Path, int]
) -> dict[Path, int]:
    """Leaves out the forks at which one path has most reads already, and those of short tips."""
    leaving, longest = Counter[int](), Counter[int]()
    for (leave, _, bases), reads in pieces.items():
        leaving[leave] += reads
        longest[leave] = max(longest[leave], len(bases))
    for path, reads in whole.items():
        if 2 * reads >= leaving[path[0]]:
            longest[path[0]] = 0
    wanted = {leave for leave in leaving if leave != LOOSE and longest[leave] > RULES.small_shift}
    chosen: dict[Path, int] = {}
    taken: Counter[tuple[int, int]] = Counter()
    # The longest tips reach furthest. Ties go by fingerprint, so the order of the reads has no say.
    for piece in (
        sorted(pieces, key=lambda p: (-len(p[2]) * (p[:2].count(LOOSE) == 1), _mark(p)))
        if wanted
        else ()
    ):
        # Unplaced mates serve all forks, and lie thinly along each insertion.
        most = _MAX_PIECES * (20 * len(wanted) if piece[:2] == (LOOSE, LOOSE) else 1)
        if (piece[0] == LOOSE or piece[0] in wanted) and taken[piece[:2]] < most:
            chosen[piece] = pieces[piece]
            taken[piece[:2]] += 1
    return chosen


def _mark(path: Path) -> int:
    return fingerprint(path[0], path[1], path[2].encode())


def _listed(reference: ReferenceGraph, census: Census) -> dict[Path, int]:
    """Every splice form's paths, and the known variants that some read holds."""
    marks, (reads,) = census.detours.table()
    known = sorted(reference.known_paths)
    seen = look_up(marks, reads, np.array([_mark(path) for path in known], np.int64))
    listed = {path: count for path, count in zip(known, seen.tolist(), strict=True) if count}
    return listed | {path: int(census.depth[path[0] - 1]) + 1 for path in reference.form_paths}
