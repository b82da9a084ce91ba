"""Each kind of artefact has its filter or flag, its line in `explain`, and spares true alleles."""

import re

import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import Lab, deletion, dna, snv

seeds = pytest.mark.parametrize("seed", range(2))


def numbers(pattern, text):
    found = re.search(pattern.replace("#", r"([\d.]+)"), text)
    assert found, text
    return [float(number) for number in found.groups()]


def by_strand(lab, name, change, forward, reverse, depth=400):
    turned = map(reverse_complement, lab.sequence((reverse, change), depth=depth))
    lab.write(name, [*lab.sequence((forward, change), depth=depth), *turned])


@pytest.fixture
def misread(tmp_path, seed):
    """Every sample has an error in 3% of each strand's reads."""
    lab = Lab(tmp_path, noise=0.3, seed=seed)
    lab.change = snv(lab.reference, 200)
    for number in range(5):
        by_strand(lab, f"wt{number}", lab.change, 0.03, 0.03)
    return lab


@seeds
def test_an_error_that_one_strand_makes_more_often(tmp_path, seed):
    lab = Lab(tmp_path, noise=0.3, seed=seed)
    change = snv(lab.reference, 200)
    for number in range(8):
        by_strand(lab, f"wt{number}", change, 0.005, 0.12)
    by_strand(lab, "S", change, 0.55, 0.145)
    assert lab.call() == {}
    assert lab.cell(change, "S")["FT"] == "strand_error"
    line = "strand error #% forward and #% reverse.*; errors make #% and #%"
    told = numbers(line, lab.explain(change, "S"))
    assert told[:2] == approx([55, 14.5], abs=1)
    assert told[2:] == approx([0.5, 12], abs=4)


@seeds
@pytest.mark.parametrize(("forward", "reverse"), [(0.25, 0.25), (0.5, 0.2)])
def test_an_allele_above_the_errors_of_both_strands_passes(misread, forward, reverse):
    by_strand(misread, "S", misread.change, forward, reverse)
    fraction = approx((forward + reverse) / 2, abs=0.01)
    assert misread.call() == {"S": {misread.allele(misread.change): fraction}}


@seeds
def test_a_strand_of_few_reads_objects_to_nothing(misread):
    few = map(reverse_complement, misread.sequence(depth=6))
    misread.write("S", [*misread.sequence((0.25, misread.change)), *few])
    assert misread.call() == {"S": {misread.allele(misread.change): approx(0.25, abs=0.01)}}


def test_the_shares_of_the_strands_say_when_they_leave_out_a_third_allele(tmp_path):
    lab = Lab(tmp_path, noise=0)
    change, third = snv(lab.reference, 200), snv(lab.reference, 200, 2)
    for name, other in (("two", 0), ("three", 0.6)):
        turned = map(reverse_complement, lab.sequence((other, third)))
        lab.write(name, [*lab.sequence((0.2, change), (other, third)), *turned])
    assert "strand bias 20% forward and 0% reverse\n" in lab.explain(change, "two")
    assert "50% forward and 0% reverse (other alleles aside)" in lab.explain(change, "three")


def test_an_error_of_one_strand_that_the_other_makes_a_little(lab):
    change = snv(lab.reference, 200)
    lab.add_wild_types()
    by_strand(lab, "S", change, 0.36, 0.06, depth=150)
    assert lab.call() == {}
    assert lab.cell(change, "S")["FT"] == "strand_bias"


def test_three_reads_of_one_strand_do_not_overrule_the_other(lab):
    change = snv(lab.reference, 200)
    mutant = reverse_complement(apply_edits(lab.reference, [change]))
    lab.add_wild_types()
    lab.write("S", [*lab.sequence((0.09, change), depth=800), *[mutant] * 3])
    assert lab.call() == {"S": {lab.allele(change): approx(0.09, abs=0.01)}}


def inverted_repeat(folder, seed):
    """Arms at 300 and 336. The change makes the second the exact mirror of the first."""
    arm = dna(28, seed + 10)
    mirror = reverse_complement(arm)
    flaw = snv(mirror, 13)
    stem = arm + "ACAACAAC" + apply_edits(mirror, [flaw])
    lab = Lab(folder, dna(300, seed) + stem + dna(301, seed), noise=0, seed=seed)
    return lab, Edit(336 + flaw.start, flaw.alt, flaw.ref)


@pytest.mark.parametrize("seed", [0, 1, 23])  # in the last, the copied arm reads as an insertion
def test_fragments_that_fold_back_on_an_inverted_repeat(tmp_path, seed):
    lab, change = inverted_repeat(tmp_path, seed)
    bases = lab.reference
    folded = [
        bases[170 + 2 * n : 336] + reverse_complement(bases[300 - n : 328]) for n in range(25)
    ]
    lab.write_pairs("S", lab.fragments([bases], 300, 200) + lab.turned(folded))
    assert lab.call() == {}
    cell = lab.cell(change, "S")
    assert cell["FT"] == "hairpin"
    past, reads = numbers("hairpin # of the allele's # fragments go on", lab.explain(change, "S"))
    assert (past, reads) == (0, cell["AD"][1])


