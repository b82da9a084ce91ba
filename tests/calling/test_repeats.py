"""Inherited variants in runs and tandem repeats, in short reads."""

import pytest

from micado.model.edit import Edit, apply_edits
from tests.support.builders import Lab, deletion, dna


@pytest.mark.parametrize(
    ("left", "right", "base"),
    [
        ("G" + "T" * 14, "AAAAAG", "A"),
        ("G" + "TTAC" * 4, "TTATTTATTTATG", "T"),
        ("G" + "AAT" * 9, "AAACC", "A"),
    ],
)
def test_a_substitution_between_two_repeats_is_no_indel_to_reads_that_end_there(
    tmp_path, left, right, base
):
    lab = Lab(tmp_path, dna(150) + left + right + dna(150, 1))
    edit = Edit(149 + len(left), left[-1], base)
    mutant = apply_edits(lab.reference, [edit])
    lab.write(
        "S", lab.turned([mutant[start : start + 70] for start in range(len(mutant) - 70)] * 2)
    )
    assert lab.call() == {"S": {lab.allele(edit): 1}}


@pytest.mark.parametrize(("slipped", "is_called"), [(0, True), (3, False)])
def test_long_runs_with_no_slippage_show_a_library_without_pcr(tmp_path, slipped, is_called):
    lab = Lab(tmp_path, "".join(dna(40, n) + "C" + "A" * 20 + "G" for n in range(40)))
    losses = [deletion(lab.reference, 41 + 62 * n, 1) for n in range(40)]
    reads = [lab.reference] * (20 - slipped) + [apply_edits(lab.reference, losses[1:])] * slipped
    lab.write("S", reads + [apply_edits(lab.reference, losses[:1])] * 11)
    expected = {"S": {lab.allele(losses[0]): pytest.approx(11 / 31)}} if is_called else {}
    assert lab.call(ploidy=2) == expected


def test_a_weak_indel_beside_a_strong_allele_is_no_heterozygote(tmp_path):
    lab = Lab(tmp_path, dna(150) + "C" + "GATTC" * 3 + "A" + dna(150, 1))
    weak, strong = deletion(lab.reference, 151, 5), Edit(160, "C", "G")
    for other, is_called in ([], True), ([strong], False):
        molecules = [apply_edits(lab.reference, other)] * 22
        lab.write("S", molecules + [apply_edits(lab.reference, [weak])] * 5)
        assert (lab.allele(weak) in lab.call(ploidy=2)["S"]) == is_called
