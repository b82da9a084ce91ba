"""PCR primers, from an ARTIC-style BED file or a table of sequences, placed on the targets."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from micado.assay.oligos import MIN_BINDING, Oligo, oligos_in, rows_in, rows_of
from micado.assay.primer_names import parse_primer_name
from micado.assay.primer_pairs import Pairing, pair_primers
from micado.assay.reference import FLANK
from micado.assay.variants import Locator
from micado.formats.regions import bed_rows, looks_like_bed, stated_reference
from micado.formats.streams import read_text
from micado.formats.workbooks import is_workbook, read_workbook
from micado.model.errors import InputError, log
from micado.model.sequence import IUPAC, reverse_complement
from micado.model.target import Primer, PrimerScheme, Target


def read_scheme(path: Path, targets: Sequence[Target]) -> PrimerScheme:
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
    return PrimerScheme(primers, tuple(pairing.inserts), tuple(map(str, pairing.alone)), plain)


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
    readable = [oligo for oligo in listed if oligo.sequence and not oligo.is_unreadable]
    _place(readable, targets, _exact_sites)
    _place([oligo for oligo in readable if not oligo.sites], targets, _inexact_sites)
    return listed


def _place(
    oligos: Sequence[Oligo],
    targets: Sequence[Target],
    search: Callable[[str, str], Iterator[tuple[int, int, bool]]],
) -> None:
    """Add to each oligo the sites that a search finds, the forward ones first.

    Each target's bases are fetched once, as a large reference stays in its file.
    """
    for number, target in enumerate(targets) if oligos else ():
        bases = target.sequence[:]
        for oligo in oligos:
            primer = (oligo.sequence or "").replace("U", "T").replace("I", "N")
            for start, end, forward in search(primer, bases):
                oligo.sites.append(Primer(number, start, end, forward, oligo.name.family))
    for oligo in oligos:
        oligo.sites.sort(key=lambda site: not site.forward)


def _from_bed(path: Path, targets: Sequence[Target]) -> Iterator[Oligo]:
    locator = Locator(targets)
    names = locator.names
    if clash := names.assembly_conflict(stated_reference(path), path):
        raise InputError(clash)
    rows = list(bed_rows(path))
    if not any(names.resolve(region.contig) for _, region, _ in rows):
        raise InputError(f"{path}: {names.why_unmatched(rows[0][1].contig)}")
    for place, region, rest in rows:
        name = parse_primer_name(region.name)
        strand = next((field for field in rest if field in ("+", "-")), None)
        forward = strand == "+" if strand else name.forward
        if forward is None:
            raise InputError(
                f"{place}: the primer's direction is not given. Put + or - in column 6, or end "
                "its name with _LEFT or _RIGHT."
            )
        oligo = Oligo(place.removeprefix(f"{path}, "), name)
        for index in locator.targets_over(region.contig, region.start, region.end):
            target = targets[index]
            start, end = max(region.start, target.offset), min(region.end, target.end)
            if start < end:
                span = start - target.offset, end - target.offset
                oligo.sites.append(Primer(index, *span, forward, name.family))
        yield oligo


def _exact_sites(primer: str, bases: str) -> Iterator[tuple[int, int, bool]]:
    """Where a primer's 3' end matches: the start, the end, and whether it points forward.

    Its 5' end may be a tail that binds nowhere.
    """
    three_prime = primer[-MIN_BINDING:]
    for match in _pattern(three_prime).finditer(bases):
        yield max(match.end() - len(primer), 0), match.end(), True
    for match in _pattern(reverse_complement(three_prime)).finditer(bases):
        yield match.start(), min(match.start() + len(primer), len(bases)), False


@functools.cache
def _pattern(letters: str) -> re.Pattern[str]:
    """The pattern of the bases that some IUPAC letters stand for."""
    return re.compile("".join(f"[{IUPAC[code]}]" if code in IUPAC else code for code in letters))


def _inexact_sites(primer: str, bases: str) -> Iterator[tuple[int, int, bool]]:
    """Sites with up to two mismatches: one third of such a primer still matches exactly."""
    third = len(primer) // 3
    for forward, wanted in ((True, primer), (False, reverse_complement(primer))):
        for offset in range(0, 3 * third, third):
            for match in re.finditer(wanted[offset : offset + third], bases):
                start = match.start() - offset
                site = bases[max(start, 0) : start + len(wanted)]
                pairs = zip(wanted, site, strict=False)
                agreeing = sum(base in IUPAC.get(code, code) for code, base in pairs)
                if start >= 0 and len(site) == len(wanted) and agreeing >= len(wanted) - 2:
                    yield start, start + len(wanted), forward
