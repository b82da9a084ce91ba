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
# One segment of a read structure, in fgbio's notation: a length or +, and then T (template),
# B (sample barcode), M (molecular tag), C (cell barcode) or S (skip).
_SEGMENT = re.compile(r"([1-9][0-9]{0,5}|\+)([TBMCS])")
Unit = Literal["fragments", "ends", "tags", "duplex"]  # what one count of DP or AD stands for


class ReadStructure(NamedTuple):
    """What each base of one read is. Barcodes are passed over like skipped bases."""

    text: str
    tag: tuple[int, ...]  # the positions of the tag's bases in the read
    template: int | None  # the position at which the template begins, if this read has one
    template_size: int | None  # None if it is the rest of the read
    shortest: int  # the least length of a read that has all of the tag and some of the template


def parse_structure(text: str) -> ReadStructure:
    """Parses the value of --read-structure for one mate.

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
    position = shortest = 0
    for size_text, kind in segments:
        size = None if size_text == "+" else int(size_text)
        if kind == "M":
            tag += range(position, position + min(size or MAX_TAG, MAX_TAG))
            shortest = position + (size or 1)
        elif kind == "T":
            template, template_size, shortest = position, size, position + 1
        position += size or 0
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
        """Refuses settings that are out of range or contradict each other."""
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
        elif self.structures and all(mate.template is None for mate in self.structures):
            fault = "--read-structure has no template: end it with +T"
        elif self.umi and self.has_inline_tags:
            fault = "--umi and a tag (M) in --read-structure exclude each other"
        elif self.min_family_size < 1:
            fault = "--min-family-size must be 1 or more"
        elif (self.duplex or self.min_family_size > 1) and not self.uses_tags:
            option = "--duplex" if self.duplex else "--min-family-size"
            fault = f"{option} needs tags: --read-structure or --umi, and no --duplicates keep"
        elif self.duplex and self.has_inline_tags and not self._mates_have_equal_tag_lengths():
            fault = (
                "--duplex needs a tag of one length on each mate. Give both structures in one pair "
                "of quotes, as in '6M1S+T 6M1S+T'."
            )
        if fault:
            raise SettingsError(fault)

    def _mates_have_equal_tag_lengths(self) -> bool:
        tag_lengths = [len(mate.tag) for mate in self.structures]
        return len(tag_lengths) == 2 and tag_lengths[0] == tag_lengths[1]

    @property
    def has_inline_tags(self) -> bool:
        """Whether tags are among the reads' bases, and not in their names or SAM tags."""
        return any(structure.tag for structure in self.structures)

    @property
    def uses_tags(self) -> bool:
        return (self.umi is not None or self.has_inline_tags) and self.duplicates != "keep"

    @property
    def unit(self) -> Unit:
        """What one count stands for, given that this library uses tags."""
        return "duplex" if self.duplex else "tags"

    def options(self) -> dict[str, str | int]:
        """The settings by the names of their options, as evidence files record them."""
        return {
            "duplicates": self.duplicates,
            "read-structure": " ".join(mate.text for mate in self.structures) or "none",
            "umi": self.umi or "none",
            "duplex": "yes" if self.duplex else "none",
            "min-family-size": self.min_family_size,
        }


@dataclass(frozen=True)
class MoleculeCounts:
    """How one sample was counted. A family is the fragments that are copies of one molecule."""

    unit: Unit = "fragments"
    library: str = ""  # amplicons, sheared or single reads, where that decided the unit
    family_sizes: Mapping[int, int] = field(default_factory=dict)  # the families of each size
    counted: int = 0  # families that were used; the others are too small, or lack a strand
    both_strands: int = 0  # families that have reads of both strands of their molecule
    doubts: tuple[str, ...] = ()  # faults of the tags, which qc/molecule_warnings.py puts in words

    @property
    def families(self) -> int:
        return sum(self.family_sizes.values())

    @property
    def fragments(self) -> int:
        return sum(size * count for size, count in self.family_sizes.items())

    @property
    def duplication_rate(self) -> float:
        """The share of fragments that are not the first of their family."""
        return 1 - self.families / self.fragments if self.families else math.nan

    @property
    def median_family(self) -> float:
        """The median number of fragments in a family."""
        seen = 0
        for size, count in sorted(self.family_sizes.items()):
            seen += count
            if 2 * seen >= self.families:
                return size
        return math.nan

    def share(self, families: int) -> float:
        """A number of families as a share of all of them."""
        return families / self.families if self.families else math.nan


def summed_molecules(unit: Unit, parts: Sequence[MoleculeCounts]) -> MoleculeCounts:
    """Adds up the molecule counts of several parts of one sample."""
    sizes: Counter[int] = Counter()
    for part in parts:
        sizes.update(part.family_sizes)
    return MoleculeCounts(
        unit,
        family_sizes=dict(sorted(sizes.items())),
        counted=sum(part.counted for part in parts),
        both_strands=sum(part.both_strands for part in parts),
        doubts=tuple(sorted({doubt for part in parts for doubt in part.doubts})),
    )
