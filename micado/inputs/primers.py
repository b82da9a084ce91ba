"""PCR primers, from an ARTIC-style BED file or a table of sequences."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from micado.inputs.contigs import ContigNames
from micado.inputs.regions import bed_rows, looks_like_bed
from micado.inputs.streams import read_text
from micado.model.errors import InputError, log
from micado.model.sequence import IUPAC, reverse_complement
from micado.model.target import Insert, Primer, Scheme, Target

MIN_BINDING = 15  # bases at the 3' end that must match; the rest may be an adapter tail
_SEQUENCE = re.compile(rf"[ACGTUI{''.join(IUPAC)}]{{{MIN_BINDING},80}}", re.IGNORECASE)
_SIDE = re.compile(r"[_ .-](?:(LEFT|F|FW|FWD|FORWARD)|RIGHT|R|RV|REV|REVERSE)(?![a-z]).*", re.I)


def read_scheme(path: Path, targets: Sequence[Target]) -> Scheme:
    primers, inserts = read_primers(path, targets), []
    pairs: dict[tuple[int, str], list[Primer]] = defaultdict(list)
    for primer in primers:
        pairs[primer.target, primer.amplicon].append(primer)
    for (record, name), pair in pairs.items():
        lefts, rights = [p.end for p in pair if p.forward], [p.start for p in pair if not p.forward]
        if name and lefts and rights and max(lefts) < min(rights):
            inserts.append(Insert(record, max(lefts), min(rights), name))
    return Scheme(tuple(primers), tuple(inserts))


def read_primers(path: Path, targets: Sequence[Target]) -> list[Primer]:
    text = read_text(path)
    found = _from_bed(path, targets) if looks_like_bed(text) else _from_table(path, text, targets)
    primers = sorted(set(found))
    if not primers:
        raise InputError(
            f"{path}: no primer lies on the reference. Give a BED file, or a table of sequences "
            "written 5' to 3'; if the reference leaves the primers out, omit --primers."
        )
    return primers


def _from_bed(path: Path, targets: Sequence[Target]) -> Iterator[Primer]:
    names = ContigNames(target.contig for target in targets)
    rows = list(bed_rows(path))
    if not any(names.resolve(region.contig) for _, region, _ in rows):
        raise InputError(f"{path}: {names.complaint(rows[0][1].contig)}")
    for place, region, rest in rows:
        side = _SIDE.search(region.name)
        strand = next((field for field in rest if field in ("+", "-")), None)
        if strand is None and side is None:
            raise InputError(
                f"{place}: the primer's direction is not given. Put + or - in column 6, or end "
                "its name with _LEFT or _RIGHT."
            )
        forward = strand == "+" if strand else bool(side and side[1])
        contig = names.resolve(region.contig)
        for index, target in enumerate(targets):
            start, end = max(region.start, target.offset), min(region.end, target.end)
            if target.contig == contig and start < end:
                amplicon = _SIDE.sub("", region.name)
                yield Primer(index, start - target.offset, end - target.offset, forward, amplicon)


def _from_table(path: Path, text: str, targets: Sequence[Target]) -> Iterator[Primer]:
    """Any cell that reads as a primer is one, whatever its column; the reference orients it."""
    title = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(">"):
            title = line[1:].strip()
        if line.startswith((">", "#")):
            continue
        cells = re.split(r"[\t,;]" if re.search(r"[\t,;]", line) else r"\s+", line.strip())
        cells = [_as_sequence(cell.strip("\"' \xa0")) for cell in cells]
        name = next((cell for cell in cells if cell and not _SEQUENCE.fullmatch(cell)), title)
        for sequence in [cell.upper() for cell in cells if _SEQUENCE.fullmatch(cell)][:2]:
            sites = list(_binding_sites(sequence, _SIDE.sub("", name), targets))
            if not sites:
                log.warning(f"{path}, line {number}: primer {sequence} is not on the reference.")
            yield from sites


def _as_sequence(cell: str) -> str:
    """Without the marks and the spaces that suppliers print, if what is left is a primer."""
    bare = re.sub(r"^5['\u2032\u2019]?|3['\u2032\u2019]?$|[-\s*]", "", cell)
    return bare if _SEQUENCE.fullmatch(bare) else cell


def _binding_sites(primer: str, amplicon: str, targets: Sequence[Target]) -> Iterator[Primer]:
    primer = primer.replace("U", "T").replace("I", "N")
    sites = []
    for forward in (True, False):
        core = primer[-MIN_BINDING:] if forward else reverse_complement(primer[-MIN_BINDING:])
        pattern = re.compile("".join(f"[{IUPAC[b]}]" if b in IUPAC else b for b in core))
        for index, target in enumerate(targets):
            for match in pattern.finditer(target.sequence):
                start = max(match.end() - len(primer), 0) if forward else match.start()
                end = match.end() if forward else min(start + len(primer), len(target.sequence))
                sites.append(Primer(index, start, end, forward, amplicon))
    return iter(sites or _inexact_sites(primer, amplicon, targets))


def _inexact_sites(primer: str, amplicon: str, targets: Sequence[Target]) -> list[Primer]:
    """Sites with up to two mismatches: one third of such a primer still matches exactly."""
    sites, third = [], len(primer) // 3
    for forward, wanted in ((True, primer), (False, reverse_complement(primer))):
        for index, target in enumerate(targets):
            for offset in range(0, 3 * third, third):
                for match in re.finditer(wanted[offset : offset + third], target.sequence):
                    start = match.start() - offset
                    site = target.sequence[max(start, 0) : start + len(wanted)]
                    agree = sum(b in IUPAC.get(p, p) for p, b in zip(wanted, site, strict=False))
                    if start >= 0 and len(site) == len(wanted) and agree >= len(wanted) - 2:
                        sites.append(Primer(index, start, start + len(wanted), forward, amplicon))
    return sites
