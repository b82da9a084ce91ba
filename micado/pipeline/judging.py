"""From one graph's evidence to its records, with their phase and their meaning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from micado.assay.variants import read_variants
from micado.calling.cohort import Cohort
from micado.calling.mixtures import MixtureHaplotype, haplotypes
from micado.calling.phase import phase
from micado.evidence.intake import Spread
from micado.formats.sequences import is_genbank
from micado.graph.reference import ReferenceGraph
from micado.model.call import Record
from micado.model.edit import Edit
from micado.model.settings import Settings
from micado.model.target import Target, Variant
from micado.pipeline.assay import atoms

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator


def load_annotator(
    reference: Path, targets: Sequence[Target], settings: Settings
) -> Annotator | None:
    annotation = settings.annotation or (reference if is_genbank(reference) else None)
    if not annotation and not settings.catalogs:
        return None
    from micado.annotation.annotator import Annotator  # Biopython is slow to import

    catalogs = [Path(path) for path in settings.catalogs]
    return Annotator(reference, targets, Path(annotation) if annotation else None, catalogs)


def forced_variants(targets: Sequence[Target], settings: Settings) -> list[Variant]:
    return read_variants(Path(settings.force), targets) if settings.force else []


def as_alleles(graph: ReferenceGraph, variants: Iterable[Variant]) -> dict[Edit, str]:
    return {atom: variant.name for variant in variants for atom in atoms(graph, variant)}


def annotated_records(
    cohort: Cohort, forced: Mapping[Edit, str], annotator: Annotator | None, spread: Spread = map
) -> list[Record]:
    records = cohort.records(forced, spread)
    if cohort.settings.ploidy == 2:
        phase(records, cohort.evidence)
    if annotator:
        annotator.annotate(records, cohort.evidence)
        reported = {record.key for record in records}
        unreported = {r.key: r for _, r in cohort.suspects if r.key not in reported}
        for record in unreported.values():
            record.meaning = annotator.meaning(record.target, record.edit)
    return records


def in_vcf_order(records: Sequence[Record]) -> list[Record]:
    """The VCF writes an indel one base to the left of its start."""
    order = {id(record.target): None for record in records}
    numbers = {target: number for number, target in enumerate(order)}
    return sorted(
        records, key=lambda own: (numbers[id(own.target)], own.target.vcf_allele(own.edit))
    )


def reported_haplotypes(cohort: Cohort, records: Sequence[Record]) -> Iterator[MixtureHaplotype]:
    """A matched normal's are inherited."""
    normals = {sample.normal for sample in cohort.samples}
    every = haplotypes(records, cohort.evidence)
    return (own for own in every if cohort.samples[own.sample].name not in normals)
