"""The graphs and scanners of a plan's windows."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from micado.assay.plan import ListedVariants, Plan
from micado.evidence.evidence import Evidence
from micado.evidence.indexed_sample import IndexedSample
from micado.evidence.scan import Scanner
from micado.graph.window import WindowGraph
from micado.kernel.rows import Reads
from micado.model.library import Library
from micado.model.sample import Sample
from micado.model.target import Variant
from micado.model.window import Piece
from micado.reads.alignments import AlignmentContext
from micado.reads.indexed import open_indexed


class WindowScanner:
    """Makes the scanners of a run's windows."""

    def __init__(
        self,
        plan: Plan,
        known: Sequence[Variant],
        k: int,
        max_divergence: float,
        scope: AlignmentContext,
        library: Library,
    ) -> None:
        self.plan, self._known, self._k = plan, ListedVariants(known, plan.targets), k
        self._max_divergence, self._scope, self._library = max_divergence, scope, library
        self._last: tuple[Sequence[Piece], WindowGraph] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}

    def graph(self, pieces: Sequence[Piece]) -> WindowGraph:
        if self._last is None or self._last[0] != pieces:
            self._last = pieces, WindowGraph(self.plan, pieces, self._k, self._known.on(pieces))
        return self._last[1]

    def bare(self, pieces: Sequence[Piece]) -> Scanner:
        """One that has no reads."""
        return Scanner(
            self.graph(pieces), self._max_divergence, self._scope, self._library, _no_reads
        )

    def dependencies(self) -> dict[str, str | int | float]:
        """Of a whole file. Each window's evidence adds its own bases and known variants."""
        options = {"kmer-size": self._k, "max-divergence": self._max_divergence}
        return {"reference": self.plan.checksum(), **options, **self._library.options()}

    @functools.cached_property
    def blank(self) -> Evidence:
        """Of any window in which a sample has no reads."""
        piece = self.plan.windows[0].pieces[0]
        tiny = piece._replace(start=piece.core_start, end=min(piece.core_start + 100, piece.end))
        return self.bare([tiny]).scan(Sample("", ()), linkage=True)

    @contextmanager
    def opened(self, sample: Sample) -> Iterator[IndexedSample]:
        with ExitStack() as stack:
            files = [stack.enter_context(open_indexed(own, self._scope)) for own in sample.sources]
            yield IndexedSample(sample, files, self.plan.targets, self.bare)


def _no_reads(*_: object) -> Iterator[Reads]:
    return iter(())
