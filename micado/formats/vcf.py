"""The lines of a VCF or BCF file. Text is split here, as people's lists often lack a header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from micado.formats.assemblies import assembly_named
from micado.formats.contig_names import StatedReference
from micado.formats.htslib import quiet_pysam
from micado.formats.streams import first_bytes, open_text, reading
from micado.formats.tables import whole_number
from micado.model.edit import Edit
from micado.model.errors import InputError

_PLAIN_ALLELE = re.compile(r"[ACGTN]+")


class WantedRegions(Protocol):
    """The parts of contigs whose records are needed, under the file's own names for them."""

    def spans(self, contig: str) -> list[tuple[int, int]]: ...

    def holds(self, contig: str, position: int) -> bool: ...


@dataclass(frozen=True)
class VcfLine:
    place: str
    contig: str
    start: int
    name: str
    ref: str
    alts: list[str]
    rest: list[str]  # QUAL, FILTER, INFO, FORMAT and the samples, as far as the line has them

    def edits(self) -> Iterator[tuple[int, Edit]]:
        """Each allele that is spelled in bases, with its number; symbolic ones are passed over."""
        for number, alt in enumerate(self.alts, 1):
            if _PLAIN_ALLELE.fullmatch(alt) and alt != self.ref:
                yield number, Edit(self.start, self.ref, alt)


def _is_bcf(path: Path) -> bool:
    return first_bytes(path, 3) == b"BCF"


def is_vcf(path: Path) -> bool:
    with reading(path):
        if _is_bcf(path):
            return True
        with open_text(path) as stream:
            start = stream.read(1 << 16).lstrip()
    return start.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF\tALT")) or (
        start.startswith("##") and "\n#CHROM" in start
    )


def _has_index(path: Path) -> bool:
    return any(Path(f"{path}{ending}").exists() for ending in (".tbi", ".csi"))


def _text_lines(path: Path, wanted: WantedRegions | None) -> Iterator[tuple[int, str]]:
    """The header and the records, with line numbers for text. An index leads to those wanted."""
    if not _is_bcf(path) and not (wanted and _has_index(path)):
        with open_text(path) as stream:
            yield from enumerate(stream, 1)
        return
    try:
        with quiet_pysam() as pysam, pysam.VariantFile(str(path.absolute())) as file:
            yield from ((0, line) for line in str(file.header).splitlines())
            records: Iterable[Any] = file
            if wanted and file.index is not None:
                regions = [(name, *span) for name in file.index for span in wanted.spans(name)]
                records = (record for region in regions for record in file.fetch(*region))
            yield from ((0, str(record)) for record in records)
    except ValueError as error:
        raise InputError(f"{path}: not a valid VCF or BCF file ({error}).") from None


def vcf_header(path: Path) -> list[str]:
    header = []
    with reading(path):
        for _, line in _text_lines(path, None):
            if line.strip() and not line.startswith("#"):
                break
            header.append(line.rstrip("\n"))
    return header


def stated_reference(header: Iterable[str]) -> StatedReference:
    stated = StatedReference()
    for line in header:
        if line.startswith(("##reference=", "##assembly=")):
            # A folder may be named for another assembly than the file in it.
            stated.assembly = stated.assembly or assembly_named(re.split("[=/]", line)[-1])
        elif line.startswith("##contig="):
            keys = dict(re.findall(r'(\w+)="?([^,>"]+)', line.removeprefix("##contig=")))
            stated.assembly = stated.assembly or assembly_named(keys.get("assembly", ""))
            if "ID" in keys and keys.get("length", "").isdecimal():
                stated.lengths[keys["ID"]] = int(keys["length"])
    return stated


def vcf_lines(path: Path, wanted: WantedRegions | None = None) -> Iterator[VcfLine]:
    """The records, or those of them that start where they are wanted."""
    with reading(path):
        for number, line in _text_lines(path, wanted):
            if line.startswith("#") or not line.strip():
                continue
            delimiter = "\t" if "\t" in line else None
            # Of a database's millions of lines, most need no closer look than this.
            first = line.split(delimiter, 2)
            is_plain = len(first) == 3 and first[1].isdecimal() and len(first[1]) < 16
            if wanted and is_plain and not wanted.holds(first[0].strip(), int(first[1]) - 1):
                continue
            place = f"{path}, line {number}" if number else f"{path}, {first[0]}:{first[1]}"
            fields = line.rstrip("\n").split(delimiter)
            if len(fields) < 5:
                raise InputError(f"{place}: a VCF line needs CHROM, POS, ID, REF and ALT.")
            contig, position, name, ref, alts = (field.strip() for field in fields[:5])
            yield VcfLine(
                place,
                contig,
                whole_number(position, place, "POS") - 1,
                "" if name == "." else name,
                ref.upper(),
                alts.upper().split(","),
                fields[5:],
            )


def vcf_contigs(path: Path) -> Iterator[str]:
    """The contigs that have records, each once."""
    if _has_index(path):
        with reading(path), quiet_pysam() as pysam, pysam.VariantFile(str(path.absolute())) as file:
            if file.index is not None:
                yield from list(file.index)
                return
    seen = set()
    with reading(path):
        for _, line in _text_lines(path, None):
            contig = "".join(line.split(None, 1)[:1])
            if contig and contig not in seen and not contig.startswith("#"):
                seen.add(contig)
                yield contig
