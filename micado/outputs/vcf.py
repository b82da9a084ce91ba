"""The VCF. Lines are formatted here, in bulk; htslib then checks, converts and writes them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pysam

from micado.model.call import (
    MEANINGS,
    NO_GENOTYPE,
    Consequence,
    Meaning,
    Record,
    Verdict,
    by_column,
)
from micado.model.settings import Settings
from micado.model.target import Target
from micado.model.version import __version__
from micado.outputs.staging import Staging, writing

INFO = {
    "TYPE": ("1", "String", "Type of edit: snv, ins, del or dup"),
    "BG": ("1", "Float", "Background rate of the allele in the cohort, carriers set aside"),
    "NC": ("1", "Integer", "Number of carriers"),
}
ANNOTATION_INFO = {
    "ANN": (
        ".",
        "String",
        "Functional annotations: 'Allele | Annotation | Annotation_Impact | Gene_Name | Gene_ID | "
        "Feature_Type | Feature_ID | Transcript_BioType | Rank | HGVS.c | HGVS.p | "
        "cDNA.pos / cDNA.length | CDS.pos / CDS.length | AA.pos / AA.length | Distance | "
        "ERRORS / WARNINGS / INFO'",
    ),
    "ITD": ("1", "Integer", "Length of an in-frame internal tandem duplication"),
}
FORMAT = {
    "GT": ("1", "String", "Genotype"),
    "DP": ("1", "Integer", "Reads that span the site"),
    "AD": ("R", "Integer", "Reads for the reference and for the allele"),
    "AF": ("A", "Float", "Fraction of the allele"),
    "PV": ("1", "Float", "P-value of the permutation test"),
    "ZS": ("1", "Float", "Z-score of the permutation test"),
    "FT": ("1", "String", "Filter of this sample"),
    "ADF": ("R", "Integer", "AD on the forward strand"),
    "ADR": ("R", "Integer", "AD on the reverse strand"),
}
CONTAMINATION_FORMAT = {
    "XC": ("1", "Integer", "1 for possible cross-contamination from a strong carrier"),
}
GENOTYPE_FORMAT = {
    "GQ": ("1", "Integer", "Genotype quality"),
    "PL": ("G", "Integer", "Phred-scaled genotype likelihoods"),
    "PS": ("1", "Integer", "Phase set"),
}
_FROM_CATALOG = ".", "String", "From a matching catalogue entry"
_FILTERS = np.array([verdict.name for verdict in Verdict], object)
_RESERVED = re.compile(r"[%;=,|\s\x00-\x1f]")


def escaped(text: str) -> str:
    """Percent-encoded as in VCF 4.3, so that users' text stays inside its field."""
    return _RESERVED.sub(lambda m: "".join(f"%{byte:02X}" for byte in m[0].encode()), text)


def definitions(kind: str, fields: dict[str, tuple[str, str, str]]) -> list[str]:
    return [
        f'##{kind}=<ID={name},Number={number},Type={type_},Description="{description}">'
        for name, (number, type_, description) in fields.items()
    ]


def header(targets: Sequence[Target], lines: Iterable[str], samples: Sequence[str]) -> list[str]:
    lengths = {target.contig: target.contig_length for target in targets}
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    return [
        "##fileformat=VCFv4.2",
        f"##source=micado {__version__}",
        *(f"##contig=<ID={name},length={length}>" for name, length in lengths.items()),
        *lines,
        "\t".join(columns),
    ]


def index_of(destination: Path) -> Path | None:
    return (
        Path(f"{destination}.tbi") if destination.name.lower().endswith((".gz", ".bgz")) else None
    )


def write_lines(lines: Iterable[str], destination: Path, staging: Staging) -> None:
    """As plain VCF, as bgzip with its index, or as BCF: by the destination's ending."""
    staged, index = staging.path(destination), index_of(destination)
    text = staged.with_suffix(".text")
    mode = "wb" if destination.suffix.lower() == ".bcf" else "wz" if index else "w"
    verbosity = pysam.set_verbosity(0)
    try:
        with writing(destination):
            with text.open("w", encoding="utf-8") as stream:
                stream.writelines(line + "\n" for line in lines)
            with (
                pysam.VariantFile(os.fspath(text)) as source,
                pysam.VariantFile(os.fspath(staged), mode, header=source.header) as output,
            ):
                for record in source:
                    output.write(record)
            text.unlink()
            if index:
                pysam.tabix_index(
                    os.fspath(staged), preset="vcf", index=os.fspath(staging.path(index))
                )
    finally:
        pysam.set_verbosity(verbosity)


def genotype_texts(record: Record, ploidy: int | None) -> list[str]:
    dosage = record.cells["dosage"]
    spellings = ["0", "1", "."] if ploidy == 1 else ["0/0", "0/1", "1/1", "./."]
    texts = np.array(spellings, object)[dosage]
    if record.genotypes is not None and ploidy == 2:
        style = 2 * (record.genotypes["phase_set"] > 0) + record.genotypes["on_first"]
        texts = np.where(dosage == 1, np.array(["0/1", "1/0", "0|1", "1|0"], object)[style], texts)
    return list(texts)


