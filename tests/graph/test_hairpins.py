"""Which alleles a fragment could have gained by folding back on an inverted repeat."""

import pytest

from micado.graph.hairpins import copied_interval
from micado.model.sequence import reverse_complement
from tests.support.builders import dna, evidence_of, graph_of, substituted

FLANK = "x" * 8


def inverted_repeat(pattern, loop=20):
    """A text with two arms, the path that makes them more alike, and where the pattern begins.

    In the pattern, the arms agree at `=` and differ at `x`. They differ at `*` but for the path.
    """
    pattern = FLANK + pattern + FLANK
    copy = dna(len(pattern), 1)
    arm = substituted(copy, [at for at, mark in enumerate(pattern) if mark != "="])
    before = dna(40, 2) + reverse_complement(copy) + dna(loop, 3)
    at = pattern.index("*")
    path = len(before) + at, len(before) + at + 1, copy[at]
    return before + arm + dna(60, 4), path, len(before) + len(FLANK)


@pytest.mark.parametrize(
    ("pattern", "copied"),
    [
        ("======*=====", 12),
        ("======*====", None),
        ("========*========x====", 22),
        ("========*========x==", 17),
        ("========*========xxx" + "=" * 20, 40),
        ("========*========xxxx" + "=" * 20, 17),
    ],
)
def test_the_copied_interval_needs_twelve_bases_and_runs_through_a_few_differences(pattern, copied):
    text, path, start = inverted_repeat(pattern)
    assert copied_interval(text, path) == (copied and (start, start + copied))


@pytest.mark.parametrize(("loop", "folds"), [(100, True), (160, False)])
def test_a_strand_folds_only_on_an_arm_nearby(loop, folds):
    text, path, _ = inverted_repeat("========*========", loop)
    assert (copied_interval(text, path) is not None) == folds


@pytest.mark.parametrize(("past_the_arm", "unfolded"), [(3, 0), (4, 10)])
def test_a_fragment_is_no_hairpin_if_it_goes_on_further_than_chance(past_the_arm, unfolded):
    text, (leave, rejoin, base), start = inverted_repeat("=" * 10 + "*" + "=" * 20)
    read = text[:leave] + base + text[rejoin : start + 31 + past_the_arm]
    evidence = evidence_of(graph_of(text), [read] * 10 + [text] * 30)
    assert evidence.details.hairpins.reads.tolist() == [unfolded]
