"""The command `micado correct`, and the summary that it prints."""

from __future__ import annotations

from pathlib import Path

import click

from micado.cli import options


@click.command("correct")
@options.reads
@options.file(
    "-o", "--output", required=True, metavar="FOLDER", help="Gets each file, under its own name."
)
@click.option(
    "--memory", type=float, default=2, metavar="GB", help="The most that the k-mers may take."
)
@options.threads
@options.quiet
def command(
    reads: tuple[Path, ...], output: Path, memory: float, threads: int | None, quiet: bool
) -> None:
    """Mend sequencing errors with no reference, for other tools.

    READS are FASTQ, FASTA, BAM or SAM files, or folders. Their k-mers are counted together, so
    give one sample at a time. 'micado call' never needs this.
    """
    from micado.tools.correct.run import correct

    result = correct(reads, output, memory, threads)
    if quiet:
        return
    files = result.changes
    click.echo(
        f"Changed {sum(file.bases_changed for file in files):,} "
        f"of {sum(file.bases for file in files):,} bases, "
        f"in {sum(file.reads_changed for file in files):,} "
        f"of {sum(file.reads for file in files):,} reads.",
        err=True,
    )
    if result.depth:
        click.echo(
            f"With k = {result.k}, a typical k-mer has {result.depth:,} copies. There, one is "
            f"solid with {result.solid}, or with {result.solid_if_good} of good quality.",
            err=True,
        )
