"""Writes a compacted, coloured de Bruijn graph as GFA, GraphML or DOT."""

from __future__ import annotations

import io
from collections.abc import Iterator

import networkx as nx

from micado.outputs.vcf import escaped

_LABEL_BASES = 24  # of a vertex in DOT; a longer sequence loses its middle, to keep boxes narrow
_GREY = "#b8bec6"  # the reference, where the sample lacks it
_BLUE = "#0072b2"  # the reference, where the sample has it
_GREEN = "#009e73"  # a known variant
_ORANGE = "#d55e00"  # the sample alone


def _display_colour(colours: str) -> str:
    """Choose a vertex's colour on screen from the sources that have it."""
    sources = colours.split(",")
    if "reference" in sources:
        return _BLUE if "sample" in sources else _GREY
    return _ORANGE if "sample" in sources and "known" not in sources else _GREEN


def graph_text(graph: nx.DiGraph[str], k: int, file_format: str) -> str:
    """Return the text of a graph's file, in the format `gfa`, `graphml` or `dot`."""
    if file_format == "graphml":
        data = io.BytesIO()
        nx.write_graphml(graph, data)
        return data.getvalue().decode()
    return "".join(
        f"{line}\n"
        for line in (_gfa_lines(graph, k) if file_format == "gfa" else _dot_lines(graph))
    )


def _gfa_lines(graph: nx.DiGraph[str], k: int) -> Iterator[str]:
    yield "H\tVN:Z:1.0"
    for name, vertex in graph.nodes(data=True):
        colours = vertex["colours"]
        tags = f"DP:f:{vertex['reads']}\tCL:Z:{_display_colour(colours)}\tco:Z:{colours}"
        yield f"S\t{name}\t{vertex['sequence']}\t{tags}\tLB:Z:{escaped(vertex['label'])}"
    for source, target in graph.edges:
        yield f"L\t{source}\t+\t{target}\t+\t{k - 1}M"


def _dot_lines(graph: nx.DiGraph[str]) -> Iterator[str]:
    yield 'digraph micado {\n  rankdir=LR;\n  node [shape=box, penwidth=2, fontname="monospace"];'
    for name, vertex in graph.nodes(data=True):
        bases, half = vertex["sequence"], _LABEL_BASES // 2
        bases = bases if len(bases) <= _LABEL_BASES else f"{bases[:half]}...{bases[-half:]}"
        label = vertex["label"].replace("\\", "\\\\").replace('"', '\\"')
        lines = f"{label}\\n{bases}\\n{vertex['reads']} reads: {vertex['colours']}"
        yield f'  "{name}" [label="{lines}", color="{_display_colour(vertex["colours"])}"];'
    yield from (f'  "{source}" -> "{target}";' for source, target in graph.edges)
    yield "}"
