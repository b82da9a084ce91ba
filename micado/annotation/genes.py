"""Finds an annotation's transcripts on the targets."""

from __future__ import annotations

import bisect
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from micado.annotation.coding_frame import READ_ON
from micado.annotation.mitochondria import is_mitochondrion, mitochondrial_code
from micado.annotation.transcripts import NEAR, GeneLocus, PlacedTranscript, Transcript
from micado.assay.reference import cut_sequences, spans_around
from micado.formats.contig_names import ContigNames
from micado.formats.features import Feature, warn_of_origin
from micado.formats.genbank import genbank_features, is_mitochondrial_record
from micado.formats.gff import gff_features
from micado.formats.gff_rows import stated_reference
from micado.formats.indexed_fasta import Genome, genome_of
from micado.formats.sequences import genbank_records, is_genbank
from micado.model.errors import InputError, listed, log
from micado.model.sequence import reverse_complement
from micado.model.target import Region, Target


class _PlaceInLocus(NamedTuple):
    """Where a target's sequence lies in a GenBank record."""

    start: int
    opposite: bool  # the record has its reverse complement


class _NearbyFeature(NamedTuple):
    """A feature of a GFF3 or GTF file, and the targets that it lies on or near."""

    feature: Feature
    targets: list[Target]


def read_transcripts(
    path: Path, reference: Path, targets: Sequence[Target]
) -> list[PlacedTranscript]:
    """Reads an annotation file, and places its transcripts on each target that they are near."""
    if is_genbank(path):
        candidates = _from_genbank(path, targets)
    else:
        candidates = _from_gff(path, reference, targets)
    nearby = [placed for placed in candidates if _distance_to_target(placed) <= NEAR]
    if not nearby:
        log.warning(f"{path}: no gene lies on the targets, so calls are not annotated.")
    overlapping = [placed.transcript for placed in nearby if _distance_to_target(placed) == 0]
    _warn_of_inner_stops(path, overlapping)
    return nearby


def _distance_to_target(placed: PlacedTranscript) -> int:
    return placed.distance_to(0, len(placed.target.sequence))


def _warn_of_inner_stops(path: Path, transcripts: Sequence[Transcript]) -> None:
    """Warns of coding sequences with stop codons inside, which hint at a wrong file or code."""
    broken, read_through = dict[str, None](), dict[str, None]()
    for transcript in transcripts:
        reading, name = transcript.coding_frame, transcript.feature.name
        if not reading or "pseudogene" in transcript.feature.biotype:
            continue
        if reading.is_broken:
            broken[name] = None
        elif any(reading.protein[codon] != "U" for codon in reading.inner_stops):
            read_through[name] = None
    if broken:
        log.warning(
            f"{path}: {listed(list(broken))} has stop codons inside, so its protein changes are "
            "not named. Is the file for this reference, and does it give the right transl_table?"
        )
    if read_through:
        log.warning(
            f"{path}: {listed(list(read_through))} has a stop codon inside. It is read through, "
            "and changes of that codon are not named. Mark a selenocysteine with transl_except."
        )


def _from_genbank(path: Path, targets: Sequence[Target]) -> Iterator[PlacedTranscript]:
    """Places a GenBank file's transcripts on the targets.

    Targets are found in the records by their sequence, so an amplicon can use its gene's record.
    """
    records = list(genbank_records(path))
    loci = [
        GeneLocus(str(record.seq).upper().replace("U", "T") if record.seq.defined else "", 0)
        for record in records
    ]
    names = ContigNames.of(targets)
    contigs = [names.resolve(record.id) for record in records]
    transcripts: dict[int, list[Transcript]] = {}  # by the number of their record
    not_found = []
    for target in targets:
        if not (found := _find_record(target, loci, contigs)):
            not_found.append(target.contig)
            continue
        number, place = found
        if number not in transcripts:
            transcripts[number] = _record_transcripts(path, records[number], loci[number], target)
        for transcript in transcripts[number]:
            yield PlacedTranscript(transcript, target, place.start, place.opposite)
    if len(not_found) == len(targets):
        raise InputError(
            f"{path}: no record in it holds the sequence of {not_found[0]}. "
            "Is it for another reference, or another version of it?"
        )
    if not_found:
        log.warning(f"{path}: no record holds {listed(not_found)}; calls there are not annotated.")


def _find_record(
    target: Target, loci: Sequence[GeneLocus], contigs: Sequence[str | None]
) -> tuple[int, _PlaceInLocus] | None:
    """The number of a record that holds a target, and where. One of its name is tried first."""
    for number in sorted(range(len(loci)), key=lambda number: contigs[number] != target.contig):
        if place := _place_in_locus(target, loci[number]):
            return number, place
    return None


def _record_transcripts(
    path: Path, record: Any, locus: GeneLocus, target: Target
) -> list[Transcript]:
    """The transcripts of a GenBank record, with a mitochondrial code if it calls for one."""
    genes = [(feature, locus) for feature in genbank_features(record)]
    code = None
    has_such_name = is_mitochondrion(record.id) or is_mitochondrion(target.contig)
    if has_such_name or is_mitochondrial_record(record):
        code = mitochondrial_code(path, record.id, len(record), genes)
    return [Transcript(feature, locus, code) for feature, _ in genes]


