"""A run's tables: calls, quality control and haplotypes."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from micado.calling.mixtures import MixtureHaplotype
from micado.model.call import Call, Record, by_column
from micado.outputs.cells import genotype_text
from micado.outputs.delimited import write_table
from micado.qc.quality import QualityRow
from micado.runtime.staging import Staging

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

_MULTIQC = (
    "# id: 'micado'",
    "# section_name: 'micado'",
    "# description: 'Reads, depth, noise and result per sample and amplicon.'",
    "# plot_type: 'table'",
    "# pconfig:",
    "#   id: 'micado_qc'",
    "#   title: 'micado: quality control'",
)


def call_of(record: Record, column: int, sample: str, genotype: str) -> Call:
    own, meaning = record.cells[column], record.meaning_for(column)
    first = meaning.consequences[0] if meaning.consequences else None
    catalog = by_column(meaning.catalog)
    reads = sum(own["alt"].tolist())
    return Call(
        sample,
        record.target.contig,
        *record.target.vcf_allele(record.edit),
        type=record.type,
        genotype=genotype,
        depth=int(own["depth"]),
        reads=reads,
        fraction=reads / max(int(own["depth"]), 1),
        p_value=float(own["p"]),
        z_score=float(own["z"]),
        background=record.background,
        possible_contamination=bool(own["contaminated"]),
        gene=first.gene if first else "",
        transcript=first.transcript if first else "",
        hgvs_c=first.hgvs_c if first else "",
        hgvs_p=first.hgvs_p if first else "",
        consequence="&".join(first.terms) if first else "",
        itd_length=meaning.itd_length,
        catalog={
            name: "; ".join(value or "." for value in values) for name, values in catalog.items()
        },
        exon=first.exon if first else "",
    )


def passing_calls(
    records: Sequence[Record], samples: Sequence[str], ploidy: int | None
) -> list[tuple[int, Record, Call]]:
    """Each call with its sample's column and its record: by sample, then by position."""
    found = []
    for record in records:
        for column in record.passing_samples():
            genotype = genotype_text(record, column, ploidy)
            found.append((column, record, call_of(record, column, samples[column], genotype)))
    return sorted(found, key=lambda item: item[0])


def write_calls(calls: Sequence[Call], destination: Path, staging: Staging) -> None:
    """The catalogues' columns stand where `Call` has its field `catalog`."""
    fields = [field.name for field in dataclasses.fields(Call)]
    before, after = fields[: fields.index("catalog")], fields[fields.index("catalog") + 1 :]
    extra = list(dict.fromkeys(column for call in calls for column in call.catalog))
    # A catalogue's column keeps the name that it had before a later one of ours took it.
    names = before + [f"catalog_{own}" if own in before else own for own in extra]
    names += [f"transcript_{own}" if own in extra else own for own in after]

    def row(call: Call) -> list[object]:
        return [
            *(getattr(call, name) for name in before),
            *(call.catalog.get(name, "") for name in extra),
            *(getattr(call, name) for name in after),
        ]

    write_table(itertools.chain([names], map(row, calls)), destination, staging)


def write_quality(rows: Iterable[QualityRow], destination: Path, staging: Staging) -> None:
    def table() -> Iterator[Sequence[object]]:
        # MultiQC needs a first column that is unique.
        yield ["id", *(field.name for field in dataclasses.fields(QualityRow))]
        yield from ([f"{row.sample} | {row.amplicon}", *vars(row).values()] for row in rows)

    write_table(table(), destination, staging, _MULTIQC)


def allele_name(record: Record) -> str:
    position, ref, alt = record.target.vcf_allele(record.edit)
    return f"{position}{ref}>{alt}"


def haplotype_row(
    haplotype: MixtureHaplotype, sample: str, annotator: Annotator | None
) -> list[object]:
    _, block, carried, reads, fraction = haplotype
    ends = [record.target.vcf_allele(record.edit)[0] for record in (block[0], block[-1])]
    variants = ",".join(map(allele_name, carried)) or "reference"
    proteins = ",".join(annotator.protein_changes(carried)) if annotator else ""
    place = sample, block[0].target.contig, *ends
    indels = [record.edit.growth for record in carried if record.edit.growth]
    return [*place, reads, fraction, variants, proteins, len(indels), sum(indels)]


def write_haplotypes(rows: Iterable[list[object]], destination: Path, staging: Staging) -> None:
    headings = ["sample", "contig", "start", "end", "reads", "fraction", "variants", "protein"]
    headings += ["indels", "length_change"]
    write_table(itertools.chain([headings], rows), destination, staging)
