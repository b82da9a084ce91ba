from collections.abc import Sequence
from typing import Literal, final

import numpy as np
from numpy.typing import NDArray

from micado.kernel.rows import (
    Assigned,
    Costs,
    Entries,
    Letters,
    Mending,
    Proposals,
    Reads,
    Rules,
    Table,
    Threads,
    Voting,
)

def split_fastq(block: bytes, longest: int) -> tuple[Table, bool]:
    """The whole records at the start of a block, and whether all that it met were plain.

    A plain record has four lines, with A, C, G, T and N alone, and no more than `longest` of them.
    """

def are_mates(one_block: bytes, ones: Table, other_block: bytes, others: Table) -> bool:
    """Whether each two reads have one name, but for a last digit from 1 to 3."""

@final
class Index:
    """A text of records between `|`, and the place of each k-mer that occurs once in a layer.

    Positions from len(text) on are on the reverse complement of the text.
    """

    def __init__(
        self,
        text: str,
        starts: Sequence[int],
        ends: Sequence[int],
        k: int,
        layers: Sequence[Sequence[int]],
    ) -> None: ...

@final
class Aligner:
    """align.pxi draws an example, and says which alignment is best."""

    def __init__(self, costs: Costs, rules: Rules | None = None) -> None: ...
    def compare(
        self, template: bytes, read: bytes, band: int, mode: Literal[-1, 0, 1] = 0
    ) -> tuple[int, list[tuple[int, int, int, int]]] | None:
        """The cost, and each difference as start and size in the template, then in the read.

        Mode 1 leaves the right ends open, and -1 the left. None if the two are too long.
        """

def anchors(index: Index, read: bytes, rules: Rules) -> list[tuple[int, int, int]]:
    """Each exact match that holds a unique k-mer: its start in the read, in the text; its size."""

def fingerprint(leave: int, rejoin: int, bases: bytes) -> int:
    """A path as 64 bits."""

def thread(index: Index, reads: Reads, rules: Rules, costs: Costs) -> Threads:
    """Cut adapters off pairs, anchor each read, and align what lies between and beside anchors."""

def assign(
    index: Index,
    threads: Threads,
    usable: NDArray[np.uint8],
    proposals: Proposals,
    rules: Rules,
    costs: tuple[Costs, Costs],
    depth: NDArray[np.int32],
    primers: tuple[NDArray[np.int32], NDArray[np.int32]],
    weak_below: int,
    with_pieces: bool,
) -> Assigned:
    """Assign the usable segments to the proposed paths, and count fragments.

    `costs` are the sample's own, and those for tips. `depth` is the reads that follow the
    reference at each base. `primers` give, for a fragment that begins at a base, where its primer
    ends; and likewise for one that ends there. Both are empty if there are no primers.
    """

def origins(
    index: Index, block: bytes, reads: Table, stride: int
) -> tuple[NDArray[np.int32], NDArray[np.uint32]]:
    """Where each read's first base would lie, going by its first unique k-mer; and its hash.

    One k-mer in `stride` is tried. A read with none gets NOWHERE, plus a code of its first bases.
    """

def find_tags(block: bytes, reads: Table, label: bytes) -> NDArray[np.int64]:
    """The start and end of each read's tag, or two zeros.

    It ends the word of the name that begins with `label`, or else the first, after a `:` or a `_`.
    """

def pack_tags(text: bytes, spans: NDArray[np.int64]) -> tuple[NDArray[np.uint32], Letters]:
    """Each tag's two halves, at two bits a base, and their lengths: up to 16.

    A `+`, `-` or `_` parts the halves, or else the middle does.
    """

def first_alike(keys: NDArray[np.uint64]) -> NDArray[np.int32]:
    """For each key, the number of the first that equals it."""

def pack(block: bytes, reads: Table, best_quality: int) -> Letters:
    """The reads end to end, a byte for each base: four times its quality, plus its code.

    An N has quality 0, and any other base from 1 to `best_quality`.
    """

def gather(packed: Letters, starts: NDArray[np.int64], sizes: NDArray[np.int32]) -> Letters:
    """Some pieces, end to end."""

def unpack(
    packed: Letters, starts: NDArray[np.int64], sizes: NDArray[np.int32]
) -> tuple[bytes, Table]:
    """A block of reads with no names."""

def consensus(
    packed: Letters,
    starts: NDArray[np.int64],
    sizes: NDArray[np.int32],
    counts: NDArray[np.int32],
    rules: Voting,
    unanimous: bool,
) -> tuple[Letters, NDArray[np.int32], NDArray[np.bool_]]:
    """For each family of `counts` copies in a row: its consensus, that one's length, and a doubt.

    It is doubted if it follows one copy alone at an indel. If it must be `unanimous`, it ends there
    instead, and has an N wherever a copy differs.
    """

def tally_scores(block: bytes, reads: Table) -> NDArray[np.int64]:
    """The number of bases with each byte of quality."""

def list_kmers(block: bytes, reads: Table, k: int, good: int, low: int, high: int) -> Entries:
    """An entry for each k-mer of A, C, G and T whose hash is from `low` to below `high`.

    It is a good copy if none of its bytes of quality is below `good`.
    """

def add_kmers(slots: Entries, entries: Entries) -> bool:
    """Adds to a table that began as zeros, and says if all fitted. Threads may share the table."""

def tally_drops(
    block: bytes, reads: Table, table: Entries, k: int, least: int, most: int, rare: int
) -> NDArray[np.int64]:
    """Two rows, by byte of quality: the bases that follow a k-mer of `least` to `most` copies,
    and those of them that end one of `rare` copies or fewer."""

def mend_reads(
    block: bytes, reads: Table, table: Entries, rules: Mending
) -> tuple[Letters, NDArray[np.int32]]:
    """The block with its reads mended, and the number of bases changed in each."""

def find_kmers(text: bytes, table: NDArray[np.uint64], k: int, adds: bool) -> NDArray[np.int32]:
    """For the k-mer that starts at each letter: twice its slot, plus 1 if it is held turned.

    -1 if it has another letter than A, C, G and T, or is not in the table. If the function `adds`
    them, that means that the table, which began as zeros, is full.
    """

def spell_unitigs(table: NDArray[np.uint64], k: int) -> bytes:
    """A line for each longest path with no fork and no join, on either strand."""

def claim_kmers(
    block: bytes,
    reads: Table,
    claimants: NDArray[np.int32],
    table: Entries,
    owners: NDArray[np.int32],
    k: int,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """A read's claimant becomes the owner of each slot of its k-mers that has none, or -1.

    Gives the k-mers of each read that had no owner or no slot; and rows of a claimant and an owner
    that it met.
    """

def insert_sizes(block: bytes, reads: Table) -> NDArray[np.int32]:
    """For each two reads: their insert's size if one reads past it, and else the longer's."""
