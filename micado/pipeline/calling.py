"""From reads to calls: the main job."""

from __future__ import annotations

import dataclasses
import functools
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from micado.calling.cohort import Cohort
from micado.calling.consensus_sequence import Consensus
from micado.calling.overview import Overview
from micado.evidence.window_scan import WindowScanner
from micado.model.call import Call, Record
from micado.model.errors import log
from micado.model.junction import JunctionCall
from micado.model.sample import Sample
from micado.model.settings import Outputs, Settings, StrPath
from micado.outputs import bases, tables
from micado.outputs.viewing.examples import Pileup
from micado.pipeline import judging
from micado.pipeline.assay import Assay, named_files, open_assay
from micado.pipeline.by_windows import Gathered
from micado.pipeline.evidence import Progress, check_matches, gather_evidence
from micado.pipeline.findings import Findings, SampleFindings, Shown, WriteMore
from micado.pipeline.junction_stage import junction_records, not_searched
from micado.pipeline.provenance import run_of
from micado.pipeline.scanning import paths_of
from micado.pipeline.viewing import Viewing, folder_for_bams
from micado.pipeline.window_judge import Judge
from micado.pipeline.window_scans import Scans
from micado.qc.molecule_warnings import described, warn_of_counting
from micado.qc.option_warnings import warn_of_names, warn_of_settings
from micado.qc.quality import Quality, measure
from micado.qc.unused_reads import UnusedReadDiagnosis, WindowLosses
from micado.runtime.staging import Staging, check_destinations
from micado.runtime.workers import available_cores, in_processes
from micado.samples.cohort import files_of, find_samples

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


@dataclass(frozen=True)
class Result:
    calls: Sequence[Call]  # by sample, then by position; a list, unless windows gave thousands
    reads: dict[str, dict[str, int]]  # by sample, then by fate: placed, unplaced and so on
    warnings: list[str]
    results: dict[str, str] = field(default_factory=dict)  # by sample: positive, negative and so on
    counted: dict[str, str] = field(default_factory=dict)  # by sample: what DP counts, in words
    roles: dict[str, str] = field(default_factory=dict)  # by sample: patient, blank and so on
    failures: list[str] = field(default_factory=list)  # why the run's controls fail it, if they do
    junctions: list[JunctionCall] | None = None  # those that pass, if they were sought


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    collector = _Collector()
    log.addHandler(collector)
    try:
        yield collector.messages
    finally:
        log.removeHandler(collector)


@dataclass(frozen=True)
class _Job:
    assay: Assay
    samples: Sequence[Sample]
    settings: Settings
    files: Mapping[str, Path]
    bam_folder: Path | None
    inputs: list[Path]
    progress: Progress | None

    @property
    def needs_one_graph(self) -> str:
        """An option that does."""
        whole = (f"--{name}" for name in ("consensus", "depth", "junctions") if name in self.files)
        return "--bam" if self.bam_folder else next(whole, "")

    def needs_linkage(self, annotator: Annotator | None) -> bool:
        return self.settings.ploidy == 2 or "haplotypes" in self.files or annotator is not None


def _at_once(job: _Job) -> tuple[Overview, Findings, WriteMore]:
    reference, samples, settings, files = job.assay.reference, job.samples, job.settings, job.files
    scanner, scheme = job.assay.whole(with_junctions="junctions" in files)
    graph = scanner.reference
    annotator = judging.load_annotator(reference, graph.targets, settings)
    forced = judging.as_alleles(graph, judging.forced_variants(graph.targets, settings))
    viewing = Viewing(reference, scanner, samples, job.bam_folder, job.inputs + files_of(samples))

    linkage = job.needs_linkage(annotator)
    evidence = gather_evidence(scanner, samples, settings, linkage, job.progress, scheme)
    losses = UnusedReadDiagnosis(reference, graph)
    check_matches(reference, samples, evidence, losses)
    losses.warn(samples, evidence)
    warn_of_counting(evidence)

    cohort = Cohort(graph, samples, evidence, settings)
    spread = functools.partial(in_processes, settings.threads or available_cores())
    records = judging.annotated_records(cohort, forced, annotator, spread)
    quality = Quality(cohort, measure(graph, cohort.evidence, scheme))
    found = _found(cohort, records, annotator)
    if scanner.strands:
        junctions = junction_records(scanner.strands, cohort, samples, evidence, records, annotator)
        found = found._replace(junctions=junctions)
        quality.without_junctions = not_searched(samples, evidence)
    findings = Findings(cohort, found, quality, annotator)
    findings.warn()
    if consensus := Consensus(cohort, records) if "consensus" in files else None:
        consensus.warn()

    def write_more(shown: Shown, staging: Staging) -> Mapping[tuple[int, int], Pileup]:
        if consensus:
            bases.write_consensus(cohort, consensus, files["consensus"], staging)
        if "depth" in files:
            bases.write_depth(cohort, files["depth"], staging)
        if not job.bam_folder and "report" not in files:
            return {}
        return viewing.write(cohort.samples, shown(), "report" in files, settings.threads, staging)

    return cohort, findings, write_more


