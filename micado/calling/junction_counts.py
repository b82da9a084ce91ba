"""The samples' junctions side by side: one spelling of each, and its fragments in every sample.

A junction is *open* if its far side lies on no target.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.artefacts import junction_sequence
from micado.evidence.coverage import Coverage
from micado.evidence.evidence import JunctionEvidence
from micado.junctions.matching import flanks_of
from micado.junctions.split_reads import OVERHANG
from micado.junctions.stranded_reference import SEED, StrandedReference
from micado.model.arrays import Flags, Ints
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, JunctionSupport

_ABOVE_INTRONS = 5  # times the reads of a record's other introns: one gene's are about alike


class JunctionCounts(NamedTuple):
    """The fragments at some junctions. Tables are by junction, or by sample and junction."""

    reads: Ints  # the fragments in which a read crosses it
    pairs: Ints  # those with a mate on each side, and no such read
    depth: Ints  # the fragments that go on there in any way, on the side with more
    scarcer_depth: Ints  # the fragments that get as far as the junction, on the side with fewer
    artefact: Ints  # a verdict, which is PASS if there is none

    def of_samples(self, rows: list[int]) -> JunctionCounts:
        return JunctionCounts(*(table[rows] for table in self))


class _Intervals(NamedTuple):
    """Intervals of the reference beside breakpoints. A side has one for each splice form."""

    junction: Ints
    side: Ints
    start: Ints
    end: Ints


def distinct_junctions(
    reference: StrandedReference, cohort: Sequence[JunctionEvidence | None]
) -> list[Junction]:
    """List each junction once, as the sample with most reads spells it, in reference order."""
    supports = [support for evidence in cohort if evidence for support in evidence.found]
    spellings: dict[Junction, Junction] = {}
    for support in sorted(supports, key=lambda support: (-support.reads, support)):
        spellings.setdefault(_identity(support.junction), support.junction)
    return sorted(
        spellings.values(), key=lambda junction: (reference.forward(junction.leave), junction)
    )


def _identity(junction: Junction) -> Junction:
    """Cut an open junction's far side short, as samples assemble more or less of it."""
    is_open = junction.rejoin == UNKNOWN
    return junction._replace(bases=junction.bases[:SEED]) if is_open else junction


