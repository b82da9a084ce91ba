"""Genes as an annotation file states them, whatever its format."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from micado.model.errors import listed, log

Span = tuple[int, int]  # a start and an end on a contig
RecodedCodon = tuple[int, str]  # a codon's first base, and its residue in one letter
# The types of feature, in GenBank and GFF3, that are mature peptides and that are transcripts.
PEPTIDE_TYPES = {"mat_peptide", "mature_protein_region", "mature_protein_region_of_CDS"}
RNA_TYPES = {"mRNA", "ncRNA", "misc_RNA", "rRNA", "tRNA"}
# Bases. No intron is this short, so such a gap in a CDS is one that the ribosome skips.
MAX_RIBOSOMAL_SLIPPAGE = 4
# The marks of a gene's main transcript, the most authoritative first.
_MAIN_TAGS = "MANE.Select", "RefSeq.Select", "Ensembl.canonical", "appris.principal(?!_[2-9])"
_TRANSL_EXCEPT = re.compile(r"pos:(.*?),\s*aa:\s*(\w+)")


@dataclass(frozen=True)
class Feature:
    """A transcript or a mature peptide, in its contig's coordinates. Spans are sorted."""

    contig: str
    name: str
    gene: str
    gene_id: str
    reverse: bool
    exons: tuple[Span, ...]
    coding: tuple[Span, ...] = ()
    phase: int = 0  # bases before the first whole codon
    genetic_code: int | None = None  # NCBI's number, where the file gives one
    is_peptide: bool = False
    biotype: str = ""  # where the file gives one
    is_main: bool = False  # true of one transcript of each gene: see `with_relations`
    tags: str = ""  # such as MANE_Select
    lacks_start: bool = False  # the protein begins before this coding sequence does
    recoded: tuple[RecodedCodon, ...] = ()  # codons that the genetic code does not decide

    @property
    def coding_length(self) -> int:
        return sum(end - start for start, end in self.coding)


def warn_of_origin(source: object, genes: list[str]) -> None:
    """Warns that these genes cross the origin of a circular sequence, and so are left out."""
    log.warning(
        f"{source}: {listed(genes)} runs past the end of its sequence, and is not annotated. "
        "If the genome is circular, rotate it so that the gene is in one piece."
    )


def merged_spans(spans: Iterable[Span], gap: int = 0) -> tuple[Span, ...]:
    """Sorts spans, and merges those that overlap or lie at most `gap` bases apart.

    >>> merged_spans([(20, 30), (0, 10), (9, 15)])
    ((0, 15), (20, 30))
    """
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        else:
            merged.append((start, end))
    return tuple(merged)


def peptide_name(product: str) -> str:
    """The symbol within a peptide's description, such as NS3 in 'NS3 protease/helicase'.

    A description that has no such symbol is returned whole.
    """
    symbol = re.search(r"\b[A-Za-z]+\d\w*\b", product)
    return symbol[0] if symbol else product


def recoded_codons(transl_except: str, reverse: bool) -> tuple[RecodedCodon, ...]:
    """Parses the qualifier transl_except, which GenBank and NCBI's GFF3 and GTF share.

    >>> recoded_codons("(pos:complement(4..6),aa:Sec),(pos:complement(1),aa:TERM)", True)
    ((5, 'U'), (0, '*'))
    """
    from Bio.Data.IUPACData import protein_letters_3to1_extended

    letters = {**protein_letters_3to1_extended, "Term": "*"}
    codons = []
    for location, residue in _TRANSL_EXCEPT.findall(transl_except):
        if ends := [int(number) - 1 for number in re.findall(r"\d+", location)]:
            codons.append((max(ends) if reverse else min(ends), letters.get(residue.title(), "X")))
    return tuple(codons)


def with_relations(features: Sequence[Feature]) -> list[Feature]:
    """Completes features with what only the others can tell: main transcripts and precursors.

    A peptide is read as its precursor is. A gene's main transcript is the one that the file tags as
    such, else the one with the longest coding sequence, else the first.
    """
    genes: dict[tuple[str, str, str], list[Feature]] = defaultdict(list)
    for feature in features:
        genes[feature.contig, feature.gene, feature.gene_id].append(feature)
    main = {id(max(transcripts, key=_rank_as_main)) for transcripts in genes.values()}
    precursors = [feature for feature in features if feature.coding and not feature.is_peptide]
    completed = []
    for feature in features:
        is_main = id(feature) in main
        if feature.is_peptide:
            feature = _read_as_precursor(feature, precursors)
        completed.append(replace(feature, is_main=is_main))
    return completed


def _rank_as_main(feature: Feature) -> tuple[int, ...]:
    """A sort key that is greatest for the transcript that should be its gene's main one."""
    tagged = (bool(re.search(tag, feature.tags, re.IGNORECASE)) for tag in _MAIN_TAGS)
    noncoding_length = 0 if feature.coding else sum(end - start for start, end in feature.exons)
    escapes_decay = "decay" not in feature.biotype
    return *tagged, not feature.is_peptide, escapes_decay, feature.coding_length, noncoding_length


def _read_as_precursor(peptide: Feature, precursors: Sequence[Feature]) -> Feature:
    """Gives a mature peptide the genetic code and frame of the protein that it is cut from."""
    start, end = peptide.coding[0][0], peptide.coding[-1][1]
    for precursor in precursors:
        low, high = precursor.coding[0][0], precursor.coding[-1][1]
        is_same_strand = (precursor.contig, precursor.reverse) == (peptide.contig, peptide.reverse)
        if is_same_strand and low <= start and end <= high:
            shares_start = end == high if peptide.reverse else start == low
            return replace(
                peptide,
                genetic_code=precursor.genetic_code,
                recoded=precursor.recoded,
                lacks_start=precursor.lacks_start or not shares_start,
                phase=precursor.phase if shares_start else peptide.phase,
            )
    return replace(peptide, lacks_start=True)
