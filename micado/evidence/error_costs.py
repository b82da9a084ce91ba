"""What each kind of error costs in one sample: how seldom its reads make it, in Phred units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from micado.evidence.census import Census
from micado.graph import alleles
from micado.graph.contexts import MAX_RUN, RUN_GROWTH, VARIANT_SHARE, VARIANT_SLIPPAGE_SHARE
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import SPELLING
from micado.kernel.rows import Costs, Table
from micado.model.arrays import Flags, Floats, Ints, group_totals, run_starts

_EXTENSION = 6  # about one gap in four goes on for another base, on every platform
_ALWAYS_GOOD = 15  # a base of this quality is wrong in 3% of reads, and is never weak evidence
_MUCH_WORSE = 5  # in Phred units: wrong three times as often as the sample's usual base
_PRIOR_BASES = 300  # the guess for a rate is worth as much as so many bases that were seen
_MOST_VARIANTS = 10  # however many variants there are, one mismatch in so many is an error
_RANDOM_BASE = 0.75  # the rate of error of a base that says nothing
_ONE_BASE = 4  # the detail of an insertion of one base is this plus the base's code


class _SeenEdits(NamedTuple):
    """The distinct edits of a sample's reads."""

    start: Ints
    kind: Ints
    detail: Ints
    reads: Ints
    is_substitution: Flags
    is_variant: Flags  # too common to be an error

    @property
    def errors(self) -> Ints:
        return self.reads * ~self.is_variant


class SampleCosts(NamedTuple):
    """The costs that hold in all of a sample's windows. None is fitted by each scan instead."""

    all_fragments: Costs | None = None
    confirmed: Costs | None = None  # of the tagged molecules that have a second copy


def fit(reference: ReferenceGraph, census: Census) -> Costs:
    """Fits the costs of substitutions, deletions and insertions to a sample's reads."""
    edits = _seen_edits(census)
    bases = int(census.depth[:-1].sum()) + _PRIOR_BASES
    deletion, insertion = _gap_rates(reference, census, edits, bases)
    return Costs(
        reward=SPELLING.reward,
        mismatch=_phred(_mismatch_rates(census, edits, bases)),
        deletion=_phred(deletion),
        insertion=_phred(insertion),
        extension=_EXTENSION,
    )


def _seen_edits(census: Census) -> _SeenEdits:
    keys, (reads,) = census.edits.table()
    start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)
    is_substitution = (kind == alleles.SUBSTITUTION) & (detail < alleles.VOID)
    variant_share = np.where(is_substitution, VARIANT_SHARE, VARIANT_SLIPPAGE_SHARE)
    return _SeenEdits(
        start=start,
        kind=kind,
        detail=detail,
        reads=reads,
        is_substitution=is_substitution,
        is_variant=reads > variant_share * census.depth[:-1][start],
    )


def _gap_rates(
    reference: ReferenceGraph, census: Census, edits: _SeenEdits, bases: int
) -> tuple[Floats, Floats]:
    """Gives the rates at which a run of each length loses a base, and at which it gains one.

    The gain for a length of 0 is that of a base that lengthens no run.
    """
    sites, depth = reference.site_reader, census.depth[:-1]

    def by_run_length(starts: Ints, weights: Ints) -> Ints:
        return group_totals(
            np.minimum(sites.run_ends[starts] - starts, MAX_RUN), weights, MAX_RUN + 1
        )

    covered_runs = np.flatnonzero(run_starts(sites.codes) & (depth > 0))
    chances = by_run_length(covered_runs, depth[covered_runs])
    lost = (edits.kind == alleles.DELETION) & (edits.detail == 1)
    gained = (edits.kind == alleles.INSERTION) & (edits.detail < 2 * _ONE_BASE)
    doubled = gained & (edits.detail - _ONE_BASE == sites.codes[edits.start])
    errors = edits.errors
    deletion = _slippage_rates(by_run_length(edits.start[lost], errors[lost]), chances)
    insertion = _slippage_rates(by_run_length(edits.start[doubled], errors[doubled]), chances)
    insertion[0] = (errors[gained & ~doubled].sum() + 1) / bases / 3
    return deletion, insertion


def _slippage_rates(errors: Ints, chances: Ints) -> Floats:
    """Gives a rate for each length of run.

    Few sites have a long run, so each length starts from a guess, and has at least the rate of
    the shorter ones.
    """
    rates = np.full(MAX_RUN + 1, (errors[1] + 1) / (chances[1] + _PRIOR_BASES))
    for run in range(2, MAX_RUN + 1):
        guess = min(RUN_GROWTH * rates[run - 1], VARIANT_SLIPPAGE_SHARE)
        seen = (errors[run] + guess * _PRIOR_BASES) / (chances[run] + _PRIOR_BASES)
        rates[run] = max(seen, rates[run - 1])
    return rates


def _mismatch_rates(census: Census, edits: _SeenEdits, bases: int) -> Floats:
    """Gives the rate of one particular wrong base at each quality, and last at any quality."""
    usual = (edits.errors[edits.is_substitution].sum() + 1) / bases
    # Variants differ from the reference at every quality alike.
    variant_share = edits.reads[edits.is_substitution & edits.is_variant].sum() / bases
    miscalls = np.maximum(
        census.miscalls - variant_share * census.qualities, census.miscalls / _MOST_VARIANTS
    )
    # A quality that few bases have is taken at its word.
    guess = np.clip(10 ** (-np.arange(len(miscalls)) / 10), usual, _RANDOM_BASE)
    by_quality = (miscalls + _PRIOR_BASES * guess) / (census.qualities + _PRIOR_BASES)
    rates: Floats = np.append(by_quality, usual) / 3
    return rates


def _phred(rates: Floats) -> tuple[int, ...]:
    return tuple(np.maximum(np.round(-10 * np.log10(rates)), 1).astype(int).tolist())


def weak_below(costs: Costs) -> int:
    """Gives the quality below which a base is weak evidence: it is wrong far more than usual."""
    usual = costs.mismatch[-1]
    for quality, cost in enumerate(costs.mismatch[:_ALWAYS_GOOD]):
        if cost > usual - _MUCH_WORSE:
            return quality
    return _ALWAYS_GOOD


def weak_share(costs: Costs, census: Census) -> float:
    """Gives the share of a sample's bases that are weak evidence."""
    return float(census.qualities[: weak_below(costs)].sum() / max(census.qualities.sum(), 1))


def on_reference(costs: Costs, edits: Table) -> Ints:
    """Gives what each of some edits of the reference costs, if it is an error."""
    deleted, inserted = edits["deleted"], edits["inserted"]
    run = np.minimum(edits["slide"] + deleted, MAX_RUN) * (deleted + inserted == 1)
    opening = np.where(deleted, np.array(costs.deletion)[run], np.array(costs.insertion)[run])
    gap = opening + costs.extension * (deleted + inserted - 1)
    return np.where(deleted == inserted, costs.mismatch[-1], gap)
