"""What a catalogue lists, as it is written: a VCF's alleles, or a table's rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from micado.annotation.clinvar import is_variant_summary, summary_rows
from micado.assay.variants import Locator, TypedSite, parse_site
from micado.formats.assemblies import assembly_named, assembly_of
from micado.formats.tables import TableRow, read_table, whole_number
from micado.formats.vcf import vcf_header, vcf_lines
from micado.model.call import Entry
from micado.model.edit import Edit

# The headings that each field may have, simplified, and the best first.
_COLUMNS = {
    "contig": ("chrom", "chromosome", "chr", "contig"),
    "position": ("positionvcf", "pos", "position", "start", "startposition"),
    "ref": ("referenceallelevcf", "ref", "referenceallele", "refallele", "reference"),
    "alt": (
        "alternateallelevcf", "alt", "alternateallele", "altallele", "alternate", "tumorseqallele2",
    ),
    "gene": ("gene", "genename", "genesymbol", "symbol", "hugosymbol", "region"),
    "transcript": ("transcript", "transcriptid"),
    "dna": (
        "hgvsc", "cdna", "cdnachange", "cname", "cchange", "nucleotidechange", "c", "mutationcds",
    ),
    "protein": (
        "hgvsp", "proteinchange", "aachange", "aminoacidchange", "hgvspshort", "p", "mutationaa",
    ),
    "any": ("variant", "mutation", "hgvs", "change", "substitution", "alteration", "name"),
    "either": ("protein",),  # names the protein in one table, and the change in another
}  # fmt: skip
_NAME_FIELDS = "dna", "any", "protein", "either"  # the most specific first
_ASSEMBLY = re.compile(r"(genome|reference|ncbi)?[ _.]?(assembly|build)", re.IGNORECASE)
# The columns in which ClinVar's rows for one variant differ from assembly to assembly.
_OF_ONE_ASSEMBLY = re.compile(
    rf"{_ASSEMBLY.pattern}|ChromosomeAccession|Start|Stop|Cytogenetic|(Reference|Alternate)Allele",
    re.IGNORECASE,
)
_MISSING = {"", "-", ".", "-1", "na", "n/a", "#n/a", "nan", "none", "null"}
# The accessions of transcripts at NCBI, Ensembl and LRG.
TRANSCRIPT = re.compile(r"([NX][MR]_\d+|ENS[A-Z]*T\d+)(\.\d+)?|LRG_\d+t\d+")


@dataclass(frozen=True)
class Listing:
    """One variant of a catalogue, with every way in which it is named there."""

    place: str  # the file and line, for messages
    entry: Entry  # what a match carries into the outputs
    site: TypedSite | None = None
    assembly: str = ""  # that the site is on, where the catalogue says
    names: tuple[str, ...] = ()  # c. and p. names, the most specific first
    transcripts: tuple[str, ...] = ()
    genes: tuple[str, ...] = ()
    has_position_column: bool = False

    @property
    def entry_on_any_assembly(self) -> Entry:
        """The entry without the columns that depend on the assembly."""
        if not self.assembly:
            return self.entry
        return tuple(column for column in self.entry if not _OF_ONE_ASSEMBLY.fullmatch(column[0]))


def vcf_listings(path: Path, locator: Locator) -> Iterator[Listing]:
    """Yields a VCF's alleles that lie on the targets, each with its own values of INFO."""
    numbers = dict(re.findall(r"##INFO=<ID=([^,]+),Number=([^,]+)", "\n".join(vcf_header(path))))
    for line in vcf_lines(path, locator):
        info = [field.partition("=") for field in "".join(line.rest[2:3]).split(";")]
        for allele, edit in line.edits():
            columns = [("ID", line.name)] if line.name else []
            for key, equals, value in info:
                # Number=R has a value for each allele, and Number=A for all but the reference's.
                if numbers.get(key) in ("A", "R"):
                    index = allele if numbers[key] == "R" else allele - 1
                    value = "".join(value.split(",")[index : index + 1])
                if key.strip(". ") and value != ".":
                    columns.append((key, unquote(value) if equals else "yes"))
            entry = (("catalog", path.name), *columns)
            yield Listing(line.place, entry, TypedSite(line.contig, edit.start, edit))


