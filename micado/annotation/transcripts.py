"""Transcripts, read in their own direction, and where they lie on the targets."""

from __future__ import annotations

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from Bio.Data.CodonTable import unambiguous_dna_by_id

from micado.inputs.contigs import ContigNames
from micado.inputs.features import Feature, genbank_features, gff_features, warn_of_origin
from micado.inputs.reference import (
    cut_sequences,
    genbank_records,
    is_genbank,
    merged_windows,
)
from micado.model.edit import Edit
from micado.model.errors import InputError, listed, log
from micado.model.sequence import reverse_complement
from micado.model.target import Region, Target

NEAR = 5000  # bases up- or downstream, as SnpEff and VEP have it


def flipped(edit: Edit, length: int) -> Edit:
    """The same edit on the other strand of a sequence."""
    return Edit(length - edit.end, reverse_complement(edit.ref), reverse_complement(edit.alt))


class Locus:
    """A stretch of a contig that holds whole genes."""

    def __init__(self, sequence: str, offset: int) -> None:
        self.forward, self.offset = sequence, offset

    @cached_property
    def reverse(self) -> str:
        return reverse_complement(self.forward)


class Transcript:
    """Positions are in `text`, the whole locus on this transcript's strand, unless "spliced"."""

    def __init__(self, feature: Feature, locus: Locus) -> None:
        self.feature, self.locus = feature, locus
        self.text = locus.reverse if feature.reverse else locus.forward

        def own(spans: Sequence[tuple[int, int]]) -> list[tuple[int, int]]:
            moved = [(start - locus.offset, end - locus.offset) for start, end in spans]
            size = len(self.text)
            return sorted((size - e, size - s) for s, e in moved) if feature.reverse else moved

        self.exons = own(feature.exons)
        self._exon_starts = [start for start, _ in self.exons]
        self._before = [0, *itertools.accumulate(end - start for start, end in self.exons)]
        self.length = self._before[-1]
        self.is_coding = bool(feature.coding)
        self.coding_start, self.coding_end = 0, self.length  # spliced
        if coding := own(feature.coding):
            self.coding_start = self.spliced(coding[0][0]) + feature.phase
            self.coding_end = self.spliced(coding[-1][1] - 1) + 1
        table = unambiguous_dna_by_id.get(feature.genetic_code, unambiguous_dna_by_id[1])
        self.start_codons = table.start_codons if feature.genetic_code > 1 else ["ATG"]
        self._codons = {**table.forward_table, **dict.fromkeys(table.stop_codons, "*")}

    @cached_property
    def rna(self) -> str:
        return "".join(self.text[start:end] for start, end in self.exons)

    @cached_property
    def protein(self) -> str:
        return self.translate(self.rna[self.coding_start : self.coding_end])

    def translate(self, bases: str) -> str:
        return "".join(self._codons.get(bases[i : i + 3], "X") for i in range(0, len(bases) - 2, 3))

    def exon_before(self, position: int) -> int:
        """The last exon that starts at or before a position; the first, upstream of all."""
        return max(bisect.bisect_right(self._exon_starts, position) - 1, 0)

    def spliced(self, position: int) -> int:
        """For a position in an exon, or outside the transcript."""
        exon = self.exon_before(position)
        return self._before[exon] + position - self.exons[exon][0]

    def unspliced(self, spliced: int) -> int:
        exon = min(max(bisect.bisect_right(self._before, spliced) - 1, 0), len(self.exons) - 1)
        return self.exons[exon][0] + spliced - self._before[exon]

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
class Placed:
    """A transcript, and how one target's sequence lies in its locus."""

    transcript: Transcript
    target: Target
    shift: int
    opposite: bool = False

    def to_transcript(self, edit: Edit) -> Edit:
        if self.opposite:
            edit = flipped(edit, len(self.target.sequence))
        edit = edit.moved(self.shift)
        return flipped(edit, len(self.transcript.text)) if self.transcript.feature.reverse else edit

    def to_target(self, edit: Edit) -> Edit:
        if self.transcript.feature.reverse:
            edit = flipped(edit, len(self.transcript.text))
        edit = edit.moved(-self.shift)
        return flipped(edit, len(self.target.sequence)) if self.opposite else edit

    def distance(self, edit: Edit) -> int:
        """From an edit of the target to the transcript; 0 inside it."""
        own, exons = self.to_transcript(edit), self.transcript.exons
        return max(exons[0][0] - own.end + 1, own.start - exons[-1][1] + 1, 0)


