"""The bins from which the noise of many windows is fitted."""

from types import SimpleNamespace

import numpy as np

from micado.assay.plan import Plan
from micado.calling import training_bins
from micado.evidence.windows import ScanOptions, Windows
from micado.model.library import Library
from micado.model.target import PrimerScheme, Target
from micado.reads.alignments import AlignmentContext
from tests.support.builders import dna


def chosen(plan, depth_on_contig):
    lots = {}
    for window in plan.windows:
        start = window.pieces[0].start - 1
        evidence = SimpleNamespace(depth=lambda at, start=start: depth_on_contig(at + start))
        more = training_bins.lots_in(window, plan.owned_positions(window), evidence)
        lots = training_bins.lowest(lots, more)
    return sorted(lots)


def test_a_hundred_kilobases_are_drawn_from_all_over_and_mostly_where_the_reads_are():
    plan = Plan([Target("c", "A" * 600_000)])
    bins = chosen(plan, lambda at: np.where(at < 300_000, 100, 1))
    assert len(bins) == 100
    assert {training_bin.start % 2000 for training_bin in bins} == {0, 1000}
    assert {training_bin.window for training_bin in bins} >= {0, 1, 2}
    assert sum(training_bin.start < 300_000 for training_bin in bins) >= 95


def test_a_bin_is_fitted_with_the_repeats_that_reach_into_it():
    plan = Plan([Target("c", dna(5000))])
    windows = Windows(plan, ScanOptions(16, 0.07, AlignmentContext(), Library()), PrimerScheme())
    bins = chosen(plan, lambda at: ((at >= 2000) & (at < 3000)).astype(int))
    (region,) = training_bins.training_regions(windows, bins, lambda _: [windows.blank])
    (piece,) = region.reference.targets
    assert (piece.offset, piece.end) == (1900, 3100)
    assert (region.within + piece.offset - 1).tolist() == list(range(2000, 3000))
