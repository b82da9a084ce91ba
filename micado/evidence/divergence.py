"""Telling a target's reads from those of a paralogue, or of a repeat elsewhere in the genome."""

from __future__ import annotations

import numpy as np

from micado.evidence.readings import MIN_SOLID_READS, Readings
from micado.evidence.segments import Segments
from micado.graph import alleles
from micado.model.arrays import Flags, Ints, totals

_MIN_EDITS = 6  # a short read with a cluster of true variants has fewer
_FIXED_SHARE = 0.75  # an allele this common is the sample's own, however many there are
_RECURRING_SHARE = 0.02
_PRIMER_LENGTH = 18
_MARKER_SHARE = 1 / 3  # of an allele's reads are foreign: then the allele is too
_MIN_MARKERS = 2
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
        self._markers = np.zeros(len(share), bool)
        self._seen = readings.seen
        self._foreign_reads = np.zeros(len(share), np.int64)
        self._rates = np.zeros(_BINS + 1, np.int64)

    def is_foreign(self, segments: Segments, placed: Flags, mates: int) -> Flags:
        segment, allele = segments.segment, segments.allele

        def count(flags: Flags) -> Ints:
            return np.bincount(segment[flags], minlength=len(placed))

        length = segments.end - segments.start
        edits = count(self._is_edit[allele])
        own = edits - count(self._fixed[allele])
        bins = np.minimum(_BINS * own // np.maximum(length, 1), _BINS)
        self._rates += totals(bins[placed], segments.weight[placed], _BINS + 1)
        allowance = _NOISE_ALLOWANCE * self._noise
        foreign: Flags = (own >= _MIN_EDITS) & (own > length * (self._limit + allowance))
        if foreign.any():
            at_start = self._starts[allele] < segments.start[segment] + _PRIMER_LENGTH
            at_end = self._starts[allele] >= segments.end[segment] - _PRIMER_LENGTH
            # Only the first bases of a mate are its fragment's end.
            at_5_prime = np.where(segments.reverse[segment], at_end, at_start)
            outer = at_start | at_end if mates == 1 else at_5_prime
            foreign &= count(outer & self._recurring[allele]) > 0
        foreign |= (edits >= _MIN_EDITS) & (edits > length * (2 * self._limit + allowance))
        foreign &= placed
        rows = foreign[segment]
        self._foreign_reads += totals(allele[rows], segments.weight[segment[rows]], len(self._seen))
        foreign |= placed & (count(self._markers[allele]) >= _MIN_MARKERS)
        return foreign

    def learn(self) -> bool:
        """Take in the pass just made. True if another pass would judge differently."""
        foreign_reads, rates = self._foreign_reads, np.cumsum(self._rates)
        self._foreign_reads, self._rates = np.zeros_like(foreign_reads), np.zeros_like(rates)
        noise = int(np.searchsorted(rates, _NOISE_QUANTILE * rates[-1])) / _BINS
        if self._markers.any() or not foreign_reads.any():
            return False
        if noise > max(self._noise, _NEGLIGIBLE_NOISE):
            self._noise = noise
            return True
        self._markers = self._recurring & (foreign_reads >= MIN_SOLID_READS)
        self._markers &= foreign_reads >= _MARKER_SHARE * self._seen
        return bool(self._markers.any())
