"""The reference on both strands, with every copy of each k-mer.

A position below `size` is one of the graph's text. From there on it is one of that text's reverse
complement, so a molecule always reads towards higher positions.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from micado.graph.kmers import pack
from micado.graph.paths import canonical, earliest
from micado.graph.reference import ReferenceGraph
from micado.model.arrays import Ints
from micado.model.junction import UNKNOWN, Junction, Side
from micado.model.sequence import reverse_complement

SEED = 16  # bases that are looked up: one k-mer in 32 bits, whatever the graph's k
FLANK = 30  # bases that tell a junction's side, on whichever splice form
_MAX_COPIES = 200  # a seed with more lies in a repeat, and tells no place


class StrandedReference:
    def __init__(self, reference: ReferenceGraph) -> None:
        self.reference, self.size = reference, len(reference.text)
        self.text = reference.text + reverse_complement(reference.text)

    @cached_property
    def _seeds(self) -> tuple[Ints, Ints]:
        """Every k-mer in order, and its position."""
        kmers, is_whole = pack(self.text.encode(), SEED)
        positions = np.flatnonzero(is_whole).astype(np.int32)
        positions = positions[np.argsort(kmers[positions], kind="stable")]
        return kmers[positions], positions

    def seeds(self, bases: str) -> list[tuple[int, int]]:
        """Each place in some bases, and in the text, at which the two share a k-mer."""
        kmers, is_whole = pack(bases.encode(), SEED)
        ordered, positions = self._seeds
        firsts = np.searchsorted(ordered, kmers, "left").tolist()
        ends = np.searchsorted(ordered, kmers, "right").tolist()
        found = []
        for at in np.flatnonzero(is_whole).tolist():
            if ends[at] - firsts[at] <= _MAX_COPIES:
                found += [(at, start) for start in positions[firsts[at] : ends[at]].tolist()]
        return found

    def before(self, position: int, count: int) -> str:
        """As many of so many bases as the record has."""
        return self.text[max(position - count, 0) : position].rpartition("|")[2]

    def after(self, position: int, count: int) -> str:
        return self.text[position : position + count].partition("|")[0]

    def twins(self, position: int) -> list[int]:
        """The positions that have the same bases before them: this one on each splice form."""
        flank = self.before(position, FLANK)
        ends = {start - at + len(flank) for at, start in self.seeds(flank)}
        return sorted({position, *(end for end in ends if self.before(end, FLANK) == flank)})

    def mirrored(self, position: int) -> int:
        """The same place between two bases, on the other strand."""
        return 2 * self.size - position

    def is_reverse(self, position: int) -> bool:
        return position > self.size

    def forward(self, position: int) -> int:
        """The same place between two bases, in the graph's text."""
        return min(position, self.mirrored(position))

    def record_at(self, position: int) -> int:
        return self.reference.record_at(self.forward(position))

    def side(self, base: int) -> Side:
        is_reverse = base >= self.size
        base = self.mirrored(base) - 1 if is_reverse else base
        record = self.reference.record_at(base)
        start = int(self.reference.starts[record])
        return Side(self.reference.targets[record], base - start, is_reverse)

    def shifted_right(self, junction: Junction) -> Junction:
        """With no base inserted that either side could supply."""
        return Junction(*(canonical(self.text, junction) or (junction.leave, junction.leave, "")))

    def shared(self, junction: Junction) -> int:
        """The bases before a junction that both of its sides have."""
        if junction.rejoin in (UNKNOWN, junction.leave):
            return 0
        return junction.leave - earliest(self.text, junction)[0]

    def turned(self, junction: Junction) -> Junction:
        """A junction with two sides, as a read of the other strand meets it."""
        leave, rejoin, bases = junction
        turned = Junction(self.mirrored(rejoin), self.mirrored(leave), reverse_complement(bases))
        return self.shifted_right(turned)

    def both_ways(self, junction: Junction) -> list[Junction]:
        """As a read meets it from each side that is on a target."""
        return [junction] if junction.rejoin == UNKNOWN else [junction, self.turned(junction)]

    def beyond(self, junction: Junction, count: int) -> str:
        """What the molecule spells after it leaves."""
        _, rejoin, bases = junction
        return (bases if rejoin == UNKNOWN else bases + self.after(rejoin, count))[:count]
