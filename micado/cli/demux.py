"""The command `micado demux`."""

from __future__ import annotations

from pathlib import Path

import click

from micado.cli import options


@click.command("demux")
@options.reads
@options.file(
    "--samples", "--barcodes", required=True, metavar="SHEET", help="Columns: sample, barcode."
)
@options.file(
    "-o", "--output", required=True, metavar="FOLDER", help="Gets a FASTQ file per sample."
)
@click.option(
    "--max-errors",
    type=click.IntRange(0),
    show_default="2; behind an adapter, by the barcodes' length",
    help="Fewer where barcodes are short or alike.",
)
@click.option(
    "--offset",
    type=click.IntRange(0),
    show_default="found from the reads",
    help="Bases that may lie outside the barcode.",
)
@options.quiet
def command(
    reads: tuple[Path, ...],
    samples: Path,
    output: Path,
    max_errors: int | None,
    offset: int | None,
    quiet: bool,
) -> None:
    """Split pooled reads by inline barcodes, and print the counts."""
    from micado.tools.demux.run import demultiplex

    demultiplex(reads, samples, output, max_errors, offset)
