"""Where a sample sheet has its table, and what its columns are."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import Levenshtein

from micado.formats.delimited import Line
from micado.formats.tables import TableRow, fields_of, read_table, simplified
from micado.model.errors import log
from micado.samples.file_names import READ_FILE

CONTROL_ROLES = {"control", "ctrl", "wild type", "wild-type", "wildtype", "wt"}
# Not "negative control": some labs mean water by that, and others wild-type DNA.
BLANK_ROLES = {
    "blank",
    "ntc",
    "no template",
    "no template control",
    "no-template control",
    "no_template_control",
    "water",
}
POSITIVE_ROLES = {"positive", "positive control", "positive_control", "positive-control"}
# Cells that show their column to hold roles. A bare "positive" may be a receptor's status.
_TELLING_ROLES = CONTROL_ROLES | BLANK_ROLES | (POSITIVE_ROLES - {"positive"})
# The headings that each field may have, simplified, and the best first.
_COLUMNS = {
    "sample": ("sample", "samplename", "sampleid", "samples", "name", "biosample", "biosamplename"),
    "files": ("files", "file", "path", "paths", "reads", "filename", "fastq", "bam", "cram"),
    "first": ("fastq1", "file1", "read1", "r1", "fastqr1", "reads1", "fq1", "read1file"),
    "second": ("fastq2", "file2", "read2", "r2", "fastqr2", "reads2", "fq2", "read2file"),
    "role": ("role",),
    "batch": ("batch",),
    "normal": ("normal", "matchednormal"),
    "barcode": ("barcode", "barcodesequence", "barcodes"),
    "identifier": ("sampleid",),
    "alias": ("alias",),
    "flow_cell": ("flowcellid",),
    "patient": ("patient",),
}
_OUR_HEADINGS = {"first": "fastq_1", "second": "fastq_2"}  # as warnings recommend them
# Headings that people give to our columns, and which may also mean something else.
_SUSPECT_HEADINGS = {
    "files": r"file.*|.*files?|folder|dir(ectory)?",
    "role": r".*role.*|(is)?(control|ctrl|wildtype|wt)s?",
    "batch": r".*batch.*|(seq(uencing)?)?run(id|name|number)?|plate(id)?",
    "normal": r".*normal(s|id|name|sample)?|(matched|paired)(with|to|control|sample)?|germline",
    "barcode": r".*barcode.*|mid",
}
_SECTION = re.compile(r"\[(?P<name>[\w ]+)\]")


def read_rows(path: Path) -> list[TableRow]:
    """Reads a sheet's table of samples, and warns of columns that seem to be misnamed."""
    rows = read_table(
        path,
        _COLUMNS,
        _has_name_column,
        "a column 'sample', and a column 'files' or 'barcode'",
        _table_of_samples,
    )
    _warn_of_columns(path, rows)
    return rows


def _has_name_column(found: Collection[str]) -> bool:
    return "sample" in found or "alias" in found


def _table_of_samples(lines: Iterator[Line]) -> list[Line]:
    """The lines of a sheet from its header down.

    A line above the header may begin with 'Name' or 'Sample' too. So the header is the first line
    that has a column of files or barcodes, or else the one with most known headings.
    """
    table = _data_section(list(lines))
    headers = []
    for start, line in enumerate(table):
        found = fields_of(line.cells, _COLUMNS)
        if _has_name_column(found):
            if found.keys() & {"files", "first", "barcode"}:
                return table[start:]
            if len(found) > 1 or simplified(line.cells[min(found.values())]) != "name":
                headers.append((-len(found), start))
    return table[min(headers)[1] :] if headers else []


def _data_section(lines: list[Line]) -> list[Line]:
    """The section of an Illumina sheet that lists the samples, or all lines of any other sheet.

    Version 1 has [Data]. Version 2 lists its samples again for each application.
    """
    sections: dict[str, list[Line]] = {}
    current: list[Line] = []
    for line in lines:
        if (match := _SECTION.fullmatch(line.cells[0])) and not any(line.cells[1:]):
            current = sections.setdefault(simplified(match["name"]), [])
        else:
            current.append(line)
    for name in ("bclconvertdata", *sections):
        if name in sections and name.endswith("data"):
            return sections[name]
    return lines


def _warn_of_columns(path: Path, rows: Sequence[TableRow]) -> None:
    """Warns of each ignored column that seems to be meant as one that the sheet lacks."""
    present = {field for row in rows for field in row.fields}
    for heading in dict.fromkeys(heading for row in rows for heading in row.extra):
        cells = {row.extra.get(heading, "").lower() for row in rows} - {""}
        field = _meant_field(simplified(heading), cells, present) if cells else None
        if field:
            log.warning(
                f"{path}: column {heading!r} is ignored. If it is meant as "
                f"{_OUR_HEADINGS.get(field, field)!r}, call it that."
            )


def _meant_field(heading: str, cells: set[str], present: set[str]) -> str | None:
    """The missing field that an unknown column looks like, by its heading or by its cells."""
    for field in ("sample", "files", "second", "first", "role", "batch", "normal", "barcode"):
        if field in present or (field == "files" and "first" in present):
            continue
        is_misspelt = any(
            Levenshtein.distance(heading, ours) <= 1 or sorted(heading) == sorted(ours)
            for ours in _COLUMNS[field]
            if len(ours) > 3  # one letter from "r1" or "bam" is any short word
        )
        if is_misspelt or (
            field in _SUSPECT_HEADINGS and re.fullmatch(_SUSPECT_HEADINGS[field], heading)
        ):
            return field
    if any(READ_FILE.search(cell) for cell in cells):
        return "second" if "first" in present and "second" not in present else "files"
    if "role" not in present and cells & _TELLING_ROLES:
        return "role"
    # nf-core/sarek marks normals with a status of 0.
    has_normals = {"normal"} < cells or (heading == "status" and cells == {"0", "1"})
    return "normal" if has_normals and "normal" not in present else None
