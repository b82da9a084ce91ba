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

# How often a listed REF agrees with the wrong sequence: one base in four does by chance.
_AGREES_IF_WRONG = 0.25
# How often it agrees with the right sequence, given typing errors and other strains.
_AGREES_IF_RIGHT = 0.9
# Below these log odds, positions are for another sequence. A few mistyped rows do not reach them.
_MIN_LOG_ODDS = math.log(1 / 1000)


class ListedSite(NamedTuple):
    """What the reference makes of a listing's position."""

    variant: Variant | None = None
    why_unmatched: str = ""  # why there is no variant, where the user should know
    is_on_target: bool = False  # whether or not its REF is the reference's
    is_of_other_assembly: bool = False


def listed_sites(path: Path, listings: Sequence[Listing], locator: Locator) -> list[ListedSite]:
    """Places each listing's position, and then drops those that seem to be of another assembly."""
    sites = [_listed_site(listing, locator) for listing in listings]
    log_odds = _log_odds_by_assembly(listings, sites)
    best_odds = max((odds for assembly, odds in log_odds.items() if assembly), default=0)
    likeliest = [name for name, odds in log_odds.items() if name and math.isclose(odds, best_odds)]
    assemblies_of = defaultdict(set)  # on which a variant of these names has this position
    for listing, site in zip(listings, sites, strict=True):
        assemblies_of[site.variant, listing.names].add(listing.assembly)

    by_chance = undecided = 0
    for index, (listing, site) in enumerate(zip(listings, sites, strict=True)):
        if likeliest and listing.assembly and listing.assembly not in likeliest:
            why = f"it is for {listing.assembly}, and the reference fits {listed(likeliest)}."
            sites[index] = ListedSite(None, f"{listing.place}: {why}", is_of_other_assembly=True)
        elif not site.is_on_target:
            continue
        elif site.variant and log_odds[listing.assembly] < _MIN_LOG_ODDS:
            sites[index] = ListedSite()
            by_chance += 1
        elif listing.assembly and not assemblies_of[site.variant, listing.names] >= set(likeliest):
            sites[index] = ListedSite()
            undecided += 1
    if by_chance:
        log.warning(
            f"{path}: so many REF alleles are not the reference's that the {by_chance} which are "
            "may be so by chance. No position is used. Is it for another assembly?"
        )
    if undecided:
        log.warning(
            f"{path}: its positions on {listed(likeliest)} fit the reference equally well, so only "
            "those that they share are used. Keep the rows of the reference's assembly."
        )
    return sites


def _log_odds_by_assembly(
    listings: Sequence[Listing], sites: Sequence[ListedSite]
) -> dict[str, float]:
    """The log odds that each assembly's positions are the reference's.

    Rows that state no assembly count under "". The changes that are listed for one base all
    agree or differ together, and so count once.
    """
    trials = {
        (listing.assembly, written.contig, written.position, written.edit.ref, bool(site.variant))
        for listing, site in zip(listings, sites, strict=True)
        if site.is_on_target and (written := listing.site) and written.edit
    }
    log_odds: dict[str, float] = defaultdict(float)
    for assembly, _, _, ref, agrees in sorted(trials):
        if not agrees:
            log_odds[assembly] += math.log((1 - _AGREES_IF_RIGHT) / (1 - _AGREES_IF_WRONG))
        else:  # an insertion with no REF agrees with any sequence
            log_odds[assembly] += math.log(_AGREES_IF_RIGHT / _AGREES_IF_WRONG) if ref else 0
    return log_odds


def _listed_site(listing: Listing, locator: Locator) -> ListedSite:
    """Places one listing's position on the targets, with no regard to the other rows."""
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
        return ListedSite(None, f"{listing.place}: {names.why_unmatched(contigs[0])}")
    try:
        variant = locator.place(contigs[0], site.edit, listing.place)
    except InputError as error:
        return ListedSite(None, str(error), is_on_target=True)
    return ListedSite(variant, is_on_target=variant is not None)


def _contigs_meant(listing: Listing, locator: Locator, position: int) -> list[str]:
    """The contigs that a row with none may mean: that of its gene, or any with its position."""
    owners = (*listing.transcripts, *listing.genes)
    if named := [owner for owner in owners if locator.names.resolve(owner)]:
        return named[:1]
    holding = (
        target.contig for target in locator.targets if target.offset <= position < target.end
    )
    return list(dict.fromkeys(holding))
