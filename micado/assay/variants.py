"""Lists of variants (known SNPs, alleles to force), placed on the targets."""

from __future__ import annotations

import bisect
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from micado.assay.plan import RegionIndex
from micado.formats.contig_names import ContigNames
from micado.formats.features import merged_spans
from micado.formats.streams import read_text
from micado.formats.vcf import (
    WantedRegions,
    is_vcf,
    stated_reference,
    vcf_contigs,
    vcf_header,
    vcf_lines,
)
from micado.model.edit import Edit, normalised
from micado.model.errors import InputError, log
from micado.model.sequence import reverse_complement
from micado.model.target import Region, Target, Variant

_FLANK = 20  # bases of a .tab entry's flank that place it
_MIN_FLANKS = 20  # in all, where the target ends inside one of them
_TAB_ENTRY = re.compile(r"([ACGTN]*)\s+([ACGT-]*(?:\|[ACGT-]*)+)\s+([ACGTN]*)", re.IGNORECASE)
_SITE = re.compile(
    r"(?:(?P<contig>\S+)[:\s])?(?:[gm]\.)?(?P<position>\d{1,12})"
    r"(?:[:\s]?(?P<ref>[ACGT]+|-)[>:/](?P<alt>[ACGT]+|-))?",
    re.IGNORECASE,
)
_GNOMAD_ID = re.compile(r"(?P<contig>\S+)-(?P<position>\d{1,12})-(?P<ref>[ACGT]+)-(?P<alt>[ACGT]+)")


class TypedSite(NamedTuple):
    """A position, and perhaps an allele there. The contig is empty if none was typed."""

    contig: str
    position: int
    edit: Edit | None


def parse_site(text: str) -> TypedSite | None:
    """A 1-based position or an allele as people type them: 867, chr17:867, chr17:867C>T."""
    match = _SITE.fullmatch(text.strip()) or _GNOMAD_ID.fullmatch(text.strip())
    if not match or int(match["position"]) == 0:
        return None
    position, edit = int(match["position"]) - 1, None
    if match["ref"]:
        ref, alt = (match[side].upper().strip("-") for side in ("ref", "alt"))
        edit = Edit(position + (not ref), ref, alt)
    return TypedSite(match["contig"] or "", position, edit)


class Locator:
    """Finds the target that holds a position of a contig."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self.targets = targets
        self.names = ContigNames.of(targets)
        self._by_contig: dict[str | None, list[int]] = defaultdict(list)
        for index, target in enumerate(targets):
            self._by_contig[target.contig].append(index)

    def spans(self, contig: str) -> list[tuple[int, int]]:
        indices = self._by_contig.get(self.names.resolve(contig), [])
        return [(self.targets[index].offset, self.targets[index].end) for index in indices]

    def holds(self, contig: str, position: int) -> bool:
        return self.target_of(contig, position, position + 1) is not None

    def target_of(self, contig: str, start: int, end: int) -> int | None:
        indices = self._by_contig.get(self.names.resolve(contig))
        if not indices:
            return None
        found = bisect.bisect_right(indices, start, key=lambda i: self.targets[i].offset) - 1
        if found < 0 or end > self.targets[indices[found]].end:
            return None
        return indices[found]

    def targets_over(self, contig: str, start: int, end: int) -> list[int]:
        """The numbers of the targets that share a base with an interval of a contig."""
        indices = self._by_contig.get(self.names.resolve(contig), [])
        first = bisect.bisect_right(indices, start, key=lambda i: self.targets[i].end)
        return indices[
            first : bisect.bisect_left(indices, end, key=lambda i: self.targets[i].offset)
        ]

    def place(self, contig: str, edit: Edit, where: str, name: str = "") -> Variant | None:
        """An edit of a contig as a normalised variant of a target, if it lies on one."""
        index = self.target_of(contig, edit.start, edit.end)
        if index is None:
            return None
        target = self.targets[index]
        local = edit.moved(-target.offset)
        actual = target.sequence[local.start : local.end]
        if actual != edit.ref and "N" not in actual:
            raise InputError(
                f"{where}: the reference has {actual[:20]} at {contig}:{edit.start + 1}, not "
                f"{edit.ref[:20]}. Is this for another reference or assembly?"
            )
        return Variant(index, normalised(target.sequence, local._replace(ref=actual)), name)


def foreign_contig(path: Path, names: ContigNames) -> str:
    """If no record of a VCF is on a contig of the targets, the contig that best shows why."""
    foreign = []
    for contig in vcf_contigs(path):
        if names.resolve(contig):
            return ""
        foreign.append(contig)
    return next(filter(names.why_other_assembly, foreign), "".join(foreign[:1]))


def read_variants(
    path: Path, targets: Sequence[Target], near: Sequence[Region] | None = None
) -> list[Variant]:
    """Read the variants of a VCF, or of the original program's .tab list, that lie on the targets.

    With `near`, a VCF's records outside those regions are not loaded, nor read if it has an index.
    The file may well have none there, so that gives no warning.
    """
    variants = _listed_variants(path, targets, near)
    if near is None:
        _warn_if_none(path, in_called_regions(variants, targets))
    return _with_new_bases(variants)


def read_called_variants(
    path: Path, targets: Sequence[Target], near: Sequence[Region] | None = None
) -> list[Variant]:
    """Read as `read_variants` does, but leave out the variants in the flanks of the regions."""
    variants = in_called_regions(_listed_variants(path, targets, near), targets)
    _warn_if_none(path, variants)
    return _with_new_bases(variants)


def in_called_regions(variants: Sequence[Variant], targets: Sequence[Target]) -> list[Variant]:
    """The variants that touch a region of interest, and do not merely lie in its flank."""
    called = CalledRegions(targets)
    return [v for v in variants if called.are_touched_by(targets[v.target], v.edit)]


class CalledRegions:
    """The regions of interest of some targets. If none has any, everything is called."""

    def __init__(self, targets: Sequence[Target]) -> None:
        regions = [region for target in targets for region in target.regions]
        self._index = RegionIndex(regions) if regions else None

    def are_touched_by(self, target: Target, edit: Edit) -> bool:
        """An indel also lies on the base before it, where the VCF writes it."""
        start = target.vcf_start(edit)
        end = target.offset + max(edit.end, edit.start + 1)
        return self._index is None or bool(self._index.clipped(target.contig, start, end))


def _listed_variants(
    path: Path, targets: Sequence[Target], near: Sequence[Region] | None
) -> list[Variant]:
    if not is_vcf(path):
        return list(_tab_variants(path, targets))
    locator = Locator(targets)
    return _vcf_variants(path, locator, locator if near is None else _Near(near, locator.names))


def _warn_if_none(path: Path, variants: Sequence[Variant]) -> None:
    if not variants:
        log.warning(f"{path}: none of its variants lies on the targets.")


def _with_new_bases(variants: Sequence[Variant]) -> list[Variant]:
    """Leave out the variants that change nothing, or whose new bases are not known."""
    return [
        variant
        for variant in variants
        if variant.edit.ref != variant.edit.alt and "N" not in variant.edit.alt
    ]


class _Near:
    """Some regions of the reference, asked for under a VCF's names for their contigs."""

    def __init__(self, regions: Sequence[Region], names: ContigNames) -> None:
        self._names = names
        by_contig: dict[str | None, list[tuple[int, int]]] = defaultdict(list)
        for region in regions:
            by_contig[region.contig].append((region.start, region.end))
        self._spans = {contig: list(merged_spans(spans)) for contig, spans in by_contig.items()}

    def spans(self, contig: str) -> list[tuple[int, int]]:
        return self._spans.get(self._names.resolve(contig), [])

    def holds(self, contig: str, position: int) -> bool:
        spans = self.spans(contig)
        last = bisect.bisect_right(spans, position, key=lambda span: span[0]) - 1
        return last >= 0 and position < spans[last][1]


