"""Genes, from a GenBank record as Biopython gives it."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from micado.formats.features import (
    MAX_SLIP,
    PEPTIDES,
    RNAS,
    Feature,
    Span,
    joined,
    peptide_name,
    recoded_codons,
    related,
    warn_of_origin,
)
from micado.formats.tables import whole_number


def genbank_features(record: Any) -> list[Feature]:
    located = [f for f in record.features if f.location is not None and _spans(f)]
    if wrapped := [f for f in located if f.type == "CDS" and _crosses_origin(f)]:
        warn_of_origin(
            record.id, [_qualifier(f, "gene", "product", "label") or "CDS" for f in wrapped]
        )
    return related(list(_features(record, [f for f in located if not _crosses_origin(f)])))


def is_mitochondrial_record(record: Any) -> bool:
    return any("mitochondri" in _qualifier(f, "organelle") for f in record.features[:1])


def _features(record: Any, located: list[Any]) -> Iterator[Feature]:
    is_transcript = "mRNA" in record.annotations.get("molecule_type", "")
    messengers = [f for f in located if f.type == "mRNA"]
    numbered_exons = {_spans(f)[0] for f in located if f.type == "exon"}
    used: set[int] = set()
    for source in located:
        spans = _spans(source)
        if source.type in PEPTIDES:
            gene = peptide_name(_qualifier(source, "product", "gene", "label"))
            name = _qualifier(source, "protein_id") or gene
            peptide = _feature(record, source, name, gene)
            yield replace(peptide, coding=spans, is_peptide=True)
        elif source.type == "CDS":
            protein = _protein(record, source)
            if host := _host(source, messengers, used):
                name = _qualifier(host, "transcript_id") or protein.name
                # A RefSeqGene record lists the exons of its reference standard alone.
                tags = "RefSeq Select" if set(_spans(host)) <= numbered_exons else ""
                protein = replace(protein, name=name, exons=_spans(host), tags=tags)
            elif is_transcript and len(joined(spans, MAX_SLIP)) == 1:
                ends = {end for exon in numbered_exons for end in exon if end < len(record)}
                exons = tuple(itertools.pairwise(sorted({0, len(record), *ends})))
                tags = " ".join(record.annotations.get("keywords", ()))
                protein = replace(protein, name=record.id, exons=exons, tags=tags)
            yield protein
    for rna in located:
        if rna.type in RNAS and rna.type != "mRNA":
            yield _feature(record, rna, _qualifier(rna, "transcript_id") or record.id)


def _feature(record: Any, source: Any, name: str, gene: str = "") -> Feature:
    gene = gene or _qualifier(source, "gene", "locus_tag", "product", "label") or name
    links = source.qualifiers.get("db_xref", [])
    gene_id = next((link[7:] for link in links if link.startswith("GeneID:")), gene)
    return Feature(record.id, name, gene, gene_id, source.location.strand == -1, _spans(source))


def _protein(record: Any, source: Any) -> Feature:
    def number(qualifier: str) -> int:
        text = _qualifier(source, qualifier)
        return whole_number(text, f"{record.id}, CDS {feature.gene}", qualifier) if text else 0

    feature = _feature(record, source, _qualifier(source, "protein_id") or record.id)
    first_base = source.location.end if feature.reverse else source.location.start
    exceptions = ",".join(source.qualifiers.get("transl_except", ()))
    return replace(
        feature,
        coding=feature.exons,
        biotype="pseudogene" if {"pseudo", "pseudogene"} & set(source.qualifiers) else "",
        phase=max(number("codon_start") - 1, 0),
        genetic_code=number("transl_table") or None,
        lacks_start=str(first_base).startswith(("<", ">")),
        recoded=recoded_codons(exceptions, feature.reverse),
    )


def _host(source: Any, messengers: list[Any], used: set[int]) -> Any:
    """The mRNA that a CDS is read from, if the record has it."""
    coding = _spans(source)
    hosts = [
        rna
        for rna in messengers
        if rna.location.strand == source.location.strand and _holds(_spans(rna), coding)
    ]
    if not hosts:
        return None
    # A RefSeqGene record notes which transcript variant encodes each protein.
    variant = re.search(r"transcript variant \w+", _qualifier(source, "note"))
    named = [h for h in hosts if variant and _qualifier(h, "product").endswith(variant[0])]
    host = (named or [h for h in hosts if id(h) not in used] or hosts)[0]
    used.add(id(host))
    return host


def _holds(exons: Sequence[Span], coding: Sequence[Span]) -> bool:
    """Whether a coding sequence is spliced as these exons are."""
    first, last = coding[0][0], coding[-1][1]
    inside = [(max(s, first), min(e, last)) for s, e in exons if s < last and e > first]
    return bool(inside) and joined(inside, MAX_SLIP) == joined(coding, MAX_SLIP)


def _spans(feature: Any) -> tuple[Span, ...]:
    return tuple(sorted((int(p.start), int(p.end)) for p in feature.location.parts if not p.ref))


def _crosses_origin(feature: Any) -> bool:
    starts = [int(part.start) for part in feature.location.parts if not part.ref]
    return starts != sorted(starts, reverse=feature.location.strand == -1)


def _qualifier(feature: Any, *names: str) -> str:
    return next((str(feature.qualifiers[n][0]) for n in names if n in feature.qualifiers), "")