def _found(
    cohort: Cohort, records: Sequence[Record], annotator: Annotator | None
) -> SampleFindings:
    names, ordered = [sample.name for sample in cohort.samples], judging.in_vcf_order(records)
    passing = tables.passing_calls(ordered, names, cohort.settings.ploidy)
    haplotypes = (
        tables.haplotype_row(own, names[own.sample], annotator)
        for own in judging.reported_haplotypes(cohort, records)
    )
    calls, positive = [call for *_, call in passing], {column for column, *_ in passing}
    return SampleFindings(ordered, ordered, calls, positive, haplotypes)


def _by_windows(job: _Job, windows: WindowScanner) -> tuple[Overview, Findings, WriteMore | None]:
    assay, settings, has_report = job.assay, job.settings, "report" in job.files
    annotator = judging.load_annotator(assay.reference, assay.targets, settings)
    forced = judging.forced_variants(assay.targets, settings)

    scans = Scans(windows, job.samples, settings, job.needs_linkage(annotator), assay.scratch)
    scans.gather(assay, job.progress)
    scans.warn()
    losses = WindowLosses(assay.reference, windows.graph(windows.plan.windows[0].pieces))
    check_matches(assay.reference, job.samples, scans.whole, losses)
    losses.warn(job.samples, scans.whole)
    warn_of_counting(scans.whole)

    gathered = Gathered(
        Judge(scans, settings, annotator, forced, "haplotypes" in job.files), settings
    )
    findings = Findings(
        gathered.overview, gathered.found(has_report), gathered.quality(), annotator
    )
    findings.warn()
    return gathered.overview, findings, gathered.pileups if has_report else None


def call(
    reference: StrPath,
    reads: StrPath | Sequence[StrPath] = (),
    settings: Settings | None = None,
    outputs: Outputs | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Call a cohort. `reads` are files or folders, of reads or of evidence."""
    reference, settings = Path(reference), settings or Settings()
    named = dataclasses.asdict(outputs or Outputs())
    files = {name: Path(path) for name, path in named.items() if path}
    bam_folder = files.pop("bam", None)
    inputs = named_files(reference, settings)

    # The samples' files are needed to the end: those of a pipe are only a temporary copy.
    with _collecting_warnings() as warnings, ExitStack() as stack:
        if bam_folder:
            stack.enter_context(folder_for_bams(bam_folder))
        check_destinations(list(files.values()), inputs)
        warn_of_settings(settings)
        warn_of_names(files)
        assay = stack.enter_context(open_assay(reference, settings))
        samples = stack.enter_context(find_samples(paths_of(reads), settings, inputs))
        check_destinations(list(files.values()), files_of(samples))
        job = _Job(assay, samples, settings, files, bam_folder, inputs, progress)
        windows = assay.windows(samples, job.needs_one_graph)
        cohort, findings, write_more = _by_windows(job, windows) if windows else _at_once(job)
        run = run_of(paths_of(reads), settings, inputs, samples) if "report" in files else None
        findings.write(files, warnings, run, write_more)

    fates = {own.name: own.reads for own in cohort.evidence}
    counted = {own.name: described(own.molecules) for own in cohort.evidence}
    outcomes = findings.results, counted, findings.roles, findings.failures
    return Result(findings.calls, fates, warnings, *outcomes, findings.junction_calls)