def call_lines(
    records: Sequence[Record], targets: Sequence[Target], samples: Sequence[str], settings: Settings
) -> Iterator[str]:
    entries = (e for record in records for meaning in _meanings(record) for e in meaning.catalog)
    catalog = _catalog_keys(by_column(entries))
    annotated = any(record.meaning.consequences for record in records) or settings.annotation
    lines = [
        f"##micado_test=test:{settings.test} k:{settings.kmer_size} min_vaf:{settings.vaf_floor} "
        f"alpha:{settings.significance} min_z:{settings.z_floor} ploidy:{settings.ploidy or 0} "
        f"permutations:{settings.permutations} seed:{settings.seed}",
        *(f'##FILTER=<ID={verdict.name},Description="{why}">' for verdict, why in MEANINGS.items()),
        *definitions("INFO", INFO | (ANNOTATION_INFO if annotated else {})),
        *definitions("INFO", dict.fromkeys(catalog.values(), _FROM_CATALOG)),
        *definitions("FORMAT", FORMAT | CONTAMINATION_FORMAT),
        *definitions("FORMAT", GENOTYPE_FORMAT if settings.ploidy else {}),
    ]
    yield from header(targets, lines, samples)
    for record in records:
        position, ref, alt = record.target.vcf_allele(record.edit)
        name = ";".join(map(escaped, record.name.split(";"))) or "."
        fixed = [record.target.contig, str(position), name, ref, alt, ".", record.verdict.name]
        yield "\t".join(
            [*fixed, _info(record, alt, catalog), *_sample_columns(record, settings.ploidy)]
        )


def _catalog_keys(columns: Iterable[str]) -> dict[str, str]:
    """An INFO key for each column. Keys are plain ASCII, so some need a number to differ."""
    keys: dict[str, str] = {}
    for column in columns:
        key = "CATALOG" if column == "catalog" else "CAT_" + re.sub(r"[^0-9A-Za-z]+", "_", column)
        keys[column] = f"{key}_{len(keys)}" if key in keys.values() else key
    return keys


def _meanings(record: Record) -> list[Meaning]:
    """What the allele means alone, unless every carrier has it together with a neighbour."""
    alone = not record.meaning_in or len(record.meaning_in) < record.carriers.sum()
    return [*([record.meaning] if alone else []), *record.meaning_in.values()]


def _ann(alt: str, consequence: Consequence) -> str:
    terms, impact, gene, gene_id, transcript, biotype, *rest, note = consequence
    feature = "transcript" if transcript else "intergenic_region"
    names = escaped(gene), escaped(gene_id), feature, escaped(transcript), escaped(biotype)
    return "|".join([alt, "&".join(terms), impact, *names, *rest, "", note])


def _info(record: Record, alt: str, catalog: dict[str, str]) -> str:
    info = {"TYPE": record.type, "BG": f"{record.background:.3g}", "NC": str(record.carriers.sum())}
    meanings = _meanings(record)
    if named := [_ann(alt, one) for meaning in meanings for one in meaning.consequences]:
        info["ANN"] = ",".join(dict.fromkeys(named))
    if length := max(meaning.itd_length for meaning in meanings):
        info["ITD"] = str(length)
    for column, values in by_column(e for meaning in meanings for e in meaning.catalog).items():
        info[catalog[column]] = ",".join(escaped(value) or "." for value in values)
    return ";".join(f"{key}={value}" for key, value in info.items())


def _sample_columns(record: Record, ploidy: int | None) -> list[str]:
    cells = record.cells
    ref, alt, depth = cells["ref"], cells["alt"], cells["depth"]
    fraction = np.where(depth > 0, record.fractions, np.nan)
    keys, pattern = list(FORMAT), "%s:%d:%d,%d:%s:%s:%s:%s:%d,%d:%d,%d"
    columns = [
        genotype_texts(record, ploidy),
        *(column.tolist() for column in (depth, ref.sum(axis=1), record.reads)),
        _numbers(fraction, "%.4g"),
        _numbers(cells["p"], "%.3g"),
        _numbers(np.round(cells["z"].astype(float), 2) + 0.0, "%.6g"),
        _FILTERS[cells["verdict"]].tolist(),
        *(column.tolist() for column in (ref[:, 0], alt[:, 0], ref[:, 1], alt[:, 1])),
    ]
    if cells["contaminated"].any():
        keys, pattern = [*keys, "XC"], pattern + ":%d"
        columns.append(cells["contaminated"].tolist())
    if ploidy and (genotypes := record.genotypes) is not None:
        keys, pattern = [*keys, *GENOTYPE_FORMAT], pattern + ":%d:%d" + ",%d" * ploidy + ":%s"
        phased = (genotypes["phase_set"] > 0) & (cells["dosage"] != NO_GENOTYPE)
        columns += [
            genotypes["quality"].tolist(),
            *genotypes["likelihoods"].T[: ploidy + 1].tolist(),
        ]
        columns.append(_numbers(np.where(phased, genotypes["phase_set"], np.nan), "%d"))
    return [":".join(keys), *map(pattern.__mod__, zip(*columns, strict=True))]


def _numbers(values: np.typing.NDArray[np.floating], pattern: str) -> list[str]:
    distinct, which = np.unique(values, return_inverse=True)
    texts = ["." if value != value else pattern % value for value in distinct.tolist()]
    return list(np.array(texts, object)[which])
