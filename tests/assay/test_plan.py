"""Every called base is in the core of exactly one window."""

from hypothesis import given
from hypothesis import strategies as st

from micado.assay.plan import Plan, cut
from micado.graph.window import WindowGraph
from micado.model.target import Region, Target
from tests.support.builders import dna


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(1, 400)), min_size=1, max_size=6),
    st.integers(20, 150),
    st.integers(0, 60),
)
def test_the_cores_tile_the_targets_and_the_flanks_stay_inside_them(spans, size, flank):
    targets = [Target(f"c{n}", "A" * length, start) for n, (start, length) in enumerate(spans)]
    windows = list(cut(targets, size, flank))
    bases = [
        (piece.target, position)
        for pieces in windows
        for piece in pieces
        for position in range(piece.core_start, piece.core_end)
    ]
    assert bases == [(n, at) for n, t in enumerate(targets) for at in range(t.offset, t.end)]
    for pieces in windows:
        assert sum(piece.core_end - piece.core_start for piece in pieces) <= size
        for piece in pieces:
            assert piece.start == max(piece.core_start - flank, targets[piece.target].offset)
            assert piece.end == min(piece.core_end + flank, targets[piece.target].end)


def test_a_plan_that_is_not_cut_is_one_window_whose_positions_are_the_runs():
    targets = [Target("long", "A" * 300_000), Target("short", "C" * 50, 1000)]
    plan = Plan(targets, is_cut=False)
    (window,) = plan.windows
    assert [piece.core for piece in window.pieces] == [target.called[0] for target in targets]
    assert plan.shifts(window) == [0, 0]


def test_a_region_chooses_windows_and_moves_no_border():
    targets = [Target("c", "A" * 450_000)]
    whole, part = Plan(targets), Plan(targets, [Region("c", 199_990, 200_010)])
    assert [window.pieces for window in part.windows] == [w.pieces for w in whole.windows[1:3]]
    assert part.checksum() == whole.checksum()
    assert [len(part.owned_positions(window)) for window in part.windows] == [10, 10]


def test_alleles_are_judged_five_kilobases_into_a_flank_and_not_at_its_edge():
    plan = Plan([Target("c", dna(107_000))])
    (piece,) = WindowGraph(plan, plan.windows[1].pieces, 16).targets
    assert piece.offset == 94_000
    assert [(region.start, region.end) for region in piece.regions] == [(95_000, 107_000)]
