"""One sample's coloured graph around a site, compacted, for people to look at."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from micado.graph.paths import Path, path_edits
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.graph.sample import Anchor, Vertex, vertices
from micado.model.arrays import Ints

_MAX_SPELLED_BASES = 12  # a longer indel would not fit into a label, and is named by its length


def neighbourhood(
    reference: ReferenceGraph, counts: Mapping[Path, int], depth: Ints, low: int, high: int
) -> nx.DiGraph[str]:
    """The reference between two positions, and the known and the sample's paths that touch it.

    `counts` gives the reads of the sample's paths, and `depth` the reads that follow the reference
    at each base. A vertex of the result has a `sequence`, `reads`, `colours` and a `label`.
    """
    record_start, record_end = reference.bounds((low + high) // 2)
    listed = {*reference.known_paths, *reference.form_paths}
    paths = sorted(
        path
        for path in {*counts, *listed}
        if min(path[:2]) <= min(high, record_end) and max(path[:2]) >= max(low, record_start)
    )
    breakpoints = [position for path in paths for position in path[:2]]
    start = max(min([low, *breakpoints]) - reference.k, record_start)
    end = min(max([high, *breakpoints]) + reference.k, record_end)

    kmers = _reference_kmers(reference, depth, start, end)
    for path in sorted(paths, key=lambda path: -counts.get(path, 0)):
        colours = {"sample"} if path in counts else set()
        if path in listed:
            colours.add("known")
        _add_path(reference, kmers, path, counts.get(path, 0), colours)
    return _compacted(reference, kmers)


def _reference_kmers(
    reference: ReferenceGraph, depth: Ints, start: int, end: int
) -> nx.DiGraph[Vertex]:
    """The reference between two positions as a chain of k-mers, each with its number of reads."""
    k = reference.k
    kmers: nx.DiGraph[Vertex] = nx.DiGraph()
    for position in range(start, end - k + 1):
        reads = int(depth[position : position + k].min())
        kmers.add_node(
            Anchor(position),
            bases=reference.text[position : position + k],
            reads=reads,
            colours={"reference", "sample"} if reads else {"reference"},
        )
    nx.add_path(kmers, list(kmers))
    return kmers


def _add_path(
    reference: ReferenceGraph, kmers: nx.DiGraph[Vertex], path: Path, reads: int, colours: set[str]
) -> None:
    """Adds a path's k-mers to a graph. A k-mer is labelled by the first path that has it."""
    walk = [
        vertex
        for vertex in vertices(reference, path)
        if vertex in kmers or _is_whole_kmer(vertex, reference.k)
    ]
    for vertex in dict.fromkeys(walk):
        if isinstance(vertex, str):
            if vertex not in kmers:
                kmers.add_node(vertex, bases=vertex, reads=0, colours=set(), path=path)
            kmers.nodes[vertex]["reads"] += reads
            kmers.nodes[vertex]["colours"].update(colours)
    nx.add_path(kmers, walk)


def _is_whole_kmer(vertex: Vertex, k: int) -> bool:
    """Whether a vertex is a k-mer off the reference that does not run over its record's end."""
    return isinstance(vertex, str) and len(vertex) == k and SEPARATOR not in vertex


def _unitigs(kmers: nx.DiGraph[Vertex]) -> Iterator[list[Vertex]]:
    """The longest chains of k-mers that have no branch and no change of colour."""
    chains: nx.DiGraph[Vertex] = nx.DiGraph()
    chains.add_nodes_from(kmers)
    for tail, head in kmers.edges:
        is_unbranched = kmers.out_degree(tail) == kmers.in_degree(head) == 1
        if is_unbranched and kmers.nodes[tail]["colours"] == kmers.nodes[head]["colours"]:
            chains.add_edge(tail, head)
    for vertex in chains:
        if not chains.in_degree(vertex):
            yield list(nx.dfs_preorder_nodes(chains, vertex))


def _compacted(reference: ReferenceGraph, kmers: nx.DiGraph[Vertex]) -> nx.DiGraph[str]:
    """A graph of k-mers with each unitig as one vertex. The vertices are numbered from 1."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    unitig_names: dict[Vertex, str] = {}
    inner_edges: set[tuple[Vertex, Vertex]] = set()
    for number, unitig in enumerate(_unitigs(kmers), 1):
        members = [kmers.nodes[vertex] for vertex in unitig]
        sequence = members[0]["bases"] + "".join(kmer["bases"][-1] for kmer in members[1:])
        if isinstance(unitig[0], Anchor):
            label = _interval_name(reference, unitig[0].start, len(sequence))
        else:
            label = "+".join(_edit_names(reference, members[0]["path"]))
        graph.add_node(
            str(number),
            sequence=sequence,
            reads=int(np.median([kmer["reads"] for kmer in members])),
            colours=",".join(sorted(members[0]["colours"])),
            label=label,
        )
        unitig_names.update(dict.fromkeys(unitig, str(number)))
        inner_edges.update(itertools.pairwise(unitig))
    for tail, head in kmers.edges:
        if (tail, head) not in inner_edges:
            graph.add_edge(unitig_names[tail], unitig_names[head])
    return graph


def _interval_name(reference: ReferenceGraph, start: int, length: int) -> str:
    """An interval of the graph's text as its first and last positions on its contig, from 1."""
    record = reference.record_at(start)
    on_contig = start - int(reference.starts[record]) + reference.targets[record].offset
    return f"{on_contig + 1}-{on_contig + length}"


def _edit_names(reference: ReferenceGraph, path: Path) -> Iterator[str]:
    """A short name for each edit of a path, such as `215C>G(rs1042522)` or `90del52`."""
    for edit in path_edits(reference.text, path):
        target, target_edit = reference.on_target(edit)
        position, ref, alt = target.vcf_allele(target_edit)
        if abs(edit.growth) > _MAX_SPELLED_BASES:
            change = f"{'ins' if edit.growth > 0 else 'del'}{abs(edit.growth)}"
        else:
            change = f"{ref}>{alt}"
        known_id = reference.known.get(edit)
        yield f"{position}{change}" + (f"({known_id})" if known_id else "")
