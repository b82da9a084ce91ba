"""micado samples"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import click

from micado.cli import options
from micado.model.settings import Settings


@click.command("samples")
@options.reads
@options.sheet
@options.name
@options.file("-r", "--reference", help="Not a sample, though it may lie among the READS.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(reads: tuple[Path, ...], reference: Path | None, as_json: bool, **chosen: Any) -> None:
    """List the samples that READS or a sheet make, and the files that are passed over."""
    from micado.samples.cohort import find_samples
    from micado.samples.folders import PassedOver, by_reason

    passed_over: PassedOver = {}
    others = [reference] if reference else []
    with find_samples(reads, Settings(**chosen), others, passed_over) as samples:
        files = [list(dict.fromkeys(file.label for file in sample.files)) for sample in samples]
    if as_json:
        rows = (
            {
                "sample": s.name,
                "files": own,
                "control": s.control,
                "batch": s.batch,
                "normal": s.normal,
                "role": s.role,
            }
            for s, own in zip(samples, files, strict=True)
        )
        click.echo(json.dumps(list(rows), indent=2))
    else:
        for sample, own in zip(samples, files, strict=True):
            notes = [sample.role] * bool(sample.role)
            notes += [f"batch {sample.batch}"] * bool(sample.batch)
            notes += [f"normal {sample.normal}"] * bool(sample.normal)
            notes += ["paired"] * any(source.mate for source in sample.sources)
            click.echo("\n  ".join([sample.name + "".join(f", {note}" for note in notes), *own]))
    for reason, left in by_reason(passed_over).items():
        click.echo("\n  ".join([f"\nPassed over: {reason.text}", *map(str, left)]), err=as_json)
