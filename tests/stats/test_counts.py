"""What the other alleles at a site add to an allele's counts."""

import numpy as np
import pytest

from micado.graph import alleles
from micado.stats.counts import altered_reads, gather
from tests.support.builders import deletion, dna, graph_of, snv
from tests.support.counted import counted_evidence

GENE = dna(300)
GRAPH = graph_of(GENE)


def keys_of(edit):
    return np.array([alleles.key_of(edit.moved(1))])


def neighbour_reads(edit, others):
    keys, sample = keys_of(edit), counted_evidence(GRAPH, 1000, others)
    return gather(GRAPH, [sample], keys, GRAPH.site_reader.sites(keys, {})).neighbour_reads[0, 0]


@pytest.mark.parametrize(("reads", "expected"), [(4, 0), (5, 5)])
def test_a_neighbour_needs_five_reads(reads, expected):
    assert neighbour_reads(snv(GENE, 100), {snv(GENE, 101): reads}) == expected


@pytest.mark.parametrize(("errors_before", "expected"), [(90, 400), (110, 5)])
def test_only_the_first_hundred_alleles_inside_a_long_deletion_are_looked_at(
    errors_before, expected
):
    errors = {snv(GENE, 60 + number): 5 for number in range(errors_before)}
    assert neighbour_reads(deletion(GENE, 50, 150), {**errors, snv(GENE, 190): 400}) == expected


@pytest.mark.parametrize(("other_size", "altered"), [(10, 30), (11, 50)])
def test_a_similar_deletion_that_starts_inside_one_is_no_reference(other_size, altered):
    edit = deletion(GENE, 100, 20)
    sample = counted_evidence(GRAPH, 100, {edit: 30, deletion(GENE, 103, other_size): 20})
    assert sum(altered_reads(sample, keys_of(edit))) == [altered]
