"""The command `micado call`."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import click

from micado.cli import bar, messages, options
from micado.cli.sections import Sectioned, section
from micado.model.settings import Outputs, Settings

OUTPUTS = [field.name for field in dataclasses.fields(Outputs)]  # the options that are no settings


@click.command("call", cls=Sectioned)
@options.reads
@options.assay
@section(
    "Outputs",
    options.file(
        "-o", "--output", "vcf", default="-", help=".vcf, .vcf.gz or .bcf; - is standard output."
    ),
    options.file("--table", help="One row per sample and call: .tsv or .csv."),
    options.file("--report", help="A self-contained HTML report."),
    options.file("--qc", help="Quality control; name it *_mqc.tsv for MultiQC."),
    options.file("--haplotypes", help="Each sample's combinations of variants."),
    options.file("--junctions", help="Seek fusions and new splice forms too: .tsv or .csv."),
    options.file("--consensus", help="FASTA of each sample and target; N below --alert-depth."),
    options.file("--depth", help="Depth per sample and base: .tsv or .csv."),
    click.option(
        "--bam",
        type=click.Path(path_type=Path),
        metavar="FOLDER",
        help="SAMPLE.bam for IGV, with each read aligned as it was counted.",
    ),
)
@section(
    "What is reported",
    options.file("--annotation", help="GenBank or GFF3, for HGVS names and consequences."),
    options.file(
        "--catalog",
        "catalogs",
        multiple=True,
        help="VCF or table to match calls against. Repeatable.",
    ),
    options.file("--force", metavar="VCF", help="Always write these alleles, with their counts."),
    click.option("--all-candidates", is_flag=True, help="Also write what failed, with the reason."),
    options.setting("--alert-depth", "An amplicon with a base below this depth has failed."),
    options.setting("--good-depth", "An amplicon is good when no base is below this depth."),
)
@options.cohort
@options.test
@options.molecules
@options.threads
@options.quiet
def command(reads: tuple[Path, ...], reference: Path, quiet: bool, **values: Any) -> None:
    """Call mutations in a cohort, and write a VCF.

    READS are files or folders: FASTQ, FASTA, SAM, BAM, CRAM, SFF, or evidence from 'micado scan'.
    """
    outputs = Outputs(**{name: values.pop(name) for name in OUTPUTS})
    settings = Settings(**values)
    with bar.shown(quiet):
        from micado.pipeline.calling import call

        result = call(reference, reads, settings, outputs)
    if not quiet:
        click.echo(messages.summary(result), err=True)
