"""Options that several commands share. Their names are the fields of `Settings`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from micado.cli.sections import Command, section
from micado.model.settings import Settings

# Whether a file exists is for the library to say: it is bad input, and not bad usage.
PATH = click.Path(path_type=Path, allow_dash=True, readable=False)
_DEFAULTS = Settings()


def file(*names: str, help: str, **more: Any) -> Callable[[Command], Command]:
    """Make an option that takes a path."""
    return click.option(*names, type=PATH, metavar=more.pop("metavar", "FILE"), help=help, **more)


def setting(name: str, help: str, **more: Any) -> Callable[[Command], Command]:
    """Make an option whose default is that of its field in `Settings`."""
    default = getattr(_DEFAULTS, name.removeprefix("--").replace("-", "_"))
    return click.option(name, default=default, help=help, **more)


QUIET = "micado.quiet"  # the key under which the context's `meta` has the value of --quiet


def _silence(context: click.Context, option: click.Parameter, quiet: bool) -> bool:
    """Note `--quiet` where the printer of warnings can see it."""
    context.meta[QUIET] = quiet
    return quiet


reads = click.argument("reads", nargs=-1, type=PATH)
reference = file("-r", "--reference", required=True, help="FASTA or GenBank.")
threads = click.option(
    "-t", "--threads", type=int, show_default="the cores available", help="Cores to work on."
)
quiet = click.option("-q", "--quiet", is_flag=True, callback=_silence, help="Print errors only.")
name = click.option("--name", metavar="NAME", help="All READS are one sample of this name.")
sheet = file(
    "--samples", metavar="SHEET", help="CSV or TSV: sample, files, role, batch, barcode, normal."
)

assay = section(
    "The assay",
    reference,
    file("--targets", metavar="BED", help="Regions of the reference to load and to call."),
    click.option(
        "--region",
        "regions",
        multiple=True,
        metavar="CONTIG[:START-END]",
        help="Only this part of the reference or targets. Repeatable.",
    ),
    file("--known", help="Known SNPs, as VCF or .tab: reported with filter 'known'."),
    file("--primers", help="BED or a table of sequences. Primer bases are no evidence."),
    setting("--kmer-size", "From 11 to 32."),
    setting("--max-divergence", "Edits per base above which a read is taken for a paralogue's."),
)
molecules = section(
    "Copies of one molecule",
    setting(
        "--duplicates",
        "Count pairs with the same two ends once. auto: if the library is sheared.",
        type=click.Choice(["auto", "collapse", "keep"]),
    ),
    click.option(
        "--read-structure",
        metavar="STRUCTURE",
        help="Where the tags lie in the reads, one for each mate: 12M+T, '6M1S+T 6M1S+T'.",
    ),
    click.option(
        "--umi", metavar="name|RX", help="Tags end the reads' names, or are in a SAM tag."
    ),
    click.option("--duplex", is_flag=True, help="Count only what both strands of a molecule show."),
    setting("--min-family-size", "Copies that a tagged molecule needs; with --duplex, per strand."),
)
cohort = section(
    "The cohort",
    sheet,
    name,
    click.option(
        "--control",
        "controls",
        multiple=True,
        metavar="NAME",
        help="A wild-type sample. Repeatable.",
    ),
    click.option(
        "--normal",
        metavar="NAME",
        help="The matched normal of the other samples: its alleles are germline.",
    ),
    file(
        "--background",
        multiple=True,
        metavar="PATH",
        help="Earlier samples, for the noise only. Repeatable.",
    ),
)
min_vaf = click.option(
    "--min-vaf",
    type=float,
    show_default="0.01; with tags: 0.0001; published test: 0.03",
    help="Least allele fraction.",
)
test = section(
    "The test",
    setting(
        "--test",
        "The paper's test, or its robust form.",
        type=click.Choice(["robust", "published"]),
    ),
    min_vaf,
    click.option(
        "--alpha",
        type=float,
        show_default="0.002; published test: 0.01, per allele",
        help="False calls tolerated per sample.",
    ),
    click.option(
        "--min-z", type=float, show_default="3; published test: 10", help="Least z-score."
    ),
    setting("--permutations", "Resampled samples per test."),
    setting("--seed", "For the resampling."),
    click.option("--ploidy", type=int, metavar="1|2", help="Genotype inherited variants."),
)
sample = click.option("-s", "--sample", metavar="NAME", help="Needed when there are several.")


def site(help: str) -> Callable[[Command], Command]:
    """Make the option `--site`, whose help differs from command to command."""
    return click.option(
        "--site", "--position", "--allele", required=True, metavar="SITE", help=help
    )
