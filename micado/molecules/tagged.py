"""Tagged fragments in, one fragment for each molecule out.

The reads wait in a file while their tags and origins are grouped into families. Then the families
are fetched batch by batch, and each is merged into its consensus.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from micado.kernel.consensus import pack_reads
from micado.kernel.index import Index
from micado.kernel.rows import Letters, Reads
from micado.model.arrays import Flags, Ints, run_starts
from micado.model.library import Library, MoleculeCounts
from micado.molecules.consensus import BEST_QUALITY, MOST_COPIES, Copies, consensus, starts_of
from micado.molecules.families import find_families
from micado.molecules.origins import Origins, evenly_chosen, find_origins, histogram
from micado.molecules.partitioned_reads import PartitionedReadFile
from micado.molecules.tags import TaggedFragments, spelled
from micado.reads import batches as read_files
from micado.reads.counted import CountedHere, chosen
from micado.runtime.spool import SpillFile

PART_BASES = 100_000_000  # that are fetched from the file at once
_BLOCKS_PER_BATCH = 4  # of copies, whose consensus reads then make about one block


class PlacedFragments(NamedTuple):
    """The fragments of a block that lie on the reference, ready to be stored."""

    mates: list[Letters]  # the packed reads of each mate
    sizes: Ints  # by fragment and mate
    found: Origins
    halves: Ints  # of the tags, and
    lengths: Ints  # of their longest halves, as in TaggedFragments
    counted: CountedHere
    unplaced: int  # the counted reads of the block's other fragments
    # Of aligned reads, by fragment and mate: the kernel's hint of where it lies, and its reach.
    hints: Ints | None
    reaches: Ints | None


class Family(NamedTuple):
    """One molecule, as it is shown to the user."""

    tag: str
    strands: tuple[int, ...]  # its fragments; on each strand, if it is a duplex

    def __str__(self) -> str:
        return f"tag={self.tag} copies={'+'.join(map(str, self.strands))}"


class FamilyBatch(NamedTuple):
    """Some families whose copies are yet to be merged."""

    copies: Copies
    families: Ints  # their numbers
    counted_reads: Flags  # by family and mate: whether this scan counts the consensus read


class ConsensusFragments(NamedTuple):
    """Some molecules, as a fragment each."""

    reads: Reads
    families: Ints  # their numbers
    counted_reads: Flags  # as in FamilyBatch
    is_confirmed: bool  # whether a second copy confirms each of them, or none


def pack(index: Index, tagged: TaggedFragments) -> PlacedFragments:
    """Finds the origins of a block's fragments, and packs those that have one."""
    block = tagged.templates
    found = find_origins(index, block.reads, block.aligned_origins)
    is_placed = found.are_placed()
    reads = chosen(block.reads, is_placed)

    def by_mate(column: str) -> Ints:
        return np.stack([rows[column] for rows in reads.rows], axis=1)

    is_aligned = block.aligned_origins is not None
    return PlacedFragments(
        mates=[
            pack_reads(text, rows, BEST_QUALITY)
            for text, rows in zip(reads.blocks, reads.rows, strict=True)
        ],
        sizes=by_mate("length"),
        found=Origins(found.origins[is_placed], found.marks[is_placed]),
        halves=tagged.halves[is_placed],
        lengths=tagged.lengths,
        counted=block.counted.of(is_placed),
        unplaced=block.counted.reads_among(~is_placed),
        hints=by_mate("hint") if is_aligned else None,
        reaches=by_mate("reach") if is_aligned else None,
    )


