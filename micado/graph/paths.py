"""Alternative paths: where a read leaves the reference graph, and where it rejoins it.

Those two positions are the path's *breakpoints*. A *tip* is a path with one breakpoint only,
because its read ends before it is anchored on the reference again.
"""

from __future__ import annotations

from micado.graph.edits import atomic_edits
from micado.model.edit import Edit

# (leave, rejoin, bases): the read follows the reference up to `leave`, spells `bases`, and follows
# it again from `rejoin`. A path that rejoins behind its start is a tandem duplication. A plain
# tuple, as a deep sample has hundreds of thousands.
Path = tuple[int, int, str]
UNANCHORED = -1  # in place of the breakpoint that a tip lacks. An unplaced mate lacks both.


def growth(path: Path) -> int:
    """The bases that a path gains over the reference. It is negative for a deletion."""
    leave, rejoin, bases = path
    return len(bases) - (rejoin - leave)


def is_substitution(path: Path) -> bool:
    """Whether a path replaces one base by another."""
    leave, rejoin, bases = path
    return len(bases) == rejoin - leave == 1


def replacement(text: str, path: Path) -> tuple[int, int, str]:
    """The start and end of the interval that a path replaces, and the bases that stand there."""
    leave, rejoin, bases = path
    return path if rejoin >= leave else (leave, leave, bases + text[rejoin:leave])


def path_edits(text: str, path: Path) -> list[Edit]:
    """The left-aligned atomic edits that turn the reference into a path's haplotype."""
    return atomic_edits(text, *replacement(text, path))


def canonical(text: str, path: Path) -> Path | None:
    """A path as threading spells it: it leaves as late, and then rejoins as early, as it can.

    A path that only spells the reference gives None.

    >>> canonical("|GACCCTA|", (2, 7, "ACCCCT"))
    (6, 5, '')
    """
    leave, rejoin, bases = path
    shared = 0
    while shared < len(bases) and text[leave + shared] == bases[shared]:
        shared += 1
    leave, bases = leave + shared, bases[shared:]
    if not bases:
        if leave == rejoin:
            return None
        while text[leave] == text[rejoin] and text[leave].isalpha():
            leave, rejoin = leave + 1, rejoin + 1
    kept = len(bases)
    while kept and text[rejoin - 1] == bases[kept - 1]:
        kept, rejoin = kept - 1, rejoin - 1
    return leave, rejoin, bases[:kept]


def earliest(text: str, path: Path) -> Path:
    """A canonical path moved as far left as it goes, where a read of the other strand meets it."""
    leave, rejoin, bases = path
    while not bases and text[leave - 1] == text[rejoin - 1] and text[leave - 1].isalpha():
        leave, rejoin = leave - 1, rejoin - 1
    return leave, rejoin, bases
