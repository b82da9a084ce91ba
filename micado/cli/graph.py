"""The command `micado graph`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from micado.cli import options
from micado.model.settings import Settings

_FORMAT_BY_ENDING = {".graphml": "graphml", ".dot": "dot", ".gv": "dot"}


@click.command("graph")
@options.reads
@options.sample
@options.site("1-based: 867, CONTIG:867, or with an allele as in the VCF, 'CONTIG:867C>T'.")
@options.file("-o", "--output", default="-", help=".gfa, .graphml or .dot; - is standard output.")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["gfa", "graphml", "dot"]),
    show_default="by ending, else gfa",
)
@click.option(
    "--window", type=click.IntRange(1), default=30, help="Bases on each side of the site."
)
@options.min_vaf
@options.assay
@options.molecules
@options.sheet
@options.name
@options.quiet
def command(
    reads: tuple[Path, ...],
    output: Path,
    file_format: str | None,
    window: int,
    quiet: bool,
    **values: Any,
) -> None:
    """Write a sample's coloured graph around a site."""
    from micado.pipeline.explaining import Question, draw

    reference, sample, site = (values.pop(name) for name in ("reference", "sample", "site"))
    question = Question(reference, reads, Settings(**values), sample, site)
    draw(
        question, output, file_format or _FORMAT_BY_ENDING.get(output.suffix.lower(), "gfa"), window
    )
