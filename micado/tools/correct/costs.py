"""Sets the rules by which reads are mended, from the errors that the reads themselves show.

A k-mer is solid if it has enough copies to be believed. A read is mended by the cheapest walk along
solid k-mers, which pays for each base that it changes and each k-mer that is not solid.
Costs are on the Phred scale: 10 more is ten times less likely.
"""

from __future__ import annotations

import math

import numpy as np

from micado.kernel.layouts import FULL_COUNT, LEVEL
from micado.kernel.rows import Entries, Mending, Table
from micado.kernel.spectrum import tally_drops
from micado.model.arrays import Floats
from micado.tools.correct.counting import FEWEST_COPIES
from micado.tools.correct.files import ReadPasses
from micado.tools.correct.survey import PHRED_ZERO, ReadSurvey

_MEASURABLE_DEPTH = 5  # below it a lone k-mer is too often a true one
_STATED_WEIGHT = 2  # a stated quality counts as much as this many errors that were seen
_BEST_RATE = 1e-4  # of errors; library preparation leaves as many
_WORST_RATE = 0.75  # a base that is picked at random is wrong so often
_SAME_ERROR = 0.5  # the share of a site's errors that give its commonest wrong base
_SOLID_ERRORS = 0.001  # the share of errors that may recur enough to be solid
_SOLID_GOOD_ERRORS = 0.03  # more, as good bases that recur are more often a rare allele's
_VARIANT_COST = 35  # a true difference, to a given base: any comes once in 1,000 bases
_ALLELE_SHARE = 0.4  # of a read's depth that each of two alleles has, as that is a quartile
_DEAREST_ABSENCE = 40  # depth is never so even that a true k-mer is missed less often
_POOR_KMER_COST = 2  # over the k k-mers of a base, about what it costs to change a good one
_DOUBT = 3  # a poor base is so much less of a reason to believe in a k-mer that others lack
_SEARCH_MARGIN = 100  # a walk that costs so much more than the best is dropped
_SEARCH_WIDTH = 32  # walks followed at once; a wider search changes hardly a read


def mending_rules(passes: ReadPasses, survey: ReadSurvey, table: Entries) -> Mending:
    """Measure the reads' error rates, and turn them into the kernel's thresholds and costs."""
    rates = _error_rates(passes, survey, table)
    odds = rates / 3 / (1 - rates)  # of one wrong base against the right one
    return Mending(
        k=survey.k,
        levels=_levels(survey, rates),
        changes=np.maximum(np.round(-10 * np.log10(odds)), 1).astype(np.int32),
        good=survey.good,
        doubt=_DOUBT,
        margin=_SEARCH_MARGIN,
        width=_SEARCH_WIDTH,
    )


def _levels(survey: ReadSurvey, rates: Floats) -> Table:
    """For each depth of a read, set the copies that make a k-mer solid and the cost of fewer."""
    errors, bases, good = rates * survey.scores, survey.scores, survey.good
    rate = errors.sum() / max(bases.sum(), 1)
    good_rate = errors[good:].sum() / max(bases[good:].sum(), 1)
    typical = survey.spectrum.depth()
    levels = np.zeros(FULL_COUNT + 1, LEVEL)
    for count, level in enumerate(levels):
        depth = max(count, typical) if count == FULL_COUNT else count
        # A read much deeper than most is from a repeat, whose copies' own k-mers must stay solid.
        most = min(max(FEWEST_COPIES, min(depth, typical) // 4), FULL_COUNT)
        copies = _solid_count(depth * rate, _SOLID_ERRORS, most)
        absence = _absence_cost(min(depth, typical), copies)
        extension = round(absence / survey.k)  # 0 in shallow reads, where true k-mers are lone
        level["copies"] = copies
        level["good_copies"] = _solid_count(depth * good_rate, _SOLID_GOOD_ERRORS, most)
        level["poor"] = min(_POOR_KMER_COST, extension)
        level["opening"] = _VARIANT_COST + absence
        level["extension"] = extension
    return levels


def _error_rates(passes: ReadPasses, survey: ReadSurvey, table: Entries) -> Floats:
    """Estimate the error rate for each byte of quality.

    An error shows as a rare k-mer after one of the usual depth. Where few are seen, the stated
    quality prevails.
    """
    stated = np.clip(10 ** ((PHRED_ZERO - np.arange(256)) / 10), _BEST_RATE, _WORST_RATE)
    depth = survey.spectrum.depth()
    if depth < _MEASURABLE_DEPTH:
        return stated
    least = min(max(depth // 2, _MEASURABLE_DEPTH), FULL_COUNT)
    rare = min(max(depth // 10, 1), FULL_COUNT // 2)
    bases, errors = sum(
        passes.map(lambda block: tally_drops(*block, table, survey.k, least, 2 * depth, rare)),
        np.zeros((2, 256)),
    )
    rates: Floats = (errors + _STATED_WEIGHT) / (bases + _STATED_WEIGHT / stated)
    return np.clip(rates, _BEST_RATE, _WORST_RATE)


def _poisson_probability(count: int, mean: float) -> float:
    # By hand, as nothing else in `micado correct` needs scipy.special. Importing it took 0.27 s,
    # against 0.44 s for all else that the command imports.
    if not mean:
        return float(count == 0)
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


def _solid_count(errors: float, share: float, most: int) -> int:
    """Find the least count, up to `most`, that only a `share` of wrong k-mers reach.

    `errors` is the number of reads that are expected to have an error at one site.

    >>> [_solid_count(errors, 0.001, 99) for errors in (0.01, 0.1, 10)]
    [3, 4, 15]
    """
    reached = 1.0
    for others in range(most - 1):
        reached -= _poisson_probability(others, errors * _SAME_ERROR)
        if reached <= share:
            return others + 2
    return most


def _absence_cost(depth: int, solid: int) -> int:
    """Return how unlikely it is that too few other reads share a read's true allele.

    >>> [_absence_cost(depth, 2) for depth in (2, 10, 100)]
    [3, 17, 40]
    """
    chance = sum(_poisson_probability(others, depth * _ALLELE_SHARE) for others in range(solid - 1))
    return round(-10 * math.log10(max(chance, 10 ** (-_DEAREST_ABSENCE / 10))))
