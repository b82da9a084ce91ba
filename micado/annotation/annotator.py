"""Gives each record its HGVS names, consequences and catalogue entries."""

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
from micado.model.call import Annotation, Consequence, Record
from micado.model.edit import Edit, apply_edits, right_aligned, trimmed
from micado.model.target import Target

_TOGETHER = "INFO_COMPOUND_ANNOTATION"  # the ANN standard's note for variants read as one
# Alignment splits one delins into atomic edits, where some of its bases match by chance. An indel
# and another edit on the same reads are named as one change if at most a codon lies between them.
_MAX_GAP_TO_INDEL = 3
# Two indels may lie further apart if one shifts the frame, because the other may restore it.
_MAX_GAP_TO_FRAMESHIFT = 12
_REACH = 30  # bases within which a catalogue's entry may need another allele on the same reads


class Annotator:
    """Says what alleles mean, given an annotation of genes and any catalogues of variants."""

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
        """Sets each record's annotation, and notes the samples in which it means something else.

        That happens where a sample's reads carry the allele together with others near it.
        """
        for record in records:
            record.annotation = self.annotation_of(record.target, record.edit)
        meanings: dict[tuple[int, ...], Annotation] = {}
        for sample, carried in carried_by_sample(records).items():
            for record, others in companions(carried, evidence[sample], _REACH):
                key = record.key, *(other.key for other in others)
                if key not in meanings:
                    meanings[key] = self._meaning_with_neighbours(
                        record, [other.edit for other in others]
                    )
                if meanings[key] != record.annotation:
                    record.annotation_in[sample] = meanings[key]

    def protein_changes(self, carried: Sequence[Record]) -> list[str]:
        """The p. names of one haplotype's alleles. Each is named with those that lie beside it."""
        changes = []
        for record in carried:
            low, high = record.edit.start - _REACH, record.edit.end + _REACH
            near = (other.edit for other in carried if other is not record)
            others = [edit for edit in near if low <= edit.end and edit.start <= high]
            annotation = (
                self._meaning_with_neighbours(record, others) if others else record.annotation
            )
            changes += [consequence.hgvs_p for consequence in annotation.consequences[:1]]
        return list(dict.fromkeys(filter(None, changes)))

    def annotation_of(self, target: Target, edit: Edit, note: str = "") -> Annotation:
        """What one edit does to each transcript near it, and which catalogue entries it matches.

        The most telling consequence comes first. `note` goes into each of them.
        """
        ranked, itd_length = [], 0
        for placed in self._nearby.near(target, edit.start, edit.end):
            transcript, locus_edit = placed.transcript, placed.to_transcript(edit)
            if locus_edit.start < 0 or locus_edit.end > len(transcript.text):
                continue
            if consequence := consequences.consequence(transcript, locus_edit):
                itd_length = itd_length or consequences.itd_length(transcript, locus_edit)
                rank = _rank(transcript.feature, consequence)
                ranked.append((rank, consequence._replace(note=note)))
        found = [consequence for _, consequence in sorted(ranked, key=lambda pair: pair[0])]
        if not found and self._nearby.has_any(target):
            found = [consequences.INTERGENIC]
        entries = self._catalog.by_edit(target, edit, ()) + self._catalog.by_protein(found)
        return Annotation(tuple(found), itd_length, tuple(dict.fromkeys(entries)))

    def _meaning_with_neighbours(self, record: Record, others: list[Edit]) -> Annotation:
        """An allele's annotation on reads that hold some others near it too."""
        target = record.target

        def share_a_codon(one: Edit, other: Edit) -> bool:
            return bool(self._codons(target, one) & self._codons(target, other))

        def are_one_change(one: Edit, other: Edit) -> bool:
            gap = _gap(target.sequence, one, other)
            if one.growth and other.growth and (one.growth % 3 or other.growth % 3):
                return gap <= _MAX_GAP_TO_FRAMESHIFT
            max_gap = _MAX_GAP_TO_INDEL if one.growth or other.growth else 0
            return gap <= max_gap or share_a_codon(one, other)

        def meaning_as_one(group: list[Edit]) -> Annotation:
            whole = _joined(target.sequence, group)
            return self.annotation_of(target, whole, _TOGETHER) if whole else record.annotation

        group = _linked(record.edit, others, are_one_change)
        annotation = meaning_as_one(group)
        # An entry for this very base still applies; one for its residue when alone does not.
        entries = [*self._catalog.by_edit(target, record.edit, others), *annotation.catalog]
        if not any(edit.growth for edit in group):
            entries += meaning_as_one(_linked(record.edit, others, share_a_codon)).catalog
        itd_length = annotation.itd_length or record.annotation.itd_length
        return Annotation(annotation.consequences, itd_length, tuple(dict.fromkeys(entries)))

    def _codons(self, target: Target, edit: Edit) -> set[tuple[int, int]]:
        """The codons at an edit's two ends, each as its transcript's id and its number there."""
        codons = set()
        for placed in self._nearby.near(target, edit.start, edit.end):
            transcript, locus_edit = placed.transcript, placed.to_transcript(edit)
            if transcript.coding_frame and consequences.is_coding_edit(transcript, locus_edit):
                ends = locus_edit.start, max(locus_edit.end - 1, locus_edit.start)
                offsets = (
                    offset for end in ends for offset in transcript.coding_frame.offsets(end)
                )
                codons |= {(id(transcript), offset // 3) for offset in offsets}
        return codons


def _rank(feature: Feature, consequence: Consequence) -> tuple[int, ...]:
    """A sort key that puts an edit's most telling consequence first.

    Drug resistance is numbered within a mature peptide, so a peptide comes before its precursor,
    provided that its change has a name.
    """
    severity = consequences.SEVERITY[consequence.terms[0]]
    if not feature.is_peptide:
        precedence = 1
    elif consequence.hgvs_p != "p.?":
        precedence = 0
    else:
        precedence = 2
    return "decay" in feature.biotype, severity, precedence, not feature.is_main


def _gap(sequence: str, one: Edit, other: Edit) -> int:
    """The bases between two edits, with the first at either end of its repeat."""
    first, second = sorted((one, other))
    shifted = right_aligned(sequence, first)
    return min(abs(second.start - first.end), abs(second.start - shifted.end))


def _linked(edit: Edit, others: list[Edit], link: Callable[[Edit, Edit], bool]) -> list[Edit]:
    """An edit and all others that a chain of links connects to it, sorted."""
    group = [edit]
    for member in group:
        group += [other for other in others if other not in group and link(member, other)]
    return sorted(group)


def _joined(sequence: str, edits: list[Edit]) -> Edit | None:
    """Merges several edits into one. Gives None for a single edit, or if they overlap or cancel."""
    if len(edits) < 2 or any(
        earlier.end > later.start for earlier, later in itertools.pairwise(edits)
    ):
        return None
    start, ref = edits[0].start, sequence[edits[0].start : edits[-1].end]
    whole = trimmed(Edit(start, ref, apply_edits(ref, edits, start)))
    return whole if whole.ref or whole.alt else None
