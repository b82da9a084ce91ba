"""When an error in a tag or in an end is mended, and when tags are doubted."""

import numpy as np
import pytest

from micado.molecules.families import find_families


def families(fragments, variety=4096):
    """Each fragment is an origin, and the two halves of a tag of six bases."""
    table = np.array(fragments)
    origins, halves = table[:, :1].astype(np.int32), table[:, 1:].astype(np.uint32)
    return find_families(origins, halves, np.array([3, 3]), variety)


def other_molecules(count):
    """They lie at 1000, and their tags differ from AAAAAA in three bases or more."""
    return [(1000, number % 64, (0b010101, 0b101010)[number // 64]) for number in range(count)]


def is_mended(wrong_copy, others=0, origin=1000):
    found = families([wrong_copy, *[(origin, 0, 0)] * 10, *other_molecules(others)])
    return found.of_fragment[0] == found.of_fragment[1]


def test_a_wrong_base_in_a_tag_is_mended_unless_true_tags_are_often_as_alike():
    assert is_mended((1000, 1, 0), others=45)
    assert not is_mended((1000, 1, 0), others=70)


def test_a_wrong_end_is_mended_only_where_molecules_are_fewer_still():
    assert is_mended((1003, 0, 0), others=30)
    assert not is_mended((1003, 0, 0), others=55)


def test_an_end_may_be_off_by_an_indel_but_not_by_most_of_a_read():
    starts = range(1000, 1130, 5)
    assert all(is_mended((start + 30, 0, 0), origin=start) for start in starts)
    assert not any(is_mended((start + 70, 0, 0), origin=start) for start in starts)


@pytest.mark.parametrize(("molecules", "doubts"), [(40, []), (60, ["crowded"])])
def test_a_thousand_tags_are_too_few_for_sixty_molecules_at_one_place(molecules, doubts):
    assert families(other_molecules(molecules) * 2, variety=1000).doubts == doubts


@pytest.mark.parametrize(
    ("alike", "others", "doubts"),
    [(95, 5, ["constant"]), (80, 20, []), (60, 0, ["constant"]), (40, 0, [])],
)
def test_one_tag_on_nearly_all_of_many_fragments_is_no_tag(alike, others, doubts):
    fragments = [(200 * number, 0, 0) for number in range(alike)] + other_molecules(others)
    assert families(fragments).doubts == doubts
