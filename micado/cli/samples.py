"""The command `micado samples`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from micado.cli import options
from micado.model.settings import Settings

if TYPE_CHECKING:
    from micado.model.sample import Sample


@click.command("samples")
@options.reads
@options.sheet
@options.name
@options.file("-r", "--reference", help="Not a sample, though it may lie among the READS.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(reads: tuple[Path, ...], reference: Path | None, as_json: bool, **values: Any) -> None:
    """List the samples that READS or a sheet make, and the files that are passed over."""
    from micado.samples.cohort import find_samples
    from micado.samples.folders import PassedOver, by_reason

    passed_over: PassedOver = {}
    others = [reference] if reference else []
    with find_samples(reads, Settings(**values), others, passed_over) as samples:
        files = [list(dict.fromkeys(file.label for file in sample.files)) for sample in samples]
    if as_json:
        click.echo(json.dumps(list(map(_json_entry, samples, files)), indent=2))
    else:
        for sample, sample_files in zip(samples, files, strict=True):
            click.echo("\n  ".join([_heading(sample), *sample_files]))
    for reason, paths in by_reason(passed_over).items():
        click.echo("\n  ".join([f"\nPassed over: {reason.text}", *map(str, paths)]), err=as_json)


def _json_entry(sample: Sample, files: list[str]) -> dict[str, object]:
    return {
        "sample": sample.name,
        "files": files,
        "control": sample.control,
        "batch": sample.batch,
        "normal": sample.normal,
        "role": sample.role,
    }


def _heading(sample: Sample) -> str:
    """Name a sample, with whichever it has of a role, a batch, a normal and paired reads."""
    facts = [sample.name]
    if sample.role:
        facts.append(sample.role)
    if sample.batch:
        facts.append(f"batch {sample.batch}")
    if sample.normal:
        facts.append(f"normal {sample.normal}")
    if any(source.mate for source in sample.sources):
        facts.append("paired")
    return ", ".join(facts)
