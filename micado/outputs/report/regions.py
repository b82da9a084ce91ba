"""Describes the regions that were tested, as genes, exons and codons."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from micado.annotation.transcripts import PlacedTranscript, Transcript, TranscriptIndex
from micado.assay.layout import Layout
from micado.formats.features import Span, merged_spans
from micado.model.edit import Edit
from micado.outputs.report.wording import numbered
from micado.qc.amplicons import Amplicon

_LISTED_REGIONS = 500  # regions of one gene or contig: more than any gene has exons


class TranscriptPart(NamedTuple):
    """The exons and codons of one transcript that a region covers.

    They are numbered from 1, and a span includes its last.
    """

    gene: str
    transcript: str
    exons: Sequence[Span]
    codons: Sequence[Span]

    def within(self) -> str:
        """Word the part as in "exons 4-5; codons 33-126"."""
        parts = numbered("exon", self.exons), numbered("codon", self.codons)
        return "; ".join(filter(None, parts))


class CoveredInterval(NamedTuple):
    """An interval of a contig, with the parts of transcripts that it covers."""

    contig: str
    start: int  # on the contig
    end: int
    parts: Sequence[TranscriptPart]

    def region(self) -> str:
        """Name the interval as samtools would, counting from 1."""
        last = f"-{self.end}" if self.end > self.start + 1 else ""
        return f"{self.contig}:{self.start + 1}{last}"

    def genes(self) -> str:
        return ", ".join(f"{part.gene} {part.within()}".strip() for part in self.parts)

    def __str__(self) -> str:
        return f"{self.region()} ({self.genes()})" if self.parts else self.region()


class TestedGene(NamedTuple):
    """All that was tested of one gene, or of a contig outside any."""

    part: TranscriptPart | None
    contig: str
    spans: Sequence[Span]

    def regions(self) -> str:
        """List the spans, counting from 1, or sum them up if they are too many."""
        if len(self.spans) > _LISTED_REGIONS:
            whole = f"{self.contig}:{self.spans[0][0] + 1}-{self.spans[-1][1]}"
            return f"{len(self.spans):,} regions within {whole}, which --qc lists"
        return f"{self.contig}:" + ", ".join(f"{start + 1}-{end}" for start, end in self.spans)


def bounds_in(placed: PlacedTranscript, start: int, end: int) -> Span:
    """Convert an interval of a target to positions in a transcript that lies on it."""
    first, last = (
        placed.to_transcript(Edit(position, "N", "")).start for position in (start, end - 1)
    )
    return min(first, last), max(first, last) + 1


def _transcript_part(transcript: Transcript, start: int, end: int) -> TranscriptPart | None:
    """Find the exons and codons in an interval; None if it is outside the transcript."""
    if end <= transcript.exons[0][0] or start >= transcript.exons[-1][1]:
        return None
    exons, codons, reading = [], [], transcript.coding_frame
    for number, exon in enumerate(transcript.exons, 1):
        low, high = max(start, exon[0]), min(end, exon[1])
        if low < high and len(transcript.exons) > 1:
            exons.append((number, number))
        if reading:
            low, high = max(low, reading.first), min(high, reading.end)
            if low < high and (offsets := reading.offsets(low) + reading.offsets(high - 1)):
                codons.append((min(offsets) // 3 + 1, max(offsets) // 3 + 1))
    return TranscriptPart(transcript.feature.gene, transcript.feature.name, exons, codons)


class TestedRegions:
    """Describes the amplicons, and any other interval, by the main transcripts there."""

    def __init__(
        self,
        reference: Layout,
        transcripts: Sequence[PlacedTranscript],
        amplicons: Sequence[Amplicon],
    ) -> None:
        self._reference = reference
        self._main_transcripts = TranscriptIndex(
            placed
            for placed in transcripts
            if placed.transcript.feature.is_main or placed.transcript.feature.is_peptide
        )
        self.amplicons = [self.interval(start, end) for _, start, end in amplicons]

    def interval(self, start: int, end: int) -> CoveredInterval:
        """Describe an interval that is given by positions in the reference graph's text."""
        target, edit = self._reference.on_target(Edit(start, "", ""))
        start, end = edit.start, edit.start + end - start
        parts = (
            _transcript_part(placed.transcript, *bounds_in(placed, start, end))
            for placed in self._main_transcripts.near(target, start, end)
        )
        found = [part for part in parts if part]
        return CoveredInterval(target.contig, target.offset + start, target.offset + end, found)

    def tested(self) -> Iterator[TestedGene]:
        """Join the amplicons by gene, and those outside genes by contig."""
        by_gene: dict[tuple[str, ...], list[tuple[TranscriptPart | None, CoveredInterval]]] = (
            defaultdict(list)
        )
        for interval in self.amplicons:
            for part in interval.parts:
                by_gene[interval.contig, part.gene, part.transcript].append((part, interval))
            if not interval.parts:
                by_gene[interval.contig,].append((None, interval))
        for (contig, *_), members in by_gene.items():
            spans = merged_spans((interval.start, interval.end) for _, interval in members)
            yield TestedGene(_merged([part for part, _ in members if part]), contig, spans)


def _merged(parts: Sequence[TranscriptPart]) -> TranscriptPart | None:
    """Join parts of one transcript into one."""
    exons = [span for part in parts for span in part.exons]
    codons = [span for part in parts for span in part.codons]
    return parts[0]._replace(exons=exons, codons=codons) if parts else None
