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
from micado.graph.edits import atomic_edits
from micado.inputs.tables import Row, read_table, whole_number
from micado.inputs.variants import Locator, parse_site
from micado.inputs.vcf import is_vcf, vcf_header, vcf_lines
from micado.model.call import Consequence, Entry
from micado.model.edit import Edit
from micado.model.errors import InputError, listed, log
from micado.model.target import Target

_COLUMNS = {
    "contig": ("chrom", "chromosome", "chr", "contig"),
    "position": ("pos", "position", "start", "startposition"),
    "ref": ("ref", "referenceallele", "refallele", "reference"),
    "alt": ("alt", "alternateallele", "altallele", "alternate", "tumorseqallele2"),
    "gene": ("gene", "genename", "genesymbol", "symbol", "hugosymbol", "region"),
    "transcript": ("transcript", "transcriptid"),
    "dna": ("hgvsc", "cdna", "cdnachange", "cname", "cchange", "nucleotidechange", "c"),
    "protein": ("hgvsp", "proteinchange", "aachange", "aminoacidchange", "hgvspshort", "p"),
    "any": ("variant", "mutation", "hgvs", "change", "substitution", "alteration", "name"),
    "either": ("protein",),  # names the protein in one table, and the change in another
}  # fmt: skip
_NAMING = "dna", "any", "protein", "either"  # the most specific first
_FITS, _ELSEWHERE, _WRONG = "fits", "elsewhere", "wrong"
_QUALIFIED = re.compile(r"(?P<owner>[^\s:(]+)(?:\((?P<gene>[^)]*)\))?[\s:]+(?P<change>.+)")


class Catalog:
    """The entries of some catalogues that lie on the targets."""

    def __init__(self, targets: Sequence[Target], placed: Sequence[Placed]) -> None:
        self._locator, self._placed = Locator(targets), placed
        # An entry is filed under each of its atomic edits, as calls are atomic.
        self._by_edit: dict[tuple[int, Edit], list[tuple[set[Edit], Entry]]] = defaultdict(list)
        self._by_protein: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
        self._unknown: dict[str, None] = {}

    def by_edit(self, target: Target, edit: Edit, others: Sequence[Edit]) -> list[Entry]:
        """The entries that an edit makes up, alone or with others on the same reads."""
        filed = self._by_edit.get((id(target), edit), ())
        return [entry for atoms, entry in filed if atoms <= {edit, *others}]

    def by_protein(self, consequences: Sequence[Consequence]) -> list[Entry]:
        keys = ((c.gene, c.transcript, short_name(c.hgvs_p) or "") for c in consequences)
        return [entry for key in keys for entry in self._by_protein.get(key, ())]

    def read(self, path: Path) -> None:
        outcomes: Counter[str] = Counter()
        first_wrong, self._unknown = "", {}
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
        if self._unknown and outcomes[_FITS]:
            log.warning(
                f"{path}: the targets have no {listed(list(self._unknown))}. Rows for those are "
                "matched by their gene or their other names, where they have any."
            )

    def _file(self, target: Target, edit: Edit, entry: Entry) -> None:
        atoms = set(atomic_edits(target.sequence, edit.start, edit.end, edit.alt))
        for atom in atoms:
            self._by_edit[id(target), atom].append((atoms, entry))

    def _add(self, contig: str, edit: Edit, place: str, entry: Entry) -> tuple[str, str]:
        if not self._locator.names.resolve(contig):
            self._unknown[contig] = None
            return _ELSEWHERE, f"{place}: {self._locator.names.complaint(contig)}"
        try:
            variant = self._locator.place(contig, edit, place)
        except InputError as error:
            return _WRONG, str(error)
        if variant:
            self._file(self._locator.targets[variant.target], variant.edit, entry)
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
            lambda found: bool(found.intersection(_NAMING)) or found >= {"position", "ref", "alt"},
            "the columns pos, ref and alt, or a column such as 'variant' of c. or p. names",
        )
        outcomes = [self._row(row, path) for row in table]
        if all(outcome == _ELSEWHERE for outcome, _ in outcomes):
            return ((_WRONG if why else outcome, why) for outcome, why in outcomes)
        return iter(outcomes)

    def _row(self, row: Row, path: Path) -> tuple[str, str]:
        """Tries each way in which a row names its variant, until one fits."""
        entry, outcomes = (("catalog", path.name), *row.extra.items()), []
        for outcome in self._attempts(row, entry):
            if outcome[0] == _FITS:
                return outcome
            outcomes.append(outcome)
        names = "".join(row.get(field) for field in _NAMING)
        fallback = _WRONG, f"{row.place}: {names!r} is not a position, c. name or p. name."
        return outcomes[0] if outcomes else fallback

    def _attempts(self, row: Row, entry: Entry) -> Iterator[tuple[str, str]]:
        default_contig = self._locator.targets[0].contig
        ref, alt = (row.get(side).upper().strip("-.") for side in ("ref", "alt"))
        by_position = row.get("position") and re.fullmatch("[ACGTN]+", ref + alt)
        if by_position:
            # As in MAF and ANNOVAR tables, an insertion with no REF follows its position.
            start = whole_number(row.get("position"), row.place, "the position") - bool(ref)
            contig = row.get("contig") or default_contig
            yield self._add(contig, Edit(start, ref, alt), row.place, entry)
            if not self._placed:
                return
        names = [row.get(field) for field in _NAMING if row.get(field)]
        owners = [row.get("transcript"), row.get("gene"), row.get("either") * (len(names) > 1)]
        owners = [owner for owner in owners if owner and not _is_change(owner)]
        for name in names:
            site = parse_site(name)
            # Beside a gene, 524G>A is a c. name.
            if site and site.edit and (site.contig or not owners):
                yield self._add(site.contig or default_contig, site.edit, row.place, entry)
                continue
            for text in (name, f"c.{name}"):
                match = _QUALIFIED.fullmatch(text)
                splits: list[tuple[str, list[str]]] = [(text, [])]
                if match:
                    splits.append((match["change"], [match["owner"], match["gene"]]))
                for change, named in splits:
                    change = re.sub(r"\s+\(p\..*|\s", "", change)
                    if _is_change(change):
                        yield self._named(change, [*filter(None, named), *owners], row, entry)
                        break

    def _named(self, change: str, owners: list[str], row: Row, columns: Entry) -> tuple[str, str]:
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
            self._unknown[owner] = None
        return [] if owners else list(self._placed)

    def _on(self, placed: Placed, change: str, columns: Entry) -> bool:
        """File a change under one transcript, if it fits that transcript."""
        transcript, target = placed.transcript, placed.target
        if is_dna_name(change):
            edit = dna_edit(transcript, change)
            if edit and 0 <= (own := placed.to_target(edit)).start <= own.end <= len(
                target.sequence
            ):
                self._file(target, own, columns)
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
        feature = transcript.feature
        self._by_protein[feature.gene, feature.name, actual + match[2] + match[3]].append(columns)
        return True


def _is_change(name: str) -> bool:
    return is_dna_name(name) or short_name(name) is not None
