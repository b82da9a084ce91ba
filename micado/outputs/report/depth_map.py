"""The heat map of depth, by sample and amplicon."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from micado.model.arrays import Ints, ranges
from micado.model.settings import Settings
from micado.outputs.report.contents import Contents
from micado.outputs.report.figures import LETTER, WIDTH, style, svg
from micado.outputs.report.wording import ROLES, clipped

_FAILED, _LOW = "#c0392b", "#f0b429"
_BLUES = "#d6e6f4", "#9cc3e3", "#5b9bd0", "#1f6db0", "#0b3d73"
_STEPS = 100, 300, 1000, 3000, 10_000, 30_000
_BINS = 600  # across and down, about as many as the figure has pixels
_NAMED_SAMPLES, _NAMED_AMPLICONS = 100, 50
_MOST_BASES = 1_000_000  # that are looked at one by one; past that, an amplicon is one bin
_ROW = 0.15  # inches for each sample


def depth_map(contents: Contents) -> str:
    depth, size = _least_depths(contents), len(contents.columns)
    names = [_label(contents, column) for column in contents.columns if size <= _NAMED_SAMPLES]
    amplicons = [clipped(amplicon.name, 28) for amplicon in contents.quality.amplicons]
    left = 0.2 + LETTER * max(map(len, names), default=8)
    longest, width = LETTER * max(map(len, amplicons)), WIDTH - left - 0.2
    is_turned = longest > width / len(amplicons)
    below, height = 0.3 + longest * is_turned, max(_ROW * size, 0.45) if names else 6
    total = height + below + 0.55
    levels, colours = _scale(contents.cohort.settings)
    with style():
        figure = Figure((WIDTH, total))
        axes = figure.add_axes((left / WIDTH, below / total, width / WIDTH, height / total))
        # With more samples than rows of pixels, show the worst of each few.
        rows = np.unique(np.linspace(0, size, min(size, _BINS), endpoint=False).astype(int))
        image = axes.imshow(
            np.minimum.reduceat(depth, rows),
            ListedColormap(colours),
            BoundaryNorm([*levels, 2**31], len(colours)),
            aspect="auto",
            interpolation="nearest",
            extent=(0, len(amplicons), size + 0.5, 0.5),
        )
        if names:
            axes.set_yticks(range(1, size + 1), names, fontsize=7.5)
            axes.hlines(np.arange(1.5, size), 0, len(amplicons), "white", linewidth=0.4)
        else:
            axes.set_ylabel("Samples, in order of name")
        _name_amplicons(axes, amplicons, is_turned)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        key = figure.add_axes((0.55, 1 - 0.2 / total, 0.43, 0.13 / total))
        figure.colorbar(image, key, orientation="horizontal", ticks=levels, format="{x:,.0f}")
        key.set_ylabel(f"{contents.unit.title()}s", rotation=0, ha="right", va="center")
        return svg(figure)


def _label(contents: Contents, column: int) -> str:
    name, role = clipped(contents.cohort.samples[column].name), contents.roles[column]
    return f"{name} ({ROLES[role]})" if role in ROLES else name


def _least_depths(contents: Contents) -> Ints:
    """Each amplicon gets as many bins, and each bin its least depth, so that no hole is hidden."""
    starts, ends = np.array([amplicon[1:] for amplicon in contents.quality.amplicons]).T
    lengths, each = ends - starts, max(_BINS // len(starts), 1)
    if each == 1 or lengths.sum() > _MOST_BASES:
        least = contents.quality.min_depth[contents.columns]
    else:
        firsts = np.cumsum(lengths) - lengths
        bins = (firsts[:, None] + lengths[:, None] * np.arange(each) // each).ravel()
        positions, cohort = ranges(starts, lengths), contents.cohort
        depths = (
            cohort.evidence[n].depth(positions, cohort.reference.mirrors) for n in contents.columns
        )
        least = np.array([np.minimum.reduceat(depth, bins) for depth in depths])
    together = np.arange(0, least.shape[1], math.ceil(least.shape[1] / (2 * _BINS)))
    return np.minimum.reduceat(least, together, axis=1)


def _scale(settings: Settings) -> tuple[list[int], list[str]]:
    """The depth at which each colour begins."""
    alert, good = max(settings.alert_depth, 1), max(settings.good_depth, 1)
    steps = [step for step in _STEPS if step > good][: len(_BLUES) - 1]
    if alert < good:
        return [0, alert, good, *steps], [_FAILED, _LOW, *_BLUES[: len(steps) + 1]]
    return [0, good, *steps], [_FAILED, *_BLUES[: len(steps) + 1]]


def _name_amplicons(axes: Axes, names: Sequence[str], is_turned: bool) -> None:
    """As many as there is room for, evenly spaced."""
    step = math.ceil(len(names) / _NAMED_AMPLICONS)
    places = np.arange(0, len(names), step) + 0.5
    axes.set_xticks(places, names[::step], rotation=90 * is_turned, fontsize=7.5)
    if step == 1:
        axes.vlines(np.arange(1, len(names)), *axes.get_ylim(), "white")
