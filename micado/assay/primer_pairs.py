"""Which primers make an amplicon: those that face each other. Rows and names only help."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.assay.oligos import Oligo
from micado.assay.primer_names import titles
from micado.model.target import Insert, Primer, Target

_LONGEST = 20_000  # bases, for primers that nothing else links: the limit of long-range PCR
_SHORTEST = 20  # a smaller insert between such primers is where two tiles overlap
_UNLIKE = 4  # times longer or shorter than another: hardly a product of the same reaction
_HINTS: tuple[Callable[[Oligo], str], ...] = (
    lambda oligo: oligo.place,
    lambda oligo: oligo.name.stem.lower(),
    lambda oligo: oligo.name.family.lower(),
)


class BindingSite(NamedTuple):
    oligo: Oligo
    primer: Primer


class PrimerPair(NamedTuple):
    left: BindingSite
    right: BindingSite
    size: int  # of the insert

    @property
    def oligos(self) -> tuple[Oligo, Oligo]:
        return self.left.oligo, self.right.oligo

    @property
    def span(self) -> tuple[int, int, int]:
        """The target, and the insert's start and end. Across an origin, the end comes first."""
        return self.left.primer.target, self.left.primer.end, self.right.primer.start


class Pairing(NamedTuple):
    inserts: list[Insert]
    alone: list[Oligo]  # placed or not, their amplicon is unknown
    guessed: list[Oligo]  # they share another's partner, and no name says that they should


def pair_primers(oligos: Sequence[Oligo], targets: Sequence[Target]) -> Pairing:
    placed = [oligo for oligo in oligos if oligo.sites]
    unplaced = [oligo for oligo in oligos if not oligo.sites]
    pairs = _by_hints(placed, targets)
    # A primer whose own partner is not on the reference must not take another's.
    missing = {hint(oligo) for oligo in unplaced for hint in _HINTS[:2]} - {""}
    free = [o for o in _left_over(placed, pairs) if not missing & {h(o) for h in _HINTS[:2]}]
    pairs += _facing(free, _SHORTEST, _LONGEST)
    pairs += _across_origin(_left_over(free, pairs), targets, pairs)
    if _left_over(free, pairs) and not unplaced:
        by_place = _facing(placed, _SHORTEST, _LONGEST)
        if not _left_over(placed, by_place):  # the names misled
            pairs = by_place

    shared = {oligo: _shared(oligo, pairs) for oligo in _left_over(free, pairs)}
    guessed = [oligo for oligo, pair in shared.items() if pair and not _are_kin(*pair.oligos)]
    pairs += filter(None, shared.values())
    # An alternative for a primer that did make its amplicon is not missed.
    made = {_amplicon_name(oligo) for pair in pairs for oligo in pair.oligos} - {""}
    alone = [
        oligo
        for oligo in _left_over(oligos, pairs)
        if not (oligo.name.has_alternatives and _amplicon_name(oligo) in made)
    ]
    return Pairing(list(_inserts(_with_alternatives(pairs), targets)), alone, guessed)


def _left_over(oligos: Iterable[Oligo], pairs: Sequence[PrimerPair]) -> list[Oligo]:
    paired = {oligo for pair in pairs for oligo in pair.oligos}
    return [oligo for oligo in oligos if oligo not in paired]


def _amplicon_name(oligo: Oligo) -> str:
    return oligo.name.family if oligo.name.has_alternatives else oligo.name.stem


def _are_kin(one: Oligo, other: Oligo) -> bool:
    return any(hint(one) and hint(one) == hint(other) for hint in _HINTS)


def _by_hints(oligos: Sequence[Oligo], targets: Sequence[Target]) -> list[PrimerPair]:
    """Primers of one row, then of one name, then of one family of names."""
    pairs: list[PrimerPair] = []
    for hint in _HINTS:
        groups = defaultdict(list)
        for oligo in _left_over(oligos, pairs):
            if hint(oligo):
                groups[hint(oligo)].append(oligo)
        found = [_facing(group, 1, np.inf) for group in groups.values()]
        pairs += (pair for own in found for pair in own)
        for group, own in zip(groups.values(), found, strict=True):
            pairs += _across_origin(_left_over(group, own), targets, pairs)
    return pairs


def _sides(oligos: Iterable[Oligo]) -> Iterator[tuple[list[BindingSite], list[BindingSite]]]:
    """The forward and the reverse sites of each target that has both, in order."""
    by_target = defaultdict(list)
    for site in sorted(
        (BindingSite(o, p) for o in oligos for p in o.sites), key=lambda s: s.primer
    ):
        by_target[site.primer.target].append(site)
    for sites in by_target.values():
        lefts = [site for site in sites if site.primer.forward]
        if 0 < len(lefts) < len(sites):
            yield lefts, [site for site in sites if not site.primer.forward]


