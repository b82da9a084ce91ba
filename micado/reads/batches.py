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
from micado.reads.mates import MATE_ENDINGS

BATCH_BASES = 2_000_000  # enough that numpy's fixed costs vanish, and still only a few MB
_MAGIC = {b"BAM\x01": "bam", b"CRAM": "cram", b".sff": "sff", EVIDENCE_MAGIC: "evidence"}
_SNIFF_BYTES = 1 << 16  # room for the blank lines and comments above a first record
PEEK = 64  # reads looked at to size batches and to recognise interleaved mates
_AMBIGUOUS = "".join(IUPAC) + "X.-?*"
# Puts bases in upper case, and turns U into T, and ambiguity codes and gaps into N.
_CLEAN = bytes.maketrans(
    b"acgtUu" + (_AMBIGUOUS + _AMBIGUOUS.lower()).encode(), b"ACGTTT" + b"N" * 2 * len(_AMBIGUOUS)
)
_SCORES = bytes(range(ord("!"), ord("~") + 1))  # the characters that are quality scores
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class ReadBatch:
    """Reads of one file. Mates stand next to each other, the first one first."""

    records: list[SequenceRecord]
    sequences: list[str]  # A, C, G, T and N
    mates: int  # reads to a fragment: 1 or 2


def detect_format(path: Path, label: str) -> str:
    """Tells a file's format from its first bytes. An empty file counts as FASTA."""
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
    """The reads of a FASTQ, FASTA or SFF file, one by one."""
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
    source: Source, context: AlignmentContext, set_aside: Counter[str]
) -> Iterator[ReadBatch]:
    """Yields all reads of a source. Those that SAM flags rule out are counted in `set_aside`."""
    if source.format == "evidence":
        raise InputError(f"{source.label}: an evidence file holds no reads. Give the reads.")
    if source.mate:
        yield from _paired_batches(source, source.mate)
    elif source.format in ("sam", "bam", "cram"):
        with reading(source.label):
            yield from _mixed_batches(source, alignments.fragments(source, context, set_aside))
    else:
        records = _records(source)
        head = list(itertools.islice(records, PEEK))
        records = itertools.chain(head, records)
        if are_interleaved(head):
            yield from _mixed_batches(source, _neighbouring_mates(records))
            return
        reads_before = 0
        for chunk in _chunks(records):
            yield ReadBatch(chunk, _sequences(source, chunk, reads_before), 1)
            reads_before += len(chunk)


