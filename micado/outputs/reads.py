"""Writing reads."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from pathlib import Path

from dnaio import SequenceRecord

from micado.reads.fastx import fastq_entry
from micado.runtime.staging import writing


def append_reads(records: Iterable[SequenceRecord], staged: Path, destination: Path) -> None:
    """As FASTQ, or FASTA if the destination is named so; gzipped if it ends in .gz."""
    if {".fa", ".fasta"} & set(destination.suffixes[-2:]):
        entries = (f">{r.name}\n{r.sequence}\n" for r in records)
    else:
        entries = (fastq_entry(record, record.sequence) for record in records)
    data = "".join(entries).encode()
    with writing(destination), staged.open("ab") as stream:
        stream.write(gzip.compress(data, 4, mtime=0) if destination.suffix == ".gz" else data)
