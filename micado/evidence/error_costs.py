"""What each kind of error costs in one sample: how seldom its reads make it."""

from __future__ import annotations

import numpy as np

from micado.evidence.census import Census
from micado.graph import alleles
from micado.graph.contexts import MAX_RUN, RUN_GROWTH, VARIANT_SHARE, VARIANT_SLIP_SHARE
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import SPELLING
from micado.kernel.rows import Costs, Table
from micado.model.arrays import Floats, Ints, run_starts, totals

_EXTENSION = 6  # about one gap in four goes on for another base, on every platform
_ALWAYS_GOOD, _WORSE = 15, 5  # Phred: wrong in 3% of bases; and three times as often
_PRIOR_BASES = 300  # that the guess for a rate is worth


def learn(reference: ReferenceGraph, census: Census) -> Costs:
    keys, (reads,) = census.edits.table()
    codes, depth = reference.site_reader.codes, census.depth[:-1]
    start, kind, detail = alleles.starts(keys), alleles.kinds(keys), alleles.details(keys)
    runs = np.minimum(reference.site_reader.run_ends[start] - start, MAX_RUN)
    substituted = (kind == alleles.SUBSTITUTION) & (detail < alleles.VOID)
    is_variant = reads > np.where(substituted, VARIANT_SHARE, VARIANT_SLIP_SHARE) * depth[start]
    errors, bases = reads * ~is_variant, int(depth.sum()) + _PRIOR_BASES

    firsts = np.flatnonzero(run_starts(codes) & (depth > 0))
    lengths = np.minimum(reference.site_reader.run_ends[firsts] - firsts, MAX_RUN)
    chances = totals(lengths, depth[firsts], MAX_RUN + 1)
    lost = (kind == alleles.DELETION) & (detail == 1)
    gained = (kind == alleles.INSERTION) & (detail < 8)
    doubled = gained & (detail - 4 == codes[start])
    deletion = _by_run(totals(runs[lost], errors[lost], MAX_RUN + 1), chances)
    insertion = _by_run(totals(runs[doubled], errors[doubled], MAX_RUN + 1), chances)
    insertion[0] = (errors[gained & ~doubled].sum() + 1) / bases / 3

    usual = (errors[substituted].sum() + 1) / bases
    # Variants differ from the reference at every quality alike.
    variant_share = reads[substituted & is_variant].sum() / bases
    miscalls = np.maximum(census.miscalls - variant_share * census.qualities, census.miscalls / 10)
    # A quality that few bases have is taken at its word.
    guess = np.clip(10 ** (-np.arange(len(miscalls)) / 10), usual, 0.75)
    by_quality = (miscalls + _PRIOR_BASES * guess) / (census.qualities + _PRIOR_BASES)
    mismatch = np.append(by_quality, usual) / 3
    return Costs(SPELLING.reward, _phred(mismatch), _phred(deletion), _phred(insertion), _EXTENSION)


def weak_below(costs: Costs) -> int:
    """The quality below which a base is weak evidence: it is wrong far more often than usual."""
    usual = costs.mismatch[-1]
    good = [q for q, cost in enumerate(costs.mismatch[:_ALWAYS_GOOD]) if cost > usual - _WORSE]
    return min(good, default=_ALWAYS_GOOD)


def weak_share(costs: Costs, census: Census) -> float:
    """Of all bases."""
    return float(census.qualities[: weak_below(costs)].sum() / max(census.qualities.sum(), 1))


def _by_run(errors: Ints, chances: Ints) -> Floats:
    """Each run slips at least as often as a shorter one. Few sites have a long one."""
    rates = np.full(MAX_RUN + 1, (errors[1] + 1) / (chances[1] + _PRIOR_BASES))
    for run in range(2, MAX_RUN + 1):
        guess = min(RUN_GROWTH * rates[run - 1], VARIANT_SLIP_SHARE)
        seen = (errors[run] + guess * _PRIOR_BASES) / (chances[run] + _PRIOR_BASES)
        rates[run] = max(seen, rates[run - 1])
    return rates


def _phred(rates: Floats) -> tuple[int, ...]:
    return tuple(np.maximum(np.round(-10 * np.log10(rates)), 1).astype(int).tolist())


def on_reference(costs: Costs, edits: Table) -> Ints:
    """What each of some edits costs as an error."""
    deleted, inserted = edits["deleted"], edits["inserted"]
    run = np.minimum(edits["slide"] + deleted, MAX_RUN) * (deleted + inserted == 1)
    opening = np.where(deleted, np.array(costs.deletion)[run], np.array(costs.insertion)[run])
    gap = opening + costs.extension * (deleted + inserted - 1)
    return np.where(deleted == inserted, costs.mismatch[-1], gap)
