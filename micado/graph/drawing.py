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

_NAMED_BASES = 12


def neighbourhood(
    reference: ReferenceGraph, counts: Mapping[Path, int], depth: Ints, low: int, high: int
) -> nx.DiGraph[str]:
    """The reference between two positions, and the known and the sample's paths that touch it.

    `depth` is the number of reads that follow the reference at each base.
    """
    k, text = reference.k, reference.text
    first, last = reference.bounds((low + high) // 2)
    listed = {*reference.known_paths, *reference.form_paths}
    paths = sorted(
        path
        for path in {*counts, *listed}
        if min(path[:2]) <= min(high, last) and max(path[:2]) >= max(low, first)
    )
    ends = [end for path in paths for end in path[:2]]
    low, high = max(min([low, *ends]) - k, first), min(max([high, *ends]) + k, last)

    kmers: nx.DiGraph[Vertex] = nx.DiGraph()
    for start in range(low, high - k + 1):
        reads = int(depth[start : start + k].min())
        colours = {"reference", "sample"} if reads else {"reference"}
        kmers.add_node(Anchor(start), bases=text[start : start + k], reads=reads, colours=colours)
    nx.add_path(kmers, list(kmers))
    for path in sorted(paths, key=lambda path: -counts.get(path, 0)):
        walk = [v for v in vertices(reference, path) if v in kmers or _is_kmer(v, k)]
        for vertex in dict.fromkeys(walk):
            if isinstance(vertex, str):
                if vertex not in kmers:
                    kmers.add_node(vertex, bases=vertex, reads=0, colours=set(), path=path)
                kmers.nodes[vertex]["reads"] += counts.get(path, 0)
                kmers.nodes[vertex]["colours"].update(
                    ["sample"] * (path in counts) + ["known"] * (path in listed)
                )
        nx.add_path(kmers, walk)
    return _compacted(reference, kmers)


def _is_kmer(vertex: Vertex, k: int) -> bool:
    return isinstance(vertex, str) and len(vertex) == k and SEPARATOR not in vertex


def _unitigs(kmers: nx.DiGraph[Vertex]) -> Iterator[list[Vertex]]:
    joins: nx.DiGraph[Vertex] = nx.DiGraph()
    joins.add_nodes_from(kmers)
    joins.add_edges_from(
        (one, other)
        for one, other in kmers.edges
        if kmers.out_degree(one) == kmers.in_degree(other) == 1
        and kmers.nodes[one]["colours"] == kmers.nodes[other]["colours"]
    )
    for start in joins:
        if not joins.in_degree(start):
            yield list(nx.dfs_preorder_nodes(joins, start))


def _compacted(reference: ReferenceGraph, kmers: nx.DiGraph[Vertex]) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    names, inner = {}, set[tuple[Vertex, Vertex]]()
    for number, unitig in enumerate(_unitigs(kmers), 1):
        data = [kmers.nodes[vertex] for vertex in unitig]
        sequence = data[0]["bases"] + "".join(vertex["bases"][-1] for vertex in data[1:])
        if isinstance(unitig[0], Anchor):
            record = reference.record_at(unitig[0].start)
            start = (
                unitig[0].start - int(reference.starts[record]) + reference.targets[record].offset
            )
            label = f"{start + 1}-{start + len(sequence)}"
        else:
            label = "+".join(_edit_names(reference, data[0]["path"]))
        graph.add_node(
            str(number),
            sequence=sequence,
            reads=int(np.median([vertex["reads"] for vertex in data])),
            colours=",".join(sorted(data[0]["colours"])),
            label=label,
        )
        names.update(dict.fromkeys(unitig, str(number)))
        inner.update(itertools.pairwise(unitig))
    graph.add_edges_from((names[a], names[b]) for a, b in kmers.edges if (a, b) not in inner)
    return graph


def _edit_names(reference: ReferenceGraph, path: Path) -> Iterator[str]:
    for edit in path_edits(reference.text, path):
        target, own = reference.on_target(edit)
        position, ref, alt = target.vcf_allele(own)
        long = abs(edit.growth) > _NAMED_BASES
        name = (
            f"{'ins' if edit.growth > 0 else 'del'}{abs(edit.growth)}" if long else f"{ref}>{alt}"
        )
        known = reference.known.get(edit)
        yield f"{position}{name}" + (f"({known})" if known else "")
