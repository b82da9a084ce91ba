"""Puts the rows of a GFF3 or GTF file together into transcripts and mature peptides."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from micado.formats.features import (
    MAX_RIBOSOMAL_SLIPPAGE,
    PEPTIDE_TYPES,
    RNA_TYPES,
    Feature,
    RecodedCodon,
    Span,
    merged_spans,
    peptide_name,
    recoded_codons,
    with_relations,
)
from micado.formats.gff_rows import GffRow, GffRows

_UNTRANSLATED = re.compile(r"((five|three)_prime_|[53]'?[-_]?)?utr[53]?", re.IGNORECASE)
_RECODING = re.compile(r"(stop_codon_redefined_as_)?(selenocysteine|pyrrolysine)", re.IGNORECASE)
_RESIDUES = {"selenocysteine": "U", "pyrrolysine": "O"}
# What NCBI's GTF calls the transcript of a gene that has none, as in bacteria and viruses.
_NO_TRANSCRIPT = re.compile(r"(unassigned|unknown)_transcript_\d+")
# Stands in for a parent that has no row in the file.
_MISSING_ROW = GffRow(
    contig="", kind="", span=(0, 0), reverse=False, phase=0, attributes={}, is_gtf=False
)


class _Names(NamedTuple):
    """What a transcript and its gene are called."""

    symbol: str
    gene_id: str
    transcript: str


@dataclass
class _TranscriptRows:
    """The rows that make one transcript or peptide."""

    name: str
    parent: str  # the ID of the row that they hang from
    reverse: bool
    is_peptide: bool = False
    attributes: dict[str, str] = field(default_factory=dict)  # of its first coding row
    exceptions: str = ""  # the transl_except of its coding rows, end to end
    exons: list[Span] = field(default_factory=list)
    coding: list[tuple[Span, int]] = field(default_factory=list)  # each with its phase
    stop: list[Span] = field(default_factory=list)
    untranslated: list[Span] = field(default_factory=list)


def gff_features(path: Path, contig_of: Callable[[str], str | None]) -> tuple[list[Feature], str]:
    """The features on contigs that `contig_of` knows, and the file's first contig."""
    rows = GffRows(path, contig_of)
    contigs: dict[str, _ContigRows] = defaultdict(_ContigRows)
    for row in rows:
        contigs[row.contig].add(row)
    features = []
    for name, contig in contigs.items():
        features += with_relations(contig.features(name))
    return features, rows.first_contig


