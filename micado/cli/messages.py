"""Summaries, for standard error."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from micado.model.errors import listed

if TYPE_CHECKING:
    from micado.pipeline.calling import Result

_ROLES = {"positive": "positive control"}  # the others cannot be taken for a result


def fates_line(fates: Mapping[str, int]) -> str:
    aside = {fate: count for fate, count in fates.items() if count and fate != "placed"}
    reasons = ", ".join(f"{count:,} {fate}" for fate, count in aside.items())
    return f"{fates['placed']:,} reads used, {sum(aside.values()):,} set aside" + (
        f" ({reasons})" if reasons else ""
    )


def summary(result: Result) -> str:
    calls = Counter(call.sample for call in result.calls)
    patients = {name for name, role in result.roles.items() if role == "patient"}
    width = max(len("sample"), *map(len, result.reads))
    lines = [f"{'sample':<{width}}  reads used   set aside  calls  result"]
    totals: Counter[str] = Counter()
    for name, fates in result.reads.items():
        totals.update(fates)
        used = fates["placed"]
        counts = f"{used:>10,}  {sum(fates.values()) - used:>10,}  {calls[name]:>5}"
        role = (
            "" if name in patients else f" ({_ROLES.get(result.roles[name], result.roles[name])})"
        )
        lines.append(f"{name:<{width}}  {counts}  {result.results[name]}{role}")
    samples = f"{len(result.reads)} sample{'s' * (len(result.reads) != 1)}"
    lines.append(
        f"{calls.total()} call{'s' * (calls.total() != 1)} in {samples}; {fates_line(totals)}."
    )
    if result.junctions is not None:
        types = sorted(Counter(own.type for own in result.junctions).items())
        carriers = list(dict.fromkeys(own.sample for own in result.junctions))
        found = ", ".join(f"{count:,} {name}" for name, count in types)
        lines.append(f"Junctions: {found}, in {listed(carriers)}." if found else "Junctions: none.")
    with_reads = [way for name, way in result.counted.items() if result.reads[name]["placed"]]
    ways = Counter(with_reads or result.counted.values()).most_common()
    counted = (f"{way} in {count:,}" if len(ways) > 1 else way for way, count in ways)
    lines.append(f"Counted: {'; '.join(counted)}.")
    results = sorted(Counter(result.results[name] for name in patients).items())
    tally = ", ".join(f"{count:,} {name}" for name, count in results) or "none"
    aside = " (controls and normals aside)" * (len(patients) < len(result.results))
    lines.append(f"Results{aside}: {tally}.")
    if failed := [name for name, own in result.results.items() if own == "failed"]:
        lines.append(f"THE RUN FAILED, by its control{'s' * (len(failed) > 1)} {listed(failed)}.")
    return "\n".join(lines)
