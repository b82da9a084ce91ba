"""Catalogues of variants, filed under the edits and protein changes that match them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from micado.annotation.clinvar import is_variant_summary
from micado.annotation.listed_names import (
    Change,
    TranscriptsByName,
    changes_of,
    is_intronic,
    listed_edit,
    listed_residues,
)
from micado.annotation.listed_sites import ListedSite, sightings
from micado.annotation.listings import TRANSCRIPT, Listing, table_listings, vcf_listings
from micado.annotation.protein import short_name
from micado.annotation.transcripts import PlacedTranscript
from micado.assay.variants import Locator, foreign_contig
from micado.formats.vcf import is_vcf, stated_reference, vcf_header
from micado.graph.edits import atomic_edits
from micado.model.call import Consequence, Entry
from micado.model.edit import Edit
from micado.model.errors import InputError, listed, log
from micado.model.target import Target


@dataclass
class _Account:
    """What became of one catalogue's entries."""

    fitting: int = 0
    wrong: list[str] = field(default_factory=list)  # why each contradicts the reference
    unread: list[str] = field(default_factory=list)
    elsewhere: list[str] = field(default_factory=list)  # on contigs or genes that are not ours
    other_assembly: list[str] = field(default_factory=list)
    unknown: dict[str, None] = field(default_factory=dict)  # those contigs and genes
    assumed: dict[str, None] = field(default_factory=dict)  # transcripts, among equals
    stand_ins: dict[str, None] = field(default_factory=dict)  # transcripts, for unknown ones

    def warn(self, path: Path) -> None:
        if self.wrong:
            log.warning(
                f"{len(self.wrong)} of {len(self.wrong) + self.fitting} catalogue entries do not "
                f"fit the reference, and cannot be matched. The first: {self.wrong[0]}"
            )
        if self.unread:
            log.warning(
                f"{len(self.unread)} catalogue entries spell out no variant, and cannot be "
                f"matched. The first: {self.unread[0]}"
            )
        if self.other_assembly and self.fitting:
            log.warning(
                f"{len(self.other_assembly)} catalogue entries have positions on another assembly, "
                f"and cannot be matched. Lift them over. The first: {self.other_assembly[0]}"
            )
        if not self.fitting and not self.wrong:
            why = [*self.other_assembly, *self.elsewhere, "Is it for another reference?"][0]
            log.warning(f"{path}: no entry lies on the targets. {why}")
        elif self.unknown:
            log.warning(
                f"{path}: the targets have no {listed(list(self.unknown))}, so entries that are "
                "named only on those are not matched. If they should be, use a reference and an "
                "annotation that have them."
            )
        if self.assumed:
            log.warning(
                f"{path}: names with no transcript were read on {listed(list(self.assumed))}, as "
                "the annotation marks no main one. Add a column 'transcript' to be sure."
            )
        if self.stand_ins:
            log.warning(
                f"{path}: the annotation gives its transcripts no accession, so names on "
                f"{listed(list(self.stand_ins))} were read on the gene's only one. Check that "
                "it is that transcript, and give it that ID."
            )


