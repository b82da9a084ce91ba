"""The haplotypes of a tumour or a mixture: its combinations of passing alleles.

A *block* is a series of a sample's alleles that single fragments cover together.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling.fragments import Pattern, carried_by_sample, fragment_patterns
from micado.calling.robust import MIN_READS
from micado.evidence.evidence import Evidence
from micado.model.call import Record

_MIN_BLOCK_COVER = 0.3  # of the fragments at a block's best-covered allele must cover all of it
_FIXED_SHARE = 0.97  # an allele this common is on every haplotype; reads without it are errors
_LOSS_RATE = 0.03  # of a haplotype's reads may lose one of its alleles to an error at that site
_GAIN_FACTOR = 3  # times its background rate: how often a read may gain an allele by error
_CHANCE_DEVIATIONS = 3  # standard deviations by which a true haplotype exceeds those errors
_CHIMERA_SHARE = 0.1  # of the rarer parent's reads; PCR seldom makes more of one crossover
_MIN_NEW_ALLELE_READS = 2  # for the first haplotype with some allele, which is known to be real

Combination = frozenset[int]  # the numbers of the alleles that a fragment holds


class MixtureHaplotype(NamedTuple):
    """One combination of a block's alleles in one sample."""

    sample: int
    block: list[Record]
    carried: list[Record]
    reads: int
    fraction: float  # of the fragments that cover the block


def haplotypes(
    records: Sequence[Record], evidence: Sequence[Evidence]
) -> Iterator[MixtureHaplotype]:
    """Yield each sample's haplotypes, block by block and the commonest first."""
    for sample, carried in carried_by_sample(records).items():
        patterns = fragment_patterns(evidence[sample], [record.key for record in carried])
        for block, combinations in blocks_of(len(carried), patterns):
            members = [carried[number] for number in block]
            if not combinations:  # a lone allele, too weak for its reads to have been kept
                cell = members[0].cells[sample]
                combinations[frozenset(block)] = cell["alt"].sum()
                combinations[frozenset()] = cell["ref"].sum()
            error_rates = {
                number: float(carried[number].cells["null_mean"][sample]) for number in block
            }
            true_reads = denoised(combinations, error_rates)
            for combination, reads in true_reads.most_common():
                yield MixtureHaplotype(
                    sample=sample,
                    block=members,
                    carried=[carried[number] for number in sorted(combination)],
                    reads=int(reads),
                    fraction=float(reads / true_reads.total()),
                )


def blocks_of(
    allele_count: int, pattern_counts: Counter[Pattern]
) -> Iterator[tuple[list[int], Counter[Combination]]]:
    """Cut the alleles into blocks, and count the combinations on the fragments that cover each."""
    patterns = list(pattern_counts)
    counts = np.array(list(pattern_counts.values()), np.int64)
    rows_covering: list[set[int]] = [set() for _ in range(allele_count)]
    for row, pattern in enumerate(patterns):
        for number in pattern.covered:
            rows_covering[number].add(row)
    depth = [counts[list(rows)].sum() for rows in rows_covering]
    for number in range(allele_count):
        if not depth[number]:
            yield [number], Counter()
    waiting = [number for number in reversed(range(allele_count)) if depth[number]]
    while waiting:
        block = [waiting.pop()]
        rows = rows_covering[block[0]]
        while waiting:
            deepest = max(depth[number] for number in [*block, waiting[-1]])
            rows_with_next = rows & rows_covering[waiting[-1]]
            if counts[list(rows_with_next)].sum() < _MIN_BLOCK_COVER * deepest:
                break
            rows = rows_with_next
            block.append(waiting.pop())
        combinations: Counter[Combination] = Counter()
        for row in rows:
            combinations[frozenset(patterns[row].carried).intersection(block)] += int(counts[row])
        yield block, combinations


def denoised(
    combinations: Counter[Combination], error_rates: Mapping[int, float]
) -> Counter[Combination]:
    """Fold each combination that errors or a chimera explain into the nearest true one.

    `error_rates` has the background of each allele of the block.
    """
    reads = _with_fixed_alleles(combinations)
    commonest_first = sorted(+reads, key=lambda alleles: (-reads[alleles], sorted(alleles)))
    true: list[Combination] = []
    for combination in commonest_first:
        if not true or _is_true(combination, true, reads, error_rates):
            true.append(combination)
    folded: Counter[Combination] = Counter()
    for combination in commonest_first:
        nearest = min(true, key=lambda parent: len(parent ^ combination))
        folded[nearest] += reads[combination]
    return folded


def _with_fixed_alleles(combinations: Counter[Combination]) -> Counter[Combination]:
    """Give every combination the alleles that nearly all fragments have."""
    reads_by_allele: Counter[int] = Counter()
    for combination, count in combinations.items():
        for number in combination:
            reads_by_allele[number] += count
    nearly_all = _FIXED_SHARE * combinations.total()
    fixed = {number for number, count in reads_by_allele.items() if count >= nearly_all}
    merged: Counter[Combination] = Counter()
    for combination, count in combinations.items():
        merged[combination | fixed] += count
    return merged


def _is_true(
    combination: Combination,
    commoner: list[Combination],
    reads: Counter[Combination],
    error_rates: Mapping[int, float],
) -> bool:
    """Tell whether a combination is more than the commoner true ones could have made."""
    count = reads[combination]
    has_new_allele = not combination <= frozenset().union(*commoner)
    if has_new_allele and count >= _MIN_NEW_ALLELE_READS:
        return True
    by_error = 0.0
    for parent in commoner:
        gains = math.prod([_GAIN_FACTOR * error_rates[number] for number in combination - parent])
        by_error += reads[parent] * (_LOSS_RATE ** len(parent - combination) * gains)
    if count < MIN_READS or count <= by_error + _CHANCE_DEVIATIONS * by_error**0.5:
        return False
    parents = [parent for parent in commoner if count <= _CHIMERA_SHARE * reads[parent]]
    return not _is_crossover(combination, parents)


def _is_crossover(combination: Combination, parents: list[Combination]) -> bool:
    """Tell whether a combination is the start of one parent and the end of another."""
    return any(
        min(combination ^ left) > max(combination ^ right)
        for left, right in itertools.permutations(parents, 2)
    )
