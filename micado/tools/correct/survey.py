"""A first look at the reads, in little memory: their depth, their qualities, and the k to use."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from micado.kernel.native import list_kmers, tally_scores
from micado.kernel.rows import COUNT_BITS, HASHES, Table
from micado.model.arrays import Ints, Sums
from micado.tools.correct.files import Passes
from micado.tools.correct.texts import ReadBlock

PHRED_ZERO = ord("!")
_GOOD_QUALITY = 20  # one error in a hundred
_SAMPLED_KMERS = 100_000  # distinct ones; the estimates are then within about 1%
_FIRST_THINNING = 16  # saves sorting most k-mers, and still sees several of one amplicon
_SHORTEST_K, _FIRST_K, _LONGEST_K = 11, 21, 31  # the longest fills a machine word
# Bases of k beyond those that could just tell all places of the genome apart. With the fewest,
# one wrong k-mer in a thousand is solid by chance. The wanted number also parts most repeats.
_FEWEST_SPARE_BASES, _WANTED_SPARE_BASES = 5, 12
_K_PER_READ_LENGTH = 0.5  # so that an error leaves most reads a whole k-mer on one side
_DEEP = 500  # no genome is sequenced so deeply to be assembled
_PILE = 20  # reads with one start: chance gives that only at a depth of thousands


class Spectrum(NamedTuple):
    """The counts of those k-mers whose hashes lie in the first `share` of all."""

    counts: Ints
    share: float

    def kmers(self, least: int) -> float:
        """How many distinct k-mers have so many copies."""
        return int(np.count_nonzero(self.counts >= least)) / self.share

    def depth(self, least: int = 2) -> int:
        """The count of a typical k-mer of the reads. By default, lone ones are taken for errors."""
        counts = self.counts[self.counts >= least]
        return _median(counts, counts)

    def genome_size(self) -> float:
        """Without the errors that recur in deep reads, or else as if the depth were even."""
        return self.kmers(max(2, min(self.depth() // 10, _PILE)))


class ReadSurvey(NamedTuple):
    k: int
    good: int  # the least byte of quality of a good base
    scores: Ints  # the number of bases with each byte of quality
    spectrum: Spectrum
    is_like_amplicons: bool


def survey(passes: Passes, for_graph: bool = False) -> ReadSurvey:
    """A graph holds lone k-mers too, so its k is no shorter for a small genome. And it is odd, so
    that no k-mer is its own reverse complement."""
    scores = np.zeros(256, np.int64)
    lengths: Counter[int] = Counter()
    for tally, own in passes.map(lambda block: (tally_scores(*block), block.rows["length"])):
        scores += tally
        sizes, reads = np.unique(own, return_counts=True)
        lengths.update(dict(zip(sizes.tolist(), (sizes * reads).tolist(), strict=True)))
    length = _median(np.array(list(lengths)), np.array(list(lengths.values())))
    # Some instruments and simulators give hardly a base the usual good quality.
    good = min(PHRED_ZERO + _GOOD_QUALITY, _median(np.arange(256), scores))

    longest = max(_SHORTEST_K, min(int(_K_PER_READ_LENGTH * length), _LONGEST_K))
    first_k = min(_FIRST_K, max(longest, length - _FEWEST_SPARE_BASES))
    hashes = HASHES // int(np.clip(scores.sum() // _SAMPLED_KMERS, 1, _FIRST_THINNING))
    spectrum = _sample(passes, first_k, hashes)
    bare = math.ceil(math.log(spectrum.genome_size() + 1, 4))
    k = max(min(bare + _WANTED_SPARE_BASES, longest), bare + _FEWEST_SPARE_BASES)
    if for_graph:
        k = max(k, first_k) | 1
    if k != first_k:
        spectrum = _sample(passes, k, hashes)
    is_like_amplicons = spectrum.depth() >= _DEEP or (
        spectrum.depth() >= _PILE
        and _sample(passes, k, HASHES, _first_kmers).depth(least=1) >= _PILE
    )
    return ReadSurvey(k, good, scores, spectrum, is_like_amplicons)


def _median(values: Ints, weights: Ints) -> int:
    if not weights.sum():
        return 0
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return int(values[order][np.searchsorted(reached, reached[-1] / 2)])


def _first_kmers(rows: Table, k: int) -> Table:
    starts = rows.copy()
    starts["length"] = np.minimum(rows["length"], k)
    return starts


def _sample(
    passes: Passes, k: int, limit: int, cut: Callable[[Table, int], Table] = lambda rows, _: rows
) -> Spectrum:
    """Of hashes below `limit`. It is halved until few are left, which ends alike in any order."""
    sums, added = Sums(2), 0

    def hashes(block: ReadBlock) -> tuple[Ints, Ints]:
        entries = list_kmers(block.text, cut(block.rows, k), k, 0, 0, limit)
        return np.unique((entries >> 2 * COUNT_BITS).astype(np.int64), return_counts=True)

    def thin() -> Ints:
        nonlocal limit, sums, added
        keys, (_, counts) = sums.table()
        while (kept := np.searchsorted(keys, limit)) > _SAMPLED_KMERS:
            limit //= 2
        sums, added = Sums(2), 0
        sums.add(keys[:kept], counts[:kept])
        sampled: Ints = counts[:kept]
        return sampled

    for keys, counts in passes.map(hashes):
        kept = np.searchsorted(keys, limit)
        sums.add(keys[:kept], counts[:kept])
        added += int(kept)
        if added > _SAMPLED_KMERS:
            thin()
    return Spectrum(thin(), limit / HASHES)
