"""Genes, from GenBank records or GFF3."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from micado.inputs.streams import open_text, reading
from micado.inputs.tables import whole_number
from micado.model.errors import InputError, listed, log

Span = tuple[int, int]
_PEPTIDES = {"mat_peptide", "mature_protein_region", "mature_protein_region_of_CDS"}
_RNAS = {"mRNA", "ncRNA", "misc_RNA", "rRNA", "tRNA"}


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
    genetic_code: int = 1
    is_peptide: bool = False
    biotype: str = ""  # where the file gives one
    is_main: bool = False  # the gene's MANE, RefSeq Select or canonical transcript


def _spans(feature: Any) -> tuple[Span, ...]:
    return tuple(sorted((int(p.start), int(p.end)) for p in feature.location.parts if not p.ref))


def _crosses_origin(feature: Any) -> bool:
    starts = [int(part.start) for part in feature.location.parts if not part.ref]
    return starts != sorted(starts, reverse=feature.location.strand == -1)


def warn_of_origin(source: object, genes: list[str]) -> None:
    log.warning(
        f"{source}: {listed(genes)} runs past the end of its sequence, and is not annotated. "
        "If the genome is circular, rotate it so that the gene is in one piece."
    )


def _qualifier(feature: Any, *names: str) -> str:
    return next((str(feature.qualifiers[n][0]) for n in names if n in feature.qualifiers), "")


def _holds(exons: Sequence[Span], coding: Sequence[Span]) -> bool:
    """Whether a coding sequence is spliced as these exons are."""
    first, last = coding[0][0], coding[-1][1]
    inside = [(max(s, first), min(e, last)) for s, e in exons if s < last and e > first]
    return inside == list(coding)


def _peptide_name(product: str) -> str:
    """NS3, from 'NS3 protease/helicase' or 'nonstructural protein NS3'."""
    symbol = re.search(r"\b[A-Za-z]+\d\w*\b", product)
    return symbol[0] if symbol else product


def genbank_features(record: Any) -> Iterator[Feature]:
    located = [f for f in record.features if f.location is not None and _spans(f)]
    if wrapped := [f for f in located if f.type == "CDS" and _crosses_origin(f)]:
        warn_of_origin(
            record.id, [_qualifier(f, "gene", "product", "label") or "CDS" for f in wrapped]
        )
    located = [f for f in located if not _crosses_origin(f)]
    is_transcript = "mRNA" in record.annotations.get("molecule_type", "")
    rnas = [f for f in located if f.type in _RNAS]

    def feature(source: Any, name: str, exons: tuple[Span, ...], **more: Any) -> Feature:
        gene = more.pop("gene", _qualifier(source, "gene", "locus_tag", "product", "label") or name)
        links = source.qualifiers.get("db_xref", [])
        gene_id = next((link[7:] for link in links if link.startswith("GeneID:")), gene)
        return Feature(record.id, name, gene, gene_id, source.location.strand == -1, exons, **more)

    used = set()
    for source in located:
        coding = _spans(source)
        if source.type in _PEPTIDES:
            gene = _peptide_name(_qualifier(source, "product", "gene", "label"))
            name = _qualifier(source, "protein_id") or gene
            yield feature(source, name, coding, gene=gene, coding=coding, is_peptide=True)
        if source.type != "CDS":
            continue
        name, exons = _qualifier(source, "protein_id") or record.id, coding
        hosts = [
            rna
            for rna in rnas
            if rna.type == "mRNA"
            and rna.location.strand == source.location.strand
            and _holds(_spans(rna), coding)
        ]
        if hosts:
            # A RefSeqGene record notes which transcript variant encodes each protein.
            variant = re.search(r"transcript variant \w+", _qualifier(source, "note"))
            named = [h for h in hosts if variant and _qualifier(h, "product").endswith(variant[0])]
            host = (named or [h for h in hosts if id(h) not in used] or hosts)[0]
            used.add(id(host))
            name, exons = _qualifier(host, "transcript_id") or name, _spans(host)
        elif is_transcript and len(coding) == 1:
            ends = {end for f in located if f.type == "exon" for end in _spans(f)[0]}
            cuts = sorted({0, len(record), *(end for end in ends if end < len(record))})
            name, exons = record.id, tuple(itertools.pairwise(cuts))
        phase = int(_qualifier(source, "codon_start") or 1) - 1
        code = int(_qualifier(source, "transl_table") or 1)
        yield feature(source, name, exons, coding=coding, phase=phase, genetic_code=code)
    for rna in rnas:
        if rna.type != "mRNA":
            yield feature(rna, _qualifier(rna, "transcript_id") or record.id, _spans(rna))


@dataclass
class _Group:
    """The exons and coding parts that have one parent."""

    contig: str
    reverse: bool
    attributes: dict[str, str]
    is_peptide: bool
    exons: list[Span] = field(default_factory=list)
    coding: list[tuple[int, int, int]] = field(default_factory=list)


def _gff_rows(path: Path) -> Iterator[tuple[list[str], Span]]:
    with reading(path), open_text(path) as stream:
        for number, line in enumerate(stream, 1):
            if line.startswith(("##FASTA", ">")):
                return
            if line.strip() and not line.startswith("#"):
                place, row = f"{path}, line {number}", line.rstrip("\n").split("\t")
                if len(row) < 9 or ("=" not in row[8] and row[8].strip(". ")):
                    raise InputError(
                        f"{place}: neither GenBank nor GFF3, which has nine tab-separated columns "
                        "and key=value attributes. Convert a GTF with gffread."
                    )
                start = whole_number(row[3], place, "the start")
                yield row, (start - 1, whole_number(row[4], place, "the end"))


def gff_features(path: Path, contig_of: Callable[[str], str | None]) -> tuple[list[Feature], str]:
    """The features on contigs that `contig_of` knows, and the file's first contig."""
    parents: dict[tuple[str, str], tuple[str, Span, dict[str, str]]] = {}
    groups: dict[tuple[str, str], _Group] = {}
    first = ""
    for row, span in _gff_rows(path):
        first, kind = first or row[0], row[2]
        if not (contig := contig_of(unquote(row[0]))):
            continue
        pairs = (pair.strip().partition("=") for pair in row[8].split(";"))
        attributes = {key: unquote(value) for key, _, value in pairs}
        own = attributes.get("ID") or f"{kind}:{span[0] + 1}-{span[1]}"
        if kind not in ("exon", "CDS", *_PEPTIDES):
            parents[contig, own] = kind, span, attributes
            continue
        is_peptide = kind in _PEPTIDES
        for parent in [own] if is_peptide else attributes.get("Parent", own).split(","):
            # Two proteins may hang from one gene, with no transcript between.
            if kind == "CDS" and "ID" in attributes and "protein_id" in attributes:
                taken = groups.get((contig, parent))
                if taken and taken.attributes.get("protein_id") not in (
                    None,
                    attributes["protein_id"],
                ):
                    parent, attributes = own, attributes | {"gene_parent": parent}
            new = _Group(contig, row[6] == "-", {}, is_peptide)
            group = groups.setdefault((contig, parent), new)
            if kind == "exon":
                group.exons.append(span)
            else:
                group.attributes = group.attributes or attributes
                group.coding.append((*span, int(row[7]) if row[7] in ("1", "2") else 0))
    lineage: dict[tuple[str, str], tuple[str, Span, dict[str, str]]]
    lineage = defaultdict(lambda: ("", (0, 0), {}), parents)
    return [_gff_feature(name, group, lineage) for (_, name), group in groups.items()], first