class TaggedFamilies:
    """A sample's single reads, or its pairs.

    `add` them all, then `group` them, and then `merge` each batch that `copies` gives.
    """

    def __init__(self, library: Library, file: SpillFile) -> None:
        self._library, self._file = library, PartitionedReadFile(file)
        self._tag_lengths = np.zeros(2, np.int64)
        # Block by block. The first four are emptied by `group`, to free their memory.
        self._origins: list[Ints] = []
        self._marks: list[Ints] = []
        self._halves: list[Ints] = []
        self._counted: list[CountedHere] = []
        self._hints: list[Ints] = []
        self._reaches: list[Ints] = []
        self._has_hints = False

    def add(self, block: PlacedFragments) -> None:
        self._file.add(block.mates, block.sizes)
        self._origins.append(block.found.origins)
        self._marks.append(block.found.marks)
        self._halves.append(block.halves)
        self._counted.append(block.counted)
        self._tag_lengths = np.maximum(self._tag_lengths, block.lengths)
        no_hints = np.broadcast_to(np.int32(0), block.sizes.shape)  # which takes no memory
        self._hints.append(no_hints if block.hints is None else block.hints)
        self._reaches.append(no_hints if block.reaches is None else block.reaches)
        self._has_hints |= block.hints is not None

    def group(self, set_aside: Counter[str], tag_variety: float | None = None) -> MoleculeCounts:
        """Finds the families, and counts in `set_aside` the reads that stand for no molecule.

        Afterwards `self.tag_variety` is the one that was given, or else that of these tags.
        """
        family, doubts = self._find_families(tag_variety)
        strands = 1 + self._library.duplex
        strand = strands * family + self._is_turned
        by_strand = np.bincount(strand, minlength=strands * len(self._tags)).reshape(-1, strands)
        sizes = by_strand.sum(axis=1)
        is_used = by_strand.min(axis=1) >= self._library.min_family_size
        # Within a strand the marks set the order, so that the order of the reads has no say.
        order = np.argsort(strand.astype(np.int64) << 32 | _taken(self._marks)).astype(np.int32)

        # A family's first copy takes the fate of its consensus, and says who counts the molecule.
        counted = CountedHere.joined(self._counted)
        self._counted.clear()
        first_copies = order[np.cumsum(sizes) - sizes]
        self._counted_reads = counted.reads[first_copies[is_used]]
        set_aside["duplicate"] += counted.reads_among(is_used[family]) - int(
            self._counted_reads.sum()
        )
        set_aside["qc_failed"] += counted.reads_among(~is_used[family])
        is_counted = counted.molecules[first_copies]

        voters = np.minimum(by_strand, MOST_COPIES) * is_used[:, None]
        seeds = np.zeros(voters.size, np.int64)
        self._members = order[evenly_chosen(by_strand.ravel(), voters.ravel(), seeds)]
        self._families, self._voters = np.flatnonzero(is_used), voters[is_used]
        self._by_strand = by_strand
        self._partition()
        has_both_strands = (by_strand.min(axis=1) > 0) & self._library.duplex
        return MoleculeCounts(
            self._library.unit,
            family_sizes=histogram(sizes[is_counted]),
            counted=int((is_used & is_counted).sum()),
            both_strands=int((has_both_strands & is_counted).sum()),
            doubts=tuple(doubts),
        )

    def _find_families(self, tag_variety: float | None) -> tuple[Ints, list[str]]:
        """Gives each fragment's family, and any doubts about the tags."""
        origins, halves = _taken(self._origins), _taken(self._halves)
        # The other strand of a duplex is read from the other end: its mates and halves are swapped.
        self._is_turned = (origins[:, 0] > origins[:, -1]) & self._library.duplex
        _swap_mates(self._is_turned, origins, halves)
        families = find_families(origins, halves, self._tag_lengths, tag_variety)
        self._tags, self.tag_variety = halves[families.founders], families.tag_variety
        return families.of_fragment, families.doubts

    def _partition(self) -> None:
        """Cuts the families into parts that fit in memory, and those into batches."""
        self._sizes, voters = self._file.sizes(), self._voters.sum(axis=1)
        self._first_members = np.append(0, np.cumsum(voters))
        member_bases = self._sizes.sum(axis=1)[self._members]
        bases_before = np.append(0, np.cumsum(member_bases))[self._first_members[:-1]]
        self._part_of_family = bases_before // PART_BASES
        batch_of_family = bases_before // (_BLOCKS_PER_BATCH * read_files.BATCH_BASES)
        firsts = np.flatnonzero(run_starts(self._part_of_family, batch_of_family))
        self._batch_bounds = np.append(firsts, len(voters))
        self._part_of_fragment = np.full(len(self._sizes), -1, np.int32)
        self._part_of_fragment[self._members] = np.repeat(self._part_of_family, voters)
        self._file.sort(self._part_of_fragment, int(self._part_of_family.max(initial=0)) + 1)

    @property
    def batch_count(self) -> int:
        return len(self._batch_bounds) - 1

    def copies(self) -> Iterator[FamilyBatch]:
        """Yields the families that are used, batch by batch, with the copies that vote."""
        hints = np.concatenate(self._hints) if self._has_hints else None
        reaches = np.concatenate(self._reaches) if self._has_hints else None
        part = -1
        for first, end in zip(self._batch_bounds[:-1], self._batch_bounds[1:], strict=True):
            if self._part_of_family[first] != part:
                part = self._part_of_family[first]
                packed = self._file.part(part)
                fragments = np.flatnonzero(self._part_of_fragment == part)
                starts_in_part = starts_of(self._sizes[fragments])
            members = self._members[self._first_members[first] : self._first_members[end]]
            first_copies = self._first_members[first:end] - self._first_members[first]
            is_swapped = self._are_swapped(members, slice(first, end))
            starts, sizes = (
                starts_in_part[np.searchsorted(fragments, members)],
                self._sizes[members],
            )
            _swap_mates(is_swapped, starts, sizes)
            copies = Copies(packed, starts, sizes, self._voters[first:end].ravel())
            if hints is not None and reaches is not None:
                member_hints, member_reaches = hints[members], reaches[members]
                _swap_mates(is_swapped, member_hints, member_reaches)
                # A molecule lies where its first copy does, and reaches as far as any.
                copies = copies._replace(
                    hints=member_hints[first_copies],
                    reaches=np.maximum.reduceat(member_reaches, first_copies),
                )
            counted_reads = self._counted_reads[first:end].copy()
            _swap_mates(is_swapped[first_copies], counted_reads)
            yield FamilyBatch(copies, self._families[first:end], counted_reads)

    def _are_swapped(self, members: Ints, families: slice) -> Flags:
        """Flags the copies whose mates must change places.

        A duplex is laid out like one of its strands, which its tag chooses.
        """
        halves = self._tags[self._families[families]]
        is_like_second = (halves[:, 0] > halves[:, 1]) & self._library.duplex
        voters = self._voters[families].sum(axis=1)
        is_swapped: Flags = self._is_turned[members] ^ np.repeat(is_like_second, voters)
        return is_swapped

    def merge(self, batch: FamilyBatch) -> list[ConsensusFragments]:
        """Gives the consensus of each family: first the confirmed ones, and then the others."""
        reads, confirmed = consensus(batch.copies, self._library.duplex)
        return [
            ConsensusFragments(
                reads=chosen(reads, molecules),
                families=batch.families[molecules],
                counted_reads=batch.counted_reads[molecules],
                is_confirmed=is_confirmed,
            )
            for molecules, is_confirmed in ((confirmed, True), (~confirmed, False))
            if molecules.any()
        ]

    def family(self, merged: ConsensusFragments, fragment: int) -> Family:
        """Describes the family behind one consensus fragment."""
        library, number = self._library, merged.families[fragment]
        tagged_mates = sum(bool(structure.tag) for structure in library.structures)
        separator = "+" if library.duplex or tagged_mates == 2 else ""
        tag = separator.join(spelled(self._tags[number], self._tag_lengths))
        return Family(tag, tuple(self._by_strand[number].tolist()))


def _taken(blocks: list[Ints]) -> Ints:
    """Joins some arrays, and empties their list."""
    joined = np.concatenate(blocks)
    blocks.clear()
    return joined


def _swap_mates(is_swapped: Flags, *tables: Ints) -> None:
    """Swaps, in place, the two columns of some rows of each table."""
    for table in tables:
        table[is_swapped] = table[is_swapped, ::-1]
