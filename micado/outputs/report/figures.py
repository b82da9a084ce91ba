"""What the report's figures have in common. They are SVG, with text that stays text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

WIDTH = 10.5  # inches: every figure spans the page
LETTER = 0.075  # inches: the width of a wide letter in the figures' font
# The scales on which fractions are drawn. On an axis of square roots, their ticks lie well apart.
_FRACTION_SCALES = (0.0005, 0.002, 0.005, 0.01), (0.005, 0.02, 0.05, 0.1), (0.01, 0.05, 0.2, 0.5, 1)


def fraction_ticks(highest: float) -> tuple[float, ...]:
    """Return the ticks of the smallest scale that reaches a fraction. The last is its top.

    >>> fraction_ticks(0.04)
    (0.005, 0.02, 0.05, 0.1)
    """
    return next(ticks for ticks in _FRACTION_SCALES if ticks[-1] >= highest)


@contextmanager
def style() -> Iterator[None]:
    """Set matplotlib's options so that figures are alike, and the same in every run."""
    options: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "micado",
        "text.parse_math": False,
        "font.size": 8.5,
    }
    with matplotlib.rc_context(options), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg(figure: Figure) -> str:
    """Return a figure as an SVG element, with no date or XML header."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]


def spread(centres: Sequence[float], widths: Sequence[float]) -> list[float]:
    """Move labels to both sides until none overlap. Their centres are sorted, from 0 to 1.

    >>> spread([0.25, 0.25, 1.0], [0.125, 0.125, 0.25])
    [0.1875, 0.3125, 0.875]
    """

    def rightwards(centres: Sequence[float]) -> list[float]:
        return _pushed_right(centres, widths)

    def leftwards(centres: Sequence[float]) -> list[float]:
        mirrored = _pushed_right([1 - centre for centre in reversed(centres)], widths[::-1])
        return [1 - centre for centre in reversed(mirrored)]

    right_first, left_first = leftwards(rightwards(centres)), rightwards(leftwards(centres))
    return [(first + second) / 2 for first, second in zip(right_first, left_first, strict=True)]


def _pushed_right(centres: Sequence[float], widths: Sequence[float]) -> list[float]:
    """Move each label to the right, just far enough to clear the one before it."""
    moved, edge = [], 0.0
    for centre, width in zip(centres, widths, strict=True):
        moved.append(max(centre, edge + width / 2))
        edge = moved[-1] + width / 2
    return moved
