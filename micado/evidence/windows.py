"""The graph, the primers and the scanner of each window of a plan."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from micado.assay.by_window import ListedPrimers, ListedVariants
from micado.assay.layout import Layout
from micado.assay.plan import Plan
from micado.evidence.evidence import Evidence
from micado.evidence.indexed_sample import IndexedSample
from micado.evidence.scan import Scanner
from micado.graph.reference import ReferenceGraph
from micado.graph.window import WindowGraph
from micado.model.library import Library
from micado.model.sample import Sample
from micado.model.target import PrimerScheme, Variant
from micado.model.window import Piece, Window
from micado.reads.alignments import AlignmentContext
from micado.reads.indexed import open_indexed


class ScanOptions(NamedTuple):
    """What a scan needs to know apart from its graph and its reads."""

    kmer_size: int
    max_divergence: float
    alignments: AlignmentContext
    library: Library


class CheckedAmplicons(NamedTuple):
    """What quality control checks in one window: a graph's called regions, and its amplicons."""

    graph: ReferenceGraph
    scheme: PrimerScheme


class Windows:
    """A plan together with the assay, from which it makes each window's graph when asked."""

    def __init__(
        self, plan: Plan, options: ScanOptions, scheme: PrimerScheme, known: Sequence[Variant] = ()
    ) -> None:
        if plan.has_listed_regions:  # those are judged by their depth, whatever became of a primer
            scheme = scheme._replace(lost=())
        self.plan, self.options, self.scheme = plan, options, scheme
        self._known, self._primers = (
            ListedVariants(known, plan.targets),
            ListedPrimers(scheme, plan),
        )
        self._last: tuple[Sequence[Piece], ReferenceGraph] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}

    @property
    def layout(self) -> Layout:
        """All the run's targets, end to end."""
        return self.plan.layout

    def graph(self, pieces: Sequence[Piece]) -> ReferenceGraph:
        """The graph of a window's pieces, or of any others. The last one is kept."""
        if self._last is None or self._last[0] != pieces:
            known, primers = self._known.on(pieces), self._primers.on(pieces)
            graph = WindowGraph(self.plan, pieces, self.options.kmer_size, known, primers)
            self._last = pieces, graph
        return self._last[1]

    def owned_graph(self, window: Window) -> ReferenceGraph:
        """A window's graph, whose called regions are those that no other window answers for."""
        return self.graph(window.pieces).restricted(self.plan.owned(window))

    def checked_amplicons(self, window: Window) -> CheckedAmplicons | None:
        """What quality control checks in a window, if anything."""
        regions = self._primers.regions_to_check(window)
        if not any(regions):
            return None
        graph = self.graph(window.pieces).restricted(regions)
        return CheckedAmplicons(graph, self._primers.scheme_in(window))

    def has_amplicons(self, window: Window) -> bool:
        return bool(self._primers.scheme_in(window).inserts)

    def scanner(self, pieces: Sequence[Piece]) -> Scanner:
        """A scanner on the graph of some pieces. Unless it is fed others, it reads whole files."""
        _, max_divergence, alignments, library = self.options
        return Scanner(self.graph(pieces), max_divergence, alignments, library)

    def dependencies(self) -> dict[str, str | int | float]:
        """What a whole evidence file depends on. Each window adds its bases, known and primers."""
        return {
            "reference": self.plan.checksum(),
            "kmer-size": self.options.kmer_size,
            "max-divergence": self.options.max_divergence,
            **self.options.library.options(),
        }

    @functools.cached_property
    def blank(self) -> Evidence:
        """The evidence of any window in which a sample has no reads."""
        piece = self.plan.windows[0].pieces[0]
        end = min(piece.core_start + self.options.kmer_size, piece.end)  # any graph would do
        scanner = self.scanner([piece._replace(start=piece.core_start, end=end)])
        return scanner.scan(Sample("", ()), linkage=True)

    @contextmanager
    def opened(self, sample: Sample) -> Iterator[IndexedSample]:
        """Open a sample's indexed files, to fetch its reads window by window."""
        with ExitStack() as stack:
            files = [
                stack.enter_context(open_indexed(source, self.options.alignments))
                for source in sample.sources
            ]
            yield IndexedSample(sample, files, self.plan.targets, self.scanner)


class OneWindow(Windows):
    """The plan of a panel: one graph of all the targets, with their splice forms.

    Its window has no neighbours, so there is nothing to cut out or to hand over.
    """

    def __init__(self, graph: ReferenceGraph, options: ScanOptions, scheme: PrimerScheme) -> None:
        super().__init__(Plan(graph.targets, is_cut=False), options, scheme)
        self.whole_graph = graph
        (self.window,) = self.plan.windows

    @property
    def layout(self) -> Layout:
        return self.whole_graph

    def graph(self, pieces: Sequence[Piece]) -> ReferenceGraph:
        return self.whole_graph

    def owned_graph(self, window: Window) -> ReferenceGraph:
        return self.whole_graph

    def checked_amplicons(self, window: Window) -> CheckedAmplicons:
        return CheckedAmplicons(self.whole_graph, self.scheme)

    def whole_scanner(self) -> Scanner:
        return self.scanner(self.window.pieces)

    def older_dependencies(self) -> dict[str, str | int | float]:
        """What evidence depends on if it was scanned by a version that read no labelled primer.

        It is empty where no primer has a label.
        """
        if self.scheme.plain == self.scheme.primers:
            return {}
        graph = self.whole_graph
        plain = Scanner(ReferenceGraph(graph.targets, graph.k, (), self.scheme.plain))
        return self.whole_scanner().dependencies() | {"primers": plain.dependencies()["primers"]}
