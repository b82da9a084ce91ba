"""The summaries that `micado call` and `micado scan` print on standard error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from micado.model.errors import listed

if TYPE_CHECKING:
    from micado.model.junction import JunctionCall
    from micado.pipeline.calling import Result

# Alone, this role's name could be taken for a result. The others' cannot.
_ROLE_LABELS = {"positive": "positive control"}


def fates_line(fates: Mapping[str, int]) -> str:
    """Say how many reads were used, and how many were set aside for each reason."""
    aside = {fate: count for fate, count in fates.items() if count and fate != "placed"}
    reasons = ", ".join(f"{count:,} {fate}" for fate, count in aside.items())
    return f"{fates['placed']:,} reads used, {sum(aside.values()):,} set aside" + (
        f" ({reasons})" if reasons else ""
    )


def summary(result: Result) -> str:
    """Sum up a run: a table with a row for each sample, and then the totals."""
    calls = Counter(call.sample for call in result.calls)
    lines = [*_sample_table(result, calls), _totals_line(result, calls.total())]
    if result.junctions is not None:
        lines.append(_junctions_line(result.junctions))
    lines += [_counted_line(result), _results_line(result)]
    if failed := [sample for sample, outcome in result.results.items() if outcome == "failed"]:
        lines.append(f"THE RUN FAILED, by its control{'s' * (len(failed) > 1)} {listed(failed)}.")
    return "\n".join(lines)


def _sample_table(result: Result, calls: Counter[str]) -> Iterator[str]:
    width = max(len("sample"), *map(len, result.reads))
    yield f"{'sample':<{width}}  reads used   set aside  calls  result"
    for sample, fates in result.reads.items():
        used, role = fates["placed"], result.roles[sample]
        counts = f"{used:>10,}  {sum(fates.values()) - used:>10,}  {calls[sample]:>5}"
        note = "" if role == "patient" else f" ({_ROLE_LABELS.get(role, role)})"
        yield f"{sample:<{width}}  {counts}  {result.results[sample]}{note}"


def _totals_line(result: Result, call_count: int) -> str:
    totals: Counter[str] = Counter()
    for fates in result.reads.values():
        totals.update(fates)
    samples = f"{len(result.reads)} sample{'s' * (len(result.reads) != 1)}"
    return f"{call_count} call{'s' * (call_count != 1)} in {samples}; {fates_line(totals)}."


def _junctions_line(junctions: Sequence[JunctionCall]) -> str:
    if not junctions:
        return "Junctions: none."
    types = sorted(Counter(junction.type for junction in junctions).items())
    carriers = list(dict.fromkeys(junction.sample for junction in junctions))
    found = ", ".join(f"{count:,} {name}" for name, count in types)
    return f"Junctions: {found}, in {listed(carriers)}."


def _counted_line(result: Result) -> str:
    """Say what one count stands for and, if that differs between samples, in how many."""
    with_reads = [unit for sample, unit in result.counted.items() if result.reads[sample]["placed"]]
    units = Counter(with_reads or result.counted.values()).most_common()
    counted = (f"{unit} in {count:,}" if len(units) > 1 else unit for unit, count in units)
    return f"Counted: {'; '.join(counted)}."


def _results_line(result: Result) -> str:
    """Count the patients with each result."""
    patients = [sample for sample, role in result.roles.items() if role == "patient"]
    outcomes = sorted(Counter(result.results[sample] for sample in patients).items())
    tally = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes) or "none"
    aside = " (controls and normals aside)" * (len(patients) < len(result.results))
    return f"Results{aside}: {tally}."
