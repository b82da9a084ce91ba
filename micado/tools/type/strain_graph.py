"""One k-mer graph, coloured by strain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from micado.graph.kmers import pack
from micado.model.arrays import Ints, find, union
from micado.model.sequence import reverse_complement

_PLAIN = 3  # bases that differ from the one two before
_MIN_SHARED, _MIN_SPREAD = 0.01, 0.25  # of a record; with less in common, two are different genes


@dataclass(frozen=True)
class Strain:
    type: str
    records: tuple[tuple[str, str], ...]  # name and bases

    @property
    def name(self) -> str:
        return ",".join(dict.fromkeys(name for name, _ in self.records))

    @property
    def text(self) -> str:
        return "|".join(bases for _, bases in self.records)


def canonical_kmers(text: str, k: int) -> tuple[Ints, Ints]:
    """The start of each k-mer, and the lesser of it and its reverse complement."""
    forward, whole = pack(text.encode(), k)
    backward, _ = pack(reverse_complement(text).encode(), k)
    # A run of one or two bases, give or take a few, is in every genome.
    changes = forward ^ forward >> 4
    varied = np.bitwise_count((changes | changes >> 1) & (4 ** (k - 2) - 1) // 3) > _PLAIN
    starts = np.flatnonzero(whole & varied)
    return starts, np.minimum(forward[starts], backward[len(text) - k - starts])


def _overlaps(shared: Ints, size: int) -> bool:
    """From the starts of a record's shared k-mers. One motif in common is not enough."""
    return len(shared) >= max(_MIN_SHARED * size, 1) and np.ptp(shared) >= _MIN_SPREAD * size


def assemble_strains(records: Sequence[tuple[str, str, str]], k: int) -> list[Strain]:
    """From type, name and bases. A type's amplicons make one strain; its genomes, one each."""
    strains: list[tuple[str, list[tuple[str, str]], Ints]] = []
    for label, name, bases in records:
        starts, kmers = canonical_kmers(bases, k)
        for number, (other, parts, held) in enumerate(strains):
            if other == label and not _overlaps(starts[find(held, kmers)[1]], len(starts)):
                strains[number] = label, [*parts, (name, bases)], union(held, kmers)
                break
        else:
            strains.append((label, [(name, bases)], union(kmers)))
    return [Strain(label, tuple(parts)) for label, parts, _ in strains]


class StrainGraph:
    """`colours` has a row per k-mer and a column per strain."""

    def __init__(self, strains: Sequence[Strain], k: int) -> None:
        self.strains, self.k = list(strains), k
        walks = [canonical_kmers(strain.text, k) for strain in strains]
        self._kmers, vertex = np.unique(np.concatenate([w[1] for w in walks]), return_inverse=True)
        sizes = [len(starts) for starts, _ in walks]
        # Each strain's walk through the graph: where on it, and which vertex.
        self.walks = list(
            zip([w[0] for w in walks], np.split(vertex, np.cumsum(sizes)[:-1]), strict=True)
        )
        cells = vertex, np.repeat(np.arange(len(strains)), sizes)
        self.colours = csr_array(
            (np.ones(len(vertex), np.int16), cells), (len(self._kmers), len(strains))
        )
        self.colours.data[:] = 1

    def thread(self, pieces: Sequence[str]) -> csr_array[np.int16, tuple[int, int]]:
        """The vertices that each piece of a read passes: a row per piece, a column per k-mer."""
        starts, kmers = canonical_kmers("|".join(pieces), self.k)
        vertex, found = find(self._kmers, kmers)
        piece = np.searchsorted(np.cumsum([len(p) + 1 for p in pieces]), starts[found], "right")
        shape = len(pieces), len(self._kmers)
        return csr_array((np.ones(len(piece), np.int16), (piece, vertex[found])), shape)
