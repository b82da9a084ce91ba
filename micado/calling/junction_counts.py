"""The samples' junctions side by side: one spelling of each, and its fragments in every sample."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.artefacts import junction_sequence
from micado.evidence.coverage import Coverage
from micado.evidence.evidence import JunctionEvidence
from micado.junctions.matching import entrances
from micado.junctions.split_reads import OVERHANG
from micado.junctions.stranded_reference import SEED, StrandedReference
from micado.model.arrays import Flags, Ints
from micado.model.call import Verdict
from micado.model.junction import UNKNOWN, Junction, Support

_ABOVE_INTRONS = 5  # times the reads of a record's other introns: one gene's are about alike


class JunctionCounts(NamedTuple):
    """By junction, or by sample and junction."""

    reads: Ints
    pairs: Ints
    depth: Ints  # the fragments that go on there in any way, on the side with more
    scarcer: Ints  # the fragments that get as far as the junction, on the side with fewer
    artefact: Ints  # PASS if there is none


def distinct(
    strands: StrandedReference, evidence: Sequence[JunctionEvidence | None]
) -> list[Junction]:
    """Each junction once, as the sample with most reads has it; in the order of the reference."""
    strongest: dict[Junction, Junction] = {}
    every = (support for own in evidence if own for support in own.found)
    for support in sorted(every, key=lambda own: (-own.reads, own)):
        strongest.setdefault(_key(support.junction), support.junction)
    return sorted(strongest.values(), key=lambda own: (strands.forward(own.leave), own))


def _key(junction: Junction) -> Junction:
    """Samples assemble more or less of an unknown partner."""
    is_open = junction.rejoin == UNKNOWN
    return junction._replace(bases=junction.bases[:SEED]) if is_open else junction


class JunctionCounter:
    def __init__(self, strands: StrandedReference, junctions: Sequence[Junction]) -> None:
        self._strands, self._junctions = strands, junctions
        self._columns = {_key(junction): column for column, junction in enumerate(junctions)}
        self._by_way_in: dict[tuple[str, str], list[int]] = defaultdict(list)
        for column, junction in enumerate(junctions):
            for way in self._ways_in(junction):
                self._by_way_in[way].append(column)
        self._crossing, self._reaching = self._windows()
        ways = [strands.both_ways(junction) for junction in junctions]
        self._forks = np.array([(own[0].leave, own[-1].leave) for own in ways]).T
        self._records = np.array([strands.record_at(own.leave) for own in junctions])
        self._artefacts = np.array([junction_sequence.artefact(strands, own) for own in junctions])
        self._is_copy = np.array(
            [junction_sequence.is_duplication(strands, own) for own in junctions]
        )
        self.is_open: Flags = np.array([own.rejoin == UNKNOWN for own in junctions])

    def counts(self, cohort: Sequence[JunctionEvidence | None]) -> JunctionCounts:
        """A sample in which none were sought has no depth."""
        nothing = np.zeros((len(JunctionCounts._fields), len(self._junctions)), np.int64)
        rows = [np.array(self._of_sample(own)) if own else nothing for own in cohort]
        return JunctionCounts(*np.stack(rows, axis=1))

    def _of_sample(self, own: JunctionEvidence) -> JunctionCounts:
        reads, pairs, artefact = self._supported(own.found)
        others = np.maximum(self._leaving(own.found) - reads, 0)
        most = (self._by_side(own.staying, self._crossing) + others).max(axis=0)
        # A molecule with a duplication also crosses both forks as the reference does.
        depth = np.where(self._is_copy, np.maximum(most, reads), most + reads)
        scarcer = np.clip(self._by_side(own.staying, self._reaching).min(axis=0), reads, depth)
        by_sequence = np.where(self._only_look_spliced(reads, depth), Verdict.PASS, self._artefacts)
        return JunctionCounts(reads, pairs, depth, scarcer, np.minimum(artefact, by_sequence))

    def _supported(self, found: Sequence[Support]) -> tuple[Ints, Ints, Ints]:
        """Reads that may be of another sample's junction measure its noise, and are not called."""
        reads, pairs = np.zeros((2, len(self._junctions)), np.int64)
        artefact = np.full(len(reads), Verdict.shadow)
        for support in found:
            for way in self._ways_in(support.junction):
                for column in self._by_way_in.get(way, ()):
                    if self.is_open[column] or support.junction.rejoin == UNKNOWN:
                        reads[column] = max(reads[column], support.reads)
        for support in found:
            if (column := self._columns.get(_key(support.junction), -1)) >= 0:
                reads[column], pairs[column] = support.reads, support.pairs
                artefact[column] = Verdict[support.artefact or "PASS"]
        return reads, pairs, artefact

    def _ways_in(self, junction: Junction) -> list[tuple[str, str]]:
        """The bases around each fork: all that a sample with short reads may know of it."""
        strands, ways = self._strands, self._strands.both_ways(junction)
        return [(strands.before(way.leave, SEED), strands.beyond(way, SEED)) for way in ways]

    def _leaving(self, found: Sequence[Support]) -> Ints:
        """By side, the fragments that take any junction there, as RNA does at each intron."""
        exits = sorted(
            (way.leave, own.reads)
            for own in found
            for way in self._strands.both_ways(own.junction)
            if own.artefact != Verdict.joined.name
        )
        places, reads = np.array(exits, np.int64).reshape(-1, 2).T
        running = np.append(0, np.cumsum(reads))
        first, end = (np.searchsorted(places, self._forks + by) for by in (-OVERHANG, OVERHANG))
        leaving: Ints = running[end] - running[first]
        return leaving

    def _only_look_spliced(self, reads: Ints, depth: Ints) -> Flags:
        """Ways into an intron that most fragments take, where the gene's other introns lack any."""
        reads = reads * ((self._artefacts == Verdict.intron) & self.is_open)
        others = np.bincount(self._records, reads)[self._records] - reads
        stand_out: Flags = (2 * reads > depth) & (reads > _ABOVE_INTRONS * (others + 1))
        return stand_out

    def _windows(self) -> tuple[Ints, Ints]:
        """The stretch across each fork, and the one before it: junction, side, start and end."""
        across, before, forward = [], [], self._strands.forward
        for column, junction in enumerate(self._junctions):
            for own in entrances(self._strands, junction):
                start = forward(own.first - OVERHANG)
                across.append((column, own.side, *sorted((start, forward(own.last + OVERHANG)))))
                before.append((column, own.side, *sorted((start, forward(own.first)))))
        return np.maximum(np.array(across).T, 0), np.maximum(np.array(before).T, 0)

    def _by_side(self, coverage: Coverage, windows: Ints) -> Ints:
        """The fragments that cover the windows, on all splice forms. A lone side stands for two."""
        column, side, start, end = windows
        counts = np.zeros((2, len(self._junctions)), np.int64)
        np.add.at(counts, (side, column), np.maximum(coverage.spanning(start, end), 0))
        counts[1, self.is_open] = counts[0, self.is_open]
        return counts