@seeds
@pytest.mark.parametrize("is_sheared", [True, False])
def test_a_true_allele_that_perfects_an_inverted_repeat(tmp_path, seed, is_sheared):
    lab, change = inverted_repeat(tmp_path, seed)
    molecules = [apply_edits(lab.reference, [change]), *[lab.reference] * 4]
    amplicons = [bases[220:440] for bases in molecules] * 60
    lab.write_pairs("S", lab.fragments(molecules, 300, 200) if is_sheared else amplicons)
    assert lab.call() == {"S": {lab.allele(change): approx(0.2, abs=0.07)}}


@seeds
def test_copies_of_two_ligated_fragments_are_no_deletion(tmp_path, seed):
    lab = Lab(tmp_path, dna(900, seed), noise=0, seed=seed)
    gone = deletion(lab.reference, 400, 150)
    ligated = apply_edits(lab.reference, [gone])[310:500]
    lab.write_pairs("S", lab.fragments([lab.reference], 200) + lab.turned([ligated] * 16))
    assert lab.call() == {}  # they are one molecule
    assert lab.call(duplicates="keep") == {}
    assert lab.cell(gone, "S")["FT"] == "chimera"
    line = "chimera # of the allele's # fragments have other ends"
    assert numbers(line, lab.explain(gone, "S", duplicates="keep")) == [0, 16]


@seeds
@pytest.mark.parametrize("is_sheared", [True, False])
def test_a_weak_long_deletion_is_no_chimera(tmp_path, seed, is_sheared):
    lab = Lab(tmp_path, dna(900, seed), noise=0, seed=seed)
    gone = deletion(lab.reference, 400, 60)
    molecules = [apply_edits(lab.reference, [gone]), *[lab.reference] * 11]
    amplicons = [bases[310:-350] for bases in molecules] * 20
    lab.write_pairs("S", lab.fragments(molecules, 240) if is_sheared else amplicons)
    assert lab.call() == {"S": {lab.allele(gone): approx(1 / 12, abs=0.04)}}


@seeds
@pytest.mark.parametrize("has_primers", [True, False])
@pytest.mark.parametrize("in_second", [0, 0.5])
def test_an_amplicon_that_drops_an_allele_is_flagged(tmp_path, seed, has_primers, in_second):
    lab = Lab(tmp_path, noise=0.1, seed=seed)
    change, amplicons, fragments = snv(lab.reference, 250), ((60, 300), (200, 440)), []
    for (start, end), fraction in zip(amplicons, (0.5, in_second), strict=True):
        clone = fraction, change.moved(-start)
        fragments += lab.sequence(clone, depth=300, template=lab.reference[start:end])
    lab.write_pairs("S", fragments)
    primers = lab.primers(*amplicons) if has_primers else None
    fraction = approx((0.5 + in_second) / 2, abs=0.01)
    assert lab.call(primers=primers) == {"S": {lab.allele(change): fraction}}
    signs = (
        lab.cell(change, "S").get("XA"),
        lab.warning("Amplicons disagree").count(" in S."),
        "another amplicon covers the site" in lab.explain(change, "S", primers=primers),
    )
    assert [bool(sign) for sign in signs] == [not in_second] * 3


@pytest.fixture
def donor(tmp_path):
    lab = Lab(tmp_path, dna(200), noise=0.3)
    lab.change = snv(lab.reference, 100)
    lab.add("donor", (0.9, lab.change), depth=5000)
    lab.add_wild_types(3)
    return lab


@pytest.mark.parametrize(("depth", "verdict"), [(340, "PASS"), (4000, "min_vaf")])
def test_stray_reads_are_flagged_whether_or_not_they_pass(donor, depth, verdict):
    donor.add("S", (24 / depth, donor.change), depth=depth)
    donor.call()
    cells = donor.record(donor.change).samples
    assert (cells["S"]["FT"], cells["donor"]["FT"]) == (verdict, "PASS")
    assert [name for name, cell in cells.items() if cell["XC"]] == ["S"]
    assert donor.warning("cross-contamination").endswith(" in S.")
    shed = f"cross-contamination: donor has {cells['donor']['AD'][1]:,} such reads"
    assert shed in donor.explain(donor.change, "S")


def test_more_reads_than_a_donor_could_shed_are_the_samples_own(donor):
    donor.add("S", (0.07, donor.change), depth=3000)
    assert set(donor.call()) == {"S", "donor"}
    assert "XC" not in donor.record(donor.change).format
    assert not donor.warning("cross-contamination")


def test_a_weak_allele_with_no_donor_is_not_flagged(donor):
    mutation = snv(donor.reference, 60)
    donor.add("S", (0.07, mutation), depth=340)
    assert donor.call()["S"] == {donor.allele(mutation): approx(0.07, abs=0.005)}
    assert not donor.warning("cross-contamination")
