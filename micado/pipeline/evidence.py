"""Evidence on one graph for every sample of a run, on all cores."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from micado.calling.overview import Counted
from micado.evidence import storage
from micado.evidence.evidence import Evidence
from micado.evidence.scan import Scanner
from micado.model.errors import InputError, log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Scheme
from micado.pipeline.assay import with_plain_primers
from micado.qc.unused_reads import UnusedReadDiagnosis
from micado.runtime.progress import stage
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.workers import Workers, available_cores, side_by_side

Progress = Callable[[int, int], None]  # samples done, and in all
_WORTH_SHARING = 1 << 20  # bytes; a smaller sample is done before workers would have helped
# Shares of a scan's time: reading, and counting. Tagged reads are merged, and are counted twice.
_PLAIN_WEIGHTS, _TAGGED_WEIGHTS = (0.56, 0.4), (0.38, 0.38, 0.12, 0.08)


def _scan(state: tuple[Scanner, SharedProgress], job: tuple[int, Sample, bool]) -> Evidence:
    (scanner, gauge), (number, sample, linkage) = state, job
    with gauge.following(number):
        return scanner.scan(sample, linkage)


def _load(
    sample: Sample, dependencies: Mapping[str, object], older: Mapping[str, object], linkage: bool
) -> Evidence:
    source = sample.sources[0]
    try:
        return storage.load(source, dependencies, linkage)
    except InputError:
        if not older:
            raise
    evidence = storage.load(source, older, linkage)
    log.warning(f"{source.label} was scanned without the labelled primers. Scan it again.")
    return evidence


def gather_evidence(
    scanner: Scanner,
    samples: Sequence[Sample],
    settings: Settings,
    linkage: bool,
    progress: Progress | None = None,
    scheme: Scheme | None = None,
) -> list[Evidence]:
    """Load evidence files and scan reads."""
    found: dict[int, Evidence] = {}
    gauge = SharedProgress(
        "Scanning", samples, _TAGGED_WEIGHTS if scanner.uses_tags else _PLAIN_WEIGHTS
    )

    def keep(number: int, evidence: Evidence) -> None:
        found[number] = dataclasses.replace(evidence, name=samples[number].name)
        gauge.finish(number)
        if progress:
            progress(len(found), len(samples))

    if progress:
        progress(0, len(samples))
    dependencies, sizes = scanner.dependencies(), {}
    older = with_plain_primers(scanner, scheme) if scheme and scheme.plain != scheme.primers else {}
    for number, sample in enumerate(samples):
        if sample.sources[0].format == "evidence":
            keep(number, _load(sample, dependencies, older, linkage and not sample.background))
        else:
            sizes[number] = sum(file.path.stat().st_size for file in sample.files)

    # A sample that would keep one worker busy long after the others is shared among them all.
    threads, total = settings.threads or available_cores(), sum(sizes.values())
    shared = {n for n, size in sizes.items() if size > max(_WORTH_SHARING, 1.3 * total / threads)}
    whole = sorted(sizes.keys() - shared, key=lambda number: -sizes[number])
    for number in shared:
        with side_by_side(threads) as spread, gauge.following(number):
            keep(number, scanner.scan(samples[number], linkage, spread))
    # Where a few samples would be left for a second round, the system shares out the cores better.
    at_once = threads == available_cores() and len(whole) <= 1.5 * threads
    with Workers(len(whole) if at_once else min(threads, len(whole)), (scanner, gauge)) as workers:
        jobs = ((n, samples[n], linkage and not samples[n].background) for n in whole)
        for place, evidence in workers.each(_scan, jobs, gauge.show):
            keep(whole[place], evidence)
    stage("Checking the samples")
    return [found[number] for number in range(len(samples))]


def check_matches(
    reference: Path,
    samples: Sequence[Sample],
    evidence: Sequence[Counted],
    losses: UnusedReadDiagnosis | None = None,
) -> None:
    called = [(s, e.reads) for s, e in zip(samples, evidence, strict=True) if not s.background]
    read = [(s, fates) for s, fates in called if fates["unplaced"] + fates["divergent"]]
    if read and not any(fates["placed"] for _, fates in called):
        whose = read[0][0].name if len(read) == 1 else "any sample"
        remedy = "is it the right gene?"
        if any(fates["divergent"] for _, fates in called):
            remedy = "some are similar to it; if it is the right gene, raise --max-divergence."
        elif losses:
            remedy = losses.explain(*max(read, key=lambda own: own[1]["unplaced"])) or remedy
        raise InputError(f"No read of {whose} matches the reference {reference}: {remedy}")
