"""One sample's reads as a sorted and indexed BAM file."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xopen import xopen

from micado.formats.htslib import quiet_pysam
from micado.graph.reference import ReferenceGraph
from micado.model.version import __version__
from micado.outputs.viewing.batches import AlignedBatch, PlacedSegment, Read

_PAIRED, _PROPER, _UNMAPPED, _MATE_UNMAPPED, _REVERSE, _MATE_REVERSE, _FIRST = (
    1 << bit for bit in range(7)
)
_DUPLICATE, _SUPPLEMENTARY = 0x400, 0x800
_SURE = 60  # the mapping quality: a read that fits two places is not placed at all
_BAI_REACH = 1 << 29  # bases of a contig
_LONGEST_NAME = 254
_NOT_IN_NAME = re.compile(rb"[^!-?A-~]")
_SORT_MEMORY = "256M"


class _Where(NamedTuple):
    contig: str
    position: int  # 1-based
    end: int
    reverse: bool


_NOWHERE = _Where("*", 0, 0, False)


def index_ending(contigs: Mapping[str, int]) -> str:
    return ".bai" if max(contigs.values()) <= _BAI_REACH else ".csi"


class BamWriter:
    """`alleles` are those that make up the haplotypes' names, with their own."""

    def __init__(
        self,
        reference: ReferenceGraph,
        contigs: Mapping[str, int],
        sample: str,
        alleles: Mapping[int, str],
    ) -> None:
        self._reference, self._contigs = reference, contigs
        self._sample, self._alleles = sample, alleles
        self._molecules = itertools.count(1)

    def write(self, batches: Iterator[AlignedBatch], path: Path, index: Path) -> None:
        unsorted, path = Path(f"{path}.sam.gz").absolute(), path.absolute()
        with xopen(unsorted, "wb", compresslevel=1, threads=0) as stream:
            stream.write(self._header().encode(errors="replace"))
            for batch in batches:
                stream.write("".join(self._lines(batch)).encode())
        with quiet_pysam() as pysam:
            try:
                options = "--no-PG", "-m", _SORT_MEMORY, "-T", f"{path}.part", "-O", "bam"
                pysam.sort(*options, "-o", str(path), str(unsorted))
                kind = "-b" if index_ending(self._contigs) == ".bai" else "-c"
                pysam.index(kind, "-o", str(index.absolute()), str(path))
            except pysam.SamtoolsError as error:
                raise OSError("it could not be sorted") from error
        unsorted.unlink()

    def _header(self) -> str:
        sample = "".join(own if own.isprintable() else " " for own in self._sample)
        lines = [
            "@HD\tVN:1.6",
            *(f"@SQ\tSN:{name}\tLN:{length}" for name, length in self._contigs.items()),
            # Picard demands a platform, and reads do not say theirs.
            f"@RG\tID:1\tSM:{sample}\tLB:1\tPL:OTHER",
            f"@PG\tID:micado\tPN:micado\tVN:{__version__}",
        ]
        return "".join(f"{line}\n" for line in lines)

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
            name, tags = _name(reads), "\tRG:Z:1"
            if batch.family_of:
                family = batch.family_of(fragment)
                name = f"molecule{next(self._molecules)}"
                tags += f"\tRX:Z:{family.tag.replace('+', '-')}\tXF:i:{sum(family.strands)}"
            yield from self._fragment(name, reads, pieces, batch.are_duplicates, haplotypes, tags)

    def _haplotypes(self, batch: AlignedBatch) -> dict[int, str]:
        holdings = batch.assigned.holdings
        holdings = holdings[np.isin(holdings["key"], list(self._alleles))]
        names: dict[int, list[str]] = defaultdict(list)
        for fragment, key in holdings[["fragment", "key"]].tolist():
            names[fragment].append(self._alleles[key])
        return {fragment: ",".join(own) for fragment, own in names.items()}

    def _fragment(
        self,
        name: str,
        reads: Sequence[Read],
        pieces: Sequence[Sequence[PlacedSegment]],
        is_duplicate: bool,
        haplotypes: Mapping[int, str],
        tags: str,
    ) -> Iterator[str]:
        primaries = [self._where(own[0]) if own else None for own in pieces]
        # An unplaced read stands beside its mate.
        beside = next(filter(None, primaries), _NOWHERE)._replace(reverse=False)
        for mate, (read, own) in enumerate(zip(reads, pieces, strict=True)):
            flag, mate_fields = 0, "*\t0\t0"
            if len(reads) == 2:
                flag, mate_fields = _of_mate(mate, primaries[mate], primaries[1 - mate], beside)
            if not own:
                where = f"{flag | _UNMAPPED}\t{beside.contig}\t{beside.position}\t0\t*"
                letters = f"{read.bases or 'N'}\t{read.qualities or '!'}"
                yield f"{name}\t{where}\t{mate_fields}\t{letters}{tags}\n"
            flag |= _DUPLICATE * is_duplicate
            for number, placed in enumerate(own):
                further = f"\tXH:Z:{haplotypes.get(placed.fragment, 'ref')}{tags}"
                if len(own) > 1:
                    further += "\tSA:Z:" + "".join(self._link(o) for o in own if o is not placed)
                yield self._line(
                    name, flag | _SUPPLEMENTARY * (number > 0), placed, mate_fields, further
                )

    def _line(
        self, name: str, flag: int, placed: PlacedSegment, mate_fields: str, tags: str
    ) -> str:
        (_, bases, qualities), alignment = placed.read, placed.alignment
        where, cigar = self._where(placed), _cigar(placed)
        distance = alignment.distance(self._reference.text, bases)
        if flag & _SUPPLEMENTARY:
            clips = (
                size * (kind == "S") for kind, size in (alignment.steps[0], alignment.steps[-1])
            )
            kept = slice(next(clips), len(bases) - next(clips))
            bases, qualities, cigar = bases[kept], qualities[kept], cigar.replace("S", "H")
        return (
            f"{name}\t{flag | _REVERSE * placed.reverse}\t{where.contig}\t{where.position}\t{_SURE}"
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
    mate: int, own: _Where | None, other: _Where | None, beside: _Where
) -> tuple[int, str]:
    """The flags that tell of a pair, and the fields RNEXT, PNEXT and TLEN."""
    flag, length = _PAIRED | _FIRST << mate, 0
    if other is None:
        return flag | _MATE_UNMAPPED, f"{beside.contig}\t{beside.position}\t0"
    if own and own.contig == other.contig:
        length = max(own.end, other.end) - min(own.position, other.position) + 1
        is_left = (own.position, own.reverse, mate) < (other.position, other.reverse, 1 - mate)
        length *= 1 if is_left else -1
        forward, reverse = (other, own) if own.reverse else (own, other)
        flag |= _PROPER * (own.reverse != other.reverse and forward.position <= reverse.end)
    return flag | _MATE_REVERSE * other.reverse, f"{other.contig}\t{other.position}\t{length}"


def _name(reads: Sequence[Read]) -> str:
    """The first word, in the letters that SAM allows, and without the mark of a mate.

    >>> _name([Read(b"a@b/1 x", "", ""), Read(b"a@b/2 x", "", "")])
    'a_b'
    """
    first, *other = (b"".join(read.name.split()[:1]) for read in reads)
    if other and other[0] != first:
        first = first[:-1].rstrip(b"/._")
    return _NOT_IN_NAME.sub(b"_", first).decode()[:_LONGEST_NAME] or "*"


def _cigar(placed: PlacedSegment) -> str:
    return "".join(f"{size}{kind}" for kind, size in placed.alignment.steps)


def _unaligned(placed: PlacedSegment) -> int:
    return sum(size for kind, size in placed.alignment.steps if kind == "S")
