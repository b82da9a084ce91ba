"""The files to correct: read several times, and written again in the form that they came in."""

from __future__ import annotations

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
from micado.tools.correct.texts import ReadBlock, mended_reads, text_blocks

Result = TypeVar("Result")
Map = Callable[..., Iterator[Any]]  # like `map`, on several threads
Mend = Callable[[ReadBlock], tuple[Letters, Ints]]
_REMEMBERED_BYTES = 64 << 20  # so much text is parsed once, for all the passes that only read
_REMEDIES = {
    "cram": "Convert it with 'samtools view -b' or 'samtools fastq'.",
    "sff": "Convert it to FASTQ.",
    "evidence": "Give the reads.",
}


class ReadFile(NamedTuple):
    path: Path
    format: str

    def blocks(self) -> Iterator[tuple[ReadBlock, Any]]:
        """Each with what it takes to write it again."""
        if self.format in ("fastq", "fasta"):
            return text_blocks(self.path, self.format == "fastq")
        from micado.tools.correct.alignments import alignment_blocks

        return alignment_blocks(self.path)


class Changes(NamedTuple):
    """A row of the table that the command prints."""

    file: str
    reads: int
    bases: int
    reads_changed: int
    bases_changed: int


def read_file(path: Path) -> ReadFile:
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


class Passes:
    """Goes through the reads of all the files, as often as asked."""

    def __init__(self, files: Sequence[ReadFile], side_by_side: Map) -> None:
        self._files, self.side_by_side = files, side_by_side
        self._remembered: list[ReadBlock] | None = None

    def map(self, function: Callable[[ReadBlock], Result]) -> Iterator[Result]:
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


def write_mended(file: ReadFile, staged: Path, mend: Mend, side_by_side: Map) -> Changes:
    totals = np.zeros(4, np.int64)

    def work(item: tuple[ReadBlock, Any]) -> tuple[ReadBlock, Any, Letters, Ints]:
        return *item, *mend(item[0])

    def results() -> Iterator[tuple[ReadBlock, Any, Letters, Ints]]:
        for block, rest, mended, changes in side_by_side(work, file.blocks()):
            lengths = block.rows["length"]
            own = len(lengths), lengths.sum(), np.count_nonzero(changes), changes.sum()
            totals[:] += np.array(own)
            yield block, rest, mended, changes

    if file.format in ("fastq", "fasta"):
        with _compressed_like(file.path, staged) as stream:
            for _, rewrite, mended, changes in results():
                stream.write(rewrite(mended, changes))
    else:
        _write_alignments(file, staged, results())
    return Changes(file.path.name, *totals.tolist())


def _compressed_like(model: Path, path: Path) -> IO[bytes]:
    compression = compression_of(model)
    if compression is None:
        return path.open("wb")
    if is_bgzf(model):
        from pysam.libcbgzf import BGZFile

        return cast(IO[bytes], BGZFile(str(path), "wb", None))
    return xopen(path, "wb", format=compression, threads=0)


def _write_alignments(
    file: ReadFile, staged: Path, results: Iterable[tuple[ReadBlock, Any, Letters, Ints]]
) -> None:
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
