"""Runs `micado assemble`, on all reads or on those that a reference does not place.

The reads are trimmed (`trimming`), then mended and sorted into components (`components`). Each
component's graph is built (`unitigs`) and cleaned (`cleaning`). Fragments are traced through it
(`matches`, `traces`, `support`), and walks that follow them (`walks`) become `contigs`.
"""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from micado.graph.reference import ReferenceGraph
from micado.kernel.rows import Reads
from micado.model.errors import SettingsError, log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.pipeline.assay import limit_of, open_assay
from micado.reads.alignments import AlignmentContext
from micado.reads.blocks import blocks
from micado.runtime import progress
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.staging import Staging, check_destinations
from micado.runtime.workers import available_cores, thread_map
from micado.samples.cohort import files_of, find_samples
from micado.tools.assemble import unplaced
from micado.tools.assemble.cleaning import cleaned
from micado.tools.assemble.components import GraphComponent, GraphComponents
from micado.tools.assemble.contigs import ContigGroup, contig_groups, contigs_of
from micado.tools.assemble.lengths import Lengths, measure, usual_lengths
from micado.tools.assemble.matches import Matches, find_matches
from micado.tools.assemble.spool import SpooledList
from micado.tools.assemble.support import PathSupport
from micado.tools.assemble.traces import Tracer
from micado.tools.assemble.trimming import trimmed
from micado.tools.assemble.unitigs import UnitigGraph, graph_of
from micado.tools.assemble.walks import Walker
from micado.tools.assemble.writing import fasta_lines, gfa_lines, write_lines
from micado.tools.correct.files import ThreadMap
from micado.tools.correct.read_blocks import ReadBlock

_NOISY_ERROR_RATE = 0.025  # about half of all k-mers are then wrong
_NOISY_DEPTH = 3  # the least depth kept from noisy reads, whose errors also come in pairs
# A component's graph, and where its reads lie on it.
_MatchedGraph = tuple[UnitigGraph, list[Matches]]


class Request(NamedTuple):
    """The options of `micado assemble`."""

    output: Path
    graph: Path | None
    reference: Path | None
    targets: Path | None
    min_length: int
    threads: int | None


@dataclass
class Summary:
    """The counts that `micado assemble` prints at its end."""

    reads: int = 0
    set_aside: int = 0  # by their flags
    placed: int = 0  # on the reference
    k: int = 0
    insert: int = 0  # the median, if pairs tell it
    too_short: int = 0  # contigs
    genes: int = 0
    lengths: list[int] = field(default_factory=list)  # of the contigs


def assemble(reads: Sequence[Path], request: Request) -> Summary:
    """Assemble all the reads together, and write the contigs and, if asked for, the graph."""
    if not reads:
        raise SettingsError("Give the READS to assemble: files or folders.")
    if request.targets and not request.reference:
        raise SettingsError("--targets needs --reference.")
    settings = Settings(name="reads", targets=request.targets, threads=request.threads)
    outputs = [path for path in (request.output, request.graph) if path]
    inputs = [path for path in (request.reference, request.targets) if path]
    summary = Summary()
    with find_samples(reads, settings, [*inputs, *outputs]) as samples, Staging() as staging:
        check_destinations(outputs, [*inputs, *files_of(samples)])
        reference = _load_reference(request.reference, settings) if request.reference else None
        with thread_map(request.threads or available_cores()) as on_threads:
            assembler = _Assembler(request, reference, summary, on_threads)
            groups = assembler.groups(samples[0])
        write_lines(fasta_lines(groups, assembler.bases_per_kmer), request.output, staging)
        if request.graph:
            write_lines(gfa_lines(groups, assembler.bases_per_kmer), request.graph, staging)
    genes = [gene for group in groups for gene in group.genes]
    summary.genes, summary.lengths = (
        len(genes),
        [len(contig.bases) for gene in genes for contig in gene],
    )
    return summary


def _load_reference(path: Path, settings: Settings) -> ReferenceGraph:
    with open_assay(path, settings) as assay:
        return assay.one_window(limit_of("this command", narrowing="--targets")).whole_graph


