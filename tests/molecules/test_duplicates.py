"""Copies of one molecule that have no tag."""

import pytest

from micado.model.edit import apply_edits
from tests.support.builders import Lab, body, dna, mates, run, snv, table
from tests.support.libraries import READ, amplicon, copied, sheared


def quality(lab, **settings):
    found = lab.call({"qc": lab.folder / "qc.tsv"}, **settings)
    return found, {row["sample"]: row for row in table((lab.folder / "qc.tsv").read_text())}


def test_one_molecules_error_does_not_pass_however_often_it_was_copied(lab):
    error, true = snv(lab.reference, 200), snv(lab.reference, 300)
    jackpot = lab.turned([apply_edits(lab.reference, [error])[140:290]] * 60)
    lab.write_pairs("S", copied(lab, sheared(lab, 600, (0.1, true)), 3) + jackpot, READ)
    assert set(lab.call(duplicates="keep")["S"]) == {lab.allele(error), lab.allele(true)}
    found, rows = quality(lab)
    assert set(found["S"]) == {lab.allele(true)}
    row = rows["S"]
    assert row["counted"] == "molecules by their ends (sheared)"
    assert int(row["molecules"]) == pytest.approx(600, rel=0.03)
    assert float(row["duplication_rate"]) == pytest.approx(0.68, abs=0.04)
    assert int(row["placed"]) + int(row["duplicate"]) == int(row["reads_in"])


@pytest.mark.parametrize("copies", [1, 2])
def test_molecules_that_share_their_ends_by_chance_keep_their_fraction(tmp_path, copies):
    lab = Lab(tmp_path, dna(300))
    edit = snv(lab.reference, 150)
    molecules = sheared(lab, 20_000, (0.05, edit), sizes=(150, 170))  # seven at each place
    lab.write_pairs("S", copied(lab, molecules, copies), READ)
    found, rows = quality(lab)
    assert found["S"][lab.allele(edit)] == pytest.approx(0.05, rel=0.12)
    assert int(rows["S"]["molecules"]) == pytest.approx(20_000, rel=0.2)


def test_the_order_of_the_reads_does_not_choose_among_copies(lab):
    fragments = copied(lab, sheared(lab, 3000, (0.2, snv(lab.reference, 250)), sizes=(150, 153)), 2)
    bodies = []
    for order in (fragments, fragments[::-1]):
        lab.write_pairs("S", order, READ)
        lab.call()
        bodies.append(body(lab.vcf))
    assert bodies[0] == bodies[1]
    assert len(bodies[0]) == 2


def anchored(lab, edit):
    """One end is a primer's, and the other was sheared."""
    molecules = amplicon(lab, 600, (60, edit))
    return [bases[: lab.rng.integers(110, 170)] for bases in molecules]


@pytest.mark.parametrize(
    "make", [lambda lab, edit: amplicon(lab, 600, (60, edit)), anchored], ids=["two", "one"]
)
def test_fragments_that_begin_at_a_primer_are_all_counted(lab, make):
    edit = snv(lab.reference, 80)
    lab.write_pairs("S", make(lab, edit), READ)
    _, rows = quality(lab)
    assert (rows["S"]["counted"], rows["S"]["duplicate"]) == ("every fragment (amplicons)", "0")
    assert lab.cell(edit, "S")["AD"] == (540, 60)


def test_single_reads_are_collapsed_only_on_request(lab):
    lab.write("S", mates(copied(lab, sheared(lab, 150), 3), READ)[0])
    row = quality(lab)[1]["S"]
    assert (row["counted"], row["duplicate"]) == ("every fragment (single reads)", "0")
    assert int(quality(lab, duplicates="collapse")[1]["S"]["molecules"]) == pytest.approx(
        150, rel=0.12
    )


def test_collapsing_amplicons_is_warned_of(lab):
    lab.write_pairs("capture", sheared(lab, 400), READ)
    lab.write_pairs("pcr", amplicon(lab, 400), READ)
    lab.call(duplicates="collapse")
    assert "as in pcr:" in lab.warning("few fragments of amplicons")


def test_an_empty_sample_is_no_other_way_of_counting(lab):
    lab.write_pairs("capture", sheared(lab, 400), READ)
    lab.write_pairs("water", [], READ)
    said = run("call", "-t1", "-r", lab.fasta, "-o", lab.vcf, lab.reads).stderr
    assert "Counted: molecules by their ends (sheared).\n" in said


def test_a_cohort_of_two_kinds_of_library_is_warned_of(lab):
    lab.write_pairs("capture", sheared(lab, 400), READ)
    lab.write_pairs("pcr", amplicon(lab, 400), READ)
    lab.call()
    assert "collapsed in capture, and kept in pcr" in lab.warning("different ways")
    lab.call(duplicates="keep")
    assert not lab.warning("different ways")
