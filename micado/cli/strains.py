"""The command `micado type`, which finds each sample's strain."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from micado.cli import options
from micado.model.settings import Settings, TypingSettings

_DEFAULTS = TypingSettings()
_FRACTION = click.FloatRange(0, 1)


@click.command("type")
@options.reads
@options.file(
    "-r", "--references", required=True, multiple=True, help="FASTA or GenBank. Repeatable."
)
@options.file("-o", "--output", default="-", help="The table; - is standard output.")
@options.file(
    "--best-reference",
    metavar="PATH",
    help="A .fa file for the cohort, or a folder for one per sample.",
)
@click.option(
    "--type-pattern",
    metavar="REGEX",
    show_default="up to the first _ or |",
    help="The type in a record's name.",
)
@click.option(
    "--min-reads", type=click.IntRange(1), default=_DEFAULTS.min_reads, help="Fewer is untypable."
)
@click.option(
    "--min-identity", type=_FRACTION, default=_DEFAULTS.min_identity, help="Less is untypable."
)
@click.option(
    "--min-share", type=_FRACTION, default=_DEFAULTS.min_share, help="Of a strain in a mixture."
)
@click.option("--kmer-size", default=14, help="From 11 to 32.")
@options.sheet
@options.name
@options.threads
@options.quiet
def command(reads: tuple[Path, ...], quiet: bool, **values: Any) -> None:
    """Find each sample's strain or subtype, and the shares in a mixture."""
    from micado.tools.type.run import TypingJob, type_samples

    thresholds = TypingSettings(
        min_reads=values.pop("min_reads"),
        min_identity=values.pop("min_identity"),
        min_share=values.pop("min_share"),
    )
    files = {
        name: values.pop(name)
        for name in ("references", "type_pattern", "output", "best_reference")
    }
    type_samples(reads, Settings(**values), TypingJob(thresholds=thresholds, **files))
