"""The jobs that call every cohort folder under a folder. Make and Snakemake share them."""

from __future__ import annotations

import dataclasses
import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from micado.model.errors import log
from micado.tools.batches import evidence
from micado.tools.batches.folders import (
    EVIDENCE,
    STATE,
    cohort_folders,
    cohort_inputs,
    inputs_in,
    listed_paths,
    output_names,
    read_files,
)
from micado.tools.batches.options import CALL_INPUTS, SCAN_INPUTS, Options, existing_path
from micado.tools.batches.parts import ScanPart, Scatter, scatter_of
from micado.tools.batches.samples import CohortSample, cohort_samples
from micado.tools.batches.scripts import Job, state_of, write_if_changed, write_script

_PLAN, _GROUPS = "plan.json", "groups.json"
_GROUP_SIZE = 50  # scans on one graph, which take seconds each, in one job of a cluster


@dataclass(frozen=True)
class CohortFolder:
    """The jobs of one cohort."""

    scans: list[Job]
    call: Job
    background: list[Path]
    summary: str  # of its samples and files, for the user


def _region_flags(regions: Sequence[str]) -> list[str]:
    return [f"--region={region}" for region in regions]


def _scans(
    common: Job, member: CohortSample, folder: Path, stem: str, parts: Sequence[ScanPart]
) -> list[Job]:
    """Make a sample's scan jobs, one for each part. `common` is what the cohort's scans share."""
    jobs = []
    for name, part in zip(evidence.file_names(stem, len(parts)), parts, strict=True):
        output = folder / name
        command = [*common.command, *_region_flags(part.regions)]
        command += [f"--sample={member.sample.name}", "-o", str(output), *member.arguments]
        jobs.append(Job(command, common.inputs + member.inputs, [output], part.windows))
    return jobs


def _summary(folder: Path, samples: int, inputs: dict[str, list[Path]], scatter: Scatter) -> str:
    used = ", ".join(listed_paths(files, folder) for files in inputs.values())
    summary = f"{folder}: {samples} to call, with {used}."
    parts = max(map(len, scatter.parts.values()), default=1)
    if scatter.needs_reads:
        return f"{summary} Its call needs the reads, so one job reads all samples."
    if parts > 1:
        return f"{summary} Each indexed sample is scanned in {parts} parts."
    return summary


def _cohort(folder: Path, inputs: dict[str, list[Path]], options: Options) -> CohortFolder:
    def paths(*kinds: str) -> list[Path]:
        return [path for kind in kinds for path in inputs.get(kind, [])]

    def flags(*kinds: str) -> list[str]:
        return [f"--{kind}={path}" for kind in kinds for path in paths(kind)]

    outputs = {kind: folder / name for kind, name in output_names(options).items()}
    sheet = inputs["samples"][0] if "samples" in inputs else None
    others = [*paths(*inputs), *outputs.values()]
    members, all_reads = cohort_samples(folder, sheet, others)
    samples = [member.sample for member in members]
    reads = [path for member in members for path in member.inputs]
    scatter = scatter_of(samples, inputs, options)

    assay = ["-t1", *flags(*SCAN_INPUTS), *options.scan]
    common = Job(["micado", "scan", *assay], paths(*SCAN_INPUTS), [])
    scans, files = [], {}
    if not scatter.needs_reads:
        for stem, member in zip(evidence.file_stems(samples), members, strict=True):
            parts = scatter.parts.get(member.sample.name, [ScanPart(options.regions, 0)])
            jobs = _scans(common, member, folder / EVIDENCE, stem, parts)
            files[member.sample] = [job.outputs[0].name for job in jobs]
            scans += jobs
    evidence.arrange(folder / EVIDENCE, files, others + reads)

    # Named in a sheet, so that no command is too long.
    listing = folder / EVIDENCE / evidence.SHEET
    needed = paths(*SCAN_INPUTS, "samples") + reads if scatter.needs_reads else [listing]
    command = ["micado", "call", *assay, *_region_flags(options.regions)]
    command += [*flags(*CALL_INPUTS), *options.call]
    # Evidence holds no reads, which --bam needs.
    command += all_reads if scatter.needs_reads or "bam" in outputs else [f"--samples={listing}"]
    command += [f"--{kind}={path}" for kind, path in outputs.items()]
    call = Job(command, needed + paths(*CALL_INPUTS), list(outputs.values()), scatter.windows)
    return CohortFolder(
        scans, call, paths("background"), _summary(folder, len(samples), inputs, scatter)
    )


def _cohorts(root: Path, options: Options) -> list[CohortFolder]:
    beside = inputs_in(root)
    for sheet in beside.pop("samples", []):
        if sheet not in options.inputs.get("samples", []):
            log.warning(f"{sheet} is not used: a sheet belongs in its cohort's folder.")
    named = [path for paths in options.inputs.values() for path in paths]
    named += [options.reference] if options.reference else []
    folders = cohort_folders(root, named)
    return [_cohort(folder, cohort_inputs(folder, beside, options), options) for folder in folders]


def _groups(cohorts: Sequence[CohortFolder], marks: Mapping[Path, str]) -> list[list[str]]:
    """Group quick scans for a cluster. A group fails as a whole, so it is of one cohort."""
    groups = []
    for cohort in cohorts:
        quick = [marks[scan.outputs[0].resolve()] for scan in cohort.scans if not scan.windows]
        for first in range(0, len(quick), _GROUP_SIZE):
            groups.append([f"scan/{mark}" for mark in quick[first : first + _GROUP_SIZE]])
    return groups


def _write_scripts(
    state: Path, cohorts: Sequence[CohortFolder]
) -> tuple[dict[str, list[str]], list[list[str]]]:
    """Write the scripts. Give each call's mark with those that it waits for, and the groups."""
    states = functools.cache(state_of)  # many jobs share a file
    marks = {
        scan.outputs[0].resolve(): write_script(state / "scan", scan, states)
        for cohort in cohorts
        for scan in cohort.scans
    }
    plan = {}
    for cohort in cohorts:
        awaited = [scan.outputs[0].resolve() for scan in cohort.scans]
        inputs = list(cohort.call.inputs)
        # One cohort's evidence may be another's background, and not be written yet.
        for path in cohort.background:
            real = path.resolve()
            awaited += [file for file in marks if file.is_relative_to(real)]
            inputs += [file for file in read_files(path) if file.resolve() not in marks]
        inputs = [path for path in inputs if path.resolve() not in marks]
        after = [f"scan/{marks[file]}" for file in dict.fromkeys(awaited)]
        call = dataclasses.replace(cohort.call, inputs=inputs)
        plan[f"call/{write_script(state / 'call', call, states, after)}"] = after
    return plan, _groups(cohorts, marks)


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
    plan, groups = _write_scripts(state, cohorts)
    write_if_changed(state / "Makefile", _makefile(plan))
    write_if_changed(state / _PLAN, json.dumps(plan))
    write_if_changed(state / _GROUPS, json.dumps(groups))
    return state, [cohort.summary for cohort in cohorts]
