"""Writes the VCF: its header, and each record up to the samples' columns, which `cells` makes."""

from __future__ import annotations

import heapq
import itertools
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from micado.formats.htslib import quiet_pysam
from micado.model.call import (
    JUNCTIONS_ONLY,
    VERDICT_DESCRIPTIONS,
    Annotation,
    Consequence,
    Record,
    Verdict,
    by_column,
)
from micado.model.junction import JunctionRecord
from micado.model.settings import Settings
from micado.model.target import Target
from micado.model.version import __version__
from micado.model.window import SkippedRegion
from micado.outputs import bcf, cells
from micado.outputs.breakends import breakends
from micado.runtime.staging import Staging, writing

# Each key of INFO and FORMAT has the Number, Type and Description of its line in the header.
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
JUNCTION_INFO = {
    "SVTYPE": ("1", "String", "Type of structural variant"),
    "EVENT": ("1", "String", "ID of the junction that this breakend is a side of"),
    "MATEID": (".", "String", "ID of the mate breakend"),
    "HOMLEN": (".", "Integer", "Bases at the junction that both sides share"),
    "JUNCTION": ("1", "String", "fusion, splice, duplication, inversion or unknown_partner"),
}
FORMAT = {
    "GT": ("1", "String", "Genotype"),
    "DP": ("1", "Integer", "Fragments (reads or pairs) that tell the site's allele"),
    "AD": ("R", "Integer", "Fragments for the reference and for the allele"),
    "AF": ("A", "Float", "Fraction of the allele"),
    "PV": ("1", "Float", "P-value of the permutation test"),
    "ZS": ("1", "Float", "Z-score of the permutation test"),
    "FT": ("1", "String", "Filter of this sample"),
    "ADF": ("R", "Integer", "AD on the forward strand"),
    "ADR": ("R", "Integer", "AD on the reverse strand"),
}
FLAG_FORMAT = {
    "XC": ("1", "Integer", "1 for possible cross-contamination from a strong carrier"),
    "XA": ("1", "Integer", "1 if another amplicon covers the site and lacks the allele"),
    "XN": ("1", "Integer", "1 if the matched normal is too shallow to rule out inheritance"),
}
GENOTYPE_FORMAT = {
    "GQ": ("1", "Integer", "Genotype quality"),
    "PL": ("G", "Integer", "Phred-scaled genotype likelihoods"),
    "PS": ("1", "Integer", "Phase set"),
}
_FROM_CATALOG = ".", "String", "From a matching catalogue entry"
_RECORDS_AT_ONCE = 2000  # a few megabytes for one sample, and a large cohort has few
_TBI_LIMIT = 1 << 29  # the last position that a .tbi index can hold
_RESERVED = re.compile(r"[%;=,|\s\x00-\x1f]")  # characters that would end a field or a value
_Cells = TypeVar("_Cells")  # of one record: as text, or as BCF stores them
_CellFormatter = Callable[[cells.Rows, int | None], Iterator[_Cells]]


def escaped(text: str) -> str:
    """Percent-encode text as in VCF 4.3, so that a user's text stays inside its field."""
    return _RESERVED.sub(lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), text)


def definitions(kind: str, fields: dict[str, tuple[str, str, str]]) -> list[str]:
    """Make the header's lines that define some keys. `kind` is INFO or FORMAT."""
    return [
        f'##{kind}=<ID={name},Number={number},Type={type_},Description="{description}">'
        for name, (number, type_, description) in fields.items()
    ]


def _filter_line(verdict: Verdict) -> str:
    return f'##FILTER=<ID={verdict.name},Description="{VERDICT_DESCRIPTIONS[verdict]}">'


def header(targets: Sequence[Target], lines: Iterable[str], samples: Sequence[str]) -> list[str]:
    """Make a whole header, with `lines` between the contigs and the columns' names."""
    lengths = {target.contig: target.contig_length for target in targets}
    columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]
    return [
        "##fileformat=VCFv4.2",
        _filter_line(Verdict.PASS),
        f"##source=micado {__version__}",
        *(f"##contig=<ID={name},length={length}>" for name, length in lengths.items()),
        *lines,
        "\t".join(columns),
    ]


