"""What a CRAM file needs before htslib reads it: its end, and its reference."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from micado.formats.contig_names import ContigNames
from micado.formats.htslib import quiet_pysam
from micado.formats.sequences import write_plain_fasta
from micado.model.errors import InputError

_CRAM_END = b"\xe0EOF"  # is in the empty container that ends every file since CRAM 2.1
_CRAM_END_SIZE = 38  # the bytes of that container, at most


def check_whole_cram(path: Path, label: str) -> None:
    """Refuses a CRAM file that lacks its end marker.

    htslib would read a file that was cut between two containers without a complaint.
    """
    with path.open("rb") as stream:
        version = tuple(stream.read(6)[4:])
        stream.seek(max(path.stat().st_size - _CRAM_END_SIZE, 0))
        if version >= (2, 1) and _CRAM_END not in stream.read():
            raise InputError(
                f"{label}: the CRAM file is truncated: its end marker is missing. Copy it again."
            )


@contextmanager
def offline(folder: Path) -> Iterator[None]:
    """Points htslib's search for CRAM references, which may hold URLs, at an empty folder."""
    before = os.environ.get("REF_PATH")
    os.environ["REF_PATH"] = str(folder / "none")
    try:
        yield
    finally:
        if before is None:
            del os.environ["REF_PATH"]
        else:
            os.environ["REF_PATH"] = before


def indexed_fasta(reference: Path, folder: Path) -> Path:
    """The reference in a form that htslib reads without writing beside the user's file."""
    if Path(f"{reference}.fai").exists():
        return reference.absolute()
    copy = folder / "reference.fa"
    write_plain_fasta(reference, copy)
    return copy


def fasta_for(header: Mapping[str, int], reference: Path, folder: Path) -> Path:
    """The reference, with an index that also knows its contigs by the names in a file's header."""
    fasta = indexed_fasta(reference, folder)
    with quiet_pysam() as pysam, pysam.FastaFile(str(fasta)) as file:
        lengths = dict(zip(file.references, file.lengths, strict=True))
    header_names = ContigNames(lengths, lengths).in_header(header)
    aliases = {contig: name for contig, name in header_names.items() if name != contig}
    if not aliases:
        return fasta
    rows = [line.split("\t", 1) for line in Path(f"{fasta}.fai").read_text().splitlines()]
    link = folder / "renamed.fa"
    link.symlink_to(fasta)
    if Path(f"{fasta}.gzi").exists():
        Path(f"{link}.gzi").symlink_to(f"{fasta}.gzi")
    index = "".join(f"{aliases.get(contig, contig)}\t{layout}\n" for contig, layout in rows)
    Path(f"{link}.fai").write_text(index)
    return link
