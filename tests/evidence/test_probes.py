"""Which parts of a genome a sample is calibrated on."""

from types import SimpleNamespace

import pytest

from micado.evidence.indexed_sample import choose_probes, most_reads_in_a_bin

CHROMOSOME = [SimpleNamespace(contig="chr20", offset=0, end=60_000_000)]


def probed(per_kilobase, amplicons=None):
    """Gives the chosen probes, and how many were counted. `amplicons` has reads by position."""
    asked = []

    def reads_in(probe):
        (piece,) = probe
        asked.append(piece)
        extra = (n for at, n in (amplicons or {}).items() if piece.start <= at < piece.end)
        return round(per_kilobase * (piece.end - piece.start) / 1000) + sum(extra)

    return choose_probes(CHROMOSOME, reads_in), len(asked)


@pytest.mark.parametrize(("per_kilobase", "chosen"), [(10_000, 5), (200, 16), (10, 50)])
def test_the_deeper_a_sample_the_fewer_probes_it_needs_within_bounds(per_kilobase, chosen):
    assert len(probed(per_kilobase)[0]) == chosen


def test_every_amplicon_is_found_among_stray_reads():
    amplicons = dict.fromkeys(range(500, 60_000_000, 6_000_000), 2000)
    assert sum(reads > 2000 for reads in probed(1.5, amplicons)[0].values()) == 10


def test_a_shallow_genome_is_not_counted_to_its_end():
    assert probed(3)[1] < 1500


def test_one_deep_amplicon_does_not_speak_for_a_genome():
    (first,) = next(iter(probed(200)[0]))
    assert len(probed(200, {first.start: 40_000})[0]) == 16


@pytest.mark.parametrize(("per_kilobase", "most"), [(200, 50_000), (2000, 200_000)])
def test_a_pile_is_deep_both_outright_and_for_its_sample(per_kilobase, most):
    assert most_reads_in_a_bin(probed(per_kilobase)[0]) == most
