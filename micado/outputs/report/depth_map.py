"""Draws the heat map of depth, by sample and amplicon."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from micado.model.arrays import Ints, concatenated_ranges
from micado.model.settings import Settings
from micado.outputs.report.contents import ReportContents
from micado.outputs.report.figures import LETTER, WIDTH, style, svg
from micado.outputs.report.wording import ROLES, clipped

_FAILED_COLOUR = "#c0392b"  # red, below the alert depth
_LOW_COLOUR = "#f0b429"  # yellow, below the good depth
_BLUES = "#d6e6f4", "#9cc3e3", "#5b9bd0", "#1f6db0", "#0b3d73"  # good depths; darker is deeper
_DEPTH_STEPS = 100, 300, 1000, 3000, 10_000, 30_000  # where the blue darkens: even on a log scale
_BINS = 600  # across and down, about as many as the figure has pixels
_NAMED_SAMPLES = 100  # with more, a labelled row for each would make the figure too tall
_NAMED_AMPLICONS = 50  # as many turned labels as fit across the figure
_MOST_BASES = 1_000_000  # that are looked at one by one; past that, an amplicon is one bin
_ROW_HEIGHT = 0.15  # inches for each sample: room for its name


class _Layout(NamedTuple):
    """Where the heat map lies in its figure, in inches."""

    left: float
    bottom: float
    width: float
    height: float
    figure_height: float
    has_turned_labels: bool  # whether the amplicons' names run upwards


def depth_map(contents: ReportContents) -> str:
    """Draw the heat map as SVG, with a row for each sample and a column for each amplicon."""
    sample_count = len(contents.columns)
    has_names = sample_count <= _NAMED_SAMPLES
    samples = [_sample_label(contents, column) for column in contents.columns if has_names]
    amplicons = [clipped(amplicon.name, 28) for amplicon in contents.quality.amplicons]
    layout = _layout(samples, amplicons)
    levels, colours = _colour_scale(contents.cohort.settings)
    # With more samples than rows of pixels, a row shows the worst of its samples.
    first_samples = np.linspace(0, sample_count, min(sample_count, _BINS), endpoint=False)
    depths = np.minimum.reduceat(_least_depths(contents), np.unique(first_samples.astype(int)))

    with style():
        height = layout.figure_height
        figure = Figure((WIDTH, height))
        corner = layout.left / WIDTH, layout.bottom / height
        axes = figure.add_axes((*corner, layout.width / WIDTH, layout.height / height))
        image = axes.imshow(
            depths,
            ListedColormap(colours),
            BoundaryNorm([*levels, 2**31], len(colours)),
            aspect="auto",
            interpolation="nearest",
            extent=(0, len(amplicons), sample_count + 0.5, 0.5),
        )
        if samples:
            axes.set_yticks(range(1, sample_count + 1), samples, fontsize=7.5)
            axes.hlines(np.arange(1.5, sample_count), 0, len(amplicons), "white", linewidth=0.4)
        else:
            axes.set_ylabel("Samples, in order of name")
        _name_amplicons(axes, amplicons, layout.has_turned_labels)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        key = figure.add_axes((0.55, 1 - 0.2 / height, 0.43, 0.13 / height))
        figure.colorbar(image, key, orientation="horizontal", ticks=levels, format="{x:,.0f}")
        key.set_ylabel(f"{contents.unit.title()}s", rotation=0, ha="right", va="center")
        return svg(figure)


def _layout(sample_labels: Sequence[str], amplicon_labels: Sequence[str]) -> _Layout:
    """Leave room for the labels at the left and below, and for the colour key above."""
    left = 0.2 + LETTER * max(map(len, sample_labels), default=8)
    width = WIDTH - left - 0.2
    longest_label = LETTER * max(map(len, amplicon_labels))
    has_turned_labels = longest_label > width / len(amplicon_labels)
    bottom = 0.3 + longest_label * has_turned_labels
    height = max(_ROW_HEIGHT * len(sample_labels), 0.45) if sample_labels else 6
    return _Layout(
        left=left,
        bottom=bottom,
        width=width,
        height=height,
        figure_height=height + bottom + 0.55,
        has_turned_labels=has_turned_labels,
    )


def _sample_label(contents: ReportContents, column: int) -> str:
    name, role = clipped(contents.cohort.samples[column].name), contents.roles[column]
    return f"{name} ({ROLES[role]})" if role in ROLES else name


def _least_depths(contents: ReportContents) -> Ints:
    """Return the depths to draw, by sample and bin.

    Every amplicon gets the same number of bins, and a bin shows its least depth, so that no hole in
    the coverage is hidden.
    """
    starts, ends = np.array([amplicon[1:] for amplicon in contents.quality.amplicons]).T
    lengths, bins_each = ends - starts, max(_BINS // len(starts), 1)
    if bins_each == 1 or lengths.sum() > _MOST_BASES:
        least = contents.quality.min_depth[contents.columns]
    else:
        offsets = np.cumsum(lengths) - lengths
        bin_starts = (
            offsets[:, None] + lengths[:, None] * np.arange(bins_each) // bins_each
        ).ravel()
        positions, cohort = concatenated_ranges(starts, lengths), contents.cohort
        depths = (
            cohort.evidence[column].depth(positions, cohort.reference.shared_exons)
            for column in contents.columns
        )
        least = np.array([np.minimum.reduceat(depth, bin_starts) for depth in depths])
    merged_starts = np.arange(0, least.shape[1], math.ceil(least.shape[1] / (2 * _BINS)))
    return np.minimum.reduceat(least, merged_starts, axis=1)


def _colour_scale(settings: Settings) -> tuple[list[int], list[str]]:
    """Return the depth at which each colour begins, and the colours."""
    alert, good = max(settings.alert_depth, 1), max(settings.good_depth, 1)
    steps = [step for step in _DEPTH_STEPS if step > good][: len(_BLUES) - 1]
    if alert < good:
        return [0, alert, good, *steps], [_FAILED_COLOUR, _LOW_COLOUR, *_BLUES[: len(steps) + 1]]
    return [0, good, *steps], [_FAILED_COLOUR, *_BLUES[: len(steps) + 1]]


def _name_amplicons(axes: Axes, names: Sequence[str], is_turned: bool) -> None:
    """Label as many amplicons as there is room for, evenly spaced."""
    step = math.ceil(len(names) / _NAMED_AMPLICONS)
    places = np.arange(0, len(names), step) + 0.5
    axes.set_xticks(places, names[::step], rotation=90 * is_turned, fontsize=7.5)
    if step == 1:
        axes.vlines(np.arange(1, len(names)), *axes.get_ylim(), "white")
