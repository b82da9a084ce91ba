"""The command `micado simulate`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import click

from micado.cli import options
from micado.model.settings import Design
from micado.tools.simulate.layout import FAMILY_SIZE, LAYOUTS, ReadLayout

_DEFAULT_DESIGN = Design()
_DEFAULT_LAYOUT = ReadLayout()


@click.command("simulate")
@options.reference
@options.file("-o", "--output", required=True, metavar="FOLDER", help="Gets reads/ and truth.vcf.")
@click.option(
    "--amplicon",
    "amplicons",
    multiple=True,
    metavar="[CONTIG:]START-END",
    show_default="each record, whole",
    help="1-based, inclusive. Repeatable.",
)
@options.file(
    "--pool",
    multiple=True,
    metavar="PATH",
    help="Real wild-type reads to alter, in place of the noise model.",
)
@click.option(
    "--layout",
    "kind",
    type=click.Choice(LAYOUTS),
    default=_DEFAULT_LAYOUT.kind,
    help="Long reads of whole amplicons, Illumina pairs of them, or pairs from hybrid capture.",
)
@click.option("--read-length", default=_DEFAULT_LAYOUT.read_length, help="Of each mate of a pair.")
@click.option(
    "--fragment-length", default=_DEFAULT_LAYOUT.fragment_length, help="The mean, in capture."
)
@click.option(
    "--read-structure",
    metavar="STRUCTURE",
    help="Tag the molecules of pairs, as for call: '12M+T +T', '6M1S+T 6M1S+T'.",
)
@click.option("--duplex", is_flag=True, help="Read both strands of each tagged molecule.")
@click.option(
    "--family-size",
    type=float,
    show_default=f"{FAMILY_SIZE:g}",
    help="The mean number of pairs from a tagged molecule.",
)
@click.option("--samples", default=_DEFAULT_DESIGN.samples, help="In all.")
@click.option("--wild-type", type=int, show_default="a quarter", help="Samples with no mutation.")
@click.option(
    "--depth",
    "depths",
    multiple=True,
    type=int,
    default=_DEFAULT_DESIGN.depths,
    help="Reads or pairs per amplicon; in capture, fragments over a base. With tags, molecules. "
    "Repeatable.",
)
@click.option(
    "--fraction",
    "fractions",
    multiple=True,
    type=float,
    default=_DEFAULT_DESIGN.fractions,
    help="Of the reads or molecules that are altered. Repeatable.",
)
@click.option("--max-edits", default=_DEFAULT_DESIGN.max_edits, help="Per mutated sample.")
@click.option(
    "--noise",
    default=_DEFAULT_DESIGN.noise,
    help="The model's error rates; 1 is PacBio CCS, or Illumina for pairs.",
)
@click.option("--seed", default=_DEFAULT_DESIGN.seed)
@options.quiet
def command(reference: Path, output: Path, quiet: bool, **values: Any) -> None:
    """Write a seeded cohort with known mutations, and its truth VCF."""
    layout = ReadLayout(
        **{field.name: values.pop(field.name) for field in dataclasses.fields(ReadLayout)}
    )
    design = Design(**values)
    from micado.tools.simulate.run import simulate

    planted = simulate(reference, output, design, layout)
    if not quiet:
        click.echo(f"{output}: {design.samples} samples, {planted} mutations.", err=True)
