"""A file's reads as blocks of FASTQ text, which the kernel takes with no Python object per read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from typing import IO

from dnaio import SequenceRecord

from micado.formats.streams import open_bytes, reading
from micado.kernel.native import are_mates, split_fastq
from micado.kernel.rows import Reads, Table
from micado.model.limits import MAX_READ_LENGTH
from micado.model.sample import Source
from micado.reads import batches
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import ReadBatch
from micado.reads.fastx import fastq_entry


def blocks(source: Source, scope: AlignmentContext, set_aside: Counter[str]) -> Iterator[Reads]:
    """Plain FASTQ goes straight through. At anything else, the careful readers take over."""
    files = [file for file in (source, source.mate) if file]
    done: int | None = 0
    if all(file.format == "fastq" for file in files):
        done = yield from _plain_blocks(files)
    if done is None:
        return
    for batch in batches.batches(source, scope, set_aside):
        skipped = min(done, len(batch.records))
        done -= skipped
        if skipped < len(batch.records):
            yield packed(ReadBatch(batch.records[skipped:], batch.sequences[skipped:], batch.mates))


def packed(batch: ReadBatch) -> Reads:
    entries = list(map(fastq_entry, batch.records, batch.sequences))
    texts = tuple("".join(entries[mate :: batch.mates]).encode() for mate in range(batch.mates))
    return Reads(texts, tuple(split_fastq(text, MAX_READ_LENGTH)[0] for text in texts))


def records_of(block: Reads, fragments: Sequence[int]) -> Iterator[SequenceRecord]:
    for fragment in fragments:
        for text, rows in zip(block.blocks, block.rows, strict=True):
            name, bases, scores, length, *_ = rows[fragment].tolist()
            fields = (name, bases - 1), (bases, bases + length), (scores, scores + length)
            words = (text[start:end].decode("ascii", "replace") for start, end in fields)
            yield SequenceRecord(*(word.replace("\ufffd", "?") for word in words))


class _Splitter:
    def __init__(self, source: Source, stream: IO[bytes]) -> None:
        self._label, self._stream = source.label, stream
        self.rest = b""

    def next_block(self) -> tuple[bytes, Table]:
        """At least one read, unless the file ends or is not plain."""
        text, wanted = self.rest, 2 * batches.BATCH_BASES
        while True:
            with reading(self._label):
                more = self._stream.read(max(wanted - len(text), 1))
            text += more
            rows, is_plain = split_fastq(text, MAX_READ_LENGTH)
            if len(rows) or not more or not is_plain or len(text) > 4 * MAX_READ_LENGTH:
                self.rest = text
                return text, rows
            wanted *= 2

    def take(self, rows: Table) -> None:
        self.rest = self.rest[rows[-1]["scores"] + rows[-1]["length"] + 1 :]


def _plain_blocks(files: Sequence[Source]) -> Generator[Reads, None, int | None]:
    """Gives the number of reads so far if it cannot go on, and None at the end."""
    done = 0
    with ExitStack() as stack:
        splitters = []
        for file in files:
            with reading(file.label):
                splitters.append(_Splitter(file, stack.enter_context(open_bytes(file.path))))
        while True:
            texts, tables = zip(*(splitter.next_block() for splitter in splitters), strict=True)
            count = min(map(len, tables))
            if not count:
                return done if any(texts) else None
            block = Reads(texts, tuple(table[:count] for table in tables))
            if len(files) == 2 and not are_mates(texts[0], block.rows[0], texts[1], block.rows[1]):
                return done
            if len(files) == 1 and not done and _may_be_interleaved(block):
                return done
            yield block
            done += count * len(files)
            for splitter, rows in zip(splitters, block.rows, strict=True):
                splitter.take(rows)


def _may_be_interleaved(block: Reads) -> bool:
    if len(block.rows[0]) < 2:
        return True
    head = range(min(len(block.rows[0]), batches.PEEK))
    return batches.are_interleaved(list(records_of(block, head)))
