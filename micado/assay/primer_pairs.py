"""Which primers make an amplicon: those that face each other. Rows and names only help."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.assay.oligos import Oligo
from micado.assay.primer_names import amplicon_titles
from micado.model.target import Insert, Primer, Target

_LONGEST_INSERT = 20_000  # bases between primers that no hint links: the limit of long-range PCR
_SHORTEST_INSERT = 20  # fewer bases between such primers are where two tiles overlap
# An insert this many times longer or shorter than another is hardly of the same reaction.
_MAX_SIZE_RATIO = 4
# An insert across a circle's origin may be this many times as long as the longest other one.
_MAX_ORIGIN_RATIO = 2

# A hint is something that two primers of one amplicon tend to share. The surest come first.
_Hint = Callable[[Oligo], str]
_STRONG_HINTS: tuple[_Hint, ...] = (
    lambda oligo: oligo.place,
    lambda oligo: oligo.name.stem.lower(),
)
_HINTS: tuple[_Hint, ...] = (*_STRONG_HINTS, lambda oligo: oligo.name.family.lower())


class BindingSite(NamedTuple):
    """One of the places where a listed primer binds."""

    oligo: Oligo
    primer: Primer


class PrimerPair(NamedTuple):
    """A forward and a reverse primer's sites, which together make a product."""

    left: BindingSite
    right: BindingSite
    size: int  # of the insert

    @property
    def oligos(self) -> tuple[Oligo, Oligo]:
        return self.left.oligo, self.right.oligo

    @property
    def target(self) -> int:
        return self.left.primer.target

    @property
    def start(self) -> int:
        """Where the insert begins. Across a circle's origin, this lies after its end."""
        return self.left.primer.end

    @property
    def end(self) -> int:
        return self.right.primer.start

    @property
    def span(self) -> tuple[int, int, int]:
        return self.target, self.start, self.end


class Pairing(NamedTuple):
    """The inserts that a list of primers amplifies, and the primers that leave doubt."""

    inserts: list[Insert]
    alone: list[Oligo]  # placed or not, their amplicon is unknown
    guessed: list[Oligo]  # they share another's partner, and no name says that they should


def pair_primers(oligos: Sequence[Oligo], targets: Sequence[Target]) -> Pairing:
    """Pairs primers by their rows and names, then by their places, then by sharing a partner."""
    placed = [oligo for oligo in oligos if oligo.sites]
    unplaced = [oligo for oligo in oligos if not oligo.sites]
    pairs = _pairs_by_hints(placed, targets)

    # A primer whose true partner is not on the reference must not take another's.
    missing = {hint(oligo) for oligo in unplaced for hint in _STRONG_HINTS} - {""}
    free = [
        oligo
        for oligo in _unpaired(placed, pairs)
        if missing.isdisjoint(hint(oligo) for hint in _STRONG_HINTS)
    ]
    pairs += _facing_pairs(free, _SHORTEST_INSERT, _LONGEST_INSERT)
    pairs += _pairs_across_origin(_unpaired(free, pairs), targets, pairs)
    if _unpaired(free, pairs) and not unplaced:
        by_place = _facing_pairs(placed, _SHORTEST_INSERT, _LONGEST_INSERT)
        if not _unpaired(placed, by_place):  # the names misled
            pairs = by_place

    sharing, guessed = [], []
    for oligo in _unpaired(free, pairs):
        if pair := _pair_with_shared_partner(oligo, pairs):
            sharing.append(pair)
            if not _share_a_hint(*pair.oligos):
                guessed.append(oligo)
    pairs += sharing
    inserts = list(_inserts(_grouped_by_amplicon(pairs), targets))
    return Pairing(inserts, alone=_without_amplicon(oligos, pairs), guessed=guessed)


def _without_amplicon(oligos: Sequence[Oligo], pairs: Sequence[PrimerPair]) -> list[Oligo]:
    """The unpaired primers, but for alternatives to a primer that did make its amplicon."""
    made = {_amplicon_name(oligo) for pair in pairs for oligo in pair.oligos} - {""}
    return [
        oligo
        for oligo in _unpaired(oligos, pairs)
        if not (oligo.name.has_alternatives and _amplicon_name(oligo) in made)
    ]


