"""The jobs that call every cohort folder under a folder. Make and Snakemake share them."""

from __future__ import annotations

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from micado.model.errors import log
from micado.model.sample import Sample
from micado.workflow.folders import (
    EVIDENCE,
    STATE,
    cohort_folders,
    cohort_inputs,
    inputs_in,
    listed,
    output_names,
    read_files,
)
from micado.workflow.options import CALL_INPUTS, SCAN_INPUTS, Options, existing_path
from micado.workflow.samples import members_of
from micado.workflow.scripts import Job, digest, write_if_changed, write_script

_LONGEST_NAME = 200  # file systems allow 255 bytes, with the ending
_PLAN = "plan.json"


@dataclass(frozen=True)
class Cohort:
    scans: list[Job]
    call: Job
    background: list[Path]
    summary: str  # of its samples and files, for the user


def _evidence_names(samples: Sequence[Sample]) -> list[str]:
    """Names that any file system can hold, and tell apart."""
    names = [quote(sample.name, safe="") for sample in samples]
    uses = Counter(name.lower() for name in names)
    for number, name in enumerate(names):
        if len(name) > _LONGEST_NAME or uses[name.lower()] > 1:
            names[number] = f"{name[:_LONGEST_NAME]}-{digest(name)}"
    return [f"{name}.evidence" for name in names]


def _evidence_sheet(samples: Sequence[Sample], names: Sequence[str]) -> str:
    text = io.StringIO()
    table = csv.writer(text, delimiter="\t", lineterminator="\n")
    # Files come first, as a row that began with a sample '#1' would be a comment.
    table.writerow(["files", "sample", "role", "batch", "normal"])
    for name, sample in zip(names, samples, strict=True):
        table.writerow([name, sample.name, sample.role, sample.batch, sample.normal])
    return text.getvalue()


def _cohort(folder: Path, inputs: dict[str, list[Path]], options: Options) -> Cohort:
    def paths(*kinds: str) -> list[Path]:
        return [path for kind in kinds for path in inputs.get(kind, [])]

    def flags(*kinds: str) -> list[str]:
        return [f"--{kind}={path}" for kind in kinds for path in paths(kind)]

    outputs = {kind: folder / name for kind, name in output_names(options).items()}
    sheet = inputs["samples"][0] if "samples" in inputs else None
    others = [*paths(*inputs), *outputs.values()]
    members, all_reads = members_of(folder, sheet, others)
    samples = [member.sample for member in members]
    used = ", ".join(listed(files, folder) for files in inputs.values())
    summary = f"{folder}: {len(samples)} to call, with {used}."

    assay = ["-t1", *flags(*SCAN_INPUTS), *options.scan]
    names = _evidence_names(samples)
    scans = []
    for name, (sample, arguments, reads) in zip(names, members, strict=True):
        output = folder / EVIDENCE / name
        command = ["micado", "scan", *assay, f"--sample={sample.name}", "-o", str(output)]
        scans.append(Job(command + arguments, paths(*SCAN_INPUTS) + reads, [output]))

    # Named in a sheet, so that a removed sample's evidence is left out and no command is too long.
    evidence = folder / EVIDENCE / "samples.tsv"
    write_if_changed(evidence, _evidence_sheet(samples, names))
    command = ["micado", "call", *assay, *flags(*CALL_INPUTS), *options.call]
    command += all_reads if "bam" in outputs else [f"--samples={evidence}"]  # it holds no reads
    command += [f"--{kind}={path}" for kind, path in outputs.items()]
    call = Job(command, [evidence, *paths(*CALL_INPUTS)], list(outputs.values()))
    return Cohort(scans, call, paths("background"), summary)


def _cohorts(root: Path, options: Options) -> list[Cohort]:
    beside = inputs_in(root)
    for sheet in beside.pop("samples", []):
        if sheet not in options.inputs.get("samples", []):
            log.warning(f"{sheet} is not used: a sheet belongs in its cohort's folder.")
    named = [path for paths in options.inputs.values() for path in paths]
    named += [options.reference] if options.reference else []
    folders = cohort_folders(root, named)
    return [_cohort(folder, cohort_inputs(folder, beside, options), options) for folder in folders]


def _write_scripts(state: Path, cohorts: Sequence[Cohort]) -> dict[str, list[str]]:
    """Gives the mark of each call, and those of the scans that it waits for."""
    marks = {
        scan.outputs[0].resolve(): write_script(state / "scan", scan)
        for cohort in cohorts
        for scan in cohort.scans
    }
    plan = {}
    for cohort in cohorts:
        evidence = [scan.outputs[0].resolve() for scan in cohort.scans]
        inputs = list(cohort.call.inputs)
        # One cohort's evidence may be another's background, and not be written yet.
        for path in cohort.background:
            real = path.resolve()
            evidence += [file for file in marks if file.is_relative_to(real)]
            inputs += [file for file in read_files(path) if file.resolve() not in marks]
        inputs = [path for path in inputs if path.resolve() not in marks]
        after = [f"scan/{marks[file]}" for file in dict.fromkeys(evidence)]
        call = Job(cohort.call.command, inputs, cohort.call.outputs)
        plan[f"call/{write_script(state / 'call', call, after)}"] = after
    return plan


def _makefile(plan: dict[str, list[str]]) -> str:
    lines = [f"all: {' '.join(plan)}"]
    lines += [f"{call}: {' '.join(scans)}" for call, scans in plan.items()]
    lines += ["%.done:", "\t@sh $(basename $*).sh"]
    return "\n".join(lines) + "\n"


def write_jobs(root: str, options: Options) -> tuple[Path, list[str]]:
    """Write each job's script, and their order: as a makefile, and as JSON for Snakemake.

    Gives their folder, and a line about each cohort.
    """
    state = existing_path(root).resolve() / STATE
    cohorts = _cohorts(state.parent, options)
    plan = _write_scripts(state, cohorts)
    write_if_changed(state / "Makefile", _makefile(plan))
    write_if_changed(state / _PLAN, json.dumps(plan))
    return state, [cohort.summary for cohort in cohorts]
