"""Telling amplicons from sheared pairs, and copies from molecules that meet by chance."""

import numpy as np
import pytest

from micado.molecules.amplicon_ends import is_amplicon_end
from micado.molecules.duplicates import collapse, kind_of_library
from micado.molecules.origins import Origins

BOTH_STRANDS = 1_000_000


def pairs(starts, ends):
    """Fragments with these two ends. The second mate's origin is on the reverse strand."""
    origins = np.array([starts, BOTH_STRANDS - np.array(ends)], np.int32).T
    return Origins(origins, np.arange(len(origins), dtype=np.uint32))


def anchored(spacing, reads, offsets=(0,)):
    """A tiling of primers. Each fragment's other end is sheared, and no two share one."""
    primers = range(1000, 1000 + 80 * spacing, spacing)
    starts = [at + offsets[number % len(offsets)] for at in primers for number in range(reads)]
    return [pairs(starts, range(20_000, 20_000 + len(starts)))]


def test_an_amplicon_ends_where_about_a_tenth_of_the_reads_begin():
    assert is_amplicon_end(120, 1000, fewest=10)
    assert not is_amplicon_end(80, 1000, fewest=10)


@pytest.mark.parametrize(("sheared", "kind"), [(270, "amplicons"), (400, "sheared")])
def test_a_library_is_sheared_if_over_a_third_of_its_pairs_are(sheared, kind):
    amplicon = pairs([100] * (1000 - sheared), [300] * (1000 - sheared))
    others = pairs(range(5000, 5000 + sheared), range(5300, 5300 + sheared))
    assert kind_of_library([amplicon, others]) == kind


@pytest.mark.parametrize(("spacing", "kind"), [(25, "amplicons"), (15, "sheared")])
def test_ends_that_lie_closer_than_primers_can_are_sheared_ones(spacing, kind):
    assert kind_of_library(anchored(spacing, reads=60)) == kind


@pytest.mark.parametrize(("offsets", "kind"), [((0, 1, 2), "amplicons"), ((0, 4), "sheared")])
def test_a_primers_reads_may_lack_a_base_or_two(offsets, kind):
    assert kind_of_library(anchored(25, reads=120, offsets=offsets)) == kind


@pytest.mark.parametrize(("reads", "kind"), [(36, "amplicons"), (24, "sheared")])
def test_two_dozen_reads_at_one_end_may_be_the_copies_of_one_molecule(reads, kind):
    assert kind_of_library(anchored(25, reads)) == kind


@pytest.mark.parametrize(("spacing", "kind"), [(90, "amplicons"), (45, "sheared")])
def test_shallow_amplicons_are_known_by_having_few_other_ends_around_them(spacing, kind):
    assert kind_of_library(anchored(spacing, reads=9)) == kind


def molecules_among_twenty(distances):
    """Twenty fragments share a place. Another of their length lies at each distance, each way."""
    starts = np.array([0] * 20 + [side * d for d in distances for side in (-1, 1)]) + 1000
    collapsed = collapse([pairs(starts, starts + 200)], [np.ones(len(starts), bool)], 1.0)
    return collapsed.kept[0][:20].sum()


def test_a_place_keeps_as_many_molecules_as_its_neighbours_make_plausible():
    assert molecules_among_twenty([]) == 1
    assert molecules_among_twenty(range(1, 17)) == 4


def test_only_near_neighbours_speak_for_a_place():
    assert molecules_among_twenty(range(9, 17)) == 2
    assert molecules_among_twenty(range(17, 33)) == 1


def test_only_counted_molecules_enter_the_family_sizes():
    starts = np.array([100] * 3 + [500] * 2 + [900, 1300])
    collapsed = collapse([pairs(starts, starts + 200)], [(starts == 100) | (starts == 900)])
    assert collapsed.family_sizes == {1: 1, 3: 1}
    assert collapsed.kept[0].sum() == 4
