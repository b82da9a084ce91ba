"""The lines of a VCF or BCF file. Text is split here, as people's lists often lack a header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from micado.inputs.htslib import quiet_pysam
from micado.inputs.streams import first_bytes, open_text, reading
from micado.inputs.tables import whole_number
from micado.model.edit import Edit
from micado.model.errors import InputError
from micado.model.target import Region

_PLAIN_ALLELE = re.compile(r"[ACGTN]+")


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


def _text_lines(path: Path, regions: Sequence[Region] | None) -> Iterator[tuple[str, str]]:
    """The header and the records, each with its place. An index limits them to `regions`."""
    if not _is_bcf(path) and not (regions is not None and _has_index(path)):
        with open_text(path) as stream:
            yield from ((f"{path}, line {n}", line) for n, line in enumerate(stream, 1))
        return
    try:
        with quiet_pysam() as pysam, pysam.VariantFile(str(path.absolute())) as file:
            yield from ((str(path), line) for line in str(file.header).splitlines())
            records: Iterable[Any] = file
            if regions is not None and file.index is not None:
                indexed = set(file.index)
                wanted = [region[:3] for region in regions if region.contig in indexed]
                records = (record for region in wanted for record in file.fetch(*region))
            yield from ((f"{path}, {r.chrom}:{r.pos}", str(r)) for r in records)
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


def vcf_lines(path: Path, regions: Sequence[Region] | None = None) -> Iterator[VcfLine]:
    with reading(path):
        for place, line in _text_lines(path, regions):
            if line.startswith("#") or not line.strip():
                continue
            fields = line.rstrip("\n").split("\t" if "\t" in line else None)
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
