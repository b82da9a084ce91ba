"""The null of the robust test: how many reads of a sample would hold an allele by error alone.

One resampled sample is drawn in two steps: its error rate from the spread between samples (a Beta
distribution), then its reads at that rate. The far tail of those draws has a closed form, the
beta-binomial's.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Floats, Ints

MIN_P = 1e-37  # a VCF's floats have 32 bits, and hold little less
_REACH_DEVIATIONS = 4  # standard deviations above its mean, up to which a rate is still usual

_NEGLIGIBLE_TERM = 1e-7  # of the sum so far: the rest of a tail that has fallen this low is dropped
_FEWEST_TERMS = 4  # of each tail are summed at a time; most tails need no more
_MOST_TERMS = 1 << 20  # of all tails together, to bound the working array

# Log-gamma and the Beta quantile are written out below, though scipy.special has both. Every run
# needs them, and that import takes 0.14 s (scipy 1.17, AMD EPYC), where calling one sample of 500
# reads takes 0.54 s in all. The tests compare both with scipy.
_STIRLING_SHIFT = 6  # from this argument on, two terms of Stirling's series give seven digits
_LOGITS = np.linspace(14, -18, 1281)  # rates from nearly 1 to one in a hundred million
_LOG_RATES = -np.logaddexp(0, -_LOGITS)
_LOG_COMPLEMENTS = -np.logaddexp(0, _LOGITS)


def _log_rising_factorial(start: Floats | float, steps: Ints) -> Floats:
    """Return log(Gamma(start + steps) / Gamma(start)), which stays exact however large `start` is.

    Both arguments are shifted up to where Stirling's series is good, and the shift is then undone.
    """
    start = np.asarray(start, float)  # counts may come as narrow integers, whose cubes overflow
    low, high = start + _STIRLING_SHIFT, start + steps + _STIRLING_SHIFT
    shift_ratio: Floats = np.ones(())
    for step in range(_STIRLING_SHIFT):
        shift_ratio = shift_ratio * (start + step) / (start + steps + step)
    series = (1 / high - 1 / low) / 12 - (1 / high**3 - 1 / low**3) / 360
    result: Floats = (low - 0.5) * np.log1p(steps / low) + steps * (np.log(high) - 1) + series
    result += np.log(shift_ratio)
    return result


@functools.lru_cache(maxsize=1 << 16)
def _beta_quantile(mean: float, shape: float, share: float) -> float:
    """Find a high quantile of a Beta distribution, by summing its density from the top."""
    beta = shape * (1 - mean) / mean
    step = _LOGITS[0] - _LOGITS[1]
    log_whole = math.lgamma(shape) + math.lgamma(beta) - math.lgamma(shape + beta)
    mass_above = step * np.cumsum(np.exp(shape * _LOG_RATES + beta * _LOG_COMPLEMENTS - log_whole))
    return 1 / (1 + math.exp(step / 2 - np.interp(1 - share, mass_above, _LOGITS)))


class Null(NamedTuple):
    """Beta-distributed error rates, and the beta-binomial counts of reads that they give.

    The shape is the Beta distribution's first parameter. For a low rate that is
    1 / (coefficient of variation)**2, so a small shape means a wide spread.
    """

    mean: Floats
    shape: Floats

    @property
    def beta(self) -> Floats:
        """The Beta distribution's second parameter."""
        beta: Floats = self.shape * (1 - self.mean) / self.mean
        return beta

    @property
    def reach(self) -> Floats:
        """Roughly the highest rate that is still usual, to tell the wider of two nulls."""
        reach: Floats = self.mean * (1 + _REACH_DEVIATIONS / np.sqrt(self.shape))
        return reach

    def at(self, cells: Flags | Ints | tuple[Ints | slice, ...]) -> Null:
        """Select some of the rates, as an index selects from an array."""
        return Null(self.mean[cells], self.shape[cells])

    def replaced(self, cells: Flags, other: Null) -> Null:
        """Return a copy that has the rates of `other` in the flagged cells."""
        return Null(
            np.where(cells, other.mean, self.mean), np.where(cells, other.shape, self.shape)
        )

    def quantile(self, share: float) -> Floats:
        """Return the rate below which `share` of the rates lie. The share must be near 1."""
        # Few pairs of mean and shape are distinct. As complex numbers, they are quick to sort.
        pairs, which = np.unique(self.mean + 1j * self.shape, return_inverse=True)
        quantiles = [_beta_quantile(pair.real, pair.imag, share) for pair in pairs.tolist()]
        rate: Floats = np.array(quantiles)[which]
        return rate

    def log_probability(self, reads: Ints, depth: Ints) -> Floats:
        """Return the log of the chance that exactly `reads` of `depth` have the error."""
        alpha, beta, rising = self.shape, self.beta, _log_rising_factorial
        ways = rising(depth - reads + 1.0, reads) - rising(1.0, reads)
        chance = rising(alpha, reads) + rising(beta, depth - reads) - rising(alpha + beta, depth)
        result: Floats = ways + chance
        return result

    def z_score(self, reads: Ints, depth: Ints) -> Floats:
        """Return by how many standard deviations `reads` of `depth` exceed the expected count."""
        overdispersion = 1 + (depth - 1) / (self.shape + self.beta + 1)
        variance = depth * self.mean * (1 - self.mean) * overdispersion
        z: Floats = (reads - depth * self.mean) / np.sqrt(np.maximum(variance, 1e-12))
        return z

    def tail(self, reads: Ints, depth: Ints) -> Floats:
        """Return the share of draws that reach `reads` of `depth`, for one-dimensional arrays."""
        # The sum runs away from the mean, so that its terms fall. Below the mean, it is therefore
        # of the other tail: the upper one of the reads that lack the error.
        is_above = reads > depth * self.mean
        first_count = np.where(is_above, reads, depth - reads + 1).astype(float)
        rows = np.flatnonzero(first_count <= depth)
        first_term = np.zeros(len(reads))
        first_reads = np.where(is_above, reads, reads - 1)[rows]
        first_term[rows] = np.exp(self.at(rows).log_probability(first_reads, depth[rows]))
        alpha, beta = self.shape, self.beta
        alpha, beta = np.where(is_above, alpha, beta), np.where(is_above, beta, alpha)
        total = _sum_upper_tail(first_count, first_term, depth, alpha, beta)
        p: Floats = np.clip(np.where(is_above, total, 1 - total), MIN_P, 1)
        return p

    def p_values(self, reads: Ints, depth: Ints, cells: Flags) -> Floats:
        """Return the tail in the flagged cells of a table. It is costly, so the others get 1."""
        p = np.ones(reads.shape)
        p[cells] = self.at(cells).tail(reads[cells], depth[cells])
        return p

    def is_exceeded(self, reads: Ints, depth: Ints, cells: Flags, max_p: Floats | float) -> Flags:
        """Tell which of the flagged cells have a p-value of `max_p` or less."""
        is_exceeded: Flags = cells & (self.p_values(reads, depth, cells) <= max_p)
        return is_exceeded

    def least_significant(self, depth: Ints, threshold: Floats, min_z: float) -> Ints:
        """Find the fewest reads that would pass, by bisection; depth + 1 where none would."""
        low, high = np.zeros(len(depth), np.int64), depth.astype(np.int64) + 1
        while len(rows := np.flatnonzero(high - low > 1)):
            middle, null = (low[rows] + high[rows]) // 2, self.at(rows)
            passes = null.tail(middle, depth[rows]) <= threshold[rows]
            passes &= null.z_score(middle, depth[rows]) >= min_z
            high[rows[passes]] = middle[passes]
            low[rows[~passes]] = middle[~passes]
        return high


