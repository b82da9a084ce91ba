"""The limits at which a blank fails, a warning is given, or an allele is put up for review."""

import pytest

from micado.calling.review import AlleleToReview
from micado.model.call import Verdict
from micado.model.edit import Edit
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import PrimerScheme
from micado.qc.controls import failures
from micado.qc.molecule_warnings import warn_of_counting
from micado.qc.option_warnings import warn_of_settings
from micado.qc.quality import Quality, measure
from micado.qc.results import sample_results
from tests.support.builders import dna, graph_of, snv
from tests.support.counted import cells_of, cohort_of, counted_evidence, record_of

GENE = dna(250)
GRAPH = graph_of(GENE)


@pytest.fixture
def warnings(monkeypatch):
    logged = []
    monkeypatch.setattr("micado.model.errors.log.warning", logged.append)
    return logged


def quality_of(evidence, samples=None):
    cohort = cohort_of(GRAPH, evidence, samples)
    return cohort, Quality(cohort, measure(GRAPH, evidence, PrimerScheme()))


@pytest.mark.parametrize(
    ("on_amplicon", "placed", "patient_depth", "fails"),
    [
        (9, 9, 1000, False),  # ten fragments on one amplicon
        (10, 10, 1000, True),
        (5, 99, 1000, False),  # or a hundred reads in all
        (5, 100, 1000, True),
        (40, 40, 50_000, False),  # and a thousandth of a typical sample's
        (60, 60, 50_000, True),
    ],
)
def test_a_blank_fails_with_more_than_stray_reads(on_amplicon, placed, patient_depth, fails):
    blank = counted_evidence(GRAPH, on_amplicon)
    blank.reads["placed"] = placed
    samples = [Sample("patient", ()), Sample("blank", (), blank=True)]
    cohort, quality = quality_of([counted_evidence(GRAPH, patient_depth), blank], samples)
    assert (1 in failures(cohort, quality, set())) == fails


@pytest.mark.parametrize(("errors", "is_named"), [(10, False), (16, True)])
def test_a_sample_with_three_times_the_usual_errors_is_named(warnings, errors, is_named):
    edits = [snv(GENE, at, step) for at in range(5, 245) for step in (1, 2, 3)]
    evidence = [
        counted_evidence(GRAPH, 2000, dict.fromkeys(edits, reads)) for reads in (errors, 4, 4, 4)
    ]
    quality_of(evidence)[1].warn()
    assert warnings == ["Over 3 times the usual errors in S0."] * is_named


@pytest.mark.parametrize(("placed", "is_named"), [(99, False), (100, True)])
def test_a_nearly_empty_sample_may_be_counted_in_another_way(warnings, placed, is_named):
    warn_of_counting([counted_evidence(GRAPH, 1000, unit="ends"), counted_evidence(GRAPH, placed)])
    assert any("counted in different ways" in warning for warning in warnings) == is_named


@pytest.mark.parametrize("option", ["min_vaf", "max_divergence", "alpha"])
def test_a_half_is_likelier_meant_as_a_percentage(warnings, option):
    for value in (0.4, 0.5):
        warn_of_settings(Settings(**{option: value}))
    assert [warning.partition("For ")[2] for warning in warnings] == ["0.5%, write 0.005."]


def result(record, samples):
    """Of the first sample, in which the record is more than noise."""
    return sample_results(samples, set(), [AlleleToReview(0, record)], [[] for _ in samples])[
        0
    ].result


@pytest.mark.parametrize(("in_normal", "expected"), [(40, "review"), (60, "negative")])
def test_a_filtered_allele_needs_no_review_if_the_normal_has_half_as_much(in_normal, expected):
    record = record_of(cells_of([100, in_normal], 1000, verdict=Verdict.strand_bias))
    assert result(record, [Sample("T", (), normal="N"), Sample("N", ())]) == expected


@pytest.mark.parametrize(
    ("edit", "expected"), [(Edit(24, "C", ""), "review"), (Edit(24, "", "C"), "negative")]
)
def test_a_shared_indel_needs_no_review_if_it_can_slide_by_two_bases(edit, expected):
    record = record_of(cells_of([100, 100], 1000, verdict=Verdict.recurrent), edit)
    assert result(record, [Sample("A", ()), Sample("B", ())]) == expected
