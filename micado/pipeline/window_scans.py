"""Evidence for every sample of a run that goes by windows, on all cores."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from micado.calling import summary
from micado.calling.batch_model import BatchModel, fit_batch_models
from micado.calling.summary import DepthBlock, SampleSummary, WindowSummary
from micado.evidence import storage
from micado.evidence.evidence import Evidence
from micado.evidence.indexed_sample import Calibration
from micado.evidence.moving import moved
from micado.evidence.store import EvidenceStore, merged, open_store
from micado.evidence.window_scan import WindowScanner
from micado.formats.evidence_file import is_by_windows
from micado.model.errors import InputError, listed, log, temporary_files
from micado.model.sample import Sample, Source
from micado.model.settings import Settings
from micado.model.window import AMBIGUOUS, NOT_ALIGNED_TO, PILE, SkippedRegion, origins
from micado.pipeline.assay import Assay
from micado.pipeline.evidence import Progress, gather_evidence
from micado.runtime import progress
from micado.runtime.workers import Workers, available_cores

_MOST_PER_JOB = 10  # windows; opening a genome's index takes a tenth of the time of one
_JOBS_PER_CORE = 10  # so that the last ones leave no core idle for long
_QUICK = 1  # zlib's level
_WHY_SKIPPED = {
    PILE: "reads pile up far beyond its usual depth",
    AMBIGUOUS: "most reads have a low mapping quality",
    NOT_ALIGNED_TO: "its header lacks the contig, or gives it another length",
}


class _Job(NamedTuple):
    row: int
    places: range  # in the plan's list of windows


class _Scanned(NamedTuple):
    stored: bytes  # empty if there is nothing new to store
    digest: WindowSummary | None
    skipped: list[SkippedRegion]


class Scans:
    """Keeps new evidence in a file of `scratch`."""

    def __init__(
        self,
        run: WindowScanner,
        samples: Sequence[Sample],
        settings: Settings,
        linkage: bool,
        scratch: Path,
    ) -> None:
        self.run, self.samples, self._settings, self._linkage = run, samples, settings, linkage
        self._spool = Source(scratch / "windows.evidence", "a temporary file", "evidence")
        self._threads, plan = settings.threads or available_cores(), run.plan
        self._is_stored = [is_by_windows(sample.sources[0]) for sample in samples]
        self.whole = [
            SampleSummary(
                sample.name,
                plan,
                open_store(sample.sources, plan.size, plan.windows, run.dependencies())
                if is_stored
                else EvidenceStore(plan.size),
                run.blank,
            )
            for sample, is_stored in zip(samples, self._is_stored, strict=True)
        ]
        self.calibrations: dict[int, Calibration] = {}  # of the samples that are aligned reads
        self._at_once: dict[int, Evidence] = {}  # of those that are neither, on one graph
        self._blocks: dict[DepthBlock, float] = {}

    def gather(self, assay: Assay, tell: Progress | None = None) -> None:
        tell = tell or (lambda *_: None)
        tell(0, len(self.samples))
        rows = [row for row, is_stored in enumerate(self._is_stored) if not is_stored]
        aligned = [row for row in rows if assay.is_aligned(self.samples[row])]
        self._scan_at_once(assay, [row for row in rows if row not in aligned])
        with Workers(min(self._threads, len(aligned)), self) as workers:
            found = workers.map(_calibrate, aligned)
            found = progress.in_stage("Learning the errors", found, len(aligned))
            self.calibrations = dict(zip(aligned, found, strict=True))

        size = len(self.run.plan.windows)
        step = math.ceil(size * len(self.samples) / self._threads / _JOBS_PER_CORE)
        step = min(step, _MOST_PER_JOB)
        parts = [range(first, min(first + step, size)) for first in range(0, size, step)]
        jobs = [_Job(row, part) for row in range(len(self.samples)) for part in parts]
        with Workers(min(self._threads, len(jobs)), self) as workers:
            done = progress.in_stage("Scanning", workers.map(_scan, jobs), len(jobs))
            for job, windows in zip(jobs, done, strict=True):
                self._keep(job, windows)
                if job.places.stop == size:
                    tell(job.row + 1, len(self.samples))
        self._at_once.clear()

    def _scan_at_once(self, assay: Assay, rows: Sequence[int]) -> None:
        if not rows:
            return
        scanner, samples = assay.whole()[0], [self.samples[row] for row in rows]
        if scanner.reference.mirrors:
            raise InputError(
                f"{samples[0].sources[0].label}: on a reference with splice forms, it cannot be "
                "called beside indexed BAM files. Give all samples as FASTQ."
            )
        found = gather_evidence(scanner, samples, self._settings, self._linkage)
        self._at_once = dict(zip(rows, found, strict=True))

    def _keep(self, job: _Job, windows: Sequence[_Scanned]) -> None:
        whole = self.whole[job.row]
        with temporary_files(), self._spool.path.open("ab") as spool:
            for place, (stored, digest, skipped) in zip(job.places, windows, strict=True):
                if not self._is_stored[job.row]:
                    number = self.run.plan.windows[place].number
                    whole.store.add(number, self._spool, spool.tell(), len(stored))
                    spool.write(stored)
                whole.store.skipped += skipped
                if digest:
                    whole.add(digest)
                    self._blocks = summary.lowest(self._blocks, digest.blocks)

    def scan(self, job: _Job) -> Iterator[_Scanned]:
        run, sample = self.run, self.samples[job.row]
        with ExitStack() as stack:
            if calibration := self.calibrations.get(job.row):
                reads = stack.enter_context(run.opened(sample))
            for place in job.places:
                window, skipped = run.plan.windows[place], list[SkippedRegion]()
                if calibration:
                    linkage = self._linkage and not sample.background
                    evidence, skipped = reads.scan(window.pieces, calibration, linkage)
                elif self._is_stored[job.row]:
                    evidence = self._checked(job.row, place)
                else:
                    evidence = self._cut(job.row, place)
                if evidence is None:
                    yield _Scanned(b"", None, skipped)
                    continue
                stored = b""
                if not self._is_stored[job.row]:
                    stored = storage.encode(
                        evidence, run.bare(window.pieces).dependencies(), _QUICK
                    )
                yield _Scanned(stored, summary.digest(run.plan, place, evidence), skipped)

    def _checked(self, row: int, place: int) -> Evidence | None:
        window, store = self.run.plan.windows[place], self.whole[row].store
        if not store.has_reads(window.number):
            return None
        return store.load(window.number, False, self.run.bare(window.pieces).dependencies())

    def _cut(self, row: int, place: int) -> Evidence:
        """The first window answers for all the sample's reads."""
        plan, evidence = self.run.plan, self._at_once[row]
        pieces = plan.windows[place].pieces
        spans = [
            (plan.position(piece, piece.start), plan.position(piece, piece.end), origin)
            for piece, origin in zip(pieces, origins(pieces), strict=True)
        ]
        evidence = moved(evidence, spans)
        if place:
            blank = self.run.blank
            confirmed = evidence.confirmed and dataclasses.replace(
                evidence.confirmed, reads=blank.reads
            )
            return dataclasses.replace(
                evidence, reads=blank.reads, molecules=blank.molecules, confirmed=confirmed
            )
        return evidence

    def learn(self) -> list[BatchModel]:
        progress.stage("Learning the noise")
        survey = summary.survey(self.run, [own.store for own in self.whole], self._blocks)
        return fit_batch_models(
            self.samples, survey, [own.totals for own in self.whole], self._settings
        )

    def evidence_at(self, number: int) -> list[Evidence]:
        """Every sample's, in one window."""
        return [
            whole.store.load(number, self._linkage and not sample.background) or self.run.blank
            for sample, whole in zip(self.samples, self.whole, strict=True)
        ]

    def skipped(self, row: int) -> list[SkippedRegion]:
        """Of a sample, as far as it lies in what the run is of."""
        return self.run.plan.in_regions(merged(self.whole[row].store.skipped))

    def skipped_in_words(self, row: int) -> dict[str, str]:
        """By why a sample's reads were skipped: where."""
        stretches, found = self.skipped(row), {}
        for reason, why in _WHY_SKIPPED.items():
            if own := [stretch for stretch in stretches if stretch.reason == reason]:
                found[why] = _described(own)
        return found

    def warn(self) -> None:
        called = [row for row, sample in enumerate(self.samples) if not sample.background]
        by_sample = [(self.samples[row].name, self.skipped_in_words(row)) for row in called]
        for why in _WHY_SKIPPED.values():
            if found := [f"{name} ({where[why]})" for name, where in by_sample if why in where]:
                log.warning(
                    f"Reads were skipped where {why}, in {listed(found)}. Nothing is known there; "
                    "the VCF's header lists each stretch."
                )


def _described(stretches: Sequence[SkippedRegion]) -> str:
    first, bases = stretches[0], sum(own.end - own.start for own in stretches)
    place = f"{first.contig}:{first.start + 1}-{first.end}"
    return place + (f" and {len(stretches) - 1:,} more; {bases:,} bases" * (len(stretches) > 1))


def _calibrate(scans: Scans, row: int) -> Calibration:
    with progress.unwatched(), scans.run.opened(scans.samples[row]) as reads:
        return reads.calibrate()


def _scan(scans: Scans, job: _Job) -> list[_Scanned]:
    with progress.unwatched():
        return list(scans.scan(job))
