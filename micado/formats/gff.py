"""Genes, from GFF3 or GTF."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from micado.formats.features import (
    MAX_SLIP,
    PEPTIDES,
    RNAS,
    Feature,
    Recoded,
    Span,
    joined,
    peptide_name,
    recoded_codons,
    related,
)
from micado.formats.gff_rows import GffRow, GffRows

_UNTRANSLATED = re.compile(r"((five|three)_prime_|[53]'?[-_]?)?utr[53]?", re.IGNORECASE)
_RECODING = re.compile(r"(stop_codon_redefined_as_)?(selenocysteine|pyrrolysine)", re.IGNORECASE)
_RESIDUES = {"selenocysteine": "U", "pyrrolysine": "O"}
# What NCBI's GTF calls the transcript of a gene that has none, as in bacteria and viruses.
_NO_TRANSCRIPT = re.compile(r"(unassigned|unknown)_transcript_\d+")
_NOTHING = GffRow("", "", (0, 0), False, 0, {}, False)


@dataclass
class _Group:
    """The rows that make one transcript or peptide."""

    name: str
    parent: str  # the ID of the row that they hang from
    reverse: bool
    is_peptide: bool = False
    attributes: dict[str, str] = field(default_factory=dict)  # of its first coding row
    exceptions: str = ""
    exons: list[Span] = field(default_factory=list)
    coding: list[tuple[Span, int]] = field(default_factory=list)  # each with its phase
    stop: list[Span] = field(default_factory=list)
    untranslated: list[Span] = field(default_factory=list)


def gff_features(path: Path, contig_of: Callable[[str], str | None]) -> tuple[list[Feature], str]:
    """The features on contigs that `contig_of` knows, and the file's first contig."""
    rows = GffRows(path, contig_of)
    contigs: dict[str, _Contig] = defaultdict(_Contig)
    for row in rows:
        contigs[row.contig].add(row)
    features = [f for name, contig in contigs.items() for f in related(contig.features(name))]
    return features, rows.first_contig


class _Contig:
    """Gathers one contig's rows, in whatever order they come."""

    def __init__(self) -> None:
        self._holders: dict[str, GffRow] = {}  # genes and transcripts, by ID
        self._groups: dict[str, _Group] = {}
        self._recoded: list[tuple[bool, Recoded]] = []  # with whether on the reverse strand

    def add(self, row: GffRow) -> None:
        own = row.attributes.get("ID") or f"{row.kind}:{row.span[0] + 1}-{row.span[1]}"
        if row.kind in PEPTIDES:
            self._add_part(row, self._group(own, own, row))
        elif row.kind in ("exon", "CDS", "stop_codon") or _UNTRANSLATED.fullmatch(row.kind):
            for parent in self._parents(row, own):
                self._add_part(row, self._group_under(parent, own, row))
        elif recoding := _RECODING.fullmatch(row.kind):
            # Its parent may be a transcript or a CDS, so it is matched by its place.
            first_base = row.span[1] - 1 if row.reverse else row.span[0]
            self._recoded.append((row.reverse, (first_base, _RESIDUES[recoding[2].lower()])))
        elif not row.is_gtf:
            self._holders[own] = row
        elif row.kind in ("transcript", *RNAS):
            self._holders[_gtf_key(row)] = row

    def _parents(self, row: GffRow, own: str) -> list[str]:
        if not row.is_gtf:
            return row.attributes.get("Parent", own).split(",")
        # A GTF need not have a row for the transcript: its parts repeat what there is to say.
        key = _gtf_key(row)
        self._holders.setdefault(key, row)
        return [key]

    def _group(self, name: str, parent: str, row: GffRow) -> _Group:
        if name not in self._groups:
            self._groups[name] = _Group(name, parent, row.reverse, row.kind in PEPTIDES)
        return self._groups[name]

    def _group_under(self, parent: str, own: str, row: GffRow) -> _Group:
        """Two proteins may hang from one gene, with no transcript between."""
        group, protein = self._group(parent, parent, row), row.attributes.get("protein_id")
        if (
            protein
            and row.kind != "exon"
            and group.attributes.get("protein_id", protein) != protein
        ):
            return self._group(own if "ID" in row.attributes else protein, parent, row)
        return group

    def _add_part(self, row: GffRow, group: _Group) -> None:
        if row.kind == "exon":
            group.exons.append(row.span)
        elif row.kind == "stop_codon":
            group.stop.append(row.span)
        elif row.kind == "CDS" or group.is_peptide:
            group.attributes = group.attributes or row.attributes
            group.exceptions += row.attributes.get("transl_except", "")
            group.coding.append((row.span, row.phase))
        else:
            group.untranslated.append(row.span)

    def features(self, contig: str) -> list[Feature]:
        for name, row in self._holders.items():
            if row.kind in RNAS and row.kind != "mRNA" and name not in self._groups:
                self._group(name, name, row).exons.append(row.span)
        groups = (group for group in self._groups.values() if group.exons or group.coding)
        return [self._feature(contig, group) for group in groups]

    def _feature(self, contig: str, group: _Group) -> Feature:
        holder = self._holders.get(group.parent, _NOTHING)
        own, parent = group.attributes, holder.attributes
        if holder.is_gtf:
            symbol, gene_id, name = _gtf_names(group, parent)
        else:
            gene = self._holders.get(parent.get("Parent", ""), _NOTHING)
            gene = holder if holder.kind.endswith("gene") else gene
            symbol, gene_id, name = _gff3_names(group, parent, gene.attributes)
        coding = _coding(group)
        tags = f"{parent.get('tag', '')},{own.get('tag', '')}"
        biotypes = (parent.get(key) for key in ("biotype", "transcript_biotype", "transcript_type"))
        biotype = next(filter(None, biotypes), "pseudogene" if "pseudo" in own else "")
        open_end = "end_range" if group.reverse else "start_range"
        marked = (codon for reverse, codon in self._recoded if reverse == group.reverse)
        return Feature(
            contig,
            name,
            symbol,
            gene_id,
            group.reverse,
            _exons(group, coding, holder),
            coding,
            phase=(max if group.reverse else min)(group.coding)[1] if coding else 0,
            genetic_code=int(code) if (code := own.get("transl_table", "")).isdecimal() else None,
            is_peptide=group.is_peptide,
            biotype="" if biotype == "mRNA" else biotype,
            tags=tags,
            lacks_start="cds_start_NF" in tags or open_end in own,
            recoded=(*dict.fromkeys(recoded_codons(group.exceptions, group.reverse)), *marked),
        )


