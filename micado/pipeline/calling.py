"""From reads to calls: the main job."""

from __future__ import annotations

import dataclasses
import functools
import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from micado.calling.cohort import Cohort
from micado.calling.molecules import described, warn_of_counting
from micado.calling.phase import phase
from micado.calling.quality import Quality, measure
from micado.graph.reference import ReferenceGraph
from micado.inputs.cohort import files_of, find_samples
from micado.inputs.reference import is_genbank
from micado.inputs.variants import read_variants
from micado.model.call import Call, Record
from micado.model.edit import Edit
from micado.model.errors import log
from micado.model.settings import Outputs, Settings, StrPath
from micado.model.target import Target
from micado.outputs.staging import check_destinations
from micado.pipeline.assay import atoms, load_with_scheme, named_files
from micado.pipeline.findings import Findings
from micado.pipeline.losses import Losses
from micado.pipeline.provenance import run_of
from micado.pipeline.scanning import Progress, check_matches, gather_evidence, paths_of
from micado.pipeline.slips import warn_of_names, warn_of_settings
from micado.pipeline.viewing import Viewing, folder_for_bams
from micado.pipeline.workers import available_cores, in_processes

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


@dataclass(frozen=True)
class Result:
    calls: list[Call]  # by sample, then by position
    reads: dict[str, dict[str, int]]  # by sample, then by fate: placed, unplaced and so on
    warnings: list[str]
    results: dict[str, str] = field(default_factory=dict)  # by sample: positive, negative and so on
    counted: dict[str, str] = field(default_factory=dict)  # by sample: what DP counts, in words
    roles: dict[str, str] = field(default_factory=dict)  # by sample: patient, blank and so on
    failures: list[str] = field(default_factory=list)  # why the run's controls fail it, if they do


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


def load_annotator(
    reference: Path, targets: Sequence[Target], settings: Settings
) -> Annotator | None:
    annotation = settings.annotation or (reference if is_genbank(reference) else None)
    if not annotation and not settings.catalogs:
        return None
    from micado.annotation.annotator import Annotator  # Biopython is slow to import

    catalogs = [Path(path) for path in settings.catalogs]
    return Annotator(reference, targets, Path(annotation) if annotation else None, catalogs)


def forced_alleles(graph: ReferenceGraph, settings: Settings) -> dict[Edit, str]:
    listed = read_variants(Path(settings.force), graph.targets) if settings.force else []
    return {atom: variant.name for variant in listed for atom in atoms(graph, variant)}


def annotated_records(
    cohort: Cohort, forced: dict[Edit, str], annotator: Annotator | None
) -> list[Record]:
    spread = functools.partial(in_processes, cohort.settings.threads or available_cores())
    records = cohort.records(forced, spread)
    if cohort.settings.ploidy == 2:
        phase(records, cohort.evidence)
    if annotator:
        annotator.annotate(records, cohort.evidence)
        reported = {record.key for record in records}
        unreported = {r.key: r for _, r in cohort.suspects if r.key not in reported}
        for record in unreported.values():
            record.meaning = annotator.meaning(record.target, record.edit)
    return records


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
        scanner, scheme = load_with_scheme(reference, settings)
        graph = scanner.reference
        annotator = load_annotator(reference, graph.targets, settings)
        forced = forced_alleles(graph, settings)

        samples = stack.enter_context(find_samples(paths_of(reads), settings, inputs))
        check_destinations(list(files.values()), files_of(samples))
        viewing = Viewing(reference, scanner, samples, bam_folder, inputs + files_of(samples))
        linkage = settings.ploidy == 2 or "haplotypes" in files or annotator is not None
        evidence = gather_evidence(scanner, samples, settings, linkage, progress, scheme)
        run = run_of(paths_of(reads), settings, inputs, samples) if "report" in files else None
        losses = Losses(reference, graph)
        check_matches(reference, samples, evidence, losses)
        losses.warn(samples, evidence)
        warn_of_counting(evidence)

        cohort = Cohort(graph, samples, evidence, settings)
        records = annotated_records(cohort, forced, annotator)
        findings = Findings(
            cohort, records, Quality(cohort, measure(graph, cohort.evidence, scheme)), annotator
        )
        findings.warn()
        if "consensus" in files:
            findings.consensus.warn()
        findings.write(files, warnings, run, viewing)

    fates = {own.name: own.reads for own in cohort.evidence}
    counted = {own.name: described(own.molecules) for own in cohort.evidence}
    results, roles = findings.results, findings.roles
    return Result(findings.calls, fates, warnings, results, counted, roles, findings.failures)
