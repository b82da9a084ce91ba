"""Reads from SAM, BAM and CRAM. The alignment is ignored; flags and read groups are not."""

from __future__ import annotations

import itertools
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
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
from micado.reads.mates import DUPLICATE, NOT_PRIMARY, QC_FAILED, REVERSE, MatePairer
from micado.reads.off_target import OFF_TARGET, is_off_target
from micado.reads.reference_bases import Placement, ReferenceBaseRestorer
from micado.reads.region_reads import IndexedLines, Intervals, RegionReader
from micado.runtime import progress

if TYPE_CHECKING:
    import pysam

SAM_FIELDS = 11  # that every line must have


@dataclass(frozen=True)
class AlignmentContext:
    """What an aligned file may need to know about the run."""

    reference: Path | None = None  # to decode CRAM
    regions: tuple[Region, ...] = ()  # to read only these, where there is an index
    tag: str | None = None  # the SAM tag of a read's UMI, which is then put after its name
    keeps_duplicates: bool = False  # whatever their flags say
    contigs: ContigNames | None = None  # those of the regions, with their lengths


class _Line(NamedTuple):
    """What is used of one line of a SAM, BAM or CRAM file."""

    name: str
    flag: int
    sequence: str
    qualities: str | None
    group: str | None
    umi: str
    placement: Placement | None  # of a read that has = for some bases
    is_off_target: bool = False  # and was fetched only for its mate's sake


def read_groups(source: Source) -> dict[str, str]:
    """Gives each read group of the header, with its sample (SM) if it names one."""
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
    """Says why a read of some read group, or of none, cannot be given to a sample."""
    cause = "the file holds several samples, and this read has no read group"
    return cause + (f" that the header lists (RG is {group})" if group else "")


def fragments(
    source: Source, context: AlignmentContext, set_aside: Counter[str]
) -> Iterator[tuple[SequenceRecord, ...]]:
    """Yields single reads and pairs of mates, each as it came off the sequencer.

    Reads that their flags rule out are counted in `set_aside`.
    """
    pairer: MatePairer[SequenceRecord] = MatePairer()
    declared = read_groups(source) if source.read_groups is not None else {}
    for number, line in _spelled_lines(source, context):
        name, flag, sequence, qualities, group, umi, _, is_marked = line
        if flag & NOT_PRIMARY:
            continue
        if source.read_groups is not None and group not in source.read_groups:
            if group not in declared:
                raise malformed(source, number, name, ungrouped(group))
            continue
        if flag & QC_FAILED or (flag & DUPLICATE and not context.keeps_duplicates):
            set_aside["qc_failed" if flag & QC_FAILED else "duplicate"] += 1
            continue
        title = f"{name} {context.tag}:Z:{umi}" if umi else name
        if is_marked:
            title += OFF_TARGET
        record = make_record(source, number, title, sequence, qualities)
        if flag & REVERSE:
            record = record.reverse_complement()
        if fragment := pairer.add(name, group, flag, record):
            yield fragment
    for record in pairer.unpaired():
        yield (record,)


def _spelled_lines(source: Source, context: AlignmentContext) -> Iterator[tuple[int, _Line]]:
    """Yields a file's lines with their numbers, and with the reference's bases in place of `=`."""
    with ExitStack() as stack:

        def open_reference() -> pysam.FastaFile:
            assert context.reference
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="micado-")))
            library = stack.enter_context(quiet_pysam())
            fasta: pysam.FastaFile = library.FastaFile(
                str(indexed_fasta(context.reference, folder))
            )
            return stack.enter_context(fasta)

        speller = ReferenceBaseRestorer(open_reference)
        lines = (
            _sam_lines(source, context)
            if source.format == "sam"
            else _binary_lines(source, context)
        )
        for number, line in enumerate(lines, 1):
            if line.placement and context.reference:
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


def _sam_lines(source: Source, context: AlignmentContext) -> Iterator[_Line]:
    """Splits a SAM file's lines by hand, because htslib refuses one that has no header."""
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
                _tag(tags, f"{context.tag}:Z:") if context.tag else "",
                Placement(contig, lengths.get(contig), start, cigar) if "=" in sequence else None,
            )


def _tag(fields: list[str], label: str) -> str:
    """Gives what follows a label, in the first field that begins with it."""
    return next((field[len(label) :] for field in fields if field.startswith(label)), "")


def _binary_lines(source: Source, context: AlignmentContext) -> Iterator[_Line]:
    with opened(source, context.reference) as file:
        # A BAM file's offset has the place within a block in its lowest 16 bits.
        progress.note_opened(source.path, lambda: file.tell() >> 16 * file.is_bam)
        for read, is_marked in _wanted_reads(file, source, context):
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
                str(read.get_tag(context.tag)) if context.tag and read.has_tag(context.tag) else "",
                placement,
                is_marked,
            )


def contig_lengths(file: pysam.AlignmentFile) -> dict[str, int]:
    return dict(zip(file.references, file.lengths, strict=True))


def _wanted_reads(
    file: pysam.AlignmentFile, source: Source, context: AlignmentContext
) -> Iterator[tuple[pysam.AlignedSegment, bool]]:
    """Yields all lines of a file; or, with regions and an index, those of the fragments there.

    Each comes with whether it is a mate that lies off target.
    """
    regions, contigs = context.regions, {region.contig for region in context.regions}
    names = (context.contigs or ContigNames(contigs)).in_header(contig_lengths(file))
    # A file aligned to other contigs, or another assembly's, is read whole: its reads still count.
    if not regions or contigs - set(names) or not has_index(file, source):
        yield from zip(file.fetch(until_eof=True), itertools.repeat(False))
        return
    intervals = Intervals((file.get_tid(names[r.contig]), r.start, r.end) for r in regions)
    for fragment in RegionReader(indexed_lines(file, source, context), intervals).fragments():
        for line in fragment:
            yield line, is_off_target(line, intervals)


def indexed_lines(
    file: pysam.AlignmentFile, source: Source, context: AlignmentContext
) -> IndexedLines:
    """Prepares to fetch a sample's lines from an open file that has an index."""
    other_groups, undecodable = set[str](), set[int]()
    if source.read_groups is not None:
        other_groups = set(read_groups(source)) - set(source.read_groups)
    if file.is_cram and file.reference_filename:
        with quiet_pysam() as pysam, pysam.FastaFile(os.fsdecode(file.reference_filename)) as fasta:
            lengths = dict(zip(fasta.references, fasta.lengths, strict=True))
        for name, length in contig_lengths(file).items():
            if lengths.get(name) != length:
                undecodable.add(file.get_tid(name))
    return IndexedLines(file, other_groups, undecodable)


@contextmanager
def opened(source: Source, reference: Path | None) -> Iterator[pysam.AlignmentFile]:
    """Opens a BAM or CRAM file. A failure to decode it, then or later, becomes an InputError."""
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
