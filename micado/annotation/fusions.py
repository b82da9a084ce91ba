"""What a junction joins: the genes, the exons, and whether the reading frame holds."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from micado.annotation.transcripts import PlacedTranscript, Transcript, TranscriptIndex
from micado.model.call import Verdict
from micado.model.edit import Edit
from micado.model.junction import JunctionPartner, JunctionRecord, Side, type_within
from micado.model.sequence import reverse_complement


class _Hit(NamedTuple):
    """A side's base in a transcript's locus."""

    transcript: Transcript
    base: int
    is_sense: bool  # the molecule reads the gene in its own direction

    @property
    def exon(self) -> int:
        return self.transcript.exon_before(self.base)

    @property
    def is_exonic(self) -> bool:
        return self.base < self.transcript.exons[self.exon][1]

    def moved(self, bases: int) -> _Hit:
        """Along the molecule."""
        return self._replace(base=self.base + (bases if self.is_sense else -bases))

    def is_at_border(self, side: int) -> bool:
        """Whether it is an exon's last base before the junction, or its first one after."""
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
    nearby = TranscriptIndex(own for own in placed if not own.transcript.feature.is_peptide)
    return [_annotated(record, nearby) for record in records]


def _annotated(record: JunctionRecord, nearby: TranscriptIndex) -> JunctionRecord:
    hits = [_hits(side, nearby) for side in record.sides]
    if sum(1 if own[0].is_sense else -1 for own in hits if own) < 0:
        record = _turned(record)
        hits = [_hits(side, nearby) for side in record.sides]
    if _is_listed_intron(hits, record):
        passes = record.cells["verdict"] >= Verdict.recurrent
        record.cells["verdict"][passes], record.cells["dosage"][passes] = Verdict.known, 1

    chosen = _at_borders([own[0] if own else None for own in hits], record.shared)
    one, other = (hit.partner() if hit else JunctionPartner() for hit in chosen)
    in_frame = _holds_frame(chosen[0], chosen[1], record.inserted)
    return dataclasses.replace(
        record, type=_type(record, one, other), partners=(one, other), in_frame=in_frame
    )


def _hits(side: Side | None, nearby: TranscriptIndex) -> list[_Hit]:
    """The transcripts that hold a side, each gene's main one first."""
    if side is None:
        return []
    hits = []
    for placed in nearby.near(side.target, side.base, side.base + 1):
        if placed.distance_to(side.base, side.base + 1) == 0:
            base = placed.to_transcript(Edit(side.base, "N", "N")).start
            is_gene_reverse = placed.transcript.feature.reverse != placed.opposite
            hits.append(_Hit(placed.transcript, base, side.is_reverse == is_gene_reverse))
    return sorted(
        hits, key=lambda hit: (not hit.transcript.feature.is_main, not hit.transcript.is_coding)
    )


def _turned(record: JunctionRecord) -> JunctionRecord:
    """As the other strand reads it, and again with the shared bases on side 1."""

    def turned(side: Side | None) -> Side | None:
        if side is None:
            return None
        base = side.base + (record.shared if side.is_reverse else -record.shared)
        return Side(side.target, base, not side.is_reverse)

    return dataclasses.replace(
        record,
        sides=(turned(record.sides[1]), turned(record.sides[0])),
        inserted=reverse_complement(record.inserted),
        sequence=reverse_complement(record.sequence),
    )


def _at_borders(hits: list[_Hit | None], shared: int) -> list[_Hit | None]:
    """Of a junction's spellings, the one that joins whole exons."""

    def borders(spelling: list[_Hit | None]) -> int:
        return sum(hit.is_at_border(side) for side, hit in enumerate(spelling) if hit)

    shifts = range(0, -shared - 1, -1)
    return max(([hit and hit.moved(shift) for hit in hits] for shift in shifts), key=borders)


def _is_listed_intron(hits: Sequence[Sequence[_Hit]], record: JunctionRecord) -> bool:
    """RNA that is read against a genome jumps every intron."""
    for one in hits[0] if not record.inserted else ():
        for other in hits[1]:
            if one.transcript is other.transcript and one.is_sense and other.is_sense:
                for shift in range(record.shared + 1):
                    if (one.base + 1 - shift, other.base - shift) in one.transcript.introns:
                        return True
    return False


def _holds_frame(one: _Hit | None, other: _Hit | None, inserted: str) -> bool | None:
    """None unless it joins two coding sequences. Between two introns, whole exons are spliced."""
    if not (one and other and one.is_sense and other.is_sense):
        return None
    leading, trailing = one.transcript.reading, other.transcript.reading
    if not (leading and trailing):
        return None
    last, first = one.base, other.base
    if not one.is_exonic and not other.is_exonic:
        last = one.transcript.exons[one.exon][1] - 1
        first = other.transcript.exons[other.exon + 1][0]
        inserted = ""
    before, after = leading.offsets(last), trailing.offsets(first)
    if not (before and after) or before[0] >= leading.length or after[0] >= trailing.length:
        return None
    return (before[0] + 1 + len(inserted) - after[0]) % 3 == 0


def _type(record: JunctionRecord, one: JunctionPartner, other: JunctionPartner) -> str:
    """A record may hold two genes, and a gene may lie on two targets."""
    first, second = record.sides
    if not (one.gene and other.gene and first and second):
        return record.type
    if one.gene != other.gene:
        return "fusion"
    return type_within(first, second) if record.type == "fusion" else record.type
