"""Scanning every sample in every window of a plan that is cut, on all cores.

A window's evidence reaches a sample's store in one of three ways. An index gives the window's
reads; or a file that was scanned by windows has it already; or it is cut out of the evidence that
the sample's streamed reads gave on one graph.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from micado.calling import training_bins
from micado.calling.scanned_samples import StoredSample, WindowSummary
from micado.evidence import storage
from micado.evidence.evidence import Evidence
from micado.evidence.indexed_sample import Calibration
from micado.evidence.moving import moved
from micado.evidence.window_store import EvidenceStore, open_store
from micado.formats.evidence_file import is_by_windows
from micado.model.errors import temporary_file_errors
from micado.model.library import MoleculeCounts
from micado.model.sample import Sample, Source
from micado.model.window import SkippedRegion, Window, origins
from micado.pipeline.run import Progress, Run
from micado.runtime import progress
from micado.runtime.workers import Workers

_MOST_PER_JOB = 10  # windows; opening a genome's index takes a tenth of the time of one
_JOBS_PER_CORE = 10  # so that the last ones leave no core idle for long
_QUICK = 1  # zlib's level, for a file that lasts only as long as the run


class WindowJob(NamedTuple):
    """Some consecutive windows of one sample."""

    row: int
    windows: Sequence[Window]


def window_jobs(run: Run, rows: Sequence[int]) -> list[WindowJob]:
    """Share out all the windows of some samples, sample by sample and in order."""
    windows = run.windows.plan.windows
    step = math.ceil(len(windows) * max(len(rows), 1) / run.threads / _JOBS_PER_CORE)
    step = min(step, _MOST_PER_JOB)
    parts = [windows[first : first + step] for first in range(0, len(windows), step)]
    return [WindowJob(row, part) for row in rows for part in parts]


def calibrate(run: Run, rows: Sequence[int]) -> dict[int, Calibration]:
    """Learn each indexed sample's library and errors once, for all of its windows."""
    with Workers(min(run.threads, len(rows)), run) as workers:
        found = progress.in_stage("Learning the errors", workers.map(_calibrate, rows), len(rows))
        return dict(zip(rows, found, strict=True))


def _calibrate(run: Run, row: int) -> Calibration:
    with progress.unwatched(), run.windows.opened(run.samples[row]) as indexed:
        return indexed.calibrate(has_primers=bool(run.windows.scheme.primers))


def count_unmapped(run: Run, rows: Sequence[int]) -> dict[int, Counter[str]]:
    """Count the indexed samples' unmapped reads by fate, if this run is the one to do so.

    With --targets no read beyond them counts. Of several scans by region, the first one counts.
    """
    plan = run.windows.plan
    if plan.windows[0].number or any(target.regions for target in plan.targets):
        return {}
    with Workers(min(run.threads, len(rows)), run) as workers:
        return dict(zip(rows, workers.map(_unmapped_fates, rows), strict=True))


def _unmapped_fates(run: Run, row: int) -> Counter[str]:
    with run.windows.opened(run.samples[row]) as indexed:
        return indexed.unmapped_fates()


class _ScannedWindow(NamedTuple):
    skipped: list[SkippedRegion]
    encoded: bytes = b""  # empty if there is nothing new to store
    summary: WindowSummary | None = None  # none if the sample has no read there
    lots: training_bins.Lots | None = None


