"""Takes a first look at the reads, in little memory: their depth, qualities, and the k to use."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from micado.kernel.layouts import COUNT_BITS
from micado.kernel.rows import HASHES, Table
from micado.kernel.spectrum import list_kmers, tally_scores
from micado.model.arrays import Ints, TotalsByKey
from micado.tools.correct.files import ReadPasses
from micado.tools.correct.read_blocks import ReadBlock

PHRED_ZERO = ord("!")  # the byte for quality 0 in FASTQ
_GOOD_QUALITY = 20  # one error in a hundred
_SAMPLED_KMERS = 100_000  # distinct ones; the estimates are then within about 1%
_FIRST_THINNING = 16  # saves sorting most k-mers, and still sees several of one amplicon
_SHORTEST_K = 11  # however short the reads: shorter k-mers match by chance too often
_FIRST_K = 21  # to estimate the genome's size with: few such k-mers of any genome match by chance
_LONGEST_K = 31  # it fills a machine word
# Spare bases are those of k beyond what could just tell all places of the genome apart.
_FEWEST_SPARE_BASES = 5  # one wrong k-mer in a thousand is then solid by chance
_WANTED_SPARE_BASES = 12  # so many also part most repeats
_K_PER_READ_LENGTH = 0.5  # so that an error leaves most reads a whole k-mer on one side
_AMPLICON_DEPTH = 500  # no genome is sequenced so deeply to be assembled
_PILE = 20  # reads with one start: chance gives that only at a depth of thousands


class Spectrum(NamedTuple):
    """The counts of those k-mers whose hashes lie in the first `share` of all."""

    counts: Ints
    share: float

    def kmers(self, least: int) -> float:
        """Estimate how many distinct k-mers have at least so many copies."""
        return int(np.count_nonzero(self.counts >= least)) / self.share

    def depth(self, least: int = 2) -> int:
        """Return the count of a typical k-mer. By default, lone ones are taken for errors."""
        counts = self.counts[self.counts >= least]
        return _weighted_median(counts, counts)

    def genome_size(self) -> float:
        """Estimate the number of true k-mers, without the errors that recur in deep reads."""
        return self.kmers(max(2, min(self.depth() // 10, _PILE)))


class ReadSurvey(NamedTuple):
    """What is known of the reads before their k-mers are counted in full."""

    k: int
    good: int  # the least byte of quality of a good base
    scores: Ints  # the number of bases with each byte of quality
    spectrum: Spectrum
    is_like_amplicons: bool


def survey(passes: ReadPasses, for_graph: bool = False) -> ReadSurvey:
    """Choose k for the reads, and estimate the spectrum of their k-mers from a sample.

    `for_graph` asks for a k to assemble with. A graph has lone k-mers too, so its k is no shorter
    for a small genome. And it is odd, so that no k-mer is its own reverse complement.
    """
    scores, length = _qualities_and_length(passes)
    # Some instruments and simulators give hardly a base the usual good quality.
    good = min(PHRED_ZERO + _GOOD_QUALITY, _weighted_median(np.arange(256), scores))

    longest_k = max(_SHORTEST_K, min(int(_K_PER_READ_LENGTH * length), _LONGEST_K))
    first_k = min(_FIRST_K, max(longest_k, length - _FEWEST_SPARE_BASES))
    hash_limit = HASHES // int(np.clip(scores.sum() // _SAMPLED_KMERS, 1, _FIRST_THINNING))
    spectrum = _sample_spectrum(passes, first_k, hash_limit)
    unique_k = math.ceil(math.log(spectrum.genome_size() + 1, 4))
    k = max(min(unique_k + _WANTED_SPARE_BASES, longest_k), unique_k + _FEWEST_SPARE_BASES)
    if for_graph:
        k = max(k, first_k) | 1
    if k != first_k:
        spectrum = _sample_spectrum(passes, k, hash_limit)
    is_like_amplicons = spectrum.depth() >= _AMPLICON_DEPTH or (
        spectrum.depth() >= _PILE
        and _sample_spectrum(passes, k, HASHES, _first_kmers).depth(least=1) >= _PILE
    )
    return ReadSurvey(
        k=k, good=good, scores=scores, spectrum=spectrum, is_like_amplicons=is_like_amplicons
    )


def _qualities_and_length(passes: ReadPasses) -> tuple[Ints, int]:
    """Count the bases with each byte of quality, and find the length of a typical base's read."""
    scores = np.zeros(256, np.int64)
    bases: Counter[int] = Counter()  # by the length of their read
    for tally, lengths in passes.map(lambda block: (tally_scores(*block), block.rows["length"])):
        scores += tally
        sizes, reads = np.unique(lengths, return_counts=True)
        bases.update(dict(zip(sizes.tolist(), (sizes * reads).tolist(), strict=True)))
    return scores, _weighted_median(np.array(list(bases)), np.array(list(bases.values())))


def _weighted_median(values: Ints, weights: Ints) -> int:
    if not weights.sum():
        return 0
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return int(values[order][np.searchsorted(reached, reached[-1] / 2)])


def _first_kmers(rows: Table, k: int) -> Table:
    """Cut each read down to its first k-mer, so that counts are of reads with one start."""
    starts = rows.copy()
    starts["length"] = np.minimum(rows["length"], k)
    return starts


def _sample_spectrum(
    passes: ReadPasses,
    k: int,
    limit: int,
    cut: Callable[[Table, int], Table] = lambda rows, _: rows,
) -> Spectrum:
    """Count the k-mers whose hashes are below `limit`, in reads shortened by `cut`.

    The limit is halved until few k-mers are left, which ends alike in any order of the reads.
    """
    sums, added = TotalsByKey(2), 0

    def hashes(block: ReadBlock) -> tuple[Ints, Ints]:
        entries = list_kmers(block.text, cut(block.rows, k), k, 0, 0, limit)
        return np.unique((entries >> 2 * COUNT_BITS).astype(np.int64), return_counts=True)

    def thin() -> Ints:
        """Lower the limit as far as is needed, and return the counts that are left."""
        nonlocal limit, sums, added
        keys, (_, counts) = sums.table()
        while (kept := np.searchsorted(keys, limit)) > _SAMPLED_KMERS:
            limit //= 2
        sums, added = TotalsByKey(2), 0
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
