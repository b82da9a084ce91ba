"""Transcripts, read in their own direction, and where they lie on the targets."""

from __future__ import annotations

import bisect
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from micado.annotation.coding_frame import CodingFrame
from micado.annotation.genetic_codes import STANDARD, GeneticCode, genetic_code
from micado.formats.features import MAX_RIBOSOMAL_SLIPPAGE, Feature, Span
from micado.formats.indexed_fasta import LazyBases
from micado.model.edit import Edit
from micado.model.sequence import reverse_complement
from micado.model.target import Target

NEAR = 5000  # bases up- or downstream, as SnpEff and VEP have it
_BIN = 50_000  # bases: about a gene's length


def on_other_strand(edit: Edit, length: int) -> Edit:
    """The same edit on the other strand of a sequence."""
    return Edit(length - edit.end, reverse_complement(edit.ref), reverse_complement(edit.alt))


class GeneLocus:
    """A region of a contig that holds whole genes. It begins at `offset` on that contig."""

    def __init__(self, sequence: str, offset: int) -> None:
        self.forward, self.offset = sequence, offset

    @cached_property
    def reverse(self) -> str:
        forward: object = self.forward
        if isinstance(forward, LazyBases):
            return forward.reverse_complement()
        return reverse_complement(self.forward)


class Transcript:
    """A transcript with its sequence, read from 5' to 3'.

    Positions are in `text`, the whole locus on this transcript's strand. A *spliced* position is in
    the mature RNA instead. A non-coding one has no `coding_frame`.
    """

    def __init__(self, feature: Feature, locus: GeneLocus, code: GeneticCode | None = None) -> None:
        """`code` is the genetic code to use if the feature states none."""
        self.feature, self.locus = feature, locus
        self.text = locus.reverse if feature.reverse else locus.forward
        self.exons = self._in_text(feature.exons)
        gaps = ((end, start) for (_, end), (start, _) in itertools.pairwise(self.exons))
        self.introns = [(start, end) for start, end in gaps if end - start > MAX_RIBOSOMAL_SLIPPAGE]
        self._exon_starts = [start for start, _ in self.exons]
        self._spliced_starts = [0, *itertools.accumulate(end - start for start, end in self.exons)]
        self.length = self._spliced_starts[-1]
        self.is_coding = bool(feature.coding)
        self.coding_start, self.coding_end = 0, self.length  # spliced
        self.coding_frame: CodingFrame | None = None
        if coding := self._in_text(feature.coding):
            if feature.genetic_code or not code:
                code = genetic_code(feature.genetic_code or STANDARD)
            recoded = []
            for position, residue in feature.recoded:
                ((start, _),) = self._in_text([(position, position + 1)])
                recoded.append((start, residue))
            self.coding_frame = CodingFrame(self.text, coding, self.exons, recoded, feature, code)
            self.coding_start = self.spliced(coding[0][0]) + feature.phase
            self.coding_end = self.spliced(coding[-1][1] - 1) + 1 + self.coding_frame.added_stop

    def _in_text(self, spans: Sequence[Span]) -> list[Span]:
        """Converts spans of the contig to spans of `text`, in the transcript's order."""
        moved = [(start - self.locus.offset, end - self.locus.offset) for start, end in spans]
        size = len(self.text)
        if self.feature.reverse:
            return sorted((size - end, size - start) for start, end in moved)
        return moved

    @cached_property
    def rna(self) -> str:
        return "".join(self.text[start:end] for start, end in self.exons)

    @property
    def protein(self) -> str:
        return self.coding_frame.protein if self.coding_frame else ""

    def exon_before(self, position: int) -> int:
        """The index of the last exon that starts at or before a position, or 0 if none does."""
        return max(bisect.bisect_right(self._exon_starts, position) - 1, 0)

    def spliced(self, position: int) -> int:
        """Converts a position to a spliced one.

        It must be in an exon, or outside the transcript.
        """
        exon = self.exon_before(position)
        return self._spliced_starts[exon] + position - self.exons[exon][0]

    def unspliced(self, spliced: int) -> int:
        """Converts a spliced position to one in `text`."""
        exon = min(
            max(bisect.bisect_right(self._spliced_starts, spliced) - 1, 0), len(self.exons) - 1
        )
        return self.exons[exon][0] + spliced - self._spliced_starts[exon]

    def is_exonic(self, edit: Edit) -> bool:
        """Whether an edit lies wholly in exons that no intron parts."""
        first, last = edit.start, max(edit.end - 1, edit.start)
        exon = self.exon_before(first)
        start, end = self.exons[exon]
        while exon + 1 < len(self.exons) and self.exons[exon + 1][0] <= end <= last:
            exon += 1
            end = self.exons[exon][1]
        return start <= first and edit.end <= end


