"""`micado explain`, as a user runs it."""

import re

import pytest

from micado.model.edit import apply_edits
from tests.support.builders import (
    Lab,
    run,
    snv,
)
from tests.support.tumours import tumour_among_wild_types


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return tumour_among_wild_types(tmp_path_factory.mktemp("cohort"))


def explain(lab, site, *more, **options):
    return run(
        "explain", "-r", lab.fasta, lab.reads, "-s", "tumour", "--site", site, *more, **options
    )


def test_explain_gives_the_numbers_of_the_vcf_and_the_reads(cohort, tmp_path):
    change = snv(cohort.reference, 99)
    text = explain(
        cohort, f"gene:100{change.ref}>{change.alt}", "--supporting-reads", tmp_path / "a.fa"
    ).stdout
    cohort.call()
    cell = cohort.record(change).samples["tumour"]
    for expected in (
        ": called",
        f"{cell['AD'][1]} of 800",
        f"{cell['ZS']:.2f}",
        "15 cover the site",
        "weakest callable",
    ):
        assert expected in text
    reads = (tmp_path / "a.fa").read_text().split()[1::2]
    assert len(reads) == cell["AD"][1]
    around_change = apply_edits(cohort.reference, [change])[94:105]
    assert sum(around_change in read for read in reads) > 0.9 * len(reads)


@pytest.mark.parametrize(
    ("site", "reason"), [(254, "background"), (401, "min_vaf"), ("gene:1", "low_depth")]
)
def test_explain_names_the_filter_that_decided(cohort, site, reason):
    assert re.search(rf"not called\n +filter +{reason}", explain(cohort, site).stdout)


def test_the_weakest_callable_fraction_is_the_edge_of_calling(tmp_path):
    lab = Lab(tmp_path, noise=0)
    change = snv(lab.reference, 99)
    for number, reads in enumerate((8, 12, 9, 11, 10, 10)):
        lab.add(f"S{number}", (reads / 1000, change), depth=1000)
    lab.add("tumour", (0.01, change), depth=1000)
    fewest = int(re.search(r"weakest callable .*\((\d+) reads", explain(lab, 100).stdout)[1])
    for reads, called in ((fewest + 3, True), (fewest - 3, False)):
        lab.add("tumour", (reads / 1000, change), depth=1000)
        assert ("tumour" in lab.call()) == called


@pytest.mark.parametrize(
    ("site", "status", "message"),
    [("x", 2, "not understood"), (9999, 1, "outside"), ("chr1:5", 1, "chr1 is not in")],
)
def test_explain_refuses_a_wrong_site(cohort, site, status, message):
    assert message in explain(cohort, site, status=status).stderr
