"""The noise model: what is fitted to a batch, and what that predicts for an allele."""

import numpy as np
import pytest

from micado.graph import alleles, contexts
from micado.model.edit import Edit, left_aligned
from micado.stats.noise import scaled
from micado.stats.noise_fitting import fit_noise
from micado.stats.training_sites import TrainingRegion, TrainingSites
from tests.support.builders import deletion, dna, graph_of, snv
from tests.support.counted import counted_evidence

GENE = dna(400)
GRAPH = graph_of(GENE)
A_TO_C = contexts.SUBSTITUTION + 1
EVERY_A_TO_C = [Edit(at, "A", "C") for at in range(5, 395) if GENE[at] == "A"]


def fitted(*cohort, graph=GRAPH):
    return fit_noise([TrainingRegion(graph, cohort)])


def predicted(noise, graph, edit):
    keys = np.array([alleles.key_of(edit.moved(1))])
    return noise.for_alleles(graph, keys, graph.site_reader.sites(keys, {}))


@pytest.mark.parametrize(("unit", "rate"), [("fragments", 1e-5), ("duplex", 1e-7)])
def test_flawless_reads_are_still_allowed_a_polymerases_errors(unit, rate):
    assert fitted(counted_evidence(GRAPH, 100_000, unit=unit)).prior.mean[A_TO_C] == rate


@pytest.mark.parametrize(("reads", "is_noise"), [(4, True), (5, False)])
def test_four_reads_are_noise_whatever_their_share(reads, is_noise):
    sample = counted_evidence(GRAPH, 20, dict.fromkeys(EVERY_A_TO_C, reads))
    assert (fitted(sample).prior.mean[A_TO_C] > 0.1) == is_noise


def test_a_few_errors_say_little_about_a_samples_noise():
    five_errors = counted_evidence(GRAPH, 1000, dict.fromkeys(EVERY_A_TO_C[:5], 1))
    noisier, cleaner = fitted(five_errors, counted_evidence(GRAPH, 1000)).factor[:, A_TO_C]
    assert noisier / cleaner == pytest.approx(2)


def test_a_noisy_samples_errors_are_not_taken_for_mutations():
    uneven = {edit: 60 if number % 2 else 20 for number, edit in enumerate(EVERY_A_TO_C)}
    clean = counted_evidence(GRAPH, 10_000, dict.fromkeys(EVERY_A_TO_C, 2))
    factor = fitted(counted_evidence(GRAPH, 10_000, uneven), *[clean] * 20).factor[:, A_TO_C]
    assert factor[0] / factor[1] == pytest.approx(20, rel=0.05)


def test_short_indels_grow_faster_with_a_samples_noise_and_long_ones_not_at_all():
    losses = {left_aligned(GENE, deletion(GENE, at, 1)) for at in range(10, 390)}
    cohort = [counted_evidence(GRAPH, 1000, dict.fromkeys(losses, reads)) for reads in (8, 2, 2)]
    factor = fitted(*cohort).factor[0]
    assert factor[contexts.RUN_DELETION] == pytest.approx(2, rel=0.02)
    assert factor[contexts.DELETION_2] == pytest.approx(3.35, rel=0.02)
    assert factor[contexts.LONG] == 1


def test_the_dispersion_is_that_of_the_two_hundred_noisiest_sites():
    def dispersion(uneven_ranks):
        """Of two samples that differ threefold at some sites, counted from the noisiest."""
        one, other = {}, {}
        for rank in range(380):
            reads = 600 - rank
            gap = (-1) ** rank * reads // 2 if rank in uneven_ranks else 0
            one[snv(GENE, 10 + rank)], other[snv(GENE, 10 + rank)] = reads + gap, reads - gap
            for step in (2, 3):
                one[snv(GENE, 10 + rank, step)] = other[snv(GENE, 10 + rank, step)] = 150
        cohort = [counted_evidence(GRAPH, 100_000, reads) for reads in (one, other)]
        return fitted(*cohort).dispersion[A_TO_C]

    assert dispersion(range(100, 200)) > 0.1
    assert dispersion(range(200, 380)) < 0.02


RUNS = "".join(dna(20, number) + "C" + "A" * 10 + "G" for number in range(20))
RUNS_GRAPH = graph_of(RUNS)
LOSSES_IN_RUNS = [deletion(RUNS, 21 + 32 * number, 1) for number in range(20)]


def with_losses(reads):
    """The noise of a sample of 1000 reads, with so many deletions in its first runs of ten."""
    by_edit = dict(zip(LOSSES_IN_RUNS, reads, strict=False))
    return fitted(counted_evidence(RUNS_GRAPH, 1000, by_edit), graph=RUNS_GRAPH)


def test_a_run_of_ten_is_allowed_the_slippage_of_pcr():
    gain = Edit(21, "", "A")
    prior = predicted(with_losses([10] * 20), RUNS_GRAPH, gain).prior
    assert (prior.mean[0], prior.shape[0]) == pytest.approx((0.01, 1.2))


def test_long_runs_with_no_slippage_lower_that_allowance():
    assert with_losses([]).relative_slippage == pytest.approx(0.235, rel=0.02)


def test_variants_in_a_quarter_of_the_runs_do_not_raise_it_again():
    without_pcr = with_losses([]).relative_slippage
    assert with_losses([500] * 5).relative_slippage == without_pcr
    assert with_losses([500] * 6).relative_slippage == 1


def test_errors_in_two_neighbouring_runs_meet_twice_as_often_as_by_chance():
    graph = graph_of(dna(50) + "CAAAAGGGGT" + dna(50, 1))
    noise = fitted(counted_evidence(graph, 100_000), graph=graph)
    noise.prior.mean[contexts.RUN_DELETION : contexts.RUN_INSERTION] = 0.05
    one_of_each = Edit(54, "AG", "")
    assert predicted(noise, graph, one_of_each).prior.mean[0] == pytest.approx(0.005, rel=0.01)


def test_a_noisy_samples_error_rate_stays_a_possible_one():
    assert scaled(np.array([0.3, 0.4]), np.array(3)) == pytest.approx([0.9, 0.95])


@pytest.mark.parametrize(("length", "positions"), [(40_000, 40_000), (60_000, 30_000)])
def test_a_large_panel_is_sampled_evenly(length, positions):
    graph = graph_of(dna(length))
    training = TrainingSites([TrainingRegion(graph, [counted_evidence(graph, 10)])])
    assert training.position_count == positions