class _ContigRows:
    """Gathers one contig's rows, in whatever order they come."""

    def __init__(self) -> None:
        self._parent_rows: dict[str, GffRow] = {}  # genes and transcripts, by ID
        self._groups: dict[str, _TranscriptRows] = {}
        self._recoded: list[tuple[bool, RecodedCodon]] = []  # with whether on the reverse strand

    def add(self, row: GffRow) -> None:
        """Files a row as a part of a transcript, as a recoded codon, or as a parent of others."""
        row_id = row.attributes.get("ID") or f"{row.kind}:{row.span[0] + 1}-{row.span[1]}"
        if row.kind in PEPTIDE_TYPES:
            self._add_part(row, self._group(row_id, row_id, row))
        elif row.kind in ("exon", "CDS", "stop_codon") or _UNTRANSLATED.fullmatch(row.kind):
            for parent in self._parents(row, row_id):
                self._add_part(row, self._group_under(parent, row_id, row))
        elif recoding := _RECODING.fullmatch(row.kind):
            # Its parent may be a transcript or a CDS, so it is matched by its place.
            first_base = row.span[1] - 1 if row.reverse else row.span[0]
            self._recoded.append((row.reverse, (first_base, _RESIDUES[recoding[2].lower()])))
        elif not row.is_gtf:
            self._parent_rows[row_id] = row
        elif row.kind in ("transcript", *RNA_TYPES):
            self._parent_rows[_gtf_key(row)] = row

    def _parents(self, row: GffRow, row_id: str) -> list[str]:
        """The keys of the transcripts or genes that an exon, CDS or UTR row belongs to."""
        if not row.is_gtf:
            return row.attributes.get("Parent", row_id).split(",")
        # A GTF need not have a row for the transcript: its parts repeat what there is to say.
        key = _gtf_key(row)
        self._parent_rows.setdefault(key, row)
        return [key]

    def _group(self, name: str, parent: str, row: GffRow) -> _TranscriptRows:
        """The group of rows called `name`, which is begun if `row` is its first."""
        if name not in self._groups:
            self._groups[name] = _TranscriptRows(
                name, parent, row.reverse, row.kind in PEPTIDE_TYPES
            )
        return self._groups[name]

    def _group_under(self, parent: str, row_id: str, row: GffRow) -> _TranscriptRows:
        """The group to which a child row of `parent` belongs.

        Two proteins may hang from one gene, with no transcript between. Each gets a group.
        """
        group = self._group(parent, parent, row)
        protein = row.attributes.get("protein_id")
        is_other_protein = protein != group.attributes.get("protein_id", protein)
        if protein and is_other_protein and row.kind != "exon":
            return self._group(row_id if "ID" in row.attributes else protein, parent, row)
        return group

    def _add_part(self, row: GffRow, group: _TranscriptRows) -> None:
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
        """The contig's features, once all its rows are in.

        A childless non-coding RNA is one exon.
        """
        for name, row in self._parent_rows.items():
            if row.kind in RNA_TYPES and row.kind != "mRNA" and name not in self._groups:
                self._group(name, name, row).exons.append(row.span)
        groups = (group for group in self._groups.values() if group.exons or group.coding)
        return [self._feature(contig, group) for group in groups]

    def _names(self, group: _TranscriptRows, parent: GffRow) -> _Names:
        if parent.is_gtf:
            return _gtf_names(group, parent.attributes)
        if parent.kind.endswith("gene"):
            gene = parent
        else:
            gene = self._parent_rows.get(parent.attributes.get("Parent", ""), _MISSING_ROW)
        return _gff3_names(group, parent.attributes, gene.attributes)

    def _feature(self, contig: str, group: _TranscriptRows) -> Feature:
        """Makes a feature of a group of rows, and of what their parent's row says."""
        parent = self._parent_rows.get(group.parent, _MISSING_ROW)
        cds = group.attributes
        names = self._names(group, parent)
        coding = _coding_spans(group)
        tags = f"{parent.attributes.get('tag', '')},{cds.get('tag', '')}"
        genetic_code = cds.get("transl_table", "")
        open_start = "end_range" if group.reverse else "start_range"  # NCBI's mark of a partial CDS
        in_attributes = dict.fromkeys(recoded_codons(group.exceptions, group.reverse))
        in_rows = (codon for reverse, codon in self._recoded if reverse == group.reverse)
        return Feature(
            contig=contig,
            name=names.transcript,
            gene=names.symbol,
            gene_id=names.gene_id,
            reverse=group.reverse,
            exons=_exon_spans(group, coding, parent),
            coding=coding,
            phase=_first_phase(group),
            genetic_code=int(genetic_code) if genetic_code.isdecimal() else None,
            is_peptide=group.is_peptide,
            biotype=_biotype(parent.attributes, cds),
            tags=tags,
            lacks_start="cds_start_NF" in tags or open_start in cds,
            recoded=(*in_attributes, *in_rows),
        )


def _first_phase(group: _TranscriptRows) -> int:
    """The phase of the coding row at which translation begins."""
    if not group.coding:
        return 0
    _, phase = max(group.coding) if group.reverse else min(group.coding)
    return phase


