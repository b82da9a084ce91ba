"""A compacted, coloured graph as GFA, GraphML or DOT."""

from __future__ import annotations

import io
from collections.abc import Iterator

import networkx as nx

from micado.outputs.vcf import escaped

_LABEL_BASES = 24


def _paint(colours: str) -> str:
    names = colours.split(",")
    if "sample" not in names:
        return "#b8bec6" if "reference" in names else "#009e73"
    return "#0072b2" if "reference" in names else "#009e73" if "known" in names else "#d55e00"


def graph_text(graph: nx.DiGraph[str], k: int, file_format: str) -> str:
    if file_format == "graphml":
        data = io.BytesIO()
        nx.write_graphml(graph, data)
        return data.getvalue().decode()
    return "".join(
        f"{line}\n" for line in (_gfa(graph, k) if file_format == "gfa" else _dot(graph))
    )


def _gfa(graph: nx.DiGraph[str], k: int) -> Iterator[str]:
    yield "H\tVN:Z:1.0"
    for name, vertex in graph.nodes(data=True):
        tags = f"DP:f:{vertex['reads']}\tCL:Z:{_paint(vertex['colours'])}\tco:Z:{vertex['colours']}"
        yield f"S\t{name}\t{vertex['sequence']}\t{tags}\tLB:Z:{escaped(vertex['label'])}"
    for source, target in graph.edges:
        yield f"L\t{source}\t+\t{target}\t+\t{k - 1}M"


def _dot(graph: nx.DiGraph[str]) -> Iterator[str]:
    yield 'digraph micado {\n  rankdir=LR;\n  node [shape=box, penwidth=2, fontname="monospace"];'
    for name, vertex in graph.nodes(data=True):
        bases, half = vertex["sequence"], _LABEL_BASES // 2
        bases = bases if len(bases) <= _LABEL_BASES else f"{bases[:half]}...{bases[-half:]}"
        label = vertex["label"].replace("\\", "\\\\").replace('"', '\\"')
        lines = f"{label}\\n{bases}\\n{vertex['reads']} reads: {vertex['colours']}"
        yield f'  "{name}" [label="{lines}", color="{_paint(vertex["colours"])}"];'
    yield from (f'  "{source}" -> "{target}";' for source, target in graph.edges)
    yield "}"