def _unpaired(oligos: Iterable[Oligo], pairs: Sequence[PrimerPair]) -> list[Oligo]:
    paired = {oligo for pair in pairs for oligo in pair.oligos}
    return [oligo for oligo in oligos if oligo not in paired]


def _amplicon_name(oligo: Oligo) -> str:
    """The part of a primer's name that all primers of its amplicon should have."""
    return oligo.name.family if oligo.name.has_alternatives else oligo.name.stem


def _share_a_hint(one: Oligo, other: Oligo) -> bool:
    return any(hint(one) and hint(one) == hint(other) for hint in _HINTS)


def _pairs_by_hints(oligos: Sequence[Oligo], targets: Sequence[Target]) -> list[PrimerPair]:
    """Pairs the primers of one row, then those of one stem, then those of one family."""
    pairs: list[PrimerPair] = []
    for hint in _HINTS:
        groups = defaultdict(list)
        for oligo in _unpaired(oligos, pairs):
            if hint(oligo):
                groups[hint(oligo)].append(oligo)
        pairs_by_group = [_facing_pairs(group, 1, np.inf) for group in groups.values()]
        for group_pairs in pairs_by_group:
            pairs += group_pairs
        for group, group_pairs in zip(groups.values(), pairs_by_group, strict=True):
            pairs += _pairs_across_origin(_unpaired(group, group_pairs), targets, pairs)
    return pairs


def _sites_by_direction(
    oligos: Iterable[Oligo],
) -> Iterator[tuple[list[BindingSite], list[BindingSite]]]:
    """The forward and the reverse sites of each target that has both, in order."""
    by_target = defaultdict(list)
    all_sites = (BindingSite(oligo, primer) for oligo in oligos for primer in oligo.sites)
    for site in sorted(all_sites, key=lambda site: site.primer):
        by_target[site.primer.target].append(site)
    for sites in by_target.values():
        lefts = [site for site in sites if site.primer.forward]
        if 0 < len(lefts) < len(sites):
            yield lefts, [site for site in sites if not site.primer.forward]


def _facing_pairs(oligos: Iterable[Oligo], shortest: int, longest: float) -> list[PrimerPair]:
    """Pairs sites that face each other, with inserts from `shortest` to `longest` bases.

    It makes as many pairs as can be, with the least sum of squared sizes. That favours even sizes,
    so that tiles pair in order, and not by their overlaps.
    """
    pairs = []
    for lefts, rights in _sites_by_direction(oligos):
        starts = np.array([[site.primer.end] for site in lefts])
        sizes = np.array([site.primer.start for site in rights]) - starts
        fits = (sizes >= shortest) & (sizes <= longest)
        chosen: Iterable[tuple[int, int]] = [(0, 0)]
        if sizes.size > 1:
            from scipy.optimize import linear_sum_assignment  # slow to import

            costs = np.where(fits, sizes, 0).astype(float) ** 2
            costs[~fits] = costs.max() * len(lefts) + 1  # more than all fitting pairs together
            chosen = zip(*linear_sum_assignment(costs), strict=True)
        for left, right in chosen:
            if fits[left, right]:
                pairs.append(PrimerPair(lefts[left], rights[right], int(sizes[left, right])))
    return pairs


def _pairs_across_origin(
    oligos: Iterable[Oligo], targets: Sequence[Target], others: Sequence[PrimerPair]
) -> list[PrimerPair]:
    """Pairs primers that point away from each other, as they meet if the record is circular."""
    pairs = []
    for lefts, rights in _sites_by_direction(oligos):
        left, right = lefts[-1], rights[0]
        target = targets[left.primer.target]
        size = len(target.sequence) - left.primer.end + right.primer.start
        longest = _MAX_ORIGIN_RATIO * max((pair.size for pair in others), default=_LONGEST_INSERT)
        is_whole = len(target.sequence) == target.contig_length
        if is_whole and right.primer.start < left.primer.start and size <= longest:
            pairs.append(PrimerPair(left, right, size))
    return pairs


