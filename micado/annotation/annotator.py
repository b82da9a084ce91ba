"""Gives each record its meaning."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

from micado.annotation import consequences
from micado.annotation.catalog import Catalog
from micado.annotation.genes import read_transcripts
from micado.annotation.transcripts import TranscriptIndex
from micado.calling.fragments import carried_by_sample, companions
from micado.evidence.evidence import Evidence
from micado.formats.features import Feature
from micado.model.call import Consequence, Meaning, Record
from micado.model.edit import Edit, apply_edits, right_aligned, trimmed
from micado.model.target import Target

_TOGETHER = "INFO_COMPOUND_ANNOTATION"  # the ANN standard's note for variants read as one
# The atomic edits of one delins lie this many bases apart at most: an indel and a substitution,
# and two indels of which one shifts the frame.
_BESIDE_INDEL, _BESIDE_FRAMESHIFT = 3, 12
_REACH = 30  # bases within which a catalogue's entry may need another allele on the same reads


class Annotator:
    def __init__(
        self,
        reference: Path,
        targets: Sequence[Target],
        annotation: Path | None,
        catalogs: Sequence[Path],
    ) -> None:
        self.placed = read_transcripts(annotation, reference, targets) if annotation else []
        self._nearby = TranscriptIndex(self.placed)
        self._catalog = Catalog(targets, self.placed)
        for path in catalogs:
            self._catalog.read(path)

    def annotate(self, records: Sequence[Record], evidence: Sequence[Evidence]) -> None:
        for record in records:
            record.meaning = self.meaning(record.target, record.edit)
        known: dict[tuple[int, ...], Meaning] = {}
        for sample, own in carried_by_sample(records).items():
            for record, others in companions(own, evidence[sample], _REACH):
                key = record.key, *(other.key for other in others)
                if key not in known:
                    known[key] = self._in_company(record, [other.edit for other in others])
                if known[key] != record.meaning:
                    record.meaning_in[sample] = known[key]

    def protein_changes(self, carried: Sequence[Record]) -> list[str]:
        """Of one haplotype. An allele is named with those that lie beside it there."""
        changes = []
        for record in carried:
            low, high = record.edit.start - _REACH, record.edit.end + _REACH
            near = (other.edit for other in carried if other is not record)
            others = [edit for edit in near if low <= edit.end and edit.start <= high]
            meaning = self._in_company(record, others) if others else record.meaning
            changes += [consequence.hgvs_p for consequence in meaning.consequences[:1]]
        return list(dict.fromkeys(filter(None, changes)))

    def meaning(self, target: Target, edit: Edit, note: str = "") -> Meaning:
        ranked, itd = [], 0
        for placed in self._nearby.near(target, edit.start, edit.end):
            transcript, own = placed.transcript, placed.to_transcript(edit)
            if own.start < 0 or own.end > len(transcript.text):
                continue
            if consequence := consequences.consequence(transcript, own):
                itd = itd or consequences.itd_length(transcript, own)
                ranked.append(
                    (_rank(transcript.feature, consequence), consequence._replace(note=note))
                )
        found = [consequence for _, consequence in sorted(ranked, key=lambda pair: pair[0])]
        if not found and self._nearby.has_any(target):
            found = [consequences.INTERGENIC]
        entries = self._catalog.by_edit(target, edit, ()) + self._catalog.by_protein(found)
        return Meaning(tuple(found), itd, tuple(dict.fromkeys(entries)))

    def _in_company(self, record: Record, others: list[Edit]) -> Meaning:
        """An allele's meaning on reads that hold some others near it too."""
        target = record.target

        def share_a_codon(one: Edit, other: Edit) -> bool:
            return bool(self._codons(target, one) & self._codons(target, other))

        def are_one_change(one: Edit, other: Edit) -> bool:
            gap = _gap(target.sequence, one, other)
            if one.growth and other.growth and (one.growth % 3 or other.growth % 3):
                return gap <= _BESIDE_FRAMESHIFT
            return gap <= _BESIDE_INDEL * bool(one.growth or other.growth) or share_a_codon(
                one, other
            )

        def together(group: list[Edit]) -> Meaning:
            whole = _joined(target.sequence, group)
            return self.meaning(target, whole, _TOGETHER) if whole else record.meaning

        group = _linked(record.edit, others, are_one_change)
        meaning = together(group)
        # An entry for this very base still applies; one for its residue when alone does not.
        entries = [*self._catalog.by_edit(target, record.edit, others), *meaning.catalog]
        if not any(edit.growth for edit in group):
            entries += together(_linked(record.edit, others, share_a_codon)).catalog
        itd = meaning.itd_length or record.meaning.itd_length
        return Meaning(meaning.consequences, itd, tuple(dict.fromkeys(entries)))

    def _codons(self, target: Target, edit: Edit) -> set[tuple[int, int]]:
        codons = set()
        for placed in self._nearby.near(target, edit.start, edit.end):
            transcript, own = placed.transcript, placed.to_transcript(edit)
            if transcript.reading and consequences.is_coding_edit(transcript, own):
                ends = own.start, max(own.end - 1, own.start)
                offsets = (offset for end in ends for offset in transcript.reading.offsets(end))
                codons |= {(id(transcript), offset // 3) for offset in offsets}
        return codons


def _rank(feature: Feature, consequence: Consequence) -> tuple[int, ...]:
    """Resistance is numbered within the mature protein, so its name comes first."""
    severity = consequences.SEVERITY[consequence.terms[0]]
    is_named = consequence.hgvs_p != "p.?"
    precedence = 1 if not feature.is_peptide else 0 if is_named else 2
    return "decay" in feature.biotype, severity, precedence, not feature.is_main


def _gap(sequence: str, one: Edit, other: Edit) -> int:
    """The bases between two edits, with the first at either end of its repeat."""
    first, second = sorted((one, other))
    shifted = right_aligned(sequence, first)
    return min(abs(second.start - first.end), abs(second.start - shifted.end))


def _linked(edit: Edit, others: list[Edit], link: Callable[[Edit, Edit], bool]) -> list[Edit]:
    group = [edit]
    for member in group:
        group += [other for other in others if other not in group and link(member, other)]
    return sorted(group)


def _joined(sequence: str, edits: list[Edit]) -> Edit | None:
    """Several edits as one; None for a single edit, or for edits that overlap or cancel."""
    if len(edits) < 2 or any(a.end > b.start for a, b in itertools.pairwise(edits)):
        return None
    start, ref = edits[0].start, sequence[edits[0].start : edits[-1].end]
    whole = trimmed(Edit(start, ref, apply_edits(ref, edits, start)))
    return whole if whole.ref or whole.alt else None
