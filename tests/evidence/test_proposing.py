"""Which detours are proposed as paths, and which pile-ups are taken for an insertion."""

import numpy as np
import pytest

from micado.evidence.insertion_paths import PieceCollector
from micado.evidence.proposing import alternative_paths
from micado.graph.paths import UNANCHORED
from micado.graph.rules import SPELLING
from micado.model.sequence import reverse_complement
from tests.support.builders import census_of, dna, graph_of, substituted

GENE = dna(200, 3)
GRAPH = graph_of(GENE)
INSERTED = "T" + dna(400, 1) + "T"  # after base 100, where the gene has no T on either side


def proposed(reads, phred=60):
    """What is proposed in a sample in which every kind of error has one Phred score."""
    errors = SPELLING._replace(mismatch=(phred,), deletion=(phred,) * 11, insertion=(phred,) * 11)
    with census_of(GRAPH, reads) as census:
        usable = [np.ones(len(threads.segments), bool) for threads in census.threads()]
        return alternative_paths(GRAPH, census, errors, usable)


@pytest.mark.parametrize(("reads", "expected"), [(8, []), (12, [12])])
def test_a_substitution_needs_one_read_in_500(reads, expected):
    sample = [substituted(GENE, [100])] * reads + [GENE] * 5000
    assert list(proposed(sample).paths.values()) == expected


def test_a_clean_deletion_needs_only_two_reads():
    assert list(proposed([GENE[:100] + GENE[105:]] * 2 + [GENE] * 5000).paths.values()) == [2]


@pytest.mark.parametrize(("reads", "expected"), [(2, []), (3, [3])])
def test_a_deletion_that_only_tips_show_needs_three_reads(reads, expected):
    sample = [GENE[:100] + GENE[140:153]] * reads + [GENE] * 50
    assert list(proposed(sample).paths.values()) == expected


@pytest.mark.parametrize(("reads", "expected"), [(10, []), (20, [20])])
def test_three_errors_together_are_not_much_rarer_than_one(reads, expected):
    sample = [substituted(GENE, [100, 101, 102])] * reads + [GENE] * 1000
    assert list(proposed(sample, phred=20).paths.values()) == expected


@pytest.mark.parametrize(("percent", "expected"), [(40, []), (60, [60])])
def test_a_substitution_where_no_read_goes_on_needs_most_reads(percent, expected):
    sample = [substituted(GENE, [150])[:154]] * percent + [GENE[:150]] * (100 - percent)
    assert list(proposed(sample).paths.values()) == expected


def insertions_told(leaving, arriving, wild_types=50):
    """How many insertions are left unresolved, if reads spell some bases after and before 100."""
    reads = [GENE[:100] + bases for bases in leaving] + [bases + GENE[100:] for bases in arriving]
    return len(proposed(reads + [GENE] * wild_types).unresolved.gaps)


@pytest.mark.parametrize(
    ("reads", "wild_types", "told"), [(2, 50, 0), (3, 50, 1), (8, 1000, 0), (12, 1000, 1)]
)
def test_an_unresolved_insertion_needs_three_reads_and_one_percent(reads, wild_types, told):
    assert insertions_told([INSERTED[:50]] * reads, [INSERTED[-50:]] * reads, wild_types) == told


@pytest.mark.parametrize(("agreeing", "told"), [(12, 0), (22, 1)])
def test_the_reads_must_agree_on_an_insertions_first_twenty_bases(agreeing, told):
    leaving = [INSERTED[:agreeing] + dna(30, seed) for seed in range(5)]
    assert insertions_told(leaving, [INSERTED[-50:]] * 5) == told


@pytest.mark.parametrize(("one_in", "told"), [(4, 0), (2, 1)])
def test_those_bases_must_be_unlike_the_reference(one_in, told):
    leaving = substituted(GENE[100:124], range(0, 24, one_in)) + INSERTED[:40]
    assert insertions_told([leaving] * 5, [INSERTED[-50:]] * 5) == told


def pieces_among(*reads):
    """The pieces that are assembled for an insertion after base 100."""
    facing = np.zeros((2, len(GRAPH.text) + 1), bool)
    facing[:, 101] = True
    collector = PieceCollector(GRAPH, facing)
    with census_of(GRAPH, *reads) as census:
        for threads in census.threads():
            collector.add(threads, np.ones(len(threads.segments), bool))
    return collector.worth_assembling({})


def test_only_the_longest_of_many_tips_are_assembled():
    pieces = pieces_among([GENE[:100] + INSERTED[:length] for length in range(20, 100)])
    assert sorted(len(bases) for _, _, bases in pieces) == list(range(50, 100))


@pytest.mark.parametrize(("pairs", "assembled"), [(700, 700), (1300, 1000)])
def test_far_more_unplaced_mates_are_assembled_than_tips(pairs, assembled):
    element = dna(1400, 2)
    mates = [reverse_complement(element[start : start + 60]) for start in range(pairs)]
    pieces = pieces_among([GENE[:100] + INSERTED[:30]] * pairs, mates)
    assert sum(leave == rejoin == UNANCHORED for leave, rejoin, _ in pieces) == assembled
