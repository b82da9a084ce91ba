"""Blanks and positive controls, which pass or fail a run."""

import pytest

from micado.cli.messages import summary
from tests.support.builders import ADAPTERS, dna, fastq, snv, table
from tests.support.reports import Report


def sheet(lab, **roles):
    rows = (f"{path.stem},{path},{roles.get(path.stem, '')}\n" for path in lab.reads.iterdir())
    (lab.folder / "samples.csv").write_text("sample,files,role\n" + "".join(rows))
    return {"reads": [], "samples": lab.folder / "samples.csv"}


@pytest.fixture
def patients(lab):
    lab.add_wild_types(3, depth=200)
    lab.add("mutant", (0.3, snv(lab.reference, 100)), depth=200)
    return lab


@pytest.mark.parametrize(
    ("on_target", "dimers", "result"),
    [(0, 0, "passed"), (0, 500, "passed"), (4, 0, "passed"), (15, 0, "failed"), (200, 0, "failed")],
)
def test_a_blank_may_have_stray_reads_and_dimers(patients, on_target, dimers, result):
    patients.write("NTC", patients.sequence(depth=on_target) + [ADAPTERS[0] * 2] * dimers)
    patients.call(**sheet(patients, NTC="blank"))
    assert patients.result.results["NTC"] == result
    assert patients.result.warnings == [
        f"The run failed. {failure}" for failure in patients.result.failures
    ]
    assert len(patients.result.failures) == (result == "failed")


def test_a_blank_of_a_deep_run_may_have_hopped_reads(lab):
    lab.write("deep", [lab.reference] * 20_000)
    for count, result in (15, "passed"), (25, "failed"):
        lab.write("NTC", [lab.reference] * count)
        lab.call(**sheet(lab, NTC="NTC"))
        assert lab.result.results["NTC"] == result


def test_a_blank_that_gets_no_read_of_a_pool_passes(lab):
    ours, theirs = dna(10, 1), dna(10, 2)
    fastq(lab.folder / "pool.fq", [ours + read for read in lab.sequence(depth=100)])
    rows = f"sample,files,barcode,role\nS,pool.fq,{ours},\nNTC,pool.fq,{theirs},blank\n"
    (lab.folder / "samples.csv").write_text(rows)
    lab.call(reads=[], samples=lab.folder / "samples.csv")
    assert lab.result.results == {"NTC": "passed", "S": "negative"}


def test_controls_are_marked_and_are_no_patients(patients):
    patients.add("standard", (0.2, snv(patients.reference, 300)), depth=200)
    patients.write("water", [])
    roles = sheet(patients, standard="Positive control", water="blank", wt0="control")
    report = Report(patients, {"qc": patients.folder / "qc.tsv"}, **roles)
    assert patients.result.warnings == []
    assert set(report.calls) == {"mutant", "standard"}
    overview = report.section("overview")
    assert (
        "3 samples + 3 controls 1 call 1 positive 0 for review 0 incomplete 2 negative" in overview
    )
    assert "failed" not in overview
    assert "standard positive control" in report.section("calls")
    assert "positive control, not a patient" in report.page("standard")
    assert "gene:301" not in report.section("grid")
    assert "Results (controls and normals aside): 2 negative, 1 positive." in summary(
        patients.result
    )
    qc = {row["sample"]: row["result"] for row in table((patients.folder / "qc.tsv").read_text())}
    assert (qc["standard"], qc["water"], qc["wt0"]) == ("passed", "passed", "negative")


def test_a_failed_run_says_so_first_and_on_each_page(patients):
    patients.add("standard", depth=200)
    patients.add("water", depth=50)
    report = Report(patients, **sheet(patients, standard="positive", water="blank"))
    banner, _, rest = report.section("overview").partition("4 samples")
    for text in (banner, report.page("wt0"), report.page("mutant")):
        assert "run failed" in text
        assert "The positive control standard has no call" in text
        assert "The blank water has 50 reads" in text
    assert "warning" not in rest
    assert summary(patients.result).endswith("THE RUN FAILED, by its controls standard, water.")
    assert set(report.calls) == {"mutant"}
