"""Tumours against their matched normals, and controls that carry an allele."""

import json
import os
import re
import subprocess
import sysconfig

import pytest
from pytest import approx  # noqa: PT013

from micado import InputError, SettingsError
from tests.support.builders import Lab, body, deletion, records, run, snv, table


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, noise=0.3)


def sheet(lab, heading="normal", **cells):
    path = lab.folder / "samples.csv"
    rows = "".join(f"{name},reads/{name}.fastq,{cell}\n" for name, cell in cells.items())
    path.write_text(f"sample,files,{heading}\n{rows}")
    return path


@pytest.fixture
def pair(lab):
    lab.inherited, lab.somatic = snv(lab.reference, 100), deletion(lab.reference, 300, 5)
    lab.add("T", (0.5, lab.inherited), (0.2, lab.somatic), depth=300)
    lab.add("N", (0.5, lab.inherited), depth=100)
    return lab


@pytest.fixture
def pairs(lab):
    """The second patient has inherited what is somatic in the first."""
    lab.shared, lab.private = snv(lab.reference, 100), snv(lab.reference, 300)
    lab.add("T1", (0.3, lab.shared), depth=200)
    lab.add("N1", depth=200)
    lab.add("T2", (0.5, lab.shared), (0.2, lab.private), depth=200)
    lab.add("N2", (0.5, lab.shared), depth=200)
    lab.sheet = sheet(lab, T1="N1", N1="", T2="N2", N2="N2")
    return lab


def test_what_the_normal_carries_is_germline_and_keeps_its_counts(pair):
    assert pair.call(normal="N") == {"T": {pair.allele(pair.somatic): approx(0.2, abs=0.01)}}
    assert list(pair.record(pair.inherited).filter) == ["germline"]
    for name, half in (("T", 150), ("N", 50)):
        cell = pair.cell(pair.inherited, name)
        assert (cell["FT"], cell["GT"]) == ("germline", (0, 1))
        assert cell["AD"] == approx((half, half), abs=2)
    assert "XN" not in pair.record(pair.somatic).format


def test_explain_tells_of_the_normal(pair):
    pair.call(normal="N")
    normal, text = pair.cell(pair.inherited, "N"), pair.explain(pair.inherited, "T", normal="N")
    assert "carried\nfilter germline" in text
    assert f"N has it in {normal['AD'][1]} of {normal['DP']} reads" in text
    assert "this sample is the normal of T" in pair.explain(pair.inherited, "N", normal="N")


def test_a_normal_never_passes_and_is_no_patient(pair):
    lost = snv(pair.reference, 200)
    pair.add("N", (0.5, pair.inherited, lost), depth=100)
    paths = {name: pair.folder / name for name in ("table", "haplotypes", "report", "qc")}
    assert set(pair.call(paths, normal="N")) == {"T"}
    assert pair.cell(lost, "N")["FT"] == "germline"
    named = {
        name: {row["sample"] for row in table(paths[name].read_text())}
        for name in ("table", "haplotypes", "qc")
    }
    assert named == {"table": {"T"}, "haplotypes": {"T"}, "qc": {"T", "N"}}
    assert re.findall(r"<h3>([NT])</h3>", paths["report"].read_text()) == ["T"]


@pytest.mark.parametrize("ploidy", [None, 2])
def test_an_inherited_allele_is_germline_at_any_fraction_in_the_tumour(lab, ploidy):
    gained, fading = snv(lab.reference, 100), snv(lab.reference, 300)
    lab.add("T", (0.7, gained), (0.3, gained, fading), depth=300)
    lab.add("N", (0.4, gained), (0.6, fading), depth=20)
    assert lab.call(normal="N", ploidy=ploidy) == {}
    assert [lab.cell(edit, "T")["FT"] for edit in (gained, fading)] == ["germline"] * 2


@pytest.mark.parametrize("depth", [60, 1000])
@pytest.mark.parametrize("fraction", [0.1, 0.5, 1])
def test_a_few_percent_of_tumour_in_the_normal(lab, fraction, depth):
    change = snv(lab.reference, 200)
    lab.add("T", (fraction, change))
    lab.add("N", (0.05 * fraction, change), depth=depth)
    assert lab.call(normal="N") == {"T": {lab.allele(change): approx(fraction, abs=0.01)}}
    assert not lab.warning("too shallow")


@pytest.mark.parametrize(("depth", "is_flagged"), [(0, True), (4, True), (20, False)])
def test_a_normal_too_shallow_to_tell(lab, depth, is_flagged):
    change = snv(lab.reference, 200)
    lab.add("T", (0.4, change), depth=200)
    lab.add("N", depth=depth)
    assert lab.call(normal="N") == {"T": {lab.allele(change): approx(0.4, abs=0.01)}}
    assert bool(lab.cell(change, "T").get("XN")) == is_flagged
    assert lab.warning("too shallow").endswith(" in T.") == is_flagged
    assert ("too shallow" in lab.explain(change, "T", normal="N")) == is_flagged