def read_transcripts(path: Path, reference: Path, targets: Sequence[Target]) -> list[Placed]:
    """The transcripts on or near each target."""
    found = (
        _from_genbank(path, targets) if is_genbank(path) else _from_gff(path, reference, targets)
    )
    placed = [p for p in found if p.distance(Edit(0, p.target.sequence, "")) <= NEAR]
    if not placed:
        log.warning(f"{path}: no gene lies on the targets, so calls are not annotated.")
    return placed


def _from_genbank(path: Path, targets: Sequence[Target]) -> Iterator[Placed]:
    """Targets are found in the records by sequence, so an amplicon can use its gene's record."""
    records = list(genbank_records(path))
    loci = [
        Locus(str(r.seq).upper().replace("U", "T") if r.seq.defined else "", 0) for r in records
    ]
    transcripts = [
        [Transcript(feature, locus) for feature in genbank_features(record)]
        if locus.forward
        else []
        for record, locus in zip(records, loci, strict=True)
    ]
    names, lost = ContigNames(target.contig for target in targets), []
    for target in targets:
        own_first = sorted(
            range(len(loci)), key=lambda n: names.resolve(records[n].id) != target.contig
        )
        places = ((n, place) for n in own_first if (place := _place(target, loci[n])))
        if found := next(places, None):
            yield from (
                Placed(transcript, target, *found[1]) for transcript in transcripts[found[0]]
            )
        else:
            lost.append(target.contig)
    if len(lost) == len(targets):
        raise InputError(
            f"{path}: no record in it holds the sequence of {lost[0]}. "
            "Is it for another reference, or another version of it?"
        )
    if lost:
        log.warning(f"{path}: no record holds {listed(lost)}; calls there are not annotated.")


def _place(target: Target, locus: Locus) -> tuple[int, bool] | None:
    here = locus.forward[target.offset : target.end]
    if len(here) == len(target.sequence) and all(
        ours in (theirs, "N") for ours, theirs in zip(target.sequence, here, strict=True)
    ):
        return target.offset, False
    for opposite in (False, True):
        sequence = reverse_complement(target.sequence) if opposite else target.sequence
        if match := re.search(sequence.strip("N").replace("N", "."), locus.forward):
            return match.start() - (len(sequence) - len(sequence.lstrip("N"))), opposite
    return None


def _from_gff(path: Path, reference: Path, targets: Sequence[Target]) -> Iterator[Placed]:
    names = ContigNames(target.contig for target in targets)
    features, first = gff_features(path, names.resolve)
    if not features:
        known = not first or names.resolve(first)
        raise InputError(
            f"{path}: " + ("it has no exon or CDS." if known else names.complaint(first))
        )
    by_contig = defaultdict(list)
    for target in targets:
        by_contig[target.contig].append(target)

    def near(feature: Feature) -> list[Target]:
        start, end = feature.exons[0][0] - NEAR, feature.exons[-1][1] + NEAR
        return [t for t in by_contig[feature.contig] if t.offset < end and t.end > start]

    wanted = [(feature, hits) for feature in features if (hits := near(feature))]
    regions = [
        Region(f.contig, min(f.exons[0][0], hits[0].offset), max(f.exons[-1][1], hits[-1].end))
        for f, hits in wanted
    ]
    spans = {c: [window[:2] for window in ws] for c, ws in merged_windows(regions).items()}
    cut = cut_sequences(reference, spans)
    loci = {
        contig: [Locus(bases, start) for (start, _), bases in zip(ws, cut[contig][1], strict=True)]
        for contig, ws in spans.items()
    }
    for feature, hits in wanted:
        if feature.exons[-1][1] > cut[feature.contig][0]:
            warn_of_origin(path, [feature.gene])
            continue
        locus = next(x for x in reversed(loci[feature.contig]) if x.offset <= feature.exons[0][0])
        transcript = Transcript(feature, locus)
        if transcript.is_coding and transcript.protein[:-1].count("*") > 1:
            log.warning(f"{path}: {feature.name} has stop codons inside. Is it for this reference?")
        yield from (Placed(transcript, target, target.offset - locus.offset) for target in hits)
