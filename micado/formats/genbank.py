"""Reads transcripts and mature peptides from a GenBank record, as Biopython gives it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from micado.formats.features import (
    MAX_RIBOSOMAL_SLIPPAGE,
    PEPTIDE_TYPES,
    RNA_TYPES,
    Feature,
    Span,
    merged_spans,
    peptide_name,
    recoded_codons,
    warn_of_origin,
    with_relations,
)
from micado.formats.tables import whole_number


def genbank_features(record: Any) -> list[Feature]:
    """The record's transcripts and peptides, but for those that cross a circle's origin."""
    entries, genes_across_origin = [], []
    for entry in record.features:
        if entry.location is None or not _spans(entry):
            continue
        if not _crosses_origin(entry):
            entries.append(entry)
        elif entry.type == "CDS":
            genes_across_origin.append(_qualifier(entry, "gene", "product", "label") or "CDS")
    if genes_across_origin:
        warn_of_origin(record.id, genes_across_origin)
    return with_relations(list(_features(record, entries)))


def is_mitochondrial_record(record: Any) -> bool:
    """Whether the record's first entry, its source, names the mitochondrion as its organelle."""
    return any("mitochondri" in _qualifier(source, "organelle") for source in record.features[:1])


def _features(record: Any, entries: list[Any]) -> Iterator[Feature]:
    """Makes a feature of each peptide, CDS and non-coding RNA in a record's feature table."""
    is_transcript = "mRNA" in record.annotations.get("molecule_type", "")
    mrnas = [entry for entry in entries if entry.type == "mRNA"]
    listed_exons = {_spans(entry)[0] for entry in entries if entry.type == "exon"}
    used_mrnas: set[int] = set()
    for entry in entries:
        if entry.type in PEPTIDE_TYPES:
            yield _peptide(record, entry)
        elif entry.type == "CDS":
            protein = _protein(record, entry)
            if mrna := _mrna_of(entry, mrnas, used_mrnas):
                protein = _with_exons_of_mrna(protein, mrna, listed_exons)
            elif is_transcript and len(merged_spans(protein.coding, MAX_RIBOSOMAL_SLIPPAGE)) == 1:
                protein = _with_record_as_transcript(protein, record, listed_exons)
            yield protein
    for entry in entries:
        if entry.type in RNA_TYPES and entry.type != "mRNA":
            yield _feature(record, entry, _qualifier(entry, "transcript_id") or record.id)


def _with_exons_of_mrna(protein: Feature, mrna: Any, listed_exons: set[Span]) -> Feature:
    """Gives a protein the name and the exons of the mRNA that it is translated from."""
    name = _qualifier(mrna, "transcript_id") or protein.name
    # A RefSeqGene record lists the exons of its reference standard alone.
    tags = "RefSeq Select" if set(_spans(mrna)) <= listed_exons else ""
    return replace(protein, name=name, exons=_spans(mrna), tags=tags)


def _with_record_as_transcript(protein: Feature, record: Any, listed_exons: set[Span]) -> Feature:
    """Gives a protein the whole of an mRNA record as its transcript, cut at the listed exons."""
    borders = {border for exon in listed_exons for border in exon if border < len(record)}
    exons = tuple(itertools.pairwise(sorted({0, len(record), *borders})))
    tags = " ".join(record.annotations.get("keywords", ()))
    return replace(protein, name=record.id, exons=exons, tags=tags)


def _peptide(record: Any, entry: Any) -> Feature:
    gene = peptide_name(_qualifier(entry, "product", "gene", "label"))
    name = _qualifier(entry, "protein_id") or gene
    return replace(_feature(record, entry, name, gene), coding=_spans(entry), is_peptide=True)


def _feature(record: Any, entry: Any, name: str, gene: str = "") -> Feature:
    """A non-coding feature with an entry's gene and strand, and the entry's spans as exons."""
    gene = gene or _qualifier(entry, "gene", "locus_tag", "product", "label") or name
    links = entry.qualifiers.get("db_xref", [])
    gene_ids = (link.removeprefix("GeneID:") for link in links if link.startswith("GeneID:"))
    return Feature(
        contig=record.id,
        name=name,
        gene=gene,
        gene_id=next(gene_ids, gene),
        reverse=entry.location.strand == -1,
        exons=_spans(entry),
    )


def _protein(record: Any, cds: Any) -> Feature:
    """The feature of a CDS entry by itself, with no untranslated regions."""

    def number(qualifier: str) -> int:
        text = _qualifier(cds, qualifier)
        return whole_number(text, f"{record.id}, CDS {feature.gene}", qualifier) if text else 0

    feature = _feature(record, cds, _qualifier(cds, "protein_id") or record.id)
    first_base = cds.location.end if feature.reverse else cds.location.start
    exceptions = ",".join(cds.qualifiers.get("transl_except", ()))
    return replace(
        feature,
        coding=feature.exons,
        biotype="pseudogene" if {"pseudo", "pseudogene"} & set(cds.qualifiers) else "",
        phase=max(number("codon_start") - 1, 0),
        genetic_code=number("transl_table") or None,
        lacks_start=str(first_base).startswith(("<", ">")),
        recoded=recoded_codons(exceptions, feature.reverse),
    )


def _mrna_of(cds: Any, mrnas: list[Any], used: set[int]) -> Any:
    """The mRNA that a CDS is translated from, if the record has it.

    Of several that fit, this prefers the one that the CDS names, and then one that is not yet
    `used`. The id of the chosen one is added to `used`.
    """
    coding = _spans(cds)
    fitting = [
        candidate
        for candidate in mrnas
        if candidate.location.strand == cds.location.strand
        and _is_spliced_alike(_spans(candidate), coding)
    ]
    if not fitting:
        return None
    # A RefSeqGene record notes which transcript variant encodes each protein.
    variant = re.search(r"transcript variant \w+", _qualifier(cds, "note"))
    named = [
        mrna for mrna in fitting if variant and _qualifier(mrna, "product").endswith(variant[0])
    ]
    chosen = (named or [mrna for mrna in fitting if id(mrna) not in used] or fitting)[0]
    used.add(id(chosen))
    return chosen


def _is_spliced_alike(exons: Sequence[Span], coding: Sequence[Span]) -> bool:
    """Whether a coding sequence is spliced as these exons are."""
    first, last = coding[0][0], coding[-1][1]
    inside = [
        (max(start, first), min(end, last)) for start, end in exons if start < last and end > first
    ]
    return bool(inside) and merged_spans(inside, MAX_RIBOSOMAL_SLIPPAGE) == merged_spans(
        coding, MAX_RIBOSOMAL_SLIPPAGE
    )


def _spans(entry: Any) -> tuple[Span, ...]:
    """The sorted parts of an entry's location, without those that lie in another record."""
    parts = (part for part in entry.location.parts if not part.ref)
    return tuple(sorted((int(part.start), int(part.end)) for part in parts))


def _crosses_origin(entry: Any) -> bool:
    """Whether an entry's parts are out of order, as where it wraps around a circular sequence."""
    starts = [int(part.start) for part in entry.location.parts if not part.ref]
    return starts != sorted(starts, reverse=entry.location.strand == -1)


def _qualifier(entry: Any, *names: str) -> str:
    """The value of the first of these qualifiers that an entry has, or "" if it has none."""
    for name in names:
        if name in entry.qualifiers:
            return str(entry.qualifiers[name][0])
    return ""
