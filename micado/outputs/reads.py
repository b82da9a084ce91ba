"""Writes reads as FASTQ or FASTA."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from pathlib import Path

from dnaio import SequenceRecord

from micado.reads.fastx import fastq_entry
from micado.runtime.staging import writing


def append_reads(records: Iterable[SequenceRecord], staged: Path, destination: Path) -> None:
    """Append reads to the staged copy of an output.

    They are written as FASTQ, or as FASTA if the destination is named so, and gzipped if its name
    ends in .gz.
    """
    if {".fa", ".fasta"} & set(destination.suffixes[-2:]):
        entries = (f">{record.name}\n{record.sequence}\n" for record in records)
    else:
        entries = (fastq_entry(record, record.sequence) for record in records)
    data = "".join(entries).encode()
    if destination.suffix == ".gz":
        data = gzip.compress(data, compresslevel=4, mtime=0)
    with writing(destination), staged.open("ab") as stream:
        stream.write(data)
