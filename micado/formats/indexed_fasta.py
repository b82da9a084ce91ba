"""A reference that is too large to hold, read piece by piece through its index."""

from __future__ import annotations

import functools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from micado.formats.htslib import quiet_pysam
from micado.formats.streams import compression_of, reading
from micado.model.sequence import reverse_complement

if TYPE_CHECKING:
    import pysam

_NOT_A_BASE = re.compile("[^ACGT]")
_BLOCK, _BLOCKS_KEPT = 4096, 256  # bases that are fetched at once, for those who ask base by base


def has_index(fasta: Path) -> bool:
    """One that htslib can use, and that is no older than the file."""
    index = Path(f"{fasta}.fai")
    with reading(fasta):
        if not index.exists() or index.stat().st_mtime < fasta.stat().st_mtime:
            return False
        return not compression_of(fasta) or Path(f"{fasta}.gzi").exists()


@functools.lru_cache(maxsize=2)
def _handle(path: Path, *_: int) -> pysam.FastaFile:
    with quiet_pysam() as library:
        handle: pysam.FastaFile = library.FastaFile(str(path))
    return handle


class Genome:
    """Each process opens the file for itself, as a forked one would share its place in it."""

    def __init__(self, fasta: Path) -> None:
        self.path = fasta.absolute()
        with reading(fasta):
            self._version = fasta.stat().st_mtime_ns
            handle = _handle(self.path, self._version, os.getpid())
        self.lengths: dict[str, int] = dict(zip(handle.references, handle.lengths, strict=True))

    def fetch(self, contig: str, start: int, end: int) -> str:
        with reading(self.path):
            text = _handle(self.path, self._version, os.getpid()).fetch(contig, start, end)
        return _NOT_A_BASE.sub("N", text.upper().replace("U", "T"))

    def bases(self, contig: str, start: int, end: int) -> str:
        """In place of a string. It can be measured, indexed, sliced and compared, and no more."""
        return cast("str", Bases(self, contig, start, min(end, self.lengths[contig])))


@functools.lru_cache(maxsize=_BLOCKS_KEPT)
def _block(genome: Genome, contig: str, number: int) -> str:
    return genome.fetch(contig, number * _BLOCK, (number + 1) * _BLOCK)


class Bases:
    """A stretch of a contig, on either strand, whose letters are fetched on demand."""

    def __init__(
        self, genome: Genome, contig: str, start: int, end: int, is_turned: bool = False
    ) -> None:
        self.genome, self._contig, self._is_turned = genome, contig, is_turned
        self._start, self._end = start, max(end, start)

    def __len__(self) -> int:
        return self._end - self._start

    def __getitem__(self, place: int | slice) -> str:
        chosen = range(len(self))[place]
        low, high = (chosen, chosen + 1) if isinstance(chosen, int) else (chosen.start, chosen.stop)
        if low >= high:
            return ""
        if self._is_turned:
            return reverse_complement(self._forward(self._end - high, self._end - low))
        return self._forward(self._start + low, self._start + high)

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BLOCK):
            yield from self[start : start + _BLOCK]

    def _forward(self, start: int, end: int) -> str:
        number, first = divmod(start, _BLOCK)
        if first + end - start > _BLOCK:
            return self.genome.fetch(self._contig, start, end)
        return _block(self.genome, self._contig, number)[first : first + end - start]

    def startswith(self, prefix: str, start: int = 0) -> bool:
        return self[start : start + len(prefix)] == prefix

    def endswith(self, suffix: str, start: int, end: int) -> bool:
        return end - len(suffix) >= start and self[end - len(suffix) : end] == suffix

    def turned(self) -> str:
        own = Bases(self.genome, self._contig, self._start, self._end, not self._is_turned)
        return cast("str", own)


def genome_of(sequence: object) -> Genome | None:
    """The one that a target's sequence is fetched from, if it is not held."""
    return sequence.genome if isinstance(sequence, Bases) else None
