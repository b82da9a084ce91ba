"""Turns walks into contigs: drops copies, estimates depths, and groups the contigs into genes."""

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
    """One assembled sequence, and the path through the graph that spells it."""

    bases: str
    depth: float  # of its k-mers, without the copies that belong to other contigs
    path: Path  # its ends may lie inside the first and the last node
    is_ring: bool


class ContigGroup(NamedTuple):
    """A connected graph, and its contigs by gene. The longest contigs come first."""

    graph: UnitigGraph
    genes: list[list[Contig]]


def contigs_of(graph: UnitigGraph, walks: Iterable[Trace]) -> list[Contig]:
    """Make the contigs of some walks, the longest first."""
    kept = _without_copies(graph, (walk for walk in walks if not _is_chance_overlap(graph, walk)))
    contigs = []
    for (bases, walk), depth in zip(kept, _depths(graph, [walk for _, walk in kept]), strict=True):
        if depth < 1:  # the other walks account for nearly all of its reads
            continue
        is_ring = graph.is_ring(walk.path[0]) and len(bases) == len(graph.bases[walk.path[0]])
        contigs.append(
            Contig(bases[: 1 - graph.k] if is_ring else bases, depth, walk.path, is_ring)
        )
    return contigs


def _is_chance_overlap(graph: UnitigGraph, walk: Trace) -> bool:
    """Tell whether a walk's reads overlap no more than unrelated ones can.

    Among millions of k-mers, two unrelated reads share a few.
    """
    return sum(graph.counts[node] - graph.sizes[node] for node in walk.path) < graph.k // 2


def _bases_of(graph: UnitigGraph, walk: Trace) -> str:
    bases = graph.spell(walk.path)
    return bases[walk.start : len(bases) - graph.sizes[walk.path[-1]] + walk.end]


def _without_copies(graph: UnitigGraph, walks: Iterable[Trace]) -> list[tuple[str, Trace]]:
    """Drop each walk that a longer one contains, but for less than a k-mer at its ends.

    The others are returned with their bases, the longest first.
    """
    kept, k = [], graph.k
    kept_through: dict[int, list[str]] = defaultdict(list)  # by node
    spelt = [(_bases_of(graph, walk), walk) for walk in walks]
    for bases, walk in sorted(spelt, key=lambda entry: (-len(entry[0]), entry)):
        others = {other for node in walk.path for other in kept_through[node]}
        if len(bases) <= 2 * k or not any(bases[k:-k] in other for other in others):
            kept.append((bases, walk))
            reverse = reverse_complement(bases)
            for node in walk.path:
                kept_through[node].append(bases)
                kept_through[node ^ 1].append(reverse)
    return kept


def _depths(graph: UnitigGraph, walks: Sequence[Trace]) -> list[float]:
    """Estimate each walk's depth by expectation maximisation.

    Each unitig's k-mers are shared out among its walks by their depths, round after round.
    """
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


def contig_groups(graph: UnitigGraph, contigs: Sequence[Contig]) -> Iterator[ContigGroup]:
    """Yield each connected piece of the graph that has a contig, as a graph of its own."""
    links: nx.Graph[int] = nx.empty_graph(len(graph) // 2)
    for node, following in enumerate(graph.after):
        links.add_edges_from((node >> 1, other >> 1) for other in following)
    components = [sorted(unitigs) for unitigs in nx.connected_components(links)]
    component_of = {
        unitig: number for number, unitigs in enumerate(components) for unitig in unitigs
    }
    by_component = defaultdict(list)
    for contig in contigs:
        by_component[component_of[contig.path[0] >> 1]].append(contig)
    for number, members in by_component.items():
        yield _group(graph, components[number], members)


def _group(graph: UnitigGraph, unitigs: Sequence[int], contigs: Sequence[Contig]) -> ContigGroup:
    """Cut some unitigs out of a graph, and renumber the nodes of their contigs to match."""
    nodes = [2 * unitig for unitig in unitigs]
    subgraph = UnitigGraph(((graph.bases[node], graph.counts[node]) for node in nodes), graph.k)
    new_nodes = {unitig: 2 * number for number, unitig in enumerate(unitigs)}
    renumbered = []
    for contig in contigs:
        path = tuple(new_nodes[node >> 1] + (node & 1) for node in contig.path)
        renumbered.append(contig._replace(path=path))
    return ContigGroup(subgraph, _genes(subgraph, renumbered))


def _genes(graph: UnitigGraph, contigs: Sequence[Contig]) -> list[list[Contig]]:
    """Group the contigs that share a long unitig, as forms of one gene."""
    genes = nx.utils.UnionFind(range(len(contigs)))
    first_in: dict[int, int] = {}  # by unitig
    for number, contig in enumerate(contigs):
        for node in contig.path:
            if graph.sizes[node] >= _GENE_KMERS:
                genes.union(number, first_in.setdefault(node >> 1, number))
    return [[contigs[number] for number in gene] for gene in sorted(map(sorted, genes.to_sets()))]
