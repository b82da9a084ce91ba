"""The HTML report: one page that needs nothing else."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import itertools
import platform
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from micado.annotation.transcripts import Placed
from micado.calling.cohort import Cohort, Hotspot
from micado.calling.null import draw
from micado.calling.quality import Quality
from micado.calling.results import RESULTS, Outcome, Suspect
from micado.graph import contexts
from micado.model.call import MEANINGS, Call, Record
from micado.model.edit import right_aligned
from micado.model.sample import Sample
from micado.model.version import __version__
from micado.outputs import plots
from micado.outputs.explanation import percent
from micado.outputs.staging import Staging, writing
from micado.outputs.tables import call_of

_LIBRARIES = "numpy", "scipy", "networkx", "pysam", "Levenshtein", "dnaio", "matplotlib"
_GRID_ROWS, _GRID_COLUMNS, _MAPS = 200, 120, 12
_DOTS, _NULL_DOTS = 120, 40  # per picture: other samples, and quantiles of the resampled ones
_AMPLICONS_PER_SAMPLE = _FILTERED_PER_SAMPLE = 12
_FLANK, _SHOWN_BASES = 10, 24


@dataclass(frozen=True)
class Contents:
    cohort: Cohort
    quality: Quality
    calls: Sequence[tuple[int, Record, Call]]
    outcomes: Sequence[Outcome]  # by sample
    transcripts: Sequence[Placed]
    warnings: Sequence[str]
    checksums: Sequence[tuple[str, str]]


def _clipped(text: str, size: int = _SHOWN_BASES) -> str:
    return text if len(text) <= size else f"{text[: size - 6]}…{text[-5:]}"


def _allele(call: Call) -> str:
    return f"{call.position} {_clipped(call.ref, 14)}>{_clipped(call.alt, 14)}"


def _title(call: Call) -> str:
    name = call.hgvs_p if call.hgvs_p not in ("", "p.?") else call.hgvs_c
    return f"{call.gene} {_clipped(name, 36)}" if name else f"{call.contig}:{_allele(call)}"


def _spread(values: Any, count: int) -> list[float]:
    """Evenly spaced in rank, with both extremes."""
    ordered = np.sort(values)
    ranks = np.unique(
        np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round().astype(int)
    )
    return [float(f"{value:.3g}") for value in ordered[ranks]]


def _site(record: Record) -> dict[str, Any]:
    sequence, (start, ref, alt) = record.target.sequence, record.edit
    covered = record.cells["depth"] > 0
    return {
        "left": sequence[max(start - _FLANK, 0) : start],
        "right": sequence[record.edit.end : record.edit.end + _FLANK],
        "ref": _clipped(ref),
        "alt": _clipped(alt),
        "context": contexts.describe(record.context),
        "others": _spread(record.fractions[covered & ~record.carriers], _DOTS),
        "otherCount": int((covered & ~record.carriers).sum()),
        "carriers": _spread(record.fractions[record.carriers], _DOTS),
        "carrierCount": int(record.carriers.sum()),
    }


def _evidence(
    cohort: Cohort, column: int, record: Record, call: Call, fewest: int
) -> dict[str, Any]:
    cell, settings = record.cells[column], cohort.settings
    rng = np.random.default_rng([settings.seed, record.key, column])
    draws = draw(float(cell["null_mean"]), float(cell["null_shape"]), call.depth, 1000, rng)
    p = "< 1e-30" if 0 < call.p_value < 1e-30 else f"= {call.p_value:.2g}"
    needed = "" if settings.ploidy else f" (passes at {cohort.thresholds[column]:.2g})"
    return {
        "title": f"{call.sample}: {_title(call)}",
        "reads": call.reads,
        "refReads": int(cell["ref"].sum()),
        "depth": call.depth,
        "null": _spread(draws / call.depth, _NULL_DOTS),
        "limit": None if settings.ploidy else float(f"{min(fewest, call.reads) / call.depth:.3g}"),
        "site": str(record.key),
        "test": f"p {p}{needed}, z = {call.z_score:.1f}",
    }


def _grid(calls: Sequence[tuple[int, Record, Call]], samples: Sequence[Sample]) -> dict[str, Any]:
    """The commonest mutations, and the samples that have most of them."""
    by_allele: dict[int, dict[int, int]] = defaultdict(dict)
    for number, (column, record, _) in enumerate(calls):
        by_allele[record.key][column] = number
    keys = sorted(by_allele, key=lambda key: (-len(by_allele[key]), key))[:_GRID_ROWS]
    load = Counter(column for key in keys for column in by_allele[key])
    normals = {sample.normal for sample in samples}
    patients = [column for column, sample in enumerate(samples) if sample.name not in normals]
    columns = sorted(sorted(patients, key=lambda column: -load[column])[:_GRID_COLUMNS])
    rows = [
        (calls[next(iter(by_allele[key].values()))][2], [by_allele[key].get(c) for c in columns])
        for key in keys
    ]
    return {
        "samples": [samples[column].name for column in columns],
        "rows": rows,
        "all": len(by_allele),
    }


def _maps(contents: Contents) -> tuple[list[str], int]:
    reference = contents.cohort.reference
    calls: dict[int, list[Call]] = defaultdict(list)
    for _, record, call in contents.calls:
        calls[id(record.target)].append(call)
    maps = []
    busiest = sorted(calls, key=lambda target: -len(calls[target]))[:_MAPS]
    for origin, target in zip(reference.starts.tolist(), reference.targets, strict=True):
        if id(target) in busiest:
            own, shift = calls[id(target)], target.offset - origin
            spans = [
                (amplicon.start + shift, amplicon.end + shift)
                for amplicon in contents.quality.amplicons
                if origin <= amplicon.start < origin + len(target.sequence)
            ]
            spans += [(call.position - 1, call.position) for call in own]
            placed = [one for one in contents.transcripts if one.target is target]
            maps.append(plots.mutation_map(target, own, placed, list(dict.fromkeys(spans))))
    return maps, len(calls)


def _hotspot(hotspot: Hotspot) -> dict[str, Any]:
    target, edit = hotspot.target, hotspot.edit
    position, ref, alt = target.vcf_allele(edit)
    end, sequence = right_aligned(target.sequence, edit).end, target.sequence
    return hotspot._asdict() | {
        "name": f"{target.contig}:{position} {_clipped(ref)}>{_clipped(alt)}",
        "left": sequence[max(edit.start - _FLANK, 0) : edit.start],
        "run": _clipped(sequence[edit.start : end]),
        "right": sequence[end : end + _FLANK],
        "context": contexts.describe(hotspot.context),
    }


def _filtered(suspect: Suspect, sample: str) -> dict[str, Any]:
    return {
        "call": call_of(suspect.record, suspect.column, sample, ""),
        "entries": suspect.record.meaning_for(suspect.column).catalog,
        "filter": suspect.verdict.name,
        "why": MEANINGS[suspect.verdict],
    }


def _samples(contents: Contents) -> list[dict[str, Any]]:
    calls = defaultdict(list)
    for _, _, call in contents.calls:
        calls[call.sample].append(call)
    sections, normals = [], {sample.normal for sample in contents.cohort.samples}
    outcomes = dict(zip((s.name for s in contents.cohort.samples), contents.outcomes, strict=True))
    every = contents.quality.rows([outcome.result for outcome in contents.outcomes])
    patients = (row for row in every if row.sample not in normals)
    for name, group in itertools.groupby(patients, lambda row: row.sample):
        rows, outcome = list(group), outcomes[name]
        statuses = Counter(row.status for row in rows)
        worst_first = sorted(rows, key=lambda row: row.min_depth)
        sections.append(
            {
                "name": name,
                "calls": calls[name],
                "outcome": outcome,
                "filtered": [_filtered(s, name) for s in outcome.to_review[:_FILTERED_PER_SAMPLE]],
                "first": rows[0],
                "status": next(status for status in ("failed", "low", "good") if statuses[status]),
                "short": len(rows) - statuses["good"],
                "amplicons": rows
                if len(rows) <= _AMPLICONS_PER_SAMPLE
                else worst_first[:_AMPLICONS_PER_SAMPLE],
            }
        )
    return sections


def _options(cohort: Cohort) -> list[tuple[str, str]]:
    chosen = dataclasses.asdict(cohort.settings)
    settings = cohort.settings
    chosen |= {
        "min_vaf": settings.vaf_floor,
        "alpha": settings.significance,
        "min_z": settings.z_floor,
    }
    return [
        (
            name.replace("_", " "),
            ", ".join(map(str, value)) if isinstance(value, tuple) else str(value),
        )
        for name, value in chosen.items()
        if name != "threads" and value is not None and value is not False and value != ()
    ]


def write_report(contents: Contents, destination: Path, staging: Staging) -> None:
    cohort, calls = contents.cohort, contents.calls
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("micado.outputs"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=percent, clipped=_clipped, allele=_allele, named=_title, thousands="{:,}".format
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    sites = {str(r.key): r for _, r, _ in calls}
    fewest = cohort.fewest_reads([(column, record) for column, record, _ in calls]).tolist()
    entries = {id(call): r.meaning_for(column).catalog for column, r, call in calls}
    maps, mutated_targets = _maps(contents)
    versions = {"micado": __version__, "Python": platform.python_version()}
    page = environment.get_template("report.html").generate(
        warnings=contents.warnings,
        entries=lambda call: entries[id(call)],
        settings=cohort.settings,
        calls=[call for _, _, call in calls],
        samples=_samples(contents),
        results=RESULTS,
        amplicon_count=len(contents.quality.amplicons),
        grid=_grid(calls, cohort.samples),
        maps=maps,
        mutated_targets=mutated_targets,
        depth_map=plots.depth_map(cohort, contents.quality.amplicons),
        hotspots=[_hotspot(hotspot) for hotspot in cohort.hotspots],
        data={
            "sites": {key: _site(record) for key, record in sites.items()},
            "calls": [_evidence(cohort, *item, n) for item, n in zip(calls, fewest, strict=True)],
        },
        versions=versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        options=_options(cohort),
        checksums=contents.checksums,
    )
    with (
        writing(destination),
        staging.path(destination).open("w", encoding="utf-8", errors="replace") as out,
    ):
        out.writelines(page)
