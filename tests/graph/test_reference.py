"""Which records are splice forms of one gene, and which reads begin in a primer."""

import pytest

from micado.assay.layout import Layout
from micado.graph import splice_forms
from micado.graph.reference import ReferenceGraph
from micado.model.target import Primer, Target
from tests.support.builders import K, dna, graph_of


@pytest.mark.parametrize(("shared", "genes"), [(600, [0, 0]), (400, [0, 1])])
def test_records_are_forms_of_one_gene_if_they_share_most_of_the_shorter(shared, genes):
    long = dna(2000)
    short = long[:shared] + dna(1000 - shared, 1)
    assert ReferenceGraph([Target("long", long), Target("short", short)], K).genes.tolist() == genes


def test_each_of_hundreds_of_like_records_is_compared_with_a_bounded_number_of_others():
    targets = [Target(str(number), dna(20)) for number in range(260)]
    related = splice_forms.related_records(Layout(targets), splice_forms.joined_text(targets), K)
    assert related.has_edge(0, 150)
    assert not related.has_edge(0, 250)
    assert related.has_edge(150, 250)


def test_a_read_that_begins_up_to_three_bases_outside_a_primer_has_that_primer():
    graph = graph_of(dna(300), primers=[Primer(0, 50, 72, True), Primer(0, 228, 250, False)])
    past_forward, before_reverse = graph.inner_ends  # the text has a separator before base 0
    assert past_forward[[47, 48, 60]].tolist() == [47, 73, 73]
    assert before_reverse[[240, 254, 255]].tolist() == [229, 229, 255]