def _place_in_locus(target: Target, locus: GeneLocus) -> _PlaceInLocus | None:
    """Finds a target at its own coordinates, or else anywhere on either strand. N fits any base."""
    expected, bases = locus.forward[target.offset : target.end], target.sequence[:]
    if len(expected) == len(bases) and all(
        base in (locus_base, "N") for base, locus_base in zip(bases, expected, strict=True)
    ):
        return _PlaceInLocus(target.offset, opposite=False)
    for opposite in (False, True):
        sequence = reverse_complement(bases) if opposite else bases
        if match := re.search(sequence.strip("N").replace("N", "."), locus.forward):
            leading_unknown = len(sequence) - len(sequence.lstrip("N"))
            return _PlaceInLocus(match.start() - leading_unknown, opposite)
    return None


def _from_gff(path: Path, reference: Path, targets: Sequence[Target]) -> Iterator[PlacedTranscript]:
    """Places the transcripts of a GFF3 or GTF file on the targets, by their coordinates."""
    targets_by_contig = defaultdict(list)
    for target in targets:
        targets_by_contig[target.contig].append(target)
    # All of a mitochondrion's genes have a say in its code, even those far from the targets.
    mitochondria = [contig for contig in targets_by_contig if is_mitochondrion(contig)]
    wanted = []
    for feature in _checked_gff_features(path, targets):
        near = _targets_near(feature, targets_by_contig[feature.contig])
        if near or feature.contig in mitochondria:
            wanted.append(_NearbyFeature(feature, near))
    if genome := genome_of(targets[0].sequence):
        located = _with_contigs_as_loci(path, genome, wanted)
    else:
        located = _with_cut_loci(path, reference, wanted)

    codes = {}
    for contig in mitochondria:
        genes = [(gene.feature, locus) for gene, locus in located if gene.feature.contig == contig]
        length = targets_by_contig[contig][0].contig_length
        codes[contig] = mitochondrial_code(path, contig, length, genes)
    for (feature, near), locus in located:
        transcript = Transcript(feature, locus, codes.get(feature.contig))
        for target in near:
            yield PlacedTranscript(transcript, target, target.offset - locus.offset)


def _checked_gff_features(path: Path, targets: Sequence[Target]) -> list[Feature]:
    """The features on the targets' contigs. Refuses a file with none, or of another assembly."""
    names = ContigNames.of(targets)
    if clash := names.assembly_conflict(stated_reference(path), path):
        raise InputError(clash)
    features, first_contig = gff_features(path, names.resolve)
    if features:
        return features
    if first_contig and not names.resolve(first_contig):
        raise InputError(f"{path}: {names.why_unmatched(first_contig)}")
    raise InputError(f"{path}: it has no exon or CDS.")


def _targets_near(feature: Feature, targets: list[Target]) -> list[Target]:
    """Those near a feature, among its contig's targets, which are in order and do not overlap."""
    start, end = feature.exons[0][0] - NEAR, feature.exons[-1][1] + NEAR
    first = bisect.bisect_right(targets, start, key=lambda target: target.end)
    return targets[first : bisect.bisect_left(targets, end, key=lambda target: target.offset)]


def _with_contigs_as_loci(
    path: Path, genome: Genome, wanted: Sequence[_NearbyFeature]
) -> list[tuple[_NearbyFeature, GeneLocus]]:
    """Gives each feature its whole contig as its locus, whose bases stay in the file."""
    loci = {
        name: GeneLocus(genome.bases(name, 0, size), 0) for name, size in genome.lengths.items()
    }
    located = []
    for gene in wanted:
        feature = gene.feature
        if feature.exons[-1][1] > genome.lengths[feature.contig]:
            warn_of_origin(path, [feature.gene])
        else:
            located.append((gene, loci[feature.contig]))
    return located


def _with_cut_loci(
    path: Path, reference: Path, wanted: Sequence[_NearbyFeature]
) -> list[tuple[_NearbyFeature, GeneLocus]]:
    """Gives each feature as its locus a region of the reference that holds it and its targets."""
    regions = [
        Region(
            feature.contig,
            min([feature.exons[0][0] - READ_ON, *(target.offset for target in targets)]),
            max([feature.exons[-1][1] + READ_ON, *(target.end for target in targets)]),
        )
        for feature, targets in wanted
    ]
    contig_lengths, loci = _cut_loci(reference, regions)
    located = []
    for gene in wanted:
        feature = gene.feature
        start, end = feature.exons[0][0], feature.exons[-1][1]
        if end > contig_lengths[feature.contig]:
            warn_of_origin(path, [feature.gene])
        else:
            earlier = (locus for locus in reversed(loci[feature.contig]) if locus.offset <= start)
            located.append((gene, next(earlier)))
    return located


def _cut_loci(
    reference: Path, regions: list[Region]
) -> tuple[dict[str, int], dict[str, list[GeneLocus]]]:
    """Merges regions and cuts them from the reference. Gives each contig's length and loci."""
    spans = {
        contig: [window[:2] for window in windows]
        for contig, windows in spans_around(regions).items()
    }
    cut = cut_sequences(reference, spans)
    contig_lengths, loci = {}, {}
    for contig, contig_spans in spans.items():
        contig_lengths[contig], sequences = cut[contig]
        starts = (start for start, _ in contig_spans)
        loci[contig] = list(map(GeneLocus, sequences, starts))
    return contig_lengths, loci
