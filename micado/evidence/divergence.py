"""Telling a target's reads from those of a paralogue, or of a repeat elsewhere in the genome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.evidence.census import Census
from micado.graph import alleles
from micado.graph.rules import RULES
from micado.graph.sample import MIN_SOLID_READS
from micado.kernel.rows import Threads
from micado.model.arrays import Flags, Floats, Ints, find, run_starts

_MIN_EDITS = 6  # a short read with a cluster of true variants has fewer
_FIXED_SHARE = 0.75  # an allele this common is the sample's own, however many there are
_RECURRING_SHARE = 0.02  # of the reads: more than errors make
_PRIMER_LENGTH = 18
# An allele marks foreign reads when this share of its reads is foreign; more, in an amplicon. It
# takes two marks to make a read foreign, or one that mostly foreign reads have.
_MARKER_SHARE, _PRIMED_MARKER_SHARE = 0.15, 1 / 3
_MAX_PASSES = 10  # each follows the marks about one read's length further
_NOISE_QUANTILE = 0.25  # of edits per base; still the target's reads when most are foreign


class _Segments(NamedTuple):
    """A batch's segments that have an edit, and the recurring substitutions that they hold."""

    rows: Ints
    length: Ints
    events: Ints
    own: Ints  # events that are not fixed in the sample
    primed: Flags
    holder: Ints
    allele: Ints


def usable_segments(census: Census, limit: float) -> list[Flags]:
    """Batch by batch, the segments that are not foreign.

    A segment is foreign when it has more than `limit` edits per base, beyond the sample's noise
    and its fixed differences. One that matches the reference at its ends was picked out by
    primers, and may have twice as many, all told. Foreign reads from a well-conserved stretch
    are then recognised by the alleles that they share with the others.
    """
    keys, (seen,) = census.edits.table()
    share = seen / np.maximum(census.depth[alleles.starts(keys)], 1)
    recurs = (seen > MIN_SOLID_READS) & (share >= _RECURRING_SHARE) & ~alleles.is_void(keys)
    marks = recurs & ((alleles.kinds(keys) == alleles.SUBSTITUTION) | (share >= _FIXED_SHARE))
    keys, seen, fixed = keys[marks], seen[marks], share[marks] >= _FIXED_SHARE

    batches, usable, placed = [], [], 0
    for threads in census.threads():
        batches.append(_summed_up(threads, keys, fixed))
        usable.append(np.ones(len(threads.segments), bool))
        placed += int((threads.segments["matched"] >= RULES.min_matched).sum())
    rates = np.concatenate(
        [np.zeros(0), *((b.own / b.length)[b.length >= RULES.min_matched] for b in batches)]
    )
    rank = int(_NOISE_QUANTILE * placed) - max(placed - len(rates), 0)  # the rest have no edit
    allowance = 2 * float(np.partition(rates, rank)[rank]) if 0 <= rank < len(rates) else 0

    divergent = [_is_divergent(batch, limit, allowance) for batch in batches]
    if any(flags.any() for flags in divergent):
        foreign = _with_marked(batches, divergent, seen, fixed)
        for batch, is_foreign, is_usable in zip(batches, foreign, usable, strict=True):
            is_usable[batch.rows[is_foreign]] = False
    return usable


def _summed_up(threads: Threads, keys: Ints, fixed: Flags) -> _Segments:
    segments, edits = threads.segments, threads.edits
    owner, start = threads.detours["segment"][edits["detour"]], edits["start"]
    kept = ~alleles.is_void(edits["key"])
    owner, start = owner[kept], start[kept]
    has_edit = segments["doubtful_edits"] > 0
    has_edit[owner] = True
    rows, holder = np.flatnonzero(has_edit), (np.cumsum(has_edit, dtype=np.int32) - 1)[owner]
    allele, recurs = find(keys, edits["key"][kept])
    is_event = run_starts(holder, start - np.arange(len(start)))  # edits side by side are one
    events = np.bincount(holder[is_event], minlength=len(rows)) + segments["doubtful_edits"][rows]
    holder, allele, start, is_event = (
        holder[recurs],
        allele[recurs],
        start[recurs],
        is_event[recurs],
    )
    own = events - np.bincount(holder[is_event & fixed[allele]], minlength=len(rows))

    first, last, reverse = (segments[name][rows] for name in ("start", "end", "reverse"))
    at_start, at_end = (
        start < first[holder] + _PRIMER_LENGTH,
        start >= last[holder] - _PRIMER_LENGTH,
    )
    # Only the first bases of a mate are its fragment's end.
    at_primer = (
        at_start | at_end if threads.mates == 1 else np.where(reverse[holder], at_end, at_start)
    )
    primed = np.bincount(holder[at_primer], minlength=len(rows)) == 0
    length = segments["matched"][rows] + segments["doubtful_bases"][rows] + events
    columns = length, events, own, allele
    length, events, own, allele = (column.astype(np.int32) for column in columns)
    return _Segments(rows, length, events, own, primed, holder, allele)


def _is_divergent(batch: _Segments, limit: float, allowance: float) -> Flags:
    unprimed = ~batch.primed & (batch.own >= _MIN_EDITS)
    divergent: Flags = unprimed & (batch.own > batch.length * (limit + allowance))
    many = batch.events > np.maximum(batch.length * (2 * limit + allowance), _MIN_EDITS - 1)
    return divergent | many


def _with_marked(
    batches: list[_Segments], divergent: list[Flags], seen: Ints, fixed: Flags
) -> list[Flags]:
    """The divergent segments, and those that hold the alleles which mark them."""

    def share_on(chosen: list[Flags]) -> Floats:
        reads = np.zeros(len(seen))
        for batch, flags in zip(batches, chosen, strict=True):
            reads += np.bincount(batch.allele[flags[batch.holder]], minlength=len(seen))
        share: Floats = reads * (reads > MIN_SOLID_READS) / seen
        return share

    def holding(markers: Flags, least: int) -> list[Flags]:
        counts = (np.bincount(b.holder[markers[b.allele]], minlength=len(b.rows)) for b in batches)
        return [flags | (count >= least) for flags, count in zip(divergent, counts, strict=True)]

    in_amplicon = share_on([batch.primed for batch in batches]) > 1 / 2
    needed = np.where(in_amplicon, _PRIMED_MARKER_SHARE, _MARKER_SHARE)
    foreign, markers = divergent, np.zeros(len(seen), bool)
    for _ in range(_MAX_PASSES):
        share = share_on(foreign)
        # A strain's own differences are dense in places. They mark nothing unless it mostly is.
        share *= ~fixed | (2 * share[fixed] @ seen[fixed] > seen[fixed].sum())
        if np.array_equal(markers, share >= needed):
            break
        markers = share >= needed
        foreign = holding(markers, 2)
    return [two | one for two, one in zip(foreign, holding(share >= 1 / 2, 1), strict=True)]
