"""The rows of GFF3 and of GTF, which differ in their last column."""

from __future__ import annotations

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from micado.formats.assemblies import assembly_named, assembly_of
from micado.formats.contig_names import StatedReference
from micado.formats.features import Span
from micado.formats.streams import open_text, reading
from micado.formats.tables import whole_number
from micado.model.errors import InputError

_COLUMNS = 9  # in both formats
_GTF_KEY = re.compile(r"(?:^|;)\s*(?:gene_id|transcript_id|gene_name) +[^=\s]")
_GTF_PAIR = re.compile(r'([^\s;"]+) +(?:"([^"]*)"|([^\s;]+))')


class GffRow(NamedTuple):
    """One row of a GFF3 or GTF file, in 0-based and half-open coordinates."""

    contig: str  # as the reference names it
    kind: str
    span: Span
    reverse: bool
    phase: int
    attributes: dict[str, str]  # the values of a repeated key are joined by commas
    is_gtf: bool


class GffRows:
    """Iterates over the rows of a file that lie on contigs of the reference.

    `contig_of` gives the reference's name for a contig of the file, or None.
    """

    def __init__(self, path: Path, contig_of: Callable[[str], str | None]) -> None:
        self._path = path
        self._contig_of = functools.cache(lambda name: contig_of(unquote(name.strip())))
        self.first_contig = ""  # as the file names it, once the rows are read

    def __iter__(self) -> Iterator[GffRow]:
        with reading(self._path), open_text(self._path) as stream:
            for number, line in enumerate(stream, 1):
                if line.startswith(("##FASTA", ">")):
                    return
                if not line.strip() or line.startswith(("#", '"#', "track ", "browser ")):
                    continue
                cells = line.rstrip("\n").split("\t")
                if len(cells) < _COLUMNS:
                    raise self._not_annotation(number)
                self.first_contig = self.first_contig or cells[0]
                if contig := self._contig_of(cells[0]):
                    yield self._row(contig, [cell.strip() for cell in cells], number)

    def _row(self, contig: str, cells: list[str], number: int) -> GffRow:
        """Parses the cells of line `number`, and refuses an exon or CDS that is malformed."""
        _, _, kind, first, last, _, strand, phase, text = cells[:_COLUMNS]
        place = f"{self._path}, line {number}"
        start, end = whole_number(first, place, "the start"), whole_number(last, place, "the end")
        if text.startswith('"') and text.endswith('"'):  # as a spreadsheet saves it
            text = text[1:-1].replace('""', '"')
        is_gtf = bool(_GTF_KEY.search(text))
        if kind in ("exon", "CDS"):
            if not is_gtf and "=" not in text and text.strip("."):
                raise self._not_annotation(number)
            if not 0 < start <= end:
                raise InputError(
                    f"{place}: the {kind} runs from {start} to {end}. Count from 1, and put the "
                    "lower position first on either strand."
                )
        attributes = _gtf_attributes(text) if is_gtf else _gff3_attributes(text)
        return GffRow(
            contig=contig,
            kind=kind,
            span=(start - 1, end),
            reverse=strand == "-",
            phase=int(phase) if phase in ("1", "2") else 0,
            attributes=attributes,
            is_gtf=is_gtf,
        )

    def _not_annotation(self, number: int) -> InputError:
        return InputError(
            f"{self._path}, line {number}: not GenBank, GFF3 or GTF. The last two have nine "
            'tab-separated columns, and end in ID=x;Parent=y or gene_id "x"; transcript_id "y".'
        )


def stated_reference(path: Path) -> StatedReference:
    """Reads the assembly from the comments at the top of Ensembl's, NCBI's and GENCODE's files."""
    stated = StatedReference()
    with reading(path), open_text(path) as stream:
        for line in itertools.takewhile(lambda line: line.startswith("#"), stream):
            if re.match(r"#[#!]genome-(build|version)\s", line):
                stated.assembly = stated.assembly or assembly_named(line)
            region = re.match(r"##sequence-region\s+(\S+)\s+1\s+(\d{1,12})\s", line)
            # It may span only the annotated part, so a length counts if an assembly has it.
            if region and assembly_of(region[1], int(region[2])):
                stated.lengths[region[1]] = int(region[2])
    return stated


def _gff3_attributes(text: str) -> dict[str, str]:
    pairs = (pair.strip().partition("=") for pair in text.split(";"))
    return {key: unquote(value) for key, _, value in pairs}


def _gtf_attributes(text: str) -> dict[str, str]:
    attributes: dict[str, str] = {}
    for key, quoted, bare in _GTF_PAIR.findall(text):
        value, earlier = quoted or bare, attributes.get(key)
        attributes[key] = f"{earlier},{value}" if earlier and earlier != value else value
    return attributes
