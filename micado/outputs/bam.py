"""One sample's reads as a sorted and indexed BAM file."""

from __future__ import annotations

import gzip
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from micado.formats.htslib import quiet_pysam
from micado.graph.reference import ReferenceGraph
from micado.model.version import __version__
from micado.outputs.viewing.batches import AlignedBatch, PlacedSegment, Read
from micado.reads.mates import (
    DUPLICATE,
    FIRST_MATE,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    REVERSE,
    SUPPLEMENTARY,
    UNMAPPED,
)

_SURE = 60  # the mapping quality: a read that fits two places is not placed at all
_BAI_REACH = 1 << 29  # bases of a contig that a .bai index can cover
_LONGEST_NAME = 254  # letters of a read's name that SAM allows
_NOT_IN_NAME = re.compile(rb"[^!-?A-~]")
_SORT_MEMORY = "256M"  # samtools merges temporary files past this


class _Where(NamedTuple):
    """Where a read is aligned on its contig."""

    contig: str
    position: int  # 1-based
    end: int
    reverse: bool


_NOWHERE = _Where("*", 0, 0, False)


def index_ending(contigs: Mapping[str, int]) -> str:
    return ".bai" if max(contigs.values()) <= _BAI_REACH else ".csi"


def _header(contigs: Mapping[str, int], sample: str) -> bytes:
    """The SAM header of a sample's file."""
    name = "".join(letter if letter.isprintable() else " " for letter in sample)
    lines = [
        "@HD\tVN:1.6",
        *(f"@SQ\tSN:{contig}\tLN:{length}" for contig, length in contigs.items()),
        # Picard demands a platform, and reads do not say theirs.
        f"@RG\tID:1\tSM:{name}\tLB:1\tPL:OTHER",
        f"@PG\tID:micado\tPN:micado\tVN:{__version__}",
    ]
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


class BamFile(NamedTuple):
    """Where one sample's BAM file is made. Its lines wait, unsorted, in a file beside it."""

    path: Path
    index_path: Path
    contigs: Mapping[str, int]
    sample: str

    @property
    def _unsorted(self) -> Path:
        return Path(f"{self.path}.sam.gz").absolute()

    def begin(self) -> None:
        self._unsorted.write_bytes(compressed(_header(self.contigs, self.sample)))

    def append(self, members: Iterable[bytes]) -> None:
        """Add SAM lines that are `compressed` already. A gzip file may have many members."""
        with self._unsorted.open("ab") as stream:
            stream.writelines(members)

    def finish(self) -> None:
        """Sort the lines into the BAM file, and index it."""
        path = self.path.absolute()
        with quiet_pysam() as pysam:
            try:
                options = "--no-PG", "-m", _SORT_MEMORY, "-T", f"{path}.part", "-O", "bam"
                pysam.sort(*options, "-o", str(path), str(self._unsorted))
                kind = "-b" if index_ending(self.contigs) == ".bai" else "-c"
                pysam.index(kind, "-o", str(self.index_path.absolute()), str(path))
            except pysam.SamtoolsError as error:
                raise OSError("it could not be sorted") from error
        self._unsorted.unlink()


def compressed(text: bytes) -> bytes:
    return gzip.compress(text, compresslevel=1)


