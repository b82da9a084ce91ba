"""Scanning samples whose files are read from end to end, on one graph and on all cores."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from micado.evidence import storage
from micado.evidence.evidence import Evidence
from micado.evidence.scan import Scanner
from micado.model.errors import InputError, log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.pipeline.run import Progress
from micado.runtime.progress import stage
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.workers import Workers, available_cores, thread_map

_WORTH_SHARING = 1 << 20  # bytes; a smaller sample is done before more threads would have helped
# A sample with this many times one core's share of all bytes would keep its worker busy long after
# the others, so all threads work on it together.
_OUTSIZED = 1.3
# With up to so many samples for each core, few would be left for a second round. All then start at
# once, and the system shares out the cores.
_AT_ONCE = 1.5
# The shares of a scan's time, for its progress bar: reading, and counting.
_PLAIN_WEIGHTS = 0.56, 0.4
_TAGGED_WEIGHTS = 0.38, 0.38, 0.12, 0.08  # tagged reads are merged, and are counted twice


class _Job(NamedTuple):
    row: int
    sample: Sample
    linkage: bool


def gather_evidence(
    scanner: Scanner,
    samples: Sequence[Sample],
    settings: Settings,
    linkage: bool,
    progress: Progress | None = None,
    older: Mapping[str, object] | None = None,
) -> list[Evidence]:
    """Give each sample's evidence: load its evidence file, or scan its reads.

    `older` are other dependencies with which an evidence file is accepted, with a warning.
    """
    weights = _TAGGED_WEIGHTS if scanner.uses_tags else _PLAIN_WEIGHTS
    bar = SharedProgress("Scanning", samples, weights)
    found: dict[int, Evidence] = {}

    def keep(row: int, evidence: Evidence) -> None:
        found[row] = dataclasses.replace(evidence, name=samples[row].name)
        bar.finish(row)
        if progress:
            progress(len(found), len(samples))

    if progress:
        progress(0, len(samples))
    dependencies, to_scan = scanner.dependencies(), []
    for row, sample in enumerate(samples):
        job = _Job(row, sample, linkage and not sample.background)
        if sample.sources[0].format == "evidence":
            keep(row, _load(job, dependencies, older))
        else:
            to_scan.append(job)
    _scan_all(scanner, to_scan, settings.threads or available_cores(), bar, keep)
    stage("Checking the samples")
    return [found[row] for row in range(len(samples))]


def _load(
    job: _Job, dependencies: Mapping[str, object], older: Mapping[str, object] | None
) -> Evidence:
    source = job.sample.sources[0]
    try:
        return storage.load(source, dependencies, job.linkage)
    except InputError:
        if not older:
            raise
    evidence = storage.load(source, older, job.linkage)
    log.warning(f"{source.label} was scanned without the labelled primers. Scan it again.")
    return evidence


def _scan_all(
    scanner: Scanner,
    jobs: Sequence[_Job],
    threads: int,
    bar: SharedProgress,
    keep: Callable[[int, Evidence], None],
) -> None:
    """Scan each outsized sample on all threads, and then the others in a process each."""
    sizes = {job.row: sum(file.path.stat().st_size for file in job.sample.files) for job in jobs}
    outsized = max(_WORTH_SHARING, _OUTSIZED * sum(sizes.values()) / threads)
    for job in jobs:
        if sizes[job.row] > outsized:
            with thread_map(threads) as spread, bar.following(job.row):
                keep(job.row, scanner.scan(job.sample, job.linkage, spread))

    others = [job for job in jobs if sizes[job.row] <= outsized]
    others.sort(key=lambda job: -sizes[job.row])
    at_once = threads == available_cores() and len(others) <= _AT_ONCE * threads
    with Workers(len(others) if at_once else min(threads, len(others)), (scanner, bar)) as workers:
        for number, evidence in workers.each(_scan, others, bar.show):
            keep(others[number].row, evidence)


def _scan(state: tuple[Scanner, SharedProgress], job: _Job) -> Evidence:
    scanner, bar = state
    with bar.following(job.row):
        return scanner.scan(job.sample, job.linkage)
