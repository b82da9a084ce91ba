"""From walks to contigs: without copies, with their depths, and grouped into genes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np

from micado.model.sequence import reverse_complement
from micado.tools.assemble.traces import Trace
from micado.tools.assemble.unitigs import Path, UnitigGraph

_ROUNDS = 100  # of sharing out the depth; it then moves by less than a percent
_GENE_KMERS = 40  # that two forms of a gene have in a row; copies of a repeat seldom do


class Contig(NamedTuple):
    bases: str
    depth: float  # of its k-mers, without the copies that belong to other contigs
    path: Path  # its ends may lie inside the first and the last node
    is_ring: bool


class ContigGroup(NamedTuple):
    """A connected graph, and its contigs by gene. The longest contigs come first."""

    graph: UnitigGraph
    genes: list[list[Contig]]


def contigs_of(graph: UnitigGraph, walks: Iterable[Trace]) -> list[Contig]:
    """The longest first."""
    kept = _without_copies(graph, (walk for walk in walks if not _is_chance(graph, walk)))
    contigs = []
    for (bases, walk), depth in zip(kept, _depths(graph, [walk for _, walk in kept]), strict=True):
        if depth < 1:  # the other walks account for nearly all of its reads
            continue
        is_ring = graph.is_ring(walk.path[0]) and len(bases) == len(graph.bases[walk.path[0]])
        contigs.append(
            Contig(bases[: 1 - graph.k] if is_ring else bases, depth, walk.path, is_ring)
        )
    return contigs


def _is_chance(graph: UnitigGraph, walk: Trace) -> bool:
    """Among millions of k-mers, two unrelated reads share a few."""
    return sum(graph.counts[node] - graph.sizes[node] for node in walk.path) < graph.k // 2


def _spelt(graph: UnitigGraph, walk: Trace) -> str:
    bases = graph.spell(walk.path)
    return bases[walk.start : len(bases) - graph.sizes[walk.path[-1]] + walk.end]


def _without_copies(graph: UnitigGraph, walks: Iterable[Trace]) -> list[tuple[str, Trace]]:
    """A walk adds nothing if a longer one holds it, but for less than a k-mer at its ends."""
    kept, k = [], graph.k
    holding: dict[int, list[str]] = defaultdict(list)  # by node
    spelt = [(_spelt(graph, walk), walk) for walk in walks]
    for bases, walk in sorted(spelt, key=lambda own: (-len(own[0]), own)):
        others = {other for node in walk.path for other in holding[node]}
        if len(bases) <= 2 * k or not any(bases[k:-k] in other for other in others):
            kept.append((bases, walk))
            reverse = reverse_complement(bases)
            for node in walk.path:
                holding[node].append(bases)
                holding[node ^ 1].append(reverse)
    return kept


def _depths(graph: UnitigGraph, walks: Sequence[Trace]) -> list[float]:
    """Each unitig's k-mers are shared out among its walks by their depths, round after round."""
    rows = []
    for number, (path, start, end) in enumerate(walks):
        sizes = [graph.sizes[node] for node in path]
        sizes[-1] = end
        sizes[0] -= start
        rows += [(number, node & ~1, size) for node, size in zip(path, sizes, strict=True)]
    walk, node, size = np.array(rows, np.int64).reshape(-1, 3).T
    # Walks that together take only a part of a unitig get only that part of its count.
    taken = np.minimum(np.bincount(node, size, len(graph)) / graph.sizes, 1)
    counts, lengths = (taken * graph.counts)[node], np.maximum(np.bincount(walk, size), 1)
    depths = np.ones(len(walks))
    for _ in range(_ROUNDS):
        claims = depths[walk] * size
        shares = claims / np.maximum(np.bincount(node, claims)[node], np.finfo(float).tiny)
        depths = np.bincount(walk, counts * shares) / lengths
    return list(map(float, depths))


def loci_of(graph: UnitigGraph, contigs: Sequence[Contig]) -> Iterator[ContigGroup]:
    """The parts of the graph that have a contig, each with nodes numbered on their own."""
    links: nx.Graph[int] = nx.empty_graph(len(graph) // 2)
    links.add_edges_from((n >> 1, other >> 1) for n, own in enumerate(graph.after) for other in own)
    parts = [sorted(unitigs) for unitigs in nx.connected_components(links)]
    part_of = {unitig: number for number, own in enumerate(parts) for unitig in own}
    by_part = defaultdict(list)
    for contig in contigs:
        by_part[part_of[contig.path[0] >> 1]].append(contig)
    for part, own in by_part.items():
        unitigs = parts[part]
        small = UnitigGraph(((graph.bases[2 * n], graph.counts[2 * n]) for n in unitigs), graph.k)
        numbers = {unitig: 2 * number for number, unitig in enumerate(unitigs)}
        moved = [c._replace(path=tuple(numbers[n >> 1] + (n & 1) for n in c.path)) for c in own]
        yield ContigGroup(small, _genes(small, moved))


def _genes(graph: UnitigGraph, contigs: Sequence[Contig]) -> list[list[Contig]]:
    genes = nx.utils.UnionFind(range(len(contigs)))
    first_in: dict[int, int] = {}  # by unitig
    for number, contig in enumerate(contigs):
        for node in contig.path:
            if graph.sizes[node] >= _GENE_KMERS:
                genes.union(number, first_in.setdefault(node >> 1, number))
    return [[contigs[number] for number in own] for own in sorted(map(sorted, genes.to_sets()))]
