"""Strain typing."""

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
from micado.tools.type.shares import Match, Typer, cut_pieces
from micado.tools.type.strain_graph import Strain, StrainGraph, assemble_strains

_TYPE_PATTERN = r"[^_|]+"
_LINE = 70

Matches = list[tuple[Match, Strain | None]]


@dataclass(frozen=True)
class Typing:
    references: Sequence[Path]
    type_pattern: str | None
    thresholds: TypingSettings
    output: Path
    best_reference: Path | None


def read_strains(paths: Sequence[Path], pattern: str | None, k: int) -> list[Strain]:
    try:
        expression = re.compile(pattern or _TYPE_PATTERN)
    except re.error as error:
        raise SettingsError(f"--type-pattern is not a regular expression: {error}.") from None
    records, total = [], 0
    for path in paths:
        for name, pieces in sequence_records(path):
            bases, match = "".join(pieces), expression.search(name)
            if not match:
                raise InputError(f"{path}: --type-pattern finds no type in the name {name}.")
            if (total := total + len(bases)) > MAX_STRAIN_BASES:
                raise InputError(
                    f"{path}: over {MAX_STRAIN_BASES:,} bases. Keep the typed genes only."
                )
            if re.search(f"[ACGT]{{{k}}}", bases):
                records.append((match[match.lastindex or 0], name, bases))
            else:
                log.warning(f"{path}: record {name} has too few bases, and is left out.")
    if not records:
        raise InputError(f"{paths[0]}: holds no sequence.")
    if not pattern and len({label for label, _, _ in records}) == 1:
        records = [(name, name, bases) for _, name, bases in records]
    return assemble_strains(records, k)


def _type(state: tuple[StrainGraph, TypingSettings], sample: Sample) -> Matches:
    graph, thresholds = state
    reads = (
        b.sequences
        for source in sample.sources
        for b in batches(source, AlignmentContext(), Counter())
    )
    return Typer(graph, *cut_pieces(reads)).matches(sample.name, thresholds)


def _fasta(strain: Strain) -> str:
    names = [name for name, _ in strain.records]
    return "".join(
        f">{name}{f'_{number}' if names.count(name) > 1 else ''}\n"
        + "".join(bases[start : start + _LINE] + "\n" for start in range(0, len(bases), _LINE))
        for number, (name, bases) in enumerate(strain.records, 1)
    )


def _best_references(place: Path, results: list[Matches]) -> dict[Path, Strain]:
    """One file for the whole cohort if `place` is named like one; else one per sample in it."""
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
    return place.suffix.lower() in (".fa", ".fasta", ".fna")


def type_samples(reads: Sequence[Path], settings: Settings, job: Typing) -> None:
    strains = read_strains(job.references, job.type_pattern, settings.kmer_size)
    state = StrainGraph(strains, settings.kmer_size), job.thresholds
    with find_samples(reads, settings, job.references) as samples:
        inputs = [*job.references, *files_of(samples)]
        inputs += [Path(settings.samples)] if settings.samples else []
        check_destinations([job.output], inputs)
        with Workers(min(settings.threads or available_cores(), len(samples)), state) as workers:
            results = list(workers.map(_type, samples))

    place = job.best_reference
    folder = (
        output_folder(place) if place and not _names_a_file(place) else contextlib.nullcontext()
    )
    with folder, Staging() as staging:
        best = _best_references(place, results) if place else {}
        check_destinations([job.output, *best], inputs)
        for path, strain in best.items():
            with writing(path):
                staging.path(path).write_text(_fasta(strain), encoding="utf-8")
        rows = [dataclasses.astuple(match) for matches in results for match, _ in matches]
        write_table(
            [[field.name for field in dataclasses.fields(Match)], *rows], job.output, staging
        )
