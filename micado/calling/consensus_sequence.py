"""Each sample's consensus: the reference with its majority alleles, and N where that is unsure.

An allele *leads* if more fragments hold it than hold the reference at its site. It is *trusted* if
it passed the filters, or is known or inherited.

    A leader            trusted     filtered
    in over half        applied     N
    in half or fewer    N           noise: the reference stays
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.depth import CalledRegion, base_depths
from micado.evidence.evidence import Evidence
from micado.evidence.unproposed_depth import Forks
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model.call import Record, Verdict
from micado.model.edit import Edit
from micado.model.errors import listed, log
from micado.stats.counts import altered_reads, strand_counts

_TRUSTED = Verdict.PASS, Verdict.known, Verdict.germline


class _Leader(NamedTuple):
    edit: Edit
    reads: int
    depth: int


class Consensus:
    """It keeps each sample's edits, and spells one sample's sequences at a time."""

    def __init__(self, cohort: Cohort, records: Sequence[Record]) -> None:
        self._cohort, self._least_depth = cohort, max(cohort.settings.alert_depth, 1)
        self._applied: list[list[Edit]] = [[] for _ in cohort.samples]
        self._doubted: list[list[_Leader]] = [[] for _ in cohort.samples]
        by_key = {record.key: record for record in records}
        for column in range(len(cohort.samples)):
            self._choose(column, by_key)

    def _choose(self, column: int, records: Mapping[int, Record]) -> None:
        applied = self._applied[column]
        taken: set[int] = set()
        for leader in _leaders(self._cohort.reference, self._cohort.evidence[column]):
            record = records.get(alleles.key_of(leader.edit))
            is_trusted = record is not None and record.cells["verdict"][column] in _TRUSTED
            is_majority = 2 * leader.reads > leader.depth
            is_free = taken.isdisjoint(_slots(leader.edit))
            if is_trusted and is_majority and is_free and leader.depth >= self._least_depth:
                applied.append(leader.edit)
                taken.update(_slots(leader.edit))
            elif is_majority or (is_trusted and is_free):
                self._doubted[column].append(leader)

    def warn(self) -> None:
        reference, found = self._cohort.reference, []
        for sample, doubted in zip(self._cohort.samples, self._doubted, strict=True):
            deep = {own.edit.start: own.edit for own in doubted if own.depth >= self._least_depth}
            starts = np.array(sorted(deep), np.int64)
            called = [deep[start] for start in starts[reference.is_called(starts)].tolist()]
            if called:
                target, edit = reference.on_target(called[0])
                more = f" and {len(called) - 1} more" if len(called) > 1 else ""
                found.append(f"{sample.name} ({target.contig}:{target.vcf_allele(edit)[0]}{more})")
        if found:
            log.warning(
                "The consensus has N where the majority allele was filtered, or there is none, in "
                f"{listed(found)}. See why with 'micado explain'."
            )

    def sequences(self, column: int, stretches: Sequence[CalledRegion]) -> Iterator[str]:
        reference = self._cohort.reference
        letters = np.frombuffer(reference.text.encode(), np.uint8).copy()
        applied = list(_on_all_forms(reference, self._applied[column]))
        for edit in applied:
            if edit.ref and edit.alt:
                letters[edit.start] = ord(edit.alt)
        letters[base_depths(reference, self._cohort.evidence[column]) < self._least_depth] = ord(
            "N"
        )
        for edit in _on_all_forms(reference, [own.edit for own in self._doubted[column]]):
            # An insertion has no base of its own, so the one before it stands for it.
            letters[edit.start - (not edit.ref) : edit.end] = ord("N")
        for edit in applied:
            if not edit.alt:
                letters[edit.start : edit.end] = 0
        insertions = sorted(edit for edit in applied if not edit.ref)
        starts = np.array([edit.start for edit in insertions], np.int64)
        for stretch in stretches:
            parts, done = [], stretch.start
            for edit in insertions[slice(*np.searchsorted(starts, [stretch.start, stretch.end]))]:
                parts += [letters[done : edit.start].tobytes().decode(), edit.alt]
                done = edit.start
            parts.append(letters[done : stretch.end].tobytes().decode())
            yield "".join(parts).replace("\0", "")


def _leaders(reference: ReferenceGraph, evidence: Evidence) -> list[_Leader]:
    """The commonest first."""
    keys = evidence.alleles.keys[~alleles.is_void(evidence.alleles.keys)]
    if not len(keys):
        return []
    forks = Forks(reference, reference.site_reader.sites(keys, evidence.long_insertions))
    counts = strand_counts(evidence, keys, forks)
    reads, depth = counts[:2].sum(axis=0), counts[2:4].sum(axis=0)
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


def _on_all_forms(reference: ReferenceGraph, edits: Sequence[Edit]) -> Iterator[Edit]:
    """An allele is reported on the first splice form that has its site, and is of them all."""
    yield from edits
    for start, end, shift in reference.mirrors:
        shared = (edit for edit in edits if start <= edit.start < end)
        yield from (
            edit.moved(shift)
            for edit in shared
            if reference.text.startswith(edit.ref, edit.start + shift)
        )
