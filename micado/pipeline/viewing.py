"""Reading samples once more, for their BAM files and for the report's pile-ups.

Each sample's reads are aligned on the graphs on which they were counted: a streamed sample's on
the one graph of all the targets, and an indexed sample's window by window.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from micado.assay.plan import Plan
from micado.assay.reference import cut_sequences
from micado.evidence.scan import Scanner
from micado.graph import alleles
from micado.model.call import Record
from micado.model.edit import Edit
from micado.model.errors import OutputError, listed, log
from micado.model.sample import Sample
from micado.model.window import Piece, Window
from micado.outputs.bam import BamFile, SamLines, index_ending
from micado.outputs.tables import allele_name
from micado.outputs.viewing.batches import batches_of
from micado.outputs.viewing.examples import Pileup, PileupCollector
from micado.pipeline.conclusions import Conclusions
from micado.pipeline.findings import report_priority
from micado.pipeline.run import Run
from micado.pipeline.scans import Scans
from micado.pipeline.window_scans import window_jobs
from micado.runtime import progress
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.staging import Staging, check_destinations, output_folder, writing
from micado.runtime.workers import Workers

_MOST_PILEUPS = 200  # of a sample; nobody looks at more, and each takes a kilobyte of the report
_MOST_INDEXED_PILEUPS = 20  # of an indexed sample, in which each needs a graph of its own
_AROUND_PILEUP = 1000  # bases on each side of a call, which hold its fragments
_LONGEST_NAMED = 20  # bases; a longer indel is named by its length
# The shares of the time, for the progress bar: reading, counting and aligning. The rest is sorting.
_PLAIN_WEIGHTS = 0.08, 0.07, 0.75
_TAGGED_WEIGHTS = 0.2, 0.2, 0.05, 0.45  # the second is for merging tagged reads
_NOT_IN_FILE_NAME = re.compile(r"^\.|[/\\\x00-\x1f\x7f]")

Pileups = dict[tuple[int, int], Pileup]  # by sample's column and allele's key
AlleleNames = Mapping[int, str]  # by key: the alleles that make up the names of haplotypes


def folder_for_bams(folder: Path) -> AbstractContextManager[None]:
    if str(folder) == "-" or folder.suffix.lower() == ".bam" or folder.is_file():
        raise OutputError(f"{folder}: --bam takes a folder, and writes SAMPLE.bam for each sample.")
    return output_folder(folder)


class BamFiles:
    """The BAM files that a run will write, if any. It refuses at once what could not be written."""

    def __init__(self, run: Run, folder: Path | None) -> None:
        self.paths: dict[int, Path] = {}  # by sample's column
        self._samples = [sample for sample in run.samples if not sample.background]
        if folder is None:
            return
        targets = run.windows.plan.targets
        self._contigs = {target.contig: target.contig_length for target in targets}
        if any(target.regions for target in targets):  # other tools want the whole genome's
            lengths = cut_sequences(run.assay.reference, {})
            self._contigs = {contig: length for contig, (length, _) in lengths.items()}
        for column, sample in enumerate(self._samples):
            if _has_reads(sample):
                self.paths[column] = folder / f"{_file_name(sample.name)}.bam"
        files = [file for path in self.paths.values() for file in (path, self._index_of(path))]
        check_destinations(files, run.inputs, ".bam")
        if lacking := [sample.name for sample in self._samples if not _has_reads(sample)]:
            log.warning(
                f"Evidence files hold no reads, so --bam writes nothing for {listed(lacking)}. "
                "Give their reads in place of the evidence."
            )

    def staged(self, column: int, staging: Staging) -> BamFile:
        path, name = self.paths[column], self._samples[column].name
        return BamFile(staging.path(path), staging.path(self._index_of(path)), self._contigs, name)

    def _index_of(self, path: Path) -> Path:
        return Path(f"{path}{index_ending(self._contigs)}")


class _Bam(NamedTuple):
    destination: Path
    file: BamFile
    names: AlleleNames


class _Job(NamedTuple):
    """What is wanted of one sample's reads. Keys and edits are in run positions."""

    column: int
    sample: Sample
    bam: _Bam | None
    piled_up: Mapping[int, Edit]


