"""Reads regions from BED files, the interval lists of Picard and GATK, and --region."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from micado.formats.assemblies import assembly_named
from micado.formats.contig_names import ContigNames, StatedReference
from micado.formats.tables import table_text, whole_number
from micado.model.errors import InputError, SettingsError, log
from micado.model.target import Region, Target

# A line with a whole number in its second or third column, which is thus meant as a region.
_HAS_POSITION = re.compile(r"[^\t;,]+[\t;,]([^\t;,]*[\t;,])?\d+\s*([\t;,]|$)")
# A number in any form that a spreadsheet may give it. `whole_number` refuses the unsafe ones.
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?")
_COMMENT = re.compile(r'\s*"?(#|(track|browser)\b)')
_SAM_HEADER = re.compile(r'\s*"?@(HD|SQ|RG|PG|CO)\b')
# As GATK, samtools and genome browsers write a region: chr17:7,675,053-7,675,236.
_SPAN = re.compile(r'[\s"]*([^\s"]+):(\d+(?:,\d{3})*)-(\d+(?:,\d{3})*)[\s",;]*')
_LONGEST_LINE = 10_000  # characters that are split; the first few fields are all that is needed
_LINES_TO_SNIFF = 50  # room for a title and run details above a BED file's first region


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, strict=True))
    except csv.Error:  # a stray quote, which must not swallow the fields after it
        return [field.strip('"') for field in line.split(delimiter)]


def _fields(line: str) -> list[str]:
    """The fields of a line that has a contig and two numbers, or none for any other line.

    BED has tabs or spaces, but a spreadsheet may have saved it with commas or semicolons.
    """
    splits = [_split(line, delimiter) for delimiter in "\t;,"]
    for fields in [*splits, [field.strip('"') for field in line.split()]]:
        fields = [field.strip() for field in fields]
        while fields and not fields[0]:
            del fields[0]
        if len(fields) >= 3 and _NUMBER.fullmatch(fields[1]) and _NUMBER.fullmatch(fields[2]):
            return fields
    return []


def _body(text: str) -> list[tuple[int, str]]:
    """The numbered lines that are no comment, track line or header of an interval list."""
    return [
        (number, line[:_LONGEST_LINE])
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not _COMMENT.match(line) and not _SAM_HEADER.match(line)
    ]


def looks_like_bed(text: str) -> bool:
    """Whether any of the first lines of a text has a contig, a start and an end."""
    return any(_fields(line) for _, line in _body(text)[:_LINES_TO_SNIFF])


def _is_interval_list(path: Path, text: str) -> bool:
    """Whether a file is in Picard's format, whose starts count from 1.

    That format has a SAM header, and a strand where BED has the name.
    """
    if any(_SAM_HEADER.match(line) for line in text.split("\n")):
        return True
    rows = [fields for _, line in _body(text) if (fields := _fields(line))]
    if not rows or not all(row[3:4] in (["+"], ["-"]) and not any(row[5:]) for row in rows):
        return False
    if any(suffix.lower().startswith(".interval") for suffix in path.suffixes):
        return True
    # A BED file may have strands for names, and then a score, but no start of 0 counts from 1.
    has_names = all(len(row) > 4 for row in rows) and not all(
        _NUMBER.fullmatch(row[4]) for row in rows
    )
    if not has_names or any(row[1] == "0" for row in rows):
        return False
    log.warning(
        f"{path} has the columns of a Picard interval list, so its starts are read as 1-based. "
        "If it is BED, put the names in column 4."
    )
    return True


def bed_rows(path: Path) -> Iterator[tuple[str, Region, list[str]]]:
    """Yields each line's place for messages, its region, and the fields that follow the name.

    A region may be empty, to mark the site of an insertion.
    """
    text, has_regions = table_text(path), False
    is_interval_list = _is_interval_list(path, text)
    for number, line in _body(text):
        place, counts_from = f"{path}, line {number}", int(is_interval_list)
        if span := _SPAN.fullmatch(line):
            ends = (end.replace(",", "") for end in (span[2], span[3]))
            fields, counts_from = [span[1], *ends], 1
        else:
            fields = _fields(line)
        if not fields:
            # Above the regions, a line with no numeric column is a title or a header.
            if has_regions or _HAS_POSITION.match(line):
                raise InputError(f"{place}: not BED. A line needs a contig, a start and an end.")
            continue
        if is_interval_list and fields[3:4] in (["+"], ["-"]):
            strand, name = fields[3], "".join(fields[4:5])
            fields = [*fields[:3], name, "0", strand]  # in BED's order, with a score of 0
        start = whole_number(fields[1], place, "the start") - counts_from
        end = whole_number(fields[2], place, "the end")
        if start < 0:
            raise InputError(f"{place}: the start is 0, but an interval list counts from 1.")
        if end < start:
            raise InputError(f"{place}: the end is before the start. Put the lower number first.")
        has_regions = True
        yield place, Region(fields[0], start, end, "".join(fields[3:4]).strip(".")), fields[4:]
    if not has_regions:
        raise InputError(f"{path}: holds no region. A BED line has a contig, a start and an end.")


def read_regions(path: Path) -> list[Region]:
    return [region for _, region, _ in bed_rows(path)]


def stated_reference(path: Path) -> StatedReference:
    """Reads the assembly from an interval list's @SQ lines, or from db= in a BED track line."""
    stated = StatedReference()
    for line in table_text(path).split("\n"):
        if _SAM_HEADER.match(line):
            tags = dict(re.findall(r'\b(SN|LN):([^\s,;"]+)', line))
            if "SN" in tags and tags.get("LN", "").isdecimal():
                stated.lengths[tags["SN"]] = int(tags["LN"])
        elif database := re.match(r'\W*track\b.*\sdb="*(\w+)', line):
            stated.assembly = assembly_named(database[1])
    return stated


def parse_regions(
    texts: Sequence[str], names: ContigNames, targets: Sequence[Target]
) -> list[Region]:
    """Parses the values of --region, sorts them, and merges those that overlap or touch."""
    lengths = {target.contig: target.contig_length for target in targets}
    merged: list[Region] = []
    for region in sorted(_parse_region(text, names, lengths) for text in texts):
        if merged and merged[-1].contig == region.contig and region.start <= merged[-1].end:
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, region.end))
        else:
            merged.append(region)
    return merged


def _parse_region(text: str, names: ContigNames, lengths: Mapping[str, int]) -> Region:
    """Parses CONTIG, or the 1-based CONTIG:START-END. An end past the contig's is cut back."""
    # A contig's name may itself look like a span.
    span = None if names.resolve(text) else _SPAN.fullmatch(text)
    name = span[1] if span else text
    if not (contig := names.resolve(name)):
        if not span and names.resolve(text.rpartition(":")[0]):
            raise SettingsError(f"--region {text}: write CONTIG or CONTIG:START-END.")
        raise InputError(f"--region {text}: {names.why_unmatched(name, 'the targets')}")
    start, end = 1, lengths[contig]
    if span:
        start, end = (int(number.replace(",", "")) for number in (span[2], span[3]))
    end = min(end, lengths[contig])
    if not 1 <= start <= end:
        raise SettingsError(
            f"--region {text}: it must run forwards, and begin from 1 to {lengths[contig]:,}."
        )
    return Region(contig, start - 1, end)