def _facing(oligos: Iterable[Oligo], shortest: int, longest: float) -> list[PrimerPair]:
    """As many pairs as can be, and of even size: so tiles pair in order, and not by overlaps."""
    pairs = []
    for lefts, rights in _sides(oligos):
        starts = np.array([[site.primer.end] for site in lefts])
        sizes = np.array([site.primer.start for site in rights]) - starts
        fits = (sizes >= shortest) & (sizes <= longest)
        chosen: Iterable[tuple[int, int]] = [(0, 0)]
        if sizes.size > 1:
            from scipy.optimize import linear_sum_assignment  # slow to import

            costs = np.where(fits, sizes, 0).astype(float) ** 2
            costs[~fits] = costs.max() * len(lefts) + 1
            chosen = zip(*linear_sum_assignment(costs), strict=True)
        pairs += [
            PrimerPair(lefts[a], rights[b], int(sizes[a, b])) for a, b in chosen if fits[a, b]
        ]
    return pairs


def _across_origin(
    oligos: Iterable[Oligo], targets: Sequence[Target], others: Sequence[PrimerPair]
) -> list[PrimerPair]:
    """Primers that point away from each other meet on a circular record."""
    pairs = []
    for lefts, rights in _sides(oligos):
        left, right = lefts[-1], rights[0]
        target = targets[left.primer.target]
        size = len(target.sequence) - left.primer.end + right.primer.start
        longest = 2 * max((pair.size for pair in others), default=_LONGEST)
        is_whole = len(target.sequence) == target.contig_length
        if is_whole and right.primer.start < left.primer.start and size <= longest:
            pairs.append(PrimerPair(left, right, size))
    return pairs


def _shared(oligo: Oligo, pairs: Sequence[PrimerPair]) -> PrimerPair | None:
    """With a primer that has a partner already: one of its name, or else the nearest."""
    found = []
    for primer in oligo.sites:
        site = BindingSite(oligo, primer)
        for pair in pairs:
            left, right = (site, pair.right) if primer.forward else (pair.left, site)
            size = right.primer.start - left.primer.end
            # The product must not be a mere overlap with the tile before.
            if pair.span[0] == primer.target and pair.size / _UNLIKE <= size <= pair.size * _UNLIKE:
                found.append(PrimerPair(left, right, size))

    def rank(pair: PrimerPair) -> tuple[bool, int]:
        return len({_amplicon_name(own) for own in pair.oligos}) > 1, pair.size

    return min(found, key=rank, default=None)


def _with_alternatives(pairs: Sequence[PrimerPair]) -> list[list[PrimerPair]]:
    """The pairs of each amplicon, in order."""
    amplicons: list[list[PrimerPair]] = []
    for pair in sorted(pairs, key=lambda pair: pair.span):
        if amplicons and _are_alternatives(amplicons[-1][0], pair):
            amplicons[-1].append(pair)
        else:
            amplicons.append([pair])
    return amplicons


def _are_alternatives(one: PrimerPair, other: PrimerPair) -> bool:
    """Pairs that amplify much the same, and share a name and a primer, or an ARTIC name."""
    if one.span == other.span:
        return True
    names = [oligo.name for oligo in (*one.oligos, *other.oligos)]
    shares_a_primer = bool({*one.oligos} & {*other.oligos})
    if len({name.family for name in names}) > 1 or one.span[0] != other.span[0]:
        return False
    common = min(one.span[2], other.span[2]) - max(one.span[1], other.span[1])
    is_alike = 2 * common > max(one.size, other.size)
    return is_alike and (shares_a_primer or any(name.has_alternatives for name in names))


def _inserts(amplicons: Sequence[list[PrimerPair]], targets: Sequence[Target]) -> Iterator[Insert]:
    members = [tuple(dict.fromkeys(o for pair in own for o in pair.oligos)) for own in amplicons]
    shared = {
        oligos: [t for t in titles(oligos[0].name) if all(t in titles(o.name) for o in oligos)]
        for oligos in members
    }
    uses = Counter(title for own in shared.values() for title in own)
    names: dict[tuple[Oligo, ...], str] = {}  # the same on every splice form
    for pairs, oligos in zip(amplicons, members, strict=True):
        record = pairs[0].span[0]
        start, end = max(pair.span[1] for pair in pairs), min(pair.span[2] for pair in pairs)
        target, own = targets[record], [oligo.name.text for oligo in pairs[0].oligos]
        choices = [title for title in shared[oligos] if uses[title] == 1]
        choices += (
            ["+".join(own)] if all(own) and len({o.place for o in oligos}) > 1 else shared[oligos]
        )
        choices.append(f"{target.contig}:{target.offset + start + 1}-{target.offset + end}")
        name = names.setdefault(oligos, choices[0])
        pieces = [(start, end)] if start < end else [(start, len(target.sequence)), (0, end)]
        yield from (Insert(record, first, last, name) for first, last in pieces if first < last)
