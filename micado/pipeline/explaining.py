"""`micado explain` and `micado graph`: a look at one site of one sample."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.overview import Overview
from micado.evidence.indexed_sample import Calibration
from micado.evidence.scan import Scanner
from micado.graph import alleles
from micado.graph.drawing import neighbourhood
from micado.model.call import Record
from micado.model.settings import Settings
from micado.model.window import Window
from micado.molecules.tagged import Family
from micado.outputs.explanation import explain_record, explain_sample, short_allele
from micado.outputs.graphs import graph_text
from micado.outputs.reads import append_reads
from micado.pipeline.judging import Judge
from micado.pipeline.run import Run, open_run
from micado.pipeline.scans import scan_samples
from micado.pipeline.sites import Answer, Query, locate, window_of
from micado.pipeline.window_scans import calibrate
from micado.runtime import progress
from micado.runtime.staging import Staging, writing
from micado.runtime.workers import process_map
from micado.samples.cohort import column_of


@dataclass(frozen=True)
class Question:
    """A run's inputs, and the sample and the site to look at, as the user typed them."""

    reference: Path
    reads: Sequence[Path]
    settings: Settings
    sample: str | None
    site: str


def explain(question: Question, supporting_reads: Path | None = None) -> str:
    """Say why an allele was called in a sample, or was not. It runs the stages of `call`."""
    settings, outputs = question.settings, [supporting_reads] if supporting_reads else []
    with open_run(question.reference, question.reads, settings, outputs) as run:
        # Find the site. A wrong one is refused before any scan.
        column = column_of(run.samples, question.sample)
        annotator, forced = run.load_annotator(), run.load_forced()
        window, interpretations = window_of(run.windows.plan, annotator, question.site)
        query = Query(run.windows.graph(window.pieces), annotator, question.site, interpretations)

        # Scan every window, as the verdict in one depends on the noise of them all.
        scans = scan_samples(run, linkage=settings.ploidy == 2 or annotator is not None)
        scans.check_matches()
        scans.warn(of_unused_reads=False)
        models = scans.fit_noise()

        # Judge the site's window, with a record for each allele that the answer may need.
        evidence = scans.samples[column].evidence_at(window)
        spread = functools.partial(process_map, run.threads)
        judge = Judge(scans, models, annotator, forced)
        judged = judge.judge(window, spread, asked_for=query.candidates(evidence))
        answer = query.answer(judged.records, evidence, column)

        # Go back to the sample's reads.
        progress.stage("Finding the allele's reads")
        sample = run.samples[column]
        with _rescanner(run, column, window, scans.calibrations.get(column)) as (scanner, key_of):
            if supporting_reads:
                carriers = scanner.carriers(sample, list(map(key_of, answer.asked_for)))
                with Staging() as staging:
                    append_reads(carriers, staging.path(supporting_reads), supporting_reads)
            families = scanner.families(sample, list(map(key_of, answer.shown)))

    overview = Overview(run.windows.layout, run.samples, scans.samples, settings, models)
    parts = [explain_sample(overview, column)]
    parts += _explained(question, answer, judged.cohort, column, families)
    if nearby := query.nearby(answer, judged.records, column):
        parts.append(f"Called nearby in this sample: {', '.join(map(short_allele, nearby))}")
    return "\n\n".join(parts)


def _explained(
    question: Question,
    answer: Answer,
    cohort: Cohort,
    column: int,
    families: Sequence[Sequence[Family]],
) -> Iterator[str]:
    """A paragraph on each of the answer's alleles, after any on the site itself."""
    if not cohort.reference.is_called(np.array([answer.place.start]))[0]:
        yield "This site is in a flank of the --targets, where no calls are made."
    if answer.is_missing:
        yield f"No allele of this sample gives {question.site}. At its first codon:"
    typed = answer.place.typed
    for record, molecules in zip(answer.shown, families, strict=True):
        consequences = record.annotation_for(column).consequences
        name = next(filter(typed.is_on if typed else None, consequences), None)
        yield explain_record(cohort, record, column, molecules, name)


@contextmanager
def _rescanner(
    run: Run, row: int, window: Window, calibration: Calibration | None
) -> Iterator[tuple[Scanner, Callable[[Record], int]]]:
    """Give the scanner that counted a sample in a window, and the key of a record on its graph."""
    sample, windows = run.samples[row], run.windows
    if calibration:
        with windows.opened(sample) as indexed:
            yield indexed.scanner(window.pieces, calibration), lambda record: record.key
    elif sample.sources[0].format == "evidence":  # any scanner will say that it holds no reads
        yield windows.scanner(window.pieces), lambda record: record.key
    else:
        graph, shifts = windows.graph(window.pieces), windows.plan.shifts(window)

        def in_run_positions(record: Record) -> int:
            return alleles.moved(record.key, shifts[graph.record_at(alleles.start_of(record.key))])

        yield run.assay.one_window().whole_scanner(), in_run_positions


def draw(question: Question, destination: Path, file_format: str, window: int) -> None:
    """Write a sample's graph within `window` bases of a site, without paths below --min-vaf."""
    settings = question.settings
    with open_run(question.reference, question.reads, settings, [destination]) as cohort:
        run = cohort.of_one_sample(question.sample)
        (sample,) = run.samples
        site_window, _ = window_of(run.windows.plan, None, question.site)
        graph = run.windows.graph(site_window.pieces)
        position = locate(graph, question.site).start
        is_indexed = run.windows.plan.is_cut and run.assay.is_indexed(sample)
        calibration = calibrate(run, [0])[0] if is_indexed else None
        with _rescanner(run, 0, site_window, calibration) as (scanner, _):
            counts, depth = scanner.paths(sample)

    solid = {
        path: reads
        for path, reads in counts.items()
        if reads >= settings.vaf_floor * depth[path[0] - 1]
    }
    first, last = graph.bounds(position)
    start, end = max(position - window, first), min(position + window, last)
    text = graph_text(neighbourhood(graph, solid, depth, start, end), graph.k, file_format)
    with Staging() as staging, writing(destination):
        staging.path(destination).write_text(text, encoding="utf-8")
