"""How many matching bases close a tip, and how many reads join tips into a path."""

import pytest

from micado.graph import tips
from micado.graph.paths import UNANCHORED, canonical
from micado.graph.sample import SampleGraph
from tests.support.builders import dna, graph_of

GRAPH = graph_of(dna(99) + "GATCCGTAGCTTGACTCA" + dna(400, 1))
SUBSTITUTION = 100, 101, "T"


def deleted(size):
    return canonical(GRAPH.text, (100, 100 + size, ""))


@pytest.mark.parametrize(
    ("path", "bases_beyond", "expected"),
    [
        (SUBSTITUTION, 1, "open"),
        (SUBSTITUTION, 2, "possible"),
        (SUBSTITUTION, 5, "possible"),
        (SUBSTITUTION, 6, "sure"),
        (deleted(2), 3, "open"),
        (deleted(2), 7, "possible"),
        (deleted(2), 8, "sure"),
        (deleted(9), 5, "possible"),
        (deleted(300), 9, "open"),
        (deleted(300), 10, "possible"),
        (deleted(300), 12, "sure"),
    ],
)
def test_a_longer_edit_needs_more_bases_beyond_it(path, bases_beyond, expected):
    leave, rejoin, bases = path
    closed = tips.close(GRAPH, (leave, UNANCHORED, bases + GRAPH.text[rejoin:][:bases_beyond]))
    if expected == "open":
        assert closed is None
    else:
        assert (closed.path, closed.is_sure) == (path, expected == "sure")


def test_a_tip_takes_the_reads_of_those_that_it_continues():
    rightwards = {(9, UNANCHORED, "AC"): 1, (9, UNANCHORED, "ACG"): 2, (9, UNANCHORED, "T"): 4}
    leftwards = {(UNANCHORED, 9, "CA"): 8, (UNANCHORED, 9, "GCA"): 16}
    assert tips.longest(rightwards | leftwards) == {
        (9, UNANCHORED, "ACG"): 3,
        (9, UNANCHORED, "T"): 4,
        (UNANCHORED, 9, "GCA"): 24,
    }


@pytest.mark.parametrize(("reads", "is_rebuilt"), [(1, False), (2, True)])
def test_two_tips_rebuild_an_insertion_if_two_reads_hold_each(reads, is_rebuilt):
    inserted = "T" + dna(98, 2) + ("A" if GRAPH.text[99] != "A" else "C")
    sample = SampleGraph(GRAPH)
    sample.add_pieces(
        {(100, UNANCHORED, inserted[:70]): reads, (UNANCHORED, 100, inserted[30:]): reads}
    )
    assert sample.alternative_paths() == ({(100, 100, inserted): 2} if is_rebuilt else {})
