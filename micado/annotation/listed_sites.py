"""Which of a catalogue's positions can be believed.

A position on another assembly still has the right REF one time in four, and a database lists
every change at a hot spot. So positions are judged together, not one by one.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from micado.annotation.listings import Listing
from micado.assay.variants import Locator
from micado.formats.assemblies import ASSEMBLIES
from micado.model.errors import InputError, listed, log
from micado.model.target import Variant

_BY_CHANCE = 0.25  # that a REF agrees with the wrong sequence
_DESPITE_SLIPS = 0.9  # that it agrees with the right one, given typing errors and other strains
_DISBELIEF = math.log(1 / 1000)  # the odds below which positions are for another sequence


class ListedSite(NamedTuple):
    """What the reference makes of a listing's position."""

    variant: Variant | None = None
    complaint: str = ""
    is_on_target: bool = False
    is_of_other_assembly: bool = False


def sightings(path: Path, listings: Sequence[Listing], locator: Locator) -> list[ListedSite]:
    """One for each listing. Those of an assembly that is not the reference's have no variant."""
    found = [_sighting(listing, locator) for listing in listings]
    support = _support(listings, found)
    best = max((odds for assembly, odds in support.items() if assembly), default=0)
    rivals = [name for name, odds in support.items() if name and math.isclose(odds, best)]
    backing = defaultdict(set)
    for listing, sighting in zip(listings, found, strict=True):
        backing[sighting.variant, listing.names].add(listing.assembly)

    by_chance = undecided = 0
    for index, (listing, sighting) in enumerate(zip(listings, found, strict=True)):
        if rivals and listing.assembly and listing.assembly not in rivals:
            why = f"it is for {listing.assembly}, and the reference fits {listed(rivals)}."
            found[index] = ListedSite(None, f"{listing.place}: {why}", is_of_other_assembly=True)
        elif not sighting.is_on_target:
            continue
        elif sighting.variant and support[listing.assembly] < _DISBELIEF:
            found[index], by_chance = ListedSite(), by_chance + 1
        elif listing.assembly and not backing[sighting.variant, listing.names] >= set(rivals):
            found[index], undecided = ListedSite(), undecided + 1
    if by_chance:
        log.warning(
            f"{path}: so many REF alleles are not the reference's that the {by_chance} which are "
            "may be so by chance. No position is used. Is it for another assembly?"
        )
    if undecided:
        log.warning(
            f"{path}: its positions on {listed(rivals)} fit the reference equally well, so only "
            "those that they share are used. Keep the rows of the reference's assembly."
        )
    return found


def _support(listings: Sequence[Listing], found: Sequence[ListedSite]) -> dict[str, float]:
    """The log odds that each assembly's positions are the reference's; "" where none is stated.

    The changes that are listed for one base all agree or differ together, and count once.
    """
    trials = {
        (listing.assembly, site.contig, site.position, site.edit.ref, bool(sighting.variant))
        for listing, sighting in zip(listings, found, strict=True)
        if sighting.is_on_target and (site := listing.site) and site.edit
    }
    support: dict[str, float] = defaultdict(float)
    for assembly, _, _, ref, agrees in sorted(trials):
        if not agrees:
            support[assembly] += math.log((1 - _DESPITE_SLIPS) / (1 - _BY_CHANCE))
        else:  # an insertion with no REF agrees with any sequence
            support[assembly] += math.log(_DESPITE_SLIPS / _BY_CHANCE) if ref else 0
    return support


def _sighting(listing: Listing, locator: Locator) -> ListedSite:
    site, names = listing.site, locator.names
    if not site or not site.edit:
        return ListedSite()
    if names.assembly and listing.assembly in set(ASSEMBLIES) - {names.assembly}:
        why = f"it is for {listing.assembly}, and the reference is {names.assembly}."
        return ListedSite(None, f"{listing.place}: {why}", is_of_other_assembly=True)
    contigs = [site.contig] if site.contig else _contigs_meant(listing, locator, site.position)
    if len(contigs) > 1:
        why = f"the position may be on any of {listed(contigs)}. Add a column 'chrom'."
        return ListedSite(None, f"{listing.place}: {why}")
    if not contigs:
        return ListedSite()
    if not names.resolve(contigs[0]):
        return ListedSite(None, f"{listing.place}: {names.complaint(contigs[0])}")
    try:
        variant = locator.place(contigs[0], site.edit, listing.place)
    except InputError as error:
        return ListedSite(None, str(error), is_on_target=True)
    return ListedSite(variant, is_on_target=variant is not None)


def _contigs_meant(listing: Listing, locator: Locator, position: int) -> list[str]:
    """For a row with no contig: the record named after its gene, or any with that position."""
    owners = (*listing.transcripts, *listing.genes)
    if named := [owner for owner in owners if locator.names.resolve(owner)]:
        return named[:1]
    holding = (t.contig for t in locator.targets if t.offset <= position < t.end)
    return list(dict.fromkeys(holding))
