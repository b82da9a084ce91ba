"""What the report's figures have in common. They are SVG, with text that stays text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

WIDTH = 10.5  # inches
LETTER = 0.075  # inches: the width of a wide letter in the figures' font


@contextmanager
def style() -> Iterator[None]:
    chosen: dict[Any, Any] = {
        "svg.fonttype": "none",
        "svg.hashsalt": "micado",
        "text.parse_math": False,
        "font.size": 8.5,
    }
    with matplotlib.rc_context(chosen), warnings.catch_warnings():
        # The browser draws the text, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(
        text, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]
