"""An edit's consequence for a transcript, in Sequence Ontology terms."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import Levenshtein

from micado.annotation.hgvs import dna_name, three_prime
from micado.annotation.protein import protein_change
from micado.annotation.transcripts import Transcript
from micado.model.call import Consequence
from micado.model.edit import Edit, normalised

# Most severe first, with the impacts of the ANN standard.
IMPACTS = {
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
_SITE, _EXON_REGION, _INTRON_REGION = 2, 3, 8  # bases, as the Sequence Ontology defines them
_MIN_INEXACT_ITD, _ITD_COPIED = 12, 0.7  # an ITD often has a few foreign bases at its joint


def _touches(edit: Edit, start: int, end: int) -> bool:
    """An insertion touches a stretch only when it lies inside it."""
    return edit.start < end and edit.end > start


def _splice_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    for (_, donor), (acceptor, _) in itertools.pairwise(transcript.exons):
        if acceptor - donor <= 2 * _SITE:  # exons side by side, or a ribosomal slip
            continue
        if _touches(edit, donor, donor + _SITE):
            yield "splice_donor_variant"
        elif _touches(edit, donor - _EXON_REGION, donor + _INTRON_REGION):
            yield "splice_region_variant"
        if _touches(edit, acceptor - _SITE, acceptor):
            yield "splice_acceptor_variant"
        elif _touches(edit, acceptor - _INTRON_REGION, acceptor + _EXON_REGION):
            yield "splice_region_variant"
        if _touches(edit, donor, acceptor):
            yield "intron_variant"


def placement(transcript: Transcript, edit: Edit) -> Edit:
    """The spelling that decides the effect.

    An indel in a repeat can be written in several places. If one leaves the splice sites or the
    start codon whole, then they are whole.
    """
    right, left = three_prime(transcript, edit), normalised(transcript.text, edit)
    if left.ref and left.alt:
        return left
    before_start = transcript.spliced(left.start) + len(left.ref) <= transcript.coding_start
    if transcript.is_coding and transcript.is_exonic(left) and before_start:
        return left
    return left if transcript.is_exonic(left) and not transcript.is_exonic(right) else right


def spliced_edit(transcript: Transcript, edit: Edit) -> Edit | None:
    """An edit of the coding sequence as one of the spliced transcript; None for any other."""
    if not transcript.is_coding or not transcript.is_exonic(edit):
        return None
    spliced = edit._replace(start=transcript.spliced(edit.start))
    return spliced if _touches(spliced, transcript.coding_start, transcript.coding_end) else None


def consequence(transcript: Transcript, edit: Edit) -> Consequence:
    feature, exons = transcript.feature, transcript.exons
    name, edit = dna_name(transcript, edit), placement(transcript, edit)
    terms = set(_splice_terms(transcript, edit))
    exon = transcript.exon_before(edit.start)
    described = Consequence(
        (),
        "",
        feature.gene,
        feature.gene_id,
        feature.name,
        feature.biotype or ("protein_coding" if transcript.is_coding else "noncoding"),
        f"{exon + 1}/{len(exons)}",
        name,
    )
    if transcript.is_exonic(edit):
        start = transcript.spliced(edit.start)
        described = described._replace(cdna_position=f"{start + 1}/{transcript.length}")
    if spliced := spliced_edit(transcript, edit):
        change, first = protein_change(transcript, spliced), transcript.coding_start
        terms.update(change.terms)
        described = described._replace(
            hgvs_p=change.name,
            cds_position=f"{max(spliced.start - first, 0) + 1}/{transcript.coding_end - first}",
            protein_position=f"{change.residue}/{len(transcript.protein.rstrip('*'))}",
        )
    else:
        terms.update(_non_coding_terms(transcript, edit))
        if terms & {"upstream_gene_variant", "downstream_gene_variant"}:
            described = described._replace(rank="")
        elif terms <= {"intron_variant", *(t for t in terms if t.startswith("splice"))}:
            described = described._replace(rank=f"{exon + 1}/{len(exons) - 1}")
        if transcript.is_coding and any(IMPACTS[term] == "HIGH" for term in terms):
            described = described._replace(hgvs_p="p.?")
    ordered = tuple(sorted(terms, key=SEVERITY.__getitem__))
    return described._replace(terms=ordered, impact=IMPACTS[ordered[0]])


def _non_coding_terms(transcript: Transcript, edit: Edit) -> Iterator[str]:
    exons = transcript.exons
    if edit.end <= exons[0][0]:
        yield "upstream_gene_variant"
    elif edit.start >= exons[-1][1]:
        yield "downstream_gene_variant"
    for start, end in exons:
        if edit.ref and edit.start <= start and edit.end >= end:
            yield "exon_loss_variant"
        elif _touches(edit, start, end) or (not edit.ref and start <= edit.start <= end):
            first = transcript.spliced(start) + max(edit.start - start, 0)
            last = transcript.spliced(start) + min(edit.end, end) - start
            if not transcript.is_coding:
                yield "non_coding_transcript_exon_variant"
            elif last <= transcript.coding_start:
                yield "5_prime_UTR_variant"
            elif first >= transcript.coding_end:
                yield "3_prime_UTR_variant"
            else:
                yield "coding_sequence_variant"


def itd_length(transcript: Transcript, edit: Edit) -> int:
    """The length of an in-frame tandem duplication in the coding sequence; 0 for anything else."""
    start, ref, alt = normalised(transcript.text, edit)
    if ref or len(alt) % 3 or not spliced_edit(transcript, placement(transcript, edit)):
        return 0
    size, text = len(alt), transcript.text
    beside = text[max(start - size, 0) : start], text[start : start + size]
    if alt in beside:
        return size
    copied = max(Levenshtein.ratio(alt, neighbour) for neighbour in beside)
    seed = any(alt[i : i + 8] in "".join(beside) for i in range(size - 7))
    return size if size >= _MIN_INEXACT_ITD and seed and copied >= _ITD_COPIED else 0