def _gtf_key(row: GffRow) -> str:
    """UCSC and NCBI have both used one transcript_id for several genes."""
    gene = row.attributes.get("gene_id") or row.attributes.get("gene_name")
    return f"{gene}\t{row.attributes.get('transcript_id', '')}\t{row.reverse}"


def _versioned(name: str, version: str | None) -> str:
    return f"{name}.{version}" if version and "." not in name else name


def _gtf_names(group: _Group, parent: dict[str, str]) -> tuple[str, str, str]:
    """The gene's symbol and ID, and the transcript's name."""
    known = group.attributes | parent
    name = known.get("transcript_id", "")
    symbol = known.get("gene_name") or known.get("gene") or known.get("gene_id") or name
    if not name or _NO_TRANSCRIPT.fullmatch(name):
        name = group.attributes.get("protein_id") or symbol
    return symbol, known.get("gene_id") or symbol, _versioned(name, known.get("transcript_version"))


def _gff3_names(
    group: _Group, parent: dict[str, str], gene: dict[str, str]
) -> tuple[str, str, str]:
    """The gene's symbol and ID, and the transcript's name."""
    own = group.attributes
    symbols = [gene.get("Name"), gene.get("gene_name"), gene.get("gene")]
    symbols += [holder.get(key) for holder in (parent, own) for key in ("gene", "gene_name")]
    symbols += [own.get("Name"), own.get("product"), gene.get("ID")]
    if group.is_peptide:
        symbols = [own.get("Name"), peptide_name(own.get("product", "")), own.get("gene")]
    symbol = next(filter(None, symbols), group.name)
    name = parent.get("transcript_id") or re.sub(r"^(transcript:|rna-|cds-)", "", group.name)
    gene_id = gene.get("gene_id") or gene.get("ID") or symbol
    return symbol, gene_id, _versioned(name, parent.get("version"))


def _coding(group: _Group) -> tuple[Span, ...]:
    """With the stop codon, which GTF leaves out of the CDS. Rows that share a base stay apart."""
    parts = sorted({span for span, _ in group.coding})
    for start, end in sorted(set(group.stop), reverse=group.reverse) if parts else ():
        if group.reverse and end <= parts[0][0]:
            parts[:1] = joined([(start, end), parts[0]])
        elif not group.reverse and start >= parts[-1][1]:
            parts[-1:] = joined([parts[-1], (start, end)])
    return tuple(parts)


def _exons(group: _Group, coding: tuple[Span, ...], holder: GffRow) -> tuple[Span, ...]:
    """The exon rows, or else what the other rows say is transcribed."""
    if exons := tuple(sorted(set(group.exons))):
        outside = [
            part for part in coding if not any(s <= part[0] < part[1] <= e for s, e in exons)
        ]
        return joined([*exons, *outside]) if outside else exons
    is_transcript = holder.kind in ("mRNA", "transcript")
    if not is_transcript and not group.untranslated:
        return coding
    parts = list(joined([*coding, *group.untranslated], MAX_SLIP))
    if is_transcript:
        parts[0] = min(holder.span[0], parts[0][0]), parts[0][1]
        parts[-1] = parts[-1][0], max(holder.span[1], parts[-1][1])
    return tuple(parts)
