"""A file of any read format, as checked batches of reads."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from dnaio import SequenceRecord

from micado.formats.evidence_file import EVIDENCE_MAGIC
from micado.formats.streams import first_bytes, marked_encoding, reading
from micado.model.errors import InputError
from micado.model.limits import MAX_READ_LENGTH
from micado.model.sample import Source
from micado.model.sequence import IUPAC
from micado.reads import alignments, fastx
from micado.reads.alignments import AlignmentContext

BATCH_BASES = 2_000_000  # enough that numpy's fixed costs vanish, and still only a few MB
_MAGIC = {b"BAM\x01": "bam", b"CRAM": "cram", b".sff": "sff", EVIDENCE_MAGIC: "evidence"}
_SNIFF_BYTES = 1 << 16
PEEK = 64  # reads looked at to size batches and to recognise interleaved mates
_MATE_ENDINGS = "/1", "/2", ".1", ".2"
_UNSURE = "".join(IUPAC) + "X.-?*"
_CLEAN = bytes.maketrans(
    b"acgtUu" + (_UNSURE + _UNSURE.lower()).encode(), b"ACGTTT" + b"N" * 2 * len(_UNSURE)
)
_SCORES = bytes(range(ord("!"), ord("~") + 1))
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class ReadBatch:
    """Reads of one file. Mates stand next to each other, the first one first."""

    records: list[SequenceRecord]
    sequences: list[str]  # A, C, G, T and N
    mates: int


def detect_format(path: Path, label: str) -> str:
    with reading(label):
        start = first_bytes(path, _SNIFF_BYTES)
    for magic, name in _MAGIC.items():
        if start.startswith(magic):
            return name
    text = start.decode(marked_encoding(start) or "utf-8", "replace").lstrip()
    line = re.split(r"[\r\n]", text, maxsplit=1)[0]
    if not text:
        return "fasta"
    if re.match(r"@(HD|SQ|RG|PG|CO)\t", line):
        return "sam"
    if text[0] == "@":
        return "fastq"
    if re.match(r"([;#].*\s+)*>", text):
        return "fasta"
    if re.match(r"[^\t]+\t\d+\t[^\t]+\t\d+\t\d+\t", line):
        return "sam"
    raise InputError(
        f"{label}: record 1 is not FASTQ, FASTA, SAM, BAM, CRAM, SFF or micado evidence "
        f"(the file begins {line[:30]!r}). Check that it holds reads."
    )


def _records(source: Source) -> Iterator[SequenceRecord]:
    parse = {"fastq": fastx.fastq_records, "fasta": fastx.fasta_records, "sff": fastx.sff_records}
    with reading(source.label):
        yield from parse[source.format](source)


def look_like_mates(first: Source, second: Source) -> bool:
    """Whether two files begin with reads of the same name, or are both empty."""
    if {first.format, second.format} - {"fastq", "fasta"}:
        return False
    one, two = next(_records(first), None), next(_records(second), None)
    if one is None or two is None:
        return one is two
    return one.is_mate(two)


def batches(
    source: Source, scope: AlignmentContext, set_aside: Counter[str]
) -> Iterator[ReadBatch]:
    """All reads of a source. Those that its flags rule out are counted in `set_aside`."""
    if source.format == "evidence":
        raise InputError(f"{source.label}: an evidence file holds no reads. Give the reads.")
    if source.mate:
        yield from _paired_batches(source, source.mate)
    elif source.format in ("sam", "bam", "cram"):
        with reading(source.label):
            yield from _mixed_batches(source, alignments.fragments(source, scope, set_aside))
    else:
        records = _records(source)
        head = list(itertools.islice(records, PEEK))
        records = itertools.chain(head, records)
        if are_interleaved(head):
            yield from _mixed_batches(source, _neighbouring_mates(records))
            return
        done = 0
        for chunk in _chunks(records):
            yield ReadBatch(chunk, _sequences(source, chunk, done), 1)
            done += len(chunk)


def _chunks(records: Iterator[SequenceRecord]) -> Iterator[list[SequenceRecord]]:
    while chunk := list(itertools.islice(records, PEEK)):
        while (bases := sum(map(len, chunk)) + len(chunk)) < BATCH_BASES // 2:
            wanted = min((BATCH_BASES - bases) * len(chunk) // bases + 1, 16 * len(chunk))
            more = list(itertools.islice(records, wanted))
            if not more:
                break
            chunk += more
        yield chunk


def _paired_batches(first: Source, second: Source) -> Iterator[ReadBatch]:
    others, done = _records(second), 0
    remedy = "Mates must be in the same order in both files: repair them, or name them apart."
    for ones in _chunks(_records(first)):
        twos = list(itertools.islice(others, len(ones)))
        for number, (one, two) in enumerate(zip(ones, twos, strict=False), done + 1):
            if not one.is_mate(two):
                raise InputError(
                    f"{first.label} and {second.label}, record {number}: {one.id} and {two.id} "
                    f"are not mates. {remedy}"
                )
        if len(twos) < len(ones):
            raise InputError(f"{second.label} has fewer reads than {first.label}. {remedy}")
        sequences = _interleaved(_sequences(first, ones, done), _sequences(second, twos, done))
        yield ReadBatch(_interleaved(ones, twos), sequences, 2)
        done += len(ones)
    if next(others, None) is not None:
        raise InputError(f"{first.label} has fewer reads than {second.label}. {remedy}")


def _interleaved(ones: list[_Item], twos: list[_Item]) -> list[_Item]:
    return list(itertools.chain.from_iterable(zip(ones, twos, strict=True)))


def _fragment_name(record: SequenceRecord) -> str:
    return record.id[:-2] if record.id.endswith(_MATE_ENDINGS) else record.id


def are_interleaved(head: list[SequenceRecord]) -> bool:
    """Whether mates stand side by side. Some reads may have lost theirs."""
    pairs = [own for own in _neighbouring_mates(iter(head)) if len(own) == 2]
    # The first two of any numbered reads, such as SRR7.1 and SRR7.2, look like mates.
    is_plain = any(first.id == second.id or first.id[-2] == "/" for first, second in pairs)
    is_plain |= any(first.id.count(".") > 1 for first, _ in pairs)
    return len(pairs) > 1 - is_plain and 4 * len(pairs) >= len(head)


def _neighbouring_mates(records: Iterator[SequenceRecord]) -> Iterator[tuple[SequenceRecord, ...]]:
    for _, group in itertools.groupby(records, _fragment_name):
        reads = tuple(group)
        yield from [reads] if len(reads) == 2 else zip(reads)


def _mixed_batches(
    source: Source, fragments: Iterator[tuple[SequenceRecord, ...]]
) -> Iterator[ReadBatch]:
    while True:
        by_mates: dict[int, list[SequenceRecord]] = {1: [], 2: []}
        bases = 0
        for fragment in fragments:
            by_mates[len(fragment)] += fragment
            bases += sum(map(len, fragment)) + 1
            if bases >= BATCH_BASES:
                break
        if not bases:
            return
        for mates, records in by_mates.items():
            if records:
                yield ReadBatch(records, _sequences(source, records, None), mates)


def _sequences(source: Source, records: list[SequenceRecord], done: int | None) -> list[str]:
    """The records' bases, checked and cleaned in bulk. `done` reads came before them."""
    sequences = [record.sequence for record in records]
    unusual = "".join(set(sequences)).encode().translate(None, b"ACGTN")
    if (
        unusual.translate(_CLEAN).translate(None, b"ACGTN")
        or max(map(len, sequences)) > MAX_READ_LENGTH
    ):
        raise _first_fault(source, records, done)
    scores = "".join(record.qualities or "" for record in records).encode()
    if scores.translate(None, _SCORES):
        raise _first_fault(source, records, done)
    return (
        "\n".join(sequences).encode().translate(_CLEAN).decode().split("\n")
        if unusual
        else sequences
    )


def _first_fault(source: Source, records: list[SequenceRecord], done: int | None) -> InputError:
    for number, record in enumerate(records, (done or 0) + 1):
        if len(record) > MAX_READ_LENGTH:
            cause = f"the read has {len(record):,} bases, and the limit is {MAX_READ_LENGTH:,}"
        elif letters := record.sequence.encode().translate(_CLEAN).translate(None, b"ACGTN"):
            cause = f"{chr(letters[0])!r} is not a base"
        elif symbol := re.search(r"[^!-~]", record.qualities or ""):
            cause = f"{symbol[0]!r} is not a quality score"
        else:
            continue
        if done is None:
            return InputError(f"{source.label}, record {record.id}: {cause}. Repair the file.")
        return fastx.malformed(source, number, record.name, cause)
    raise AssertionError("a batch was rejected, yet each of its reads is sound")
