"""Insertions that reads enter from both sides, and that the graph could not rebuild."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import Levenshtein
import numpy as np
from numpy.typing import NDArray

from micado.evidence.census import Census, is_loose
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags

_COMPARED = 20  # bases of a tip: too many to agree by chance, and few enough to hold no error
_FOREIGN_SHARE = 1 / 3  # of them differ from the reference; unrelated bases differ in over half


def into_insertions(
    reference: ReferenceGraph,
    census: Census,
    usable: Sequence[Flags],
    forks: Flags,
    needed: NDArray[np.float64],
) -> Flags:
    """Of the forks, by side and position, those at which enough reads spell one foreign sequence.

    Reads also leave where they turn to noise after a long run, but then no two agree; where errors
    crowd, but then they are still like the reference; and after a primer that bound elsewhere, but
    then nothing places them.
    """
    found = np.zeros_like(forks)
    if not forks.any():
        return found
    for (side, position, bases), reads in _first_bases(census, usable, forks).items():
        if side == 0:
            expected = reference.text[position : position + len(bases)]
        else:
            expected = reference.text[max(position - len(bases), 0) : position]
        is_foreign = Levenshtein.distance(bases, expected) > _FOREIGN_SHARE * len(bases)
        found[side, position] |= is_foreign and reads >= needed[position]
    return found


def _first_bases(
    census: Census, usable: Sequence[Flags], forks: Flags
) -> Counter[tuple[int, int, str]]:
    """The placed reads at each fork, by its side, its position, and their bases next to it."""
    spelled: Counter[tuple[int, int, str]] = Counter()
    for threads, is_usable in zip(census.threads(), usable, strict=True):
        detours, letters = threads.detours, threads.letters.tobytes()
        is_placed = is_usable & (threads.segments["matched"] >= RULES.min_matched)
        for side, (end, is_open) in enumerate(
            zip(("leave", "rejoin"), is_loose(detours), strict=True)
        ):
            chosen = detours[is_open & forks[side][detours[end]] & is_placed[detours["segment"]]]
            for position, first, size in chosen[[end, "letters", "size"]].tolist():
                bases = letters[first : first + size].decode()
                spelled[side, position, bases[-_COMPARED:] if side else bases[:_COMPARED]] += 1
    return spelled
