"""Gathers the numbers from which the page's script, evidence.js, draws each call's evidence."""

from __future__ import annotations

from typing import Any

import numpy as np

from micado.graph import contexts
from micado.model.call import Record
from micado.outputs.explanation import percent
from micado.outputs.report.contents import ReportContents, ReportedCall
from micado.outputs.report.wording import clipped, counted, title
from micado.stats.null import draw

FLANK = 10  # bases that are shown on each side of an allele
_NULL_DRAWS = 1000  # resampled counts for each call: enough to show the tail of the noise
_SAMPLE_DOTS = 120  # other samples in one picture; more would only cover each other
_NULL_DOTS = 40  # quantiles of the resampled counts in one picture
_LEAST_P = 1e-30  # a smaller p-value tells a reader nothing more, and is shown as less than this


def evidence_of(contents: ReportContents) -> dict[str, Any]:
    """Return the script's data, ready for JSON: an entry for each site, and for each call."""
    places = [(column, record) for column, record, _ in contents.calls]
    fewest = contents.cohort.fewest_reads(places).tolist()
    sites = {str(record.key): record for _, record in places}
    return {
        "sites": {key: _site_data(record) for key, record in sites.items()},
        "calls": [
            _call_data(contents, reported, needed)
            for reported, needed in zip(contents.calls, fewest, strict=True)
        ],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _quantiles(values: Any, count: int) -> list[float]:
    """Pick at most `count` values, evenly spaced in rank and with both extremes."""
    ordered = np.sort(values)
    ranks = np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round().astype(int)
    return [_rounded(value) for value in ordered[np.unique(ranks)]]


def _site_data(record: Record) -> dict[str, Any]:
    """Describe an allele, and its fraction in the cohort's samples.

    Each sample is shown as it was tested: with tags, perhaps on its confirmed molecules only.
    """
    sequence, (start, ref, alt) = record.target.sequence, record.edit
    depth = record.cells["tested_depth"]
    fractions = record.cells["tested_reads"] / np.maximum(depth, 1)
    others = (depth > 0) & ~record.carriers
    return {
        "left": sequence[max(start - FLANK, 0) : start],
        "right": sequence[record.edit.end : record.edit.end + FLANK],
        "ref": clipped(ref),
        "alt": clipped(alt),
        "context": contexts.describe(record.context),
        "others": _quantiles(fractions[others], _SAMPLE_DOTS),
        "otherCount": int(others.sum()),
        "carriers": _quantiles(fractions[record.carriers], _SAMPLE_DOTS),
        "carrierCount": int(record.carriers.sum()),
    }


def _call_data(contents: ReportContents, reported: ReportedCall, fewest: int) -> dict[str, Any]:
    """Describe one call beside its resampled noise. `fewest` reads would have been called."""
    column, record, call = reported
    cell, settings, unit = record.cells[column], contents.cohort.settings, contents.unit_of(column)
    reads, depth = int(cell["tested_reads"]), max(int(cell["tested_depth"]), 1)
    rng = np.random.default_rng([settings.seed, record.key, column])
    draws = draw(float(cell["null_mean"]), float(cell["null_shape"]), depth, _NULL_DRAWS, rng)
    summary = f"{percent(call.fraction)} of {counted(call.depth, unit)}"
    if depth != call.depth:
        summary += f", tested on the {depth:,} with a second copy, of which {reads:,} have it"
    p_text = f"< {_LEAST_P}" if 0 < call.p_value < _LEAST_P else f"= {call.p_value:.2g}"
    threshold = "" if settings.ploidy else f" (passes at {contents.cohort.thresholds[column]:.2g})"
    return {
        "title": f"{call.sample}: {title(call)}",
        "summary": f"{summary}; p {p_text}{threshold}, z = {call.z_score:.1f}",
        "unit": unit,
        "reads": call.reads,
        "refReads": int(cell["ref"].sum()),
        "depth": call.depth,
        "tested": _rounded(reads / depth),
        "null": _quantiles(draws / depth, _NULL_DOTS),
        "limit": None if settings.ploidy else _rounded(min(fewest / call.depth, reads / depth)),
        "site": str(record.key),
        "fromEvidence": contents.cohort.samples[column].sources[0].format == "evidence",
    }
