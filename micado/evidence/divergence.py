"""Telling a target's reads from those of a paralogue, or of a repeat elsewhere in the genome."""

from __future__ import annotations

import numpy as np

from micado.evidence.readings import MIN_SOLID_READS, Readings
from micado.evidence.segments import Segments
from micado.graph import alleles
from micado.model.arrays import Flags, Ints, run_starts, totals

_MIN_EDITS = 6  # a short read with a cluster of true variants has fewer
_FIXED_SHARE = 0.75  # an allele this common is the sample's own, however many there are
_RECURRING_SHARE = 0.02  # of the reads: more than errors make
_PRIMER_LENGTH = 18
# An allele marks foreign reads when this share of its reads is foreign; more, in an amplicon. It
# takes two marks to make a read foreign, or one that mostly foreign reads have.
_MARKER_SHARE, _PRIMED_MARKER_SHARE, _MIN_MARKERS, _SURE_MARKER_SHARE = 0.15, 1 / 3, 2, 0.5
_MAX_PASSES = 10  # each follows the marks about one read's length further
_NOISE_QUANTILE = 0.25  # of edits per base; still the target's reads when most are foreign
_NOISE_ALLOWANCE = 2
_NEGLIGIBLE_NOISE = 0.005
_BINS = 1000


class Divergence:
    """Judges segments, and learns from a pass over them how to judge the next pass better.

    A segment is foreign when it has more than `limit` edits per base, beyond the sample's noise
    and its fixed differences. One that matches the reference at its ends was picked out by
    primers, and may have twice as many, all told. Foreign reads from a well-conserved stretch
    are then recognised by the alleles that they share with the others.
    """

    def __init__(self, readings: Readings, depth: Ints, limit: float) -> None:
        self._limit, self._noise = limit, 0.0
        self._starts = alleles.starts(readings.keys)
        share = readings.seen / np.maximum(depth[self._starts], 1)
        substitution = alleles.kinds(readings.keys) == alleles.SUBSTITUTION
        self._is_edit = ~alleles.is_void(readings.keys)
        recurs = self._is_edit & (readings.seen >= MIN_SOLID_READS) & (share >= _RECURRING_SHARE)
        self._fixed = recurs & (share >= _FIXED_SHARE)
        self._recurring = recurs & substitution
        self._markers, self._sure_markers = np.zeros((2, len(share)), bool)
        self._passes = 0
        self._seen = readings.seen
        self._foreign_reads, self._primed_reads = np.zeros((2, len(share)), np.int64)
        self._rates: Ints = np.zeros(_BINS + 1, np.int64)

    def is_foreign(self, segments: Segments, placed: Flags, mates: int) -> Flags:
        segment, allele = segments.segment, segments.allele

        def count(flags: Flags) -> Ints:
            return np.bincount(segment[flags], minlength=len(placed))

        length = segments.end - segments.start + segments.unused_bases
        # Edits side by side are one event.
        events = self._is_edit[allele] & run_starts(
            segment, self._starts[allele] - np.arange(len(allele))
        )
        edits = count(events) + segments.unused_edits
        own = edits - count(events & self._fixed[allele])
        bins = np.minimum(_BINS * own // np.maximum(length, 1), _BINS)
        self._rates += totals(bins[placed], segments.weight[placed], _BINS + 1)
        allowance = _NOISE_ALLOWANCE * self._noise
        foreign: Flags = (own >= _MIN_EDITS) & (own > length * (self._limit + allowance))
        at_start = self._starts[allele] < segments.start[segment] + _PRIMER_LENGTH
        at_end = self._starts[allele] >= segments.end[segment] - _PRIMER_LENGTH
        # Only the first bases of a mate are its fragment's end.
        at_5_prime = np.where(segments.reverse[segment], at_end, at_start)
        primed = (
            count((at_start | at_end if mates == 1 else at_5_prime) & self._recurring[allele]) == 0
        )
        foreign &= ~primed
        foreign |= (edits >= _MIN_EDITS) & (edits > length * (2 * self._limit + allowance))
        foreign |= count(self._markers[allele]) >= _MIN_MARKERS
        foreign &= placed
        for reads, chosen in ((self._foreign_reads, foreign), (self._primed_reads, primed)):
            reads += totals(allele, (segments.weight * chosen)[segment], len(reads))
        foreign |= placed & (count(self._sure_markers[allele]) > 0)
        return foreign

    def learn(self) -> bool:
        """Take in the pass just made. True if another pass would judge differently."""
        foreign_reads, rates = self._foreign_reads, np.cumsum(self._rates)
        needed = np.where(2 * self._primed_reads > self._seen, _PRIMED_MARKER_SHARE, _MARKER_SHARE)
        self._foreign_reads, self._primed_reads = np.zeros((2, len(needed)), np.int64)
        self._rates = np.zeros_like(rates)
        self._passes += 1
        noise = int(np.searchsorted(rates, _NOISE_QUANTILE * rates[-1])) / _BINS
        if self._passes == _MAX_PASSES or not foreign_reads.any():
            return False
        if noise > max(self._noise, _NEGLIGIBLE_NOISE):
            self._noise = noise
            return True
        share = foreign_reads / np.maximum(self._seen, 1)
        share *= self._recurring & (foreign_reads >= MIN_SOLID_READS)
        # A strain's own differences are dense in places. They mark nothing unless it mostly is.
        share *= ~self._fixed | (
            2 * foreign_reads[self._fixed].sum() > self._seen[self._fixed].sum()
        )
        before = self._markers, self._sure_markers
        self._markers, self._sure_markers = share >= needed, share >= _SURE_MARKER_SHARE
        return not all(map(np.array_equal, before, (self._markers, self._sure_markers)))
