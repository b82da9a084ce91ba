"""The command `micado evaluate`."""

from __future__ import annotations

from pathlib import Path

import click

from micado.cli import options


@click.command("evaluate")
@click.argument("calls", type=options.PATH)
@options.reference
@options.file("--truth", required=True, metavar="VCF", help="The true mutations.")
@click.option(
    "--match",
    type=click.Choice(["allele", "position", "genotype"]),
    default="allele",
    help="By position: within 10 bases.",
)
@options.file("--targets", metavar="BED", help="Compare inside these regions only.")
@click.option(
    "--list", "listing", is_flag=True, help="Also list each mutation: found, missed or false."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.quiet
def command(
    calls: Path,
    reference: Path,
    truth: Path,
    match: str,
    targets: Path | None,
    listing: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Compare a VCF with a truth VCF: recall and precision."""
    from micado.tools.simulate.run import evaluate

    score = evaluate(reference, truth, calls, match, targets)
    click.echo(score.as_json() if as_json else score.as_text(listing))
