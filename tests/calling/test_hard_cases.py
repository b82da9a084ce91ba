"""Mutations that other callers lose or invent, on noisy reads."""

import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from micado.model.sequence import reverse_complement
from tests.support.builders import K, Lab, deletion, dna, duplication, snv


def only(lab, *expected, tolerance=0.03, **settings):
    """Call, and expect these (edit, fraction) pairs in `tumour`, and nothing else in anyone."""
    wanted = {lab.allele(edit): approx(fraction, abs=tolerance) for edit, fraction in expected}
    assert lab.call(**settings) == {"tumour": wanted}


@pytest.mark.parametrize("gap", [1, 4, K - 1, K, K + 1])
@pytest.mark.parametrize("together", [True, False])
def test_two_close_snvs(lab, gap, together):
    one, other = snv(lab.reference, 200), snv(lab.reference, 200 + gap)
    lab.add_wild_types()
    lab.add("tumour", *([(0.2, one, other)] if together else [(0.2, one), (0.1, other)]))
    only(lab, (one, 0.2), (other, 0.2 if together else 0.1), tolerance=0.012)


def test_two_alleles_at_one_position(lab):
    one, other = snv(lab.reference, 200), snv(lab.reference, 200, 2)
    lab.add_wild_types()
    lab.add("tumour", (0.4, one), (0.05, other))
    only(lab, (one, 0.4), (other, 0.05), tolerance=0.012)
    assert lab.record(one).samples["tumour"]["AD"] == approx((330, 240), abs=6)


@pytest.mark.parametrize("size", [1, 4])
def test_an_snv_and_a_deletion_at_one_position(tmp_path, size):
    lab = Lab(tmp_path, dna(200) + "GACTGCA" + dna(201))
    one, other = snv(lab.reference, 202), deletion(lab.reference, 202, size)
    lab.add_wild_types()
    lab.add("tumour", (0.3, one), (0.15, other))
    only(lab, (one, 0.3), (other, 0.15))


@pytest.mark.parametrize(
    ("strong", "weak"), [((102, 18), (99, 15)), ((100, 9), (102, 6)), ((100, 15), (103, 15))]
)
def test_two_overlapping_deletions(lab, strong, weak):
    strong, weak = deletion(lab.reference, *strong), deletion(lab.reference, *weak)
    lab.add("tumour", (0.4, strong), (0.2, weak))
    only(lab, (strong, 0.4), (weak, 0.2))


def test_a_long_indel_at_graded_fractions_in_every_sample_is_real(tmp_path):
    lab = Lab(tmp_path, noise=0)
    for number in range(6):
        lab.add(f"S{number}", (0.15 + 0.06 * number, duplication(lab.reference, 200, 30)))
    assert len(lab.call()) == 6


def test_a_lone_sample_with_even_noise_shows_a_weak_snv(lab):
    def misread(read):
        sites = (lab.rng.random(len(read)) < 0.01).nonzero()[0]
        return apply_edits(read, [snv(read, at, lab.rng.integers(1, 4)) for at in sites])

    change = snv(lab.reference, 200)
    lab.write(
        "tumour", map(misread, [lab.reference] * 1425 + [apply_edits(lab.reference, [change])] * 75)
    )
    only(lab, (change, 0.05))


@pytest.mark.parametrize("at", [147, 175, 197, 203])
def test_a_duplication_beside_an_snv_that_every_read_has(lab, at):
    copy, change = duplication(lab.reference, 150, 50), snv(lab.reference, at)
    lab.add_wild_types()
    lab.add("tumour", (0.2, copy, change), (0.8, change))
    only(lab, (copy, 0.2), (change, 1))


@pytest.mark.parametrize("on_strong", [True, False])
def test_a_weak_snv_five_bases_from_a_strong_one(lab, on_strong):
    strong, weak = snv(lab.reference, 200), snv(lab.reference, 205)
    lab.add_wild_types()
    lab.add(
        "tumour",
        *([(0.77, strong), (0.03, strong, weak)] if on_strong else [(0.8, strong), (0.03, weak)]),
    )
    only(lab, (strong, 0.8), (weak, 0.03), tolerance=0.01)