def _pair_with_shared_partner(oligo: Oligo, pairs: Sequence[PrimerPair]) -> PrimerPair | None:
    """Pairs a primer with one that has a partner already: one of its name, or else the nearest."""
    found = []
    for primer in oligo.sites:
        site = BindingSite(oligo, primer)
        for pair in pairs:
            left, right = (site, pair.right) if primer.forward else (pair.left, site)
            size = right.primer.start - left.primer.end
            # The product must not be a mere overlap with the tile before.
            is_alike = pair.size / _MAX_SIZE_RATIO <= size <= pair.size * _MAX_SIZE_RATIO
            if pair.target == primer.target and is_alike:
                found.append(PrimerPair(left, right, size))

    def rank(pair: PrimerPair) -> tuple[bool, int]:
        names_differ = _amplicon_name(pair.left.oligo) != _amplicon_name(pair.right.oligo)
        return names_differ, pair.size

    return min(found, key=rank, default=None)


def _grouped_by_amplicon(pairs: Sequence[PrimerPair]) -> list[list[PrimerPair]]:
    """Sorts pairs by their place, and groups those that are alternatives for one amplicon."""
    amplicons: list[list[PrimerPair]] = []
    for pair in sorted(pairs, key=lambda pair: pair.span):
        if amplicons and _are_alternatives(amplicons[-1][0], pair):
            amplicons[-1].append(pair)
        else:
            amplicons.append([pair])
    return amplicons


def _are_alternatives(one: PrimerPair, other: PrimerPair) -> bool:
    """Whether two pairs amplify much the same, and share a name and a primer, or an ARTIC name."""
    if one.span == other.span:
        return True
    names = [oligo.name for oligo in (*one.oligos, *other.oligos)]
    shares_a_primer = bool({*one.oligos} & {*other.oligos})
    if len({name.family for name in names}) > 1 or one.target != other.target:
        return False
    common = min(one.end, other.end) - max(one.start, other.start)
    is_alike = 2 * common > max(one.size, other.size)
    return is_alike and (shares_a_primer or any(name.has_alternatives for name in names))


def _inserts(amplicons: Sequence[list[PrimerPair]], targets: Sequence[Target]) -> Iterator[Insert]:
    """Yields each amplicon's named insert: what lies within all of its alternative pairs.

    An insert across a circle's origin comes in two pieces.
    """
    members = [_oligos_of(pairs) for pairs in amplicons]
    common_titles = {oligos: _common_titles(oligos) for oligos in members}
    uses = Counter(title for shared in common_titles.values() for title in shared)
    names: dict[tuple[Oligo, ...], str] = {}  # so that it is the same on every splice form
    for pairs, oligos in zip(amplicons, members, strict=True):
        number = pairs[0].target
        target = targets[number]
        start, end = max(pair.start for pair in pairs), min(pair.end for pair in pairs)
        if oligos not in names:
            coordinates = f"{target.contig}:{target.offset + start + 1}-{target.offset + end}"
            names[oligos] = _insert_name(pairs, common_titles[oligos], uses) or coordinates
        pieces = [(start, end)] if start < end else [(start, len(target.sequence)), (0, end)]
        for piece_start, piece_end in pieces:
            if piece_start < piece_end:
                yield Insert(number, piece_start, piece_end, names[oligos])


def _oligos_of(pairs: Sequence[PrimerPair]) -> tuple[Oligo, ...]:
    return tuple(dict.fromkeys(oligo for pair in pairs for oligo in pair.oligos))


def _common_titles(oligos: Sequence[Oligo]) -> list[str]:
    """The names for an amplicon on which all of its primers agree, the plainest first."""
    first, *others = (amplicon_titles(oligo.name) for oligo in oligos)
    return [title for title in first if all(title in other for other in others)]


def _insert_name(pairs: Sequence[PrimerPair], common: Sequence[str], uses: Counter[str]) -> str:
    """Names an amplicon by the first of its primers' `common` titles that no other one `uses`.

    Failing that, it joins the names of two primers from different rows, or takes a title
    that is not unique. It returns "" if the primers' names give nothing.
    """
    for title in common:
        if uses[title] == 1:
            return title
    primer_names = [oligo.name.text for oligo in pairs[0].oligos]
    rows = {oligo.place for oligo in _oligos_of(pairs)}
    if all(primer_names) and len(rows) > 1:
        return "+".join(primer_names)
    return common[0] if common else ""