class JunctionCounter:
    """Counts the fragments for and against some junctions, in any sample."""

    def __init__(self, reference: StrandedReference, junctions: Sequence[Junction]) -> None:
        self._reference, self._junctions = reference, junctions
        self.is_open: Flags = np.array([junction.rejoin == UNKNOWN for junction in junctions])
        self._columns = {_identity(junction): column for column, junction in enumerate(junctions)}
        self._columns_by_flanks: dict[tuple[str, str], list[int]] = defaultdict(list)
        breakpoints = []
        for column, junction in enumerate(junctions):
            for flanks in self._breakpoint_flanks(junction):
                self._columns_by_flanks[flanks].append(column)
            readings = reference.both_ways(junction)
            breakpoints.append((readings[0].leave, readings[-1].leave))
        self._breakpoints = np.array(breakpoints).T  # by side and junction
        self._across_breakpoints, self._before_breakpoints = self._intervals()
        self._records = np.array([reference.record_at(junction.leave) for junction in junctions])
        self._artefact_by_sequence = np.array(
            [junction_sequence.artefact(reference, junction) for junction in junctions]
        )
        self._is_duplication = np.array(
            [junction_sequence.is_duplication(reference, junction) for junction in junctions]
        )

    def counts(self, cohort: Sequence[JunctionEvidence | None]) -> JunctionCounts:
        """Count every sample. One in which no junctions were sought has no depth."""
        nothing = np.zeros((len(JunctionCounts._fields), len(self._junctions)), np.int64)
        rows = [np.array(self._count(evidence)) if evidence else nothing for evidence in cohort]
        return JunctionCounts(*np.stack(rows, axis=1))

    def _count(self, evidence: JunctionEvidence) -> JunctionCounts:
        reads, pairs, artefact_by_reads = self._supporting(evidence.found)
        on_other_junctions = np.maximum(self._leaving(evidence.found) - reads, 0)
        on_reference = self._covering(evidence.staying, self._across_breakpoints)
        against = (on_reference + on_other_junctions).max(axis=0)
        # A molecule with a duplication also crosses both breakpoints as the reference does.
        depth = np.where(self._is_duplication, np.maximum(against, reads), against + reads)
        arriving = self._covering(evidence.staying, self._before_breakpoints)

        is_intron = (self._artefact_by_sequence == Verdict.intron) & self.is_open
        is_partner = outnumber_other_introns(reads * is_intron, depth, self._records)
        artefact_by_sequence = np.where(is_partner, Verdict.PASS, self._artefact_by_sequence)
        return JunctionCounts(
            reads=reads,
            pairs=pairs,
            depth=depth,
            scarcer_depth=np.clip(arriving.min(axis=0), reads, depth),
            artefact=np.minimum(artefact_by_reads, artefact_by_sequence),
        )

    def _supporting(self, found: Sequence[JunctionSupport]) -> tuple[Ints, Ints, Ints]:
        """Return one sample's reads and pairs at each junction, and what its reads say against it.

        Reads that only may be of a junction measure its noise. Their verdict is `shadow`, so they
        are not called.
        """
        reads, pairs = np.zeros((2, len(self._junctions)), np.int64)
        artefact = np.full(len(reads), Verdict.shadow)
        for support in found:
            for flanks in self._breakpoint_flanks(support.junction):
                for column in self._columns_by_flanks.get(flanks, ()):
                    if self.is_open[column] or support.junction.rejoin == UNKNOWN:
                        reads[column] = max(reads[column], support.reads)
        for support in found:
            if (column := self._columns.get(_identity(support.junction), -1)) >= 0:
                reads[column], pairs[column] = support.reads, support.pairs
                artefact[column] = Verdict[support.artefact or "PASS"]
        return reads, pairs, artefact

    def _breakpoint_flanks(self, junction: Junction) -> list[tuple[str, str]]:
        """Return the bases around each breakpoint: all that short reads may show of a junction."""
        return [
            (self._reference.before(reading.leave, SEED), self._reference.beyond(reading, SEED))
            for reading in self._reference.both_ways(junction)
        ]

    def _leaving(self, found: Sequence[JunctionSupport]) -> Ints:
        """Count, by side, the fragments that take any junction there, as RNA does at an intron."""
        split_reads = sorted(
            (reading.leave, support.reads)
            for support in found
            for reading in self._reference.both_ways(support.junction)
            if support.artefact != Verdict.joined.name
        )
        positions, reads = np.array(split_reads, np.int64).reshape(-1, 2).T
        running_total = np.append(0, np.cumsum(reads))
        first = np.searchsorted(positions, self._breakpoints - OVERHANG)
        end = np.searchsorted(positions, self._breakpoints + OVERHANG)
        leaving: Ints = running_total[end] - running_total[first]
        return leaving

    def _intervals(self) -> tuple[_Intervals, _Intervals]:
        """Return the intervals that reach across each breakpoint, and those that end at it."""
        across, before, forward = [], [], self._reference.forward
        for column, junction in enumerate(self._junctions):
            for flank in flanks_of(self._reference, junction):
                start = forward(flank.first - OVERHANG)
                past_breakpoint = forward(flank.last + OVERHANG)
                across.append((column, flank.side, *sorted((start, past_breakpoint))))
                before.append((column, flank.side, *sorted((start, forward(flank.first)))))
        return (
            _Intervals(*np.maximum(np.array(across).T, 0)),
            _Intervals(*np.maximum(np.array(before).T, 0)),
        )

    def _covering(self, coverage: Coverage, intervals: _Intervals) -> Ints:
        """Count, by side, the fragments that cover the intervals. A lone side stands for two."""
        counts = np.zeros((2, len(self._junctions)), np.int64)
        covering = np.maximum(coverage.spanning(intervals.start, intervals.end), 0)
        np.add.at(counts, (intervals.side, intervals.junction), covering)
        counts[1, self.is_open] = counts[0, self.is_open]
        return counts


def outnumber_other_introns(reads: Ints, depth: Ints, records: Ints) -> Flags:
    """Flag the seeming introns that most fragments enter, where the gene's others have few reads.

    Such a junction leads into a partner that only looks like an intron. The arrays are by junction,
    and `reads` is 0 for those that look like none.
    """
    in_other_introns = np.bincount(records, reads)[records] - reads
    outnumber: Flags = (2 * reads > depth) & (reads > _ABOVE_INTRONS * (in_other_introns + 1))
    return outnumber
