"""The command `micado workflow`, which finds or copies the files for Make and Snakemake."""

from __future__ import annotations

import os
from pathlib import Path

import click

from micado.cli import options


@click.command("workflow")
@options.file("-o", "--output", metavar="FOLDER", help="Write copies to edit, and print FOLDER.")
def command(output: Path | None) -> None:
    """Print the folder of the Makefile and Snakefile for batches.

    Each folder in DIR is a cohort, with its reads, and a reference.fa in it or beside it:

    \b
    make -f "$(micado workflow)/Makefile" -j cohorts COHORTS=DIR
    snakemake -s "$(micado workflow)/Snakefile" --cores 8 --config cohorts=DIR
    """
    from micado.tools.batches.workflow_files import FOLDER, copy_to

    if output:
        copy_to(output)
    click.echo(os.fsencode(output or FOLDER))
