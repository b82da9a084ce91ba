"""A sequencer whose homopolymer errors recur across samples, and differ between them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from micado.model.arrays import Floats, Ints, run_starts
from micado.model.edit import Edit
from micado.model.sequence import BASES

# Per read, for a run of n bases: rate * n**power. About those of PacBio CCS reads.
_DELETION, _DELETION_POWER = {"AT": 2e-4, "CG": 4e-4}, 3.1
_INSERTION, _INSERTION_POWER = {"AT": 1e-3, "CG": 2e-3}, 1.7
_LONGEST_RUN = 6  # the rates level off here
_SUBSTITUTION, _STRAY_INSERTION = 1e-4, 8e-5  # for each of the three other bases
_GROUPS = 3  # substitutions, deletions, insertions
# Standard deviations of log rates: between sites, between samples, and of a site in a sample.
_SITE_SPREAD, _SAMPLE_SPREAD, _OWN_SPREAD = 0.4, 0.35, 0.2
_READ_SHAPE = 0.4  # of a gamma distribution: a few reads hold most errors
_CONTEXT = 4  # bases on each side that set a site's own rate
_TABLE = 65_521  # a prime; contexts share this many random effects


def _effects(spread: float, rng: np.random.Generator, size: int = _TABLE) -> Floats:
    return rng.lognormal(-(spread**2) / 2, spread, size)


class Sequencer:
    """One run of a machine. `noise` multiplies every rate."""

    def __init__(self, noise: float, rng: np.random.Generator) -> None:
        self._noise, self._sites = noise, _effects(_SITE_SPREAD, rng)

    def sample(self, rng: np.random.Generator) -> SequencedLibrary:
        own = self._sites * _effects(_OWN_SPREAD, rng)
        return SequencedLibrary(own, self._noise * _effects(_SAMPLE_SPREAD, rng, _GROUPS), rng)


class SequencedLibrary:
    """One sample on that machine."""

    def __init__(self, effects: Floats, factors: Floats, rng: np.random.Generator) -> None:
        self._effects, self._factors, self._rng = effects, factors, rng

    def _rates(self, template: str) -> Floats:
        """By position and error: a substitution by each base, a deletion, an insertion of each."""
        codes: Ints = np.array([BASES.find(base) for base in template])
        firsts = np.flatnonzero(run_starts(codes))
        run = np.minimum(np.diff(firsts, append=len(codes)), _LONGEST_RUN)
        strong = np.isin(codes[firsts], (1, 2))
        other = codes[:, None] != np.arange(4)
        rates = np.hstack(
            [_SUBSTITUTION * other, np.zeros((len(codes), 1)), _STRAY_INSERTION * other]
        )
        rates[firsts, 4] = np.where(strong, _DELETION["CG"], _DELETION["AT"]) * run**_DELETION_POWER
        rates[firsts, 5 + codes[firsts] % 4] = (
            np.where(strong, _INSERTION["CG"], _INSERTION["AT"]) * run**_INSERTION_POWER
        )
        # Effects hang on the bases nearby, so all haplotypes share those away from a mutation.
        windows = np.lib.stride_tricks.sliding_window_view(
            np.pad(codes, _CONTEXT), 2 * _CONTEXT + 1
        )
        context = (windows @ 4 ** np.arange(2 * _CONTEXT + 1))[:, None] * 9 + np.arange(9)
        result: Floats = (
            rates * self._effects[context % _TABLE] * np.repeat(self._factors, (4, 1, 4))
        )
        return result

    def errors(self, template: str, count: int, share: float = 1) -> Iterator[tuple[int, Edit]]:
        """Of so many copies, each with its copy's number, right to left. `share` scales them."""
        rng, rates = self._rng, self._rates(template).ravel()
        if not count or not rates.any():
            return
        errors = rng.poisson(share * rates.sum() * rng.gamma(_READ_SHAPE, 1 / _READ_SHAPE, count))
        drawn = rng.choice(len(rates), errors.sum(), p=rates / rates.sum())
        owner = np.repeat(np.arange(count), errors)
        position, kind = np.divmod(drawn, 9)
        order = np.lexsort((-position, owner))
        order = order[run_starts(owner[order], position[order])]
        for copy, at, error in zip(
            *(x[order].tolist() for x in (owner, position, kind)), strict=True
        ):
            old = template[at] if error <= 4 else ""
            yield copy, Edit(at, old, "" if error == 4 else BASES[error % 5])

    def reads(self, template: str, count: int) -> list[str]:
        reads = [template] * count
        for read, (at, old, new) in self.errors(template, count):
            reads[read] = reads[read][:at] + new + reads[read][at + len(old) :]
        return reads
