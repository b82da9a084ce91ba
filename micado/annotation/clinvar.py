"""ClinVar's variant_summary.txt, which is too large to hold and does not quote its cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from micado.assay.variants import Locator
from micado.formats.streams import first_bytes, open_text, reading
from micado.formats.tables import TableRow
from micado.model.errors import InputError

# The heading of each field of a catalogue. Files from before late 2020 have only the second.
_HEADINGS = {
    "any": ("Name",),
    "gene": ("GeneSymbol",),
    "contig": ("Chromosome",),
    "position": ("PositionVCF", "Start"),
    "ref": ("ReferenceAlleleVCF", "ReferenceAllele"),
    "alt": ("AlternateAlleleVCF", "AlternateAllele"),
}


def _headings(line: str) -> list[str]:
    return [heading.strip() for heading in line.lstrip("\ufeff#").split("\t")]


def _columns(headings: list[str]) -> dict[str, int]:
    """Maps each field of a catalogue to the column of its first heading that is there."""
    return {
        field: headings.index(name)
        for field, names in _HEADINGS.items()
        for name in reversed(names)
        if name in headings
    }


def is_variant_summary(path: Path) -> bool:
    """Whether a file begins with the header of ClinVar's variant_summary.txt."""
    with reading(path):
        lines = first_bytes(path).decode(errors="replace").splitlines()
    headings = _headings("".join(lines[:1]))
    return "AlleleID" in headings and len(_columns(headings)) == len(_HEADINGS)


def summary_rows(
    path: Path, locator: Locator, is_annotated: Callable[[str], bool]
) -> Iterator[TableRow]:
    """The rows that lie on the targets, or whose gene or transcript is annotated."""
    with reading(path), open_text(path) as stream:
        headings = _headings(next(stream))
        columns = _columns(headings)
        name, gene, contig, position = (
            columns[field] for field in ("any", "gene", "contig", "position")
        )
        last_column = max(columns.values())
        for number, line in enumerate(stream, 2):
            cells = line.split("\t")
            if len(cells) <= last_column:
                if not line.strip() or line.startswith("#"):
                    continue
                raise InputError(
                    f"{path}, line {number}: fewer cells than the header has. "
                    "If the file was cut short, download it again."
                )
            is_wanted = (
                _may_be_on_target(cells[contig], cells[position].strip(), locator)
                or is_annotated(cells[gene])
                or is_annotated(cells[name].partition("(")[0])
            )
            if is_wanted and _headings(line) != headings:
                yield _row(f"{path}, line {number}", headings, columns, cells)


def _may_be_on_target(contig: str, position: str, locator: Locator) -> bool:
    """Whether a row's position is on the targets, or is a number in some other form.

    A spreadsheet may have rewritten it. Such a row is kept, to be read or refused by its line.
    """
    if position.isdecimal():
        return locator.holds(contig, int(position) - 1)
    return position[:1].isdecimal()


def _unquoted(cell: str) -> str:
    """Takes off the quotes that a spreadsheet puts around cells with commas."""
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"') if is_quoted else cell


def _row(place: str, headings: list[str], columns: dict[str, int], cells: list[str]) -> TableRow:
    cells = [_unquoted(cell.strip()) for cell in cells]
    used = set(columns.values())
    pairs = enumerate(zip(headings, cells, strict=False))
    extra = {heading: cell for index, (heading, cell) in pairs if heading and index not in used}
    return TableRow(place, {field: cells[index] for field, index in columns.items()}, extra)
