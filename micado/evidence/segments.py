"""Segments: the parts of a read that each lie on one amplicon, with the alleles that they hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from micado.evidence.readings import NO_BASE, Readings
from micado.graph import alleles
from micado.graph.contexts import LONG, MARGIN, Sites
from micado.graph.paths import LOOSE
from micado.graph.reference import ReferenceGraph
from micado.graph.threads import Threads
from micado.model.arrays import Flags, Ints, ranges, run_starts, totals
from micado.model.target import Primer

_PRIMER_SLACK = 3  # bases by which a read may seem to begin before its primer


@dataclass
class Segments:
    # One row per segment.
    read: Ints
    reverse: Flags
    weight: Ints
    start: Ints
    end: Ints
    matched: Ints
    unused_edits: Ints
    unused_bases: Ints
    # One row per allele of a segment, sorted by both.
    segment: Ints
    allele: Ints
    weak: Flags


def segments_of(threads: Threads, readings: Readings) -> Segments:
    path, anchor = threads.path, threads.anchor
    opens = threads.opens.copy()
    opens[anchor[readings.is_joint[path]] + 1] = True
    firsts, owner = np.flatnonzero(opens), np.cumsum(opens) - 1
    start = np.minimum.reduceat(threads.start, firsts).astype(np.int64)
    end = np.maximum.reduceat(threads.end, firsts).astype(np.int64)
    reach = readings.reach[path]
    tips = np.flatnonzero(reach != LOOSE)
    np.minimum.at(start, owner[anchor[tips]], reach[tips])
    np.maximum.at(end, owner[anchor[tips]], reach[tips])
    matched = totals(owner, threads.end - threads.start, len(firsts))
    matched += totals(owner[anchor], readings.matched[path] * ~readings.is_joint[path], len(firsts))
    unused = [totals(owner[anchor], column, len(firsts)) for column in readings.unused[path].T]

    size = readings.size[path]
    rows, use = ranges(readings.first[path], size), np.repeat(np.arange(len(path)), size)
    allele, offset, anchor = readings.allele[rows], readings.offset[rows], anchor[use]
    weak = (offset > NO_BASE // 2) & threads.is_low_quality(threads.at[use] + offset)

    # A duplication gives a read two chances of each slip. Only its first pass counts.
    furthest = np.maximum.accumulate(threads.end + (owner << 32)) - (owner << 32)
    keys = readings.keys[allele]
    again = (furthest[anchor] > threads.end[anchor]) & (alleles.kinds(keys) != alleles.SUBSTITUTION)
    again &= readings.is_short[allele]
    pairs = (owner[anchor] * len(readings.keys) + allele) * 2 + weak
    pairs = np.sort(pairs[~again])
    pairs = pairs[run_starts(pairs >> 1)]
    segment, allele = np.divmod(pairs >> 1, max(len(readings.keys), 1))

    read = threads.read[firsts]
    weight = threads.weight[read // threads.mates]
    reverse = threads.reverse[firsts]
    columns = read, reverse, weight, start, end, matched, unused[0], unused[1]
    return Segments(*columns, segment, allele, pairs & 1 > 0)


class PrimerClipper:
    """Cuts off the bases of a read that came from a primer."""

    def __init__(self, reference: ReferenceGraph, primers: Sequence[Primer]) -> None:
        self._start_at = np.arange(len(reference.text) + 1, dtype=np.int32)
        self._end_at = self._start_at.copy()
        for target, start, end, forward, _ in primers:
            start, end = (int(reference.starts[target]) + position for position in (start, end))
            # The last bases stay as the margin that an edit just after the primer needs.
            if forward:
                inside = self._start_at[max(start - _PRIMER_SLACK, 0) : end]
                np.maximum(inside, end - MARGIN, out=inside)
            else:
                inside = self._end_at[start : end + _PRIMER_SLACK + 1]
                np.minimum(inside, start + MARGIN, out=inside)

    def clip(self, segments: Segments, sites: Sites) -> Flags:
        """Gives, for each allele of a segment, whether it reaches into what was cut off."""
        start, end = self._start_at[segments.start], self._end_at[segments.end]
        segment, allele = segments.segment, segments.allele
        # A primer that bound in the wrong place gives a long edit right beside it.
        spare = MARGIN * (sites.context[allele] == LONG)
        low, high = sites.low[allele] - spare, sites.high[allele] + spare
        in_primer: Flags = (start > segments.start)[segment] & (low < start[segment])
        in_primer |= (end < segments.end)[segment] & (high > end[segment])
        segments.start, segments.end = start.astype(np.int64), end.astype(np.int64)
        return in_primer


def partners(segments: Segments, usable: Flags, record: Ints) -> Ints:
    """For each mate's longest segment, the other mate's if it is on the same record; or -1."""
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((segments.start[rows], -segments.matched[rows], segments.read[rows]))]
    rows = rows[run_starts(segments.read[rows])]
    first, second = rows[:-1], rows[1:]
    paired = (segments.read[first] // 2 == segments.read[second] // 2) & (
        record[first] == record[second]
    )
    partner = np.full(len(usable), -1)
    partner[first[paired]], partner[second[paired]] = second[paired], first[paired]
    return partner