class WindowScans:
    """Fills every sample's store, and chooses the bins from which noise will be fitted.

    `calibrations` are those of the indexed samples, and `streamed` is the evidence of the
    samples that were scanned on one graph. Both are by row.
    """

    def __init__(
        self,
        run: Run,
        samples: Sequence[StoredSample],
        linkage: bool,
        calibrations: Mapping[int, Calibration],
        streamed: Mapping[int, Evidence],
    ) -> None:
        self._run, self._windows = run, run.windows
        self._samples, self._linkage = samples, linkage
        self._calibrations, self._streamed = calibrations, streamed
        self._file = Source(run.assay.scratch / "windows.evidence", "a temporary file", "evidence")
        self.bins: training_bins.Lots = {}

    def fill(self, tell: Progress | None) -> None:
        jobs = window_jobs(self._run, range(len(self._samples)))
        last = self._windows.plan.windows[-1]
        with Workers(min(self._run.threads, len(jobs)), self) as workers:
            done = progress.in_stage("Scanning", workers.map(_scan, jobs), len(jobs))
            for job, scanned in zip(jobs, done, strict=True):
                self._keep(job, scanned)
                if tell and job.windows[-1] is last:
                    tell(job.row + 1, len(self._samples))

    def _keep(self, job: WindowJob, scanned: Sequence[_ScannedWindow]) -> None:
        sample = self._samples[job.row]
        with temporary_file_errors(), self._file.path.open("ab") as file:
            for window, found in zip(job.windows, scanned, strict=True):
                if self._is_new(job.row):
                    sample.store.add(window.number, self._file, file.tell(), len(found.encoded))
                    file.write(found.encoded)
                sample.store.skipped += found.skipped
                if found.summary:
                    sample.add(found.summary)
                    self.bins = training_bins.lowest(self.bins, found.lots or {})

    def _is_new(self, row: int) -> bool:
        return row in self._calibrations or row in self._streamed

    def scan(self, job: WindowJob) -> Iterator[_ScannedWindow]:
        """Do one job, in a worker."""
        for window, (evidence, skipped) in zip(job.windows, self._evidence(job), strict=True):
            if evidence is None:
                yield _ScannedWindow(skipped)
                continue
            encoded = b""
            if self._is_new(job.row):
                dependencies = self._windows.scanner(window.pieces).dependencies()
                encoded = storage.encode(evidence, dependencies, _QUICK)
            owned = self._windows.plan.owned_positions(window)
            lots = training_bins.lots_in(window, owned, evidence)
            yield _ScannedWindow(skipped, encoded, WindowSummary.of(evidence, owned), lots)

    def _evidence(self, job: WindowJob) -> Iterator[tuple[Evidence | None, list[SkippedRegion]]]:
        sample = self._run.samples[job.row]
        if job.row in self._calibrations:
            linkage = self._linkage and not sample.background
            with self._windows.opened(sample) as indexed:
                for window in job.windows:
                    yield indexed.scan(window.pieces, self._calibrations[job.row], linkage)
        elif job.row in self._streamed:
            for window in job.windows:
                yield self._cut_out(self._streamed[job.row], window), []
        else:
            for window in job.windows:
                yield self._checked(self._samples[job.row], window), []

    def _checked(self, sample: StoredSample, window: Window) -> Evidence | None:
        """Load stored evidence, and refuse it if it was scanned on another graph."""
        if not sample.has_reads(window):
            return None
        dependencies = self._windows.scanner(window.pieces).dependencies()
        return sample.store.load(window.number, linkage=False, dependencies=dependencies)

    def _cut_out(self, whole: Evidence, window: Window) -> Evidence:
        """A window's part of a streamed sample. The first window counts all of its reads' fates."""
        plan, blank = self._windows.plan, self._windows.blank
        spans = [
            (plan.position(piece, piece.start), plan.position(piece, piece.end), origin)
            for piece, origin in zip(window.pieces, origins(window.pieces), strict=True)
        ]
        part = moved(whole, spans)
        if window.number == plan.windows[0].number:
            return part
        confirmed = part.confirmed and dataclasses.replace(part.confirmed, reads=blank.reads)
        none = MoleculeCounts(unit=whole.molecules.unit, library=whole.molecules.library)
        return dataclasses.replace(part, reads=blank.reads, molecules=none, confirmed=confirmed)


def _scan(scans: WindowScans, job: WindowJob) -> list[_ScannedWindow]:
    with progress.unwatched():
        return list(scans.scan(job))


def stored_sample(run: Run, sample: Sample) -> StoredSample:
    """A sample with an empty store, or with the one that its evidence files hold."""
    plan = run.windows.plan
    if is_by_windows(sample.sources[0]):
        store = open_store(sample.sources, plan.size, plan.windows, run.windows.dependencies())
    else:
        store = EvidenceStore(plan.size)
    return StoredSample(sample.name, store, run.windows)
