"""Catalogues of variants, filed under the edits and protein changes that match them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from micado.annotation.catalog_account import CatalogAccount
from micado.annotation.clinvar import is_variant_summary
from micado.annotation.listed_names import (
    Change,
    TranscriptsByName,
    changes_of,
    is_intronic,
    listed_edit,
    listed_residues,
)
from micado.annotation.listed_sites import ListedSite, listed_sites
from micado.annotation.listings import TRANSCRIPT, Listing, table_listings, vcf_listings
from micado.annotation.protein import short_name
from micado.annotation.transcripts import PlacedTranscript
from micado.assay.variants import Locator, foreign_contig
from micado.formats.vcf import is_vcf, stated_reference, vcf_header
from micado.graph.edits import atomic_edits
from micado.model.call import Consequence, Entry
from micado.model.edit import Edit
from micado.model.errors import InputError, log
from micado.model.target import Target


class Catalog:
    """Holds the entries of some catalogues that lie on the targets, and finds those of a call."""

    def __init__(self, targets: Sequence[Target], placed: Sequence[PlacedTranscript]) -> None:
        self._locator = Locator(targets)
        self._placed = placed
        self._transcripts = TranscriptsByName(placed)
        # Calls are atomic edits. So an entry is filed under each of its own, with the whole set.
        self._by_edit: dict[tuple[int, Edit], list[tuple[set[Edit], Entry]]] = defaultdict(list)
        # By gene, transcript and short p. name.
        self._by_protein: dict[tuple[str, str, str], list[Entry]] = defaultdict(list)
        self._account = CatalogAccount()  # of the catalogue that is being read

    def by_edit(self, target: Target, edit: Edit, others: Sequence[Edit]) -> list[Entry]:
        """The entries that an edit makes up, alone or with `others` on the same reads."""
        filed = self._by_edit.get((id(target), edit), ())
        return [entry for atoms, entry in filed if atoms <= {edit, *others}]

    def by_protein(self, consequences: Sequence[Consequence]) -> list[Entry]:
        """The entries whose p. name is that of one of these consequences."""
        entries: list[Entry] = []
        for consequence in consequences:
            name = short_name(consequence.hgvs_p) or ""
            entries += self._by_protein.get((consequence.gene, consequence.transcript, name), ())
        return entries

    def read(self, path: Path) -> None:
        """Files the entries of one catalogue, and warns of those that cannot be matched."""
        self._account, locator = CatalogAccount(), self._locator
        if not is_vcf(path):
            listings = list(table_listings(path, locator, self._transcripts.knows))
            if not listings and not self._placed:
                self._account.elsewhere.append("To match its names, add --annotation.")
        elif clash := locator.names.assembly_conflict(stated_reference(vcf_header(path)), path):
            log.warning(f"{clash} None of its entries is matched.")
            return
        else:
            listings = list(vcf_listings(path, locator))
            if not listings and (foreign := foreign_contig(path, locator.names)):
                self._account.elsewhere.append(
                    f"{locator.names.why_unmatched(foreign)} On an mRNA, use a table of c. names, "
                    "such as ClinVar's variant_summary.txt."
                )
        self._file_all(listings, listed_sites(path, listings, locator))
        if is_variant_summary(path):  # it has a row for the reference's assembly too
            self._account.other_assembly.clear()
        self._account.warn(path)

    def _file_all(self, listings: list[Listing], sites: list[ListedSite]) -> None:
        """Files listings by their positions first, and then the rest by their names.

        A variant that has a row for each assembly is filed once.
        """
        done = set()
        for listing, site in zip(listings, sites, strict=True):
            variant = site.variant
            if variant and (key := (*_identity(listing), variant)) not in done:
                done |= {key, _identity(listing)}
                target = self._locator.targets[variant.target]
                self._file_edit(target, variant.edit, listing.entry)
                self._account.fitting += 1
        for listing, site in zip(listings, sites, strict=True):
            is_repeat = listing.assembly and listing.names and _identity(listing) in done
            if not site.variant and not is_repeat:
                done.add(_identity(listing))
                self._file_by_names(listing, site)

    def _file_edit(self, target: Target, edit: Edit, entry: Entry) -> None:
        atoms = set(atomic_edits(target.sequence, edit.start, edit.end, edit.alt))
        for atom in atoms:
            self._by_edit[id(target), atom].append((atoms, entry))

    def _file_by_names(self, listing: Listing, site: ListedSite) -> None:
        """Files a row under the first of its names that fits, or else notes why none does."""
        misfits = [site.why_unmatched] if site.is_on_target else []
        unknown_owners = []
        for change in self._changes_to_try(listing):
            transcripts = self._transcripts_of(change)
            if transcripts is None:
                unknown_owners.append(change.owners[0])
            elif not transcripts:  # its gene is known, but the main transcript is off the targets
                return
            elif self._file_change(change, transcripts, listing):
                self._account.fitting += 1
                return
            else:
                misfits.append(_misfit(listing, change, transcripts[0]))
        self._note_unmatched(listing, site, misfits, unknown_owners)

    def _changes_to_try(self, listing: Listing) -> list[Change]:
        """The c. and p. names by which a row may be matched, the most specific first."""
        changes = list(changes_of(listing, self._transcripts))
        if not self._placed:
            if changes and not listing.has_position_column:
                raise InputError(
                    f"{listing.place}: {changes[0].name} can only be matched through a gene. "
                    "Add --annotation."
                )
            return []
        if any(map(is_intronic, listing.names)):
            # Another variant, in an exon, may have the protein change that this one is given.
            return [change for change in changes if change.is_dna]
        return changes

    def _note_unmatched(
        self, listing: Listing, site: ListedSite, misfits: list[str], unknown_owners: list[str]
    ) -> None:
        """Accounts for a row that neither its position nor any of its names could place."""
        account, written = self._account, listing.site
        if misfits:
            account.wrong.append(misfits[0])
        elif site.is_of_other_assembly:
            account.other_assembly.append(site.why_unmatched)
        elif written and (not written.contig or self._locator.names.resolve(written.contig)):
            if site.why_unmatched:  # with none, it merely lies off the targets
                account.wrong.append(site.why_unmatched)
        elif unknown_owners:
            account.unknown[unknown_owners[0]] = None
            account.elsewhere.append(
                f"{listing.place}: the annotation has no {unknown_owners[0]} on the targets."
            )
        elif written:
            account.unknown[written.contig] = None
            account.elsewhere.append(site.why_unmatched)
        else:
            fault = f"{' '.join(listing.names)!r} is not a position, c. name or p. name"
            if not listing.names:
                fault = "it needs a name, or a position with one REF and one ALT"
            account.unreadable.append(f"{listing.place}: {fault}.")

    def _transcripts_of(self, change: Change) -> list[PlacedTranscript] | None:
        """The transcripts of a change's first owner that is known, or None if none is known.

        A change with no owner is read on every gene's main transcript.
        """
        if not change.owners:
            return self._transcripts.main
        for owner in change.owners:
            if (transcripts := self._transcripts.transcripts(owner)) is not None:
                return transcripts
        if TRANSCRIPT.fullmatch(change.owners[-1]):
            for gene in change.genes:
                if transcripts := self._transcripts.stand_in(gene):
                    self._account.stand_ins[f"{change.owners[-1]} ({gene})"] = None
                    return transcripts
        return None

    def _file_change(
        self, change: Change, transcripts: list[PlacedTranscript], listing: Listing
    ) -> bool:
        """Files a change under each of these transcripts that it fits, and says if any did."""
        entry = listing.entry_on_any_assembly
        file_under = self._file_dna_change if change.is_dna else self._file_protein_change
        fitting = []
        for placed in transcripts:
            if file_under(placed, change, entry):
                fitting.append(placed.transcript.feature)
        if len({feature.gene.lower() for feature in fitting}) > 1:
            raise InputError(
                f"{listing.place}: {change.name} fits several genes. Add a column 'gene'."
            )
        for feature in fitting:
            if self._transcripts.is_assumed(feature, change.owners):
                self._account.assumed[f"{feature.name} ({feature.gene})"] = None
        return bool(fitting)

    def _file_dna_change(self, placed: PlacedTranscript, change: Change, entry: Entry) -> bool:
        """Says whether a c. name fits a transcript, and files it if it is on the target too."""
        locus_edit = listed_edit(placed.transcript, change.name)
        if locus_edit is None:
            return False
        edit = placed.to_target(locus_edit)
        if 0 <= edit.start <= edit.end <= len(placed.target.sequence):
            self._file_edit(placed.target, edit, entry)
        return True

    def _file_protein_change(self, placed: PlacedTranscript, change: Change, entry: Entry) -> bool:
        """Says whether a p. name fits a transcript, and files it if so."""
        feature = placed.transcript.feature
        name, in_reference = listed_residues(placed.transcript, change.name)
        if in_reference:
            log.warning(
                f"The reference itself has {feature.gene} {in_reference}: a sample that matches "
                f"the reference carries the catalogue's {change.name}, and gets no call."
            )
        if name:
            self._by_protein[feature.gene, feature.name, name].append(entry)
        return bool(name)


def _identity(listing: Listing) -> tuple[object, ...]:
    """What the rows of one variant have in common, whichever assembly each is for."""
    return listing.names, listing.genes, listing.transcripts, listing.entry_on_any_assembly


def _misfit(listing: Listing, change: Change, placed: PlacedTranscript) -> str:
    """A message that says why a name does not fit a transcript."""
    feature = placed.transcript.feature
    if is_intronic(change.name) and not placed.transcript.introns:
        return f"{listing.place}: {change.name} lies in an intron, and the reference has none."
    return (
        f"{listing.place}: {feature.gene} does not have the base or residue that {change.name} "
        f"starts from in {feature.name}. Is it numbered on another transcript or strain?"
    )
