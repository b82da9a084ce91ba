"""Reads FASTQ and FASTA in blocks, which can be written again with only some bases changed."""

from __future__ import annotations

import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from micado.formats.streams import open_bytes, reading
from micado.kernel.fastq import split_fastq
from micado.kernel.layouts import READ
from micado.kernel.rows import Letters, Table
from micado.model.arrays import Ints
from micado.model.errors import InputError
from micado.model.limits import MAX_READ_LENGTH
from micado.model.sequence import IUPAC

BLOCK_BYTES = 1 << 20  # enough that Python's share of the time is small
NO_QUALITY = "I"  # for reads that came without; what it is worth is measured, as for any other
_RAW_ENCODING = "latin-1"  # the encoding that keeps every byte as it is
_BYTE_ORDER_MARK = "\xef\xbb\xbf"  # UTF-8's, as that encoding reads it
_LETTERS = "".join(IUPAC) + "ACGTUNX.-?*"  # all that is let pass in a read, in either case
_VALID_BASES = (_LETTERS + _LETTERS.lower()).encode()
_VALID_SCORES = bytes(range(ord("!"), ord("~") + 1))
_TOO_LONG = f"the read is longer than the limit of {MAX_READ_LENGTH:,} bases"
_AS_DNA = bytes.maketrans(b"acgtuU", b"ACGTTT")


class ReadBlock(NamedTuple):
    """Reads as the kernel takes them: a text, and a row of offsets into it for each read."""

    text: bytes
    rows: Table


# Takes a block's mended text and the changes in each read, and gives that part of the file.
Rewrite = Callable[[Letters, Ints], bytes]


class _Record(NamedTuple):
    """One entry of a file, with all the text that it takes to write it again."""

    before: str  # all the text up to the bases
    lines: str  # the bases, with their line ends
    after: str
    bases: str
    scores: str
    is_read: bool = True  # or a comment, or a blank line


def block_of_reads(sequences: list[str], scores: list[str]) -> ReadBlock:
    """Make a block from reads' bases and their scores, of which there is one for each base."""
    lengths = np.fromiter(map(len, sequences), np.int64, len(sequences))
    bases = "".join(sequences).encode(_RAW_ENCODING).translate(_AS_DNA)
    rows = np.zeros(len(sequences), READ)
    rows["length"] = lengths
    rows["bases"] = 1 + np.cumsum(lengths) - lengths
    rows["scores"] = rows["bases"] + len(bases)
    return ReadBlock(b"@" + bases + "".join(scores).encode(_RAW_ENCODING) + b"\n", rows)


def mended_reads(block: ReadBlock, mended: Letters, changes: Ints) -> Iterator[tuple[int, str]]:
    """Yield the number and the new bases of each read that has changed."""
    numbers = np.flatnonzero(changes)
    text = mended.tobytes().decode(_RAW_ENCODING)
    starts, lengths = block.rows["bases"][numbers].tolist(), block.rows["length"][numbers].tolist()
    for number, start, length in zip(numbers.tolist(), starts, lengths, strict=True):
        yield number, text[start : start + length]


def text_blocks(path: Path, is_fastq: bool) -> Iterator[tuple[ReadBlock, Rewrite]]:
    """Yield a file's reads in blocks, each with the function that writes it again.

    Plain FASTQ is mended where it lies. From the first record that is not plain, the file is read
    by lines.
    """
    with reading(path), open_bytes(path) as stream:
        rest, done, is_plain = b"", 0, is_fastq
        while is_plain and len(rest) < BLOCK_BYTES and (more := stream.read(BLOCK_BYTES)):
            text = rest + more
            rows, is_plain = split_fastq(text, MAX_READ_LENGTH)
            end = rows[-1]["scores"] + rows[-1]["length"] + 1 if len(rows) else 0
            rest, done = text[end:], done + len(rows)
            yield ReadBlock(text[:end], rows), lambda mended, _: mended.tobytes()
        lines = _lines(rest, stream)
        records = _fastq_records(lines) if is_fastq else _fasta_records(lines)
        chunk: list[_Record] = []
        size = 0
        try:
            for record in records:
                if record.is_read:
                    _check(record)
                    done += 1
                chunk.append(record)
                size += len(record.before) + 2 * len(record.lines)
                if size >= BLOCK_BYTES:
                    yield _block_of(chunk)
                    chunk, size = [], 0
        except _Malformed as fault:
            raise InputError(
                f"{path}, record {done + 1}: {fault}. Repair or replace the file."
            ) from None
        yield _block_of(chunk)


