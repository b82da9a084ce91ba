"""The warnings that follow from a run's calls."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from micado.calling.review import AlleleToReview
from micado.model.call import Verdict
from micado.model.errors import listed, log
from micado.outputs import tables
from micado.outputs.explanation import percent
from micado.pipeline.conclusions import Conclusions
from micado.pipeline.findings import Findings
from micado.qc import controls

_DILUTED = 4  # times weaker than in another sample: an allele may have come from there
_FLAG_WARNINGS = {
    "contaminated": "Possible cross-contamination (XC in the VCF) in {}.",
    "amplicons_disagree": (
        "Amplicons disagree on a call (XA in the VCF) in {}. A variant under a primer can hide an "
        "allele from its amplicon, and make the fraction too low."
    ),
    "shallow_normal": (
        "The normal is too shallow to tell whether some calls are inherited (XN in the VCF) in {}."
    ),
}


def warn_of_calls(conclusions: Conclusions) -> None:
    for failure in conclusions.failures:
        log.warning(f"{controls.RUN_FAILED} {failure}")
    conclusions.quality.warn()
    _warn_of_flags(conclusions.findings)
    _warn_of_controls(conclusions)
    _warn_of_reviews(conclusions)


def warn_if_report_is_partial(findings: Findings) -> None:
    shown, total = findings.featured_call_count(), len(findings.calls)
    if shown < total:
        log.warning(
            f"The report shows {shown:,} of {total:,} calls, the catalogued and the most harmful "
            "ones first. --table and the VCF have them all."
        )


def _warn_of_flags(findings: Findings) -> None:
    recurrent = 0
    flagged = {flag: np.zeros(len(findings.names), bool) for flag in _FLAG_WARNINGS}
    for record in findings.records:
        recurrent += record.verdict == Verdict.recurrent
        passes = record.cells["verdict"] == Verdict.PASS
        for flag, samples in flagged.items():
            # A leak matters whatever became of its reads. The other flags qualify a call.
            samples |= record.cells[flag] & (passes | (flag == "contaminated"))
    if recurrent:
        log.warning(
            f"Alleles with filter 'recurrent': {recurrent}. They are artefacts, or weak "
            "mutations that all samples share. Wild-type samples tell: see --control."
        )
    for flag, samples in flagged.items():
        if samples.any():
            names = [findings.names[column] for column in np.flatnonzero(samples)]
            log.warning(_FLAG_WARNINGS[flag].format(listed(names)))


def _warn_of_controls(conclusions: Conclusions) -> None:
    """A control is part of the background, so whatever it has is harder to call in others."""
    overview, names = conclusions.findings.overview, conclusions.findings.names
    if not any(sample.control for sample in overview.samples):
        return
    calls = [AlleleToReview(column, record) for column, record, _ in conclusions.featured_calls]
    found = {
        (allele.column, allele.record.key): allele
        for allele in [*overview.alleles_to_review, *calls]
    }
    mutations: dict[int, list[str]] = defaultdict(list)
    leaks: dict[int, list[str]] = defaultdict(list)
    for allele in found.values():
        if not overview.samples[allele.column].control or allele.record.verdict == Verdict.known:
            continue
        if donor := _donor(allele, names):
            leaks[allele.column].append(f"{_named(allele)}, which is strong in {donor}")
        elif allele.verdict == Verdict.PASS:
            mutations[allele.column].append(_named(allele))
    for column, alleles in sorted(mutations.items()):
        log.warning(
            f"The control {names[column]} is not wild type: it has {listed(alleles)}. "
            "Check for a swap. A positive control takes the role 'positive' in a sheet."
        )
    for column, alleles in sorted(leaks.items()):
        log.warning(
            f"Possible contamination of the control {names[column]}: it has "
            f"{listed(alleles)}. Weak calls of the same alleles are in doubt."
        )


def _donor(allele: AlleleToReview, names: Sequence[str]) -> str:
    """The name of the sample from which a weak allele could have leaked, if there is one."""
    fractions = allele.record.fractions * allele.record.carriers
    strongest = int(fractions.argmax())
    return names[strongest] if fractions[strongest] >= _DILUTED * allele.fraction else ""


def _warn_of_reviews(conclusions: Conclusions) -> None:
    found = [
        f"{name} ({_named(outcome.to_review[0])}, {outcome.to_review[0].verdict.name})"
        for name, outcome in zip(conclusions.findings.names, conclusions.outcomes, strict=True)
        if outcome.to_review
    ]
    if found:
        log.warning(
            f"A filtered allele is strong or catalogued in {listed(found)}. "
            "Review it with 'micado explain'."
        )


def _named(allele: AlleleToReview) -> str:
    record = allele.record
    return f"{record.target.contig}:{tables.allele_name(record)} at {percent(allele.fraction)}"
