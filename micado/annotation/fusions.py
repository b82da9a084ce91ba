"""Says what a junction joins: which genes, which exons, and whether they are in frame."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from micado.annotation.transcripts import PlacedTranscript, Transcript, TranscriptIndex
from micado.model.call import Verdict
from micado.model.edit import Edit
from micado.model.junction import JunctionPartner, JunctionRecord, JunctionSide, intragenic_type
from micado.model.sequence import reverse_complement


class _SideInTranscript(NamedTuple):
    """One side of a junction, as a base in the locus of a transcript that it lies in."""

    transcript: Transcript
    base: int
    is_sense: bool  # the molecule reads the gene in its own direction

    @property
    def exon(self) -> int:
        """The index of the exon that holds the base, or of the one before its intron."""
        return self.transcript.exon_before(self.base)

    @property
    def is_exonic(self) -> bool:
        return self.base < self.transcript.exons[self.exon][1]

    def moved(self, bases: int) -> _SideInTranscript:
        """The side shifted by some bases, in the direction in which the molecule is read."""
        return self._replace(base=self.base + (bases if self.is_sense else -bases))

    def is_at_border(self, side: int) -> bool:
        """Whether the base ends an exon before the junction (side 0), or begins one after (1)."""
        start, end = self.transcript.exons[self.exon]
        return self.base == (end - 1 if self.is_sense != side else start)

    def partner(self) -> JunctionPartner:
        feature, exon = self.transcript.feature, ""
        if len(self.transcript.exons) > 1:  # a record in one piece is often an mRNA of several
            exon = str(self.exon + 1) if self.is_exonic else f"intron {self.exon + 1}"
        return JunctionPartner(feature.gene, feature.name, exon)


def annotated(
    records: Sequence[JunctionRecord], placed: Sequence[PlacedTranscript]
) -> list[JunctionRecord]:
    """The junctions with their genes, exons and frames, each written in its genes' direction."""
    nearby = TranscriptIndex(
        candidate for candidate in placed if not candidate.transcript.feature.is_peptide
    )
    return [_annotated(record, nearby) for record in records]


def _annotated(record: JunctionRecord, nearby: TranscriptIndex) -> JunctionRecord:
    """Annotates one junction. If it is an annotated intron, its calls are marked as known."""
    by_side = [_transcripts_at(side, nearby) for side in record.sides]
    senses = [found[0].is_sense for found in by_side if found]
    if senses.count(False) > senses.count(True):
        record = _reverse_complemented(record)
        by_side = [_transcripts_at(side, nearby) for side in record.sides]
    if _is_listed_intron(by_side, record):
        passes = record.cells["verdict"] >= Verdict.recurrent
        record.cells["verdict"][passes] = Verdict.known
        record.cells["dosage"][passes] = 1

    main_sides = [found[0] if found else None for found in by_side]
    upstream, downstream = _shifted_to_exon_borders(main_sides, record.shared)
    first, second = (
        side.partner() if side else JunctionPartner() for side in (upstream, downstream)
    )
    return dataclasses.replace(
        record,
        type=_type_given_genes(record, first, second),
        partners=(first, second),
        in_frame=_is_in_frame(upstream, downstream, record.inserted),
    )


def _transcripts_at(side: JunctionSide | None, nearby: TranscriptIndex) -> list[_SideInTranscript]:
    """The transcripts that hold a side, each gene's main one first."""
    if side is None:
        return []
    found = []
    for placed in nearby.near(side.target, side.base, side.base + 1):
        if placed.distance_to(side.base, side.base + 1) == 0:
            base = placed.to_transcript(Edit(side.base, "N", "N")).start
            is_gene_reverse = placed.transcript.feature.reverse != placed.opposite
            found.append(
                _SideInTranscript(placed.transcript, base, side.is_reverse == is_gene_reverse)
            )
    return sorted(
        found,
        key=lambda candidate: (
            not candidate.transcript.feature.is_main,
            not candidate.transcript.is_coding,
        ),
    )


def _reverse_complemented(record: JunctionRecord) -> JunctionRecord:
    """The junction as the other strand reads it, again with the shared bases on side 1."""

    def opposite(side: JunctionSide | None) -> JunctionSide | None:
        if side is None:
            return None
        base = side.base + (record.shared if side.is_reverse else -record.shared)
        return JunctionSide(side.target, base, not side.is_reverse)

    return dataclasses.replace(
        record,
        sides=(opposite(record.sides[1]), opposite(record.sides[0])),
        inserted=reverse_complement(record.inserted),
        sequence=reverse_complement(record.sequence),
    )


def _shifted_to_exon_borders(
    sides: list[_SideInTranscript | None], shared: int
) -> list[_SideInTranscript | None]:
    """Shifts a junction back within its `shared` bases, to where it best joins whole exons."""

    def borders(shifted: list[_SideInTranscript | None]) -> int:
        return sum(side.is_at_border(number) for number, side in enumerate(shifted) if side)

    placements = (
        [side.moved(-shift) if side else None for side in sides] for shift in range(shared + 1)
    )
    return max(placements, key=borders)


def _is_listed_intron(
    by_side: Sequence[Sequence[_SideInTranscript]], record: JunctionRecord
) -> bool:
    """Whether a junction skips just an annotated intron, as RNA does when read against a genome."""
    if record.inserted:
        return False
    for upstream, downstream in itertools.product(*by_side):
        transcript = upstream.transcript
        if transcript is downstream.transcript and upstream.is_sense and downstream.is_sense:
            for shift in range(record.shared + 1):
                if (upstream.base + 1 - shift, downstream.base - shift) in transcript.introns:
                    return True
    return False


def _is_in_frame(
    upstream: _SideInTranscript | None, downstream: _SideInTranscript | None, inserted: str
) -> bool | None:
    """Whether a junction joins two coding sequences in frame, or None if it does not join two.

    A junction between two introns is spliced out, and so joins whole exons.
    """
    if not (upstream and downstream and upstream.is_sense and downstream.is_sense):
        return None
    upstream_frame, downstream_frame = (
        upstream.transcript.coding_frame,
        downstream.transcript.coding_frame,
    )
    if not (upstream_frame and downstream_frame):
        return None
    last, first = upstream.base, downstream.base
    if not upstream.is_exonic and not downstream.is_exonic:
        last = upstream.transcript.exons[upstream.exon][1] - 1
        first = downstream.transcript.exons[downstream.exon + 1][0]
        inserted = ""
    before, after = upstream_frame.offsets(last), downstream_frame.offsets(first)
    if (
        not (before and after)
        or before[0] >= upstream_frame.length
        or after[0] >= downstream_frame.length
    ):
        return None
    return (before[0] + 1 + len(inserted) - after[0]) % 3 == 0


def _type_given_genes(record: JunctionRecord, one: JunctionPartner, other: JunctionPartner) -> str:
    """Corrects a junction's type by its genes.

    One reference record may hold two genes, and one gene may lie on two targets.
    """
    first, second = record.sides
    if not (one.gene and other.gene and first and second):
        return record.type
    if one.gene != other.gene:
        return "fusion"
    return intragenic_type(first, second) if record.type == "fusion" else record.type