class SamLines:
    """Writes the reads that were counted on one graph as SAM lines.

    `alleles` names, by key, the alleles that make up the names of haplotypes. A tagged molecule
    is named by `prefix` and a number.
    """

    def __init__(
        self, reference: ReferenceGraph, alleles: Mapping[int, str], prefix: str = "molecule"
    ) -> None:
        self._reference, self._alleles = reference, alleles
        self._molecules = (f"{prefix}{number}" for number in itertools.count(1))

    def compressed(self, batch: AlignedBatch) -> bytes:
        return compressed("".join(self._lines(batch)).encode())

    def _lines(self, batch: AlignedBatch) -> Iterator[str]:
        pieces_of: dict[int, list[int]] = defaultdict(list)
        for piece, read in enumerate(batch.assigned.pieces["read"].tolist()):
            pieces_of[read].append(piece)
        haplotypes = self._haplotypes(batch)
        for fragment in batch.numbers.tolist():
            numbers = range(fragment * batch.mates, (fragment + 1) * batch.mates)
            reads = [batch.read(number) for number in numbers]
            # A read's longest piece is its primary line.
            pieces = [
                sorted(filter(None, map(batch.place, pieces_of[number])), key=_unaligned)
                for number in numbers
            ]
            name, tags = _name(reads, batch.name_ending), "\tRG:Z:1"
            if batch.family_of:
                family = batch.family_of(fragment)
                name = next(self._molecules)
                tags += f"\tRX:Z:{family.tag.replace('+', '-')}\tXF:i:{sum(family.strands)}"
            yield from self._fragment(name, reads, pieces, batch.are_duplicates, haplotypes, tags)

    def _haplotypes(self, batch: AlignedBatch) -> dict[int, str]:
        fragment_alleles = batch.assigned.fragment_alleles
        fragment_alleles = fragment_alleles[np.isin(fragment_alleles["key"], list(self._alleles))]
        names: dict[int, list[str]] = defaultdict(list)
        for fragment, key in fragment_alleles[["fragment", "key"]].tolist():
            names[fragment].append(self._alleles[key])
        return {fragment: ",".join(held) for fragment, held in names.items()}

    def _fragment(
        self,
        name: str,
        reads: Sequence[Read],
        pieces: Sequence[Sequence[PlacedSegment]],
        is_duplicate: bool,
        haplotypes: Mapping[int, str],
        tags: str,
    ) -> Iterator[str]:
        primaries = [self._where(placed[0]) if placed else None for placed in pieces]
        # An unplaced read stands beside its mate.
        beside = next(filter(None, primaries), _NOWHERE)._replace(reverse=False)
        for mate, (read, segments) in enumerate(zip(reads, pieces, strict=True)):
            flag, mate_fields = 0, "*\t0\t0"
            if len(reads) == 2:
                flag, mate_fields = _of_mate(mate, primaries[mate], primaries[1 - mate], beside)
            if not segments:
                where = f"{flag | UNMAPPED}\t{beside.contig}\t{beside.position}\t0\t*"
                letters = f"{read.bases or 'N'}\t{read.qualities or '!'}"
                yield f"{name}\t{where}\t{mate_fields}\t{letters}{tags}\n"
            flag |= DUPLICATE * is_duplicate
            for number, placed in enumerate(segments):
                further = f"\tXH:Z:{haplotypes.get(placed.fragment, 'ref')}{tags}"
                if len(segments) > 1:
                    others = (other for other in segments if other is not placed)
                    further += "\tSA:Z:" + "".join(map(self._link, others))
                yield self._line(
                    name, flag | SUPPLEMENTARY * (number > 0), placed, mate_fields, further
                )

    def _line(
        self, name: str, flag: int, placed: PlacedSegment, mate_fields: str, tags: str
    ) -> str:
        (_, bases, qualities), alignment = placed.read, placed.alignment
        where, cigar = self._where(placed), _cigar(placed)
        distance = alignment.distance(self._reference.text, bases)
        if flag & SUPPLEMENTARY:
            clips = (
                size * (kind == "S") for kind, size in (alignment.steps[0], alignment.steps[-1])
            )
            kept = slice(next(clips), len(bases) - next(clips))
            bases, qualities, cigar = bases[kept], qualities[kept], cigar.replace("S", "H")
        return (
            f"{name}\t{flag | REVERSE * placed.reverse}\t{where.contig}\t{where.position}\t{_SURE}"
            f"\t{cigar}\t{mate_fields}\t{bases}\t{qualities}\tNM:i:{distance}{tags}\n"
        )

    def _link(self, placed: PlacedSegment) -> str:
        where = self._where(placed)
        distance = placed.alignment.distance(self._reference.text, placed.read.bases)
        strand = "-" if placed.reverse else "+"
        return f"{where.contig},{where.position},{strand},{_cigar(placed)},{_SURE},{distance};"

    def _where(self, placed: PlacedSegment) -> _Where:
        start, end = placed.alignment.start, placed.alignment.end
        target = self._reference.targets[self._reference.record_at(start)]
        shift = target.offset - self._reference.bounds(start)[0]
        return _Where(target.contig, start + shift + 1, end + shift, placed.reverse)


def _of_mate(
    mate: int, read: _Where | None, other: _Where | None, beside: _Where
) -> tuple[int, str]:
    """The flags that tell of a pair, and the fields RNEXT, PNEXT and TLEN."""
    flag, length = PAIRED | FIRST_MATE << mate, 0
    if other is None:
        return flag | MATE_UNMAPPED, f"{beside.contig}\t{beside.position}\t0"
    if read and read.contig == other.contig:
        length = max(read.end, other.end) - min(read.position, other.position) + 1
        is_left = (read.position, read.reverse, mate) < (other.position, other.reverse, 1 - mate)
        length *= 1 if is_left else -1
        forward, reverse = (other, read) if read.reverse else (read, other)
        flag |= PROPER_PAIR * (read.reverse != other.reverse and forward.position <= reverse.end)
    return flag | MATE_REVERSE * other.reverse, f"{other.contig}\t{other.position}\t{length}"


def _name(reads: Sequence[Read], ending: str = "") -> str:
    """The first word, in the letters that SAM allows, and without the mark of a mate.

    >>> _name([Read(b"a@b/1 x", "", ""), Read(b"a@b/2 x", "", "")])
    'a_b'
    """
    first, *other = (b"".join(read.name.split()[:1]) for read in reads)
    if other and other[0] != first:
        first = first[:-1].rstrip(b"/._")
    name = _NOT_IN_NAME.sub(b"_", first).decode().removesuffix(ending)
    return name[: _LONGEST_NAME - len(ending)] + ending or "*"


def _cigar(placed: PlacedSegment) -> str:
    return "".join(f"{size}{kind}" for kind, size in placed.alignment.steps)


def _unaligned(placed: PlacedSegment) -> int:
    return sum(size for kind, size in placed.alignment.steps if kind == "S")