class _Malformed(Exception):
    """A record breaks its format's rules. Whoever catches this adds the file and the record."""


def _lines(start: bytes, stream: IO[bytes]) -> Iterator[str]:
    """Yield a stream's lines with their ends, beginning with some bytes already read from it."""
    if start:
        yield from io.StringIO((start + stream.readline()).decode(_RAW_ENCODING), newline="")
    with io.TextIOWrapper(stream, _RAW_ENCODING, newline="") as text:
        yield from text


def _fastq_records(lines: Iterator[str]) -> Iterator[_Record]:
    """Parse FASTQ, whose bases and scores may be wrapped over several lines."""
    for name in lines:
        if not (start := name.removeprefix(_BYTE_ORDER_MARK).strip()):
            yield _Record(name, "", "", "", "", is_read=False)
            continue
        if start[0] != "@":
            raise _Malformed(f"a FASTQ record begins with @, and this one with {start[:30]!r}")
        wrapped = ""
        while not (after := next(lines, "")).startswith("+"):
            if not after or after[0] == "@":
                raise _Malformed("the record is cut short, with no + line")
            wrapped += after
        bases, scores = "".join(wrapped.split()), ""
        while len(scores) < len(bases) and (line := next(lines, "")):
            after += line
            scores += line.strip()
        if len(scores) != len(bases):
            raise _Malformed(f"it has {len(bases):,} bases, but not as many quality scores")
        yield _Record(name, wrapped, after, bases, scores)


def _fasta_records(lines: Iterable[str]) -> Iterator[_Record]:
    """Parse FASTA, which may have lines of comment that begin with ; or #."""
    before, size, is_read = "", 0, False
    parts: list[str] = []
    for line in itertools.chain(lines, [">"]):
        mark = line.removeprefix(_BYTE_ORDER_MARK).lstrip()[:1]
        if mark in (";", "#") and not size:
            before, parts = before + "".join(parts) + line, []
        elif mark in (">", ";", "#"):
            if before or parts:
                wrapped = "".join(parts)
                bases = "".join(wrapped.split())
                yield _Record(before, wrapped, "", bases, NO_QUALITY * len(bases), is_read)
            before, parts, size, is_read = line, [], 0, mark == ">"
        else:
            parts.append(line)
            size += len(line.strip())
            if size > MAX_READ_LENGTH:  # a chromosome is not read to its end
                raise _Malformed(_TOO_LONG)


def _check(record: _Record) -> None:
    """Refuse a read that is too long, or has a letter that is no base or no score."""
    if len(record.bases) > MAX_READ_LENGTH:
        raise _Malformed(_TOO_LONG)
    if odd := record.bases.encode(_RAW_ENCODING).translate(None, _VALID_BASES):
        raise _Malformed(f"{chr(odd[0])!r} is not a base")
    if odd := record.scores.encode(_RAW_ENCODING).translate(None, _VALID_SCORES):
        raise _Malformed(f"{chr(odd[0])!r} is not a quality score")


def _block_of(records: list[_Record]) -> tuple[ReadBlock, Rewrite]:
    """Make a block of the records that are reads, and the function that writes them all."""
    places = [place for place, record in enumerate(records) if record.is_read]
    block = block_of_reads(
        [records[place].bases for place in places], [records[place].scores for place in places]
    )

    def rewrite(mended: Letters, changes: Ints) -> bytes:
        lines = [record.lines for record in records]
        for number, bases in mended_reads(block, mended, changes):
            lines[places[number]] = _respelt(lines[places[number]], bases)
        parts = (old.before + new + old.after for old, new in zip(records, lines, strict=True))
        return "".join(parts).encode(_RAW_ENCODING)

    return block, rewrite


def _respelt(lines: str, bases: str) -> str:
    r"""Write new bases in the old ones' layout, case and alphabet.

    >>> _respelt("ACgu\r\nNa\r\n", "ACTTGA")
    'ACuu\r\nGa\r\n'
    """
    if "U" in lines.upper() and "T" not in lines.upper():
        bases = bases.replace("T", "U")
    if lines.isupper() and lines[len(bases) :].isspace():
        return bases + lines[len(bases) :]
    new, letters = iter(bases), []
    for old in lines:
        if old.isspace():
            letters.append(old)
        else:
            letters.append(next(new).lower() if old.islower() else next(new))
    return "".join(letters)
