"""Tagged fragments in, one fragment for each molecule out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from micado.kernel import native
from micado.kernel.rows import NOWHERE, Letters, Reads
from micado.model.arrays import Flags, Ints, run_starts
from micado.model.library import Library, Molecules
from micado.molecules.consensus import BEST_QUALITY, MOST_COPIES, Copies, consensus, starts_of
from micado.molecules.families import find_families
from micado.molecules.origins import Origins, evenly_chosen, find_origins, histogram
from micado.molecules.partitioned_reads import PartitionedReadFile
from micado.molecules.tags import TaggedFragments, chosen, spelled
from micado.reads import batches as read_files

PART_BASES = 100_000_000  # that are fetched from the shelf at once


class PlacedFragments(NamedTuple):
    """The fragments of a block that lie on the reference."""

    mates: list[Letters]
    sizes: Ints
    found: Origins
    halves: Ints
    lengths: Ints
    unplaced: int  # the reads of the others
    places: Ints | None  # of aligned reads: by fragment and mate, a hint and its reach


class Family(NamedTuple):
    tag: str
    strands: tuple[int, ...]  # its fragments; on each strand, if it is a duplex

    def __str__(self) -> str:
        return f"tag={self.tag} copies={'+'.join(map(str, self.strands))}"


class ConsensusFragments(NamedTuple):
    """Some molecules, as a fragment each."""

    reads: Reads
    families: Ints
    is_confirmed: bool  # each by a second copy


def pack(index: native.Index, tagged: TaggedFragments) -> PlacedFragments:
    origins, marks = find_origins(index, tagged.reads)
    placed = origins.min(axis=1) < NOWHERE
    reads = chosen(tagged.reads, placed)
    return PlacedFragments(
        [native.pack(*own, BEST_QUALITY) for own in zip(reads.blocks, reads.rows, strict=True)],
        np.stack([rows["length"] for rows in reads.rows], axis=1),
        Origins(origins[placed], marks[placed]),
        tagged.halves[placed],
        tagged.lengths,
        origins[~placed].size,
        _places(reads) if tagged.reads.rows[0]["hint"].any() else None,
    )


def _places(reads: Reads) -> Ints:
    return np.stack([np.stack([own["hint"], own["reach"]], axis=1) for own in reads.rows], axis=1)


class TaggedReads:
    """A sample's single reads, or its pairs. `add` them all, then `group` them, then `copies`."""

    def __init__(self, library: Library, file: IO[bytes]) -> None:
        self._library, self._shelf = library, PartitionedReadFile(file)
        self._strands = 1 + library.duplex
        self._columns: list[list[Ints]] = [[], [], []]
        self._lengths = np.zeros(2, np.int64)
        self._places: list[Ints] = []

    def add(self, block: PlacedFragments) -> None:
        self._shelf.add(block.mates, block.sizes)
        for column, part in zip(self._columns, (*block.found, block.halves), strict=True):
            column.append(part)
        self._lengths = np.maximum(self._lengths, block.lengths)
        if block.places is not None:
            self._places.append(block.places)

    def group(self, set_aside: Counter[str]) -> Molecules:
        origins, marks, halves = (np.concatenate(self._columns.pop(0)) for _ in range(3))
        # The other strand of a duplex is read from the other end: its mates and halves are swapped.
        self._turned = (origins[:, 0] > origins[:, -1]) & self._library.duplex
        for table in (origins, halves):
            table[self._turned] = table[self._turned, ::-1]
        family, founders, doubts = find_families(origins, halves, self._lengths)
        self._tags, mates = halves[founders], origins.shape[1]
        del origins, halves

        strand = self._strands * family + self._turned
        by_strand = np.bincount(strand, minlength=self._strands * len(founders))
        self._by_strand = by_strand = by_strand.reshape(-1, self._strands)
        is_counted = by_strand.min(axis=1) >= self._library.min_family_size
        sizes = by_strand.sum(axis=1)
        set_aside["duplicate"] += mates * int((sizes[is_counted] - 1).sum())
        set_aside["qc_failed"] += mates * int(sizes[~is_counted].sum())

        voters = np.minimum(by_strand, MOST_COPIES) * is_counted[:, None]
        order = np.argsort(strand.astype(np.int64) << 32 | marks).astype(np.int32)
        self._members = order[evenly_chosen(by_strand.ravel(), voters.ravel(), 0 * voters.ravel())]
        self._families, self._voters = np.flatnonzero(is_counted), voters[is_counted]
        self._shelve()
        return Molecules(
            self._library.unit,
            family_sizes=histogram(sizes),
            counted=len(self._families),
            both_strands=int((by_strand.min(axis=1) > 0).sum()) * self._library.duplex,
            doubts=tuple(doubts),
        )

    def _shelve(self) -> None:
        """Cut the families into batches, and those into parts that fit in memory."""
        self._sizes, voters = self._shelf.sizes(), self._voters.sum(axis=1)
        self._firsts = np.append(0, np.cumsum(voters))
        bases = np.append(0, np.cumsum(self._sizes.sum(axis=1)[self._members]))[self._firsts[:-1]]
        self._part = bases // PART_BASES
        starts = np.flatnonzero(run_starts(self._part, bases // (4 * read_files.BATCH_BASES)))
        self._batches = np.append(starts, len(voters))
        self._part_of = np.full(len(self._sizes), -1, np.int32)
        self._part_of[self._members] = np.repeat(self._part, voters)
        self._shelf.sort(self._part_of, int(self._part.max(initial=0)) + 1)

    @property
    def batch_count(self) -> int:
        return len(self._batches) - 1

    def copies(self) -> Iterator[tuple[Copies, Ints]]:
        """Batch by batch: the copies of some families, and those families' numbers."""
        part, places = -1, np.concatenate(self._places) if self._places else None
        for first, end in zip(self._batches[:-1], self._batches[1:], strict=True):
            if self._part[first] != part:
                part = self._part[first]
                packed, fragments = self._shelf.part(part), np.flatnonzero(self._part_of == part)
                starts = starts_of(self._sizes[fragments])
            members = self._members[self._firsts[first] : self._firsts[end]]
            tables = starts[np.searchsorted(fragments, members)], self._sizes[members]
            # A duplex is laid out like one of its strands, which its tag chooses.
            halves = self._tags[self._families[first:end]]
            turned = np.repeat(halves[:, 0] > halves[:, 1], self._voters[first:end].sum(axis=1))
            turned = self._turned[members] ^ (turned & self._library.duplex)
            for table in tables:
                table[turned] = table[turned, ::-1]
            copies = Copies(packed, *tables, self._voters[first:end].ravel())
            if places is not None:
                own = places[members]
                own[turned] = own[turned, ::-1]
                firsts = self._firsts[first:end] - self._firsts[first]
                # A molecule lies where its first copy does, and reaches as far as any.
                own[firsts, :, 1] = np.maximum.reduceat(own[:, :, 1], firsts)
                copies = copies._replace(places=own[firsts])
            yield copies, self._families[first:end]

    def merge(self, batch: tuple[Copies, Ints]) -> list[ConsensusFragments]:
        copies, families = batch
        reads, confirmed = consensus(copies, self._library.duplex)
        kinds: list[tuple[Flags, bool]] = [(confirmed, True), (~confirmed, False)]
        return [
            ConsensusFragments(chosen(reads, own), families[own], kind)
            for own, kind in kinds
            if own.any()
        ]

    def family(self, merged: ConsensusFragments, fragment: int) -> Family:
        library, number = self._library, merged.families[fragment]
        in_two = library.duplex or sum(bool(own.tag) for own in library.structures) == 2
        tag = ("+" if in_two else "").join(spelled(self._tags[number], self._lengths))
        return Family(tag, tuple(self._by_strand[number].tolist()))