def test_two_of_a_normals_four_reads_are_enough(lab):
    change = snv(lab.reference, 200)
    lab.add("T", (0.5, change), depth=200)
    lab.add("N", (0.5, change), depth=4)
    assert lab.call(normal="N") == {}
    assert lab.cell(change, "T")["FT"] == "germline"


def test_each_tumour_of_a_sheet_has_its_own_normal(pairs):
    assert pairs.call(reads=[], samples=pairs.sheet) == {
        "T1": {pairs.allele(pairs.shared): approx(0.3, abs=0.01)},
        "T2": {pairs.allele(pairs.private): approx(0.2, abs=0.01)},
    }
    assert pairs.cell(pairs.shared, "T2")["FT"] == "germline"
    listing = json.loads(run("samples", "--json", "--samples", pairs.sheet).stdout)
    assert [row["normal"] for row in listing] == ["", "", "N1", "N2"]


def test_a_normal_from_its_evidence(pair):
    pair.call(normal="N")
    expected, folder = body(pair.vcf), pair.folder / "evidence"
    folder.mkdir()
    for name in "TN":
        run(
            "scan",
            "-r",
            pair.fasta,
            "-o",
            folder / f"{name}.evidence",
            pair.reads / f"{name}.fastq",
        )
    pair.call(reads=[folder], normal="N")
    assert body(pair.vcf) == expected


def test_the_jobs_of_a_cohort_folder_keep_its_pairs(tmp_path, program, monkeypatch):
    lab = Lab(tmp_path / "cohort", noise=0.3)
    inherited, somatic = snv(lab.reference, 100), snv(lab.reference, 300)
    lab.add("T", (0.5, inherited), (0.2, somatic), depth=100)
    lab.add("N", (0.5, inherited), depth=100)
    sheet(lab, T="N", N="")
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    subprocess.run(["micado", "jobs", tmp_path], check=True)
    subprocess.run([program("make"), "-C", tmp_path / ".micado"], check=True)
    assert {key: list(record.filter) for key, record in records(lab.vcf).items()} == {
        lab.allele(inherited): ["germline"],
        lab.allele(somatic): ["PASS"],
    }


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"T1": "N1", "N1": "", "T2": "N3"}, "line 4: the normal N3 is no sample"),
        ({"T1": "n1", "N1": ""}, "line 2: the normal n1 is no sample"),
        ({"T1": "T1", "N1": ""}, "line 2: T1 is its own normal"),
        ({"T1": "N1", "N1": "T1"}, "is a normal, and has one too"),
    ],
)
def test_a_sheet_that_pairs_wrongly_is_refused(pairs, cells, message):
    with pytest.raises(InputError, match=message):
        pairs.call(reads=[], samples=sheet(pairs, **cells))


def test_a_wrong_use_of_the_option_is_refused(pairs):
    with pytest.raises(InputError, match="--normal N3: no such sample among N1, N2"):
        pairs.call(normal="N3")
    with pytest.raises(InputError, match="--normal N1: it is the only sample"):
        pairs.call(reads=[pairs.reads / "N1.fastq"], normal="N1")
    with pytest.raises(SettingsError, match="exclude each other"):
        pairs.call(reads=[], samples=pairs.sheet, normal="N1")


@pytest.mark.parametrize(
    ("heading", "tumour", "normal", "words"),
    [("normal", "no", "yes", "is ignored"), ("role", "tumour", "normal", "does not say whose")],
)
def test_a_sheet_that_marks_a_normal_and_pairs_none_warns(pair, heading, tumour, normal, words):
    assert set(pair.call(reads=[], samples=sheet(pair, heading, T=tumour, N=normal))) == {"T", "N"}
    assert pair.warning(words)


def test_the_option_pairs_a_sheet_of_roles(pair):
    roles = sheet(pair, "role", T="tumour", N="normal")
    assert set(pair.call(reads=[], samples=roles, normal="N")) == {"T"}
    assert not pair.warning("does not say whose")


@pytest.mark.parametrize("wild_types", [0, 4])
@pytest.mark.parametrize("in_control", [0.5, 1])
def test_what_a_control_plainly_carries_is_no_background(lab, in_control, wild_types):
    change = snv(lab.reference, 200)
    lab.add_wild_types(wild_types, depth=300)
    lab.add("control", (in_control, change), depth=300)
    lab.add("S", (0.1, change), depth=300)
    assert lab.call(controls=["control"])["S"] == {lab.allele(change): approx(0.1, abs=0.01)}
    assert lab.record(change).info["BG"] < 0.01
