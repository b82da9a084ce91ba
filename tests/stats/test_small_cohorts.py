"""One sample, or a few: noise is fitted to their sites alone, and the reasons given are true."""

import pytest
from pytest import approx  # noqa: PT013

from micado.model.edit import Edit, apply_edits
from tests.support.builders import Lab, deletion, dna, fastq, records, snv


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [1, 3])
def test_a_lone_wild_type_has_no_call_and_nothing_recurrent(tmp_path, noise, seed):
    lab = Lab(tmp_path, noise=noise, seed=seed)
    lab.add("S", depth=1000)
    assert lab.call(all_candidates=True) == {}
    filters = {record.samples["S"]["FT"] for record in records(lab.vcf).values()}
    assert "background" in filters
    assert "recurrent" not in filters
    assert not lab.warning("recurrent")


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_samples_weak_deletion_passes(tmp_path, seed):
    lab = Lab(tmp_path, seed=seed)
    gone = deletion(lab.reference, 200, 3)
    lab.add("S", (0.05, gone), depth=1000)
    assert lab.call() == {"S": {lab.allele(gone): approx(0.05, abs=0.01)}}


def test_explain_speaks_only_of_samples_that_there_are(lab):
    change = snv(lab.reference, 200)
    lab.add("S", (0.1, change))
    for edit in (change, snv(lab.reference, 300)):
        text = lab.explain(edit, "S")
        assert "samples" not in text
        assert "from its context" in text
    for name in "AB":
        fastq(lab.folder / "earlier" / f"{name}.fastq", lab.sequence())
    text = lab.explain(change, "S", background=[lab.folder / "earlier"])
    assert "earlier samples 2 " in text
    assert "from its context" not in text


@pytest.mark.parametrize("noise", [1, 4])
@pytest.mark.parametrize("depth", [25, 130])
def test_alleles_fixed_in_all_of_three_samples_pass(tmp_path, noise, depth):
    lab = Lab(tmp_path, noise=noise)
    fixed = [snv(lab.reference, at) for at in (100, 200, 300)] + [deletion(lab.reference, 400, 3)]
    for name in "ABC":
        lab.add(name, (0.95, *fixed), depth=depth)
    expected = {lab.allele(edit): approx(0.95, abs=0.1) for edit in fixed}
    assert lab.call() == dict.fromkeys("ABC", expected)


@pytest.mark.parametrize("ploidy", [None, 1])
@pytest.mark.parametrize(("lowest", "highest"), [(10, 10), (6, 14), (5, 20)])
def test_a_platform_whose_usual_quality_is_low(tmp_path, lowest, highest, ploidy):
    lab = Lab(tmp_path, noise=3)
    fixed = [snv(lab.reference, at) for at in range(60, 460, 50)]
    reads = lab.turned(lab.sequence((0.9, *fixed), depth=54))
    scores = (33 + lab.rng.integers(lowest, highest + 1, len(read)) for read in reads)
    lab.write(
        "S", [(read, "".join(map(chr, codes))) for read, codes in zip(reads, scores, strict=True)]
    )
    assert lab.call(ploidy=ploidy) == {"S": {lab.allele(e): approx(0.9, abs=0.1) for e in fixed}}


@pytest.mark.parametrize("seed", range(4))
def test_a_duplicated_g_stands_above_slippage(tmp_path, seed):
    lab = Lab(tmp_path, dna(90, seed) + "C" + "G" * 8 + "A" + dna(91, seed), noise=0, seed=seed)
    gain, loss = Edit(91, "", "G"), Edit(91, "G", "")
    longer, shorter = (apply_edits(lab.reference, [edit]) for edit in (gain, loss))
    for name in ("S", *(f"wt{number}" for number in range(9))):
        up, down = lab.rng.lognormal(0, 0.2, 2) * 0.03
        gains, losses = (round(1500 * share) for share in (0.13 if name == "S" else up, down))
        plain = [lab.reference] * (1500 - gains - losses)
        lab.write(name, lab.turned([longer] * gains + [shorter] * losses + plain))
    assert lab.call() == {"S": {lab.allele(gain): approx(0.13, abs=0.005)}}
