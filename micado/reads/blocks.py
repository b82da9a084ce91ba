"""A file's reads as blocks of FASTQ text, which the kernel takes with no Python object per read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import IO

from dnaio import SequenceRecord

from micado.formats.streams import open_bytes, reading
from micado.kernel.fastq import are_mates, split_fastq
from micado.kernel.rows import Reads, Table
from micado.model.limits import MAX_READ_LENGTH
from micado.model.sample import Source
from micado.reads import batches
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import ReadBatch
from micado.reads.fastx import fastq_entry


def blocks(source: Source, context: AlignmentContext, set_aside: Counter[str]) -> Iterator[Reads]:
    """Yields all reads of a source as blocks.

    Plain four-line FASTQ goes straight through. At anything else, the careful readers of `batches`
    take over, and skip the reads that have been yielded already.
    """
    files = [file for file in (source, source.mate) if file]
    reads_done: int | None = 0
    if all(file.format == "fastq" for file in files):
        reads_done = yield from _plain_blocks(files)
    if reads_done is None:
        return
    for batch in batches.batches(source, context, set_aside):
        skipped = min(reads_done, len(batch.records))
        reads_done -= skipped
        if skipped < len(batch.records):
            yield packed(ReadBatch(batch.records[skipped:], batch.sequences[skipped:], batch.mates))


def packed(batch: ReadBatch) -> Reads:
    """Writes a batch of reads as a block, with one FASTQ text for each mate."""
    entries = list(map(fastq_entry, batch.records, batch.sequences))
    texts = tuple("".join(entries[mate :: batch.mates]).encode() for mate in range(batch.mates))
    return Reads(texts, tuple(split_fastq(text, MAX_READ_LENGTH)[0] for text in texts))


def records_of(block: Reads, fragments: Sequence[int]) -> Iterator[SequenceRecord]:
    """Yields the reads of some fragments of a block, as records."""
    for fragment in fragments:
        for text, rows in zip(block.blocks, block.rows, strict=True):
            name, bases, scores, length, *_ = rows[fragment].tolist()
            fields = (name, bases - 1), (bases, bases + length), (scores, scores + length)
            words = (text[start:end].decode("ascii", "replace") for start, end in fields)
            yield SequenceRecord(*(word.replace("\ufffd", "?") for word in words))


class _FastqSplitter:
    """Cuts one FASTQ stream into blocks of whole reads."""

    def __init__(self, source: Source, stream: IO[bytes]) -> None:
        self._label, self._stream = source.label, stream
        self._unused = b""  # text that has been read from the stream, and not yet consumed

    def next_block(self) -> tuple[bytes, Table]:
        """Returns more text, and a row for each whole read in it.

        There is at least one read, unless the file ends or is not plain. The same reads come again
        until they are consumed, as a mate's file may have given fewer.
        """
        text, wanted = self._unused, 2 * batches.BATCH_BASES
        while True:
            with reading(self._label):
                more = self._stream.read(max(wanted - len(text), 1))
            text += more
            rows, is_plain = split_fastq(text, MAX_READ_LENGTH)
            if len(rows) or not more or not is_plain or len(text) > 4 * MAX_READ_LENGTH:
                self._unused = text
                return text, rows
            wanted *= 2

    def consume(self, rows: Table) -> None:
        """Drops the text up to the end of these rows of the last block."""
        self._unused = self._unused[rows[-1]["scores"] + rows[-1]["length"] + 1 :]


def _plain_blocks(files: Sequence[Source]) -> Generator[Reads, None, int | None]:
    """Yields blocks from one FASTQ file or two of mates, for as long as they are plain.

    It returns None at the files' end, or else the number of reads that it had yielded when it met
    something that it cannot handle.
    """
    reads_done = 0
    with ExitStack() as stack:
        splitters = []
        for file in files:
            with reading(file.label):
                splitters.append(_FastqSplitter(file, stack.enter_context(open_bytes(file.path))))
        while True:
            texts, tables = zip(*(splitter.next_block() for splitter in splitters), strict=True)
            count = min(map(len, tables))
            if not count:
                return reads_done if any(texts) else None
            block = Reads(texts, tuple(table[:count] for table in tables))
            if len(files) == 2 and not are_mates(texts[0], block.rows[0], texts[1], block.rows[1]):
                return reads_done
            if len(files) == 1 and not reads_done and _may_be_interleaved(block):
                return reads_done
            yield block
            reads_done += count * len(files)
            for splitter, rows in zip(splitters, block.rows, strict=True):
                splitter.consume(rows)


def _may_be_interleaved(block: Reads) -> bool:
    """Whether a file's first block has mates side by side, or has too few reads to tell."""
    if len(block.rows[0]) < 2:
        return True
    head = range(min(len(block.rows[0]), batches.PEEK))
    return batches.are_interleaved(list(records_of(block, head)))