@dataclass(frozen=True)
class PlacedTranscript:
    """A transcript, and how one target's sequence lies in its locus."""

    transcript: Transcript
    target: Target
    shift: int  # where the target's sequence begins in the locus
    opposite: bool = False  # the locus has the target's reverse complement

    def to_transcript(self, edit: Edit) -> Edit:
        """Converts an edit of the target's sequence to one of the transcript's `text`."""
        if self.opposite:
            edit = on_other_strand(edit, len(self.target.sequence))
        edit = edit.moved(self.shift)
        return (
            on_other_strand(edit, len(self.transcript.text))
            if self.transcript.feature.reverse
            else edit
        )

    def to_target(self, edit: Edit) -> Edit:
        """Converts an edit of the transcript's `text` to one of the target's sequence."""
        if self.transcript.feature.reverse:
            edit = on_other_strand(edit, len(self.transcript.text))
        edit = edit.moved(-self.shift)
        return on_other_strand(edit, len(self.target.sequence)) if self.opposite else edit

    @cached_property
    def span(self) -> Span:
        """The transcript's start and end, in the coordinates of the target's sequence."""
        exons = self.transcript.exons
        one, other = (
            self.to_target(Edit(end, "", "")).start for end in (exons[0][0], exons[-1][1])
        )
        return min(one, other), max(one, other)

    def distance_to(self, start: int, end: int) -> int:
        """The distance from an interval of the target to the transcript, or 0 if they overlap."""
        return max(self.span[0] - end + 1, start - self.span[1] + 1, 0)

    def distance(self, edit: Edit) -> int:
        return self.distance_to(edit.start, edit.end)


class TranscriptIndex:
    """Finds the transcripts near a place, among the thousands that a chromosome has."""

    def __init__(self, transcripts: Iterable[PlacedTranscript]) -> None:
        self._targets: set[int] = set()
        self._in_bin: dict[tuple[int, int], list[tuple[int, PlacedTranscript]]] = defaultdict(list)
        for number, placed in enumerate(transcripts):
            self._targets.add(id(placed.target))
            for key in _bins(placed.target, placed.span[0] - NEAR, placed.span[1] + NEAR):
                self._in_bin[key].append((number, placed))

    def has_any(self, target: Target) -> bool:
        return id(target) in self._targets

    def near(self, target: Target, start: int, end: int) -> list[PlacedTranscript]:
        """The transcripts within NEAR bases of an interval, in the order that they came in."""
        by_number: dict[int, PlacedTranscript] = {}
        for key in _bins(target, start, end):
            by_number.update(self._in_bin.get(key, ()))
        in_order = (by_number[number] for number in sorted(by_number))
        return [placed for placed in in_order if placed.distance_to(start, end) <= NEAR]


def _bins(target: Target, start: int, end: int) -> list[tuple[int, int]]:
    """The keys of the bins that an interval of a target overlaps."""
    start, end = (min(max(position, 0), len(target.sequence)) for position in (start, end))
    return [(id(target), number) for number in range(start // _BIN, end // _BIN + 1)]
