"""PCR primers, from an ARTIC-style BED file or a table of sequences, placed on the targets."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from micado.assay.oligos import MIN_BINDING, Oligo, oligos_in, rows_in, rows_of
from micado.assay.primer_names import parsed
from micado.assay.primer_pairs import Pairing, pair_primers
from micado.assay.reference import FLANK
from micado.formats.contig_names import ContigNames
from micado.formats.regions import bed_rows, looks_like_bed, stated_reference
from micado.formats.streams import read_text
from micado.formats.workbooks import is_workbook, read_workbook
from micado.model.errors import InputError, log
from micado.model.sequence import IUPAC, reverse_complement
from micado.model.target import Primer, Scheme, Target


def read_scheme(path: Path, targets: Sequence[Target]) -> Scheme:
    oligos = _oligos(path, targets)
    primers = _sites(oligos)
    if not primers:
        raise InputError(
            f"{path}: no primer lies on the reference. Give a BED file, or a table of sequences "
            "written 5' to 3'; if the reference leaves the primers out, omit --primers."
        )
    oligos_to_pair = [oligo for oligo in oligos if not oligo.is_probe]
    pairing = pair_primers(oligos_to_pair, targets)
    _warn(path, oligos_to_pair, pairing, any(target.regions for target in targets))
    plain = _sites(oligo for oligo in oligos if oligo.is_plain)
    return Scheme(primers, tuple(pairing.inserts), tuple(map(str, pairing.alone)), plain)


def _sites(oligos: Iterable[Oligo]) -> tuple[Primer, ...]:
    return tuple(sorted({site for oligo in oligos for site in oligo.sites}))


def _warn(path: Path, oligos: Sequence[Oligo], pairing: Pairing, has_targets: bool) -> None:
    unplaced = [oligo for oligo in oligos if not oligo.sites]
    unread = [oligo for oligo in unplaced if oligo.is_unreadable]
    where = f"within {FLANK} bases of the targets" if has_targets else "on the reference"
    for which, trouble in (
        (unread, f"cannot be read. Write {MIN_BINDING} or more bases, with labels in brackets"),
        (
            [oligo for oligo in unplaced if oligo not in unread],
            f"is not {where}. Correct it, or take it out if it is of another assay",
        ),
        (
            [oligo for oligo in pairing.alone if oligo.sites],
            "is not paired: no primer of its own faces it. Add its partner, written 5' to 3'",
        ),
        (
            pairing.guessed,
            "has no partner of its own, and is taken to share the nearest. If it has one, add it",
        ),
    ):
        if which:
            subject = "primer" if len(which) == 1 else "each of the primers"
            log.warning(f"{path}: {subject} {', '.join(map(str, which))} {trouble}.")


def _oligos(path: Path, targets: Sequence[Target]) -> list[Oligo]:
    if is_workbook(path):
        worksheets = read_workbook(path)
        text = "\n".join("\t".join(cells) for sheet in worksheets for _, cells in sheet.rows)
        listed = [oligo for sheet in worksheets for oligo in oligos_in(rows_in(sheet))]
    else:
        text = read_text(path)
        listed = list(oligos_in(rows_of(text)))
    if looks_like_bed(text):
        try:
            return list(_from_bed(path, targets))
        except InputError:
            # A table of sequences may begin with a name and two numbers too.
            if not any(oligo.sequence for oligo in listed):
                raise
    for oligo in listed:
        if oligo.sequence and not oligo.is_unreadable:
            oligo.sites += _binding_sites(oligo.sequence, oligo.name.family, targets)
    return listed


def _from_bed(path: Path, targets: Sequence[Target]) -> Iterator[Oligo]:
    names = ContigNames.of(targets)
    if clash := names.clash(stated_reference(path), path):
        raise InputError(clash)
    rows = list(bed_rows(path))
    if not any(names.resolve(region.contig) for _, region, _ in rows):
        raise InputError(f"{path}: {names.complaint(rows[0][1].contig)}")
    for place, region, rest in rows:
        name = parsed(region.name)
        strand = next((field for field in rest if field in ("+", "-")), None)
        forward = strand == "+" if strand else name.forward
        if forward is None:
            raise InputError(
                f"{place}: the primer's direction is not given. Put + or - in column 6, or end "
                "its name with _LEFT or _RIGHT."
            )
        oligo, contig = Oligo(place.removeprefix(f"{path}, "), name), names.resolve(region.contig)
        for index, target in enumerate(targets):
            start, end = max(region.start, target.offset), min(region.end, target.end)
            if target.contig == contig and start < end:
                span = start - target.offset, end - target.offset
                oligo.sites.append(Primer(index, *span, forward, name.family))
        yield oligo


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
