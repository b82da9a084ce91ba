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
_BLOCK_BASES = 4096  # bases that are fetched at once, for callers that ask base by base
_BLOCKS_KEPT = 256  # about a megabyte of cache


def has_index(fasta: Path) -> bool:
    """Whether a FASTA file has an index that htslib can use, and that is no older than itself."""
    index = Path(f"{fasta}.fai")
    with reading(fasta):
        if not index.exists() or index.stat().st_mtime < fasta.stat().st_mtime:
            return False
        return not compression_of(fasta) or Path(f"{fasta}.gzi").exists()


@functools.lru_cache(maxsize=2)
def _open_fasta(path: Path, modified: int, process: int) -> pysam.FastaFile:
    """Opens the file. `modified` and `process` only keep the cache from giving a stale handle."""
    with quiet_pysam() as library:
        handle: pysam.FastaFile = library.FastaFile(str(path))
    return handle


class Genome:
    """An indexed FASTA file, from which bases are fetched on demand.

    Each process opens the file for itself, as a forked one would share its position in it.
    """

    def __init__(self, fasta: Path) -> None:
        self.path = fasta.absolute()
        with reading(fasta):
            self._modified = fasta.stat().st_mtime_ns
            handle = _open_fasta(self.path, self._modified, os.getpid())
        self.lengths: dict[str, int] = dict(zip(handle.references, handle.lengths, strict=True))

    def fetch(self, contig: str, start: int, end: int) -> str:
        """An interval's bases in upper case, with U as T, and N for anything but a base."""
        with reading(self.path):
            text = _open_fasta(self.path, self._modified, os.getpid()).fetch(contig, start, end)
        return _NOT_A_BASE.sub("N", text.upper().replace("U", "T"))

    def bases(self, contig: str, start: int, end: int) -> str:
        """A stand-in for an interval's string, which fetches only the bases that are asked for.

        It can be measured, indexed, sliced and compared, and no more.
        """
        return cast("str", LazyBases(self, contig, start, min(end, self.lengths[contig])))


@functools.lru_cache(maxsize=_BLOCKS_KEPT)
def _block(genome: Genome, contig: str, number: int) -> str:
    return genome.fetch(contig, number * _BLOCK_BASES, (number + 1) * _BLOCK_BASES)


class LazyBases:
    """An interval of a contig, on either strand, whose bases are fetched on demand."""

    def __init__(
        self, genome: Genome, contig: str, start: int, end: int, is_reverse: bool = False
    ) -> None:
        self.genome, self._contig, self._is_reverse = genome, contig, is_reverse
        self._start, self._end = start, max(end, start)

    def __len__(self) -> int:
        return self._end - self._start

    def __getitem__(self, place: int | slice) -> str:
        chosen = range(len(self))[place]
        low, high = (chosen, chosen + 1) if isinstance(chosen, int) else (chosen.start, chosen.stop)
        if low >= high:
            return ""
        if self._is_reverse:
            return reverse_complement(self._forward(self._end - high, self._end - low))
        return self._forward(self._start + low, self._start + high)

    def __iter__(self) -> Iterator[str]:
        for start in range(0, len(self), _BLOCK_BASES):
            yield from self[start : start + _BLOCK_BASES]

    def _forward(self, start: int, end: int) -> str:
        """Bases of the forward strand, from the cache if they lie within one block."""
        number, first = divmod(start, _BLOCK_BASES)
        if first + end - start > _BLOCK_BASES:
            return self.genome.fetch(self._contig, start, end)
        return _block(self.genome, self._contig, number)[first : first + end - start]

    def startswith(self, prefix: str, start: int = 0) -> bool:
        return self[start : start + len(prefix)] == prefix

    def endswith(self, suffix: str, start: int, end: int) -> bool:
        return end - len(suffix) >= start and self[end - len(suffix) : end] == suffix

    def reverse_complement(self) -> str:
        """The same interval on the other strand, again as a stand-in for a string."""
        other_strand = LazyBases(
            self.genome, self._contig, self._start, self._end, not self._is_reverse
        )
        return cast("str", other_strand)


def genome_of(sequence: object) -> Genome | None:
    """The genome that a target's sequence is fetched from, or None if it is in memory."""
    return sequence.genome if isinstance(sequence, LazyBases) else None
