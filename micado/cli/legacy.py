"""The command `micado legacy`, which takes the original program's flags."""

from __future__ import annotations

from typing import Any

import click

from micado.cli import options


@click.command("legacy")
@click.option("--samplekey", required=True, help="The sample's name.")
@click.option("--fastq", required=True, metavar="FILES", help="Its reads, separated by commas.")
@click.option("--experiment", required=True, metavar="NAME", help="The cohort is data/fastq/NAME.")
@click.option("--fasta", required=True, metavar="FILE", help="The reference.")
@click.option("--snp", metavar="FILE", help="Known SNPs, as .tab or VCF.")
@click.option("--kmer_length", type=click.IntRange(11, 32), default=20)
@click.option("--min_support_percentage", type=click.FloatRange(0, 100), default=3.0)
@click.option("--npermutations", type=click.IntRange(1), default=1000)
@click.option("--max_len", type=click.IntRange(0), default=250, help="The longest indel to report.")
@click.option("--pvalue", type=click.FloatRange(0, 1, min_open=True), default=0.001)
@click.option(
    "--disable_cycle_breaking", is_flag=True, help="No effect: repeats make no cycles here."
)
@click.option("--results", metavar="FILE", help="Also write JSON.")
@options.quiet
def command(quiet: bool, **values: Any) -> None:
    """Run the published test with the original program's flags."""
    from micado.tools.legacy.run import LegacyOptions, run_legacy

    for line in run_legacy(LegacyOptions(**values)):
        click.echo(line)
