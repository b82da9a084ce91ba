"""Reads from SAM, BAM and CRAM. The alignment is ignored; flags and read groups are not."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dnaio import SequenceRecord

from micado.inputs.fastx import make_record, malformed
from micado.inputs.htslib import quiet_pysam
from micado.inputs.reference import write_plain_fasta
from micado.inputs.streams import compression_of, open_bytes, open_text
from micado.model.errors import InputError
from micado.model.sample import Source
from micado.model.target import Region

if TYPE_CHECKING:
    import pysam

_PAIRED, _REVERSE, _FIRST, _LAST = 0x1, 0x10, 0x40, 0x80
_NOT_PRIMARY = 0x100 | 0x800  # further lines of a read that has been counted already
_SET_ASIDE = {0x200: "qc_failed", 0x400: "duplicate"}
SAM_FIELDS = 11


@dataclass(frozen=True)
class Scope:
    """What an aligned file may need to know about the run."""

    reference: Path | None = None  # to decode CRAM
    regions: tuple[Region, ...] = ()  # to read only these, where there is an index


class _Line(NamedTuple):
    name: str
    flag: int
    sequence: str
    qualities: str | None
    group: str | None


def sample_groups(source: Source) -> dict[str, frozenset[str]]:
    """Each sample that the header names (SM), with its read groups."""
    if source.format == "sam":
        with open_text(source.path) as stream:
            header = []
            while (line := stream.readline()).startswith("@"):
                header.append(line.rstrip("\n"))
    else:
        with _opened(source, None) as file:
            header = str(file.header).splitlines()
    groups = defaultdict(set)
    for line in header:
        if line.startswith("@RG"):
            tags = {field[:2]: field[3:] for field in line.split("\t")[1:]}
            if tags.get("SM"):
                groups[tags["SM"]].add(tags.get("ID", ""))
    return {name: frozenset(ids) for name, ids in groups.items()}


def fragments(
    source: Source, scope: Scope, set_aside: Counter[str]
) -> Iterator[tuple[SequenceRecord, ...]]:
    """Single reads and pairs of mates, each as it came off the sequencer."""
    lines = _sam_lines(source) if source.format == "sam" else _binary_lines(source, scope)
    waiting: dict[tuple[str, str | None], tuple[int, SequenceRecord]] = {}
    for number, (name, flag, sequence, qualities, group) in enumerate(lines, 1):
        if flag & _NOT_PRIMARY:
            continue
        if source.read_groups is not None and group not in source.read_groups:
            if group is None:
                cause = "the file holds several samples, and this read has no read group"
                raise malformed(source, number, name, cause)
            continue
        if reasons := [reason for bit, reason in _SET_ASIDE.items() if flag & bit]:
            set_aside[reasons[0]] += 1
            continue
        record = make_record(source, number, name, sequence, qualities)
        if flag & _REVERSE:
            record = record.reverse_complement()
        end = flag & (_FIRST | _LAST)
        if not flag & _PAIRED or end not in (_FIRST, _LAST):
            yield (record,)
        elif (name, group) not in waiting:
            waiting[name, group] = end, record
        elif waiting[name, group][0] == end:
            yield (record,)
        else:
            _, mate = waiting.pop((name, group))
            yield (record, mate) if end == _FIRST else (mate, record)
    for _, record in waiting.values():
        yield (record,)


def _sam_lines(source: Source) -> Iterator[_Line]:
    """Split by hand, because htslib refuses a SAM file that has no header."""
    with open_text(source.path) as stream:
        rows = (line.rstrip("\n").split("\t") for line in stream if line.strip() and line[0] != "@")
        for number, fields in enumerate(rows, 1):
            if len(fields) < SAM_FIELDS or not fields[1].isdecimal():
                raise malformed(source, number, fields[0], "not a whole SAM line of 11 fields")
            sequence, qualities = fields[9], fields[10]
            yield _Line(
                fields[0],
                int(fields[1]),
                "" if sequence == "*" else sequence,
                None if qualities == "*" else qualities,
                next((tag[5:] for tag in fields[SAM_FIELDS:] if tag.startswith("RG:Z:")), None),
            )


def _binary_lines(source: Source, scope: Scope) -> Iterator[_Line]:
    with _opened(source, scope.reference) as file:
        for read in _wanted_reads(file, scope.regions):
            yield _Line(
                read.query_name or "",
                read.flag,
                read.query_sequence or "",
                read.query_qualities_str,
                str(read.get_tag("RG")) if read.has_tag("RG") else None,
            )


def _wanted_reads(
    file: pysam.AlignmentFile, regions: tuple[Region, ...]
) -> Iterator[pysam.AlignedSegment]:
    # A file aligned to other contigs is read whole: its alignment is not needed.
    if not regions or not file.has_index() or {r.contig for r in regions} - set(file.references):
        yield from file.fetch(until_eof=True)
        return
    previous = Region("", 0, 0)
    for region in regions:
        fetched_to = previous.end if previous.contig == region.contig else 0
        for read in file.fetch(region.contig, region.start, region.end):
            if read.reference_start >= fetched_to:
                yield read
        previous = region


@contextmanager
def _opened(source: Source, reference: Path | None) -> Iterator[pysam.AlignmentFile]:
    with quiet_pysam() as pysam, ExitStack() as stack:
        path, fasta = source.path.absolute(), None
        if source.format == "cram":
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="micado-")))
            stack.enter_context(_offline(folder))
            if compression_of(path):
                path = folder / "reads.cram"
                with open_bytes(source.path) as packed, path.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
            if reference:
                fasta = str(_indexed_fasta(reference, folder))
        try:
            with pysam.AlignmentFile(str(path), check_sq=False, reference_filename=fasta) as file:
                yield file
        except (OSError, ValueError, NotImplementedError) as error:
            remedy = "Copy it again."
            if source.format == "cram":
                remedy = "--reference must hold the sequences that it was written against."
            raise InputError(
                f"{source.label}: the {source.format.upper()} file cannot be decoded, or is "
                f"truncated ({error}). {remedy}"
            ) from None


@contextmanager
def _offline(folder: Path) -> Iterator[None]:
    """Point htslib's search for CRAM references, which may hold URLs, at an empty folder."""
    before = os.environ.get("REF_PATH")
    os.environ["REF_PATH"] = str(folder / "none")
    try:
        yield
    finally:
        if before is None:
            del os.environ["REF_PATH"]
        else:
            os.environ["REF_PATH"] = before


def _indexed_fasta(reference: Path, folder: Path) -> Path:
    """The reference in a form that htslib reads without writing beside the user's file."""
    if Path(f"{reference}.fai").exists():
        return reference.absolute()
    copy = folder / "reference.fa"
    write_plain_fasta(reference, copy)
    return copy
