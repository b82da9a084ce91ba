"""The command `micado jobs`, which plans a batch for Make and Snakemake."""

from __future__ import annotations

import os

import click


@click.command("jobs")
@click.argument("cohorts")
@click.option("--reference", default="", metavar="FILE", help="For cohorts that have none.")
@click.option("--scan-options", default="", metavar="OPTIONS", help="Evidence depends on these.")
@click.option("--call-options", default="", metavar="OPTIONS", help="Others of 'micado call'.")
def command(cohorts: str, reference: str, scan_options: str, call_options: str) -> None:
    """Write the jobs for a folder of cohorts, and print their folder.

    The Make and Snakemake batches begin with this: see 'micado workflow'.
    """
    from micado.tools.batches.jobs import write_jobs
    from micado.tools.batches.options import read_options

    folder, summaries = write_jobs(cohorts, read_options(reference, scan_options, call_options))
    click.echo("\n".join(summaries), err=True)
    click.echo(os.fsencode(folder))
