"""Which of a sample's detours are *solid*: they recur more often than errors would make them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence import error_costs
from micado.evidence.census import Census, add_loose
from micado.graph.haplotypes import exceeds_errors
from micado.graph.paths import Path
from micado.graph.rules import RULES
from micado.graph.sample import MIN_SOLID_READS
from micado.kernel.layouts import CLOSED, ORPHAN
from micado.kernel.rows import Costs, Table, Threads
from micado.kernel.threads import fingerprint
from micado.model.arrays import Flags, Ints, TotalsByKey, group_totals, look_up

MIN_DEPTH_SHARE = 0.002  # a rarer small edit is not proposed, but counted as the reads spell it
_MIN_TIP_READS = 3  # one more than for a whole path, as reads are at their worst at their ends
_ERROR_CLUSTER_COST = 8  # Phred units that any cluster of errors may cost over one substitution


class RecurringDetours(NamedTuple):
    """What the target's reads of one sample do off the reference, summed over all batches."""

    fingerprints: Ints  # of the detours that recur, in order
    reads: Ints  # of each of those
    loose_ends: Ints  # two rows, by position: reads that leave for other bases; and that arrive


def recurring_detours(census: Census, usable: Sequence[Flags]) -> RecurringDetours:
    """The census's counts of recurring detours and of loose ends, without the foreign reads.

    What is mostly on foreign reads is left out altogether: the rest of its reads are foreign too.
    """
    fingerprints, (reads,) = census.detours.table()
    recurs = reads >= MIN_SOLID_READS
    fingerprints, reads = fingerprints[recurs], reads[recurs]
    if all(is_usable.all() for is_usable in usable):
        return RecurringDetours(fingerprints, reads, census.loose)

    foreign, foreign_ends = TotalsByKey(1), np.zeros_like(census.loose)
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        detours = threads.detours[~is_usable[threads.detours["segment"]]]
        foreign.add(detours["fingerprint"])
        add_loose(foreign_ends, detours)
    foreign_fingerprints, (foreign_reads,) = foreign.table()
    target_reads = _unless_outnumbered(
        reads, look_up(foreign_fingerprints, foreign_reads, fingerprints)
    )
    target_reads[target_reads < MIN_SOLID_READS] = 0
    loose_ends = _unless_outnumbered(census.loose, foreign_ends)
    return RecurringDetours(fingerprints, target_reads, loose_ends)


def _unless_outnumbered(reads: Ints, foreign_reads: Ints) -> Ints:
    """Counts of reads without the foreign ones, and 0 wherever those are half or more."""
    target_reads = reads - foreign_reads
    return np.where(target_reads > foreign_reads, target_reads, 0)


def solid_detours(
    census: Census, errors: Costs, recurring: RecurringDetours, threads: Threads, usable: Flags
) -> Iterator[tuple[Path, int]]:
    """The solid detours of one batch, as paths, each with its reads in the whole sample."""
    detours, edits = threads.detours, threads.edits
    reads = look_up(recurring.fingerprints, recurring.reads, detours["fingerprint"])
    rows = np.flatnonzero((reads > 0) & usable[detours["segment"]] & (detours["kind"] != ORPHAN))
    rows = rows[np.unique(detours["fingerprint"][rows], return_index=True)[1]]  # each path once
    cost = group_totals(edits["detour"], error_costs.on_reference(errors, edits), len(detours))
    detours, reads = detours.take(rows), reads[rows]
    is_solid = _are_solid(census, errors, detours, reads, cost[rows])
    return zip(detour_paths(threads, detours[is_solid]), reads[is_solid].tolist(), strict=True)


def _are_solid(census: Census, errors: Costs, detours: Table, reads: Ints, cost: Ints) -> Flags:
    """Whether each detour has enough reads. `cost` is the Phred cost of its edits as errors."""
    # A tip's missing breakpoint is negative, and is looked up at the text's first base instead.
    leave, rejoin = np.maximum(detours["leave"], 1), np.maximum(detours["rejoin"], 1)
    depth = np.maximum(census.depth[leave - 1], census.depth[rejoin])
    reference_reads = np.maximum(census.clean[leave], census.clean[rejoin]) + 1

    # Errors make no long indel and no long tip, and seldom a clean indel of two bases or more.
    is_whole = detours["kind"] == CLOSED
    indel_length = np.abs(rejoin - leave - detours["size"])
    is_long = np.where(is_whole, indel_length, detours["size"]) > RULES.small_shift
    is_unlike_error = is_long | (is_whole & (detours["edits"] == 1) & (indel_length > 1))

    error_reads = np.where(is_whole & ~is_long, reference_reads * 10 ** (-cost / 10), 0)
    # Errors come in clusters, so no tangle of them is much rarer than one substitution.
    cluster_reads = depth * 10 ** (-(errors.mismatch[-1] + _ERROR_CLUSTER_COST) / 10)
    error_reads = np.maximum(error_reads, cluster_reads * (is_whole & ~is_unlike_error))

    is_solid: Flags = exceeds_errors(reads, error_reads)
    is_solid &= is_unlike_error | (reads >= MIN_DEPTH_SHARE * depth)
    is_solid &= is_whole | (reads >= _MIN_TIP_READS)
    return is_solid


def detour_paths(threads: Threads, detours: Table) -> Iterator[Path]:
    """Some rows of a batch's table of detours, as paths."""
    letters = threads.letters.tobytes()
    for leave, rejoin, start, size in detours[["leave", "rejoin", "letters", "size"]].tolist():
        yield leave, rejoin, letters[start : start + size].decode()


def path_fingerprint(path: Path) -> int:
    """The hash by which the kernel and the census know a path."""
    leave, rejoin, bases = path
    return fingerprint(leave, rejoin, bases.encode())
