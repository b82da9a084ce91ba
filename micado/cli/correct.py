"""micado correct"""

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
    _, all_reads, bases, reads_changed, bases_changed = zip(*result.changes, strict=True)
    click.echo(
        f"Changed {sum(bases_changed):,} of {sum(bases):,} bases, "
        f"in {sum(reads_changed):,} of {sum(all_reads):,} reads.",
        err=True,
    )
    if result.depth:
        click.echo(
            f"With k = {result.k}, a typical k-mer has {result.depth:,} copies. There, one is "
            f"solid with {result.solid}, or with {result.solid_if_good} of good quality.",
            err=True,
        )
