"""Reads from SAM, BAM and CRAM. The alignment is ignored; flags and read groups are not."""

from __future__ import annotations

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dnaio import SequenceRecord

from micado.formats.contig_names import ContigNames
from micado.formats.htslib import quiet_pysam
from micado.formats.streams import compression_of, open_bytes, open_text
from micado.model.errors import InputError, listed
from micado.model.sample import Source
from micado.model.target import Region
from micado.reads.cram import check_whole_cram, fasta_for, indexed_fasta, offline
from micado.reads.fastx import make_record, malformed
from micado.reads.indexes import has_index
from micado.reads.reference_bases import Placement, Speller
from micado.runtime import progress

if TYPE_CHECKING:
    import pysam

PAIRED, REVERSE, FIRST, LAST = 0x1, 0x10, 0x40, 0x80
NOT_PRIMARY = 0x100 | 0x800  # further lines of a read that has been counted already
QC_FAILED, DUPLICATE = 0x200, 0x400
SAM_FIELDS = 11
_Key = tuple[str, str | None]  # a read's name and group


@dataclass(frozen=True)
class AlignmentContext:
    """What an aligned file may need to know about the run."""

    reference: Path | None = None  # to decode CRAM
    regions: tuple[Region, ...] = ()  # to read only these, where there is an index
    tag: str | None = None  # the SAM tag of a read's UMI, which is then put after its name
    keeps_duplicates: bool = False  # whatever their flags say
    contigs: ContigNames | None = None  # those of the regions, with their lengths


class _Line(NamedTuple):
    name: str
    flag: int
    sequence: str
    qualities: str | None
    group: str | None
    umi: str
    placement: Placement | None  # of a read that has = for some bases


def read_groups(source: Source) -> dict[str, str]:
    """Each read group of the header, with its sample (SM) if it names one."""
    if source.format == "sam":
        with open_text(source.path) as stream:
            header = []
            while (line := stream.readline()).startswith("@") or line.isspace():
                header.append(line.rstrip("\n"))
    else:
        with opened(source, None) as file:
            header = str(file.header).splitlines()
    lines = (line.split("\t") for line in header if line.startswith("@RG"))
    return {_tag(fields, "ID:"): _tag(fields, "SM:").strip() for fields in lines}


def ungrouped(group: str | None) -> str:
    """Why a read cannot be given to a sample."""
    cause = "the file holds several samples, and this read has no read group"
    return cause + (f" that the header lists (RG is {group})" if group else "")


def fragments(
    source: Source, scope: AlignmentContext, set_aside: Counter[str]
) -> Iterator[tuple[SequenceRecord, ...]]:
    """Single reads and pairs of mates, each as it came off the sequencer."""
    waiting: dict[_Key, tuple[int, SequenceRecord]] = {}
    declared = read_groups(source) if source.read_groups is not None else {}
    for number, (name, flag, sequence, qualities, group, umi, _) in _spelled_lines(source, scope):
        if flag & NOT_PRIMARY:
            continue
        if source.read_groups is not None and group not in source.read_groups:
            if group not in declared:
                raise malformed(source, number, name, ungrouped(group))
            continue
        if flag & QC_FAILED or (flag & DUPLICATE and not scope.keeps_duplicates):
            set_aside["qc_failed" if flag & QC_FAILED else "duplicate"] += 1
            continue
        title = f"{name} {scope.tag}:Z:{umi}" if umi else name
        record = make_record(source, number, title, sequence, qualities)
        if flag & REVERSE:
            record = record.reverse_complement()
        end = flag & (FIRST | LAST)
        if not flag & PAIRED or end not in (FIRST, LAST):
            yield (record,)
            continue
        key = name, group
        if key not in waiting and name.endswith((".1", ".2", "/1", "/2")):
            key = _mates_key(key, end, waiting)
        if key not in waiting:
            waiting[key] = end, record
        elif waiting[key][0] == end:
            yield (record,)
        else:
            _, mate = waiting.pop(key)
            yield (record, mate) if end == FIRST else (mate, record)
    for _, record in waiting.values():
        yield (record,)


def _mates_key(key: _Key, end: int, waiting: Mapping[_Key, tuple[int, SequenceRecord]]) -> _Key:
    """Mates should share a name, but some keep the .1 and .2 of fastq-dump.

    The dot must not be the name's first: SRR7.1 and SRR7.2 are two fragments.
    """
    (name, group), (own, other) = key, "12" if end == FIRST else "21"
    mate = name[:-1] + other, group
    is_numbered = name[-1] == own and (name[-2] == "/" or "." in name[:-2])
    return mate if is_numbered and mate in waiting and waiting[mate][0] != end else key