def _gff_feature(
    name: str, group: _Group, lineage: dict[tuple[str, str], tuple[str, Span, dict[str, str]]]
) -> Feature:
    own = group.attributes
    kind, span, parent = lineage[group.contig, own.get("gene_parent", name)]
    gene = parent if kind.endswith("gene") else lineage[group.contig, parent.get("Parent", "")][2]
    parts = sorted(group.coding)
    coding = tuple((start, end) for start, end, _ in parts)
    exons = sorted(group.exons or coding)
    if not group.exons and kind in ("mRNA", "transcript"):
        exons[0] = min(span[0], exons[0][0]), exons[0][1]
        exons[-1] = exons[-1][0], max(span[1], exons[-1][1])
    symbols = [gene.get("Name"), gene.get("gene_name"), gene.get("gene")]
    symbols += [holder.get(key) for holder in (parent, own) for key in ("gene", "gene_name")]
    symbols += [own.get("Name"), own.get("product"), gene.get("ID"), name]
    if group.is_peptide:
        symbols = [own.get("Name"), _peptide_name(own.get("product", "")), own.get("gene"), name]
    symbol = next(filter(None, symbols))
    transcript = parent.get("transcript_id") or re.sub(r"^(transcript:|rna-|cds-)", "", name)
    if "version" in parent and "." not in transcript:
        transcript += f".{parent['version']}"
    return Feature(
        group.contig,
        transcript,
        symbol,
        gene.get("gene_id") or gene.get("ID") or symbol,
        group.reverse,
        tuple(exons),
        coding,
        parts[-1 if group.reverse else 0][2] if parts else 0,
        int(own["transl_table"]) if own.get("transl_table", "").isdecimal() else 1,
        group.is_peptide,
        parent.get("biotype") or parent.get("transcript_type", ""),
        bool(re.search("MANE.Select|RefSeq.Select|Ensembl_canonical", parent.get("tag", ""))),
    )
