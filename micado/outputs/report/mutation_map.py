"""Draws the patients' mutations along each gene, or along a target that has none."""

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
from micado.outputs.report.contents import ReportContents, ReportedCall
from micado.outputs.report.figures import LETTER, WIDTH, fraction_ticks, spread, style, svg
from micado.outputs.report.regions import bounds_in
from micado.outputs.report.wording import change, clipped, in_gene

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_KIND_COLOURS = {
    "Truncating or splice": "#d55e00",
    "Missense or in-frame": "#0072b2",
    "Silent or non-coding": "#7a8591",
    "Substitution": "#0072b2",
    "Insertion": "#009e73",
    "Deletion": "#d55e00",
}
_GENE_COLOUR = "#23405e"
_EXON_COLOURS = "#23405e", "#4f7094"  # in turn, so that neighbouring exons can be told apart
_SEQUENCED_COLOUR = "#aeb7c1"
_MAX_FIGURES = 12  # each is slow to draw, and a large panel has hundreds of genes
_MAX_LABELS = 6  # mutations that are named above one figure, in a single row
_LABEL_LENGTH = 22  # characters: that many labels of this length about fill the row
_RASTER_FROM = 500  # marks; more would make the page slow
_PIXELS = 1000  # about as many as a figure has across
_LEFT = 0.09  # where the axis begins, as a share of the figure's width; its labels need the rest
_RIGHT = 0.98  # where it ends
_AXIS_INCHES = WIDTH * (_RIGHT - _LEFT)
Extent = tuple[float, float]  # a start and an end along the axis
_Maps = dict[tuple[str, ...], "_Map"]  # by gene and transcript, or by contig alone
_CodingTranscripts = dict[tuple[int, str, str], PlacedTranscript]  # by `_transcript_key`


@dataclass
class _Map:
    """What one figure shows. A place on its axis is a codon, or a position on a contig."""

    name: str
    axis_label: str
    calls: list[tuple[float, Call]] = field(default_factory=list)  # each with its place
    sequenced: list[Extent] = field(default_factory=list)
    transcript: Transcript | None = None


def mutation_maps(contents: ReportContents) -> tuple[list[str], int]:
    """Draw the genes or targets with most calls as SVG, and count all that have any."""
    maps = _maps(contents)
    busiest = sorted(range(len(maps)), key=lambda number: -len(maps[number].calls))[:_MAX_FIGURES]
    return [_figure(maps[number]) for number in sorted(busiest)], len(maps)


def _maps(contents: ReportContents) -> list[_Map]:
    """Make a map for each coding transcript that has a call, and each contig with other calls."""
    coding = {
        _transcript_key(placed.target, placed): placed
        for placed in contents.transcripts
        if placed.transcript.coding_frame
    }
    maps: _Maps = {}
    for reported in sorted(contents.patients_calls, key=lambda reported: reported.record.key):
        call = reported.call
        placed = coding.get((id(reported.record.target), call.gene, call.transcript))
        if placed and not placed.distance(reported.record.edit):
            label = f"Codon of {call.gene} ({call.transcript})"
            empty = _Map(call.gene, label, transcript=placed.transcript)
            gene_map = maps.setdefault((call.gene, call.transcript), empty)
            gene_map.calls.append((_codon_of(reported, placed), call))
        else:
            empty = _Map(call.contig, f"Position on {call.contig}")
            maps.setdefault((call.contig,), empty).calls.append((call.position, call))
    _add_sequenced(maps, contents, coding)
    return list(maps.values())


def _add_sequenced(maps: _Maps, contents: ReportContents, coding: _CodingTranscripts) -> None:
    """Mark on each map the extent of the amplicons that lie on it."""
    amplicons: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by the id of their target
    for _, start, end in contents.quality.amplicons:
        target, edit = contents.cohort.reference.on_target(Edit(start, "", ""))
        amplicons[id(target)].append((edit.start, edit.start + end - start))

    for (target_id, gene, transcript_name), placed in coding.items():
        if gene_map := maps.get((gene, transcript_name)):
            for start, end in amplicons[target_id]:
                if placed.distance_to(start, end):
                    continue
                bounds = bounds_in(placed, start, end)
                first, last = (_codon(placed.transcript, position) for position in bounds)
                if last > first:
                    gene_map.sequenced.append((first, last))

    for target in contents.cohort.reference.targets:
        if contig_map := maps.get((target.contig,)):
            for start, end in amplicons[id(target)]:
                contig_map.sequenced.append((target.offset + start, target.offset + end))


def _transcript_key(target: Target, placed: PlacedTranscript) -> tuple[int, str, str]:
    return id(target), placed.transcript.feature.gene, placed.transcript.feature.name


def _codon(transcript: Transcript, position: int) -> float:
    """Convert a position in a transcript to a place on the axis of codons.

    An intron takes no room. Codon 1 runs from 0.5 to 1.5, and the UTRs lie beyond the codons.
    """
    start, end = transcript.exons[transcript.exon_before(position)]
    spliced = transcript.spliced(min(max(position, start), end))
    return (spliced - transcript.coding_start) / 3 + 0.5


def _codon_of(reported: ReportedCall, placed: PlacedTranscript) -> float:
    """Place a call at the residue that it changes, or else where its edit begins."""
    residue = reported.record.annotation_for(reported.column).consequences[0].protein_position
    if residue:
        return int(residue.split("/")[0])
    return _codon(placed.transcript, placed.to_transcript(reported.record.edit).start)


