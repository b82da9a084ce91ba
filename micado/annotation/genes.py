"""Finds an annotation's transcripts on the targets."""

from __future__ import annotations

import bisect
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from micado.annotation.mitochondria import is_mitochondrion, mitochondrial_code
from micado.annotation.reading import READ_ON
from micado.annotation.transcripts import NEAR, GeneLocus, PlacedTranscript, Transcript
from micado.assay.reference import cut_sequences, merged_windows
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


def read_transcripts(
    path: Path, reference: Path, targets: Sequence[Target]
) -> list[PlacedTranscript]:
    """The transcripts on or near each target."""
    found = (
        _from_genbank(path, targets) if is_genbank(path) else _from_gff(path, reference, targets)
    )
    placed = [p for p in found if p.distance_to(0, len(p.target.sequence)) <= NEAR]
    if not placed:
        log.warning(f"{path}: no gene lies on the targets, so calls are not annotated.")
    _warn_of_inner_stops(path, [p for p in placed if not p.distance_to(0, len(p.target.sequence))])
    return placed


def _warn_of_inner_stops(path: Path, placed: Sequence[PlacedTranscript]) -> None:
    broken, read_through = dict[str, None](), dict[str, None]()
    for one in placed:
        reading, name = one.transcript.reading, one.transcript.feature.name
        if not reading or "pseudogene" in one.transcript.feature.biotype:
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
    """Targets are found in the records by sequence, so an amplicon can use its gene's record."""
    records = list(genbank_records(path))
    loci = [
        GeneLocus(str(r.seq).upper().replace("U", "T") if r.seq.defined else "", 0) for r in records
    ]
    transcripts: dict[int, list[Transcript]] = {}
    names, lost = ContigNames.of(targets), []
    for target in targets:
        own_first = sorted(
            range(len(loci)), key=lambda n: names.resolve(records[n].id) != target.contig
        )
        places = ((n, place) for n in own_first if (place := _place(target, loci[n])))
        if not (found := next(places, None)):
            lost.append(target.contig)
            continue
        number, place = found
        if number not in transcripts:
            record, locus, code = records[number], loci[number], None
            genes = [(feature, locus) for feature in genbank_features(record)]
            is_named = is_mitochondrion(record.id) or is_mitochondrion(target.contig)
            if is_named or is_mitochondrial_record(record):
                code = mitochondrial_code(path, record.id, len(record), genes)
            transcripts[number] = [Transcript(*gene, code) for gene in genes]
        yield from (
            PlacedTranscript(transcript, target, *place) for transcript in transcripts[number]
        )
    if len(lost) == len(targets):
        raise InputError(
            f"{path}: no record in it holds the sequence of {lost[0]}. "
            "Is it for another reference, or another version of it?"
        )
    if lost:
        log.warning(f"{path}: no record holds {listed(lost)}; calls there are not annotated.")


def _place(target: Target, locus: GeneLocus) -> tuple[int, bool] | None:
    here, bases = locus.forward[target.offset : target.end], target.sequence[:]
    if len(here) == len(bases) and all(
        ours in (theirs, "N") for ours, theirs in zip(bases, here, strict=True)
    ):
        return target.offset, False
    for opposite in (False, True):
        sequence = reverse_complement(bases) if opposite else bases
        if match := re.search(sequence.strip("N").replace("N", "."), locus.forward):
            return match.start() - (len(sequence) - len(sequence.lstrip("N"))), opposite
    return None


def _from_gff(path: Path, reference: Path, targets: Sequence[Target]) -> Iterator[PlacedTranscript]:
    names = ContigNames.of(targets)
    if clash := names.clash(stated_reference(path), path):
        raise InputError(clash)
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
        own = by_contig[feature.contig]  # in order, and apart
        first = bisect.bisect_right(own, start, key=lambda target: target.end)
        return own[first : bisect.bisect_left(own, end, key=lambda target: target.offset)]

    # All of a mitochondrion's genes have a say in its code, even those far from the targets.
    mitochondria = [contig for contig in by_contig if is_mitochondrion(contig)]
    wanted = [(f, hits) for f in features if (hits := near(f)) or f.contig in mitochondria]
    genome = genome_of(targets[0].sequence)
    genes = _on_genome(path, genome, wanted) if genome else _with_loci(path, reference, wanted)
    codes = {}
    for contig in mitochondria:
        own = [(feature, locus) for feature, locus, _ in genes if feature.contig == contig]
        codes[contig] = mitochondrial_code(path, contig, by_contig[contig][0].contig_length, own)
    for feature, locus, hits in genes:
        transcript = Transcript(feature, locus, codes.get(feature.contig))
        yield from (
            PlacedTranscript(transcript, target, target.offset - locus.offset) for target in hits
        )


def _on_genome(
    path: Path, genome: Genome, wanted: Sequence[tuple[Feature, list[Target]]]
) -> list[tuple[Feature, GeneLocus, list[Target]]]:
    """Each feature's locus is its whole contig, whose bases stay in the file."""
    loci = {
        name: GeneLocus(genome.bases(name, 0, size), 0) for name, size in genome.lengths.items()
    }
    genes = []
    for feature, hits in wanted:
        if feature.exons[-1][1] > genome.lengths[feature.contig]:
            warn_of_origin(path, [feature.gene])
        else:
            genes.append((feature, loci[feature.contig], hits))
    return genes


def _with_loci(
    path: Path, reference: Path, wanted: Sequence[tuple[Feature, list[Target]]]
) -> list[tuple[Feature, GeneLocus, list[Target]]]:
    """Gives each feature a stretch of the reference that holds it and its targets."""
    regions = [
        Region(
            feature.contig,
            min([feature.exons[0][0] - READ_ON, *(target.offset for target in hits)]),
            max([feature.exons[-1][1] + READ_ON, *(target.end for target in hits)]),
        )
        for feature, hits in wanted
    ]
    spans = {c: [window[:2] for window in ws] for c, ws in merged_windows(regions).items()}
    cut = cut_sequences(reference, spans)
    loci = {
        contig: [
            GeneLocus(bases, start) for (start, _), bases in zip(ws, cut[contig][1], strict=True)
        ]
        for contig, ws in spans.items()
    }
    genes = []
    for feature, hits in wanted:
        if feature.exons[-1][1] > cut[feature.contig][0]:
            warn_of_origin(path, [feature.gene])
            continue
        locus = next(x for x in reversed(loci[feature.contig]) if x.offset <= feature.exons[0][0])
        genes.append((feature, locus, hits))
    return genes
