"""A sample's fragments, seen through a few chosen alleles."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from micado.evidence.evidence import Evidence
from micado.model.call import Record

# The alleles whose sites a fragment covers, and those that it holds; both by number, in order.
Pattern = tuple[tuple[int, ...], tuple[int, ...]]


def fragments(evidence: Evidence, keys: Sequence[int]) -> Counter[Pattern]:
    """How many fragments show each pattern. Alleles are numbered as in `keys`."""
    linkage = evidence.linkage
    assert linkage is not None
    numbers = {key: number for number, key in enumerate(keys)}
    chosen = np.flatnonzero(np.isin(linkage.keys, keys))
    names = [numbers[key] for key in linkage.keys[chosen].tolist()]
    spans = np.searchsorted(chosen, linkage.covered).reshape(-1, 4)
    held = np.isin(linkage.carried, chosen)
    carried = np.searchsorted(chosen, linkage.carried[held]).tolist()
    owner = np.repeat(np.arange(len(spans)), linkage.sizes)[held]
    bounds = np.searchsorted(owner, np.arange(len(spans) + 1))
    rows = (spans[:, 0] < spans[:, 1]) | (spans[:, 2] < spans[:, 3]) | (np.diff(bounds) > 0)

    distinct: Counter[tuple[int, ...]] = Counter()
    columns = spans[rows], bounds[:-1][rows], bounds[1:][rows], linkage.counts[rows]
    for span, start, end, count in zip(*(column.tolist() for column in columns), strict=True):
        distinct[tuple(span + carried[start:end])] += count
    patterns: Counter[Pattern] = Counter()
    for (first, last, mate_first, mate_last, *holds), count in distinct.items():
        own = {names[row] for row in holds}
        covered = {*names[first:last], *names[mate_first:mate_last], *own}
        patterns[tuple(sorted(covered)), tuple(sorted(own))] += count
    return patterns


def carried_by_sample(records: Sequence[Record]) -> dict[int, list[Record]]:
    carried = defaultdict(list)
    for record in records:
        for sample in record.carriers.nonzero()[0].tolist():
            carried[sample].append(record)
    return dict(sorted(carried.items()))


def companions(
    records: list[Record], evidence: Evidence, reach: int
) -> Iterator[tuple[Record, list[Record]]]:
    """A sample's alleles, in order, each with those within reach that most of its reads hold."""
    near: dict[int, list[int]] = defaultdict(list)
    for one, record in enumerate(records):
        for other in range(one + 1, len(records)):
            later = records[other]
            if later.target is not record.target or later.edit.start > record.edit.end + reach:
                break
            near[one].append(other)
            near[other].append(one)
    lead: Counter[tuple[int, int]] = Counter()
    patterns = fragments(evidence, [record.key for record in records]) if near else Counter()
    for (covered, carried), count in patterns.items():
        seen, held = set(covered), set(carried)
        for one in carried:
            for other in seen.intersection(near.get(one, ())):
                lead[one, other] += count if other in held else -count
    for one, others in near.items():
        if usual := [records[other] for other in others if lead[one, other] > 0]:
            yield records[one], usual
