"""`micado assemble`: transcripts from all reads, or from those that a reference does not place."""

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
from micado.model.errors import InputError, SettingsError, log
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.pipeline.assay import load_assay
from micado.reads.alignments import AlignmentContext
from micado.reads.blocks import blocks
from micado.runtime import progress
from micado.runtime.shared_progress import SharedProgress
from micado.runtime.staging import Staging, check_destinations
from micado.runtime.workers import available_cores, side_by_side
from micado.samples.cohort import files_of, find_samples
from micado.tools.assemble import unplaced
from micado.tools.assemble.cleaning import cleaned
from micado.tools.assemble.contigs import ContigGroup, contigs_of, loci_of
from micado.tools.assemble.lengths import Lengths, measure, usual_lengths
from micado.tools.assemble.matches import Matches, find_matches
from micado.tools.assemble.parts import GraphComponent, GraphComponents
from micado.tools.assemble.spool import SpooledList
from micado.tools.assemble.support import PathSupport
from micado.tools.assemble.traces import Tracer
from micado.tools.assemble.trimming import trimmed
from micado.tools.assemble.unitigs import UnitigGraph, graph_of
from micado.tools.assemble.walks import Walker
from micado.tools.assemble.writing import fasta_lines, gfa_lines, write_lines
from micado.tools.correct.files import Map
from micado.tools.correct.texts import ReadBlock

_NOISY = 0.025  # of the bases; about half of all k-mers are then wrong
_NOISY_DEPTH = 3  # as so many errors also come in pairs
_Placed = tuple[UnitigGraph, list[Matches]]  # a part's graph, and where its reads lie on it


class Request(NamedTuple):
    output: Path
    graph: Path | None
    reference: Path | None
    targets: Path | None
    min_length: int
    threads: int | None


@dataclass
class Summary:
    reads: int = 0
    set_aside: int = 0  # by their flags
    placed: int = 0  # on the reference
    k: int = 0
    insert: int = 0  # the median, if pairs tell it
    too_short: int = 0  # contigs
    genes: int = 0
    lengths: list[int] = field(default_factory=list)  # of the contigs


def assemble(reads: Sequence[Path], request: Request) -> Summary:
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
        reference = _reference(request.reference, settings) if request.reference else None
        with side_by_side(request.threads or available_cores()) as on_threads:
            assembler = _Assembler(request, reference, summary, on_threads)
            loci = assembler.loci(samples[0])
        write_lines(fasta_lines(loci, assembler.bases_per_kmer), request.output, staging)
        if request.graph:
            write_lines(gfa_lines(loci, assembler.bases_per_kmer), request.graph, staging)
    genes = [gene for locus in loci for gene in locus.genes]
    summary.genes, summary.lengths = len(genes), [len(c.bases) for gene in genes for c in gene]
    return summary


def _reference(path: Path, settings: Settings) -> ReferenceGraph:
    try:
        return load_assay(path, settings).reference
    except InputError as error:  # its remedy must not be an option that this command lacks
        raise InputError(str(error).replace(" or --region", "")) from None


class _Assembler:
    def __init__(
        self, request: Request, reference: ReferenceGraph | None, summary: Summary, on_threads: Map
    ) -> None:
        self._request, self._reference = request, reference
        self._summary, self._on_threads = summary, on_threads
        self._read_lengths: Counter[int] = Counter()

    def loci(self, sample: Sample) -> list[ContigGroup]:
        with (
            SpooledList[ReadBlock]() as reads,
            SpooledList[bytes]() as by_part,
            SpooledList[_Placed]() as graphs,
        ):
            for block in self._blocks(sample):
                reads.append(block)
            if not reads:
                return []
            parts = GraphComponents(reads, by_part, self._on_threads)
            self._summary.k, measures = parts.k, []
            build = functools.partial(_build, k=parts.k, least_depth=_least_depth(parts))
            built = self._on_threads(build, parts)
            for graph, matches in progress.in_stage("Building graphs", built, len(parts)):
                measures += [measure(graph, own) for own in matches]
                graphs.append((graph, matches))
            if not measures:
                return []
            lengths = usual_lengths(measures)
            self._summary.insert = round(lengths.insert and lengths.insert + parts.k - 1)
            placed = graphs.in_stage("Following reads")
            return [locus for own in placed for locus in self._loci(*own, lengths)]

    def _blocks(self, sample: Sample) -> Iterator[ReadBlock]:
        """The reads to assemble."""

        def prepare(reads: Reads) -> tuple[ReadBlock, int, int]:
            block = trimmed(reads)
            count, left = sum(map(len, reads.rows)), np.count_nonzero(block.rows["length"])
            if self._reference:
                block = unplaced.without_placed(self._reference, block)
            return block, count, int(left - np.count_nonzero(block.rows["length"]))

        # The scope has no regions: what lies outside the targets is what is looked for.
        scope, set_aside = AlignmentContext(self._request.reference), Counter[str]()
        every = (reads for source in sample.sources for reads in blocks(source, scope, set_aside))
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

    def _loci(
        self, graph: UnitigGraph, matches: list[Matches], lengths: Lengths
    ) -> Iterator[ContigGroup]:
        tracer = Tracer(graph, lengths)
        support = PathSupport(graph, itertools.chain.from_iterable(map(tracer.traces, matches)))
        contigs = contigs_of(graph, Walker(graph, support, lengths.spanning).walks())
        if self._reference and contigs:
            are_new = unplaced.are_new(self._reference, [contig.bases for contig in contigs])
            contigs = list(itertools.compress(contigs, are_new))
        kept = [contig for contig in contigs if len(contig.bases) >= self._request.min_length]
        self._summary.too_short += len(contigs) - len(kept)
        return loci_of(graph, kept)

    @property
    def bases_per_kmer(self) -> float:
        """In the reads. It turns the depth of a k-mer into that of a base."""
        k = self._summary.k
        whole = [(length, count) for length, count in self._read_lengths.items() if length >= k]
        kmers = sum((length - k + 1) * count for length, count in whole)
        return sum(length * count for length, count in whole) / max(kmers, 1)


def _least_depth(parts: GraphComponents) -> int:
    """As a rule one read is enough, so that a weak transcript stays in one piece."""
    if parts.error_rate < _NOISY:
        return 1
    log.warning(
        f"The reads have many errors, so only what {_NOISY_DEPTH} of them share is assembled. "
        "Expect short contigs. For noisy long reads, use an assembler that is made for them."
    )
    return _NOISY_DEPTH


def _build(part: GraphComponent, k: int, least_depth: int) -> _Placed:
    graph = cleaned(graph_of(part, k, least_depth))
    return graph, find_matches(graph, part.texts)
