"""How molecules become reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from micado.model.settings import require

LAYOUTS = "whole", "paired", "capture"
MIN_LENGTH = 36  # bases: the shortest Illumina read; clean-up removes shorter fragments
_MAX_LENGTH = 1000  # bases; longer fragments do not cluster on a flow cell


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Amplicons read whole, amplicons read from both ends, or captured fragments read so."""

    kind: Literal["whole", "paired", "capture"] = "whole"
    read_length: int = 150
    fragment_length: int = 220  # the mean, in capture

    def __post_init__(self) -> None:
        require(self.kind in LAYOUTS, "--layout must be whole, paired or capture")
        lengths = {"--read-length": self.read_length, "--fragment-length": self.fragment_length}
        for option, length in lengths.items():
            require(
                MIN_LENGTH <= length <= _MAX_LENGTH,
                f"{option} must be from {MIN_LENGTH} to {_MAX_LENGTH:,}",
            )
