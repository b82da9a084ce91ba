"""The options that say how simulated molecules become reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from micado.model.library import ReadStructure, parse_structure
from micado.model.settings import Settings, library_of, require

LAYOUTS = "whole", "paired", "capture"
MIN_LENGTH = 36  # bases: the shortest Illumina read; clean-up removes shorter fragments
_MAX_LENGTH = 1000  # bases; longer fragments do not cluster on a flow cell
FAMILY_SIZE = 6.0  # pairs per molecule; most duplex molecules then show both strands
_MAX_FAMILY_SIZE = 1000  # far above any real library's; all copies are held in memory


@dataclass(frozen=True, kw_only=True)
class ReadLayout:
    """How a library is read: amplicons whole or from both ends, or captured pairs."""

    kind: Literal["whole", "paired", "capture"] = "whole"
    read_length: int = 150
    fragment_length: int = 220  # the mean, in capture
    read_structure: str | None = None  # with it, a depth counts molecules
    duplex: bool = False
    family_size: float | None = None  # the mean; by default FAMILY_SIZE

    def __post_init__(self) -> None:
        require(self.kind in LAYOUTS, "--layout must be whole, paired or capture")
        lengths = {"--read-length": self.read_length, "--fragment-length": self.fragment_length}
        for option, length in lengths.items():
            require(
                MIN_LENGTH <= length <= _MAX_LENGTH,
                f"{option} must be from {MIN_LENGTH} to {_MAX_LENGTH:,}",
            )
        if self.read_structure:
            self._check_tags()
        else:
            require(not self.duplex, "--duplex needs --read-structure, as in '6M1S+T 6M1S+T'")
            require(self.family_size is None, "--family-size needs --read-structure, as in 12M+T")

    def _check_tags(self) -> None:
        require(self.kind != "whole", "--read-structure needs --layout paired or capture")
        require(
            self.family_size is None or 1 <= self.family_size <= _MAX_FAMILY_SIZE,
            f"--family-size must be from 1 to {_MAX_FAMILY_SIZE:,}",
        )
        require(
            any(structure.tag for structure in self.structures),
            "--read-structure has no tag (M), as 12M+T has",
        )
        for structure in self.structures:
            require(
                structure.text.endswith("T"),
                f"--read-structure {structure.text}: a simulated read must end in its template (T)",
            )
        require(
            self.reach >= MIN_LENGTH,
            f"--read-structure and --read-length must leave {MIN_LENGTH} bases of template (T)",
        )

    @property
    def structures(self) -> tuple[ReadStructure, ...]:
        """The read structures of both mates. As in calling, one not given is all template."""
        library = library_of(Settings(read_structure=self.read_structure, duplex=self.duplex))
        return (*library.structures, *[parse_structure("+T")] * 2)[:2]

    @property
    def reach(self) -> int:
        """The number of a fragment's bases that each mate shows at least."""
        return min(
            min(
                self.read_length - (structure.template or 0),
                structure.template_size or self.read_length,
            )
            for structure in self.structures
        )
