"""The reads of one window, from an indexed BAM or CRAM file."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from micado.model.library import Library
from micado.model.target import Target
from micado.model.window import AMBIGUOUS, NOT_ALIGNED_TO, PILE, Piece, SkippedRegion
from micado.reads import batches
from micado.reads.aligned_positions import Span, end_of, masked, primary_part
from micado.reads.counted import FragmentBlock
from micado.reads.homes import (
    MIN_MAPPING_QUALITY,
    SHARED_HOME,
    AlignedRead,
    Home,
    HomeFinder,
    aligned_reads,
    are_near,
)
from micado.reads.indexed import IndexedFile
from micado.reads.mates import DUPLICATE, NOT_PRIMARY, QC_FAILED, UNMAPPED
from micado.reads.region_reads import BIN, Fragment, Intervals, RegionReader, mate_without_bases
from micado.reads.window_blocks import BlockBuilder, Hint, Hinter, Sequenced, nowhere
from micado.reads.window_layout import WindowLayout

if TYPE_CHECKING:
    from pysam import AlignedSegment

_FEW_READS = 5  # in a bin; so few tell nothing of a repeat
_LONG_READ = 1000  # bases; what such a read has beyond a piece may hold copies of its repeats


class WindowReads:
    """One pass over the fragments that one file has on a window's pieces.

    `targets` hold the pieces' bases. A bin in which over `pile_limit` lines begin is skipped.
    After the pass, `set_aside` has the fates of the reads that are counted here and in no block.
    """

    def __init__(
        self,
        file: IndexedFile,
        homes: HomeFinder,
        pieces: Sequence[Piece],
        targets: Sequence[Target],
        library: Library,
        pile_limit: int,
    ) -> None:
        self._file, self._homes, self._library = file, homes, library
        self._layout, self._sequenced = WindowLayout(file, homes, pieces), Sequenced(file, targets)
        self._hinter = Hinter(2 * (1 + sum(piece.end - piece.start + 1 for piece in pieces)))
        self._regions, self._pile_limit = Intervals(file.intervals(pieces)), pile_limit
        self._unwanted_flags = QC_FAILED | DUPLICATE * (not file.context.keeps_duplicates)
        self._unusual_flags = self._unwanted_flags | UNMAPPED
        self._builders = {mates: BlockBuilder(mates) for mates in (1, 2)}
        # By contig and bin: the reads whose place the aligner is sure of, and the others.
        self._trusted: dict[tuple[int, int], int] = defaultdict(int)
        self._doubtful: dict[tuple[int, int], int] = defaultdict(int)
        self.set_aside: Counter[str] = Counter()
        self.skipped = absent_contigs(file, pieces)

    def blocks(self) -> Iterator[FragmentBlock]:
        file = self._file
        reader = RegionReader(
            file.lines, self._regions, self._pile_limit, self._skip_pile, self._stand_in
        )
        is_shared = file.source.read_groups is not None
        for fragment in reader.fragments():
            if is_shared and file.is_another_samples(fragment[0]):
                continue
            if not self._add_if_ordinary(fragment):
                self._add(fragment)
            if (builder := self._builders[len(fragment)]).bases > batches.BATCH_BASES:
                yield builder.block()
                self._builders[len(fragment)] = BlockBuilder(len(fragment))
        yield from (builder.block() for builder in self._builders.values() if builder)
        for (contig, number), count in self._doubtful.items():
            if count > max(self._trusted[contig, number], _FEW_READS):
                self._note_skipped(contig, number, AMBIGUOUS)

    def _stand_in(self, read: AlignedSegment) -> AlignedSegment | None:
        """Gives a line in place of a far mate that another window places and counts.

        This window needs only its position, unless a tag is among its bases. A genome's chimeric
        pairs are so many that a seek for each would take longer than all the rest.
        """
        mate = None if self._library.has_inline_tags else mate_without_bases(read)
        if mate is None or are_near(read, mate) or self._layout.spans_under(primary_part(mate)):
            return None
        homes = self._homes.homes(aligned_reads([mate]))
        return mate if homes and homes[0].is_trusted else None

    def _add_if_ordinary(self, fragment: Fragment) -> bool:
        """Adds a fragment that is well aligned on one piece and touches no other target.

        Nearly all are such. This is a short cut for `_add`, which gives the same far more slowly.
        """
        first, last = fragment[0], fragment[-1]
        left, right = (
            (last, first) if last.reference_start < first.reference_start else (first, last)
        )
        contig, start, right_start = left.reference_id, left.reference_start, right.reference_start
        if (
            (left.flag | right.flag) & self._unusual_flags
            or contig != right.reference_id
            or right_start - start > SHARED_HOME
            or max(left.mapping_quality, right.mapping_quality) < MIN_MAPPING_QUALITY
            or left.has_tag("SA")
            or right.has_tag("SA")
        ):
            return False
        left_end = left.reference_end or start + 1
        end = max(left_end, right.reference_end or right_start + 1)
        placed = self._layout.only_piece_near(contig, start, end)
        if placed is None:
            return False
        piece, span, home, on_piece = placed.piece, placed.span, start, len(fragment)
        if start < span.start or span.end < end:
            if max(left.query_length, right.query_length) > _LONG_READ:
                return False
            home = max(start if left_end > span.start else right_start, span.start)
            on_piece = sum(
                r.reference_start < span.end and span.start < end_of(r) for r in fragment
            )
        is_counted = piece.core_start <= home < piece.core_end
        if is_counted:
            self._trusted[contig, home // BIN] += on_piece
        self._add_whole(fragment, span, is_counted)
        return True

    def _add_whole(self, fragment: Fragment, span: Span, is_counted: bool) -> None:
        """Adds a fragment with all its bases, and with a hint from each read's primary line."""
        builder = self._builders[len(fragment)]
        for line in fragment:
            name, bases, qualities = self._sequenced.read(line)
            if len(line.cigartuples or ()) == 1:
                start = line.reference_start + span.shift
                hint = self._hinter.plain(start, len(bases), line.is_reverse)
            else:
                hint = self._hinter.along([primary_part(line)], len(bases), span)
            builder.add_read(name, bases, qualities, hint, is_counted)
        builder.end_fragment(is_counted)

    def _add(self, fragment: Fragment) -> None:
        """Adds a copy of a fragment for each span that it lies on, or sets its reads aside."""
        reads = aligned_reads(fragment)
        usable = []
        for read, home in zip(reads, self._homes.homes(reads), strict=False):
            is_counted = self._layout.is_in_core(home)
            if read.line.flag & self._unwanted_flags:
                self.set_aside[self._file.fate_if_unused(read.line)] += is_counted
                continue
            usable.append((read, home))
            if is_counted and any(map(self._layout.spans_under, read.trusted + read.doubtful)):
                by_bin = self._trusted if home.is_trusted else self._doubtful
                by_bin[home.contig, home.position // BIN] += 1
        reads, homes = [read for read, _ in usable], [home for _, home in usable]
        parts = [part for read in reads for part in read.trusted]
        spans = sorted({span for part in parts for span in self._layout.spans_under(part)})
        counting_spans = [self._counting_span(home, spans) for home in homes]
        for home, span in zip(homes, counting_spans, strict=True):
            self.set_aside["unplaced"] += span is None and self._layout.is_in_core(home)
        for span in spans:
            builder = self._builders[len(reads)]
            for number, counting_span in enumerate(counting_spans):
                name, bases, qualities = self._sequenced.read(reads[number].line)
                bases, hint = self._as_seen_from(span, spans, reads, number, bases)
                builder.add_read(name, bases, qualities, hint, counting_span == span)
            builder.end_fragment(self._counting_span(_leading(homes), spans) == span)

    def _counting_span(self, home: Home, spans: Sequence[Span]) -> Span | None:
        """Finds the span in whose copy of a fragment this window counts a read, if there is one."""
        if not spans or not self._layout.is_in_core(home):
            return None
        for span in spans:
            if span.contig == home.contig and span.start <= home.position < span.end:
                return span
        return spans[0]

    def _as_seen_from(
        self,
        span: Span,
        spans: Sequence[Span],
        reads: Sequence[AlignedRead],
        number: int,
        bases: str,
    ) -> tuple[str, Hint]:
        """Gives the bases and the hint of one read, in a fragment's copy for one of its spans.

        A copy shows only the bases that no other copy does, so that none counts twice.
        """
        read, mate = reads[number], reads[-1 - number]
        on_span = [part for part in read.trusted if part.lies_on(span)]
        in_window = [part for part in read.trusted if any(map(part.lies_on, spans))]
        if on_span:
            hint = self._hinter.along(on_span, len(bases), span)
        else:
            is_free = span == spans[0] and not in_window  # to be placed in this copy alone
            hint = self._hint_by_mate(read, mate, bases, span, is_free)
        if in_window and (len(spans) > 1 or len(bases) > _LONG_READ):
            bases = self._with_tag(masked(bases, in_window, span), bases, number)
        return bases, hint

    def _hint_by_mate(
        self, read: AlignedRead, mate: AlignedRead, bases: str, span: Span, is_free: bool
    ) -> Hint:
        """Hints at a read that is given only for its mate's sake.

        If it is unmapped or lies just beside the span, some of its bases may belong there.
        """
        hint = nowhere(read.trusted + read.doubtful, bases)
        mate_part = next(part for part in mate.trusted if part.lies_on(span))
        if read.line.is_unmapped:
            return self._hinter.facing(mate_part, len(bases), span) if is_free else hint
        if are_near(read.line, mate.line) and primary_part(mate.line).lies_on(span):
            beside = self._hinter.along([primary_part(read.line)], len(bases), span)
            return beside if is_free else hint._replace(origin=beside.origin)
        return hint

    def _with_tag(self, masked_bases: str, bases: str, mate: int) -> str:
        """Puts back the bases of a read's tag, which an aligner may have aligned by chance."""
        structures = self._library.structures
        if mate >= len(structures) or not structures[mate].tag:
            return masked_bases
        letters = list(masked_bases)
        for offset in structures[mate].tag:
            letters[offset : offset + 1] = bases[offset : offset + 1]
        return "".join(letters)

    def _skip_pile(self, contig: int, number: int, lines: Iterator[AlignedSegment]) -> None:
        self._note_skipped(contig, number, PILE)
        for line in lines:
            if not line.flag & NOT_PRIMARY and not self._file.is_another_samples(line):
                self.set_aside[self._file.fate_if_unused(line)] += self._is_counted_alone(line)

    def _is_counted_alone(self, line: AlignedSegment) -> bool:
        """Tells whether this window counts a read that is not paired with its mate."""
        start = line.reference_start
        placed = self._layout.only_piece_near(line.reference_id, start, end_of(line))
        if placed and placed.span.start <= start and not line.has_tag("SA"):
            # A short cut, as a pile can hold millions of reads.
            return placed.piece.core_start <= start < placed.piece.core_end
        return any(map(self._layout.is_in_core, self._homes.homes(aligned_reads([line]))))

    def _note_skipped(self, contig: int, number: int, reason: str) -> None:
        name = next(name for name, known in self._file.contig_numbers.items() if known == contig)
        end = min((number + 1) * BIN, self._file.contig_length(contig))
        self.skipped.append(SkippedRegion(name, number * BIN, end, reason))


def _leading(homes: Sequence[Home]) -> Home:
    """Gives the home at which a molecule is counted. It is the same for both of its strands."""
    return min(homes, key=lambda home: (not home.is_trusted, home))


def absent_contigs(file: IndexedFile, pieces: Sequence[Piece]) -> list[SkippedRegion]:
    """Lists the cores of the pieces whose contigs a file's header lacks."""
    return [
        SkippedRegion(piece.contig, piece.core_start, piece.core_end, NOT_ALIGNED_TO)
        for piece in pieces
        if piece.contig not in file.contig_numbers
    ]
