"""The reference on both strands, with every copy of each k-mer.

A position below `size` is one of the graph's text. From there on it is one of that text's reverse
complement, so a molecule always reads towards higher positions.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from micado.graph.kmers import pack
from micado.graph.paths import canonical, earliest
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.model.arrays import Ints
from micado.model.junction import UNKNOWN, Junction, JunctionSide
from micado.model.sequence import reverse_complement

SEED = 16  # bases that are looked up: one k-mer in 32 bits, whatever the graph's k
FLANK = 30  # bases that tell a junction's side, on whichever splice form
_MAX_COPIES = 200  # a seed with more lies in a repeat, and tells no place


class StrandedReference:
    """A reference graph's text and then its reverse complement, on which junctions are spelled."""

    def __init__(self, reference: ReferenceGraph) -> None:
        self.reference = reference
        self.size = len(reference.text)
        self.text = reference.text + reverse_complement(reference.text)

    @cached_property
    def _seed_index(self) -> tuple[Ints, Ints]:
        """Every k-mer of the text in order, and the position of each."""
        kmers, is_whole = pack(self.text.encode(), SEED)
        positions = np.flatnonzero(is_whole).astype(np.int32)
        positions = positions[np.argsort(kmers[positions], kind="stable")]
        return kmers[positions], positions

    def seeds(self, bases: str) -> list[tuple[int, int]]:
        """Each k-mer that some bases share with the text, as its offset and its position there."""
        kmers, is_whole = pack(bases.encode(), SEED)
        indexed_kmers, positions = self._seed_index
        first_rows = np.searchsorted(indexed_kmers, kmers, "left").tolist()
        end_rows = np.searchsorted(indexed_kmers, kmers, "right").tolist()
        matches = []
        for offset in np.flatnonzero(is_whole).tolist():
            if end_rows[offset] - first_rows[offset] <= _MAX_COPIES:
                copies = positions[first_rows[offset] : end_rows[offset]].tolist()
                matches += [(offset, position) for position in copies]
        return matches

    def before(self, position: int, count: int) -> str:
        """The `count` bases before a position, or as many as its record has."""
        return self.text[max(position - count, 0) : position].rpartition(SEPARATOR)[2]

    def after(self, position: int, count: int) -> str:
        """The `count` bases from a position on, or as many as its record has."""
        return self.text[position : position + count].partition(SEPARATOR)[0]

    def copies_of(self, position: int) -> list[int]:
        """The positions that have the same flank before them: this one, on each splice form."""
        flank = self.before(position, FLANK)
        ends = {start - offset + len(flank) for offset, start in self.seeds(flank)}
        return sorted({position, *(end for end in ends if self.before(end, FLANK) == flank)})

    def on_other_strand(self, position: int) -> int:
        """The same place between two bases, on the other strand."""
        return 2 * self.size - position

    def is_reverse(self, position: int) -> bool:
        """Whether a place between two bases is on the reverse strand."""
        return position > self.size

    def forward(self, position: int) -> int:
        """The same place between two bases, in the graph's text."""
        return min(position, self.on_other_strand(position))

    def record_at(self, position: int) -> int:
        """The number of the record that holds a position of either strand."""
        return self.reference.record_at(self.forward(position))

    def side(self, base: int) -> JunctionSide:
        """A base of either strand as a junction's side: a target, a base of it, and a strand."""
        is_reverse = base >= self.size
        base = self.on_other_strand(base) - 1 if is_reverse else base
        record = self.reference.record_at(base)
        record_start = int(self.reference.starts[record])
        return JunctionSide(self.reference.targets[record], base - record_start, is_reverse)

    def shifted_right(self, junction: Junction) -> Junction:
        """A junction spelled to leave as late as it can, and to insert as few bases as it can."""
        return Junction(*(canonical(self.text, junction) or (junction.leave, junction.leave, "")))

    def homology_length(self, junction: Junction) -> int:
        """The length of a junction's microhomology: the bases before it that both sides have."""
        if junction.rejoin in (UNKNOWN, junction.leave):
            return 0
        return junction.leave - earliest(self.text, junction)[0]

    def turned(self, junction: Junction) -> Junction:
        """A junction with two known sides, as a read of the other strand meets it."""
        leave, rejoin, bases = junction
        turned = Junction(
            self.on_other_strand(rejoin), self.on_other_strand(leave), reverse_complement(bases)
        )
        return self.shifted_right(turned)

    def both_ways(self, junction: Junction) -> list[Junction]:
        """A junction as a read meets it from each side that is on a target: one side, or two."""
        return [junction] if junction.rejoin == UNKNOWN else [junction, self.turned(junction)]

    def beyond(self, junction: Junction, count: int) -> str:
        """The first `count` bases that a molecule spells after it leaves at a junction."""
        _, rejoin, bases = junction
        return (bases if rejoin == UNKNOWN else bases + self.after(rejoin, count))[:count]
