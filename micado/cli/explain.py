"""The command `micado explain`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from micado.cli import bar, call, options
from micado.cli.sections import Sectioned, section
from micado.model.settings import Settings


class _WithCallOptions(Sectioned):
    """A command that has every option of `call` after its own. Its help leaves out the outputs."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.params += call.command.params

    def is_listed(self, option: click.Parameter) -> bool:
        return super().is_listed(option) and option.name not in call.OUTPUTS


@click.command("explain", cls=_WithCallOptions)
@section(
    "The question",
    options.sample,
    options.site(
        "A position: 867 or CONTIG:867. An allele as in the VCF: 'CONTIG:867C>T'. "
        "Or a name: 'c.524G>A', R175H, 'TP53 p.Arg175His'."
    ),
    options.file(
        "--supporting-reads", "supporting", help="Write the allele's reads: FASTQ or FASTA."
    ),
)
def command(reads: tuple[Path, ...], supporting: Path | None, quiet: bool, **values: Any) -> None:
    """Say why an allele was called in a sample, or was not.

    Give the READS and the options that 'micado call' had. Those that name its outputs are
    accepted, and write nothing.
    """
    from micado.pipeline.explaining import Question, explain

    reference, sample, site = (values.pop(name) for name in ("reference", "sample", "site"))
    settings = Settings(**{name: values[name] for name in values if name not in call.OUTPUTS})
    with bar.shown(quiet):
        text = explain(Question(reference, reads, settings, sample, site), supporting)
    click.echo(text)
