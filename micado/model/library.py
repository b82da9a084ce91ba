"""How a library's molecules can be told apart, and what counting them found."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from micado.model.errors import SettingsError

MAX_TAG = 32  # bases that are compared; no sample has enough molecules to need more
_SEGMENT = re.compile(r"([1-9][0-9]{0,5}|\+)([TBMCS])")
Unit = Literal["fragments", "ends", "tags", "duplex"]  # what one count of DP or AD stands for


class ReadStructure(NamedTuple):
    """What each base of one read is. Barcodes are passed over like skipped bases."""

    text: str
    tag: tuple[int, ...]  # the places of its bases
    template: int | None  # where it begins
    template_size: int | None  # None if it is the rest of the read
    shortest: int  # read that has all of the tag, and some of the template


def parse_structure(text: str) -> ReadStructure:
    """
    >>> parse_structure("3M2S+T")
    ReadStructure(text='3M2S+T', tag=(0, 1, 2), template=5, template_size=None, shortest=6)
    """
    segments = _SEGMENT.findall(text)
    if "".join(map("".join, segments)) != text or "+" in (size for size, _ in segments[:-1]):
        raise SettingsError(
            f"--read-structure {text!r} is not understood. Write lengths with M for the tag, S to "
            "skip and T for the template, as in 12M16S+T. Only the last length may be +."
        )
    if text.count("T") > 1:
        raise SettingsError(f"--read-structure {text}: a read can have only one template (T).")
    tag: list[int] = []
    template = template_size = None
    at = shortest = 0
    for size_text, kind in segments:
        size = None if size_text == "+" else int(size_text)
        if kind == "M":
            tag += range(at, at + min(size or MAX_TAG, MAX_TAG))
            shortest = at + (size or 1)
        elif kind == "T":
            template, template_size, shortest = at, size, at + 1
        at += size or 0
    return ReadStructure(text, tuple(tag), template, template_size, shortest)


@dataclass(frozen=True)
class Library:
    """The settings that say what a molecule is."""

    duplicates: Literal["auto", "collapse", "keep"] = "auto"
    structures: tuple[ReadStructure, ...] = ()  # one for each mate
    umi: str | None = None
    duplex: bool = False
    min_family_size: int = 1

    def __post_init__(self) -> None:
        fault = None
        if self.duplicates not in ("auto", "collapse", "keep"):
            fault = "--duplicates must be auto, collapse or keep"
        elif self.umi is not None and not re.fullmatch("name|[A-Za-z][A-Za-z0-9]", self.umi):
            fault = "--umi must be 'name', or a SAM tag such as RX"
        elif len(self.structures) > 2:
            fault = (
                "--read-structure takes one structure for each mate. Move a tag that has a file "
                "of its own into the reads' names, and use --umi name."
            )
        elif self.structures and all(own.template is None for own in self.structures):
            fault = "--read-structure has no template: end it with +T"
        elif self.umi and self.has_inline_tags:
            fault = "--umi and a tag (M) in --read-structure exclude each other"
        elif self.min_family_size < 1:
            fault = "--min-family-size must be 1 or more"
        elif (self.duplex or self.min_family_size > 1) and not self.uses_tags:
            option = "--duplex" if self.duplex else "--min-family-size"
            fault = f"{option} needs tags: --read-structure or --umi, and no --duplicates keep"
        elif self.duplex and self.has_inline_tags and not self._has_like_halves():
            fault = (
                "--duplex needs a tag of one length on each mate. Give both structures in one pair "
                "of quotes, as in '6M1S+T 6M1S+T'."
            )
        if fault:
            raise SettingsError(fault)

    def _has_like_halves(self) -> bool:
        return len(self.structures) == 2 and len({len(own.tag) for own in self.structures}) == 1

    @property
    def has_inline_tags(self) -> bool:
        return any(structure.tag for structure in self.structures)

    @property
    def uses_tags(self) -> bool:
        return (self.umi is not None or self.has_inline_tags) and self.duplicates != "keep"

    @property
    def unit(self) -> Unit:
        """Where tags are used."""
        return "duplex" if self.duplex else "tags"

    def options(self) -> dict[str, str | int]:
        """As evidence files record them."""
        return {
            "duplicates": self.duplicates,
            "read-structure": " ".join(own.text for own in self.structures) or "none",
            "umi": self.umi or "none",
            "duplex": "yes" if self.duplex else "none",
            "min-family-size": self.min_family_size,
        }


@dataclass(frozen=True)
class Molecules:
    """How one sample was counted. A family is the fragments that are copies of one molecule."""

    unit: Unit = "fragments"
    library: str = ""  # amplicons, sheared or single reads, where that decided the unit
    family_sizes: Mapping[int, int] = field(default_factory=dict)  # how many families have each
    counted: int = 0  # families; the others are too small, or lack a strand
    both_strands: int = 0
    doubts: tuple[str, ...] = ()  # about the tags: see calling/molecules.py

    @property
    def families(self) -> int:
        return sum(self.family_sizes.values())

    @property
    def fragments(self) -> int:
        return sum(size * count for size, count in self.family_sizes.items())

    @property
    def duplication_rate(self) -> float:
        """Of the fragments, those beyond the first of their family."""
        return 1 - self.families / self.fragments if self.families else math.nan

    @property
    def median_family(self) -> float:
        seen = 0
        for size, count in sorted(self.family_sizes.items()):
            seen += count
            if 2 * seen >= self.families:
                return size
        return math.nan

    def share(self, families: int) -> float:
        return families / self.families if self.families else math.nan


def joined(unit: Unit, parts: Sequence[Molecules]) -> Molecules:
    sizes: Counter[int] = Counter()
    for part in parts:
        sizes.update(part.family_sizes)
    return Molecules(
        unit,
        family_sizes=dict(sorted(sizes.items())),
        counted=sum(part.counted for part in parts),
        both_strands=sum(part.both_strands for part in parts),
        doubts=tuple(sorted({doubt for part in parts for doubt in part.doubts})),
    )
