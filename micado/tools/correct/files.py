"""Reads the files to correct several times, and writes them again in the form they came in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast

import numpy as np
from xopen import xopen

from micado.formats.streams import (
    compression_of,
    first_bytes,
    is_bgzf,
    is_pipe,
    marked_encoding,
    reading,
)
from micado.kernel.rows import Letters
from micado.model.arrays import Ints
from micado.model.errors import InputError
from micado.reads.batches import detect_format
from micado.tools.correct.read_blocks import ReadBlock, mended_reads, text_blocks

Result = TypeVar("Result")
ThreadMap = Callable[..., Iterator[Any]]  # like `map`, on several threads
# Gives a block's mended text, and the number of changes in each of its reads.
Mend = Callable[[ReadBlock], tuple[Letters, Ints]]
_REMEMBERED_BYTES = 64 << 20  # so much text is parsed once, for all the passes that only read
_REMEDIES = {  # for each format that cannot be written again
    "cram": "Convert it with 'samtools view -b' or 'samtools fastq'.",
    "sff": "Convert it to FASTQ.",
    "evidence": "Give the reads.",
}


class ReadFile(NamedTuple):
    """A file of reads in a format that can be written again: FASTQ, FASTA, BAM or SAM."""

    path: Path
    format: str

    def blocks(self) -> Iterator[tuple[ReadBlock, Any]]:
        """Yield each block, with a `Rewrite` for a text file or the records of an alignment."""
        if self.format in ("fastq", "fasta"):
            return text_blocks(self.path, self.format == "fastq")
        from micado.tools.correct.alignments import alignment_blocks

        return alignment_blocks(self.path)


class Changes(NamedTuple):
    """What was changed in one file: a row of the table that the command prints."""

    file: str
    reads: int
    bases: int
    reads_changed: int
    bases_changed: int


class _MendedBlock(NamedTuple):
    """A block of reads after mending, ready to be written."""

    block: ReadBlock
    original: Any  # what `ReadFile.blocks` gave with it
    text: Letters
    changes: Ints  # how many in each read


def read_file(path: Path) -> ReadFile:
    """Find a file's format, and refuse it if it cannot be read twice and written again."""
    if is_pipe(path):
        raise InputError(f"{path}: a pipe has no name, and is read only once. Save it as a file.")
    kind = detect_format(path, str(path))
    if kind in _REMEDIES:
        raise InputError(f"{path}: 'correct' cannot write {kind} files again. {_REMEDIES[kind]}")
    with reading(path):
        if kind == "sam" and compression_of(path):
            raise InputError(f"{path}: this SAM is compressed. Unpack it, or convert it to BAM.")
        if kind != "bam" and marked_encoding(first_bytes(path, 4)) not in (None, "utf-8-sig"):
            raise InputError(f"{path}: the text is UTF-16 or UTF-32. Save it as UTF-8.")
    return ReadFile(path, kind)


class ReadPasses:
    """Goes through the reads of all the files, as often as asked."""

    def __init__(self, files: Sequence[ReadFile], side_by_side: ThreadMap) -> None:
        self._files, self.side_by_side = files, side_by_side
        self._remembered: list[ReadBlock] | None = None

    def map(self, function: Callable[[ReadBlock], Result]) -> Iterator[Result]:
        """Make one pass, and yield the function's result for each block."""
        return self.side_by_side(function, self._remembered or self._blocks())

    def _blocks(self) -> Iterator[ReadBlock]:
        blocks, size = [], 0
        for file in self._files:
            for block, _ in file.blocks():
                size += len(block.text) + block.rows.nbytes
                blocks.append(block)
                if size > _REMEMBERED_BYTES:
                    blocks.clear()
                yield block
        self._remembered = blocks


def write_mended(file: ReadFile, staged: Path, mend: Mend, side_by_side: ThreadMap) -> Changes:
    """Write a file's reads again with their errors mended, and count what changed."""
    totals: Counter[str] = Counter()

    def mend_block(item: tuple[ReadBlock, Any]) -> _MendedBlock:
        block, original = item
        return _MendedBlock(block, original, *mend(block))

    def mended_blocks() -> Iterator[_MendedBlock]:
        for mended in side_by_side(mend_block, file.blocks()):
            totals["reads"] += len(mended.block.rows)
            totals["bases"] += int(mended.block.rows["length"].sum())
            totals["reads_changed"] += int(np.count_nonzero(mended.changes))
            totals["bases_changed"] += int(mended.changes.sum())
            yield mended

    if file.format in ("fastq", "fasta"):
        with _compressed_like(file.path, staged) as stream:
            for _, rewrite, text, changes in mended_blocks():
                stream.write(rewrite(text, changes))
    else:
        _write_alignments(file, staged, mended_blocks())
    return Changes(file.path.name, *(totals[field] for field in Changes._fields[1:]))


def _compressed_like(model: Path, path: Path) -> IO[bytes]:
    """Open a path for writing, with the compression that another file has."""
    compression = compression_of(model)
    if compression is None:
        return path.open("wb")
    if is_bgzf(model):
        from pysam.libcbgzf import BGZFile

        return cast(IO[bytes], BGZFile(str(path), "wb", None))
    return xopen(path, "wb", format=compression, threads=0)


def _write_alignments(file: ReadFile, staged: Path, results: Iterable[_MendedBlock]) -> None:
    import pysam

    from micado.tools.correct.alignments import opened, set_bases

    with opened(file.path) as model:
        header = model.header
    with pysam.AlignmentFile(
        str(staged), "wb" if file.format == "bam" else "w", header=header
    ) as out:
        for block, records, mended, changes in results:
            for number, bases in mended_reads(block, mended, changes):
                set_bases(records[number], bases)
            for record in records:
                out.write(record)
