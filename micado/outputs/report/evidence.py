"""The numbers from which the page's script draws each call's evidence."""

from __future__ import annotations

from typing import Any

import numpy as np

from micado.graph import contexts
from micado.model.call import Record
from micado.outputs.explanation import percent
from micado.outputs.report.contents import Contents, ReportedCall
from micado.outputs.report.wording import clipped, counted, title
from micado.stats.null import draw

FLANK = 10  # bases that are shown on each side of an allele
_DRAWS = 1000
_DOTS, _NULL_DOTS = 120, 40  # per picture: other samples, and quantiles of the resampled ones
_LEAST_P = 1e-30


def evidence_of(contents: Contents) -> dict[str, Any]:
    places = [(column, record) for column, record, _ in contents.calls]
    fewest = contents.cohort.fewest_reads(places).tolist()
    sites = {str(record.key): record for _, record in places}
    return {
        "sites": {key: _site(record) for key, record in sites.items()},
        "calls": [_call(contents, *own) for own in zip(contents.calls, fewest, strict=True)],
    }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _spread(values: Any, count: int) -> list[float]:
    """Evenly spaced in rank, with both extremes."""
    ordered = np.sort(values)
    ranks = np.linspace(0, len(ordered) - 1, min(count, len(ordered))).round().astype(int)
    return [_rounded(value) for value in ordered[np.unique(ranks)]]


def _site(record: Record) -> dict[str, Any]:
    """Each sample is shown as it was tested: with tags, perhaps on its confirmed molecules."""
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
        "others": _spread(fractions[others], _DOTS),
        "otherCount": int(others.sum()),
        "carriers": _spread(fractions[record.carriers], _DOTS),
        "carrierCount": int(record.carriers.sum()),
    }


def _call(contents: Contents, found: ReportedCall, fewest: int) -> dict[str, Any]:
    column, record, call = found
    cell, settings, unit = record.cells[column], contents.cohort.settings, contents.unit_of(column)
    reads, depth = int(cell["tested_reads"]), max(int(cell["tested_depth"]), 1)
    rng = np.random.default_rng([settings.seed, record.key, column])
    draws = draw(float(cell["null_mean"]), float(cell["null_shape"]), depth, _DRAWS, rng)
    summary = f"{percent(call.fraction)} of {counted(call.depth, unit)}"
    if depth != call.depth:
        summary += f", tested on the {depth:,} with a second copy, of which {reads:,} have it"
    p = f"< {_LEAST_P}" if 0 < call.p_value < _LEAST_P else f"= {call.p_value:.2g}"
    needed = "" if settings.ploidy else f" (passes at {contents.cohort.thresholds[column]:.2g})"
    return {
        "title": f"{call.sample}: {title(call)}",
        "summary": f"{summary}; p {p}{needed}, z = {call.z_score:.1f}",
        "unit": unit,
        "reads": call.reads,
        "refReads": int(cell["ref"].sum()),
        "depth": call.depth,
        "tested": _rounded(reads / depth),
        "null": _spread(draws / depth, _NULL_DOTS),
        "limit": None if settings.ploidy else _rounded(min(fewest / call.depth, reads / depth)),
        "site": str(record.key),
        "fromEvidence": contents.cohort.samples[column].sources[0].format == "evidence",
    }