class _Assembler:
    """Takes one sample through the steps of assembly, and fills in the summary as it goes."""

    def __init__(
        self,
        request: Request,
        reference: ReferenceGraph | None,
        summary: Summary,
        on_threads: ThreadMap,
    ) -> None:
        self._request, self._reference = request, reference
        self._summary, self._on_threads = summary, on_threads
        self._read_lengths: Counter[int] = Counter()

    def groups(self, sample: Sample) -> list[ContigGroup]:
        """Assemble a sample. Between the steps, its reads and graphs wait in spools."""
        with (
            SpooledList[ReadBlock]() as reads,
            SpooledList[bytes]() as by_component,
            SpooledList[_MatchedGraph]() as graphs,
        ):
            for block in self._blocks(sample):
                reads.append(block)
            if not reads:
                return []
            components = GraphComponents(reads, by_component, self._on_threads)
            self._summary.k, measures = components.k, []
            build = functools.partial(
                _build_graph, k=components.k, least_depth=_least_depth(components)
            )
            built = self._on_threads(build, components)
            for graph, matches in progress.in_stage("Building graphs", built, len(components)):
                measures += [measure(graph, text_matches) for text_matches in matches]
                graphs.append((graph, matches))
            if not measures:
                return []
            lengths = usual_lengths(measures)
            self._summary.insert = round(lengths.insert and lengths.insert + components.k - 1)
            groups: list[ContigGroup] = []
            for graph, matches in graphs.in_stage("Following reads"):
                groups += self._groups_of(graph, matches, lengths)
            return groups

    def _blocks(self, sample: Sample) -> Iterator[ReadBlock]:
        """Yield the reads to assemble: trimmed, and without those on the reference."""

        def prepare(reads: Reads) -> tuple[ReadBlock, int, int]:
            """Return a block, the number of reads it had, and how many were placed."""
            block = trimmed(reads)
            count, left = sum(map(len, reads.rows)), np.count_nonzero(block.rows["length"])
            if self._reference:
                block = unplaced.without_placed(self._reference, block)
            return block, count, int(left - np.count_nonzero(block.rows["length"]))

        # The context has no regions: what lies outside the targets is what is looked for.
        context, set_aside = AlignmentContext(self._request.reference), Counter[str]()
        every = (reads for source in sample.sources for reads in blocks(source, context, set_aside))
        with SharedProgress("Reading reads", [sample], [1]).following(0):
            for block, count, placed in self._on_threads(prepare, every):
                progress.note_reading()
                self._summary.reads += count
                self._summary.placed += placed
                self._read_lengths.update(block.rows["length"].tolist())
                if len(block.rows):
                    yield block
        self._summary.set_aside = set_aside.total()
        self._summary.reads += set_aside.total()

    def _groups_of(
        self, graph: UnitigGraph, matches: list[Matches], lengths: Lengths
    ) -> Iterator[ContigGroup]:
        """Walk one graph as its fragments lead, and keep the contigs that are wanted."""
        tracer = Tracer(graph, lengths)
        support = PathSupport(graph, itertools.chain.from_iterable(map(tracer.traces, matches)))
        contigs = contigs_of(graph, Walker(graph, support, lengths.spanning).walks())
        if self._reference and contigs:
            are_new = unplaced.are_new(self._reference, [contig.bases for contig in contigs])
            contigs = list(itertools.compress(contigs, are_new))
        kept = [contig for contig in contigs if len(contig.bases) >= self._request.min_length]
        self._summary.too_short += len(contigs) - len(kept)
        return contig_groups(graph, kept)

    @property
    def bases_per_kmer(self) -> float:
        """The reads' bases for each k-mer, which turns a k-mer's depth into a base's."""
        k = self._summary.k
        whole = [(length, count) for length, count in self._read_lengths.items() if length >= k]
        kmers = sum((length - k + 1) * count for length, count in whole)
        return sum(length * count for length, count in whole) / max(kmers, 1)


def _least_depth(components: GraphComponents) -> int:
    """Choose the least depth of a unitig that is kept.

    As a rule one read is enough, so that a weak transcript stays in one piece.
    """
    if components.error_rate < _NOISY_ERROR_RATE:
        return 1
    log.warning(
        f"The reads have many errors, so only what {_NOISY_DEPTH} of them share is assembled. "
        "Expect short contigs. For noisy long reads, use an assembler that is made for them."
    )
    return _NOISY_DEPTH


def _build_graph(component: GraphComponent, k: int, least_depth: int) -> _MatchedGraph:
    graph = cleaned(graph_of(component, k, least_depth))
    return graph, find_matches(graph, component.texts)
