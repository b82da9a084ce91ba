"""The reads of one window, from an indexed BAM or CRAM file.

The aligner says about where a read lies, and how sure that is. Its edits are not used.
"""

from __future__ import annotations

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from micado.kernel.native import split_fastq
from micado.kernel.rows import Reads
from micado.model.errors import InputError
from micado.model.limits import MAX_READ_LENGTH
from micado.model.sample import Source
from micado.model.target import Target
from micado.model.window import AMBIGUOUS, NOT_ALIGNED_TO, PILE, Piece, SkippedRegion, origins
from micado.reads import batches as read_files
from micado.reads.aligned_positions import (
    FURTHEST,
    Span,
    Spans,
    diagonal_of,
    end_of,
    lies_on,
    masked,
)
from micado.reads.alignments import (
    DUPLICATE,
    FIRST,
    LAST,
    NOT_PRIMARY,
    PAIRED,
    QC_FAILED,
    REVERSE,
    AlignmentContext,
    contig_lengths,
    opened,
    read_groups,
    ungrouped,
)
from micado.reads.fastx import NO_QUALITY
from micado.reads.indexes import has_index

if TYPE_CHECKING:
    from pysam import AlignedSegment, AlignmentFile

BIN = 1000  # bases; piles and repeats are told in steps of this
MIN_MAPPING_QUALITY = 10  # of the surer mate: wrong once in ten, and repeats get 0 to 3
_MATE_REACH = 500  # bases beside a piece in which mates are looked for
_FEW_READS = 5  # in a bin; so few tell nothing of a repeat
_LONG_READ = 1000  # bases; what such a read has beyond a piece may hold copies of its repeats
_UNMAPPED, _MATE_REVERSE = 0x4, 0x20
_OTHER_LETTERS = "MRSVWYHKDB"
_FORWARD = str.maketrans(_OTHER_LETTERS, "N" * len(_OTHER_LETTERS))
_COMPLEMENT = str.maketrans("ACGT" + _OTHER_LETTERS, "TGCA" + "N" * len(_OTHER_LETTERS))


def fetchable_contigs(source: Source, scope: AlignmentContext) -> set[str]:
    """Of the targets' contigs, those that a file's index can give reads of."""
    if source.format not in ("bam", "cram") or scope.contigs is None:
        return set()
    with opened(source, None) as file:
        contigs = scope.contigs.in_header(contig_lengths(file))
        return set(contigs) if has_index(file, source) else set()


@contextmanager
def open_indexed(source: Source, scope: AlignmentContext) -> Iterator[IndexedFile]:
    with opened(source, scope.reference) as file:
        yield IndexedFile(file, source, scope)


class IndexedFile:
    def __init__(self, file: AlignmentFile, source: Source, scope: AlignmentContext) -> None:
        assert scope.contigs is not None
        self._file, self.source, self.scope = file, source, scope
        self.names = scope.contigs.in_header(contig_lengths(file))
        self._groups = read_groups(source) if source.read_groups is not None else {}

    def is_another_samples(self, read: AlignedSegment) -> bool:
        """In a file of several samples."""
        group = _tag(read, "RG")
        if group not in self._groups:
            raise InputError(f"{self.source.label}, read {read.query_name}: {ungrouped(group)}.")
        return group not in (self.source.read_groups or ())

    def skipped_bin(self, contig: str, number: int, reason: str) -> SkippedRegion:
        length = self._file.get_reference_length(self.names[contig])
        return SkippedRegion(contig, number * BIN, min((number + 1) * BIN, length), reason)

    def fetch(self, contig: str, start: int, end: int) -> Iterator[AlignedSegment]:
        return self._file.fetch(self.names[contig], start, end)

    def count(self, pieces: Iterable[Piece]) -> int:
        return sum(
            self._file.count(self.names[piece.contig], piece.start, piece.end)
            for piece in pieces
            if piece.contig in self.names
        )

    def has_reads(self, pieces: Iterable[Piece]) -> bool:
        spans = ((own.contig, own.start, own.end) for own in pieces if own.contig in self.names)
        return any(next(self.fetch(*span), None) is not None for span in spans)