def view_reads(
    scans: Scans, conclusions: Conclusions, bams: BamFiles, with_pileups: bool, staging: Staging
) -> Pileups:
    """Write the BAM files, and give the pile-ups if they are wanted."""
    if not bams.paths and not with_pileups:
        return {}
    shown, layout = conclusions.alleles_to_show(), scans.run.windows.layout
    names = _allele_names(conclusions, shown) if bams.paths else []
    streamed, indexed = list[_Job](), list[_Job]()
    for column, records in enumerate(shown):
        sample, is_indexed = scans.run.samples[column], column in scans.calibrations
        if is_indexed:
            records = heapq.nlargest(_MOST_INDEXED_PILEUPS, records, report_priority)
        piled_up = {
            record.key: layout.place(layout.record_at(alleles.start_of(record.key)), record.edit)
            for record in (records[:_MOST_PILEUPS] if with_pileups else ())
        }
        bam = None
        if column in bams.paths:
            bam = _Bam(bams.paths[column], bams.staged(column, staging), names[column])
        if bam or (piled_up and _has_reads(sample)):
            (indexed if is_indexed else streamed).append(_Job(column, sample, bam, piled_up))
    return _view_streamed(scans.run, streamed) | _view_indexed(scans, indexed)


def _allele_names(conclusions: Conclusions, shown: Sequence[Sequence[Record]]) -> list[AlleleNames]:
    """Name each sample's shown alleles, and all others that it carries."""
    names = [{record.key: _name(record) for record in records} for records in shown]
    for record in conclusions.findings.records:
        for column in np.flatnonzero(record.carriers).tolist():
            names[column][record.key] = _name(record)
    return list(names)


def _view_streamed(run: Run, jobs: Sequence[_Job]) -> Pileups:
    """Read each sample once, in a process of its own, for its BAM file and its pile-ups alike."""
    if not jobs:
        return {}
    scanner = run.assay.one_window().whole_scanner()
    weights = _TAGGED_WEIGHTS if scanner.uses_tags else _PLAIN_WEIGHTS
    bar = SharedProgress("Aligning reads", [job.sample for job in jobs], weights)
    found = {}
    with Workers(min(run.threads, len(jobs)), (scanner, bar)) as workers:
        for number, by_key in workers.each(_view_whole_sample, enumerate(jobs), bar.show):
            found[jobs[number].column] = by_key
            bar.finish(number)
    return {(job.column, key): p for job in jobs for key, p in found[job.column].items()}


def _view_whole_sample(
    state: tuple[Scanner, SharedProgress], numbered: tuple[int, _Job]
) -> dict[int, Pileup]:
    (scanner, bar), (number, job) = state, numbered
    examples = PileupCollector(scanner.reference, job.piled_up)
    lines = SamLines(scanner.reference, job.bam.names if job.bam else {})
    with bar.following(number), writing(job.bam.destination if job.bam else "the report"):
        if job.bam:
            job.bam.file.begin()
        for batch in batches_of(scanner, job.sample, with_duplicates=job.bam is not None):
            if job.piled_up and not batch.are_duplicates:
                examples.add(batch)
            if job.bam:
                job.bam.file.append([lines.compressed(batch)])
        if job.bam:
            job.bam.file.finish()
    return examples.pileups()


def _view_indexed(scans: Scans, jobs: Sequence[_Job]) -> Pileups:
    """Align each sample's windows on all cores, and then fetch the reads of its pile-ups."""
    for job in jobs:
        if job.bam:
            _write_by_windows(scans, job.column, job.bam)
    wanted = [(job.column, job.piled_up) for job in jobs if job.piled_up]
    with Workers(min(scans.run.threads, len(wanted)), scans) as workers:
        done = progress.in_stage("Aligning reads", workers.map(_pile_up, wanted), len(wanted))
        by_sample = zip(wanted, done, strict=True)
        return {(c, key): pileup for (c, _), by_key in by_sample for key, pileup in by_key.items()}


