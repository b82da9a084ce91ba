"""The command `micado scan`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from micado.cli import bar, messages, options
from micado.cli.sections import Sectioned, section
from micado.model.settings import Settings


@click.command("scan", cls=Sectioned)
@options.reads
@options.assay
@section(
    "The sample",
    options.file("-o", "--output", required=True, help="The evidence file, such as S1.evidence."),
    options.name,
    options.sheet,
    options.sample,
)
@options.molecules
@options.threads
@options.quiet
def command(reads: tuple[Path, ...], output: Path, quiet: bool, **values: Any) -> None:
    """Write one sample's evidence, to call later or elsewhere.

    'micado call' takes the file in place of the reads, and as --background.
    """
    from micado.pipeline.scanning import scan

    reference, sample = values.pop("reference"), values.pop("sample")
    with bar.shown(quiet):
        fates = scan(reference, reads, output, Settings(**values), sample=sample)
    if not quiet:
        click.echo(f"{output}: {messages.fates_line(fates)}.", err=True)