def _biotype(parent: dict[str, str], cds: dict[str, str]) -> str:
    """The biotype in a transcript's attributes, where it says more than that it is an mRNA."""
    for key in ("biotype", "transcript_biotype", "transcript_type"):
        if biotype := parent.get(key):
            return "" if biotype == "mRNA" else biotype
    return "pseudogene" if "pseudo" in cds else ""


def _gtf_key(row: GffRow) -> str:
    """Identifies the transcript of a GTF row.

    The gene and strand are part of the key, because UCSC and NCBI have both used one transcript_id
    for several genes.
    """
    gene = row.attributes.get("gene_id") or row.attributes.get("gene_name")
    return f"{gene}\t{row.attributes.get('transcript_id', '')}\t{row.reverse}"


def _versioned(name: str, version: str | None) -> str:
    """Appends a version to a transcript's name, unless the name has one."""
    return f"{name}.{version}" if version and "." not in name else name


def _gtf_names(group: _TranscriptRows, parent: dict[str, str]) -> _Names:
    """Picks the names of a transcript and its gene from GTF attributes."""
    known = group.attributes | parent
    name = known.get("transcript_id", "")
    symbol = known.get("gene_name") or known.get("gene") or known.get("gene_id") or name
    if not name or _NO_TRANSCRIPT.fullmatch(name):
        name = group.attributes.get("protein_id") or symbol
    transcript = _versioned(name, known.get("transcript_version"))
    return _Names(symbol, known.get("gene_id") or symbol, transcript)


def _gff3_names(group: _TranscriptRows, parent: dict[str, str], gene: dict[str, str]) -> _Names:
    """Picks the names of a transcript and its gene from the GFF3 attributes of both, and of its
    CDS.
    """
    cds = group.attributes
    symbols = [gene.get("Name"), gene.get("gene_name"), gene.get("gene")]
    symbols += [
        attributes.get(key) for attributes in (parent, cds) for key in ("gene", "gene_name")
    ]
    symbols += [cds.get("Name"), cds.get("product"), gene.get("ID")]
    if group.is_peptide:
        symbols = [cds.get("Name"), peptide_name(cds.get("product", "")), cds.get("gene")]
    symbol = next(filter(None, symbols), group.name)
    name = parent.get("transcript_id") or re.sub(r"^(transcript:|rna-|cds-)", "", group.name)
    gene_id = gene.get("gene_id") or gene.get("ID") or symbol
    return _Names(symbol, gene_id, _versioned(name, parent.get("version")))


def _coding_spans(group: _TranscriptRows) -> tuple[Span, ...]:
    """The coding spans, with the stop codon that GTF leaves out of the CDS.

    Rows that share a base stay apart, as the ribosome reads that base twice.
    """
    parts = sorted({span for span, _ in group.coding})
    if not parts:
        return ()
    for start, end in sorted(set(group.stop), reverse=group.reverse):
        if group.reverse and end <= parts[0][0]:
            parts[:1] = merged_spans([(start, end), parts[0]])
        elif not group.reverse and start >= parts[-1][1]:
            parts[-1:] = merged_spans([parts[-1], (start, end)])
    return tuple(parts)


def _exon_spans(
    group: _TranscriptRows, coding: tuple[Span, ...], parent: GffRow
) -> tuple[Span, ...]:
    """The spans of the exon rows, or else of what the other rows say is transcribed."""
    if exons := tuple(sorted(set(group.exons))):
        outside = [
            part
            for part in coding
            if not any(start <= part[0] < part[1] <= end for start, end in exons)
        ]
        return merged_spans([*exons, *outside]) if outside else exons
    is_transcript = parent.kind in ("mRNA", "transcript")
    if not is_transcript and not group.untranslated:
        return coding
    parts = list(merged_spans([*coding, *group.untranslated], MAX_RIBOSOMAL_SLIPPAGE))
    if is_transcript:
        parts[0] = min(parent.span[0], parts[0][0]), parts[0][1]
        parts[-1] = parts[-1][0], max(parent.span[1], parts[-1][1])
    return tuple(parts)