class _Batch:
    def __init__(self, mates: int) -> None:
        self.mates, self.bases = mates, 0
        self.entries: list[str] = []  # as FASTQ; mates stand side by side
        self.hints: list[int] = []
        self.reaches: list[int] = []

    def packed(self) -> Reads:
        mates = range(self.mates)
        texts = tuple("".join(self.entries[mate :: self.mates]).encode() for mate in mates)
        tables = tuple(split_fastq(text, MAX_READ_LENGTH)[0] for text in texts)
        for mate, rows in enumerate(tables):
            rows["hint"] = self.hints[mate :: self.mates]
            rows["reach"] = self.reaches[mate :: self.mates]
        return Reads(texts, tables)


class WindowReads:
    """One pass over a file's reads in some pieces. Its counts are of those that begin in a core.

    `targets` hold the pieces' bases. A bin in which more than `most` reads begin is skipped.
    """

    def __init__(
        self, file: IndexedFile, pieces: Sequence[Piece], targets: Sequence[Target], most: int
    ) -> None:
        self._file, self._pieces, self._targets, self._most = file, pieces, targets, most
        self._unwanted = QC_FAILED | DUPLICATE * (not file.scope.keeps_duplicates)
        self._both_strands = 2 * (1 + sum(piece.end - piece.start + 1 for piece in pieces))
        self.given = 0
        self.astray = 0  # mates that were given only to go with a read on a piece
        self.set_aside: Counter[str] = Counter()
        self.skipped: list[SkippedRegion] = []

    def blocks(self) -> Iterator[Reads]:
        batches = {mates: _Batch(mates) for mates in (1, 2)}
        for fragment, spans in self._wanted():
            batch = batches[len(fragment)]
            # Each piece gets a copy with only its own bases, so that none counts twice.
            for span in spans:
                for read in fragment:
                    self._add(read, span, len(spans) > 1, batch)
            if batch.bases > read_files.BATCH_BASES:
                yield batch.packed()
                batches[batch.mates] = _Batch(batch.mates)
        yield from (batch.packed() for batch in batches.values() if batch.entries)

    def _wanted(self) -> Iterator[tuple[tuple[AlignedSegment, ...], list[Span]]]:
        """The fragments whose place is sure, each with the pieces that its reads lie on."""
        shifts = {
            own: at - own.start for own, at in zip(self._pieces, origins(self._pieces), strict=True)
        }
        for contig, group in itertools.groupby(self._pieces, lambda piece: piece.contig):
            pieces = list(group)
            if contig not in self._file.names:
                cores = ((piece.core_start, piece.core_end) for piece in pieces)
                self.skipped += (SkippedRegion(contig, *core, NOT_ALIGNED_TO) for core in cores)
                continue
            spans = Spans([Span(piece.start, piece.end, shifts[piece]) for piece in pieces])
            sure, unsure = Counter[int](), Counter[int]()
            for fragment in _paired(self._usable(pieces)):
                one, other = fragment[0], fragment[-1]
                start, end = one.reference_start, max(end_of(one), end_of(other))
                under = spans.under(start, end)
                if len(under) == 1 and under[0].start <= start and end <= under[0].end:
                    own, astray = len(fragment) * _is_in_core(pieces, start), 0
                else:
                    under = [span for span in under if any(lies_on(r, span) for r in fragment)]
                    own, astray = _counts(fragment, under, pieces)
                if max(one.mapping_quality, other.mapping_quality) < MIN_MAPPING_QUALITY:
                    unsure[start // BIN] += own
                    continue
                sure[start // BIN] += own
                self.astray += astray
                yield fragment if one.flag & FIRST else fragment[::-1], under
            self.given += sure.total()
            self.set_aside["unplaced"] += unsure.total()
            repeats = (n for n, count in unsure.items() if count > max(sure[n], _FEW_READS))
            self.skipped += (self._file.skipped_bin(contig, n, AMBIGUOUS) for n in repeats)

    def _usable(self, pieces: Sequence[Piece]) -> Iterator[AlignedSegment]:
        """In order of position, each once."""
        is_shared, contig = self._file.source.read_groups is not None, pieces[0].contig
        for number, group in itertools.groupby(
            self._fetched(pieces), lambda read: read.reference_start // BIN
        ):
            reads = list(itertools.islice(group, self._most + 1))
            if len(reads) > self._most:
                starts = (read.reference_start for read in itertools.chain(reads, group))
                self.set_aside["unplaced"] += sum(_is_in_core(pieces, at) for at in starts)
                self.skipped.append(self._file.skipped_bin(contig, number, PILE))
                continue
            for read in reads:
                flag = read.flag
                if flag & NOT_PRIMARY or (is_shared and self._file.is_another_samples(read)):
                    continue
                if not flag & self._unwanted:
                    yield read
                elif _is_in_core(pieces, read.reference_start):
                    self.set_aside["qc_failed" if flag & QC_FAILED else "duplicate"] += 1

    def _fetched(self, pieces: Sequence[Piece]) -> Iterator[AlignedSegment]:
        done = 0
        for piece in pieces:
            start, end = max(piece.start - _MATE_REACH, done), piece.end + _MATE_REACH
            reads = self._file.fetch(piece.contig, start, end)
            yield from (r for r in reads if r.reference_start >= done) if done else reads
            done = end

    def _add(self, read: AlignedSegment, span: Span, has_copies: bool, batch: _Batch) -> None:
        """As it came off the sequencer."""
        name, bases, flag = read.query_name, read.query_sequence or "", read.flag
        if "=" in bases:
            bases = self._spelled(read, bases)
        is_masked = has_copies or len(bases) > _LONG_READ
        if is_masked:
            bases = masked(read, bases, span)
        qualities = read.query_qualities_str or NO_QUALITY * len(bases)
        if tag := self._file.scope.tag:
            name = f"{name} {tag}:Z:{_tag(read, tag)}"
        if flag & REVERSE:
            bases, qualities = bases.translate(_COMPLEMENT)[::-1], qualities[::-1]
        else:
            bases = bases.translate(_FORWARD)
        batch.entries.append(f"@{name}\n{bases}\n+\n{qualities}\n")
        batch.bases += len(bases)
        start, reach = diagonal_of(read, span if is_masked else None)
        start += span.shift
        batch.reaches.append(reach)
        # An unmapped read should face its mate.
        is_reverse = not flag & _MATE_REVERSE if flag & _UNMAPPED else flag & REVERSE
        batch.hints.append((self._both_strands - start - len(bases) if is_reverse else start) or -1)

    def _spelled(self, read: AlignedSegment, bases: str) -> str:
        """With the reference's bases for `=`, or N beyond the window."""
        letters = list(bases)
        for target in self._targets:
            is_near = target.offset < end_of(read) and read.reference_start < target.end
            if is_near and self._file.names.get(target.contig) == read.reference_name:
                for at, position in read.get_aligned_pairs(matches_only=True):
                    if letters[at] == "=" and target.offset <= position < target.end:
                        letters[at] = target.sequence[position - target.offset]
        return "".join(letters).replace("=", "N")


def _paired(reads: Iterable[AlignedSegment]) -> Iterator[tuple[AlignedSegment, ...]]:
    """Mates together, the left one first. An unmapped read stands beside its mate."""
    waiting: dict[str | None, AlignedSegment] = {}
    for read in reads:
        is_near = abs(read.next_reference_start - read.reference_start) <= FURTHEST
        if not (read.flag & PAIRED and is_near and read.next_reference_id == read.reference_id):
            yield (read,)
        elif (mate := waiting.pop(read.query_name, None)) is None:
            waiting[read.query_name] = read
        elif (mate.flag ^ read.flag) & (FIRST | LAST):
            yield mate, read
        else:
            waiting[read.query_name] = read
            yield (mate,)
    yield from ((read,) for read in waiting.values())


def _counts(
    fragment: Sequence[AlignedSegment], spans: Sequence[Span], pieces: Sequence[Piece]
) -> tuple[int, int]:
    """Of a fragment at an edge: the reads that count here, and the copies that are on no piece."""
    homes = [[span for span in spans if lies_on(read, span)] for read in fragment]
    if not spans or not _is_in_core(pieces, max(fragment[0].reference_start, spans[0].start)):
        own = 0
    else:
        own = sum(map(bool, homes))
    return own, sum(len(spans) - len(home) for home in homes)


def _is_in_core(pieces: Sequence[Piece], start: int) -> bool:
    number = bisect.bisect_right(pieces, start, key=lambda piece: piece.core_end)
    return number < len(pieces) and pieces[number].core_start <= start


def _tag(read: AlignedSegment, name: str) -> str:
    return str(read.get_tag(name)) if read.has_tag(name) else ""