def _vcf_variants(path: Path, locator: Locator, wanted: WantedRegions) -> list[Variant]:
    names = locator.names
    if clash := names.assembly_conflict(stated_reference(vcf_header(path)), path):
        raise InputError(clash)
    variants: list[Variant] = []
    symbolic = 0
    for line in vcf_lines(path, wanted):
        symbolic += any(alt.startswith("<") for alt in line.alts)
        placed = (locator.place(line.contig, e, line.place, line.name) for _, e in line.edits())
        variants += filter(None, placed)
    if symbolic:
        log.warning(f"{path}: {symbolic} alleles such as <DEL> have no bases, and are ignored.")
    foreign = "" if variants else foreign_contig(path, names)
    # With --targets, the reference has contigs that were not loaded.
    is_whole = not any(target.regions for target in locator.targets)
    if foreign and (is_whole or names.why_other_assembly(foreign)):
        raise InputError(f"{path}: {names.why_unmatched(foreign)}")
    return variants


def _tab_variants(path: Path, targets: Sequence[Target]) -> Iterator[Variant]:
    """Place a .tab list's entries by their flanks, as their positions are on no named sequence."""
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    sequences = [target.sequence[:] for target in targets]
    for index in range(0, len(lines), 2):
        number, title = lines[index]
        entry = index + 1 < len(lines) and _TAB_ENTRY.fullmatch(lines[index + 1][1].strip(" "))
        if not entry:
            raise InputError(
                f"{path}, line {number}: neither a VCF (which begins ##fileformat=VCF) nor a .tab "
                "list (a name and a position, then left flank, REF|ALT and right flank)."
            )
        left, alleles, right = (part.upper().replace("-", "") for part in entry.groups())
        spellings = [(left, alleles.split("|"), right)]
        flipped = [reverse_complement(allele) for allele in alleles.split("|")]
        spellings.append((reverse_complement(right), flipped, reverse_complement(left)))
        for number, target in enumerate(targets):
            for left, choices, right in spellings:
                for edit in _flanked(sequences[number], left[-_FLANK:], choices, right[:_FLANK]):
                    yield Variant(number, normalised(target.sequence, edit), title.split()[0])


def _flanked(sequence: str, left: str, alleles: list[str], right: str) -> Iterator[Edit]:
    """Find the first place where one allele lies between two flanks, and give the others there."""
    for ref in alleles:
        after_left = (m.end() - len(ref) for m in re.finditer(left + ref, sequence))
        before_right = (m.start() for m in re.finditer(ref + right, sequence))
        for start in sorted({*after_left, *before_right}):
            before = sequence[max(start - len(left), 0) : start]
            after = sequence[start + len(ref) : start + len(ref) + len(right)]
            enough = len(before) + len(after) >= min(_MIN_FLANKS, len(left) + len(right))
            if enough and left.endswith(before) and right.startswith(after):
                yield from (Edit(start, ref, alt) for alt in alleles if alt != ref)
                return
