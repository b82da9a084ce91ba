"""The second pass over a sample: fragments counted per allele and per base."""

from __future__ import annotations

import numpy as np

from micado.evidence.coverage import CoverageCounter
from micado.evidence.divergence import Divergence
from micado.evidence.linkage import LinkageCounter
from micado.evidence.readings import Readings
from micado.evidence.segments import PrimerClipper, Segments, partners, segments_of
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.graph.reference import ReferenceGraph
from micado.graph.threads import Threads
from micado.model.arrays import Flags, Ints, find, totals

MIN_MATCHED = 30  # bases that place a read: more than a primer, or a chance match in a genome
_MIN_MATCHED_AROUND_GAP = 60  # two primers and nothing between them are a dimer, not a deletion
_DIMER_GAP = 50


class Tally:
    def __init__(
        self,
        reference: ReferenceGraph,
        readings: Readings,
        divergence: Divergence,
        clipper: PrimerClipper | None,
        linkage: LinkageCounter | None,
    ) -> None:
        self._reference, self._readings = reference, readings
        self._divergence, self._clipper, self.linkage = divergence, clipper, linkage
        size = len(readings.keys)
        self.placed = self.divergent = self.bases = self.low_quality_bases = 0
        self.coverage = [CoverageCounter(len(reference.text)) for _ in range(2)]  # by strand
        self.reads = np.zeros((2, size), np.int64)
        self.weak = np.zeros(size, np.int64)
        self.disputed = np.zeros((2, size), np.int64)  # fragments whose mates disagree

    def add(self, threads: Threads) -> tuple[Ints, Ints]:
        """Count a batch. Gives the fragment and the allele of everything that was counted."""
        self.bases += threads.bases
        self.low_quality_bases += threads.low_quality_bases
        segments = segments_of(threads, self._readings)
        record = np.searchsorted(self._reference.ends, segments.start)
        usable = self._place(threads, segments, record)
        in_primer: Flags = np.zeros(len(segments.allele), bool)
        if self._clipper:
            in_primer = self._clipper.clip(segments, self._readings.sites)
        usable &= segments.end - segments.start > 2 * MARGIN
        self._cover(segments.start, segments.end, segments.reverse, segments.weight * usable)

        segment, allele = segments.segment, segments.allele
        counted = usable[segment] & self._shows(segments) & ~in_primer
        partner: Ints = np.full(len(usable), -1)
        if threads.mates == 2:
            partner = partners(segments, usable, record)
            counted = self._merge_mates(segments, partner, counted)
        self._count(self.reads, segments, counted, segments.reverse[segment])
        weak = counted & segments.weak
        self.weak += totals(allele[weak], segments.weight[segment[weak]], len(self.weak))
        if self.linkage:
            self.linkage.add(segments, usable, partner, counted)
        return segments.read[segment[counted]] // threads.mates, allele[counted]

    def _place(self, threads: Threads, segments: Segments, record: Ints) -> Flags:
        half_target = (self._reference.ends - self._reference.starts)[record] // 2
        gapped = segments.end - segments.start - segments.matched > _DIMER_GAP
        needed = np.where(gapped, _MIN_MATCHED_AROUND_GAP + 1, np.minimum(MIN_MATCHED, half_target))
        placed = segments.matched >= needed
        foreign = self._divergence.is_foreign(segments, placed, threads.mates)
        usable: Flags = placed & ~foreign
        fate = np.zeros(len(threads.weight) * threads.mates, np.int64)
        fate[segments.read[foreign]] = 1
        fate[segments.read[usable]] = 2
        _, divergent, used = totals(fate, np.repeat(threads.weight, threads.mates), 3).tolist()
        self.divergent += divergent
        self.placed += used
        return usable

    def _cover(self, start: Ints, end: Ints, reverse: Flags, weight: Ints) -> None:
        for strand, rows in zip(self.coverage, (~reverse, reverse), strict=True):
            strand.add(start[rows], end[rows], weight[rows])

    def _spans(self, segments: Segments, segment: Ints) -> Flags:
        """Whether each given segment holds the whole site of the allele in the same row."""
        _, low, high = self._readings.sites
        allele = segments.allele
        return (segments.start[segment] <= low[allele]) & (segments.end[segment] >= high[allele])

    def _shows(self, segments: Segments) -> Flags:
        """A short edit counts only where its absence would have; a long one outruns a read."""
        segment, allele = segments.segment, segments.allele
        _, low, high = self._readings.sites
        touches = (segments.start[segment] < high[allele]) & (segments.end[segment] > low[allele])
        return self._spans(segments, segment) | (~self._readings.is_short[allele] & touches)

    def _merge_mates(self, segments: Segments, partner: Ints, counted: Flags) -> Flags:
        """Where mates overlap, the fragment counts once, on its first mate's strand."""
        seconds = np.flatnonzero((partner >= 0) & (segments.read % 2 == 1))
        start = np.maximum(segments.start[seconds], segments.start[partner[seconds]])
        end = np.minimum(segments.end[seconds], segments.end[partner[seconds]])
        self._cover(
            start, end, segments.reverse[seconds], -segments.weight[seconds] * (start < end)
        )

        segment, allele, size = segments.segment, segments.allele, len(self.weak)
        other, is_second = partner[segment], segments.read[segment] % 2 == 1
        twin, agree = find(segment * size + allele, other * size + allele)
        agree &= counted & counted[twin]
        segments.weak &= ~agree | segments.weak[twin]
        disputed = counted & ~agree & (other >= 0) & self._spans(segments, other)
        # Two different alleles at one position make one dispute, not two.
        positions = alleles.starts(self._readings.keys)[allele]
        rows = np.flatnonzero(disputed)
        fragment = np.minimum(segment, other)[rows]
        _, once = np.unique(fragment << 32 | positions[rows], return_index=True)
        first_strand = segments.reverse[np.where(is_second, other, segment)]
        self._count(self.disputed, segments, rows[once], first_strand)
        once_each: Flags = counted & ~disputed & ~(agree & is_second)
        return once_each

    def _count(self, table: Ints, segments: Segments, rows: Flags | Ints, reverse: Flags) -> None:
        cells = reverse[rows] * table.shape[1] + segments.allele[rows]
        weight = segments.weight[segments.segment[rows]]
        table += totals(cells, weight, table.size).reshape(table.shape)
