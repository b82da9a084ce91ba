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

_AMBIGUOUS = "".join(IUPAC) + "X"
# Pasted sequences come with spaces, line numbers and alignment gaps.
_IGNORED = " \t\n\xa0\x1a0123456789-.*"
_CLEAN = str.maketrans("U" + _AMBIGUOUS, "T" + "N" * len(_AMBIGUOUS), _IGNORED)
_NOT_A_BASE = re.compile(r"[^ACGTN]")

Record = tuple[str, Iterable[str]]  # a name, and the bases in pieces


def is_genbank(path: Path) -> bool:
    with reading(path), open_text(path) as stream:
        return stream.read(1000).lstrip().startswith("LOCUS ")


def genbank_records(path: Path) -> Iterator[Any]:
    """Yields the records of a GenBank file, as Biopython's objects."""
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
    """Yields each record's name, and its bases piece by piece, cleaned to A, C, G, T and N.

    Take a record's bases before asking for the next record.
    """
    if is_genbank(path):
        for record in genbank_records(path):
            if not record.seq.defined:
                raise InputError(f"{path}: {record.id} holds no sequence. Get the full record.")
            yield record.id, [str(record.seq).upper().translate(_CLEAN)]
    else:
        yield from _fasta_records(path)


def _fasta_records(path: Path) -> Iterator[Record]:
    """Yields the records of a FASTA file. Bases above any header take the file's name."""
    name_of_file = re.sub(r"[^\w.-]", "_", path.name.split(".")[0], flags=re.ASCII)
    current = 0, name_of_file or "reference"

    def record_of(numbered: tuple[int, str]) -> tuple[int, str]:
        """The line number and the name of the header that a line is under."""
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
        lines = (
            (number, line) for number, line in stripped if line.strip() and line[0] not in ";#"
        )
        for (_, name), group in itertools.groupby(lines, record_of):
            yield name, bases(group)


def write_plain_fasta(path: Path, copy: Path) -> None:
    """Copies a reference as FASTA with regular lines, and keeps its ambiguity codes."""
    with copy.open("w") as out:
        if is_genbank(path):
            out.writelines(f">{record.id}\n{record.seq}\n" for record in genbank_records(path))
            return
        with open_text(path) as stream:
            for line in stream:
                out.write(f"\n{line}" if line.startswith(">") else line.strip())
        out.write("\n")
