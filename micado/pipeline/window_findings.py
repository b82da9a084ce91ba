"""The stream of judged windows, each reduced to what the outputs take from it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from micado.calling.consensus_sequence import ConsensusAlleles, consensus_alleles
from micado.calling.mixtures import haplotypes
from micado.calling.overview import CommonError
from micado.calling.review import AlleleToReview
from micado.graph import alleles
from micado.model.call import Record
from micado.model.window import Window
from micado.outputs import tables
from micado.pipeline.judging import Judge, JudgedWindow
from micado.qc.amplicons import Amplicon
from micado.qc.quality import AmpliconMeasures, measure
from micado.runtime import progress
from micado.runtime.spool import Packer
from micado.runtime.workers import CAN_FORK, Workers, process_map


class HaplotypeBlock(NamedTuple):
    """One sample's alleles that fragments cover together, and their rows in the table."""

    column: int
    alleles: list[Record]
    reported: list[Record]  # those of them that this window reports; a neighbour has the others
    rows: list[list[object]]


class WindowFindings(NamedTuple):
    """What one window reports. Records' keys and amplicons are in run positions."""

    number: int
    records: list[Record]  # in the VCF's order
    before_core: list[Record]  # the previous window reports these; they carry its phase on
    alleles_to_review: list[AlleleToReview]
    forced: list[Record]
    common_errors: list[CommonError]
    measures: AmpliconMeasures | None  # none if the window has nothing to check
    haplotypes: list[HaplotypeBlock]
    consensus: list[ConsensusAlleles]  # by column


def judge_windows(judge: Judge, outputs: Collection[str]) -> Iterator[WindowFindings]:
    """Judge the windows on all cores, and give their findings in order.

    The names of the `outputs` say only what to take from a window once it has been judged.
    """
    run, windows = judge.scans.run, judge.sequenced_windows()
    if len(windows) == 1:  # the cores share its alleles instead
        judged = judge.judge(windows[0], functools.partial(process_map, run.threads))
        yield _findings(judge, judged, outputs)
        return
    # Targets are told apart by identity, which only a forked worker shares with this process.
    packer, count = Packer(run.windows.plan.targets), min(run.threads, len(windows))
    with Workers(count if CAN_FORK else 1, (judge, outputs, packer)) as workers:
        packed = workers.map(_packed_findings, windows)
        yield from map(packer.unpack, progress.in_stage("Judging alleles", packed, len(windows)))


def _packed_findings(state: tuple[Judge, Collection[str], Packer], window: Window) -> bytes:
    judge, outputs, packer = state
    with progress.unwatched():
        return packer.pack(_findings(judge, judge.judge(window), outputs))


def _findings(judge: Judge, judged: JudgedWindow, outputs: Collection[str]) -> WindowFindings:
    cohort, windows = judged.cohort, judge.scans.run.windows
    # These two look records up by their keys in the window's graph, so they come before the move.
    blocks = list(_haplotype_blocks(judge, judged)) if "haplotypes" in outputs else []
    consensus = []
    if "consensus" in outputs:
        consensus = consensus_alleles(cohort, judged.records, windows.owned_graph(judged.window))
    if windows.plan.is_cut:
        _move_keys(judged, windows.plan.shifts(judged.window))

    def reported(records: Sequence[Record]) -> list[Record]:
        return [record for record in records if judged.reports(record.target, record.edit)]

    return WindowFindings(
        number=judged.window.number,
        records=in_vcf_order(reported(judged.records)),
        before_core=judged.before_core(),
        alleles_to_review=[
            s for s in cohort.alleles_to_review if judged.reports(s.record.target, s.record.edit)
        ],
        forced=reported(cohort.forced),
        common_errors=[
            error for error in cohort.common_errors if judged.reports(error.target, error.edit)
        ],
        measures=_measures(judge, judged),
        haplotypes=blocks,
        consensus=consensus,
    )


def _haplotype_blocks(judge: Judge, judged: JudgedWindow) -> Iterator[HaplotypeBlock]:
    """A matched normal has none, as its haplotypes are inherited."""
    samples = judged.cohort.samples
    normals = {sample.normal for sample in samples}
    every = haplotypes(judged.asked_for(), judged.cohort.evidence)
    for (column, _), group in itertools.groupby(every, lambda h: (h.sample, h.block[0].key)):
        of_block, name = list(group), samples[column].name
        members = of_block[0].block
        reported = [record for record in members if judged.reports(record.target, record.edit)]
        if reported and name not in normals:
            rows = [tables.haplotype_row(one, name, judge.annotator) for one in of_block]
            yield HaplotypeBlock(column, members, reported, rows)


def _move_keys(judged: JudgedWindow, shifts: Sequence[int]) -> None:
    """Give each record the key of its run position, which is the same in every window."""
    records = [*judged.records, *(allele.record for allele in judged.cohort.alleles_to_review)]
    for record in {id(record): record for record in records}.values():
        piece = judged.cohort.reference.record_at(alleles.start_of(record.key))
        record.key = alleles.moved(record.key, shifts[piece])


def _measures(judge: Judge, judged: JudgedWindow) -> AmpliconMeasures | None:
    windows = judge.scans.run.windows
    checked = windows.checked_amplicons(judged.window)
    if checked is None:
        return None
    measures = measure(checked.graph, judged.cohort.evidence, checked.scheme)
    shifts = windows.plan.shifts(judged.window)
    for number, (name, start, end) in enumerate(measures.amplicons):
        shift = shifts[checked.graph.record_at(start)]
        measures.amplicons[number] = Amplicon(name, start + shift, end + shift)
    return measures


def in_vcf_order(records: Sequence[Record]) -> list[Record]:
    """Sort records that are in the order of their keys. The VCF writes an indel further left."""
    targets = dict.fromkeys(id(record.target) for record in records)
    numbers = {target: number for number, target in enumerate(targets)}
    return sorted(
        records,
        key=lambda record: (numbers[id(record.target)], record.target.vcf_allele(record.edit)),
    )
