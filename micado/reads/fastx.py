"""Parses the reads of FASTQ, FASTA and SFF files."""

from __future__ import annotations

import itertools
import struct
from collections.abc import Iterator

import dnaio
from dnaio import SequenceRecord

from micado.formats.streams import open_bytes, open_text
from micado.model.errors import InputError
from micado.model.sample import Source

_BUFFER = 1 << 20  # bytes that dnaio reads at once
NO_QUALITY = "I"  # for reads that came without; it counts as good


def fastq_entry(record: SequenceRecord, bases: str) -> str:
    """The four lines of FASTQ for a record, with `bases` in place of its sequence."""
    return f"@{record.name}\n{bases}\n+\n{record.qualities or NO_QUALITY * len(bases)}\n"


def malformed(source: Source, number: int, name: str, cause: str) -> InputError:
    """The error for a faulty record, which gives its file, its number and its name."""
    record = f"record {number}" + (f" ({name.split()[0][:80]})" if name.strip() else "")
    return InputError(f"{source.label}, {record}: {cause.rstrip('.')}. Repair or replace the file.")


def make_record(
    source: Source, number: int, name: str, sequence: str, qualities: str | None
) -> SequenceRecord:
    """Makes a record, or raises an error that says where in the file the faulty one is."""
    try:
        return SequenceRecord(name.encode("ascii", "replace").decode(), sequence, qualities)
    except ValueError as error:
        raise malformed(source, number, name, str(error).splitlines()[0][:120]) from None


def fastq_records(source: Source) -> Iterator[SequenceRecord]:
    """Yields the reads of a FASTQ file.

    dnaio reads the usual four-line form fast. Where it stops, Biopython takes over.
    """
    reads_done = 0
    try:
        with open_bytes(source.path) as stream:
            for record in dnaio.FastqReader(stream, buffer_size=_BUFFER):  # type: ignore[arg-type]
                yield record
                reads_done += 1
    except dnaio.FileFormatError:
        yield from itertools.islice(_any_fastq_records(source), reads_done, None)


def _any_fastq_records(source: Source) -> Iterator[SequenceRecord]:
    """Yields the reads of FASTQ in any form: wrapped, in UTF-16, or below blank lines."""
    from Bio.SeqIO.QualityIO import FastqGeneralIterator

    number, name = 0, ""
    with open_text(source.path) as stream:
        blank_lines = 0
        while (line := stream.readline()) and not line.strip():
            blank_lines += 1
    with open_text(source.path) as stream:
        for _ in range(blank_lines):
            stream.readline()
        try:
            for name, sequence, qualities in FastqGeneralIterator(stream):
                number += 1
                yield make_record(source, number, name, sequence, qualities)
        except ValueError as error:
            after = f", after {name.split()[0][:80]}" if name.strip() else ""
            cause = f"not valid FASTQ{after}: {str(error)[:160]}"
            raise malformed(source, number + 1, "", cause) from None


def fasta_records(source: Source) -> Iterator[SequenceRecord]:
    """Yields the reads of a FASTA file, which have no qualities."""
    number, name = 0, ""
    lines: list[str] = []
    with open_text(source.path) as stream:
        for line in itertools.chain(stream, [">"]):
            line = line.strip().lstrip("\ufeff")
            if line.startswith(">"):
                if number:
                    yield make_record(source, number, name, "".join(lines), None)
                number, name, lines = number + 1, line[1:], []
            elif not line.startswith((";", "#")):
                lines.append(line)


def sff_records(source: Source) -> Iterator[SequenceRecord]:
    """Yields 454 reads, cut to the quality and adapter clip points that the file gives."""
    from Bio import SeqIO

    number = 0
    with open_bytes(source.path) as stream:
        try:
            for record in SeqIO.parse(stream, "sff-trim"):  # type: ignore[no-untyped-call]
                number += 1
                scores = record.letter_annotations["phred_quality"]
                qualities = "".join(chr(33 + min(score, 93)) for score in scores)
                yield make_record(source, number, record.id, str(record.seq), qualities)
        except (ValueError, struct.error) as error:
            raise malformed(source, number + 1, "", f"not valid SFF: {error}") from None
