"""Writes the report, by filling its templates with the parts that the other modules prepare."""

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
from micado.outputs.report.contents import ReportContents
from micado.outputs.report.depth_map import depth_map
from micado.outputs.report.evidence import FLANK, evidence_of
from micado.outputs.report.grid import grid_of
from micado.outputs.report.mutation_map import mutation_maps
from micado.outputs.report.regions import TestedRegions
from micado.outputs.report.samples import SamplePages
from micado.qc.controls import PATIENT
from micado.qc.results import RESULTS
from micado.runtime.staging import Staging, writing

# The report records the versions of these, as they could change a result.
_LIBRARIES = "numpy", "scipy", "networkx", "pysam", "Levenshtein", "dnaio", "matplotlib"
_PILEUP_KEY = (
    "A dot is the reference's base, a dash a deleted one, and a bar an insertion. "
    "An arrow gives the read's strand."
)


def write_report(contents: ReportContents, destination: Path, staging: Staging) -> None:
    """Write the HTML report of a run."""
    cohort = contents.cohort
    regions = TestedRegions(cohort.reference, contents.transcripts, contents.quality.amplicons)
    pages = list(map(SamplePages(contents, regions).page, contents.columns))
    patients = [page for page in pages if page.role == PATIENT]
    results = Counter(page.result for page in patients)
    tested = list(regions.tested())
    maps, mutated = mutation_maps(contents)
    versions = {"micado": __version__, "Python": platform.python_version()}
    text = _template().generate(
        contents=contents,
        run=contents.run,
        settings=cohort.settings,
        calls=[reported.call for reported in contents.calls],
        pages=pages,
        patients=patients,
        results={result: results[result] for result in RESULTS},
        roles=wording.ROLES,
        tested=tested,
        genes=list(dict.fromkeys(gene.part.gene for gene in tested if gene.part)),
        has_limits=cohort.settings.test == "robust" and not cohort.settings.ploidy,
        pileup_key=_PILEUP_KEY,
        grid=grid_of(contents),
        maps=maps,
        mutated=mutated,
        depth_map=depth_map(contents),
        noise=list(_commonest_errors(contents)),
        data=evidence_of(contents) | {"pileupKey": _PILEUP_KEY},
        versions=versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        options=_option_rows(cohort.settings),
    )
    with (
        writing(destination),
        staging.path(destination).open("w", encoding="utf-8", errors="replace") as out,
    ):
        out.writelines(text)


def _template() -> jinja2.Template:
    """Load the page's template, with the filters that its parts use for wording."""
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


def _commonest_errors(contents: ReportContents) -> Iterator[dict[str, Any]]:
    """Describe the run's commonest errors, a row of the appendix each.

    One sample's error may be another's mutation, so a row names the samples that carry it.
    """
    names = [sample.name for sample in contents.cohort.samples]
    records = {(id(record.target), record.edit): record for record in contents.records}
    for error in contents.cohort.common_errors:
        target, edit = error.target, error.edit
        position, ref, alt = target.vcf_allele(edit)
        end, sequence = right_aligned(target.sequence, edit).end, target.sequence
        record = records.get((id(target), edit))
        verdicts = record.cells["verdict"] if record else np.zeros(0)
        yield error._asdict() | {
            "name": f"{target.contig}:{position} {wording.clipped(ref)}>{wording.clipped(alt)}",
            "left": sequence[max(edit.start - FLANK, 0) : edit.start],
            "run": wording.clipped(sequence[edit.start : end]),
            "right": sequence[end : end + FLANK],
            "context": contexts.describe(error.context),
            "called": [names[column] for column in np.flatnonzero(verdicts == Verdict.PASS)],
            "inherited": [names[column] for column in np.flatnonzero(verdicts == Verdict.germline)],
        }


def _option_rows(settings: Settings) -> list[tuple[str, str]]:
    """List the settings that were in force, by name. Threads change no result, so are left out."""
    chosen = dataclasses.asdict(settings) | {
        "min_vaf": settings.vaf_floor,
        "alpha": settings.significance,
        "min_z": settings.z_floor,
    }
    rows = []
    for name, value in chosen.items():
        is_set = value is not None and value is not False and value != ()
        if is_set and name != "threads":
            text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
            rows.append((name.replace("_", " "), text))
    return rows
