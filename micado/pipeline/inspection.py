"""Looking at one site of one sample: the verdict's reasons, and the graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from micado.calling.cohort import Cohort
from micado.calling.molecules import warn_of_counting
from micado.evidence.evidence import Evidence
from micado.graph import alleles
from micado.graph.contexts import MARGIN
from micado.graph.drawing import neighbourhood
from micado.graph.reference import ReferenceGraph
from micado.inputs.cohort import column_of, files_of, find_samples
from micado.inputs.variants import Locator, parse_site
from micado.model.edit import Edit
from micado.model.errors import InputError, SettingsError
from micado.model.sequence import BASES
from micado.model.settings import Settings
from micado.outputs.explanation import explain_record, explain_sample
from micado.outputs.graphs import graph_text
from micado.outputs.reads import append_reads
from micado.outputs.staging import Staging, check_destinations, writing
from micado.pipeline.assay import atoms, load_assay, named_files
from micado.pipeline.scanning import check_matches, gather_evidence

_MAX_SHOWN = 4  # alleles at a position
_NEARBY = 10  # bases within which a call may be another spelling of the one that was expected


@dataclass(frozen=True)
class Question:
    reference: Path
    reads: Sequence[Path]
    settings: Settings
    sample: str | None
    site: str


def _locate(graph: ReferenceGraph, text: str) -> tuple[int, list[Edit]]:
    """A typed site as a position of the graph and, if it names an allele, that allele's edits."""
    site, locator = parse_site(text), Locator(graph.targets)
    if site is None:
        raise SettingsError(
            f"--site {text!r} is not understood. Write 867, NAME:867 or NAME:867C>T."
        )
    if not site.contig and len({target.contig for target in graph.targets}) > 1:
        example = f"{graph.targets[0].contig}:{text}"
        raise SettingsError(
            f"The reference has several contigs: name one, as in --site '{example}'."
        )
    contig = site.contig or graph.targets[0].contig
    if not locator.names.resolve(contig):
        raise InputError(f"--site {text}: {locator.names.complaint(contig)}")
    target = locator.target_of(contig, site.position, site.position + 1)
    variant = locator.place(contig, site.edit, f"--site {text}") if site.edit else None
    if target is None or (site.edit and not variant):
        raise InputError(f"--site {text}: this lies outside the targets, so it cannot be called.")
    here = graph.place(target, Edit(site.position - graph.targets[target].offset, "", ""))
    return graph.lifted(here).start, atoms(graph, variant) if variant else []


def _alleles_at(graph: ReferenceGraph, evidence: Evidence, position: int) -> list[Edit]:
    """The sample's commonest alleles that touch a position; with none, its substitutions."""
    own = evidence.alleles
    _, low, high, _ = graph.site_reader.sites(own.keys, evidence.long_insertions)
    # The VCF writes an indel at the base before it.
    before = alleles.kinds(own.keys) != alleles.SUBSTITUTION
    here = (low + MARGIN - before <= position) & (position < high - MARGIN + before)
    rows = np.flatnonzero(here & ~alleles.is_void(own.keys))
    reads = own.reads(rows)
    keys = own.keys[rows[np.argsort(-reads, kind="stable")[:_MAX_SHOWN]]].tolist()
    base = graph.text[position]
    found = [alleles.edit_of(key, graph.text, evidence.long_insertions) for key in keys]
    return found or [Edit(position, base, other) for other in BASES if other != base]


def explain(question: Question, supporting_reads: Path | None = None) -> str:
    settings = question.settings
    inputs = named_files(question.reference, settings)
    scanner = load_assay(question.reference, settings)
    graph = scanner.reference
    position, edits = _locate(graph, question.site)
    with find_samples(question.reads, settings, inputs) as samples:
        column = column_of(samples, question.sample)
        if supporting_reads:
            check_destinations([supporting_reads], inputs + files_of(samples))
        evidence = gather_evidence(scanner, samples, settings, linkage=False)
        check_matches(question.reference, samples, evidence)
        warn_of_counting(evidence)
        asked_for = len(edits) or 1  # at a position, the commonest allele's reads are written
        edits = edits or _alleles_at(graph, evidence[column], position)
        wanted = [alleles.key_of(edit) for edit in edits]
        if supporting_reads:
            with Staging() as staging:
                carriers = scanner.carriers(samples[column], wanted[:asked_for])
                append_reads(carriers, staging.path(supporting_reads), supporting_reads)
        families = scanner.families(samples[column], wanted)

    cohort = Cohort(graph, samples, evidence, settings)
    records = {record.key: record for record in cohort.records(dict.fromkeys(edits, ""))}
    parts = [explain_sample(cohort, column)]
    if not graph.is_called(np.array([position]))[0]:
        parts.append("This site is in a flank of the --targets, where no calls are made.")
    for key, own in zip(wanted, families, strict=True):
        parts.append(explain_record(cohort, records[key], column, own))
    nearby = [
        "{} {}>{}".format(*record.target.vcf_allele(record.edit))
        for key, record in records.items()
        if key not in wanted and record.carriers[column]
        and abs(int(alleles.starts(np.array(key))) - position) <= _NEARBY + len(record.edit.ref)
    ]  # fmt: skip
    if nearby:
        parts.append(f"Called nearby in this sample: {', '.join(nearby)}")
    return "\n\n".join(parts)


def draw(question: Question, destination: Path, file_format: str, window: int) -> None:
    """Paths below --min-vaf, or of one read, are left out."""
    settings = question.settings
    inputs = named_files(question.reference, settings)
    scanner = load_assay(question.reference, settings)
    graph = scanner.reference
    position, _ = _locate(graph, question.site)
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
