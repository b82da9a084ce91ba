"""Genes as an annotation file states them, whatever its format."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from micado.model.errors import listed, log

Span = tuple[int, int]
Recoded = tuple[int, str]  # a codon's first base, and its residue in one letter
PEPTIDES = {"mat_peptide", "mature_protein_region", "mature_protein_region_of_CDS"}
RNAS = {"mRNA", "ncRNA", "misc_RNA", "rRNA", "tRNA"}
MAX_SLIP = 4  # bases; no intron is this short, so such a gap is one that the ribosome skips
# The marks of a gene's main transcript, the most authoritative first.
_MAIN_TAGS = "MANE.Select", "RefSeq.Select", "Ensembl.canonical", "appris.principal(?!_[2-9])"
_EXCEPTION = re.compile(r"pos:(.*?),\s*aa:\s*(\w+)")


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
    is_main: bool = False  # true of one transcript of each gene: see `related`
    tags: str = ""  # such as MANE_Select
    lacks_start: bool = False  # the protein begins before this coding sequence does
    recoded: tuple[Recoded, ...] = ()  # codons that the genetic code does not decide

    @property
    def coding_length(self) -> int:
        return sum(end - start for start, end in self.coding)


def warn_of_origin(source: object, genes: list[str]) -> None:
    log.warning(
        f"{source}: {listed(genes)} runs past the end of its sequence, and is not annotated. "
        "If the genome is circular, rotate it so that the gene is in one piece."
    )


def joined(spans: Iterable[Span], gap: int = 0) -> tuple[Span, ...]:
    """Sorted, and with spans that overlap or lie at most `gap` bases apart made one.

    >>> joined([(20, 30), (0, 10), (9, 15)])
    ((0, 15), (20, 30))
    """
    whole: list[Span] = []
    for start, end in sorted(spans):
        if whole and start <= whole[-1][1] + gap:
            whole[-1] = whole[-1][0], max(whole[-1][1], end)
        else:
            whole.append((start, end))
    return tuple(whole)


def peptide_name(product: str) -> str:
    """NS3, from 'NS3 protease/helicase' or 'nonstructural protein NS3'."""
    symbol = re.search(r"\b[A-Za-z]+\d\w*\b", product)
    return symbol[0] if symbol else product


def recoded_codons(transl_except: str, reverse: bool) -> tuple[Recoded, ...]:
    """From the qualifier of that name, which GenBank and NCBI's GFF3 and GTF share.

    >>> recoded_codons("(pos:complement(4..6),aa:Sec),(pos:complement(1),aa:TERM)", True)
    ((5, 'U'), (0, '*'))
    """
    from Bio.Data.IUPACData import protein_letters_3to1_extended

    letters = {**protein_letters_3to1_extended, "Term": "*"}
    codons = []
    for location, residue in _EXCEPTION.findall(transl_except):
        if ends := [int(number) - 1 for number in re.findall(r"\d+", location)]:
            codons.append((max(ends) if reverse else min(ends), letters.get(residue.title(), "X")))
    return tuple(codons)


def related(features: Sequence[Feature]) -> list[Feature]:
    """The features, with what each owes to the others.

    A peptide is read as its precursor is. A gene's main transcript is the one that the file tags
    as such, else the one with the longest coding sequence, else the first.
    """
    genes: dict[tuple[str, str, str], list[Feature]] = defaultdict(list)
    for feature in features:
        genes[feature.contig, feature.gene, feature.gene_id].append(feature)
    main = {id(max(transcripts, key=_standing)) for transcripts in genes.values()}
    precursors = [feature for feature in features if feature.coding and not feature.is_peptide]
    return [
        replace(_as_precursor(f, precursors) if f.is_peptide else f, is_main=id(f) in main)
        for f in features
    ]


def _standing(feature: Feature) -> tuple[int, ...]:
    tagged = (bool(re.search(tag, feature.tags, re.IGNORECASE)) for tag in _MAIN_TAGS)
    length = 0 if feature.coding else sum(end - start for start, end in feature.exons)
    is_sound = "decay" not in feature.biotype
    return *tagged, not feature.is_peptide, is_sound, feature.coding_length, length


def _as_precursor(peptide: Feature, precursors: Sequence[Feature]) -> Feature:
    start, end = peptide.coding[0][0], peptide.coding[-1][1]
    for whole in precursors:
        low, high = whole.coding[0][0], whole.coding[-1][1]
        is_alongside = (whole.contig, whole.reverse) == (peptide.contig, peptide.reverse)
        if is_alongside and low <= start and end <= high:
            is_first = end == high if peptide.reverse else start == low
            return replace(
                peptide,
                genetic_code=whole.genetic_code,
                recoded=whole.recoded,
                lacks_start=whole.lacks_start or not is_first,
                phase=whole.phase if is_first else peptide.phase,
            )
    return replace(peptide, lacks_start=True)
