"""Each sample's consensus: the reference with its majority alleles, and N where that is unsure.

An allele *leads* if more fragments hold it than hold the reference at its site. It is *trusted* if
it passed the filters, or is known or inherited.

    A leader            trusted     filtered
    in over half        applied     N
    in half or fewer    N           noise: the reference stays
"""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.depth import base_depths
from micado.evidence.evidence import Evidence
from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints
from micado.model.call import Record, Verdict
from micado.model.edit import Edit
from micado.model.errors import listed, log
from micado.stats.counts import altered_reads, count_by_strand

_TRUSTED = Verdict.PASS, Verdict.known, Verdict.germline
_DELETED = "-"


class _Leader(NamedTuple):
    edit: Edit
    reads: int
    depth: int


class ConsensusAlleles(NamedTuple):
    """The alleles that make one sample's consensus in one window, by their keys in its graph."""

    applied: Ints
    doubted: Ints  # these become N
    # The called places at which N stands although the depth is enough: their number, and the first.
    unsure_places: int
    first_unsure: str


def consensus_alleles(
    cohort: Cohort, records: Sequence[Record], owned: ReferenceGraph
) -> list[ConsensusAlleles]:
    """Choose each sample's alleles. `owned` is the graph with the regions that it answers for."""
    by_key = {record.key: record for record in records}
    least_depth, found = max(cohort.settings.alert_depth, 1), []
    for column in range(len(cohort.samples)):
        leaders = _leaders(cohort.reference, cohort.evidence[column])
        applied, doubted = _choose(leaders, by_key, column, least_depth)
        deep = [leader.edit for leader in doubted if leader.depth >= least_depth]
        found.append(ConsensusAlleles(_keys(applied), _keys(doubted), *_unsure(owned, deep)))
    return found


def _choose(
    leaders: Sequence[_Leader], records: Mapping[int, Record], column: int, least_depth: int
) -> tuple[list[_Leader], list[_Leader]]:
    """Sort a sample's leaders into the applied and the doubted. Of two that clash, one applies."""
    applied, doubted = [], []
    taken: set[int] = set()
    for leader in leaders:
        record = records.get(alleles.key_of(leader.edit))
        is_trusted = record is not None and record.cells["verdict"][column] in _TRUSTED
        is_majority = 2 * leader.reads > leader.depth
        is_free = taken.isdisjoint(_slots(leader.edit))
        if is_trusted and is_majority and is_free and leader.depth >= least_depth:
            applied.append(leader)
            taken.update(_slots(leader.edit))
        elif is_majority or (is_trusted and is_free):
            doubted.append(leader)
    return applied, doubted


def _keys(leaders: Sequence[_Leader]) -> Ints:
    return np.array([alleles.key_of(leader.edit) for leader in leaders], np.int64)


def _unsure(reference: ReferenceGraph, edits: Sequence[Edit]) -> tuple[int, str]:
    """Count the called positions at which some edits start, and name the first."""
    by_start = {edit.start: edit for edit in edits}
    starts = np.array(sorted(by_start), np.int64)
    called = starts[reference.is_called(starts)].tolist()
    if not called:
        return 0, ""
    target, edit = reference.on_target(by_start[called[0]])
    return len(called), f"{target.contig}:{target.vcf_allele(edit)[0]}"


def warn_of_consensus(
    names: Sequence[str], by_window: Iterable[Sequence[ConsensusAlleles]]
) -> None:
    """Name the samples whose consensus has an N that their depth does not explain."""
    found = []
    for name, windows in zip(names, zip(*by_window, strict=True), strict=True):
        if unsure := [window for window in windows if window.unsure_places]:
            others = sum(window.unsure_places for window in unsure) - 1
            more = f" and {others} more" if others else ""
            found.append(f"{name} ({unsure[0].first_unsure}{more})")
    if found:
        log.warning(
            "The consensus has N where the majority allele was filtered, or there is none, in "
            f"{listed(found)}. See why with 'micado explain'."
        )


class Consensus:
    """One sample's consensus in one window, from which any part can be spelled."""

    def __init__(
        self, graph: ReferenceGraph, evidence: Evidence, chosen: ConsensusAlleles, alert_depth: int
    ) -> None:
        def edits(keys: Ints) -> list[Edit]:
            long = evidence.long_insertions
            return _on_all_forms(
                graph, [alleles.edit_of(k, graph.text, long) for k in keys.tolist()]
            )

        applied = edits(chosen.applied)
        letters = np.frombuffer(graph.text.encode(), np.uint8).copy()
        for edit in applied:
            if edit.ref and edit.alt:
                letters[edit.start] = ord(edit.alt)
        letters[base_depths(graph, evidence) < max(alert_depth, 1)] = ord("N")
        for edit in edits(chosen.doubted):
            # An insertion has no base of its own, so the one before it stands for it.
            letters[edit.start - (not edit.ref) : edit.end] = ord("N")
        for edit in applied:
            if not edit.alt:
                letters[edit.start : edit.end] = ord(_DELETED)
        self._letters = letters.tobytes().decode()
        self._insertions = sorted(edit for edit in applied if not edit.ref)

    def spelled(self, start: int, end: int) -> str:
        """The sample's bases for those of the reference between two graph positions."""
        first, last = (bisect.bisect_left(self._insertions, (at,)) for at in (start, end))
        parts, done = [], start
        for edit in self._insertions[first:last]:
            parts += [self._letters[done : edit.start], edit.alt]
            done = edit.start
        parts.append(self._letters[done:end])
        return "".join(parts).replace(_DELETED, "")


def _leaders(reference: ReferenceGraph, evidence: Evidence) -> list[_Leader]:
    """The alleles that more fragments hold than hold the reference, the commonest first."""
    keys = evidence.alleles.keys[~alleles.is_void(evidence.alleles.keys)]
    if not len(keys):
        return []
    sites = reference.site_reader.sites(keys, evidence.long_insertions)
    counts = count_by_strand(evidence, keys, BreakpointSpans(reference, sites))
    reads, depth = counts.alt, counts.depth
    unaltered = depth - np.maximum(sum(altered_reads(evidence, keys)), reads)
    leaders = []
    for row in np.flatnonzero(reads > unaltered).tolist():
        edit = alleles.edit_of(int(keys[row]), reference.text, evidence.long_insertions)
        if "N" not in edit.ref:  # no allele is called there
            leaders.append(_Leader(edit, int(reads[row]), int(depth[row])))
    return sorted(leaders, key=lambda leader: (-leader.reads / leader.depth, leader.edit))


def _slots(edit: Edit) -> range:
    """What an edit takes up: odd numbers are bases, and even ones the gaps between them."""
    if not edit.ref:
        return range(2 * edit.start, 2 * edit.start + 1)
    return range(2 * edit.start + 1, 2 * edit.end)


def _on_all_forms(reference: ReferenceGraph, edits: Sequence[Edit]) -> list[Edit]:
    """An allele is reported on the first splice form that has its site. Add it on the others."""
    found = list(edits)
    for start, end, shift in reference.shared_exons:
        for edit in edits:
            if start <= edit.start < end and reference.text.startswith(
                edit.ref, edit.start + shift
            ):
                found.append(edit.moved(shift))
    return found
