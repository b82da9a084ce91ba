"""Which of a sample's paths are haplotypes, and which are errors on a stronger one.

One rule decides: a path is a haplotype if it has more reads than errors would give it, on the
reference and on each stronger haplotype.

A path that errors on a stronger haplotype explain is a *shadow* of that haplotype, its *host*. A
mutation changes the errors beside it, so a shadow is seen only in samples that have its host.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from micado.graph.contexts import DELETION_2, context_of
from micado.graph.paths import Path, earliest, growth, is_substitution, path_edits
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel.align import Aligner
from micado.kernel.rows import Costs
from micado.model.arrays import Flags, Floats, Ints
from micado.model.edit import Edit, left_aligned

_SITE_SPREAD = 3  # a site may have this many times the errors of its context
_MIN_SURPRISE = 7  # minus the natural log of a chance of about one in a thousand
_MAX_SLIPPED_PER_HOST_READ = 9  # in a long run, noisy reads can nearly all lose a base
_BIN_WIDTH = 16  # bases; haplotypes are filed by position, to find neighbours quickly


class Haplotype(NamedTuple):
    """A path of one sample, with its reads and its alleles."""

    path: Path
    reads: int
    edits: tuple[Edit, ...]
    slide: int  # bases by which the path could leave earlier
    host: Haplotype | None = None  # the stronger haplotype from which errors would best make it
    context: int = 0  # of that error, on the host
    is_shadow: bool = False  # those errors do explain it, so its reads are the host's


class _ErrorRoute(NamedTuple):
    """How errors turn a read of one haplotype into a read of another."""

    chance: float
    context: int


_NO_ROUTE = _ErrorRoute(chance=0, context=0)


def exceeds_errors(reads: Ints | int, error_reads: Floats | float) -> Flags:
    """Whether paths have more reads than errors explain, if those give `error_reads` on average.

    The chance of so many is taken from Chernoff's bound on a Poisson count.
    """
    expected = np.minimum(_SITE_SPREAD * error_reads + 1e-12, reads)
    surprise: Floats = reads * np.log(reads / expected) - reads + expected
    exceeds: Flags = surprise > _MIN_SURPRISE
    return exceeds


class Haplotypes:
    """One sample's haplotypes and their shadows. `all` lists them, the strongest first.

    `costs` are those of the sample's errors, and `clean_depth` is the number of its reads that
    match the reference around each position.
    """

    def __init__(self, reference: ReferenceGraph, costs: Costs, clean_depth: Ints) -> None:
        self._text = reference.text
        self._clean_depth = clean_depth
        self._aligner = Aligner(costs._replace(reward=0))
        self._hosts_by_bin: dict[int, list[Haplotype]] = defaultdict(list)
        self.all: list[Haplotype] = []

    def reference_reads(self, path: Path) -> int:
        """The reads that match the reference at a path's breakpoint: at the one that has more."""
        leave, rejoin, _ = path
        return int(max(self._clean_depth[leave], self._clean_depth[rejoin]))

    def add_all(self, paths: Mapping[Path, int], listed: Mapping[Path, int]) -> None:
        """Judges a sample's paths, which come with their reads, from the commonest down.

        The reference graph vouches for the `listed` ones, however few reads have them.
        """
        reads = {**paths, **listed}
        for path in sorted(reads, key=lambda path: (-reads[path], path)):
            slide = path[0] - earliest(self._text, path)[0]
            self._add(Haplotype(path, reads[path], edits=(), slide=slide), path in listed)
        self._link_slippage_to_substitutions()

    def _add(self, candidate: Haplotype, is_listed: bool) -> None:
        """Keeps a path as a haplotype or as a shadow, or drops it as an error on the reference."""
        error_reads, host, context = self._error_sources(candidate)
        is_error = not is_listed and not exceeds_errors(candidate.reads, error_reads)
        if is_error and not host:
            return
        edits = tuple(sorted(path_edits(self._text, candidate.path)))
        if any("N" in edit.alt for edit in edits):
            return
        haplotype = candidate._replace(edits=edits, host=host, context=context, is_shadow=is_error)
        self.all.append(haplotype)
        if not haplotype.is_shadow:
            for number in _bins(haplotype):
                self._hosts_by_bin[number].append(haplotype)

    def _error_sources(self, candidate: Haplotype) -> tuple[float, Haplotype | None, int]:
        """The reads that errors would give a path; the host that gives most; that error's context.

        There is no host if the reference gives most.
        """
        leave = candidate.path[0]
        wild_type = Haplotype((leave, leave, ""), reads=0, edits=(), slide=0)
        chance = self._error_route(wild_type, candidate).chance
        error_reads = most_reads = (self.reference_reads(candidate.path) + 1) * chance
        host, context = None, 0
        for stronger in self._neighbours(candidate):
            route = self._error_route(stronger, candidate)
            reads = stronger.reads * route.chance
            error_reads += reads
            if reads > most_reads:
                most_reads, host, context = reads, stronger, route.context
        return error_reads, host, context

    def _neighbours(self, candidate: Haplotype) -> Iterator[Haplotype]:
        """The haplotypes so far that leave the reference beside a path."""
        nearby = {
            other.path: other for number in _bins(candidate) for other in self._hosts_by_bin[number]
        }
        low, high = _extent(candidate)
        for other in nearby.values():
            start, end = _extent(other)
            if start <= high and low <= end:
                yield other

    def _error_route(self, source: Haplotype, result: Haplotype) -> _ErrorRoute:
        """The chance and the context of the errors that make a read of `source` show `result`."""
        if abs(growth(result.path) - growth(source.path)) > RULES.small_shift:
            return _NO_ROUTE
        low = min(source.path[0] - source.slide, result.path[0] - result.slide)
        low = max(low - RULES.overlap, 0)
        high = max(source.path[1], result.path[1]) + RULES.overlap
        template, read = self._spelled(source, low, high), self._spelled(result, low, high)
        alignment = self._aligner.compare(template.encode(), read.encode(), RULES.narrowest_band)
        if not alignment or not alignment[1]:
            return _NO_ROUTE
        cost, differences = alignment
        context = DELETION_2  # two errors at once are about as common as a short indel
        if len(differences) == 1 and source.reads:
            start, lost, read_start, gained = differences[0]
            ref, alt = template[start : start + lost], read[read_start : read_start + gained]
            context = context_of(template, left_aligned(template, Edit(start, ref, alt)))
        return _ErrorRoute(chance=math.pow(10, -cost / 10), context=context)

    def _spelled(self, haplotype: Haplotype, low: int, high: int) -> str:
        """The bases of a haplotype between two positions of the reference."""
        leave, rejoin, bases = haplotype.path
        return self._text[low:leave] + bases + self._text[rejoin:high]

    def _link_slippage_to_substitutions(self) -> None:
        """Gives a one-base deletion a substitution of that base as its host, even a weaker one.

        A substitution that lengthens a run, with slippage in that run, reads as a deletion. On
        noisy reads that can be the commoner path, and the test must still judge it as slippage.
        """
        substitutions: dict[int, Haplotype] = {}  # the strongest at each position
        for haplotype in self.all:
            if is_substitution(haplotype.path):
                substitutions.setdefault(haplotype.path[0], haplotype)
        for number, haplotype in enumerate(self.all):
            if growth(haplotype.path) != -1 or haplotype.host:
                continue
            host = substitutions.get(haplotype.path[0])
            if host and haplotype.reads <= _MAX_SLIPPED_PER_HOST_READ * host.reads:
                context = self._error_route(host, haplotype).context
                self.all[number] = haplotype._replace(host=host, context=context)


def _extent(haplotype: Haplotype) -> tuple[int, int]:
    """The interval in which a path leaves the reference and spells its bases.

    Its margin is the distance within which another edit would be joined with this one.
    """
    leave, _, bases = haplotype.path
    return leave - haplotype.slide - RULES.least_apart, leave + len(bases) + RULES.least_apart


def _bins(haplotype: Haplotype) -> range:
    """The numbers of the bins that a haplotype's extent touches."""
    low, high = _extent(haplotype)
    return range(low // _BIN_WIDTH, high // _BIN_WIDTH + 1)
