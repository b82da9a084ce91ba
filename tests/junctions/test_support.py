"""Which junctions one sample's reads give, and which filter they call for, around each rule."""

import numpy as np
import pytest

from micado.evidence.census import Census
from micado.evidence.junction_support import find_junctions
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.junctions.split_reads import with_split_reads
from micado.junctions.stranded_reference import StrandedReference
from micado.kernel.threads import thread_reads
from micado.model.junction import UNKNOWN
from micado.model.sequence import reverse_complement
from micado.model.target import Target
from tests.support.builders import K, dna, packed, substituted
from tests.support.panels import FOREIGN, A, B

FUSION = A[:400] + B[302:]
PARTNER = FOREIGN[302:]  # of no target; it does not begin as A[400:] does
AMPLICON = [A[300:600]] * 50


def sheared(length):
    """Reads of A that begin all along it."""
    return [A[start : start + length] for start in range(0, len(A) - length, 4)]


def supports(*reads, second_gene=B):
    """The junctions of a sample with some single reads, or with first and second mates."""
    graph, batch = ReferenceGraph([Target("A", A), Target("B", second_gene)], K), packed(*reads)
    threads = with_split_reads(thread_reads(graph.index, batch, RULES, SPELLING), batch, graph)
    with Census(graph) as census:
        census.add(threads)
        usable = [np.ones(len(threads.segments), bool)]
        return find_junctions(StrandedReference(graph), census, usable).found


def filters(*reads, **options):
    """The filter of each junction, which is empty if the sample has nothing against it."""
    return [support.artefact for support in supports(*reads, **options)]


@pytest.mark.parametrize(("read", "assembled"), [(39, []), (40, [40]), (250, [250]), (400, [300])])
def test_an_unknown_partner_needs_forty_bases_and_is_kept_up_to_300(read, assembled):
    found = supports([A[300:400] + PARTNER[:read]] * 10 + AMPLICON)
    assert [len(support.junction.bases) for support in found] == assembled


@pytest.mark.parametrize(("length", "expected"), [(150, "joined"), (220, "")])
def test_in_an_amplicon_a_short_partner_may_be_an_adapter(length, expected):
    assert filters([A[300:400] + PARTNER[:length]] * 10 + AMPLICON) == [expected]


@pytest.mark.parametrize(("read_length", "expected"), [(150, ""), (300, "joined")])
def test_so_may_it_among_sheared_reads_too_long_to_show_their_adapter(read_length, expected):
    crossing = [A[start:400] + PARTNER[:80] for start in range(300, 340, 5)]
    assert filters(crossing + sheared(read_length)) == [expected]


@pytest.mark.parametrize(("homology", "expected"), [(7, ""), (8, "paralogue")])
def test_a_side_as_short_as_a_primer_is_false_if_the_primer_could_bind(homology, expected):
    ending = substituted(A[399 - homology : 400], [0])
    second_gene = B[: 302 - len(ending)] + ending + B[302:]
    assert filters([FUSION[375:600]] * 20, second_gene=second_gene) == [expected]


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        ([320, 330], "chimera"),
        ([320, 330, 340], ""),
        ([320, 330, 331], "chimera"),
        ([320, 330, 332], ""),
    ],
)
def test_a_sheared_library_needs_three_molecules_that_begin_apart(starts, expected):
    copies = [FUSION[start : start + 150] for start in starts] * 3
    assert filters(copies + sheared(150)) == [expected]


@pytest.mark.parametrize(
    ("differences", "expected"), [([3, 9], "chimera"), ([3, 7, 10], ""), ([3, 14, 20], "chimera")]
)
def test_pairs_that_begin_alike_are_copies_if_their_mates_do_too(differences, expected):
    mate = reverse_complement(FUSION[500:600])
    firsts = [FUSION[330:430], FUSION[340:440], FUSION[340:440]]
    seconds = [mate, mate, substituted(mate, differences)]
    for fragment in sheared(250):
        firsts.append(fragment[:100])
        seconds.append(reverse_complement(fragment)[:100])
    assert filters(firsts, seconds) == [expected]


@pytest.mark.parametrize(
    ("across", "from_one_side", "is_known"),
    [(2, 10, False), (3, 10, True), (4, 56, False), (4, 26, True)],
)
def test_the_side_beyond_a_long_insertion_needs_three_reads_and_a_tenth(
    across, from_one_side, is_known
):
    molecule = A[300:400] + PARTNER[:80] + B[302:400]
    (support,) = supports([molecule] * across + [molecule[:170]] * from_one_side + AMPLICON)
    assert (support.junction.rejoin != UNKNOWN) == is_known


@pytest.mark.parametrize(("stronger", "reads"), [(200, [3, 200]), (450, [450])])
def test_a_second_partner_at_one_breakpoint_needs_one_percent_of_its_reads(stronger, reads):
    found = supports([FUSION[300:500]] * stronger + [A[300:400] + PARTNER[:100]] * 3)
    assert sorted(support.reads for support in found) == reads


@pytest.mark.parametrize(("unit", "junctions"), [("GGAT", 0), ("GGATC", 1)])
def test_a_short_tandem_repeat_is_no_partner(unit, junctions):
    assert len(supports([A[300:400] + unit * 20] * 10 + AMPLICON)) == junctions


@pytest.mark.parametrize(("places", "junctions"), [(8, 8), (14, 0)])
def test_bases_that_follow_over_ten_places_alike_are_an_adapter(places, junctions):
    adapter = "T" + dna(80, 5)
    ends = [end for end in range(100, 800, 25) if A[end] != "T"][:places]
    assert len(supports([A[end - 80 : end] + adapter for end in ends] * 3)) == junctions


def test_unplaced_mates_take_an_unknown_partner_further_up_to_300_bases():
    mates = [reverse_complement(PARTNER[start : start + 100]) for start in range(0, 450, 10)]
    (support,) = supports([A[340:400] + PARTNER[:40]] * len(mates), mates)
    assert support.junction.bases == PARTNER[:300]
