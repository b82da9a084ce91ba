"""Looking at one site of one sample: the verdict's reasons, and the graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.molecules import warn_of_counting
from micado.graph.drawing import neighbourhood
from micado.inputs.cohort import column_of, files_of, find_samples
from micado.model import progress
from micado.model.settings import Settings
from micado.outputs.explanation import explain_record, explain_sample, short_allele
from micado.outputs.graphs import graph_text
from micado.outputs.reads import append_reads
from micado.outputs.staging import Staging, check_destinations, writing
from micado.pipeline.assay import load_assay, load_with_scheme, named_files
from micado.pipeline.calling import annotated_records, forced_alleles, load_annotator
from micado.pipeline.scanning import check_matches, gather_evidence
from micado.pipeline.sites import Query, locate


@dataclass(frozen=True)
class Question:
    reference: Path
    reads: Sequence[Path]
    settings: Settings
    sample: str | None
    site: str


def explain(question: Question, supporting_reads: Path | None = None) -> str:
    settings = question.settings
    inputs = named_files(question.reference, settings)
    scanner, scheme = load_with_scheme(question.reference, settings)
    graph = scanner.reference
    annotator = load_annotator(question.reference, graph.targets, settings)
    forced = forced_alleles(graph, settings)
    query = Query(graph, annotator, question.site)
    with find_samples(question.reads, settings, inputs) as samples:
        column = column_of(samples, question.sample)
        if supporting_reads:
            check_destinations([supporting_reads], inputs + files_of(samples))
        linkage = settings.ploidy == 2 or annotator is not None
        evidence = gather_evidence(scanner, samples, settings, linkage, scheme=scheme)
        check_matches(question.reference, samples, evidence)
        warn_of_counting(evidence)

        cohort = Cohort(graph, samples, evidence, settings)
        candidates = dict.fromkeys(query.candidates(evidence[column]), "")
        records = annotated_records(cohort, candidates | forced, annotator)
        answer = query.answer(records, evidence[column], column)
        progress.stage("Finding the allele's reads")
        if supporting_reads:
            with Staging() as staging:
                carriers = scanner.carriers(samples[column], [own.key for own in answer.asked_for])
                append_reads(carriers, staging.path(supporting_reads), supporting_reads)
        families = scanner.families(samples[column], [own.key for own in answer.shown])

    parts = [explain_sample(cohort, column)]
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
    scanner = load_assay(question.reference, settings)
    graph = scanner.reference
    position = locate(graph, question.site).start
    with find_samples(question.reads, settings, inputs) as samples:
        sample = samples[column_of(samples, question.sample)]
        check_destinations([destination], inputs + files_of(samples))
        counts, depth = scanner.paths(sample)
    solid = {path: n for path, n in counts.items() if n >= settings.vaf_floor * depth[path[0] - 1]}
    first, last = graph.bounds(position)
    low, high = max(position - window, first), min(position + window, last)
    text = graph_text(neighbourhood(graph, solid, depth, low, high), graph.k, file_format)
    with Staging() as staging, writing(destination):
        staging.path(destination).write_text(text, encoding="utf-8")
