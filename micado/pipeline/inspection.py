"""Looking at one site of one sample: the verdict's reasons, and the graph."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from micado.assay.plan import ListedVariants
from micado.calling.cohort import Cohort
from micado.calling.overview import Overview
from micado.evidence.scan import Scanner
from micado.evidence.window_scan import WindowScanner
from micado.graph.drawing import neighbourhood
from micado.model.edit import Edit
from micado.model.errors import InputError
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.outputs.explanation import explain_record, explain_sample, short_allele
from micado.outputs.graphs import graph_text
from micado.outputs.reads import append_reads
from micado.pipeline import judging
from micado.pipeline.assay import Assay, named_files, open_assay
from micado.pipeline.evidence import check_matches, gather_evidence
from micado.pipeline.sites import Query, locate, window_of
from micado.pipeline.window_scans import Scans
from micado.qc.molecule_warnings import warn_of_counting
from micado.runtime import progress
from micado.runtime.staging import Staging, check_destinations, writing
from micado.runtime.workers import available_cores, in_processes
from micado.samples.cohort import column_of, files_of, find_samples

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


@dataclass(frozen=True)
class Question:
    reference: Path
    reads: Sequence[Path]
    settings: Settings
    sample: str | None
    site: str


class _Subject(NamedTuple):
    """The graph in which a site lies, with the whole cohort's evidence on it."""

    query: Query
    cohort: Cohort
    annotator: Annotator | None
    forced: dict[Edit, str]
    scanner: Scanner | None  # for the sample's reads, if it has any
    overview: Overview


def _at_once(question: Question, assay: Assay, samples: Sequence[Sample]) -> _Subject:
    settings, (scanner, scheme) = question.settings, assay.whole()
    graph = scanner.reference
    annotator = judging.load_annotator(question.reference, graph.targets, settings)
    forced = judging.as_alleles(graph, judging.forced_variants(graph.targets, settings))
    query = Query(graph, annotator, question.site)
    linkage = settings.ploidy == 2 or annotator is not None
    evidence = gather_evidence(scanner, samples, settings, linkage, scheme=scheme)
    check_matches(question.reference, samples, evidence)
    warn_of_counting(evidence)
    cohort = Cohort(graph, samples, evidence, settings)
    return _Subject(query, cohort, annotator, forced, scanner, cohort)


@contextmanager
def _by_windows(
    question: Question, assay: Assay, samples: Sequence[Sample], windows: WindowScanner
) -> Iterator[_Subject]:
    """All windows are scanned, as the verdict in one depends on the noise of them all."""
    settings, column = question.settings, column_of(samples, question.sample)
    annotator = judging.load_annotator(question.reference, assay.targets, settings)
    listed = ListedVariants(judging.forced_variants(assay.targets, settings), assay.targets)
    window, senses = window_of(windows.plan, annotator, question.site)
    graph = windows.graph(window.pieces)
    query = Query(graph, annotator, question.site, senses)
    linkage = settings.ploidy == 2 or annotator is not None
    scans = Scans(windows, samples, settings, linkage, assay.scratch)
    scans.gather(assay)
    scans.warn()
    check_matches(question.reference, samples, scans.whole)
    learnt = scans.learn()
    cohort = Cohort(graph, samples, scans.evidence_at(window.number), settings, learnt)
    overview = Overview(windows.plan.layout, samples, scans.whole, settings, learnt)
    forced = judging.as_alleles(graph, listed.on(window.pieces))
    with ExitStack() as stack:
        scanner = None
        if calibration := scans.calibrations.get(column):
            reads = stack.enter_context(windows.opened(samples[column]))
            scanner = reads.scanner(window.pieces, calibration)
        yield _Subject(query, cohort, annotator, forced, scanner, overview)


def explain(question: Question, supporting_reads: Path | None = None) -> str:
    settings = question.settings
    inputs = named_files(question.reference, settings)
    with ExitStack() as stack:
        assay = stack.enter_context(open_assay(question.reference, settings))
        samples = stack.enter_context(find_samples(question.reads, settings, inputs))
        column = column_of(samples, question.sample)
        if supporting_reads:
            check_destinations([supporting_reads], inputs + files_of(samples))
        if windows := assay.windows(samples):
            subject = stack.enter_context(_by_windows(question, assay, samples, windows))
        else:
            subject = _at_once(question, assay, samples)
        query, cohort, annotator, forced, scanner, overview = subject
        graph, evidence = cohort.reference, cohort.evidence[column]

        candidates = dict.fromkeys(query.candidates(evidence), "")
        spread = functools.partial(in_processes, settings.threads or available_cores())
        records = judging.annotated_records(cohort, candidates | forced, annotator, spread)
        answer = query.answer(records, evidence, column)
        progress.stage("Finding the allele's reads")
        if supporting_reads:
            if scanner is None:
                raise InputError(
                    f"{samples[column].sources[0].label}: on targets this large, "
                    "--supporting-reads needs the sample as an indexed BAM or CRAM file."
                )
            with Staging() as staging:
                carriers = scanner.carriers(samples[column], [own.key for own in answer.asked_for])
                append_reads(carriers, staging.path(supporting_reads), supporting_reads)
        keys = [own.key for own in answer.shown]
        families = scanner.families(samples[column], keys) if scanner else [[] for _ in keys]

    parts = [explain_sample(overview, column)]
    if not graph.is_called(np.array([answer.place.start]))[0]:
        parts.append("This site is in a flank of the --targets, where no calls are made.")
    if answer.is_missing:
        parts.append(f"No allele of this sample gives {question.site}. At its first codon:")
    sense = answer.place.sense
    for record, own in zip(answer.shown, families, strict=True):
        names = record.meaning_for(column).consequences
        name = next(filter(sense.is_on if sense else None, names), None)
        parts.append(explain_record(cohort, record, column, own, name))
    if nearby := query.nearby(answer, records, column):
        parts.append(f"Called nearby in this sample: {', '.join(map(short_allele, nearby))}")
    return "\n\n".join(parts)


def draw(question: Question, destination: Path, file_format: str, window: int) -> None:
    """Paths below --min-vaf, or of one read, are left out."""
    settings = question.settings
    inputs = named_files(question.reference, settings)
    with ExitStack() as stack:
        assay = stack.enter_context(open_assay(question.reference, settings))
        samples = stack.enter_context(find_samples(question.reads, settings, inputs))
        sample = samples[column_of(samples, question.sample)]
        check_destinations([destination], inputs + files_of(samples))
        if assay.is_aligned(sample) and (windows := assay.windows([sample])):
            pieces = window_of(windows.plan, None, question.site)[0].pieces
            reads = stack.enter_context(windows.opened(sample))
            scanner = reads.scanner(pieces, reads.calibrate())
        else:
            assay.windows([sample], whole_for="a graph of these reads")
            scanner = assay.whole()[0]
        graph = scanner.reference
        position = locate(graph, question.site).start
        counts, depth = scanner.paths(sample)
    solid = {path: n for path, n in counts.items() if n >= settings.vaf_floor * depth[path[0] - 1]}
    first, last = graph.bounds(position)
    low, high = max(position - window, first), min(position + window, last)
    text = graph_text(neighbourhood(graph, solid, depth, low, high), graph.k, file_format)
    with Staging() as staging, writing(destination):
        staging.path(destination).write_text(text, encoding="utf-8")
