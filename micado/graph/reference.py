"""The coloured reference graph: targets, their splice forms, and known variants."""

from __future__ import annotations

import bisect
import copy
import dataclasses
import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from micado.assay.layout import Layout, SharedExon
from micado.graph import alleles, splice_forms
from micado.graph.contexts import SiteReader
from micado.graph.edits import atomic_edits
from micado.graph.paths import Path, canonical, path_edits
from micado.kernel.index import Index
from micado.model.arrays import Flags, Ints, union
from micado.model.edit import Edit, left_aligned
from micado.model.target import Primer, Region, Target, Variant

SEPARATOR = splice_forms.SEPARATOR
_PRIMER_SLACK = 3  # bases by which a read may seem to begin before its primer


class _SharedInterval(NamedTuple):
    """An interval of a record whose bases are, in order, those of the first record to hold them."""

    start: int
    first_copy_start: int
    first_copy_end: int


class ReferenceGraph(Layout):
    """All targets, laid end to end in `text`. Every position in the graph is one in that text.

    Attributes:
        graph: The compacted graph. A vertex is an unbranched run of k-mers, named by its start on
            the first record that holds it. Its `colours` give its start on each record that holds
            it. A known allele is a vertex too, named by its edit and coloured by its IDs.
        index: The k-mers on which the kernel anchors reads.
        genes: For each record, the first record among its splice forms.
        mirrors: The intervals that later splice forms share with an earlier one.
        form_paths: The paths by which one splice form differs from another.
        form_keys: The alleles of those paths.
        known_paths: The paths of the known variants.
        known: The IDs of each of their alleles, joined by semicolons.
        inner_ends: For a fragment that begins at each position, where its primer ends; and for
            one that ends there, where its primer starts. Both are empty without primers.
        primer_ends: The 3' ends of the forward primers, in order, between the text's two ends.
        primer_starts: The same for the reverse primers.
    """

    def __init__(
        self,
        targets: Sequence[Target],
        k: int,
        known: Sequence[Variant] = (),
        primers: Sequence[Primer] = (),
    ) -> None:
        super().__init__(targets)
        self.k = k
        self.is_restricted = False
        self.text = splice_forms.joined_text(targets)
        self.site_reader = SiteReader(self.text)

        self.primers = list(primers)
        self.inner_ends = self._inner_ends(primers)
        self.primer_ends, self.primer_starts = map(self._three_prime_ends, self.inner_ends)

        related = splice_forms.related_records(self, self.text, k)
        layers = splice_forms.index_layers(related)
        self.index = Index(self.text, self.starts.tolist(), self.ends.tolist(), k, layers)
        self._first_copy = splice_forms.first_copies(self, related, k)
        self.genes: Ints = np.arange(len(targets))
        for forms in nx.connected_components(related):
            self.genes[list(forms)] = min(forms)

        known_ids = self._ids_by_edit(known)
        self.graph: nx.DiGraph[Any] = nx.DiGraph()
        self._add_records(known_ids)
        self.shared_exons = list(self._shared_exons())
        self.form_paths = sorted(set(self._form_paths()))
        self.form_keys = {
            alleles.key_of(edit) for path in self.form_paths for edit in path_edits(self.text, path)
        }
        # The known variants come last, as the steps above take every vertex for a record's.
        self.known: dict[Edit, str] = {}
        self.known_paths: set[Path] = set()
        self._add_known_variants(known_ids)

    def restricted(self, regions: Sequence[Sequence[Region]]) -> ReferenceGraph:
        """The same graph, in which calls are made only in `regions`, which are listed by target."""
        graph = copy.copy(self)
        graph.is_restricted = True
        graph.targets = [
            dataclasses.replace(target, regions=tuple(target_regions))
            for target, target_regions in zip(self.targets, regions, strict=True)
        ]
        return graph

    def on_first_form(self, edit: Edit) -> Edit:
        """The same edit on the first record that holds its site."""
        if self._first_copy is None:
            return edit
        start = int(self._first_copy[edit.start])
        if start == edit.start or not self.text.startswith(edit.ref, start):
            return edit
        return left_aligned(self.text, edit._replace(start=start))

    def is_on_earlier_form(self, positions: Ints) -> Flags:
        """Whether an earlier splice form holds the base at each position too."""
        if self._first_copy is None:
            return np.zeros(len(positions), bool)
        is_copy: Flags = self._first_copy[positions] != positions
        return is_copy

    def checksum(self) -> str:
        """A hash of the targets' names, places and bases, by which evidence is matched to them."""
        layout = [(target.contig, target.offset) for target in self.targets]
        return hashlib.sha256(f"{layout}{self.text}".encode()).hexdigest()

    def _inner_ends(self, primers: Sequence[Primer]) -> tuple[Ints, Ints]:
        """For a fragment that begins at each position, where its primer ends; and the reverse.

        A position that lies in no primer gives itself.
        """
        past_forward = np.arange(len(self.text) + 1 if primers else 0, dtype=np.int32)
        before_reverse = past_forward.copy()
        for target, start, end, is_forward, _ in primers:
            start, end = int(self.starts[target]) + start, int(self.starts[target]) + end
            if is_forward:
                inside = past_forward[max(start - _PRIMER_SLACK, 0) : end]
                np.maximum(inside, end, out=inside)
            else:
                inside = before_reverse[start : end + _PRIMER_SLACK + 1]
                np.minimum(inside, start, out=inside)
        return past_forward, before_reverse

    def _three_prime_ends(self, inner_ends: Ints) -> Ints:
        """The distinct 3' ends of one direction's primers, and the two ends of the text."""
        is_in_primer = inner_ends != np.arange(len(inner_ends))
        return union(inner_ends[is_in_primer], np.array([0, len(self.text)]))

    def _ids_by_edit(self, known: Sequence[Variant]) -> dict[Edit, set[str]]:
        """The IDs of the known variants, by their edit on the first record that holds it."""
        ids = defaultdict(set)
        for variant in known:
            edit = self.on_first_form(self.place(variant.target, variant.edit))
            ids[edit].update(variant.name.split(";"))
        return ids

    def _blocks(self, record: int) -> Iterator[_SharedInterval]:
        """A record as intervals of the first records to hold its bases."""
        start, end = int(self.starts[record]), int(self.ends[record])
        first_copy = self._first_copy
        if first_copy is None:
            yield _SharedInterval(start, first_copy_start=start, first_copy_end=end)
            return
        borders = np.flatnonzero(np.diff(first_copy[start:end]) != 1) + start + 1
        for low, high in itertools.pairwise([start, *borders.tolist(), end]):
            yield _SharedInterval(low, int(first_copy[low]), int(first_copy[high - 1]) + 1)

    def _add_records(self, known_edits: Iterable[Edit]) -> None:
        """Adds each record as a walk. Vertices end wherever a form or a known variant branches."""
        blocks_by_record = [list(self._blocks(record)) for record in range(len(self.targets))]
        branch_points = {*self.starts.tolist(), *self.ends.tolist()}
        for edit in known_edits:
            branch_points.update((edit.start, edit.end))
        for block in itertools.chain.from_iterable(blocks_by_record):
            branch_points.update((block.first_copy_start, block.first_copy_end))
        borders = sorted(branch_points)

        for record, blocks in enumerate(blocks_by_record):
            walk = []
            for block in blocks:
                first = bisect.bisect(borders, block.first_copy_start) - 1
                last = bisect.bisect(borders, block.first_copy_end)
                for vertex, end in itertools.pairwise(borders[first:last]):
                    if vertex not in self.graph:
                        self.graph.add_node(vertex, end=end, colours={})
                    start_on_record = block.start + vertex - block.first_copy_start
                    self.graph.nodes[vertex]["colours"][record] = start_on_record
                    walk.append(vertex)
            nx.add_path(self.graph, walk)

    def _add_known_variants(self, known_ids: dict[Edit, set[str]]) -> None:
        """Adds a vertex for each known variant, and lists its path and its alleles."""
        vertex_ending_at = {data["end"]: vertex for vertex, data in self.graph.nodes(data=True)}
        for edit, ids in known_ids.items():
            self.graph.add_node(edit, colours=ids)
            if edit.start in vertex_ending_at:
                self.graph.add_edge(vertex_ending_at[edit.start], edit)
            if edit.end in self.graph:
                self.graph.add_edge(edit, edit.end)
            if path := canonical(self.text, (edit.start, edit.end, edit.alt)):
                self.known_paths.add(path)
            for allele in atomic_edits(self.text, edit.start, edit.end, edit.alt):
                self.known[allele] = ";".join(sorted(filter(None, ids)))

    def _shared_exons(self) -> Iterator[SharedExon]:
        """Each vertex that a later record holds too, once for each such record."""
        for vertex, data in self.graph.nodes(data=True):
            for start in data["colours"].values():
                if start != vertex:
                    yield SharedExon(start=vertex, end=data["end"], shift=start - vertex)

    def _form_paths(self) -> Iterator[Path]:
        """Where one splice form leaves another and rejoins it, as a path of that other."""
        shared_vertices: dict[int, list[tuple[int, int]]] = defaultdict(list)  # by record
        for vertex, data in self.graph.nodes(data=True):
            if len(data["colours"]) > 1:
                for record, start in data["colours"].items():
                    shared_vertices[record].append((start, vertex))

        for record, vertices in shared_vertices.items():
            # By other record: where the last vertex in common ended, on this one and on that.
            parted_at: dict[int, tuple[int, int]] = {}
            for start, vertex in sorted(vertices):
                data = self.graph.nodes[vertex]
                length = data["end"] - vertex
                for other, other_start in data["colours"].items():
                    if other != record and other in parted_at:
                        parted, leave = parted_at[other]
                        bases = self.text[parted:start]
                        if path := canonical(self.text, (leave, other_start, bases)):
                            yield path
                    parted_at[other] = start + length, other_start + length