def test_errors_in_a_run_that_a_mutation_made_are_shadows(tmp_path):
    lab = Lab(tmp_path, dna(200) + "GTCCCACCTG" + dna(201))
    change = Edit(205, "A", "C")
    lab.add_wild_types()
    lab.add("tumour", (0.8, change), depth=2000)
    only(lab, (change, 0.8), all_candidates=True)
    assert lab.record(Edit(205, "A", "")).samples["tumour"]["FT"] == "shadow"


def test_slippage_on_reference_reads_does_not_count_for_a_mutation_in_the_run(tmp_path):
    lab = Lab(tmp_path, dna(200) + "GTCCCCATG" + dna(201), noise=0)
    change = Edit(205, "C", "T")
    lab.add("tumour", (0.3, change), (0.04, Edit(202, "C", "")))
    assert lab.call()["tumour"][lab.allele(change)] == 0.3


def test_errors_in_a_run_that_most_samples_have_lost_are_still_noise(tmp_path):
    lab = Lab(tmp_path, dna(200) + "GTCCCCCTG" + dna(201))
    change = Edit(204, "C", "A")
    for number in range(9):
        lab.add(f"carrier{number}", (1, change))
    lab.add_wild_types(2)
    assert lab.call() == {
        f"carrier{n}": {lab.allele(change): approx(1, abs=0.02)} for n in range(9)
    }


@pytest.mark.parametrize("seed", range(8))
def test_the_records_of_a_complex_change_rebuild_it(tmp_path, seed):
    lab = Lab(tmp_path, seed=seed)
    change = Edit(200, lab.reference[200:208], dna(5, seed))
    lab.add_wild_types()
    lab.add("tumour", (0.3, change))
    calls = lab.call()
    edits = [
        Edit(p - 1, r, a) if len(r) == len(a) else Edit(p, r[1:], a[1:])
        for p, r, a in calls["tumour"]
    ]
    assert apply_edits(lab.reference, edits) == apply_edits(lab.reference, [change])
    assert list(calls["tumour"].values()) == approx([0.3] * len(edits), abs=0.03)


def test_no_call_inside_a_deletion_of_nearly_all_reads(lab):
    gone = deletion(lab.reference, 150, 120)
    lab.add_wild_types()
    lab.add("tumour", (0.95, gone))
    only(lab, (gone, 0.95), all_candidates=True)
    for line in lab.vcf.read_text().splitlines():
        for cell in line.split("\t")[9:] if not line.startswith("#") else ():
            _, depth, reads, fraction, *_ = cell.split(":")
            assert sum(map(int, reads.split(","))) <= int(depth)
            assert fraction == "." or float(fraction) <= 1


@pytest.mark.parametrize(("inset", "fraction"), [(2, 0.2), (3, 0.05), (3, 1), (9, 0.6)])
@pytest.mark.parametrize("flank", [0, 60])
def test_snvs_at_the_ends_of_an_amplicon(tmp_path, inset, fraction, flank):
    amplicon = "GATCAGTCATGC" + dna(300) + "TCAGTGACTGCA"
    lab = Lab(tmp_path, dna(flank, 1) + amplicon + dna(flank, 2))
    edits = snv(amplicon, inset), snv(amplicon, len(amplicon) - 1 - inset)
    lab.add_wild_types(template=amplicon)
    lab.add("tumour", (fraction, *edits), template=amplicon)
    only(lab, *((edit.moved(flank), fraction) for edit in edits))


def test_an_insertion_near_an_end_behind_an_snv(lab):
    edits = Edit(6, "", "TGGA"), snv(lab.reference, 19)
    lab.add_wild_types()
    lab.add("tumour", (0.5, *edits))
    only(lab, *((edit, 0.5) for edit in edits))


@pytest.mark.parametrize("at", [105, 130, 158, 262, 290])
def test_an_snv_in_an_exact_repeat(tmp_path, at):
    lab = Lab(tmp_path, dna(100, 1) + dna(60) + dna(100, 2) + dna(60) + dna(100, 3))
    lab.add_wild_types()
    lab.add("tumour", (0.2, snv(lab.reference, at)))
    only(lab, (snv(lab.reference, at), 0.2))


