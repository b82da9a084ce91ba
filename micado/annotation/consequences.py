"""An edit's consequence for a transcript, in Sequence Ontology terms."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import Levenshtein

from micado.annotation.hgvs import dna_name
from micado.annotation.placement import (
    SPLICE_REGION_IN_EXON,
    SPLICE_REGION_IN_INTRON,
    SPLICE_SITE,
    copies_splice_site,
    deciding_spelling,
    in_intron,
    touches,
)
from micado.annotation.protein import START_LOST, ProteinChange, protein_change
from micado.annotation.transcripts import Transcript
from micado.formats.features import MAX_RIBOSOMAL_SLIPPAGE, merged_spans
from micado.model.call import Consequence
from micado.model.edit import Edit, normalised

# Most severe first, with the impacts of the ANN standard.
IMPACTS = {
    "transcript_ablation": "HIGH",
    "feature_ablation": "HIGH",
    "exon_loss_variant": "HIGH",
    "frameshift_variant": "HIGH",
    "stop_gained": "HIGH",
    "stop_lost": "HIGH",
    "start_lost": "HIGH",
    "splice_acceptor_variant": "HIGH",
    "splice_donor_variant": "HIGH",
    "missense_variant": "MODERATE",
    "inframe_insertion": "MODERATE",
    "inframe_deletion": "MODERATE",
    "splice_region_variant": "LOW",
    "start_retained_variant": "LOW",
    "stop_retained_variant": "LOW",
    "synonymous_variant": "LOW",
    "coding_sequence_variant": "MODIFIER",
    "5_prime_UTR_variant": "MODIFIER",
    "3_prime_UTR_variant": "MODIFIER",
    "non_coding_transcript_exon_variant": "MODIFIER",
    "intron_variant": "MODIFIER",
    "upstream_gene_variant": "MODIFIER",
    "downstream_gene_variant": "MODIFIER",
    "intergenic_region": "MODIFIER",
}
SEVERITY = {term: rank for rank, term in enumerate(IMPACTS)}
INTERGENIC = Consequence(("intergenic_region",), "MODIFIER")
# An internal tandem duplication (ITD) often has a few foreign bases at its junction, so an
# insertion may count as one without being an exact copy.
_MIN_INEXACT_ITD = 12  # bases; shorter insertions resemble their neighbours by chance
_MIN_ITD_SIMILARITY = 0.7  # to the bases beside it; unrelated DNA has about 0.6
_ITD_SEED = 8  # bases in a row that must be an exact copy, which chance seldom gives


class _Rank(NamedTuple):
    """Which exon or intron an edit is in, counted from 1, and how many the transcript has."""

    number: int
    total: int
    is_intron: bool = False


def consequence(transcript: Transcript, edit: Edit) -> Consequence | None:
    """Describes what an edit of the locus does to a transcript.

    This gives None for a mature peptide that the edit leaves alone.
    """
    feature = transcript.feature
    spelling = deciding_spelling(transcript, edit)
    if feature.is_peptide and not is_coding_edit(transcript, spelling):
        return None
    change = _coding_change(transcript, spelling)
    has_rival_site = copies_splice_site(transcript, edit)
    terms = _terms(transcript, spelling, change, has_rival_site)
    rank = _rank(transcript, spelling)
    described = Consequence(
        terms=terms,
        impact=IMPACTS[terms[0]],
        gene=feature.gene,
        gene_id=feature.gene_id,
        transcript=feature.name,
        biotype=feature.biotype or ("protein_coding" if transcript.coding_frame else "noncoding"),
        rank=f"{rank.number}/{rank.total}" if rank else "",
        hgvs_c=dna_name(transcript, edit),
        hgvs_p=_protein_name(change, terms[0], has_rival_site) if transcript.coding_frame else "",
        distance=_distance(transcript, spelling, terms[0]),
        exon=_exon(transcript, rank),
    )
    start = transcript.spliced(spelling.start)
    if rank and transcript.is_exonic(spelling):
        described = described._replace(cdna_position=f"{start + 1}/{transcript.length}")
    if change and change.residue:
        first = transcript.coding_start
        described = described._replace(
            cds_position=f"{max(start - first, 0) + 1}/{transcript.coding_end - first}",
            protein_position=f"{change.residue}/{len(transcript.protein.rstrip('*'))}",
        )
    return described


def _terms(
    transcript: Transcript, edit: Edit, change: ProteinChange | None, has_rival_site: bool
) -> tuple[str, ...]:
    """All the terms that apply to an edit, the most severe first."""
    terms = {*_splice_terms(transcript, edit), *_region_terms(transcript, edit)}
    if change:
        terms.update(change.terms)
    if has_rival_site:
        terms.add("splice_region_variant")
    return tuple(sorted(terms or {"coding_sequence_variant"}, key=SEVERITY.__getitem__))


def _protein_name(change: ProteinChange | None, worst_term: str, has_rival_site: bool) -> str:
    """The p. name on a coding transcript. It is p.? where splicing may go either way."""
    if has_rival_site and worst_term != "inframe_insertion":
        return "p.?"
    if change:
        return change.name
    return "p.?" if IMPACTS[worst_term] == "HIGH" else ""


def is_coding_edit(transcript: Transcript, edit: Edit) -> bool:
    """Whether an edit touches the coding sequence, and does not lie wholly in an intron."""
    if not transcript.coding_frame or not transcript.coding_frame.is_touched_by(edit):
        return False
    is_inside = (start <= edit.start and edit.end <= end for start, end in transcript.introns)
    return not (any(is_inside) and in_intron(transcript, edit))


def _coding_change(transcript: Transcript, edit: Edit) -> ProteinChange | None:
    """What an edit does to the protein, or None if it misses the coding sequence."""
    reading = transcript.coding_frame
    if not reading or not is_coding_edit(transcript, edit):
        return None
    if _deletes_all_of(edit, reading.first, reading.end):
        if transcript.feature.is_peptide:
            return ProteinChange(("feature_ablation",), "p.0?", None)
        lost = ("start_lost",) * reading.has_start + ("stop_lost",) * reading.has_stop
        return ProteinChange(lost or ("coding_sequence_variant",), "p.0?", None)
    if not in_intron(transcript, edit):
        return protein_change(reading, edit, transcript.text)
    # How the rest is spliced cannot be told.
    last_codon = 3 * (len(reading.protein) - 1)
    if reading.has_start and edit.start <= reading.position(2):
        return START_LOST._replace(residue=None)
    if reading.has_stop and edit.end > reading.position(last_codon):
        return ProteinChange(("stop_lost",), "p.?", None)
    return ProteinChange(("coding_sequence_variant",), "p.?", None)


def _deletes_all_of(edit: Edit, start: int, end: int) -> bool:
    """Whether an edit shortens the sequence, and covers the whole of an interval."""
    return edit.growth < 0 and edit.start <= start and edit.end >= end


def _splice_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    """Yields the terms for the introns, splice sites and splice regions that an edit touches."""
    for donor, acceptor in transcript.introns:
        if touches(edit, donor, donor + SPLICE_SITE):
            yield "splice_donor_variant"
        elif touches(edit, donor - SPLICE_REGION_IN_EXON, donor + SPLICE_REGION_IN_INTRON):
            yield "splice_region_variant"
        if touches(edit, acceptor - SPLICE_SITE, acceptor):
            yield "splice_acceptor_variant"
        elif touches(edit, acceptor - SPLICE_REGION_IN_INTRON, acceptor + SPLICE_REGION_IN_EXON):
            yield "splice_region_variant"
        if touches(edit, donor, acceptor):
            yield "intron_variant"


def _region_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    """Yields the terms for a transcript's flanks, its UTRs, its non-coding exons and lost exons."""
    exons, reading = transcript.exons, transcript.coding_frame
    if transcript.feature.is_peptide:
        return
    if not touches(edit, *_extent(transcript)):
        yield "upstream_gene_variant" if edit.end <= exons[0][0] else "downstream_gene_variant"
        return
    if _deletes_all_of(edit, *_extent(transcript)):
        yield "transcript_ablation"
    if in_intron(transcript, edit) and any(_deletes_all_of(edit, *exon) for exon in exons):
        yield "exon_loss_variant"
    for start, end in merged_spans(exons, MAX_RIBOSOMAL_SLIPPAGE):
        if not touches(edit, start, end) and (edit.ref or not start <= edit.start <= end):
            continue
        if not reading:
            yield "non_coding_transcript_exon_variant"
            continue
        # An insertion just outside the coding sequence is in the UTR.
        low, high = max(edit.start, start), min(edit.end, end)
        if low < reading.first or high == reading.first:
            phase = transcript.feature.phase
            is_in_partial_codon = phase and high > reading.first - phase
            yield "coding_sequence_variant" if is_in_partial_codon else "5_prime_UTR_variant"
        if high > reading.end or low == reading.end:
            yield "3_prime_UTR_variant"


