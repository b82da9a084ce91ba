"""What became of a catalogue's entries, and the warnings that tell the user of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from micado.model.errors import listed, log


@dataclass
class CatalogAccount:
    """The fates of one catalogue's entries.

    Each list has a message for each entry of its kind. The dicts serve as ordered sets.
    """

    fitting: int = 0  # entries that fit the reference
    wrong: list[str] = field(default_factory=list)  # they contradict the reference
    unreadable: list[str] = field(default_factory=list)  # they spell out no variant
    elsewhere: list[str] = field(default_factory=list)  # the targets lack their contig or gene
    other_assembly: list[str] = field(default_factory=list)  # their positions are on another
    unknown: dict[str, None] = field(default_factory=dict)  # the contigs and genes that are lacking
    assumed: dict[str, None] = field(default_factory=dict)  # transcripts picked from among equals
    stand_ins: dict[str, None] = field(default_factory=dict)  # accessions taken for a gene's only

    def warn(self, path: Path) -> None:
        """Warns once of each kind of entry that was not matched, or only by an assumption."""
        if self.wrong:
            log.warning(
                f"{len(self.wrong)} of {len(self.wrong) + self.fitting} catalogue entries do not "
                f"fit the reference, and cannot be matched. The first: {self.wrong[0]}"
            )
        if self.unreadable:
            log.warning(
                f"{len(self.unreadable)} catalogue entries spell out no variant, and cannot be "
                f"matched. The first: {self.unreadable[0]}"
            )
        if self.other_assembly and self.fitting:
            log.warning(
                f"{len(self.other_assembly)} catalogue entries have positions on another assembly, "
                f"and cannot be matched. Lift them over. The first: {self.other_assembly[0]}"
            )
        if not self.fitting and not self.wrong:
            why = [*self.other_assembly, *self.elsewhere, "Is it for another reference?"][0]
            log.warning(f"{path}: no entry lies on the targets. {why}")
        elif self.unknown:
            log.warning(
                f"{path}: the targets have no {listed(list(self.unknown))}, so entries that are "
                "named only on those are not matched. If they should be, use a reference and an "
                "annotation that have them."
            )
        if self.assumed:
            log.warning(
                f"{path}: names with no transcript were read on {listed(list(self.assumed))}, as "
                "the annotation marks no main one. Add a column 'transcript' to be sure."
            )
        if self.stand_ins:
            log.warning(
                f"{path}: the annotation gives its transcripts no accession, so names on "
                f"{listed(list(self.stand_ins))} were read on the gene's only one. Check that "
                "it is that transcript, and give it that ID."
            )
