"""The coloured reference graph: targets, their splice forms, and known variants."""

from __future__ import annotations

import bisect
import copy
import dataclasses
import hashlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

from micado.assay.layout import Layout, SharedExon
from micado.graph import alleles
from micado.graph.contexts import SiteReader
from micado.graph.edits import atomic_edits
from micado.graph.kmers import pack
from micado.graph.paths import Path, canonical, path_edits
from micado.graph.rules import RULES
from micado.kernel.native import Index, anchors
from micado.model.arrays import Flags, Ints, run_starts, union
from micado.model.edit import Edit, left_aligned
from micado.model.sequence import reverse_complement
from micado.model.target import Primer, Region, Target, Variant

SEPARATOR = "|"
_PRIMER_SLACK = 3  # bases by which a read may seem to begin before its primer
_FORM_SHARE = 0.5  # of the shorter record's k-mers: "most"
_MAX_HOLDERS = 200  # records; a k-mer in more of them is a repeat, and shows no kinship


class ReferenceGraph(Layout):
    """All targets, laid end to end in `text`. Every position in the graph is one in that text.

    `graph` is compacted: a vertex is an unbranched run of k-mers, named by its start on the first
    record that holds it. Its `colours` give its start on each record that holds it. A known
    allele is a vertex of its own, named by its edit, and coloured by its ID.
    """

    def __init__(
        self,
        targets: Sequence[Target],
        k: int,
        known: Sequence[Variant] = (),
        primers: Sequence[Primer] = (),
    ) -> None:
        super().__init__(targets)
        self.k, self.is_restricted = k, False
        self.text = SEPARATOR + "".join(target.sequence + SEPARATOR for target in targets)
        self.site_reader = SiteReader(self.text)
        self.primers, self.inner_ends = list(primers), self._inner_ends(primers)
        # The 3' ends of forward primers, and of reverse ones, between two that bound the text.
        self.primer_ends, self.primer_starts = (
            union(ends[ends != np.arange(len(ends))], np.array([0, len(self.text)]))
            for ends in self.inner_ends
        )

        kinship = self._kinship()
        self.index = Index(self.text, self._starts, self.ends.tolist(), k, _layers(kinship))
        self._owner = self._owners(kinship)
        self.genes: Ints = np.arange(len(targets))  # by record: the first of its splice forms
        for forms in nx.connected_components(kinship):
            self.genes[list(forms)] = min(forms)

        self.graph: nx.DiGraph[Any] = nx.DiGraph()
        self._add_colours([self.lifted(self.place(v.target, v.edit)) for v in known], known)
        self.mirrors = list(self._mirrors())
        self.form_paths = sorted(set(self._form_paths()))
        self.form_keys = {
            alleles.key_of(edit) for path in self.form_paths for edit in path_edits(self.text, path)
        }
        self.known: dict[Edit, str] = {}
        self.known_paths: set[Path] = set()
        for vertex, data in self.graph.nodes(data=True):
            if isinstance(vertex, Edit):
                path = canonical(self.text, (vertex.start, vertex.end, vertex.alt))
                self.known_paths.update([path] if path else [])
                for edit in atomic_edits(self.text, vertex.start, vertex.end, vertex.alt):
                    self.known[edit] = ";".join(sorted(filter(None, data["colours"])))

    def restricted(self, regions: Sequence[Sequence[Region]]) -> ReferenceGraph:
        """The same graph, in which calls are made in these regions alone. They are by target."""
        graph = copy.copy(self)
        graph.is_restricted = True
        graph.targets = [
            dataclasses.replace(target, regions=tuple(own))
            for target, own in zip(self.targets, regions, strict=True)
        ]
        return graph

    def lifted(self, edit: Edit) -> Edit:
        """The same edit on the first record that holds its site."""
        if self._owner is None:
            return edit
        start = int(self._owner[edit.start])
        if start == edit.start or not self.text.startswith(edit.ref, start):
            return edit
        return left_aligned(self.text, edit._replace(start=start))

    def is_mirrored(self, positions: Ints) -> Flags:
        """Whether an earlier record holds each position too."""
        if self._owner is None:
            return np.zeros(len(positions), bool)
        mirrored: Flags = self._owner[positions] != positions
        return mirrored

    def checksum(self) -> str:
        layout = [(target.contig, target.offset) for target in self.targets]
        return hashlib.sha256(f"{layout}{self.text}".encode()).hexdigest()

    def _inner_ends(self, primers: Sequence[Primer]) -> tuple[Ints, Ints]:
        """For a fragment that begins at each position, where its primer ends; and the reverse."""
        past = np.arange(len(self.text) + 1 if primers else 0, dtype=np.int32)
        before = past.copy()
        for target, start, end, forward, _ in primers:
            start, end = self._starts[target] + start, self._starts[target] + end
            if forward:
                inside = past[max(start - _PRIMER_SLACK, 0) : end]
                np.maximum(inside, end, out=inside)
            else:
                inside = before[start : end + _PRIMER_SLACK + 1]
                np.minimum(inside, start, out=inside)
        return past, before

    def _kinship(self) -> nx.Graph[int]:
        """Joins the records that share most of their k-mers. Regions of a genome never do."""
        kinship: nx.Graph[int] = nx.empty_graph(len(self.targets))
        if len(self.targets) == 1 or any(target.regions for target in self.targets):
            return kinship
        kmers, whole = pack((self.text + reverse_complement(self.text)).encode(), self.k)
        positions = np.flatnonzero(whole[: len(self.text)])
        either = np.minimum(kmers[positions], kmers[len(kmers) - self.k - positions])
        records = np.searchsorted(self.ends, positions)
        order = np.argsort(either, kind="stable")
        distinct = order[run_starts(either[order], records[order])]
        either, records = either[distinct], records[distinct]
        sizes = np.bincount(records, minlength=len(self.targets))
        shared: Counter[tuple[int, int]] = Counter()
        for distance in range(1, _MAX_HOLDERS):
            same = np.flatnonzero(either[distance:] == either[:-distance])
            if not len(same):
                break
            pairs = records[same].tolist(), records[same + distance].tolist()
            shared.update(zip(*pairs, strict=True))
        for (one, other), count in shared.items():
            if count > _FORM_SHARE * min(sizes[one], sizes[other]):
                kinship.add_edge(one, other)
        return kinship

    def _owners(self, kinship: nx.Graph[int]) -> Ints | None:
        """For each position, the same base on the first record that holds it."""
        if not kinship.number_of_edges():
            return None
        owner = np.arange(len(self.text))
        for first in sorted(kinship):
            if later := [record for record in kinship[first] if record > first]:
                text = SEPARATOR + self.targets[first].sequence + SEPARATOR
                index = Index(text, [1], [len(text) - 1], self.k, [[0]])
                for record in later:
                    form = self.targets[record].sequence.encode()
                    for at, start, length in anchors(index, form, RULES):
                        if start < len(text):
                            here = self._starts[record] + at + np.arange(length)
                            there = self._starts[first] + start - 1 + np.arange(length)
                            free = owner[here] == here
                            owner[here[free]] = owner[there[free]]
        return owner

    def _add_colours(self, edits: list[Edit], known: Sequence[Variant]) -> None:
        cuts = {*self._starts, *self.ends.tolist()}
        cuts.update(position for edit in edits for position in (edit.start, edit.end))
        walks = [list(self._runs(record)) for record in range(len(self.targets))]
        cuts.update(p for walk in walks for _, start, end in walk for p in (start, end))
        ordered = sorted(cuts)
        for record, walk in enumerate(walks):
            vertices = []
            for place, start, end in walk:
                inner = ordered[bisect.bisect(ordered, start) - 1 : bisect.bisect(ordered, end)]
                for first, last in itertools.pairwise(inner):
                    if first not in self.graph:
                        self.graph.add_node(first, end=last, colours={})
                    self.graph.nodes[first]["colours"][record] = place + first - start
                    vertices.append(first)
            nx.add_path(self.graph, vertices)
        ending_at = {data["end"]: vertex for vertex, data in self.graph.nodes(data=True)}
        names = defaultdict(set)
        for edit, variant in zip(edits, known, strict=True):
            names[edit].update(variant.name.split(";"))
        for edit, colours in names.items():
            self.graph.add_node(edit, colours=colours)
            sides = [(ending_at.get(edit.start), edit), (edit, edit.end)]
            self.graph.add_edges_from(e for e in sides if all(v in self.graph for v in e))

    def _runs(self, record: int) -> Iterator[tuple[int, int, int]]:
        """A record as stretches of the records that own its bases: place, start and end."""
        start, end = int(self.starts[record]), int(self.ends[record])
        if self._owner is None:
            yield start, start, end
            return
        breaks = np.flatnonzero(np.diff(self._owner[start:end]) != 1) + start + 1
        for first, last in itertools.pairwise([start, *breaks.tolist(), end]):
            yield first, int(self._owner[first]), int(self._owner[last - 1]) + 1

    def _mirrors(self) -> Iterator[SharedExon]:
        for vertex, data in self.graph.nodes(data=True):
            if not isinstance(vertex, Edit):
                places = data["colours"].values()
                yield from (
                    SharedExon(vertex, data["end"], p - vertex) for p in places if p != vertex
                )

    def _form_paths(self) -> Iterator[Path]:
        """Where one splice form leaves another and rejoins it, as a path of that other."""
        held: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for vertex, data in self.graph.nodes(data=True):
            if not isinstance(vertex, Edit) and len(data["colours"]) > 1:
                for record, place in data["colours"].items():
                    held[record].append((place, vertex))
        for record, vertices in held.items():
            left: dict[int, tuple[int, int]] = {}
            for place, vertex in sorted(vertices):
                data = self.graph.nodes[vertex]
                size = data["end"] - vertex
                for other, there in data["colours"].items():
                    if other != record and other in left:
                        here, leave = left[other]
                        if path := canonical(self.text, (leave, there, self.text[here:place])):
                            yield path
                    left[other] = place + size, there + size


def _layers(kinship: nx.Graph[int]) -> list[list[int]]:
    """Sets of records with no two forms of one target, so that their k-mers are unique."""
    colours = nx.greedy_color(kinship, lambda graph, _: sorted(graph))
    layers = []
    for layer in range(max(colours.values()) + 1):
        own = {record for record, colour in colours.items() if colour == layer}
        rest = [r for r, colour in colours.items() if not colour and not own & set(kinship[r])]
        layers.append(sorted({*own, *rest}))
    return layers
