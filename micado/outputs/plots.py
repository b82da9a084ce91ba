"""The report's cohort-wide figures, as SVG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from micado.annotation.transcripts import Placed
from micado.calling.cohort import Cohort
from micado.calling.stretches import Amplicon
from micado.model.arrays import ranges
from micado.model.call import Call
from micado.model.edit import Edit
from micado.model.target import Target

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_KINDS = {
    "Truncating or splice": "#d55e00",
    "Missense or in-frame": "#0072b2",
    "Silent or non-coding": "#7a8591",
    "Substitution": "#0072b2",
    "Insertion": "#009e73",
    "Deletion": "#d55e00",
}
_FAILED, _LOW, _BLUES = (
    "#c0392b",
    "#f0b429",
    ("#d6e6f4", "#9cc3e3", "#5b9bd0", "#1f6db0", "#0b3d73"),
)
_WIDTH, _COLUMNS = 10.5, 500  # inches; bins of the heat map
_NAMED_SAMPLES, _NAMED_AMPLICONS, _NAMED_GENES, _NAME_LENGTH = 100, 30, 4, 24
_RASTER_FROM = 500  # marks; more would make the page slow


@contextmanager
def _style() -> Iterator[None]:
    style: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "micado",
        "text.parse_math": False,
        "font.size": 9,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _short(name: str) -> str:
    return name if len(name) <= _NAME_LENGTH else name[: _NAME_LENGTH - 1] + "…"


def _kind(call: Call) -> str:
    if not call.consequence:
        return {"snv": "Substitution", "del": "Deletion"}.get(call.type, "Insertion")
    words = "frameshift", "stop_gained", "_lost", "donor", "acceptor", "exon_loss"
    if any(word in call.consequence for word in words):
        return "Truncating or splice"
    changed = "missense" in call.consequence or "inframe" in call.consequence
    return "Missense or in-frame" if changed else "Silent or non-coding"


def mutation_map(
    target: Target,
    calls: Sequence[Call],
    placed: Sequence[Placed],
    spans: Sequence[tuple[int, int]],
) -> str:
    """Each call at its position and fraction, above the gene and the stretches that were read."""
    with _style():
        figure = Figure((_WIDTH, 3.1))
        top, track = figure.subplots(2, sharex=True, height_ratios=(4, 1))
        figure.subplots_adjust(0.1, 0.16, 0.98, 0.9, hspace=0.05)
        many = len(calls) > _RASTER_FROM
        for kind, colour in _KINDS.items():
            if own := [(call.position, call.fraction) for call in calls if _kind(call) == kind]:
                x, y = zip(*own, strict=True)
                top.vlines(x, 0, y, colour, linewidth=0.6, alpha=0.45, rasterized=many)
                top.scatter(
                    x,
                    y,
                    22,
                    colour,
                    label=kind,
                    edgecolors="white",
                    linewidths=0.4,
                    rasterized=many,
                    zorder=3,
                )
        top.set_yscale("function", functions=(lambda y: np.sqrt(np.maximum(y, 0)), np.square))
        top.set(ylim=(0, 1.1), yticks=(0.01, 0.05, 0.2, 0.5, 1), ylabel="Allele fraction")
        top.yaxis.set_major_formatter(PercentFormatter(1, 0))
        top.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, frameon=False)
        top.tick_params(bottom=False)
        top.spines[["top", "right"]].set_visible(False)
        _gene_track(track, target, placed, spans)
        return _svg(figure)


def _gene_track(
    axes: Axes, target: Target, placed: Sequence[Placed], spans: Sequence[tuple[int, int]]
) -> None:
    low, high = min(span[0] for span in spans), max(span[1] for span in spans)
    room = (high - low) / 25
    genes: dict[str, Placed] = {}
    for one in placed:
        if not one.distance(Edit(low - target.offset, "N" * (high - low), "")):
            genes.setdefault(one.transcript.feature.gene, one)
    rows = ["Sequenced", *map(_short, list(genes)[:_NAMED_GENES])]
    axes.broken_barh([(start, end - start) for start, end in spans], (-0.15, 0.3), color="#aeb7c1")
    for row, one in zip(range(1, len(rows)), genes.values(), strict=False):
        transcript = one.transcript

        def bar(start: int, end: int, one: Placed = one) -> tuple[int, int]:
            return one.to_target(
                Edit(start, "N" * (end - start), "")
            ).start + target.offset, end - start

        exons = transcript.exons
        first = transcript.unspliced(transcript.coding_start)
        last = transcript.unspliced(transcript.coding_end - 1) + 1
        coding = [bar(max(s, first), min(e, last)) for s, e in exons if s < last and e > first]
        axes.broken_barh([bar(exons[0][0], exons[-1][1])], (row - 0.03, 0.06), color="#23405e")
        axes.broken_barh([bar(*exon) for exon in exons], (row - 0.15, 0.3), color="#23405e")
        if transcript.is_coding:
            axes.broken_barh(coding, (row - 0.33, 0.66), facecolor="#23405e", edgecolor="white")
    axes.set(xlim=(low - room, high + room), ylim=(len(rows) - 0.5, -0.5))
    axes.set_xlabel(f"Position on {target.contig}")
    axes.set_yticks(range(len(rows)), rows)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def depth_map(cohort: Cohort, amplicons: Sequence[Amplicon]) -> str:
    """The least depth in each bin, so that a hole is never averaged away."""
    starts, ends = np.array([amplicon[1:] for amplicon in amplicons]).T
    positions, edges = ranges(starts, ends - starts), np.append(0, np.cumsum(ends - starts))
    bins = np.unique(np.linspace(0, len(positions), _COLUMNS, endpoint=False).astype(int))
    mirrors = cohort.reference.mirrors
    depth = np.array(
        [np.minimum.reduceat(e.depth(positions, mirrors), bins) for e in cohort.evidence]
    )
    alert, good = max(cohort.settings.alert_depth, 1), max(cohort.settings.good_depth, 1)
    steps = [step for step in (100, 300, 1000, 3000, 10_000, 30_000) if step > good][
        : len(_BLUES) - 1
    ]
    levels = [0, *([alert] if alert < good else []), good, *steps]
    colours = [_FAILED, *([_LOW] if alert < good else []), *_BLUES[: len(steps) + 1]]
    size, named = len(depth), len(depth) <= _NAMED_SAMPLES
    names = [_short(sample.name) for sample in cohort.samples] if named else []
    with _style():
        turned = 3 < len(amplicons) <= _NAMED_AMPLICONS
        below, height = 1.3 if turned else 0.35, max(0.125 * size, 0.8) if named else 6
        total = height + below + 0.65
        figure = Figure((_WIDTH, total))
        left = 0.04 + 0.0065 * max(map(len, names), default=6)
        axes = figure.add_axes((left, below / total, 0.98 - left, height / total))
        # With more samples than rows of pixels, show the worst of each few.
        rows = np.unique(np.linspace(0, size, min(size, _COLUMNS), endpoint=False).astype(int))
        image = axes.imshow(
            np.minimum.reduceat(depth, rows),
            ListedColormap(colours),
            BoundaryNorm([*levels, 2**31], len(colours)),
            aspect="auto",
            interpolation="nearest",
            extent=(0, len(positions), size + 0.5, 0.5),
        )
        if named:
            axes.set_yticks(range(1, size + 1), names, fontsize=7.5)
        else:
            axes.set_ylabel("Samples, in order of name")
        axes.set_xticks([])
        if len(amplicons) <= _NAMED_AMPLICONS:
            labels = [_short(amplicon.name) for amplicon in amplicons]
            slant = {"rotation": 45, "ha": "right"} if turned else {}
            axes.set_xticks((edges[1:] + edges[:-1]) / 2, labels, **slant)  # type: ignore[arg-type]
            axes.vlines(edges[1:-1], 0.5, size + 0.5, "white")
        else:
            axes.set_xlabel(f"{len(amplicons)} amplicons, in order")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        key = figure.add_axes((0.55, 1 - 0.25 / total, 0.43, 0.13 / total))
        figure.colorbar(image, key, orientation="horizontal", ticks=levels, format="{x:,.0f}")
        key.set_ylabel("Reads", rotation=0, ha="right", va="center")
        return _svg(figure)