def _sum_upper_tail(
    first_count: Floats, first_term: Floats, depth: Ints, alpha: Floats, beta: Floats
) -> Floats:
    """Sum beta-binomial probabilities from a count upwards, given the probability of that count.

    Each term follows from the one before by a ratio. Ever more are taken at a time.
    """
    count, term, total = first_count.copy(), first_term.copy(), first_term.copy()
    rows, width = np.flatnonzero(count <= depth), _FEWEST_TERMS
    while len(rows):
        counts = count[rows, None] + np.arange(width)
        remaining = np.maximum(depth[rows, None] - counts, 0)
        numerator = remaining * (counts + alpha[rows, None])
        denominator = (counts + 1) * (np.maximum(remaining - 1, 0) + beta[rows, None])
        terms = term[rows, None] * np.cumprod(numerator / denominator, axis=1)
        total[rows] += terms.sum(axis=1)
        term[rows] = terms[:, -1]
        count[rows] += width
        rows = rows[term[rows] > _NEGLIGIBLE_TERM * total[rows]]
        width = max(min(2 * width, _MOST_TERMS // max(len(rows), 1)), _FEWEST_TERMS)
    return total


def draw(mean: float, shape: float, depth: int, count: int, rng: np.random.Generator) -> Ints:
    """Return the allele's reads in each of `count` resampled samples."""
    return rng.binomial(depth, rng.beta(shape, shape * (1 - mean) / mean, count))