def _extent(transcript: Transcript) -> tuple[int, int]:
    """A transcript's start and end, with the stop codon even if the file left that out."""
    end = max(
        transcript.exons[-1][1], transcript.coding_frame.end if transcript.coding_frame else 0
    )
    return transcript.exons[0][0], end


def _rank(transcript: Transcript, edit: Edit) -> _Rank | None:
    """The first exon that an edit touches, or the intron that it lies wholly in, if any."""
    exons = transcript.exons
    if not touches(edit, *_extent(transcript)):
        return None
    index = transcript.exon_before(edit.start)
    if edit.start >= exons[index][1] and in_intron(transcript, edit):
        if edit.end <= exons[index + 1][0]:
            return _Rank(index + 1, len(exons) - 1, is_intron=True)
        index += 1
    return _Rank(index + 1, len(exons))


def _exon(transcript: Transcript, rank: _Rank | None) -> str:
    """The exon or intron as the tables give it: "5", or "intron 4".

    A transcript in one piece gets nothing, as it is often an mRNA whose exons the file omits.
    """
    if not rank or len(transcript.exons) == 1:
        return ""
    return f"intron {rank.number}" if rank.is_intron else str(rank.number)


def _distance(transcript: Transcript, edit: Edit, term: str) -> str:
    """How far an edit in a flank is from the transcript, or one in a UTR from the coding sequence.

    An adjacent base is at 1. Edits elsewhere have no distance.
    """
    start, end = _extent(transcript)
    distances = {
        "upstream_gene_variant": start - edit.end,
        "downstream_gene_variant": edit.start - end,
        "5_prime_UTR_variant": transcript.coding_start - transcript.spliced(edit.end),
        "3_prime_UTR_variant": transcript.spliced(edit.start) - transcript.coding_end,
    }
    return str(distances[term] + 1) if term in distances else ""


def itd_length(transcript: Transcript, edit: Edit) -> int:
    """The length of an in-frame tandem duplication in the coding sequence; 0 for anything else."""
    start, ref, alt = normalised(transcript.text, edit)
    if ref or len(alt) % 3 or not is_coding_edit(transcript, deciding_spelling(transcript, edit)):
        return 0
    size, text = len(alt), transcript.text
    beside = text[max(start - size, 0) : start], text[start : start + size]
    if alt in beside:
        return size
    similarity = max(Levenshtein.ratio(alt, neighbour) for neighbour in beside)
    seeds = (alt[offset : offset + _ITD_SEED] for offset in range(size - _ITD_SEED + 1))
    has_seed = any(seed in "".join(beside) for seed in seeds)
    is_itd = size >= _MIN_INEXACT_ITD and has_seed and similarity >= _MIN_ITD_SIMILARITY
    return size if is_itd else 0
