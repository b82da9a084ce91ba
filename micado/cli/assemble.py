"""The command `micado assemble`, and the summary that it prints."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from micado.cli import bar, options

if TYPE_CHECKING:
    from micado.tools.assemble.run import Summary


@click.command("assemble")
@options.reads
@options.file("-o", "--output", default="-", help="The contigs, as FASTA; - is standard output.")
@options.file("--graph", help="The graph, as GFA for Bandage.")
@options.file("-r", "--reference", help="FASTA or GenBank: assemble only what is not on it.")
@options.file("--targets", metavar="BED", help="Only these regions of the reference count.")
@click.option(
    "--min-length",
    type=click.IntRange(1),
    default=200,
    metavar="BASES",
    help="Shorter contigs are left out.",
)
@options.threads
@options.quiet
def command(reads: tuple[Path, ...], quiet: bool, **values: Any) -> None:
    """Rebuild transcripts, or whatever a reference lacks.

    READS are files or folders, as for 'micado call', and are assembled together. With
    --reference, the contigs show what the unplaced reads are: a partner gene, a contaminant, a
    vector.
    """
    from micado.tools.assemble.run import Request, assemble

    request = Request(**values)
    with bar.shown(quiet):
        summary = assemble(reads, request)
    if quiet:
        return
    if summary.reads:
        click.echo(_reads_line(summary, request.reference is not None), err=True)
    click.echo(_contigs_line(summary, request.min_length), err=True)


def _reads_line(summary: Summary, has_reference: bool) -> str:
    """Say how many reads there were, and how many of them were left out."""
    facts = [f"Reads: {summary.reads:,}"]
    if summary.set_aside:
        facts.append(f"flagged as duplicates or failed: {summary.set_aside:,}")
    if has_reference:
        facts.append(f"on the reference, and left out: {summary.placed:,}")
    if summary.insert:
        facts.append(f"median insert: {summary.insert:,}")
    if summary.lengths:
        facts.append(f"k = {summary.k}")
    return "; ".join(facts) + "."


def _contigs_line(summary: Summary, min_length: int) -> str:
    """Sum up the contigs or, if there are none, say why."""
    lengths, shorter = summary.lengths, f"{summary.too_short:,} below --min-length {min_length}"
    if lengths:
        return (
            f"Contigs: {len(lengths):,}; genes: {summary.genes:,}; bases: {sum(lengths):,}; "
            f"longest: {max(lengths):,}." + (f" Left out: {shorter}." if summary.too_short else "")
        )
    if not summary.reads:
        cause = "there are no reads"
    elif summary.too_short:
        cause = f"the reads overlap too little, and give only {shorter}"
    elif summary.placed:
        cause = "no reads that the reference lacks overlap each other"
    else:
        cause = "no reads overlap each other"
    return f"No contigs, as {cause}. The output is empty."