def _write_by_windows(scans: Scans, column: int, bam: _Bam) -> None:
    parts = [job.windows for job in window_jobs(scans.run, [column])]
    state = scans, column, sorted(bam.names.items())
    with Workers(min(scans.run.threads, len(parts)), state) as workers, writing(bam.destination):
        bam.file.begin()
        aligned = progress.in_stage("Aligning reads", workers.map(_sam_lines, parts), len(parts))
        bam.file.append(itertools.chain.from_iterable(aligned))
        bam.file.finish()


def _sam_lines(
    state: tuple[Scans, int, Sequence[tuple[int, str]]], windows: Sequence[Window]
) -> list[bytes]:
    """The compressed lines of the reads that some windows counted for a sample."""
    scans, column, names = state
    run, members = scans.run, list[bytes]()
    with progress.unwatched(), run.windows.opened(run.samples[column]) as indexed:
        for planned in filter(scans.samples[column].has_reads, windows):
            window = planned._replace(pieces=tuple(map(indexed.with_whole_reads, planned.pieces)))
            scanner = indexed.scanner(window.pieces, scans.calibrations[column])
            in_window = dict(_in_window(run.windows.plan, window, names))
            lines = SamLines(scanner.reference, in_window, f"molecule{window.number + 1}.")
            batches = batches_of(scanner, run.samples[column], with_duplicates=True)
            members += map(lines.compressed, batches)
    return members


def _in_window(
    plan: Plan, window: Window, names: Sequence[tuple[int, str]]
) -> Iterator[tuple[int, str]]:
    """Of names that are sorted by key, give those in a window, with their keys in its graph."""
    for piece, shift in zip(window.pieces, plan.shifts(window), strict=True):
        first, last = (
            bisect.bisect_left(
                names, plan.position(piece, at), key=lambda n: alleles.start_of(n[0])
            )
            for at in (piece.start, piece.end)
        )
        yield from ((alleles.moved(key, -shift), name) for key, name in names[first:last])


def _pile_up(scans: Scans, job: tuple[int, Mapping[int, Edit]]) -> dict[int, Pileup]:
    """Make each pile-up of an indexed sample on a little graph around its allele."""
    column, edits = job
    run, found = scans.run, {}
    with progress.unwatched(), run.windows.opened(run.samples[column]) as indexed:
        for key, edit in edits.items():
            piece, on_piece = _piece_around(run.windows.plan, edit)
            scanner = indexed.scanner([piece], scans.calibrations[column])
            examples = PileupCollector(scanner.reference, {alleles.key_of(on_piece): on_piece})
            for batch in batches_of(scanner, run.samples[column], with_duplicates=False):
                examples.add(batch)
            (found[key],) = examples.pileups().values()
    return found


def _piece_around(plan: Plan, edit: Edit) -> tuple[Piece, Edit]:
    """For an edit in run positions, give a piece around it, and the edit in that piece's graph."""
    target, on_target = plan.layout.on_target(edit)
    start = max(on_target.start - _AROUND_PILEUP, 0)
    end = min(on_target.end + len(edit.alt) + _AROUND_PILEUP, len(target.sequence))
    span = target.offset + start, target.offset + end
    piece = Piece(plan.layout.record_at(edit.start), target.contig, *span, *span)
    return piece, on_target.moved(1 - start)


def _has_reads(sample: Sample) -> bool:
    return sample.sources[0].format != "evidence"


def _file_name(sample: str) -> str:
    """Percent-encode what a sample's name could not have in the name of a file.

    >>> _file_name("../26/0412 B")
    '%2E.%2F26%2F0412 B'
    """
    return _NOT_IN_FILE_NAME.sub(lambda found: f"%{ord(found[0]):02X}", sample)


def _name(record: Record) -> str:
    growth, position = record.edit.growth, record.target.vcf_allele(record.edit)[0]
    if abs(growth) > _LONGEST_NAMED:
        return f"{position}{record.type}{abs(growth)}"
    return allele_name(record)