def write_lines(lines: Iterable[str], destination: Path, staging: Staging) -> None:
    """Write a plain VCF or, if the name ends in .gz or .bgz, bgzip with its index."""
    staged = staging.path(destination)
    is_compressed = destination.name.lower().endswith((".gz", ".bgz"))
    plain = staged.with_suffix(".text") if is_compressed else staged
    with writing(destination):
        with plain.open("w", encoding="utf-8") as stream:
            stream.writelines(line + "\n" for line in lines)
        if is_compressed:
            needs_csi = _last_position(plain) > _TBI_LIMIT
            ending, stale_ending = (".csi", ".tbi") if needs_csi else (".tbi", ".csi")
            index = os.fspath(staging.path(Path(f"{destination}{ending}")))
            staging.remove(Path(f"{destination}{stale_ending}"))
            with quiet_pysam() as pysam:
                pysam.tabix_compress(os.fspath(plain), os.fspath(staged), force=True)
                pysam.tabix_index(os.fspath(staged), preset="vcf", index=index, csi=needs_csi)
            plain.unlink()


def _last_position(vcf: Path) -> int:
    """Find the furthest position that any record's REF reaches."""
    with vcf.open("rb") as stream:
        records = (line.split(b"\t", 4) for line in stream if not line.startswith(b"#"))
        return max((int(position) + len(ref) - 1 for _, position, _, ref, _ in records), default=0)


def skipped_line(sample: str, region: SkippedRegion) -> str:
    """Make the header's line for a region that was not scanned in a sample."""
    contig, start, end, reason = region
    return f"##micado_skipped={escaped(sample)} {contig}:{start + 1}-{end} {reason}"


class OptionalFields(NamedTuple):
    """What only some runs add to their VCF."""

    notes: Sequence[str] = ()  # further lines of the header
    has_genes: bool = False
    junctions: Sequence[JunctionRecord] | None = None  # if they were sought


def write_calls(
    records: Sequence[Record],
    targets: Sequence[Target],
    samples: Sequence[str],
    settings: Settings,
    destination: Path,
    staging: Staging,
    extras: OptionalFields,
) -> None:
    """Write the calls as VCF or BCF, by the destination's name.

    The records may be too many to hold at once, so they are only ever iterated over.
    """
    catalog = _catalog_keys(records) if settings.catalogs else {}
    header_lines = header(targets, _declarations(settings, catalog, extras), samples)
    junction_sides = list(breakends(extras.junctions or ()))
    contigs = dict.fromkeys(target.contig for target in targets)
    contig_numbers = {name: number for number, name in enumerate(contigs)}

    def position(row: tuple[bcf.SiteColumns, object]) -> tuple[int, int]:
        return contig_numbers[row[0].contig], row[0].position

    def rows(format_cells: _CellFormatter[_Cells]) -> Iterator[tuple[bcf.SiteColumns, _Cells]]:
        """Merge the breakends among the alleles, which are in order already."""
        alleles = _allele_rows(records, catalog, format_cells, settings.ploidy)
        sites = (side.site for side in junction_sides)
        sides = zip(sites, format_cells(junction_sides, settings.ploidy), strict=True)
        return heapq.merge(alleles, sorted(sides, key=position), key=position)

    if destination.suffix.lower() == ".bcf":
        with writing(destination):
            bcf.write(header_lines, rows(cells.binary_fields), staging.path(destination))
        return
    body = (f"{site.text}\t{text}" for site, text in rows(cells.texts))
    write_lines(itertools.chain(header_lines, body), destination, staging)


def _allele_rows(
    records: Iterable[Record],
    catalog: dict[str, str],
    format_cells: _CellFormatter[_Cells],
    ploidy: int | None,
) -> Iterator[tuple[bcf.SiteColumns, _Cells]]:
    """Yield each record's site and cells, with only a chunk of records in memory at a time."""
    waiting = iter(records)
    while chunk := list(itertools.islice(waiting, _RECORDS_AT_ONCE)):
        for record, formatted in zip(chunk, format_cells(chunk, ploidy), strict=True):
            yield _site_columns(record, catalog), formatted


