"""The null of the robust test: how many reads of a sample would hold an allele by error alone.

One resampled sample is drawn in two steps: its error rate from the spread between samples (a Beta
distribution), then its reads at that rate. The far tail of those draws has a closed form.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from micado.model.arrays import Flags, Floats, Ints

_NEGLIGIBLE = 1e-7  # of the sum so far: the rest of a tail that has fallen this low is dropped
_MAX_TERMS = 1 << 20  # in the working array
MIN_P = 1e-37  # a VCF's floats have 32 bits

_LOGITS = np.linspace(14, -18, 1281)  # rates from nearly 1 to one in a hundred million
_LOG_RATES, _LOG_RESTS = -np.logaddexp(0, -_LOGITS), -np.logaddexp(0, _LOGITS)
_SHIFT = 6  # from here on, two terms of Stirling's series give seven digits


def _log_rising(start: Floats | float, steps: Ints) -> Floats:
    """log(Gamma(start + steps) / Gamma(start)), which stays exact however large `start` is.

    scipy has this, and takes as long to import as a small cohort takes to call.
    """
    low, high = start + _SHIFT, start + steps + _SHIFT
    lifted: Floats = np.ones(())
    for step in range(_SHIFT):
        lifted = lifted * (start + step) / (start + steps + step)
    series = (1 / high - 1 / low) / 12 - (1 / high**3 - 1 / low**3) / 360
    result: Floats = (low - 0.5) * np.log1p(steps / low) + steps * (np.log(high) - 1) + series
    result += np.log(lifted)
    return result


@functools.lru_cache(maxsize=1 << 16)
def _quantile(mean: float, shape: float, share: float) -> float:
    """Of a Beta distribution, by summing its density from the top."""
    rest, step = shape * (1 - mean) / mean, _LOGITS[0] - _LOGITS[1]
    log_whole = math.lgamma(shape) + math.lgamma(rest) - math.lgamma(shape + rest)
    above = step * np.cumsum(np.exp(shape * _LOG_RATES + rest * _LOG_RESTS - log_whole))
    return 1 / (1 + math.exp(step / 2 - np.interp(1 - share, above, _LOGITS)))


class Null(NamedTuple):
    """Error rates, each with its mean and its shape: 1 / (coefficient of variation)**2."""

    mean: Floats
    shape: Floats

    @property
    def rest(self) -> Floats:
        """The Beta distribution's second parameter."""
        rest: Floats = self.shape * (1 - self.mean) / self.mean
        return rest

    @property
    def reach(self) -> Floats:
        """Roughly the highest rate that is still usual, to tell the wider of two nulls."""
        reach: Floats = self.mean * (1 + 4 / np.sqrt(self.shape))
        return reach

    def at(self, cells: Flags | Ints | tuple[Ints, ...]) -> Null:
        return Null(self.mean[cells], self.shape[cells])

    def quantile(self, share: float) -> Floats:
        """A high one. Few rates are distinct."""
        distinct, which = np.unique(self.mean + 1j * self.shape, return_inverse=True)
        found = [_quantile(own.real, own.imag, share) for own in distinct.tolist()]
        rate: Floats = np.array(found)[which]
        return rate

    def log_probability(self, reads: Ints, depth: Ints) -> Floats:
        a, b = self.shape, self.rest
        ways = _log_rising(depth - reads + 1.0, reads) - _log_rising(1.0, reads)
        chance = _log_rising(a, reads) + _log_rising(b, depth - reads) - _log_rising(a + b, depth)
        result: Floats = ways + chance
        return result

    def z_score(self, reads: Ints, depth: Ints) -> Floats:
        spread = 1 + (depth - 1) / (self.shape + self.rest + 1)
        variance = depth * self.mean * (1 - self.mean) * spread
        z: Floats = (reads - depth * self.mean) / np.sqrt(np.maximum(variance, 1e-12))
        return z

    def tail(self, reads: Ints, depth: Ints) -> Floats:
        """The share of draws that reach `reads` of `depth`, for one-dimensional arrays."""
        a, b = self.shape, self.rest
        # Sum away from the mean, so that the terms fall: below it, the other tail is summed.
        above = reads > depth * self.mean
        count = np.where(above, reads, depth - reads + 1).astype(float)
        a, b = np.where(above, a, b), np.where(above, b, a)
        going = np.flatnonzero(count <= depth)
        term = np.zeros(len(count))
        first = np.where(above, reads, reads - 1)[going]
        term[going] = np.exp(self.at(going).log_probability(first, depth[going]))
        total, width = term.copy(), 4
        while len(going):
            k, n = count[going, None] + np.arange(width), depth[going, None]
            left = np.maximum(n - k, 0)
            steps = (
                left * (k + a[going, None]) / ((k + 1) * (np.maximum(left - 1, 0) + b[going, None]))
            )
            terms = term[going, None] * np.cumprod(steps, axis=1)
            total[going] += terms.sum(axis=1)
            term[going], count[going] = terms[:, -1], count[going] + width
            going = going[term[going] > _NEGLIGIBLE * total[going]]
            width = max(min(2 * width, _MAX_TERMS // max(len(going), 1)), 4)
        p: Floats = np.clip(np.where(above, total, 1 - total), MIN_P, 1)
        return p

    def least_significant(self, depth: Ints, threshold: Floats, min_z: float) -> Ints:
        """The fewest reads that would pass, by bisection; depth + 1 where none would."""
        low, high = np.zeros(len(depth), np.int64), depth.astype(np.int64) + 1
        while len(rows := np.flatnonzero(high - low > 1)):
            middle, null = (low[rows] + high[rows]) // 2, self.at(rows)
            passes = null.tail(middle, depth[rows]) <= threshold[rows]
            passes &= null.z_score(middle, depth[rows]) >= min_z
            high[rows[passes]], low[rows[~passes]] = middle[passes], middle[~passes]
        return high


def draw(mean: float, shape: float, depth: int, count: int, rng: np.random.Generator) -> Ints:
    """The allele's reads in each of `count` resampled samples."""
    return rng.binomial(depth, rng.beta(shape, shape * (1 - mean) / mean, count))