class Catalog:
    """The entries of some catalogues that lie on the targets."""

    def __init__(self, targets: Sequence[Target], placed: Sequence[PlacedTranscript]) -> None:
        self._locator, self._placed, self._owners = (
            Locator(targets),
            placed,
            TranscriptsByName(placed),
        )
        # An entry is filed under each of its atomic edits, as calls are atomic.
        self._by_edit: dict[tuple[int, Edit], list[tuple[set[Edit], Entry]]] = defaultdict(list)
        self._by_protein: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
        self._account = _Account()

    def by_edit(self, target: Target, edit: Edit, others: Sequence[Edit]) -> list[Entry]:
        """The entries that an edit makes up, alone or with others on the same reads."""
        filed = self._by_edit.get((id(target), edit), ())
        return [entry for atoms, entry in filed if atoms <= {edit, *others}]

    def by_protein(self, consequences: Sequence[Consequence]) -> list[Entry]:
        keys = ((c.gene, c.transcript, short_name(c.hgvs_p) or "") for c in consequences)
        return [entry for key in keys for entry in self._by_protein.get(key, ())]

    def read(self, path: Path) -> None:
        self._account, locator = _Account(), self._locator
        if not is_vcf(path):
            listings = list(table_listings(path, locator, self._owners.knows))
            if not listings and not self._placed:
                self._account.elsewhere.append("To match its names, add --annotation.")
        elif clash := locator.names.clash(stated_reference(vcf_header(path)), path):
            log.warning(f"{clash} None of its entries is matched.")
            return
        else:
            listings = list(vcf_listings(path, locator))
            if not listings and (foreign := foreign_contig(path, locator.names)):
                self._account.elsewhere.append(
                    f"{locator.names.complaint(foreign)} On an mRNA, use a table of c. names, "
                    "such as ClinVar's variant_summary.txt."
                )
        self._file_all(listings, sightings(path, listings, locator))
        if is_variant_summary(path):  # it has a row for the reference's assembly too
            self._account.other_assembly.clear()
        self._account.warn(path)

    def _file_all(self, listings: list[Listing], found: list[ListedSite]) -> None:
        """Positions come first. A variant that has a row for each assembly is filed once."""
        done = set()
        for listing, (variant, *_) in zip(listings, found, strict=True):
            if variant and (key := (*_identity(listing), variant)) not in done:
                done |= {key, _identity(listing)}
                self._file(self._locator.targets[variant.target], variant.edit, listing.entry)
                self._account.fitting += 1
        for listing, sighting in zip(listings, found, strict=True):
            is_twin = listing.assembly and listing.names and _identity(listing) in done
            if not sighting.variant and not is_twin:
                done.add(_identity(listing))
                self._without_position(listing, sighting)

    def _file(self, target: Target, edit: Edit, entry: Entry) -> None:
        atoms = set(atomic_edits(target.sequence, edit.start, edit.end, edit.alt))
        for atom in atoms:
            self._by_edit[id(target), atom].append((atoms, entry))

    def _without_position(self, listing: Listing, sighting: ListedSite) -> None:
        """Tries a row's names, and accounts for a row that none of them places."""
        account, site = self._account, listing.site
        changes = list(changes_of(listing, self._owners))
        if changes and not self._placed and not listing.has_position_column:
            raise InputError(
                f"{listing.place}: {changes[0].name} can only be matched through a gene. "
                "Add --annotation."
            )
        if any(map(is_intronic, listing.names)):
            # Another variant, in an exon, may have the protein change that this one is given.
            changes = [change for change in changes if change.is_dna]
        complaints, unknown = [sighting.complaint] * sighting.is_on_target, []
        for change in changes if self._placed else []:
            chosen = self._transcripts_of(change)
            if chosen is None:
                unknown.append(change.owners[0])
            elif not chosen or self._named(change, chosen, listing):
                account.fitting += bool(chosen)
                return
            else:
                complaints.append(_misfit(listing, change, chosen[0]))
        is_on_our_contig = site and (not site.contig or self._locator.names.resolve(site.contig))
        if complaints:
            account.wrong.append(complaints[0])
        elif sighting.is_of_other_assembly:
            account.other_assembly.append(sighting.complaint)
        elif is_on_our_contig:
            account.wrong += filter(None, [sighting.complaint])
        elif unknown:
            account.unknown[unknown[0]] = None
            account.elsewhere.append(
                f"{listing.place}: the annotation has no {unknown[0]} on the targets."
            )
        elif site:
            account.unknown[site.contig] = None
            account.elsewhere.append(sighting.complaint)
        else:
            fault = f"{' '.join(listing.names)!r} is not a position, c. name or p. name"
            if not listing.names:
                fault = "it needs a name, or a position with one REF and one ALT"
            account.unread.append(f"{listing.place}: {fault}.")

    def _transcripts_of(self, change: Change) -> list[PlacedTranscript] | None:
        """Those of the first owner that is known; None if none is."""
        if not change.owners:
            return self._owners.main
        for owner in change.owners:
            if (chosen := self._owners.transcripts(owner)) is not None:
                return chosen
        for gene in change.genes if TRANSCRIPT.fullmatch(change.owners[-1]) else ():
            if chosen := self._owners.stand_in(gene):
                self._account.stand_ins[f"{change.owners[-1]} ({gene})"] = None
                return chosen
        return None

    def _named(self, change: Change, chosen: list[PlacedTranscript], listing: Listing) -> bool:
        entry = listing.entry_on_any_assembly
        fitting = [p.transcript.feature for p in chosen if self._on(p, change, entry)]
        if len({feature.gene.lower() for feature in fitting}) > 1:
            raise InputError(
                f"{listing.place}: {change.name} fits several genes. Add a column 'gene'."
            )
        for feature in fitting:
            if self._owners.is_assumed(feature, change.owners):
                self._account.assumed[f"{feature.name} ({feature.gene})"] = None
        return bool(fitting)

    def _on(self, placed: PlacedTranscript, change: Change, entry: Entry) -> bool:
        """File a change under one transcript, if it fits that transcript."""
        transcript, target, feature = placed.transcript, placed.target, placed.transcript.feature
        if change.is_dna:
            edit = listed_edit(transcript, change.name)
            own = placed.to_target(edit) if edit else None
            if own and 0 <= own.start <= own.end <= len(target.sequence):
                self._file(target, own, entry)
            return edit is not None
        name, built_in = listed_residues(transcript, change.name)
        if built_in:
            log.warning(
                f"The reference itself has {feature.gene} {built_in}: a sample that matches the "
                f"reference carries the catalogue's {change.name}, and gets no call."
            )
        if name:
            self._by_protein[feature.gene, feature.name, name].append(entry)
        return bool(name)


def _identity(listing: Listing) -> tuple[object, ...]:
    return listing.names, listing.genes, listing.transcripts, listing.entry_on_any_assembly


def _misfit(listing: Listing, change: Change, placed: PlacedTranscript) -> str:
    feature = placed.transcript.feature
    if is_intronic(change.name) and not placed.transcript.introns:
        return f"{listing.place}: {change.name} lies in an intron, and the reference has none."
    return (
        f"{listing.place}: {feature.gene} does not have the base or residue that {change.name} "
        f"starts from in {feature.name}. Is it numbered on another transcript or strain?"
    )