@pytest.mark.parametrize(
    "edit",
    [Edit(211, "C", "G"), Edit(201, "CA", ""), Edit(201, "", "CACA"), Edit(201, "CA" * 6, "")],
)
def test_variants_in_a_microsatellite(tmp_path, edit):
    lab = Lab(tmp_path, dna(200) + "G" + "CA" * 12 + "T" + dna(201))
    lab.add_wild_types()
    lab.add("tumour", (0.15, edit))
    only(lab, (edit, 0.15))


@pytest.mark.parametrize("depth", [200, 50_000])
def test_a_duplication_at_any_depth(lab, depth):
    lab.add_wild_types(4)
    lab.add("tumour", (0.25, duplication(lab.reference, 150, 86)), depth=depth)
    only(lab, (duplication(lab.reference, 150, 86), 0.25), tolerance=0.015)


@pytest.mark.parametrize("size", [6, 15, 16, 17, 33, 120, 300])
@pytest.mark.parametrize("spacer", ["", "TTGA"])
def test_duplications_of_any_length(lab, size, spacer):
    copy = duplication(lab.reference, 90, size, spacer)
    lab.add_wild_types()
    lab.add("tumour", (0.6, copy))
    only(lab, (copy, 0.6))


def test_a_triplication_and_a_copy_from_elsewhere_are_one_insertion_each(lab):
    twice, moved = Edit(60, "", 2 * lab.reference[60:90]), Edit(250, "", lab.reference[380:440])
    lab.add_wild_types()
    lab.add("tumour", (0.3, twice), (0.3, moved))
    only(lab, (twice, 0.3), (moved, 0.3))


def test_a_long_insertion_in_very_noisy_reads_stays_one_allele(tmp_path):
    lab = Lab(tmp_path, noise=6)
    inserted = Edit(200, "", dna(200, 9))
    lab.add_wild_types()
    lab.add("tumour", (0.3, inserted))
    only(lab, (inserted, 0.3), tolerance=0.06)


def test_noise_of_one_base_does_not_hide_another(lab):
    noise, true = snv(lab.reference, 200), snv(lab.reference, 200, 2)
    for number in range(6):
        lab.add(f"other{number}", (0.02, noise))
    lab.add("tumour", (0.02, noise), (0.2, true))
    only(lab, (true, 0.2))


def test_a_shallow_sample_has_no_genotype(lab):
    lab.add_wild_types()
    lab.add("tumour", (0.2, snv(lab.reference, 200)))
    lab.add("shallow", depth=5)
    lab.call()
    samples = lab.record(snv(lab.reference, 200)).samples
    assert [samples[name]["GT"] for name in ("shallow", "wt0", "tumour")] == [
        (None, None),
        (0, 0),
        (0, 1),
    ]


def test_strand_bias_is_judged_against_each_strands_depth(lab):
    change = snv(lab.reference, 200)
    lab.add_wild_types()
    lab.write("one_strand", map(reverse_complement, lab.sequence((0.1, change))))
    lab.write(
        "lopsided", [*lab.sequence((0.1, change)), *map(reverse_complement, lab.sequence(depth=8))]
    )
    lab.write("biased", [*lab.sequence((0.2, change)), *map(reverse_complement, lab.sequence())])
    assert set(lab.call()) == {"one_strand", "lopsided"}
    biased = lab.record(change).samples["biased"]
    assert (biased["FT"], biased["GT"]) == ("strand_bias", (0, 0))
    assert (biased["ADF"], biased["ADR"]) == (approx((480, 120), abs=4), approx((600, 0), abs=4))


@pytest.mark.parametrize("at", [6, 200, 494])
def test_low_quality_bases_are_weak_evidence(tmp_path, at):
    lab = Lab(tmp_path, noise=0.3)
    change = snv(lab.reference, at)
    mutant, wild = apply_edits(lab.reference, [change]), lab.sequence()
    poor = "I" * at + "%" + "I" * (len(mutant) - at - 1)
    lab.add_wild_types()
    lab.write("good", wild + [mutant] * 30)
    lab.write("poor", wild + [(mutant, poor)] * 30)
    lab.write(
        "poor_reverse",
        [*map(reverse_complement, wild), *[(reverse_complement(mutant), poor[::-1])] * 30],
    )
    lab.write("all_poor", [(read, "%" * len(read)) for read in wild + [mutant] * 30])
    assert set(lab.call()) == {"good", "all_poor"}
    assert lab.record(change).samples["poor"]["FT"] == "low_quality"


