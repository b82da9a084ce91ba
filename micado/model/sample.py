"""A sample, and the files that hold it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A file of reads or of evidence."""

    path: Path
    label: str  # what messages call it: a pipe is read from a temporary copy
    format: str
    mate: Source | None = None  # the file of second mates, if they have one to themselves
    read_groups: frozenset[str] | None = None  # this sample's, in a file that holds several


@dataclass(frozen=True)
class Sample:
    """One sample: its name, its files, and the part that it plays in the run."""

    name: str
    sources: tuple[Source, ...]
    control: bool = False
    batch: str = ""
    background: bool = False  # measures the noise, and is not called
    normal: str = ""  # the name of its matched normal
    blank: bool = False  # has no template, so it should have no reads
    positive: bool = False  # a control that should have a call

    @property
    def role(self) -> str:
        """The sample's role as a sample sheet writes it, or "" for an ordinary sample."""
        if self.blank or self.positive:
            return "blank" if self.blank else "positive"
        return "control" if self.control else ""

    @property
    def files(self) -> list[Source]:
        """Every file of the sample, the files of second mates included."""
        return [file for source in self.sources for file in (source, source.mate) if file]
