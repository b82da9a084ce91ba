"""The records of a reference file: FASTA, GenBank or a bare sequence."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from micado.formats.streams import open_text, reading
from micado.model.errors import InputError
from micado.model.sequence import IUPAC

_UNSURE = "".join(IUPAC) + "X"


_CLEAN = str.maketrans("U" + _UNSURE, "T" + "N" * len(_UNSURE), " \t\n\xa0\x1a0123456789-.*")


_NOT_A_BASE = re.compile(r"[^ACGTN]")


Record = tuple[str, Iterable[str]]


def is_genbank(path: Path) -> bool:
    with reading(path), open_text(path) as stream:
        return stream.read(1000).lstrip().startswith("LOCUS ")


def genbank_records(path: Path) -> Iterator[Any]:
    from Bio import SeqIO

    with reading(path), open_text(path) as stream, warnings.catch_warnings():
        # Biopython forgives sloppy columns with a warning, and a cut-off sequence too.
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Premature end of file|Expected sequence length")
        try:
            records = list(SeqIO.parse(stream, "genbank"))  # type: ignore[no-untyped-call]
        except (ValueError, Warning) as error:
            raise InputError(f"{path}: not a whole GenBank record ({error}).") from None
    for record in records:
        # Plasmid editors write no accession.
        if not record.id.strip(".") or record.id.startswith("<"):
            record.id = record.name
        yield record


def sequence_records(path: Path) -> Iterator[Record]:
    """Each record's name, and its cleaned bases piece by piece."""
    if is_genbank(path):
        for record in genbank_records(path):
            if not record.seq.defined:
                raise InputError(f"{path}: {record.id} holds no sequence. Get the full record.")
            yield record.id, [str(record.seq).upper().translate(_CLEAN)]
        return
    current = 0, re.sub(r"[^\w.-]", "_", path.name.split(".")[0], flags=re.ASCII) or "reference"

    def record_of(numbered: tuple[int, str]) -> tuple[int, str]:
        nonlocal current
        number, line = numbered
        if line.startswith(">"):
            if not line[1:].split():
                raise InputError(f"{path}, line {number}: the record has no name. Give it one.")
            current = number, line[1:].split()[0]
        return current

    def bases(lines: Iterable[tuple[int, str]]) -> Iterator[str]:
        with reading(path):
            for number, line in lines:
                if not line.startswith(">"):
                    piece = line.upper().translate(_CLEAN)
                    if letter := _NOT_A_BASE.search(piece):
                        raise InputError(
                            f"{path}, line {number}: {letter[0]!r} is not a base. "
                            "A reference is DNA, in FASTA or GenBank format."
                        )
                    yield piece

    with reading(path), open_text(path) as stream:
        stripped = enumerate((line.lstrip(" \t\ufeff") for line in stream), 1)
        lines = (row for row in stripped if row[1].strip() and row[1][0] not in ";#")
        for (_, name), group in itertools.groupby(lines, record_of):
            yield name, bases(group)


def write_plain_fasta(path: Path, copy: Path) -> None:
    """The reference with regular lines, and its ambiguity codes as they are."""
    with copy.open("w") as out:
        if is_genbank(path):
            out.writelines(f">{record.id}\n{record.seq}\n" for record in genbank_records(path))
            return
        with open_text(path) as stream:
            for line in stream:
                out.write(f"\n{line}" if line.startswith(">") else line.strip())
        out.write("\n")
