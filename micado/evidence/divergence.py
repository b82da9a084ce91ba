"""Telling a target's reads from those of a paralogue, or of a repeat elsewhere in the genome.

The unit is a *segment*: a part of one read that follows one record. A segment is *divergent* when
it has too many edits. An allele that is common on divergent segments is a *marker*, and segments
with markers are *foreign* too. So the reads of a paralogue's well-conserved parts are recognised
by the alleles that they share with the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.census import Census
from micado.graph import alleles
from micado.graph.rules import RULES
from micado.kernel.rows import Table, Threads
from micado.model.arrays import Flags, Floats, Ints, find_sorted, run_starts

_MIN_EVENTS = 6  # on a divergent segment; a short read with a cluster of true variants has fewer
_FIXED_SHARE = 0.75  # of the reads; the sample truly has so common an allele, however many it has
_RECURRING_SHARE = 0.02  # of the reads: more than errors make
_MIN_MARKER_READS = 3  # two reads may share an error by chance
_PRIMER_LENGTH = 18  # bases: the shortest primers in common use
_PRIMED_TOLERANCE = 2  # times the limit, for a segment that primers have picked out
_MARKER_SHARE = 0.15  # of an allele's reads are foreign, if it is a marker
_AMPLICON_MARKER_SHARE = 1 / 3  # the same in an amplicon, where PCR also crosses over to the target
_SURE_MARKER_SHARE = 0.5  # the same for a marker that makes a segment foreign all alone
_MIN_MARKERS = 2  # of the other markers that make it so; one may be a true variant too
_MAX_PASSES = 10  # each follows the markers about one read's length further
_NOISE_QUANTILE = 0.25  # of edits per base; still the target's reads when most are foreign
_NOISE_SPREAD = 2  # times that rate, which the target's noisier reads reach


class _RecurringAlleles(NamedTuple):
    """The substitutions that recur in a sample, and its fixed alleles of any kind."""

    keys: Ints
    reads: Ints
    is_fixed: Flags


class _EditedSegments(NamedTuple):
    """The segments of one batch that have an edit. Edits that lie side by side are one *event*."""

    # A row per segment.
    rows: Ints  # in the batch's table of segments
    length: Ints
    events: Ints
    unfixed_events: Ints  # those that are not fixed in the sample
    is_primed: Flags  # it has none of the recurring alleles where primers would lie
    # A row for each time that a segment holds a recurring allele.
    holder: Ints  # the segment, as a row of the fields above
    allele: Ints  # as a row of the recurring alleles


def usable_segments(census: Census, limit: float) -> list[Flags]:
    """Flags, batch by batch, the segments that are not foreign.

    `limit` is the edits per base that a segment may have, beyond the sample's noise and its fixed
    differences from the reference.
    """
    recurring = _recurring_alleles(census)
    batches, usable, placed = [], [], 0
    for threads in census.threads():
        batches.append(_edited_segments(threads, recurring))
        usable.append(np.ones(len(threads.segments), bool))
        placed += int((threads.segments["matched"] >= RULES.min_matched).sum())

    noise = _noise_allowance(batches, placed)
    divergent = [_are_divergent(batch, limit, noise) for batch in batches]
    if any(is_divergent.any() for is_divergent in divergent):
        foreign = _foreign_segments(batches, divergent, recurring)
        for batch, is_foreign, is_usable in zip(batches, foreign, usable, strict=True):
            is_usable[batch.rows[is_foreign]] = False
    return usable


def _recurring_alleles(census: Census) -> _RecurringAlleles:
    """The alleles that could be a paralogue's differences, or the sample's fixed ones."""
    keys, (reads,) = census.edits.table()
    share = reads / np.maximum(census.depth[alleles.starts(keys)], 1)
    is_fixed = share >= _FIXED_SHARE
    recurs = (reads >= _MIN_MARKER_READS) & (share >= _RECURRING_SHARE) & ~alleles.is_void(keys)
    recurs &= (alleles.kinds(keys) == alleles.SUBSTITUTION) | is_fixed
    return _RecurringAlleles(keys=keys[recurs], reads=reads[recurs], is_fixed=is_fixed[recurs])


def _edited_segments(threads: Threads, recurring: _RecurringAlleles) -> _EditedSegments:
    """Sums up one batch, so that later passes need not read its threads again."""
    segments, edits = threads.segments, threads.edits
    is_edit = ~alleles.is_void(edits["key"])
    segment, start = threads.detours["segment"][edits["detour"]][is_edit], edits["start"][is_edit]
    has_edit = segments["doubtful_edits"] > 0
    has_edit[segment] = True
    rows = np.flatnonzero(has_edit)
    holder = (np.cumsum(has_edit, dtype=np.int32) - 1)[segment]

    opens_event = run_starts(holder, start - np.arange(len(start)))
    events = np.bincount(holder[opens_event], minlength=len(rows))
    events += segments["doubtful_edits"][rows]
    length = segments["matched"][rows] + segments["doubtful_bases"][rows] + events

    allele, recurs = find_sorted(recurring.keys, edits["key"][is_edit])
    holder, allele = holder[recurs], allele[recurs]
    opens_fixed_event = opens_event[recurs] & recurring.is_fixed[allele]
    fixed_events = np.bincount(holder[opens_fixed_event], minlength=len(rows))
    is_in_primer = _lie_in_primers(segments, rows[holder], start[recurs], threads.mates)
    return _EditedSegments(
        rows=rows,
        length=length.astype(np.int32),
        events=events.astype(np.int32),
        unfixed_events=(events - fixed_events).astype(np.int32),
        is_primed=np.bincount(holder[is_in_primer], minlength=len(rows)) == 0,
        holder=holder,
        allele=allele.astype(np.int32),
    )


def _lie_in_primers(segments: Table, rows: Ints, positions: Ints, mates: int) -> Flags:
    """Whether each position, on the segment in that row, is near an end of its fragment."""
    is_at_start: Flags = positions < segments["start"][rows] + _PRIMER_LENGTH
    is_at_end: Flags = positions >= segments["end"][rows] - _PRIMER_LENGTH
    if mates == 1:
        return is_at_start | is_at_end
    # Only the first bases of a mate are its fragment's end.
    return np.where(segments["reverse"][rows], is_at_end, is_at_start)


def _noise_allowance(batches: Sequence[_EditedSegments], placed: int) -> float:
    """The events per base that errors may give a segment. `placed` counts those without any too."""
    rates_by_batch = [np.zeros(0)]
    for batch in batches:
        is_placed = batch.length >= RULES.min_matched
        rates_by_batch.append((batch.unfixed_events / batch.length)[is_placed])
    rates = np.concatenate(rates_by_batch)
    without_edits = max(placed - len(rates), 0)
    rank = int(_NOISE_QUANTILE * placed) - without_edits
    if not 0 <= rank < len(rates):
        return 0
    return _NOISE_SPREAD * float(np.partition(rates, rank)[rank])


def _are_divergent(batch: _EditedSegments, limit: float, noise: float) -> Flags:
    """Whether each segment has more events than the limit allows, beyond the sample's noise.

    One that matches the reference at its ends was picked out by primers, and may have twice as
    many. That higher limit applies to any segment's events with the fixed ones among them.
    """
    is_over_limit = batch.unfixed_events > batch.length * (limit + noise)
    is_over_limit &= (batch.unfixed_events >= _MIN_EVENTS) & ~batch.is_primed
    is_far_over = batch.events > batch.length * (_PRIMED_TOLERANCE * limit + noise)
    is_far_over &= batch.events >= _MIN_EVENTS
    is_divergent: Flags = is_over_limit | is_far_over
    return is_divergent


def _foreign_segments(
    batches: Sequence[_EditedSegments], divergent: list[Flags], recurring: _RecurringAlleles
) -> list[Flags]:
    """Flags the divergent segments, and those that hold markers.

    Each pass finds markers on the segments that are foreign so far, and then more such segments.
    """
    primed = [batch.is_primed for batch in batches]
    is_in_amplicon = _share_on(batches, primed, recurring) > 1 / 2
    share_needed = np.where(is_in_amplicon, _AMPLICON_MARKER_SHARE, _MARKER_SHARE)
    foreign, is_marker = divergent, np.zeros(len(recurring.keys), bool)
    for _ in range(_MAX_PASSES):
        foreign_share = _share_on(batches, foreign, recurring)
        # A strain's fixed differences are dense in places. They mark nothing unless most of the
        # reads that have them are foreign.
        fixed_reads = recurring.reads[recurring.is_fixed]
        if 2 * foreign_share[recurring.is_fixed] @ fixed_reads <= fixed_reads.sum():
            foreign_share[recurring.is_fixed] = 0
        if np.array_equal(is_marker, foreign_share >= share_needed):
            break
        is_marker = foreign_share >= share_needed
        foreign = _with_holders(batches, divergent, is_marker, _MIN_MARKERS)
    return _with_holders(batches, foreign, foreign_share >= _SURE_MARKER_SHARE, 1)


def _share_on(
    batches: Sequence[_EditedSegments], chosen: Sequence[Flags], recurring: _RecurringAlleles
) -> Floats:
    """The share of each allele's reads that are among the chosen segments; 0 if those are few."""
    reads = np.zeros(len(recurring.keys))
    for batch, is_chosen in zip(batches, chosen, strict=True):
        reads += np.bincount(batch.allele[is_chosen[batch.holder]], minlength=len(reads))
    reads[reads < _MIN_MARKER_READS] = 0
    share: Floats = reads / recurring.reads
    return share


def _with_holders(
    batches: Sequence[_EditedSegments], chosen: Sequence[Flags], is_marker: Flags, least: int
) -> list[Flags]:
    """Flags the chosen segments, and also those that hold `least` markers or more."""
    flags = []
    for batch, is_chosen in zip(batches, chosen, strict=True):
        markers = np.bincount(batch.holder[is_marker[batch.allele]], minlength=len(batch.rows))
        flags.append(is_chosen | (markers >= least))
    return flags
