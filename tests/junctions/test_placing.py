"""Where a far side is placed, and which junction a split read counts for."""

import pytest

from micado.graph.reference import ReferenceGraph
from micado.junctions import placing
from micado.junctions.matching import Matcher, flanks_of
from micado.junctions.split_reads import SplitRead
from micado.junctions.stranded_reference import StrandedReference
from micado.model.junction import UNKNOWN, Junction
from micado.model.target import Target
from tests.support.builders import K, dna, substituted
from tests.support.panels import FOREIGN, A, B


def stranded(*records):
    targets = [Target(str(number), bases) for number, bases in enumerate(records)]
    return StrandedReference(ReferenceGraph(targets, K))


STRANDS = stranded(A, B)
LEAVE = 401  # in the text, after A[:400]
FUSION = Junction(LEAVE, 1204, "")  # to B[302:]


def placed(far, strands=STRANDS):
    return placing.place(strands, LEAVE, A[324:400], far)


@pytest.mark.parametrize(
    ("far", "is_known"),
    [
        (B[302:321], False),
        (B[302:322], True),
        (B[302:337] + FOREIGN[:100], False),
        (B[302:362] + FOREIGN[:100], True),
        (substituted(B[302:362], [17, 27, 37, 47]), True),
        (substituted(B[302:362], [17, 26, 35, 44, 53]), False),
    ],
    ids=["19 bases", "20 bases", "35 of many", "60 of many", "4 edits", "5 edits"],
)
def test_a_far_side_is_a_targets_if_enough_of_it_fits(far, is_known):
    assert placed(far) == (FUSION if is_known else Junction(LEAVE, UNKNOWN, far))


@pytest.mark.parametrize(("skipped", "is_junction"), [(49, False), (50, True)])
def test_a_deletion_is_a_junction_from_fifty_bases_on(skipped, is_junction):
    assert (placed(A[400 + skipped :][:100]) is not None) == is_junction


@pytest.mark.parametrize(("variant_at", "inserted"), [(3, 4), (5, 0)])
def test_bases_before_a_variant_are_the_partners_if_five_of_them_match(variant_at, inserted):
    assert len(placed(substituted(B[302:402], [variant_at])).bases) == inserted


@pytest.mark.parametrize(("homology", "is_known"), [(5, True), (9, False)])
def test_a_short_exon_is_known_by_the_next_even_if_a_few_bases_fit_both(homology, is_known):
    next_exon = B[332 : 332 + homology] + substituted(B[332 + homology : 348], range(16 - homology))
    strands = stranded(A, B, FOREIGN[:100] + next_exon + FOREIGN[100:200])
    assert (placed(B[302:332] + next_exon, strands) == FUSION) == is_known


@pytest.mark.parametrize(("variants", "on_target"), [([20], [60]), ([20, 40], [0])])
def test_the_side_before_an_unknown_partner_may_have_one_variant(variants, on_target):
    junction, near = Junction(LEAVE, UNKNOWN, FOREIGN[:100]), substituted(A[340:400], variants)
    assert placing.bases_on_target(STRANDS, junction, LEAVE, near, junction.bases) == on_target


@pytest.mark.parametrize(("one_in", "expected"), [(4, True), (2, False)])
def test_sequences_are_related_unless_about_half_of_their_bases_differ(one_in, expected):
    assert placing.are_related(A[:60], substituted(A[:60], range(0, 60, one_in))) == expected


@pytest.mark.parametrize(("copies", "seeds"), [(150, 150), (250, 0)])
def test_a_kmer_with_hundreds_of_copies_is_no_seed(copies, seeds):
    unit = dna(40)
    assert len(stranded(unit * copies).seeds(unit[:16])) == seeds


def matched(far, junctions=(FUSION,), leave=LEAVE):
    """The junction for which a read counts, if it spells `far` after leaving the reference."""
    matcher = Matcher(STRANDS)
    for junction in junctions:
        for flank in flanks_of(STRANDS, junction):
            matcher.add(flank)
    read = SplitRead(fragment=0, breakpoint=leave, near="", far=far, read_start=-60, mate_head="")
    flank = matcher.best_flank(read)
    return flank and flank.junction


@pytest.mark.parametrize(
    ("far", "counts"),
    [
        (B[302:313], False),
        (B[302:314], True),
        (substituted(B[302:342], range(2, 40, 6)), True),
        (substituted(B[302:342], range(2, 40, 4)), False),
        (B[302:342] + FOREIGN[:100], True),
    ],
    ids=["11 bases", "12 bases", "7 errors", "10 errors", "a further junction"],
)
def test_a_read_counts_if_it_goes_far_enough_across_and_fits_there(far, counts):
    assert matched(far) == (FUSION if counts else None)


def test_partners_that_begin_alike_are_told_apart():
    other = Junction(LEAVE, UNKNOWN, B[302:327] + FOREIGN[:50])
    assert matched(other.bases, [FUSION, other]) == other


@pytest.mark.parametrize(("early", "counts"), [(25, True), (35, False)])
def test_a_read_counts_though_errors_made_it_leave_a_little_early(early, counts):
    far = substituted(A[400 - early : 400], range(0, early, 12)) + B[302:400]
    assert matched(far, leave=LEAVE - early) == (FUSION if counts else None)
