"""Writing reads."""

from __future__ import annotations

import gzip
from collections.abc import Iterable
from pathlib import Path

from dnaio import SequenceRecord

from micado.outputs.staging import writing

_NO_QUALITY = "I"  # for reads that came without; it counts as good


def append_reads(records: Iterable[SequenceRecord], staged: Path, destination: Path) -> None:
    """As FASTQ, or FASTA if the destination is named so; gzipped if it ends in .gz."""
    if {".fa", ".fasta"} & set(destination.suffixes[-2:]):
        entries = (f">{r.name}\n{r.sequence}\n" for r in records)
    else:
        entries = (
            f"@{r.name}\n{r.sequence}\n+\n{r.qualities or _NO_QUALITY * len(r)}\n" for r in records
        )
    data = "".join(entries).encode()
    with writing(destination), staged.open("ab") as stream:
        stream.write(gzip.compress(data, 4, mtime=0) if destination.suffix == ".gz" else data)
