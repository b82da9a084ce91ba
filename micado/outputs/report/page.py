"""Joins the report's parts in its templates."""

from __future__ import annotations

import dataclasses
import importlib.metadata
import platform
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from micado.graph import contexts
from micado.model.call import Verdict
from micado.model.edit import right_aligned
from micado.model.errors import listed
from micado.model.settings import Settings
from micado.model.version import __version__
from micado.outputs.explanation import percent
from micado.outputs.report import wording
from micado.outputs.report.contents import Contents
from micado.outputs.report.depth_map import depth_map
from micado.outputs.report.evidence import FLANK, evidence_of
from micado.outputs.report.grid import grid_of
from micado.outputs.report.mutation_map import mutation_maps
from micado.outputs.report.samples import Pages
from micado.outputs.report.scope import TestedScope
from micado.qc.controls import PATIENT
from micado.qc.results import RESULTS
from micado.runtime.staging import Staging, writing

_LIBRARIES = "numpy", "scipy", "networkx", "pysam", "Levenshtein", "dnaio", "matplotlib"
_PILEUP_KEY = (
    "A dot is the reference's base, a dash a deleted one, and a bar an insertion. "
    "An arrow gives the read's strand."
)


def write_report(contents: Contents, destination: Path, staging: Staging) -> None:
    cohort = contents.cohort
    scope = TestedScope(cohort.reference, contents.transcripts, contents.quality.amplicons)
    pages = list(map(Pages(contents, scope).page, contents.columns))
    patients = [page for page in pages if page.role == PATIENT]
    results = Counter(page.result for page in patients)
    tested = list(scope.tested())
    maps, mutated = mutation_maps(contents)
    versions = {"micado": __version__, "Python": platform.python_version()}
    text = _template().generate(
        contents=contents,
        run=contents.run,
        settings=cohort.settings,
        calls=[own.call for own in contents.calls],
        pages=pages,
        patients=patients,
        results={result: results[result] for result in RESULTS},
        roles=wording.ROLES,
        tested=tested,
        genes=list(dict.fromkeys(own.part.gene for own in tested if own.part)),
        has_limits=cohort.settings.test == "robust" and not cohort.settings.ploidy,
        pileup_key=_PILEUP_KEY,
        grid=grid_of(contents),
        maps=maps,
        mutated=mutated,
        depth_map=depth_map(contents),
        noise=list(_noise(contents)),
        data=evidence_of(contents) | {"pileupKey": _PILEUP_KEY},
        versions=versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        options=_options(cohort.settings),
    )
    with (
        writing(destination),
        staging.path(destination).open("w", encoding="utf-8", errors="replace") as out,
    ):
        out.writelines(text)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("micado.outputs"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        percent=percent,
        thousands="{:,}".format,
        listed=listed,
        counted=wording.counted,
        clipped=wording.clipped,
        change=wording.change,
        site=wording.site,
        named=wording.title,
        effect=wording.effect,
        junction_name=wording.junction_name,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")


def _noise(contents: Contents) -> Iterator[dict[str, Any]]:
    """The commonest errors. One sample's error may be another's mutation, and that is said."""
    names = [sample.name for sample in contents.cohort.samples]
    records = {(id(record.target), record.edit): record for record in contents.records}
    for hotspot in contents.cohort.hotspots:
        target, edit = hotspot.target, hotspot.edit
        position, ref, alt = target.vcf_allele(edit)
        end, sequence = right_aligned(target.sequence, edit).end, target.sequence
        record = records.get((id(target), edit))
        verdicts = record.cells["verdict"] if record else np.zeros(0)
        yield hotspot._asdict() | {
            "name": f"{target.contig}:{position} {wording.clipped(ref)}>{wording.clipped(alt)}",
            "left": sequence[max(edit.start - FLANK, 0) : edit.start],
            "run": wording.clipped(sequence[edit.start : end]),
            "right": sequence[end : end + FLANK],
            "context": contexts.describe(hotspot.context),
            "called": [names[n] for n in np.flatnonzero(verdicts == Verdict.PASS)],
            "inherited": [names[n] for n in np.flatnonzero(verdicts == Verdict.germline)],
        }


def _options(settings: Settings) -> list[tuple[str, str]]:
    chosen = dataclasses.asdict(settings) | {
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
