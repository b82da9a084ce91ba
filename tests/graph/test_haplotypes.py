"""How many reads make a path a haplotype, and which haplotype an error is laid on."""

import numpy as np
import pytest

from micado.graph.haplotypes import Haplotypes
from micado.graph.rules import SPELLING
from tests.support.builders import dna, graph_of

GRAPH = graph_of(dna(50) + "GTCCCCACCCTG" + dna(50, 1))
A_TO_C = 57, 58, "C"  # joins the two runs of C
A_LOST = 57, 58, ""  # so does this, and it reads like the substitution with a C lost


def haplotypes_of(paths, reference_reads, phred):
    """The haplotypes by path, in a sample in which every kind of error has one Phred score."""
    costs = SPELLING._replace(mismatch=(phred,), deletion=(phred,), insertion=(phred,))
    haplotypes = Haplotypes(GRAPH, costs, np.full(len(GRAPH.text), reference_reads))
    haplotypes.add_all(paths, listed={})
    return {haplotype.path: haplotype for haplotype in haplotypes.all}


@pytest.mark.parametrize(("reads", "is_haplotype"), [(50, False), (55, True)])
def test_a_path_must_stand_well_above_the_ten_reads_that_errors_give(reads, is_haplotype):
    assert (A_TO_C in haplotypes_of({A_TO_C: reads}, 1000, phred=20)) == is_haplotype


@pytest.mark.parametrize(("reads", "is_shadow"), [(20, True), (200, False)])
def test_a_path_that_errors_on_a_stronger_one_explain_is_its_shadow(reads, is_shadow):
    deleted = haplotypes_of({A_TO_C: 1000, A_LOST: reads}, 0, phred=20)[A_LOST]
    assert (deleted.host.path, deleted.is_shadow) == (A_TO_C, is_shadow)


@pytest.mark.parametrize(("reads", "host"), [(160, A_TO_C), (200, None)])
def test_a_deletion_may_be_slippage_on_a_rarer_substitution_but_not_on_a_trace(reads, host):
    deleted = haplotypes_of({A_TO_C: 20, A_LOST: reads}, 500, phred=40)[A_LOST]
    assert (deleted.host and deleted.host.path) == host
