"""Gives each record its meaning."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from micado.annotation import consequences
from micado.annotation.catalog import Catalog
from micado.annotation.transcripts import NEAR, Placed, read_transcripts
from micado.calling.fragments import fragments
from micado.evidence.evidence import Evidence
from micado.model.call import Consequence, Meaning, Record
from micado.model.edit import Edit, apply_edits, trimmed
from micado.model.target import Target

_TOGETHER = "INFO_COMPOUND_ANNOTATION"  # the ANN standard's note for variants read as one


class Annotator:
    def __init__(
        self,
        reference: Path,
        targets: Sequence[Target],
        annotation: Path | None,
        catalogs: Sequence[Path],
    ) -> None:
        self.placed = read_transcripts(annotation, reference, targets) if annotation else []
        self._on_target: dict[int, list[Placed]] = defaultdict(list)
        for placed in self.placed:
            self._on_target[id(placed.target)].append(placed)
        self._catalog = Catalog(targets, self.placed)
        for path in catalogs:
            self._catalog.read(path)

    def annotate(self, records: Sequence[Record], evidence: Sequence[Evidence]) -> None:
        carried: dict[int, list[Record]] = defaultdict(list)
        for record in records:
            record.meaning = self.meaning(record.target, record.edit)
            for sample in record.carriers.nonzero()[0].tolist():
                carried[sample].append(record)
        codons = {record.key: self._codons(record) for record in records if record.carriers.any()}
        for sample, own in carried.items():
            for group in _sharing_codons(own, codons):
                self._together(group, sample, evidence[sample])

    def meaning(self, target: Target, edit: Edit, note: str = "") -> Meaning:
        ranked, itd = [], 0
        for placed in self._on_target[id(target)]:
            transcript, distance = placed.transcript, placed.distance(edit)
            own = placed.to_transcript(edit)
            beyond = own.start < 0 or own.end > len(transcript.text)
            if beyond or distance > (0 if transcript.feature.is_peptide else NEAR):
                continue
            consequence = consequences.consequence(transcript, own)._replace(note=note)
            itd = itd or consequences.itd_length(transcript, own)
            # Resistance is numbered within the mature protein, so that comes before its precursor.
            rank = consequences.SEVERITY[consequence.terms[0]], not transcript.feature.is_peptide
            ranked.append((rank, consequence))
        found: list[Consequence] = [c for _, c in sorted(ranked, key=lambda pair: pair[0])]
        if not found and self._on_target[id(target)]:
            found = [consequences.INTERGENIC]
        return Meaning(tuple(found), itd, self._catalog.matches(target, edit, found))

    def _codons(self, record: Record) -> set[tuple[int, int]]:
        codons = set()
        for placed in self._on_target[id(record.target)]:
            transcript = placed.transcript
            if edit := consequences.spliced_edit(transcript, placed.to_transcript(record.edit)):
                ends = edit.start, max(edit.end - 1, edit.start)
                codons |= {(id(transcript), (end - transcript.coding_start) // 3) for end in ends}
        return codons

    def _together(self, group: list[Record], sample: int, evidence: Evidence) -> None:
        """Read each allele with those that most of its reads also hold."""
        seen = fragments(evidence, [record.key for record in group])
        for number, record in enumerate(group):
            company: Counter[tuple[int, ...]] = Counter()
            for (covered, carried), count in seen.items():
                if number in carried and len(covered) == len(group):
                    company[carried] += count
            usual = max(sorted(company), key=company.__getitem__, default=())
            edits = [group[other].edit for other in usual]
            if len(edits) > 1 and all(a.end <= b.start for a, b in itertools.pairwise(edits)):
                start = edits[0].start
                ref = record.target.sequence[start : edits[-1].end]
                whole = trimmed(Edit(start, ref, apply_edits(ref, edits, start)))
                if whole.ref or whole.alt:
                    meaning = self.meaning(record.target, whole, _TOGETHER)
                    # An entry for this very base still applies; one for its lone residue does not.
                    alone = self._catalog.matches(record.target, record.edit, ())
                    catalog = tuple(dict.fromkeys(meaning.catalog + alone))
                    itd = meaning.itd_length or record.meaning.itd_length
                    record.meaning_in[sample] = Meaning(meaning.consequences, itd, catalog)


def _sharing_codons(
    records: list[Record], codons: dict[int, set[tuple[int, int]]]
) -> Iterator[list[Record]]:
    groups: list[list[Record]] = []
    for record in records:
        last = groups[-1] if groups and groups[-1][0].target is record.target else []
        if any(codons[record.key] & codons[other.key] for other in last):
            last.append(record)
        else:
            groups.append([record])
    return (sorted(group, key=lambda record: record.edit) for group in groups if len(group) > 1)