def table_listings(
    path: Path, locator: Locator, is_annotated: Callable[[str], bool]
) -> Iterator[Listing]:
    """Yields a table's rows. Of ClinVar's millions, only those on the targets or their genes."""
    if is_variant_summary(path):
        rows = summary_rows(path, locator, is_annotated)
    else:
        expected = "the columns pos, ref and alt, or a column such as 'variant' of c. or p. names"
        rows = iter(read_table(path, _COLUMNS, _is_header, expected))
    return (_listing(row, path) for row in rows)


def _is_header(found: set[str]) -> bool:
    return bool(found.intersection(_NAME_FIELDS)) or found >= {"position", "ref", "alt"}


def _unless_missing(cell: str) -> str:
    return "" if cell.lower() in _MISSING else cell


def _listing(row: TableRow, path: Path) -> Listing:
    """Gathers the position, names, genes and assembly of one row of a table."""
    names = [row.get(field) for field in _NAME_FIELDS if _unless_missing(row.get(field))]
    # NA is a gene of influenza, as well as a missing value.
    genes = [row.get("gene"), row.get("either") if len(names) > 1 else ""]
    genes = [gene for gene in genes if _unless_missing(gene) or gene == "NA"]
    # Whatever its heading, a column of accessions says what the names are numbered on.
    transcripts = [
        _unless_missing(row.get("transcript")),
        *filter(TRANSCRIPT.fullmatch, row.extra.values()),
    ]
    transcripts = [transcript for transcript in transcripts if transcript]

    site = _site_in_columns(row)
    for name in list(names):
        if typed := _site_in_name(name, row, has_owner=bool(genes or transcripts)):
            site = site or typed
            names.remove(name)
    labels = (
        _unless_missing(cell) for heading, cell in row.extra.items() if _ASSEMBLY.fullmatch(heading)
    )
    label = next(filter(None, labels), "")
    assembly = (assembly_of(site.contig) if site else "") or assembly_named(label) or label
    return Listing(
        place=row.place,
        entry=(("catalog", path.name), *row.extra.items()),
        site=site,
        assembly=assembly,
        names=tuple(names),
        transcripts=tuple(transcripts),
        genes=tuple(genes),
        has_position_column="position" in row.fields,
    )


def _site_in_columns(row: TableRow) -> TypedSite | None:
    """The edit in a row's columns of position, REF and ALT, if they are filled in."""
    ref, alt = (row.get(side).upper().strip("-.") for side in ("ref", "alt"))
    # ClinVar and R write a missing allele as na, which would read as two bases.
    has_alleles = re.fullmatch("[ACGTN]+", ref + alt) and "NA" not in (ref, alt)
    if not has_alleles or not _unless_missing(row.get("position")):
        return None
    # As in MAF and ANNOVAR tables, an insertion with no REF follows its position.
    start = whole_number(row.get("position"), row.place, "the position") - bool(ref)
    return TypedSite(row.get("contig"), start, Edit(start, ref, alt))


def _site_in_name(name: str, row: TableRow, has_owner: bool) -> TypedSite | None:
    """The edit in a name that gives a position, such as chr17:7675088C>T or m.3243A>G.

    If the row has a gene or transcript (`has_owner`), a bare 524G>A is a c. name instead.
    """
    site = parse_site(name)
    if not site or not site.edit:
        return None
    if site.contig:
        return site
    if name.startswith("m."):
        return site._replace(contig=row.get("contig") or "MT")
    is_genomic = name.startswith("g.") and row.get("contig")
    return site._replace(contig=row.get("contig")) if is_genomic or not has_owner else None