def test_quality_does_not_rescue_noise(lab):
    change = snv(lab.reference, 200)
    for number in range(6):
        lab.write(
            f"poor{number}", [(read, "+" * len(read)) for read in lab.sequence((0.04, change))]
        )
    lab.add("flawless", (0.04, change))
    assert lab.call() == {}


def test_a_trace_of_a_strong_mutation_is_flagged_and_reported(lab):
    change = snv(lab.reference, 200)
    lab.add_wild_types(depth=10_000)
    lab.add("donor", (0.8, change), depth=10_000)
    lab.add("trace", (0.003, change), depth=10_000)
    calls = lab.call(min_vaf=0.001)
    assert {name for name in calls if lab.allele(change) in calls[name]} == {"donor", "trace"}
    assert [name for name, cell in lab.record(change).samples.items() if cell["XC"]] == ["trace"]
    assert any("contamination" in warning and "trace" in warning for warning in lab.result.warnings)


def test_a_short_target_under_many_very_noisy_reads(tmp_path):
    lab = Lab(tmp_path, dna(100), noise=12)
    lab.add("tumour", (0.5, snv(lab.reference, 50)), depth=20_000)
    only(lab, (snv(lab.reference, 50), 0.5), tolerance=0.08)


def test_controls_tell_a_weak_allele_in_every_tumour_from_noise(lab):
    change = snv(lab.reference, 200)
    tumours = {f"tumour{number}" for number in range(30)}
    for name in sorted(tumours):
        lab.add(name, (0.03, change))
    assert lab.call() == {}
    assert list(lab.record(change).filter) == ["recurrent"]
    lab.add("normal", depth=400)
    assert set(lab.call(controls=["normal"])) == tumours


def test_a_control_that_has_an_allele_keeps_it_in_the_background(lab):
    change = snv(lab.reference, 200)
    lab.add_wild_types()
    for name in ("control1", "control2", "tumour"):
        lab.add(name, (0.04, change))
    assert "tumour" in lab.call()
    assert "tumour" not in lab.call(controls=["control1", "control2"])


def test_a_strong_allele_in_every_sample_is_real(lab):
    for number in range(6):
        lab.add(f"S{number}", (0.5, snv(lab.reference, 200)))
    assert len(lab.call()) == 6


def test_graded_fractions_of_a_shared_mutation_all_pass(lab):
    fractions = [0, 0.02, 0.03, 0.05, 0.07, 0.1, 0.14, 0.18]
    for number, fraction in enumerate(fractions):
        lab.add(f"S{number}", (fraction, snv(lab.reference, 200)), depth=1000)
    assert sorted(lab.call()) == [f"S{number}" for number in range(1, 8)]


@pytest.mark.parametrize("k", [11, 21, 31, 32])
def test_any_kmer_size(lab, k):
    edits = (
        snv(lab.reference, 12),
        deletion(lab.reference, 150, 4),
        duplication(lab.reference, 300, 45),
    )
    lab.add_wild_types()
    lab.write("tumour", lab.turned(lab.sequence((0.1, *edits))))
    only(lab, *((edit, 0.1) for edit in edits), kmer_size=k)


def test_the_published_test_finds_a_mutation_and_rejects_noise(lab):
    lab.add_wild_types(20)
    lab.add("tumour", (0.1, snv(lab.reference, 200)), (0.02, snv(lab.reference, 300)))
    only(lab, (snv(lab.reference, 200), 0.1), test="published")
    cell = lab.record(snv(lab.reference, 200)).samples["tumour"]
    assert cell["PV"] == 0
    assert cell["ZS"] > 10


@pytest.mark.parametrize("seed", range(12))
def test_sheared_reads_that_begin_at_a_deletion_by_chance_do_not_make_it_an_artefact(
    tmp_path, seed
):
    lab = Lab(tmp_path, dna(1200), seed=seed)
    edit = deletion(lab.reference, 500, 250)
    pieces = lab.fragments([apply_edits(lab.reference, [edit]), lab.reference], 80)
    lab.write_pairs("S", pieces, 100)
    assert set(lab.call(ploidy=2)["S"]) == {lab.allele(edit)}
