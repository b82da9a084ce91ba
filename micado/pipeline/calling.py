"""`micado call`: from a cohort's reads to its calls."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from micado.calling.consensus_sequence import warn_of_consensus
from micado.model.call import Call
from micado.model.errors import log
from micado.model.junction import JunctionCall
from micado.model.settings import Outputs, Settings, StrPath
from micado.pipeline.call_warnings import warn_if_report_is_partial, warn_of_calls
from micado.pipeline.conclusions import Conclusions
from micado.pipeline.findings import Findings
from micado.pipeline.judging import Judge
from micado.pipeline.junction_stage import check_junctions_are_possible, find_junctions
from micado.pipeline.provenance import provenance_of
from micado.pipeline.run import Progress, open_run, paths_of
from micado.pipeline.scans import scan_samples
from micado.pipeline.viewing import BamFiles, folder_for_bams
from micado.pipeline.window_findings import judge_windows
from micado.pipeline.writing import Writer
from micado.qc.molecule_warnings import describe_counting
from micado.qc.option_warnings import warn_of_names, warn_of_settings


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


def call(
    reference: StrPath,
    reads: StrPath | Sequence[StrPath] = (),
    settings: Settings | None = None,
    outputs: Outputs | None = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Call a cohort. `reads` are files or folders, of reads or of evidence."""
    settings, paths = settings or Settings(), paths_of(reads)
    named = dataclasses.asdict(outputs or Outputs())
    files = {name: Path(path) for name, path in named.items() if path}
    bam_folder, with_junctions = files.pop("bam", None), "junctions" in files

    with _collecting_warnings() as warnings, ExitStack() as stack:
        # Load the assay and the samples. Whatever can be refused is refused before any scan.
        if bam_folder:
            stack.enter_context(folder_for_bams(bam_folder))
        warn_of_settings(settings)
        warn_of_names(files)
        run = stack.enter_context(open_run(Path(reference), paths, settings, [*files.values()]))
        if with_junctions:
            check_junctions_are_possible(run)
        annotator, forced = run.load_annotator(), run.load_forced()
        bams = BamFiles(run, bam_folder)

        # Scan each sample in each window, and fit the noise to them all.
        linkage = settings.ploidy == 2 or annotator is not None or "haplotypes" in files
        scans = scan_samples(run, linkage, with_junctions, progress)
        scans.check_matches()
        scans.warn()
        models = scans.fit_noise()

        # Test each window's alleles, and then the junctions, which span windows.
        findings = Findings(scans, models)
        for window in judge_windows(Judge(scans, models, annotator, forced), files.keys()):
            findings.add(window)
        findings.finish()
        junctions = find_junctions(scans, findings, annotator) if with_junctions else None

        # Give each sample its result, warn, and write.
        conclusions = Conclusions(findings, junctions)
        if "report" in files:
            warn_if_report_is_partial(findings)
        warn_of_calls(conclusions)
        if "consensus" in files:
            warn_of_consensus(findings.names, findings.consensus.values())
        provenance = provenance_of(run, paths) if "report" in files else None
        transcripts = annotator.placed if annotator else []
        Writer(scans, conclusions, transcripts, files, bams).write(provenance, warnings)

    return _result(conclusions, warnings)


def _result(conclusions: Conclusions, warnings: list[str]) -> Result:
    findings = conclusions.findings
    summaries = findings.overview.evidence
    are_few = findings.featured_call_count() == len(findings.calls)
    return Result(
        calls=list(findings.calls) if are_few else findings.calls,
        reads={sample.name: sample.reads for sample in summaries},
        warnings=warnings,
        results=conclusions.results,
        counted={sample.name: describe_counting(sample.molecules) for sample in summaries},
        roles=conclusions.roles,
        failures=conclusions.failures,
        junctions=conclusions.junction_calls,
    )


class _WarningCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """Give a list that fills with the warnings of the context, for the report and the caller."""
    collector = _WarningCollector()
    log.addHandler(collector)
    try:
        yield collector.messages
    finally:
        log.removeHandler(collector)
