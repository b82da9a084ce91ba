"""Which of a few chosen alleles lie together on a sample's fragments."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence.evidence import Evidence, Linkage
from micado.model.arrays import Ints
from micado.model.call import Record


class Pattern(NamedTuple):
    """What one fragment shows of some numbered alleles. Both tuples are sorted."""

    covered: tuple[int, ...]  # the alleles whose sites it covers
    carried: tuple[int, ...]  # those of them that it holds


def fragment_patterns(evidence: Evidence, keys: Sequence[int]) -> Counter[Pattern]:
    """Count the fragments that show each pattern. Alleles are numbered as in `keys`."""
    linkage = evidence.linkage
    assert linkage is not None
    number_of_key = {key: number for number, key in enumerate(keys)}
    chosen = np.flatnonzero(np.isin(linkage.keys, keys))
    numbers = [number_of_key[key] for key in linkage.keys[chosen].tolist()]
    patterns: Counter[Pattern] = Counter()
    for (first, end, mate_first, mate_end, *held), count in _narrowed(linkage, chosen).items():
        carried = {numbers[index] for index in held}
        covered = {*numbers[first:end], *numbers[mate_first:mate_end], *carried}
        patterns[Pattern(tuple(sorted(covered)), tuple(sorted(carried)))] += count
    return patterns


def _narrowed(linkage: Linkage, chosen: Ints) -> Counter[tuple[int, ...]]:
    """Merge the stored patterns that are alike in the `chosen` alleles, and drop the empty ones.

    Each result is the range that each mate covers, and then the alleles held. All of its numbers
    are indexes into `chosen`.
    """
    spans = np.searchsorted(chosen, linkage.covered).reshape(-1, 4)
    is_chosen = np.isin(linkage.carried, chosen)
    held = np.searchsorted(chosen, linkage.carried[is_chosen]).tolist()
    pattern_of_held = np.repeat(np.arange(len(spans)), linkage.sizes)[is_chosen]
    bounds = np.searchsorted(pattern_of_held, np.arange(len(spans) + 1))
    first, end, mate_first, mate_end = spans.T
    rows = (first < end) | (mate_first < mate_end) | (np.diff(bounds) > 0)

    merged: Counter[tuple[int, ...]] = Counter()
    columns = spans[rows], bounds[:-1][rows], bounds[1:][rows], linkage.counts[rows]
    for span, start, stop, count in zip(*(column.tolist() for column in columns), strict=True):
        merged[tuple(span + held[start:stop])] += count
    return merged


def carried_by_sample(records: Sequence[Record]) -> dict[int, list[Record]]:
    """List the records that each sample carries, by the sample's column and in its order."""
    carried = defaultdict(list)
    for record in records:
        for sample in record.carriers.nonzero()[0].tolist():
            carried[sample].append(record)
    return dict(sorted(carried.items()))


def companions(
    records: list[Record], evidence: Evidence, reach: int
) -> Iterator[tuple[Record, list[Record]]]:
    """Pair each of a sample's alleles with those within `reach` bases that most of its reads hold.

    The records must be in order. Those that have no such companion are left out.
    """
    neighbours = _neighbours(records, reach)
    if not neighbours:
        return
    lead: Counter[tuple[int, int]] = Counter()  # fragments with both, less those with the first
    for pattern, count in fragment_patterns(evidence, [record.key for record in records]).items():
        covered, carried = set(pattern.covered), set(pattern.carried)
        for number in pattern.carried:
            for other in covered.intersection(neighbours.get(number, ())):
                lead[number, other] += count if other in carried else -count
    for number, others in neighbours.items():
        if usual := [records[other] for other in others if lead[number, other] > 0]:
            yield records[number], usual


def _neighbours(records: list[Record], reach: int) -> dict[int, list[int]]:
    """List, for the number of each record, the numbers of those within `reach` bases of it."""
    neighbours = defaultdict(list)
    for number, record in enumerate(records):
        for other in range(number + 1, len(records)):
            later = records[other]
            if later.target is not record.target or later.edit.start > record.edit.end + reach:
                break
            neighbours[number].append(other)
            neighbours[other].append(number)
    return neighbours
