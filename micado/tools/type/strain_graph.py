"""One k-mer graph of all known strains, coloured by strain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from micado.graph.kmers import pack
from micado.model.arrays import Ints, find_sorted, union
from micado.model.sequence import reverse_complement

_MAX_SIMPLE_CHANGES = 3  # bases that differ from the one two before, in a low-complexity k-mer
_MIN_SHARED_KMERS = 0.01  # of a record's; with fewer in common, two records are different genes
_MIN_SHARED_SPAN = 0.25  # of a record, over which those must lie: one shared motif is not enough


@dataclass(frozen=True)
class Strain:
    """A known strain: one genome, or the amplicons of several genes."""

    type: str
    records: tuple[tuple[str, str], ...]  # the name and the bases of each

    @property
    def name(self) -> str:
        """The distinct names of its records, with commas between them."""
        return ",".join(dict.fromkeys(name for name, _ in self.records))

    @property
    def text(self) -> str:
        """The bases of its records, with separators between them."""
        return "|".join(bases for _, bases in self.records)


class TypedRecord(NamedTuple):
    """A record of a reference file, with the type that its name gives."""

    type: str
    name: str
    bases: str


class StrainWalk(NamedTuple):
    """One strain's walk through the graph, with a row for each of its k-mers."""

    starts: Ints  # on the strain's text
    vertices: Ints


def canonical_kmers(text: str, k: int) -> tuple[Ints, Ints]:
    """The start of each k-mer of a text, and the lesser of that k-mer and its reverse complement.

    A repeat of one or two bases, give or take a few, is in every genome, and is left out.
    """
    forward, is_whole = pack(text.encode(), k)
    backward, _ = pack(reverse_complement(text).encode(), k)
    changed_bits = forward ^ forward >> 4  # of each base, against the one two before
    low_bit_of_each_base = (4 ** (k - 2) - 1) // 3
    changes = np.bitwise_count((changed_bits | changed_bits >> 1) & low_bit_of_each_base)
    starts = np.flatnonzero(is_whole & (changes > _MAX_SIMPLE_CHANGES))
    return starts, np.minimum(forward[starts], backward[len(text) - k - starts])


def kmers_by_piece(pieces: Sequence[str], k: int) -> tuple[Ints, Ints]:
    """For each canonical k-mer of some pieces of reads: the number of its piece, and the k-mer."""
    starts, kmers = canonical_kmers("|".join(pieces), k)
    piece_ends = np.cumsum([len(piece) + 1 for piece in pieces])
    return np.searchsorted(piece_ends, starts, "right"), kmers


def assemble_strains(records: Sequence[TypedRecord], k: int) -> list[Strain]:
    """Groups records into strains. A type's amplicons make one strain, and its genomes one each.

    A record joins the first strain of its type that does not have the same gene already.
    """
    strains: list[Strain] = []
    strain_kmers: list[Ints] = []
    for record in records:
        starts, kmers = canonical_kmers(record.bases, k)
        entry = record.name, record.bases
        for number, strain in enumerate(strains):
            if strain.type == record.type and not _has_gene(strain_kmers[number], starts, kmers):
                strains[number] = Strain(strain.type, (*strain.records, entry))
                strain_kmers[number] = union(strain_kmers[number], kmers)
                break
        else:
            strains.append(Strain(record.type, (entry,)))
            strain_kmers.append(union(kmers))
    return strains


def _has_gene(strain_kmers: Ints, starts: Ints, kmers: Ints) -> bool:
    """Whether a strain overlaps a record, whose k-mers are given with their starts."""
    shared_starts = starts[find_sorted(strain_kmers, kmers)[1]]
    if len(shared_starts) < max(_MIN_SHARED_KMERS * len(starts), 1):
        return False
    return bool(np.ptp(shared_starts) >= _MIN_SHARED_SPAN * len(starts))


class StrainGraph:
    """The k-mers of some strains, as numbered vertices.

    `colours` has a row per vertex and a column per strain, with a 1 where the strain has that
    k-mer. `walks` has each strain's vertices in their order.
    """

    def __init__(self, strains: Sequence[Strain], k: int) -> None:
        self.strains = list(strains)
        self.k = k
        starts, kmers = zip(*(canonical_kmers(strain.text, k) for strain in strains), strict=True)
        self._kmers, vertex = np.unique(np.concatenate(kmers), return_inverse=True)
        lengths = [len(strain_starts) for strain_starts in starts]
        self.walks = list(map(StrainWalk, starts, np.split(vertex, np.cumsum(lengths)[:-1])))
        strain = np.repeat(np.arange(len(strains)), lengths)
        shape = len(self._kmers), len(strains)
        self.colours = csr_array((np.ones(len(vertex), np.int16), (vertex, strain)), shape)
        self.colours.data[:] = 1  # a repeated k-mer has been summed

    def thread(self, pieces: Sequence[str]) -> csr_array[np.int16, tuple[int, int]]:
        """The vertices that each piece of a read passes: a row per piece, a column per vertex."""
        piece, kmers = kmers_by_piece(pieces, self.k)
        vertex, is_known = find_sorted(self._kmers, kmers)
        piece, vertex = piece[is_known], vertex[is_known]
        shape = len(pieces), len(self._kmers)
        return csr_array((np.ones(len(piece), np.int16), (piece, vertex)), shape)
