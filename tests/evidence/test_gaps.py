"""Insertions that cannot be rebuilt are told, and what only looks like one is not."""

import pytest

from micado.model.edit import Edit, apply_edits
from tests.support.builders import Lab, dna, snv

WARNING = "could not be rebuilt"


@pytest.mark.parametrize("copied", [0, 7, 15])
@pytest.mark.parametrize("snv_before", [None, 4, 12])
def test_a_mobile_element_is_told(tmp_path, copied, snv_before):
    lab = Lab(tmp_path, dna(900, copied))
    element = dna(1500, 1) + "A" * 30 + lab.reference[450 - copied : 450]
    edits = [snv(lab.reference, 450 - snv_before)] if snv_before else []
    molecule = apply_edits(lab.reference, [*edits, Edit(450, "", element)])
    lab.write_pairs("S", lab.fragments([molecule, lab.reference], 60), 100)
    lab.call()
    assert "S at gene:4" in lab.warning(WARNING)


def test_a_primer_that_binds_elsewhere_is_no_insertion(tmp_path):
    lab = Lab(tmp_path, dna(260), noise=0)
    elsewhere = lab.reference[:24] + dna(200, 1)
    after_adapter = dna(40, 2) + lab.reference[4:]
    lab.write("S", lab.turned([lab.reference] * 200 + [elsewhere, after_adapter] * 20))
    lab.call()
    assert lab.result.results == {"S": "negative"}


def test_noise_after_a_long_run_is_no_insertion(tmp_path):
    before, run, after = dna(150), "T" * 24, dna(150, 1)
    lab = Lab(tmp_path, before + run + after, noise=0)
    reads = [before + run + dna(60, seed) for seed in range(30)]
    reads += [dna(60, seed) + run + after for seed in range(30, 60)]
    lab.write("S", [lab.reference] * 100 + reads)
    lab.call()
    assert lab.result.results == {"S": "negative"}


def test_errors_that_crowd_before_a_reads_end_are_no_insertion(tmp_path):
    lab = Lab(tmp_path, dna(400), noise=0)
    ending, beginning = (
        apply_edits(lab.reference, [snv(lab.reference, at) for at in sites])
        for sites in (range(200, 230, 4), range(163, 192, 4))
    )
    reads = [ending[:230] + dna(30, 1), dna(30, 2) + beginning[162:]]
    lab.write("S", [lab.reference] * 100 + reads * 5)
    lab.call()
    assert not lab.warning(WARNING)
