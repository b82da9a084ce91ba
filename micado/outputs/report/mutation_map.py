"""The patients' mutations along each gene, or along a target that has none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from micado.annotation.transcripts import PlacedTranscript, Transcript
from micado.model.call import Call
from micado.model.edit import Edit
from micado.model.target import Target
from micado.outputs.explanation import percent
from micado.outputs.report.contents import Contents, ReportedCall
from micado.outputs.report.figures import LETTER, WIDTH, fraction_ticks, spread, style, svg
from micado.outputs.report.scope import bounds_in
from micado.outputs.report.wording import change, clipped, in_gene

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_KINDS = {
    "Truncating or splice": "#d55e00",
    "Missense or in-frame": "#0072b2",
    "Silent or non-coding": "#7a8591",
    "Substitution": "#0072b2",
    "Insertion": "#009e73",
    "Deletion": "#d55e00",
}
_GENE, _EXONS, _SEQUENCED = "#23405e", ("#23405e", "#4f7094"), "#aeb7c1"
_FIGURES, _LABELS, _LABEL_LENGTH = 12, 6, 22
_RASTER_FROM = 500  # marks; more would make the page slow
_PIXELS = 1000  # across, about
_LEFT, _RIGHT = 0.09, 0.98  # of the figure's width
_INCHES = WIDTH * (_RIGHT - _LEFT)
Extent = tuple[float, float]


@dataclass
class _Map:
    """Places are along its axis: codons, or positions on a contig."""

    name: str
    axis: str
    calls: list[tuple[float, Call]] = field(default_factory=list)
    sequenced: list[Extent] = field(default_factory=list)
    transcript: Transcript | None = None


def mutation_maps(contents: Contents) -> tuple[list[str], int]:
    """The figures of those with most calls, and how many there are in all."""
    maps = _maps(contents)
    busiest = sorted(range(len(maps)), key=lambda number: -len(maps[number].calls))[:_FIGURES]
    return [_figure(maps[number]) for number in sorted(busiest)], len(maps)


def _maps(contents: Contents) -> list[_Map]:
    amplicons: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for _, start, end in contents.quality.amplicons:
        target, edit = contents.cohort.reference.on_target(Edit(start, "", ""))
        amplicons[id(target)].append((edit.start, edit.start + end - start))
    coding = {_key(one.target, one): one for one in contents.transcripts if one.transcript.reading}

    maps: dict[tuple[str, ...], _Map] = {}
    for found in sorted(contents.patients_calls, key=lambda own: own.record.key):
        target, call = found.record.target, found.call
        placed = coding.get((id(target), call.gene, call.transcript))
        if placed and not placed.distance(found.record.edit):
            new = _Map(call.gene, f"Codon of {call.gene} ({call.transcript})")
            new.transcript = placed.transcript
            own = maps.setdefault((call.gene, call.transcript), new)
            own.calls.append((_codon_of(found, placed), call))
        else:
            own = maps.setdefault((call.contig,), _Map(call.contig, f"Position on {call.contig}"))
            own.calls.append((call.position, call))

    for (target_id, *gene), placed in coding.items():
        for start, end in amplicons[target_id] if tuple(gene) in maps else ():
            if not placed.distance_to(start, end):
                first, last = (
                    _codon(placed.transcript, at) for at in bounds_in(placed, start, end)
                )
                maps[tuple(gene)].sequenced += [(first, last)] if last > first else []
    for target in contents.cohort.reference.targets:
        for start, end in amplicons[id(target)] if (target.contig,) in maps else ():
            maps[target.contig,].sequenced.append((target.offset + start, target.offset + end))
    return list(maps.values())


def _key(target: Target, placed: PlacedTranscript) -> tuple[int, str, str]:
    return id(target), placed.transcript.feature.gene, placed.transcript.feature.name


def _codon(transcript: Transcript, position: int) -> float:
    """An intron takes no room. Codon 1 runs from 0.5 to 1.5, and the UTRs lie beyond the codons."""
    start, end = transcript.exons[transcript.exon_before(position)]
    spliced = transcript.spliced(min(max(position, start), end))
    return (spliced - transcript.coding_start) / 3 + 0.5


def _codon_of(found: ReportedCall, placed: PlacedTranscript) -> float:
    residue = found.record.meaning_for(found.column).consequences[0].protein_position
    if residue:
        return int(residue.split("/")[0])
    return _codon(placed.transcript, placed.to_transcript(found.record.edit).start)


def _kind(call: Call) -> str:
    if not call.transcript:
        return {"snv": "Substitution", "del": "Deletion"}.get(call.type, "Insertion")
    words = "frameshift", "stop_gained", "_lost", "donor", "acceptor", "exon_loss", "ablation"
    if any(word in call.consequence for word in words):
        return "Truncating or splice"
    changed = "missense" in call.consequence or "inframe" in call.consequence
    return "Missense or in-frame" if changed else "Silent or non-coding"


def _figure(own: _Map) -> str:
    places = [place for place, _ in own.calls] + [end for ends in own.sequenced for end in ends]
    room = max(max(places) - min(places), 25) / 50
    limits = min(places) - room, max(places) + room
    with style():
        figure = Figure((WIDTH, 2.6))
        top, track = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        figure.subplots_adjust(_LEFT, 0.18, _RIGHT, 0.8, hspace=0.05)
        track.set_xlim(limits)
        _draw_calls(top, own.calls)
        _draw_labels(top, own.calls, limits)
        _draw_track(track, own, limits)
        figure.text(0.005, 0.94, clipped(own.name, 40), weight="bold", size=10)
        figure.legend(loc="upper right", ncols=6, frameon=False, borderaxespad=0, handletextpad=0)
        return svg(figure)


def _draw_calls(axes: Axes, calls: Sequence[tuple[float, Call]]) -> None:
    many = len(calls) > _RASTER_FROM
    for kind, colour in _KINDS.items():
        if points := [(place, call.fraction) for place, call in calls if _kind(call) == kind]:
            x, y = zip(*points, strict=True)
            axes.vlines(x, 0, y, colour, linewidth=0.6, alpha=0.45, rasterized=many)
            dots = axes.scatter(x, y, 22, colour, label=kind, rasterized=many, zorder=3)
            dots.set(edgecolor="white", linewidth=0.4)
    ticks = fraction_ticks(max(call.fraction for _, call in calls))
    axes.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
    axes.set_yticks(ticks, [percent(tick) for tick in ticks])
    axes.set(ylim=(0, 1.1 * ticks[-1]), ylabel="Allele fraction")
    axes.tick_params(bottom=False)
    axes.spines[["top", "right"]].set_visible(False)


def _commonest(calls: Sequence[tuple[float, Call]]) -> list[tuple[float, float, str]]:
    """The place, highest fraction and label of as many as fit in a row. Ties go to the stronger."""
    by_name: dict[str, list[tuple[float, Call]]] = defaultdict(list)
    for place, call in calls:
        name = in_gene(call).removeprefix("p.").strip("()") or change(call)
        by_name[name].append((place, call))
    ranked = []
    for name, members in by_name.items():
        patients = len({call.sample for _, call in members})
        label = clipped(name, _LABEL_LENGTH) + (f" ({patients})" if patients > 1 else "")
        ranked.append((patients, max(call.fraction for _, call in members), members[0][0], label))
    chosen, taken = [], 0.0
    for _, fraction, place, label in sorted(ranked, reverse=True)[:_LABELS]:
        if (taken := taken + _room(label)) <= 1:
            chosen.append((place, fraction, label))
    return sorted(chosen)


def _room(label: str) -> float:
    """As a share of the axis."""
    return LETTER * (len(label) + 2) / _INCHES


def _draw_labels(axes: Axes, calls: Sequence[tuple[float, Call]], limits: Extent) -> None:
    labels, (low, high) = _commonest(calls), limits
    wanted = [(place - low) / (high - low) for place, _, _ in labels]
    centres = spread(wanted, [_room(label) for _, _, label in labels])
    for (place, fraction, label), above, centre in zip(labels, wanted, centres, strict=True):
        axes.vlines(place, fraction, axes.get_ylim()[1], _SEQUENCED, ":", linewidth=0.6)
        leader = axes.plot((above, centre), (1, 1.1), _SEQUENCED, transform=axes.transAxes)
        leader[0].set(linewidth=0.6, clip_on=False)
        axes.text(centre, 1.13, label, ha="center", transform=axes.transAxes)


def _draw_track(axes: Axes, own: _Map, limits: Extent) -> None:
    """The stretches that were sequenced, and under them the gene's exons."""
    bars = [(start, end - start) for start, end in _visible(own.sequenced, limits)]
    axes.broken_barh(bars, (-0.2, 0.4), color=_SEQUENCED)
    rows = ["Sequenced"]
    # As many ticks as there is room for: a chromosome's positions are long.
    count = int(_INCHES / (LETTER * (len(f"{limits[1]:,.0f}") + 6)))
    low, high = max(limits[0], 1), limits[1]
    if own.transcript:
        rows.append("Exons" if len(own.transcript.exons) > 1 else "Protein")
        _draw_gene(axes, own.transcript, limits)
        high = min(high, len(own.transcript.protein))
    ticks = MaxNLocator(count, integer=True, steps=[1, 2, 5, 10]).tick_values(*limits)
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    axes.set(ylim=(len(rows) - 0.4, -0.5), xlabel=clipped(own.axis, 100))
    axes.set_yticks(range(len(rows)), rows)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _visible(extents: Sequence[Extent], limits: Extent) -> Sequence[Extent]:
    """An exome's targets are far more than the figure's pixels. Those in one pixel are joined."""
    if len(extents) <= _RASTER_FROM:
        return extents
    pixel, joined = (limits[1] - limits[0]) / _PIXELS, list[Extent]()
    for start, end in sorted(extents):
        if joined and start - joined[-1][1] < pixel:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _draw_gene(axes: Axes, transcript: Transcript, limits: Extent) -> None:
    last = (transcript.coding_end - transcript.coding_start) / 3 + 0.5
    ends = _codon(transcript, transcript.exons[0][0]), _codon(transcript, transcript.exons[-1][1])
    axes.hlines(1, *ends, _GENE, linewidth=2)
    for number, (start, end) in enumerate(transcript.exons, 1):
        low = max(_codon(transcript, start), 0.5, limits[0])
        high = min(_codon(transcript, start) + (end - start) / 3, last, limits[1])
        if low < high:
            axes.broken_barh([(low, high - low)], (0.55, 0.9), color=_EXONS[number % 2], zorder=3)
        inches = _INCHES * (high - low) / (limits[1] - limits[0])
        if len(transcript.exons) > 1 and inches > LETTER * (len(str(number)) + 1):
            axes.text(
                (low + high) / 2, 1.05, str(number), c="white", ha="center", va="center", size=7
            )
