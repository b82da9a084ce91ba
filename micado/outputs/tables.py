"""Writes a run's tables of calls, quality control and haplotypes."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from micado.calling.mixtures import MixtureHaplotype
from micado.model.call import Call, Record, by_column
from micado.outputs.cells import genotype_text
from micado.outputs.delimited import write_table
from micado.qc.quality import QualityRow
from micado.runtime.staging import Staging

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

# With these lines at its top, MultiQC shows the table of quality control as it is.
_MULTIQC_HEADER = (
    "# id: 'micado'",
    "# section_name: 'micado'",
    "# description: 'Reads, depth, noise and result per sample and amplicon.'",
    "# plot_type: 'table'",
    "# pconfig:",
    "#   id: 'micado_qc'",
    "#   title: 'micado: quality control'",
)


def sample_call(record: Record, column: int, sample: str, genotype: str) -> Call:
    """Gather one sample's values at a record. Names are those of its first consequence."""
    cell, meaning = record.cells[column], record.annotation_for(column)
    consequence = meaning.consequences[0] if meaning.consequences else None
    catalog = by_column(meaning.catalog)
    reads = sum(cell["alt"].tolist())
    position, ref, alt = record.target.vcf_allele(record.edit)
    return Call(
        sample=sample,
        contig=record.target.contig,
        position=position,
        ref=ref,
        alt=alt,
        type=record.type,
        genotype=genotype,
        depth=int(cell["depth"]),
        reads=reads,
        fraction=reads / max(int(cell["depth"]), 1),
        p_value=float(cell["p"]),
        z_score=float(cell["z"]),
        background=record.background,
        possible_contamination=bool(cell["contaminated"]),
        gene=consequence.gene if consequence else "",
        transcript=consequence.transcript if consequence else "",
        hgvs_c=consequence.hgvs_c if consequence else "",
        hgvs_p=consequence.hgvs_p if consequence else "",
        consequence="&".join(consequence.terms) if consequence else "",
        itd_length=meaning.itd_length,
        catalog={
            name: "; ".join(value or "." for value in values) for name, values in catalog.items()
        },
        exon=consequence.exon if consequence else "",
    )


def passing_calls(
    records: Sequence[Record], samples: Sequence[str], ploidy: int | None
) -> list[tuple[int, Record, Call]]:
    """List each call with its sample's column and its record: by sample, then position."""
    calls = []
    for record in records:
        for column in record.passing_samples():
            genotype = genotype_text(record, column, ploidy)
            calls.append((column, record, sample_call(record, column, samples[column], genotype)))
    return sorted(calls, key=lambda item: item[0])


def write_calls(calls: Sequence[Call], destination: Path, staging: Staging) -> None:
    """Write the table of calls. The catalogues' columns stand in for the field `catalog`."""
    fields = [field.name for field in dataclasses.fields(Call)]
    before, after = fields[: fields.index("catalog")], fields[fields.index("catalog") + 1 :]
    from_catalogs = list(dict.fromkeys(column for call in calls for column in call.catalog))
    # Where a catalogue's column has the name of one of ours, the one further right gets a prefix.
    headings = before + [f"catalog_{name}" if name in before else name for name in from_catalogs]
    headings += [f"transcript_{name}" if name in from_catalogs else name for name in after]

    def row(call: Call) -> list[object]:
        return [
            *(getattr(call, name) for name in before),
            *(call.catalog.get(name, "") for name in from_catalogs),
            *(getattr(call, name) for name in after),
        ]

    write_table(itertools.chain([headings], map(row, calls)), destination, staging)


def write_quality(rows: Iterable[QualityRow], destination: Path, staging: Staging) -> None:
    """Write the table of `--qc`, with a row for each sample and amplicon."""

    def table() -> Iterator[Sequence[object]]:
        # MultiQC needs a first column that is unique.
        yield ["id", *(field.name for field in dataclasses.fields(QualityRow))]
        yield from ([f"{row.sample} | {row.amplicon}", *vars(row).values()] for row in rows)

    write_table(table(), destination, staging, _MULTIQC_HEADER)


def allele_name(record: Record) -> str:
    """Name a record's allele without spaces, as in "726G>A"."""
    position, ref, alt = record.target.vcf_allele(record.edit)
    return f"{position}{ref}>{alt}"


class HaplotypeRow(NamedTuple):
    """One sample's haplotype over a block of alleles: a row of the table of `--haplotypes`."""

    sample: str
    contig: str
    start: int  # the VCF position of the block's first allele
    end: int  # and of its last
    reads: int
    fraction: float
    variants: str
    protein: str
    indels: int
    length_change: int


def haplotype_row(
    haplotype: MixtureHaplotype, sample: str, annotator: Annotator | None
) -> list[object]:
    """Return a haplotype's values, in the order of the fields of `HaplotypeRow`."""
    first, last, carried = haplotype.block[0], haplotype.block[-1], haplotype.carried
    indels = [record.edit.growth for record in carried if record.edit.growth]
    row = HaplotypeRow(
        sample=sample,
        contig=first.target.contig,
        start=first.target.vcf_allele(first.edit)[0],
        end=last.target.vcf_allele(last.edit)[0],
        reads=haplotype.reads,
        fraction=haplotype.fraction,
        variants=",".join(map(allele_name, carried)) or "reference",
        protein=",".join(annotator.protein_changes(carried)) if annotator else "",
        indels=len(indels),
        length_change=sum(indels),
    )
    return list(row)


def write_haplotypes(rows: Iterable[list[object]], destination: Path, staging: Staging) -> None:
    """Write the table of `--haplotypes` from rows that `haplotype_row` made."""
    write_table(itertools.chain([HaplotypeRow._fields], rows), destination, staging)
