"""The index and the search for anchors, against a slow twin."""

import pickle

from hypothesis import given
from hypothesis import strategies as st

from micado.graph.rules import RULES
from micado.kernel.chains import find_anchors
from micado.model.sequence import reverse_complement
from tests.kernel.strategies import repetitive
from tests.support import twins
from tests.support.builders import (
    dna,
    graph_of,
)


@given(
    repetitive,
    repetitive,
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from("ACGTN")), max_size=4),
    st.integers(4, 32),
)
def test_anchors_equal_those_of_a_naive_search(repeat, tail, errors, k):
    sequence = dna(45) + 3 * repeat + dna(40) + tail
    read = list(sequence[3:])
    for at, base in errors:
        read[at % len(read)] = base
    graph = graph_of(sequence, k)
    for bases in "".join(read), reverse_complement("".join(read)):
        found = find_anchors(graph.index, bases.encode(), RULES)
        assert sorted(found) == twins.anchors(graph.text, bases, k)


def test_the_index_goes_to_a_spawned_worker():
    index = pickle.loads(pickle.dumps(graph_of(dna(100)).index))
    assert find_anchors(index, dna(100).encode(), RULES) == [(0, 1, 100)]
