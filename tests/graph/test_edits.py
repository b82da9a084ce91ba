"""When a tangle of differences is one replacement, and how a drawing names an edit."""

import numpy as np
import pytest

from micado.graph.drawing import neighbourhood
from micado.graph.edits import atomic_edits
from micado.graph.paths import canonical
from micado.model.edit import apply_edits
from tests.support.builders import deletion, dna, graph_of, snv

TEXT = dna(300, 4)


def growths(*edits):
    """The bases that each atomic edit gains, when a haplotype with some edits is split again."""
    return [edit.growth for edit in atomic_edits(TEXT, 0, len(TEXT), apply_edits(TEXT, edits))]


def four_deletions(bases_between):
    return [deletion(TEXT, 100 + number * (15 + bases_between), 15) for number in range(4)]


def test_four_gaps_around_few_bases_stay_apart():
    assert growths(*four_deletions(9)) == [-15] * 4


def test_four_gaps_around_many_bases_are_unrelated_bases_in_place_of_others():
    lost, gained = growths(*four_deletions(12))
    assert lost < 0 < gained


def test_three_gaps_around_as_many_bases_stay_apart():
    first, second, third = (deletion(TEXT, at, 15) for at in (108, 146, 173))
    assert growths(first, snv(TEXT, 134), second, third) == [-15, 0, -15, -15]


@pytest.mark.parametrize(("size", "is_spelled"), [(12, True), (13, False)])
def test_a_drawing_spells_a_short_deletion_and_gives_the_length_of_a_long_one(size, is_spelled):
    graph = graph_of(TEXT)
    path = canonical(graph.text, (100, 100 + size, ""))
    drawing = neighbourhood(graph, {path: 5}, np.full(len(graph.text), 20), 100, 101)
    (label,) = (data["label"] for data in drawing.nodes.values() if data["colours"] == "sample")
    assert ">" in label if is_spelled else label.endswith(f"del{size}")
