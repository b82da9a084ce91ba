"""A sequencer whose homopolymer errors recur across samples, and differ between them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from micado.model.arrays import Floats, Ints, run_starts
from micado.model.edit import Edit
from micado.model.sequence import BASES

# The rates are per read, and about those of PacBio CCS. A run of n bases has rate * n**power.
_DELETION = {"AT": 2e-4, "CG": 4e-4}  # runs of C or G lose a base twice as often
_DELETION_POWER = 3.1  # so long runs mostly lose a base
_INSERTION = {"AT": 1e-3, "CG": 2e-3}  # of one more of the run's base
_INSERTION_POWER = 1.7  # so short runs mostly gain one
_LONGEST_RUN = 6  # the rates level off here
_SUBSTITUTION = 1e-4  # for each of the three other bases
_STRAY_INSERTION = 8e-5  # for each of the three bases that do not lengthen a run
_SITE_SPREAD = 0.4  # the standard deviation of log rates between sites, which a cohort shares
_SAMPLE_SPREAD = 0.35  # between samples, at all their sites alike
_SITE_IN_SAMPLE_SPREAD = 0.2  # of one site in one sample, which no background can predict
_READ_SHAPE = 0.4  # of a gamma distribution: a few reads hold most errors
_CONTEXT_BASES = 4  # bases on each side that set a site's own rate
_EFFECT_COUNT = 65_521  # a prime; contexts share this many random effects

# A position's rates have a column for each error: a substitution by each base, a deletion, and an
# insertion of each base.
_COLUMNS_BY_KIND = 4, 1, 4
_COLUMNS = sum(_COLUMNS_BY_KIND)
_DELETION_COLUMN = 4
_FIRST_INSERTION_COLUMN = 5


def _effects(spread: float, rng: np.random.Generator, size: int = _EFFECT_COUNT) -> Floats:
    """Draw log-normal factors whose mean is 1."""
    return rng.lognormal(-(spread**2) / 2, spread, size)


def _mean_rates(codes: Ints) -> Floats:
    """Return the rates by position and error that the runs of a template alone would give."""
    firsts = np.flatnonzero(run_starts(codes))
    run = np.minimum(np.diff(firsts, append=len(codes)), _LONGEST_RUN)
    is_c_or_g = np.isin(codes[firsts], (1, 2))
    is_other = codes[:, None] != np.arange(4)
    deletions = np.zeros((len(codes), 1))
    rates: Floats = np.hstack([_SUBSTITUTION * is_other, deletions, _STRAY_INSERTION * is_other])
    deletion = np.where(is_c_or_g, _DELETION["CG"], _DELETION["AT"])
    insertion = np.where(is_c_or_g, _INSERTION["CG"], _INSERTION["AT"])
    rates[firsts, _DELETION_COLUMN] = deletion * run**_DELETION_POWER
    rates[firsts, _FIRST_INSERTION_COLUMN + codes[firsts] % 4] = insertion * run**_INSERTION_POWER
    return rates


class Sequencer:
    """One run of a machine. `noise` multiplies every rate."""

    def __init__(self, noise: float, rng: np.random.Generator) -> None:
        self._noise, self._sites = noise, _effects(_SITE_SPREAD, rng)

    def sample(self, rng: np.random.Generator) -> SequencedLibrary:
        """Draw the error rates of one more sample on this run."""
        effects = self._sites * _effects(_SITE_IN_SAMPLE_SPREAD, rng)
        return SequencedLibrary(
            effects, self._noise * _effects(_SAMPLE_SPREAD, rng, len(_COLUMNS_BY_KIND)), rng
        )


class SequencedLibrary:
    """One sample on a run of the sequencer, with error rates of its own."""

    def __init__(self, effects: Floats, factors: Floats, rng: np.random.Generator) -> None:
        self._effects, self._factors, self._rng = effects, factors, rng

    def _rates(self, template: str) -> Floats:
        """Return the rate of each error at each position of a template."""
        codes: Ints = np.array([BASES.find(base) for base in template])
        # Effects hang on the bases nearby, so all haplotypes share those away from a mutation.
        width = 2 * _CONTEXT_BASES + 1
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(codes, _CONTEXT_BASES), width)
        contexts = (windows @ 4 ** np.arange(width))[:, None] * _COLUMNS + np.arange(_COLUMNS)
        effects = self._effects[contexts % _EFFECT_COUNT]
        rates: Floats = _mean_rates(codes) * effects * np.repeat(self._factors, _COLUMNS_BY_KIND)
        return rates

    def errors(self, template: str, count: int, share: float = 1) -> Iterator[tuple[int, Edit]]:
        """Draw the errors in `count` copies of a template. `share` scales their rates.

        Each comes with its copy's number. A copy's errors come from right to left.
        """
        rng, rates = self._rng, self._rates(template).ravel()
        if not count or not rates.any():
            return
        errors = rng.poisson(share * rates.sum() * rng.gamma(_READ_SHAPE, 1 / _READ_SHAPE, count))
        drawn = rng.choice(len(rates), errors.sum(), p=rates / rates.sum())
        copies = np.repeat(np.arange(count), errors)
        positions, columns = np.divmod(drawn, _COLUMNS)
        order = np.lexsort((-positions, copies))
        order = order[run_starts(copies[order], positions[order])]  # one error at a position
        kept = copies[order].tolist(), positions[order].tolist(), columns[order].tolist()
        for copy, position, column in zip(*kept, strict=True):
            if column < _DELETION_COLUMN:
                yield copy, Edit(position, template[position], BASES[column])
            elif column == _DELETION_COLUMN:
                yield copy, Edit(position, template[position], "")
            else:
                yield copy, Edit(position, "", BASES[column - _FIRST_INSERTION_COLUMN])

    def reads(self, template: str, count: int) -> list[str]:
        """Read a template `count` times, with errors."""
        reads = [template] * count
        for read, (start, old, new) in self.errors(template, count):
            reads[read] = reads[read][:start] + new + reads[read][start + len(old) :]
        return reads
