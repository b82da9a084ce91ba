"""The flags of SAM lines, and how the two mates of a pair are brought together."""

from __future__ import annotations

from typing import Generic, TypeVar

PAIRED = 0x1
PROPER_PAIR = 0x2
UNMAPPED = 0x4
MATE_UNMAPPED = 0x8
REVERSE = 0x10
MATE_REVERSE = 0x20
FIRST_MATE = 0x40
LAST_MATE = 0x80
QC_FAILED = 0x200
DUPLICATE = 0x400
SECONDARY = 0x100
SUPPLEMENTARY = 0x800
NOT_PRIMARY = SECONDARY | SUPPLEMENTARY  # further lines of a read

MATE_ENDINGS = ".1", ".2", "/1", "/2"  # of names, by which some files number the mates

Read = TypeVar("Read")
ReadKey = tuple[str, str | None]  # a read's name and its read group


def mate_of(flag: int) -> int:
    """Gives FIRST_MATE or LAST_MATE; or 0 for a read that is not one of two mates."""
    mate = flag & (FIRST_MATE | LAST_MATE)
    return mate if flag & PAIRED and mate != FIRST_MATE | LAST_MATE else 0


# The same as a table, which is quicker than a call for every read.
_MATE_FLAGS = PAIRED | FIRST_MATE | LAST_MATE
_MATE_BY_FLAGS = [mate_of(flag) for flag in range(_MATE_FLAGS + 1)]


class MatePairer(Generic[Read]):
    """Holds each paired read until its mate comes, however much later that is.

    >>> pairer = MatePairer()
    >>> pairer.add("a", None, PAIRED | LAST_MATE, "second")
    ()
    >>> pairer.add("a", None, PAIRED | FIRST_MATE, "first")
    ('first', 'second')
    """

    def __init__(self) -> None:
        self._waiting: dict[ReadKey, tuple[int, Read]] = {}

    def add(self, name: str, group: str | None, flag: int, read: Read) -> tuple[Read, ...]:
        """Gives the fragment that a read completes, first mate first; or nothing if it waits."""
        mate = _MATE_BY_FLAGS[flag & _MATE_FLAGS]
        if not mate:
            return (read,)
        key = name, group
        waiting = self._waiting.get(key)
        if waiting is None and name.endswith(MATE_ENDINGS):
            key = self._numbered_key(key, mate)
            waiting = self._waiting.get(key)
        if waiting is None:
            self._waiting[key] = mate, read
            return ()
        if waiting[0] == mate:  # another fragment has the same name
            return (read,)
        del self._waiting[key]
        return (read, waiting[1]) if mate == FIRST_MATE else (waiting[1], read)

    def is_awaited(self, name: str, group: str | None, flag: int) -> bool:
        """Tells whether a read is the mate of one that waits."""
        mate, key = mate_of(flag), (name, group)
        if key not in self._waiting and name.endswith(MATE_ENDINGS):
            key = self._numbered_key(key, mate)
        return bool(mate) and key in self._waiting and self._waiting[key][0] != mate

    def unpaired(self) -> list[Read]:
        """Gives the reads whose mates have not come."""
        return [read for _, read in self._waiting.values()]

    def _numbered_key(self, key: ReadKey, mate: int) -> ReadKey:
        """Finds the key of a waiting mate whose name ends in the other number, or keeps this one.

        Mates should share a name, but some keep the .1 and .2 of fastq-dump. The dot must not be
        the name's first: SRR7.1 and SRR7.2 are two fragments.
        """
        name, group = key
        number, other_number = ("1", "2") if mate == FIRST_MATE else ("2", "1")
        other = name[:-1] + other_number, group
        is_numbered = name[-1] == number and (name[-2] == "/" or "." in name[:-2])
        if is_numbered and other in self._waiting and self._waiting[other][0] != mate:
            return other
        return key
