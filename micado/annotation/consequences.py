"""An edit's consequence for a transcript, in Sequence Ontology terms."""

from __future__ import annotations

from collections.abc import Iterator

import Levenshtein

from micado.annotation.hgvs import dna_name
from micado.annotation.placement import (
    EXON_REGION,
    INTRON_REGION,
    SITE,
    copies_splice_site,
    in_intron,
    placement,
    touches,
)
from micado.annotation.protein import START_LOST, ProteinChange, protein_change
from micado.annotation.transcripts import Transcript
from micado.formats.features import MAX_RIBOSOMAL_SLIPPAGE, joined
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
_MIN_INEXACT_ITD, _ITD_COPIED = 12, 0.7  # an ITD often has a few foreign bases at its joint


def consequence(transcript: Transcript, edit: Edit) -> Consequence | None:
    """None for a peptide that the edit leaves alone."""
    feature, reading = transcript.feature, transcript.reading
    spelling = placement(transcript, edit)
    if feature.is_peptide and not is_coding_edit(transcript, spelling):
        return None
    terms = {*_splice_terms(transcript, spelling), *_region_terms(transcript, spelling)}
    change = _coding_change(transcript, spelling)
    if change:
        terms.update(change.terms)
    has_rival_site = copies_splice_site(transcript, edit)
    if has_rival_site:
        terms.add("splice_region_variant")
    ordered = tuple(sorted(terms or {"coding_sequence_variant"}, key=SEVERITY.__getitem__))
    impact = IMPACTS[ordered[0]]
    protein_name = change.name if change else "p.?" if reading and impact == "HIGH" else ""
    if reading and has_rival_site and ordered[0] != "inframe_insertion":
        protein_name = "p.?"
    rank = _rank(transcript, spelling)
    described = Consequence(
        ordered,
        impact,
        feature.gene,
        feature.gene_id,
        feature.name,
        feature.biotype or ("protein_coding" if reading else "noncoding"),
        rank,
        dna_name(transcript, edit),
        protein_name,
        distance=_distance(transcript, spelling, ordered[0]),
        exon=_exon(transcript, rank),
    )
    start = transcript.spliced(spelling.start)
    if transcript.is_exonic(spelling) and described.rank:
        described = described._replace(cdna_position=f"{start + 1}/{transcript.length}")
    if change and change.residue:
        first = transcript.coding_start
        described = described._replace(
            cds_position=f"{max(start - first, 0) + 1}/{transcript.coding_end - first}",
            protein_position=f"{change.residue}/{len(transcript.protein.rstrip('*'))}",
        )
    return described


def is_coding_edit(transcript: Transcript, edit: Edit) -> bool:
    """Whether an edit touches the coding sequence, and does not lie wholly in an intron."""
    if not transcript.reading or not transcript.reading.is_touched_by(edit):
        return False
    is_inside = (s <= edit.start and edit.end <= e for s, e in transcript.introns)
    return not (any(is_inside) and in_intron(transcript, edit))


def _coding_change(transcript: Transcript, edit: Edit) -> ProteinChange | None:
    reading = transcript.reading
    if not reading or not is_coding_edit(transcript, edit):
        return None
    if _takes(edit, reading.first, reading.end):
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


def _takes(edit: Edit, start: int, end: int) -> bool:
    return edit.growth < 0 and edit.start <= start and edit.end >= end


def _splice_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    for donor, acceptor in transcript.introns:
        if touches(edit, donor, donor + SITE):
            yield "splice_donor_variant"
        elif touches(edit, donor - EXON_REGION, donor + INTRON_REGION):
            yield "splice_region_variant"
        if touches(edit, acceptor - SITE, acceptor):
            yield "splice_acceptor_variant"
        elif touches(edit, acceptor - INTRON_REGION, acceptor + EXON_REGION):
            yield "splice_region_variant"
        if touches(edit, donor, acceptor):
            yield "intron_variant"


def _region_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    """For the parts of the transcript that are neither coding nor intron, and its flanks."""
    exons, reading = transcript.exons, transcript.reading
    if transcript.feature.is_peptide:
        return
    if not touches(edit, *_extent(transcript)):
        yield "upstream_gene_variant" if edit.end <= exons[0][0] else "downstream_gene_variant"
        return
    if _takes(edit, *_extent(transcript)):
        yield "transcript_ablation"
    if in_intron(transcript, edit) and any(_takes(edit, *exon) for exon in exons):
        yield "exon_loss_variant"
    for start, end in joined(exons, MAX_RIBOSOMAL_SLIPPAGE):
        if not touches(edit, start, end) and (edit.ref or not start <= edit.start <= end):
            continue
        if not reading:
            yield "non_coding_transcript_exon_variant"
            continue
        # An insertion just outside the coding sequence is in the UTR.
        low, high = max(edit.start, start), min(edit.end, end)
        if low < reading.first or high == reading.first:
            is_fragment = (
                transcript.feature.phase and high > reading.first - transcript.feature.phase
            )
            yield "coding_sequence_variant" if is_fragment else "5_prime_UTR_variant"
        if high > reading.end or low == reading.end:
            yield "3_prime_UTR_variant"


def _extent(transcript: Transcript) -> tuple[int, int]:
    """With the stop codon, even if the file left it out."""
    end = max(transcript.exons[-1][1], transcript.reading.end if transcript.reading else 0)
    return transcript.exons[0][0], end


def _rank(transcript: Transcript, edit: Edit) -> str:
    """The number of the exon, or of the intron for an edit that lies wholly in one."""
    exons = transcript.exons
    if not touches(edit, *_extent(transcript)):
        return ""
    number = transcript.exon_before(edit.start)
    if edit.start >= exons[number][1] and in_intron(transcript, edit):
        if edit.end <= exons[number + 1][0]:
            return f"{number + 1}/{len(exons) - 1}"
        number += 1
    return f"{number + 1}/{len(exons)}"


def _exon(transcript: Transcript, rank: str) -> str:
    """Nothing for a transcript in one piece: it is often an mRNA whose exons the file omits."""
    if not rank or len(transcript.exons) == 1:
        return ""
    number, total = rank.split("/")
    return number if int(total) == len(transcript.exons) else f"intron {number}"


def _distance(transcript: Transcript, edit: Edit, term: str) -> str:
    """To the transcript from its flanks, and to the coding sequence from a UTR; 1 when adjacent."""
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
    if ref or len(alt) % 3 or not is_coding_edit(transcript, placement(transcript, edit)):
        return 0
    size, text = len(alt), transcript.text
    beside = text[max(start - size, 0) : start], text[start : start + size]
    if alt in beside:
        return size
    copied = max(Levenshtein.ratio(alt, neighbour) for neighbour in beside)
    seed = any(alt[i : i + 8] in "".join(beside) for i in range(size - 7))
    return size if size >= _MIN_INEXACT_ITD and seed and copied >= _ITD_COPIED else 0
