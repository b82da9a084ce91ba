"""What was tested: stretches of the reference, told as genes, exons and codons."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from micado.annotation.transcripts import PlacedTranscript, Transcript, TranscriptIndex
from micado.assay.layout import Layout
from micado.formats.features import Span, joined
from micado.model.edit import Edit
from micado.outputs.report.wording import numbered
from micado.qc.amplicons import Amplicon

_LISTED = 500  # regions of one gene or contig: more than any gene has exons


class TranscriptPart(NamedTuple):
    """Of one transcript. Its spans are numbered from 1, and include their last."""

    gene: str
    transcript: str
    exons: Sequence[Span]
    codons: Sequence[Span]

    def within(self) -> str:
        parts = numbered("exon", self.exons), numbered("codon", self.codons)
        return "; ".join(filter(None, parts))


class CoveredInterval(NamedTuple):
    contig: str
    start: int  # on the contig
    end: int
    parts: Sequence[TranscriptPart]

    def region(self) -> str:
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
        if len(self.spans) > _LISTED:
            whole = f"{self.contig}:{self.spans[0][0] + 1}-{self.spans[-1][1]}"
            return f"{len(self.spans):,} regions within {whole}, which --qc lists"
        return f"{self.contig}:" + ", ".join(f"{start + 1}-{end}" for start, end in self.spans)


def bounds_in(placed: PlacedTranscript, start: int, end: int) -> Span:
    """A stretch of a target, in the text of a transcript that lies on it."""
    first, last = (placed.to_transcript(Edit(at, "N", "")).start for at in (start, end - 1))
    return min(first, last), max(first, last) + 1


def _part(transcript: Transcript, start: int, end: int) -> TranscriptPart | None:
    if end <= transcript.exons[0][0] or start >= transcript.exons[-1][1]:
        return None
    exons, codons, reading = [], [], transcript.reading
    for number, exon in enumerate(transcript.exons, 1):
        low, high = max(start, exon[0]), min(end, exon[1])
        if low < high and len(transcript.exons) > 1:
            exons.append((number, number))
        if reading and (low := max(low, reading.first)) < (high := min(high, reading.end)):
            offsets = reading.offsets(low) + reading.offsets(high - 1)
            codons += [(min(offsets) // 3 + 1, max(offsets) // 3 + 1)] if offsets else []
    return TranscriptPart(transcript.feature.gene, transcript.feature.name, exons, codons)


class TestedScope:
    """Positions that it is given are in the reference graph's text."""

    def __init__(
        self, reference: Layout, placed: Sequence[PlacedTranscript], amplicons: Sequence[Amplicon]
    ) -> None:
        self._reference = reference
        self._main = TranscriptIndex(
            one
            for one in placed
            if one.transcript.feature.is_main or one.transcript.feature.is_peptide
        )
        self.amplicons = [self.stretch(start, end) for _, start, end in amplicons]

    def stretch(self, start: int, end: int) -> CoveredInterval:
        target, edit = self._reference.on_target(Edit(start, "", ""))
        start, end = edit.start, edit.start + end - start
        parts = (
            _part(one.transcript, *bounds_in(one, start, end))
            for one in self._main.near(target, start, end)
        )
        found = [part for part in parts if part]
        return CoveredInterval(target.contig, target.offset + start, target.offset + end, found)

    def tested(self) -> Iterator[TestedGene]:
        by_gene: dict[tuple[str, ...], list[tuple[TranscriptPart | None, CoveredInterval]]] = (
            defaultdict(list)
        )
        for stretch in self.amplicons:
            for part in stretch.parts:
                by_gene[stretch.contig, part.gene, part.transcript].append((part, stretch))
            if not stretch.parts:
                by_gene[stretch.contig,].append((None, stretch))
        for (contig, *_), members in by_gene.items():
            spans = joined((stretch.start, stretch.end) for _, stretch in members)
            yield TestedGene(_whole([part for part, _ in members if part]), contig, spans)


def _whole(parts: Sequence[TranscriptPart]) -> TranscriptPart | None:
    exons = [span for part in parts for span in part.exons]
    codons = [span for part in parts for span in part.codons]
    return parts[0]._replace(exons=exons, codons=codons) if parts else None
