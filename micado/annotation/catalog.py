"""Catalogues of variants: a VCF, or a lab's own table."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from micado.annotation.hgvs import dna_edit, is_dna_name
from micado.annotation.protein import short_name
from micado.annotation.transcripts import Placed
from micado.inputs.tables import Row, read_table, whole_number
from micado.inputs.variants import Locator, parse_site
from micado.inputs.vcf import is_vcf, vcf_header, vcf_lines
from micado.model.call import Consequence
from micado.model.edit import Edit, normalised
from micado.model.errors import InputError, log
from micado.model.target import Target

Columns = tuple[tuple[str, str], ...]
_COLUMNS = {
    "contig": ("chrom", "chromosome", "chr", "contig"),
    "position": ("pos", "position", "start", "startposition"),
    "ref": ("ref", "referenceallele", "refallele", "reference"),
    "alt": ("alt", "alternateallele", "altallele", "alternate", "alternative"),
    "gene": ("gene", "genename", "genesymbol", "symbol", "region"),
    "transcript": ("transcript", "transcriptid"),
    "dna": ("hgvsc", "cdna", "cdnachange", "cname", "cchange", "nucleotidechange", "c"),
    "protein": ("hgvsp", "proteinchange", "aachange", "aminoacidchange", "pname", "pchange", "p"),
    "any": ("variant", "mutation", "hgvs", "change", "substitution", "alteration", "name"),
    "either": ("protein",),  # names the protein in one table, and the change in another
}  # fmt: skip
_NAMING = {"dna", "protein", "any", "either"}
_FITS, _ELSEWHERE, _WRONG = "fits", "elsewhere", "wrong"
_QUALIFIED = re.compile(r"(?P<owner>[^\s:(]+)(?:\((?P<gene>[^)]*)\))?[\s:]+(?P<change>.+)")


class Catalog:
    """The entries of some catalogues that lie on the targets."""

    def __init__(self, targets: Sequence[Target], placed: Sequence[Placed]) -> None:
        self._locator, self._placed = Locator(targets), placed
        self._by_edit: dict[tuple[int, Edit], list[Columns]] = defaultdict(list)
        self._by_protein: dict[tuple[str, str], list[Columns]] = defaultdict(list)

    def matches(self, target: Target, edit: Edit, consequences: Sequence[Consequence]) -> Columns:
        entries = list(self._by_edit.get((id(target), normalised(target.sequence, edit)), ()))
        for consequence in consequences:
            if name := short_name(consequence.hgvs_p):
                entries += self._by_protein.get((consequence.transcript, name), ())
        return tuple(dict.fromkeys(pair for entry in entries for pair in entry))

    def read(self, path: Path) -> None:
        outcomes: Counter[str] = Counter()
        first_wrong = ""
        for outcome, complaint in self._vcf_entries(path) if is_vcf(path) else self._rows(path):
            outcomes[outcome] += 1
            first_wrong = first_wrong or (complaint if outcome == _WRONG else "")
        wrong, total = outcomes[_WRONG], outcomes[_WRONG] + outcomes[_FITS]
        if wrong:
            log.warning(
                f"{wrong} of {total} catalogue entries do not fit the reference, and cannot be "
                f"matched. The first: {first_wrong}"
            )
        elif not total:
            log.warning(f"{path}: no entry lies on the targets. Is it for another reference?")

    def _add(self, contig: str, edit: Edit, place: str, columns: Columns) -> tuple[str, str]:
        if not self._locator.names.resolve(contig):
            return _ELSEWHERE, f"{place}: {self._locator.names.complaint(contig)}"
        try:
            variant = self._locator.place(contig, edit, place)
        except InputError as error:
            return _WRONG, str(error)
        if variant:
            self._by_edit[id(self._locator.targets[variant.target]), variant.edit].append(columns)
        return (_FITS if variant else _ELSEWHERE), ""

    def _vcf_entries(self, path: Path) -> Iterator[tuple[str, str]]:
        numbers = dict(
            re.findall(r"##INFO=<ID=([^,]+),Number=([^,]+)", "\n".join(vcf_header(path)))
        )
        regions, on_a_contig = self._locator.regions(), False
        for line in vcf_lines(path, regions):
            on_a_contig = on_a_contig or bool(self._locator.names.resolve(line.contig))
            if self._locator.target_of(line.contig, line.start, line.start) is None:
                continue
            info = [field.partition("=") for field in "".join(line.rest[2:3]).split(";")]
            for allele, edit in line.edits():
                columns = [("ID", line.name)] if line.name else []
                for key, equals, value in info:
                    if (skip := {"A": 1, "R": 0}.get(numbers.get(key, ""))) is not None:
                        value = "".join(value.split(",")[allele - skip :][:1])
                    if key.strip(". ") and value != ".":
                        columns.append((key, unquote(value) if equals else "yes"))
                yield self._add(line.contig, edit, line.place, (("catalog", path.name), *columns))
        first = None if on_a_contig else next(vcf_lines(path), None)
        if first and not self._locator.names.resolve(first.contig):
            yield _WRONG, f"{path}: {self._locator.names.complaint(first.contig)}"

    def _rows(self, path: Path) -> Iterator[tuple[str, str]]:
        table = read_table(
            path,
            _COLUMNS,
            lambda found: bool(found & _NAMING) or found >= {"position", "ref", "alt"},
            "the columns pos, ref and alt, or a column such as 'variant' of c. or p. names",
        )
        outcomes = [self._row(row, path) for row in table]
        if all(outcome == _ELSEWHERE for outcome, _ in outcomes):
            return ((_WRONG if why else outcome, why) for outcome, why in outcomes)
        return iter(outcomes)

    def _row(self, row: Row, path: Path) -> tuple[str, str]:
        columns = (("catalog", path.name), *((k, v) for k, v in row.extra.items() if v))
        default_contig = self._locator.targets[0].contig
        if row.get("position") and (row.get("ref") + row.get("alt")).strip("-."):
            ref, alt = (row.get(side).upper().strip("-.") for side in ("ref", "alt"))
            # As in MAF and ANNOVAR tables, an insertion with no REF follows its position.
            start = whole_number(row.get("position"), row.place, "the position") - bool(ref)
            if not re.fullmatch("[ACGTN]*", ref + alt):
                return _WRONG, f"{row.place}: ref and alt must be bases."
            return self._add(
                row.get("contig") or default_contig, Edit(start, ref, alt), row.place, columns
            )
        names = [row.get(field) for field in ("dna", "any", "protein", "either") if row.get(field)]
        owners = [row.get("transcript"), row.get("gene"), row.get("either") * (len(names) > 1)]
        for name in names:
            if (site := parse_site(name)) and site.edit:
                return self._add(site.contig or default_contig, site.edit, row.place, columns)
            change, named = name, owners
            if not _is_change(name) and (match := _QUALIFIED.fullmatch(name)):
                change, named = (
                    match["change"].split(" (")[0],
                    [match["owner"], match["gene"], *owners],
                )
            if _is_change(change):
                return self._named(
                    change, [n for n in named if n and not _is_change(n)], row, columns
                )
        return _WRONG, f"{row.place}: {''.join(names[:1])!r} is not a position, c. name or p. name."

    def _named(self, change: str, owners: list[str], row: Row, columns: Columns) -> tuple[str, str]:
        if not self._placed:
            raise InputError(
                f"{row.place}: {change} can only be matched through a gene. Add --annotation."
            )
        chosen = self._transcripts_of(owners)
        if not chosen:
            return _ELSEWHERE, f"{row.place}: the annotation has no {owners[0]} on the targets."
        found = [self._on(placed, change, columns) for placed in chosen]
        if (
            not owners
            and len({p.transcript.feature.gene for p, ok in zip(chosen, found, strict=True) if ok})
            > 1
        ):
            raise InputError(f"{row.place}: {change} fits several genes. Add a column 'gene'.")
        if any(found):
            return _FITS, ""
        return _WRONG, (
            f"{row.place}: {chosen[0].transcript.feature.gene} does not have the base or residue "
            f"that {change} starts from. Is it numbered on another transcript or strain?"
        )

    def _transcripts_of(self, owners: list[str]) -> list[Placed]:
        """Those of the most specific owner that is known. A transcript's version is ignored."""
        for owner in owners:
            wanted = re.sub(r"\.\d+$", "", owner).lower()
            chosen = [
                placed
                for placed in self._placed
                if wanted == placed.transcript.feature.gene.lower()
                or wanted == re.sub(r"\.\d+$", "", placed.transcript.feature.name).lower()
            ]
            if chosen:
                return chosen
        return [] if owners else list(self._placed)

    def _on(self, placed: Placed, change: str, columns: Columns) -> bool:
        """File a change under one transcript, if it fits that transcript."""
        transcript, target = placed.transcript, placed.target
        if is_dna_name(change):
            edit = dna_edit(transcript, change)
            if edit and 0 <= (own := placed.to_target(edit)).start <= own.end <= len(
                target.sequence
            ):
                self._by_edit[id(target), normalised(target.sequence, own)].append(columns)
            return edit is not None
        match = re.fullmatch(r"([A-Z*]?)(\d+)(.*)", short_name(change) or "")
        assert match
        actual = transcript.protein[int(match[2]) - 1 :][:1] if transcript.is_coding else ""
        if actual and actual == match[3]:
            log.warning(
                f"The reference itself has {transcript.feature.gene} {match[2]}{actual}: a sample "
                f"that matches the reference carries the catalogue's {change}, and gets no call."
            )
        if not actual or match[1] not in ("", actual):
            return False
        self._by_protein[transcript.feature.name, actual + match[2] + match[3]].append(columns)
        return True


def _is_change(name: str) -> bool:
    return is_dna_name(name) or short_name(name) is not None