def _kind(call: Call) -> str:
    """Class a call by its effect on the protein or, outside genes, by its type of edit."""
    if not call.transcript:
        return {"snv": "Substitution", "del": "Deletion"}.get(call.type, "Insertion")
    words = "frameshift", "stop_gained", "_lost", "donor", "acceptor", "exon_loss", "ablation"
    if any(word in call.consequence for word in words):
        return "Truncating or splice"
    changed = "missense" in call.consequence or "inframe" in call.consequence
    return "Missense or in-frame" if changed else "Silent or non-coding"


def _figure(mutation_map: _Map) -> str:
    """Draw one map as SVG: the calls above, and below them what was sequenced."""
    places = [place for place, _ in mutation_map.calls] + [
        end for ends in mutation_map.sequenced for end in ends
    ]
    margin = max(max(places) - min(places), 25) / 50
    limits = min(places) - margin, max(places) + margin
    with style():
        figure = Figure((WIDTH, 2.6))
        top, track = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        figure.subplots_adjust(_LEFT, 0.18, _RIGHT, 0.8, hspace=0.05)
        track.set_xlim(limits)
        _draw_calls(top, mutation_map.calls)
        _draw_labels(top, mutation_map.calls, limits)
        _draw_track(track, mutation_map, limits)
        figure.text(0.005, 0.94, clipped(mutation_map.name, 40), weight="bold", size=10)
        figure.legend(loc="upper right", ncols=6, frameon=False, borderaxespad=0, handletextpad=0)
        return svg(figure)


def _draw_calls(axes: Axes, calls: Sequence[tuple[float, Call]]) -> None:
    """Draw a lollipop for each call, as high as its allele fraction."""
    many = len(calls) > _RASTER_FROM
    for kind, colour in _KIND_COLOURS.items():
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


def _commonest_labels(calls: Sequence[tuple[float, Call]]) -> list[tuple[float, float, str]]:
    """Label the commonest mutations, as many as fit in a row. Ties go to the stronger.

    Each label comes after its place and its highest fraction.
    """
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
    for _, fraction, place, label in sorted(ranked, reverse=True)[:_MAX_LABELS]:
        if (taken := taken + _label_width(label)) <= 1:
            chosen.append((place, fraction, label))
    return sorted(chosen)


def _label_width(label: str) -> float:
    """Return the width that a label needs, as a share of the axis."""
    return LETTER * (len(label) + 2) / _AXIS_INCHES


def _draw_labels(axes: Axes, calls: Sequence[tuple[float, Call]], limits: Extent) -> None:
    """Name the commonest mutations above the axes, each with a line to its call."""
    labels, (low, high) = _commonest_labels(calls), limits
    wanted = [(place - low) / (high - low) for place, _, _ in labels]
    centres = spread(wanted, [_label_width(label) for _, _, label in labels])
    for (place, fraction, label), above, centre in zip(labels, wanted, centres, strict=True):
        axes.vlines(place, fraction, axes.get_ylim()[1], _SEQUENCED_COLOUR, ":", linewidth=0.6)
        leader = axes.plot((above, centre), (1, 1.1), _SEQUENCED_COLOUR, transform=axes.transAxes)
        leader[0].set(linewidth=0.6, clip_on=False)
        axes.text(centre, 1.13, label, ha="center", transform=axes.transAxes)


def _draw_track(axes: Axes, mutation_map: _Map, limits: Extent) -> None:
    """Draw the regions that were sequenced, and under them the gene's exons."""
    bars = [(start, end - start) for start, end in _visible(mutation_map.sequenced, limits)]
    axes.broken_barh(bars, (-0.2, 0.4), color=_SEQUENCED_COLOUR)
    rows = ["Sequenced"]
    # As many ticks as there is room for: a chromosome's positions are long.
    count = int(_AXIS_INCHES / (LETTER * (len(f"{limits[1]:,.0f}") + 6)))
    low, high = max(limits[0], 1), limits[1]
    if mutation_map.transcript:
        rows.append("Exons" if len(mutation_map.transcript.exons) > 1 else "Protein")
        _draw_gene(axes, mutation_map.transcript, limits)
        high = min(high, len(mutation_map.transcript.protein))
    ticks = MaxNLocator(count, integer=True, steps=[1, 2, 5, 10]).tick_values(*limits)
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:,.0f}" for tick in ticks])
    axes.set(ylim=(len(rows) - 0.4, -0.5), xlabel=clipped(mutation_map.axis_label, 100))
    axes.set_yticks(range(len(rows)), rows)
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _visible(extents: Sequence[Extent], limits: Extent) -> Sequence[Extent]:
    """Join extents that lie within a pixel of each other, as an exome's many targets do."""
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
    """Draw a transcript as a line, with a numbered box for the coding part of each exon."""
    last = (transcript.coding_end - transcript.coding_start) / 3 + 0.5
    ends = _codon(transcript, transcript.exons[0][0]), _codon(transcript, transcript.exons[-1][1])
    axes.hlines(1, *ends, _GENE_COLOUR, linewidth=2)
    for number, (start, end) in enumerate(transcript.exons, 1):
        low = max(_codon(transcript, start), 0.5, limits[0])
        high = min(_codon(transcript, start) + (end - start) / 3, last, limits[1])
        if low < high:
            axes.broken_barh(
                [(low, high - low)], (0.55, 0.9), color=_EXON_COLOURS[number % 2], zorder=3
            )
        inches = _AXIS_INCHES * (high - low) / (limits[1] - limits[0])
        if len(transcript.exons) > 1 and inches > LETTER * (len(str(number)) + 1):
            axes.text(
                (low + high) / 2, 1.05, str(number), c="white", ha="center", va="center", size=7
            )
