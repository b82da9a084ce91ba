"""The haplotypes of a tumour or a mixture: its combinations of passing alleles."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.fragments import Pattern, carried_by_sample, fragments
from micado.calling.robust import MIN_READS
from micado.evidence.evidence import Evidence
from micado.model.call import Record

_JOINT_COVER = 0.3  # of the fragments at a block's best-covered allele must cover all of it
_FIXED = 0.97  # an allele this common is on every haplotype; reads without it are errors
_DROPOUT = 0.03  # of a haplotype's reads may lose one of its alleles to an error at that site
_GAIN = 3  # times its background rate: how often a read may gain an allele by error
_CHIMERA = 0.1  # of the rarer parent's reads; PCR seldom makes more of one crossover
_SLACK = 3  # standard deviations of a count


class MixtureHaplotype(NamedTuple):
    sample: int
    block: list[Record]  # alleles that single fragments cover together
    carried: list[Record]
    reads: int
    fraction: float


def haplotypes(
    records: Sequence[Record], evidence: Sequence[Evidence]
) -> Iterator[MixtureHaplotype]:
    for sample, own in carried_by_sample(records).items():
        seen = fragments(evidence[sample], [record.key for record in own])
        for block, combinations in _blocks(len(own), seen):
            members = [own[number] for number in block]
            if not combinations:  # too weak for its reads to have been kept
                cell = members[0].cells[sample]
                combinations.update(
                    {frozenset(block): cell["alt"].sum(), frozenset(): cell["ref"].sum()}
                )
            gain = {n: _GAIN * float(own[n].cells["null_mean"][sample]) for n in block}
            found = _denoised(combinations, gain)
            for alleles, reads in found.most_common():
                holds = [own[number] for number in sorted(alleles)]
                yield MixtureHaplotype(
                    sample, members, holds, int(reads), float(reads / found.total())
                )


def _blocks(
    size: int, seen: Counter[Pattern]
) -> Iterator[tuple[list[int], Counter[frozenset[int]]]]:
    """Runs of alleles that many fragments cover together, each with its combinations."""
    patterns = list(seen)
    counts = np.array(list(seen.values()), np.int64)
    covering: list[set[int]] = [set() for _ in range(size)]
    for row, (covered, _) in enumerate(patterns):
        for number in covered:
            covering[number].add(row)
    depth = [counts[list(rows)].sum() for rows in covering]
    yield from (([number], Counter()) for number in range(size) if not depth[number])
    waiting = [number for number in range(size) if depth[number]][::-1]
    while waiting:
        block = [waiting.pop()]
        rows = covering[block[0]]
        while waiting:
            deepest = max(depth[number] for number in [*block, waiting[-1]])
            if counts[list(rows & covering[waiting[-1]])].sum() < _JOINT_COVER * deepest:
                break
            rows = rows & covering[waiting[-1]]
            block.append(waiting.pop())
        combinations: Counter[frozenset[int]] = Counter()
        for row in rows:
            combinations[frozenset(patterns[row][1]).intersection(block)] += int(counts[row])
        yield block, combinations


def _denoised(
    combinations: Counter[frozenset[int]], gain: dict[int, float]
) -> Counter[frozenset[int]]:
    """Fold each combination that errors or a chimera explain into the nearest true one."""
    total = combinations.total()
    fixed = {n for n in gain if sum(c for s, c in combinations.items() if n in s) >= _FIXED * total}
    merged: Counter[frozenset[int]] = Counter()
    for alleles, count in combinations.items():
        merged[alleles | fixed] += count
    ordered = sorted(+merged, key=lambda alleles: (-merged[alleles], sorted(alleles)))
    true: list[frozenset[int]] = []
    for alleles in ordered:
        count, by_error = merged[alleles], 0.0
        for parent in true:
            chance = _DROPOUT ** len(parent - alleles) * math.prod(
                [gain[n] for n in alleles - parent]
            )
            by_error += merged[parent] * chance
        novel = not alleles <= frozenset().union(*true) and count >= 2
        beyond = count >= MIN_READS and count > by_error + _SLACK * by_error**0.5
        parents = [parent for parent in true if count <= _CHIMERA * merged[parent]]
        if not true or novel or (beyond and not _is_crossover(alleles, parents)):
            true.append(alleles)
    result: Counter[frozenset[int]] = Counter()
    for alleles in ordered:
        result[min(true, key=lambda parent: len(parent ^ alleles))] += merged[alleles]
    return result


def _is_crossover(alleles: frozenset[int], parents: list[frozenset[int]]) -> bool:
    """Whether a combination is the start of one parent and the end of another."""
    return any(
        min(alleles ^ left) > max(alleles ^ right)
        for left, right in itertools.permutations(parents, 2)
    )
