"""`micado type` from end to end: read the strains, type each sample, and write the results."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from micado.formats.sequences import sequence_records
from micado.model.errors import InputError, SettingsError, log
from micado.model.limits import MAX_STRAIN_BASES
from micado.model.sample import Sample
from micado.model.settings import Settings, TypingSettings
from micado.outputs.delimited import write_table
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.runtime.staging import Staging, check_destinations, file_name, output_folder, writing
from micado.runtime.workers import Workers, available_cores
from micado.samples.cohort import files_of, find_samples
from micado.tools.type.shares import Match, Matches, Typer, cut_pieces
from micado.tools.type.strain_graph import Strain, StrainGraph, TypedRecord, assemble_strains

_DEFAULT_TYPE_PATTERN = r"[^_|]+"  # a record's name up to its first underscore or bar
_FASTA_LINE_BASES = 70  # as NCBI writes them


@dataclass(frozen=True)
class TypingJob:
    """The options that `micado type` has beyond those for finding samples."""

    references: Sequence[Path]  # files of the known strains
    type_pattern: str | None  # finds the type in a record's name
    thresholds: TypingSettings
    output: Path
    best_reference: Path | None  # a FASTA file for the cohort's closest strain, or a folder


def type_samples(reads: Sequence[Path], settings: Settings, job: TypingJob) -> None:
    """Types every sample among `reads`, and writes the table and any best references."""
    strains = read_strains(job.references, job.type_pattern, settings.kmer_size)
    state = StrainGraph(strains, settings.kmer_size), job.thresholds
    with find_samples(reads, settings, job.references) as samples:
        inputs = [*job.references, *files_of(samples)]
        inputs += [Path(settings.samples)] if settings.samples else []
        check_destinations([job.output], inputs)
        with Workers(min(settings.threads or available_cores(), len(samples)), state) as workers:
            results = list(workers.map(_type_sample, samples))
    _write_results(job, results, inputs)


def read_strains(paths: Sequence[Path], pattern: str | None, k: int) -> list[Strain]:
    """The strains in some reference files. `pattern` finds the type in a record's name."""
    try:
        expression = re.compile(pattern or _DEFAULT_TYPE_PATTERN)
    except re.error as error:
        raise SettingsError(f"--type-pattern is not a regular expression: {error}.") from None
    records, total_bases = [], 0
    for path in paths:
        for name, lines in sequence_records(path):
            bases, match = "".join(lines), expression.search(name)
            if not match:
                raise InputError(f"{path}: --type-pattern finds no type in the name {name}.")
            total_bases += len(bases)
            if total_bases > MAX_STRAIN_BASES:
                raise InputError(
                    f"{path}: over {MAX_STRAIN_BASES:,} bases. Keep the typed genes only."
                )
            if re.search(f"[ACGT]{{{k}}}", bases):
                records.append(TypedRecord(match[match.lastindex or 0], name, bases))
            else:
                log.warning(f"{path}: record {name} has too few bases, and is left out.")
    if not records:
        raise InputError(f"{paths[0]}: holds no sequence.")
    # Names that all begin alike, as accessions do, hold no type. Then each is a type itself.
    if not pattern and len({record.type for record in records}) == 1:
        records = [record._replace(type=record.name) for record in records]
    return assemble_strains(records, k)


def _type_sample(state: tuple[StrainGraph, TypingSettings], sample: Sample) -> Matches:
    """One worker's job: the rows of one sample."""
    graph, thresholds = state
    reads = (
        batch.sequences
        for source in sample.sources
        for batch in batches(source, AlignmentContext(), Counter())
    )
    return Typer(graph, *cut_pieces(reads)).matches(sample.name, thresholds)


def _write_results(job: TypingJob, results: list[Matches], inputs: list[Path]) -> None:
    """Writes the table and the best references: all of them or none, and over none of `inputs`."""
    place = job.best_reference
    folder = (
        output_folder(place) if place and not _names_a_file(place) else contextlib.nullcontext()
    )
    with folder, Staging() as staging:
        strains_by_path = _best_references(place, results) if place else {}
        check_destinations([job.output, *strains_by_path], inputs)
        for path, strain in strains_by_path.items():
            with writing(path):
                staging.path(path).write_text(_fasta(strain), encoding="utf-8")
        header = [field.name for field in dataclasses.fields(Match)]
        rows = [dataclasses.astuple(match) for matches in results for match, _ in matches]
        write_table([header, *rows], job.output, staging)


def _best_references(place: Path, results: list[Matches]) -> dict[Path, Strain]:
    """The strain to write to each file: the cohort's commonest, or in a folder each sample's."""
    best = {match.sample: strain for (match, strain), *_ in results if strain}
    if not _names_a_file(place):
        return {place / f"{file_name(sample)}.fa": strain for sample, strain in best.items()}
    if not best:
        raise InputError(f"{place}: no sample could be typed, so there is no best reference.")
    commonest = Counter(best.values()).most_common(1)[0][0]
    if len({strain.type for strain in best.values()}) > 1:
        log.warning(f"{place} is of type {commonest.type}, and not every sample is. Name a folder.")
    return {place: commonest}


def _names_a_file(place: Path) -> bool:
    """Whether `--best-reference` was given a FASTA file's name, and not a folder's."""
    return place.suffix.lower() in (".fa", ".fasta", ".fna")


def _fasta(strain: Strain) -> str:
    """A strain's records as FASTA text. Records that share a name are numbered."""
    names = [name for name, _ in strain.records]
    lines = []
    for number, (name, bases) in enumerate(strain.records, 1):
        lines.append(f">{name}_{number}" if names.count(name) > 1 else f">{name}")
        for start in range(0, len(bases), _FASTA_LINE_BASES):
            lines.append(bases[start : start + _FASTA_LINE_BASES])
    return "\n".join(lines) + "\n"