def _declarations(settings: Settings, catalog: dict[str, str], extras: OptionalFields) -> list[str]:
    """Make the header's lines for the test's settings, and each filter and key in use."""
    has_junctions = extras.junctions is not None
    unused = (Verdict.PASS,) if has_junctions else (Verdict.PASS, *JUNCTIONS_ONLY)
    return [
        f"##micado_test=test:{settings.test} k:{settings.kmer_size} min_vaf:{settings.vaf_floor} "
        f"alpha:{settings.significance} min_z:{settings.z_floor} ploidy:{settings.ploidy or 0} "
        f"permutations:{settings.permutations} seed:{settings.seed}",
        *(_filter_line(verdict) for verdict in Verdict if verdict not in unused),
        *definitions("INFO", INFO),
        *definitions("INFO", ANNOTATION_INFO if settings.annotation or extras.has_genes else {}),
        *definitions("INFO", JUNCTION_INFO if has_junctions else {}),
        *definitions("INFO", dict.fromkeys(catalog.values(), _FROM_CATALOG)),
        *definitions("FORMAT", FORMAT | FLAG_FORMAT),
        *definitions("FORMAT", GENOTYPE_FORMAT if settings.ploidy else {}),
        *extras.notes,
    ]


def _site_columns(record: Record, catalog: dict[str, str]) -> bcf.SiteColumns:
    position, ref, alt = record.target.vcf_allele(record.edit)
    name = ";".join(map(escaped, record.name.split(";")))
    return bcf.SiteColumns(
        contig=record.target.contig,
        position=position,
        name=name,
        ref=ref,
        alt=alt,
        filter=record.verdict.name,
        info=_info(record, alt, catalog),
    )


def _catalog_keys(records: Iterable[Record]) -> dict[str, str]:
    """Choose an INFO key for each catalogue column that the records have a value in.

    Keys are plain ASCII, so some need a number to differ.
    """
    meanings = (meaning for record in records for meaning in _annotations(record))
    keys: dict[str, str] = {}
    for column in by_column(entry for meaning in meanings for entry in meaning.catalog):
        key = "CATALOG" if column == "catalog" else "CAT_" + re.sub(r"[^0-9A-Za-z]+", "_", column)
        keys[column] = f"{key}_{len(keys)}" if key in keys.values() else key
    return keys


def _annotations(record: Record) -> list[Annotation]:
    """List an allele's annotations: alone, and together with a neighbour in some carriers.

    The first is left out if every carrier has such a neighbour.
    """
    alone = not record.annotation_in or len(record.annotation_in) < record.carriers.sum()
    return [*([record.annotation] if alone else []), *record.annotation_in.values()]


def _ann_value(alt: str, consequence: Consequence) -> str:
    """Format one consequence for the key ANN, as SnpEff does."""
    fields = [
        consequence.impact,
        consequence.gene,
        consequence.gene_id,
        "transcript" if consequence.transcript else "intergenic_region",
        consequence.transcript,
        consequence.biotype,
        consequence.rank,
        consequence.hgvs_c,
        consequence.hgvs_p,  # the = of a silent change is escaped too
        consequence.cdna_position,
        consequence.cds_position,
        consequence.protein_position,
        consequence.distance,
        consequence.note,
    ]
    return "|".join([alt, "&".join(consequence.terms), *map(escaped, fields)])


def _info(record: Record, alt: str, catalog: dict[str, str]) -> dict[str, str]:
    """Make a record's INFO. `catalog` has the key for each catalogue column."""
    info = {"TYPE": record.type, "BG": f"{record.background:.3g}", "NC": str(record.carriers.sum())}
    meanings = _annotations(record)
    if named := [
        _ann_value(alt, consequence) for meaning in meanings for consequence in meaning.consequences
    ]:
        info["ANN"] = ",".join(dict.fromkeys(named))
    if length := max(meaning.itd_length for meaning in meanings):
        info["ITD"] = str(length)
    for column, values in by_column(
        entry for meaning in meanings for entry in meaning.catalog
    ).items():
        info[catalog[column]] = ",".join(escaped(value) or "." for value in values)
    return info
