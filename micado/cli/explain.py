"""micado explain"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from micado.cli import options
from micado.model.settings import Settings


@click.command("explain")
@options.reads
@options.site
@options.file("--supporting-reads", "supporting", help="Write the allele's reads: FASTQ or FASTA.")
@options.assay
@options.cohort
@options.test
@options.threads
@options.quiet
def command(reads: tuple[Path, ...], supporting: Path | None, quiet: bool, **chosen: Any) -> None:
    """Say why an allele was called in a sample, or was not.

    Give the READS and the options that 'micado call' had.
    """
    from micado.pipeline.inspection import Question, explain

    reference, sample, site = (chosen.pop(name) for name in ("reference", "sample", "site"))
    click.echo(explain(Question(reference, reads, Settings(**chosen), sample, site), supporting))
