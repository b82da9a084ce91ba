"""Tells a record's amplicons from the cohort's depth, when no primers or regions are given."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from micado.model.arrays import Ints

_COVERED_SHARE = 0.02  # of the record's greatest depth; less than that is stray reads
_MIN_GAP = 100  # bases; a shorter dip may be a deletion, or lie between the mates of one amplicon
_MIN_LENGTH = 20  # covered bases; no assay amplifies fewer
_EDGE_SHARE = 0.5  # of an amplicon's median depth: its ends are where the depth falls to this
_GAP_FLANK = 20  # bases on each side of a gap show which way its reads run
_ONE_WAY_LEAD = 0.5  # of the depth, by which one direction leads: three reads in four


def covered_intervals(
    depth: Ints, net_rightwards: Ints, sample_count: int
) -> list[tuple[int, int]]:
    """Return the start and end of each amplicon of one record.

    Both arrays are by position, and summed over the samples. `net_rightwards` counts the reads
    that run rightwards, less those that run leftwards.
    """
    # Less than a read per sample is stray, where the cohort is otherwise deep.
    is_stray = depth < min(sample_count, _COVERED_SHARE * depth.max())
    without_strays = np.where(is_stray, 0, depth)
    intervals: list[tuple[int, int]] = []
    for start, end in _deep_intervals(depth):
        intervals += _split_at_gaps(start, end, without_strays, net_rightwards)
    return intervals


def _deep_intervals(depth: Ints) -> Iterator[tuple[int, int]]:
    """Yield the intervals that are well covered, apart from short dips."""
    covered = np.flatnonzero(depth > _COVERED_SHARE * depth.max())
    for positions in np.split(covered, np.flatnonzero(np.diff(covered) > _MIN_GAP) + 1):
        if len(positions) >= _MIN_LENGTH:
            core = _without_fringes(positions, depth)
            yield int(core[0]), int(core[-1]) + 1


def _split_at_gaps(
    start: int, end: int, depth: Ints, net_rightwards: Ints
) -> Iterator[tuple[int, int]]:
    """Cut an interval where it has no depth between two amplicons.

    If reads run into such a gap from both sides, they ended too soon: it lies inside an amplicon.
    """
    covered = start + np.flatnonzero(depth[start:end])
    for gap in np.flatnonzero(np.diff(covered) > 1) + 1:
        before, after = covered[:gap][-_GAP_FLANK:], covered[gap:][:_GAP_FLANK]
        enter_from_left = net_rightwards[before].sum() > _ONE_WAY_LEAD * depth[before].sum()
        enter_from_right = -net_rightwards[after].sum() > _ONE_WAY_LEAD * depth[after].sum()
        gap_start = int(_without_fringes(before, depth)[-1]) + 1
        if not (enter_from_left and enter_from_right) and gap_start > start:
            yield start, gap_start
            start = int(_without_fringes(after, depth)[0])
    yield start, end


def _without_fringes(positions: Ints, depth: Ints) -> Ints:
    """Drop the positions that only the few reads cover which reach further than the rest."""
    core: Ints = positions[depth[positions] >= _EDGE_SHARE * np.median(depth[positions])]
    return core