def _spelled_lines(source: Source, scope: AlignmentContext) -> Iterator[tuple[int, _Line]]:
    with ExitStack() as stack:

        def open_reference() -> pysam.FastaFile:
            assert scope.reference
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="micado-")))
            library = stack.enter_context(quiet_pysam())
            fasta: pysam.FastaFile = library.FastaFile(str(indexed_fasta(scope.reference, folder)))
            return stack.enter_context(fasta)

        speller = Speller(open_reference)
        lines = (
            _sam_lines(source, scope) if source.format == "sam" else _binary_lines(source, scope)
        )
        for number, line in enumerate(lines, 1):
            if line.placement and scope.reference:
                line = line._replace(sequence=speller.spell(line.sequence, line.placement))
            elif line.placement:
                speller.absent.add(line.placement.contig)
                break
            yield number, line
    if speller.absent and not speller.spelled:
        raise InputError(
            f"{source.label}: its reads have '=' for the bases of "
            f"{listed(sorted(speller.absent))}, which the reference does not hold. Give the one "
            "that they were aligned to, or reads from before 'samtools calmd -e'."
        )


def _sam_lines(source: Source, scope: AlignmentContext) -> Iterator[_Line]:
    """Split by hand, because htslib refuses a SAM file that has no header."""
    lengths: dict[str, int] = {}
    number = 0
    with open_text(source.path) as stream:
        for line in stream:
            fields = line.rstrip("\n").split("\t")
            if fields[0] == "@SQ" and (length := _tag(fields, "LN:")).isdecimal():
                lengths[_tag(fields, "SN:")] = int(length)
            if line[0] == "@" or not line.strip():
                continue
            number += 1
            if len(fields) < SAM_FIELDS or not fields[1].isdecimal():
                raise malformed(source, number, fields[0], "not a whole SAM line of 11 fields")
            name, flag, contig, position, _, cigar, _, _, _, sequence, qualities, *tags = fields
            start = int(position) - 1 if position.isdecimal() else -1
            yield _Line(
                name,
                int(flag),
                "" if sequence == "*" else sequence,
                None if qualities == "*" else qualities,
                _tag(tags, "RG:Z:") or None,
                _tag(tags, f"{scope.tag}:Z:") if scope.tag else "",
                Placement(contig, lengths.get(contig), start, cigar) if "=" in sequence else None,
            )


def _tag(fields: list[str], label: str) -> str:
    return next((field[len(label) :] for field in fields if field.startswith(label)), "")


def _binary_lines(source: Source, scope: AlignmentContext) -> Iterator[_Line]:
    with opened(source, scope.reference) as file:
        # A BAM file's offset has the place within a block in its lowest 16 bits.
        progress.note_opened(source.path, lambda: file.tell() >> 16 * file.is_bam)
        for read in _wanted_reads(file, source, scope):
            sequence, placement = read.query_sequence or "", None
            if "=" in sequence:
                contig = read.reference_name
                length = file.get_reference_length(contig) if contig else None
                placement = Placement(
                    contig or "*", length, read.reference_start, read.cigarstring or ""
                )
            yield _Line(
                read.query_name or "",
                read.flag,
                sequence,
                read.query_qualities_str,
                str(read.get_tag("RG")) if read.has_tag("RG") else None,
                str(read.get_tag(scope.tag)) if scope.tag and read.has_tag(scope.tag) else "",
                placement,
            )


def contig_lengths(file: pysam.AlignmentFile) -> dict[str, int]:
    return dict(zip(file.references, file.lengths, strict=True))


def _wanted_reads(
    file: pysam.AlignmentFile, source: Source, scope: AlignmentContext
) -> Iterator[pysam.AlignedSegment]:
    regions, contigs = scope.regions, {region.contig for region in scope.regions}
    theirs = (scope.contigs or ContigNames(contigs)).in_header(contig_lengths(file))
    # A file aligned to other contigs, or another assembly's, is read whole: its reads still count.
    if not regions or contigs - set(theirs) or not has_index(file, source):
        yield from file.fetch(until_eof=True)
        return
    previous = Region("", 0, 0)
    for region in regions:
        fetched_to = previous.end if previous.contig == region.contig else 0
        for read in file.fetch(theirs[region.contig], region.start, region.end):
            if read.reference_start >= fetched_to:
                yield read
        previous = region


@contextmanager
def opened(source: Source, reference: Path | None) -> Iterator[pysam.AlignmentFile]:
    with quiet_pysam() as pysam, ExitStack() as stack:
        path, fasta = source.path.absolute(), None
        if source.format == "cram":
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="micado-")))
            stack.enter_context(offline(folder))
            if compression_of(path):
                path = folder / "reads.cram"
                with open_bytes(source.path) as packed, path.open("wb") as plain:
                    shutil.copyfileobj(packed, plain)
            check_whole_cram(path, source.label)
        try:
            if reference and source.format == "cram":
                with pysam.AlignmentFile(str(path), check_sq=False) as file:
                    fasta = str(fasta_for(contig_lengths(file), reference, folder))
            with pysam.AlignmentFile(str(path), check_sq=False, reference_filename=fasta) as file:
                yield file
        except (OSError, ValueError, NotImplementedError) as error:
            remedy = "Copy it again; or, if it has changed since it was indexed, index it again."
            if source.format == "cram":
                remedy = "--reference must hold the sequences that it was written against."
            raise InputError(
                f"{source.label}: the {source.format.upper()} file cannot be decoded, or is "
                f"truncated ({error}). {remedy}"
            ) from None