def _chunks(records: Iterator[SequenceRecord]) -> Iterator[list[SequenceRecord]]:
    """Groups reads into lists of about BATCH_BASES bases, without measuring each read as it comes.

    The reads so far tell how many more are needed. A list grows by a bounded factor at each step,
    in case later reads are longer.
    """
    while chunk := list(itertools.islice(records, PEEK)):
        while (bases := sum(map(len, chunk)) + len(chunk)) < BATCH_BASES // 2:
            wanted = min((BATCH_BASES - bases) * len(chunk) // bases + 1, 16 * len(chunk))
            more = list(itertools.islice(records, wanted))
            if not more:
                break
            chunk += more
        yield chunk


def _paired_batches(first: Source, second: Source) -> Iterator[ReadBatch]:
    """Reads two files of mates in step, and refuses them where their reads do not pair up."""
    second_records, reads_before = _records(second), 0
    remedy = "Mates must be in the same order in both files: repair them, or name them apart."
    for first_mates in _chunks(_records(first)):
        second_mates = list(itertools.islice(second_records, len(first_mates)))
        for number, (one, two) in enumerate(
            zip(first_mates, second_mates, strict=False), reads_before + 1
        ):
            if not one.is_mate(two):
                raise InputError(
                    f"{first.label} and {second.label}, record {number}: {one.id} and {two.id} "
                    f"are not mates. {remedy}"
                )
        if len(second_mates) < len(first_mates):
            raise InputError(f"{second.label} has fewer reads than {first.label}. {remedy}")
        sequences = _interleaved(
            _sequences(first, first_mates, reads_before),
            _sequences(second, second_mates, reads_before),
        )
        yield ReadBatch(_interleaved(first_mates, second_mates), sequences, 2)
        reads_before += len(first_mates)
    if next(second_records, None) is not None:
        raise InputError(f"{first.label} has fewer reads than {second.label}. {remedy}")


def _interleaved(firsts: list[_Item], seconds: list[_Item]) -> list[_Item]:
    return list(itertools.chain.from_iterable(zip(firsts, seconds, strict=True)))


def _fragment_name(record: SequenceRecord) -> str:
    """A read's name without the ending that tells its mates apart."""
    return record.id[:-2] if record.id.endswith(MATE_ENDINGS) else record.id


def are_interleaved(head: list[SequenceRecord]) -> bool:
    """Whether mates stand side by side in a file that begins with these reads.

    Some reads may have lost their mates, so it is enough that half of them are in pairs.
    """
    pairs = [fragment for fragment in _neighbouring_mates(iter(head)) if len(fragment) == 2]
    # The first two of any numbered reads, such as SRR7.1 and SRR7.2, look like mates. So one
    # pair proves nothing, unless its names are equal, end in /1, or have a further dot.
    has_clear_names = any(
        first.id == second.id or first.id[-2] == "/" or first.id.count(".") > 1
        for first, second in pairs
    )
    fewest_pairs = 1 if has_clear_names else 2
    return len(pairs) >= fewest_pairs and 4 * len(pairs) >= len(head)


def _neighbouring_mates(records: Iterator[SequenceRecord]) -> Iterator[tuple[SequenceRecord, ...]]:
    """Yields fragments: two neighbouring reads of one name together, and any others singly."""
    for _, group in itertools.groupby(records, _fragment_name):
        reads = tuple(group)
        yield from [reads] if len(reads) == 2 else zip(reads)


def _mixed_batches(
    source: Source, fragments: Iterator[tuple[SequenceRecord, ...]]
) -> Iterator[ReadBatch]:
    """Sorts fragments of one read and of two into separate batches."""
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


def _sequences(
    source: Source, records: list[SequenceRecord], reads_before: int | None
) -> list[str]:
    """The records' bases, checked and cleaned in bulk.

    `reads_before` lets an error give a record's number in its file. It is None if not known.
    """
    sequences = [record.sequence for record in records]
    unusual = "".join(set(sequences)).encode().translate(None, b"ACGTN")
    not_bases = unusual.translate(_CLEAN).translate(None, b"ACGTN")
    if not_bases or max(map(len, sequences)) > MAX_READ_LENGTH:
        raise _first_fault(source, records, reads_before)
    scores = "".join(record.qualities or "" for record in records).encode()
    if scores.translate(None, _SCORES):
        raise _first_fault(source, records, reads_before)
    if not unusual:
        return sequences
    return "\n".join(sequences).encode().translate(_CLEAN).decode().split("\n")


def _first_fault(
    source: Source, records: list[SequenceRecord], reads_before: int | None
) -> InputError:
    """The error that names the first faulty record of a batch that failed its check."""
    for number, record in enumerate(records, (reads_before or 0) + 1):
        if len(record) > MAX_READ_LENGTH:
            cause = f"the read has {len(record):,} bases, and the limit is {MAX_READ_LENGTH:,}"
        elif letters := record.sequence.encode().translate(_CLEAN).translate(None, b"ACGTN"):
            cause = f"{chr(letters[0])!r} is not a base"
        elif symbol := re.search(r"[^!-~]", record.qualities or ""):
            cause = f"{symbol[0]!r} is not a quality score"
        else:
            continue
        if reads_before is None:
            return InputError(f"{source.label}, record {record.id}: {cause}. Repair the file.")
        return fastx.malformed(source, number, record.name, cause)
    raise AssertionError("a batch was rejected, yet each of its reads is sound")
