"""Which of a sample's paths are haplotypes, and which are errors on a stronger one.

One rule decides: a path is a haplotype if it has more reads than errors would give it, on the
reference and on each stronger haplotype.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from micado.graph.contexts import DELETION_2, context_of
from micado.graph.paths import Path, earliest, growth, path_edits
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES
from micado.kernel.native import Aligner
from micado.kernel.rows import BUCKET_BITS, Costs
from micado.model.arrays import Floats, Ints
from micado.model.edit import Edit, left_aligned

_SITE_SPREAD = 3  # a site may have this many times the errors of its context
_SURPRISE = 7  # minus the natural log of a chance of about one in a thousand


class Haplotype(NamedTuple):
    path: Path
    reads: int
    edits: tuple[Edit, ...]
    slide: int  # bases by which the path could leave earlier
    host: Haplotype | None = None  # the stronger one from which errors would best make it
    context: int = 0  # of that error, on the host
    is_shadow: bool = False  # those errors do explain it, so its reads are the host's


def surprise(reads: Ints | int, by_error: Floats | float) -> Floats:
    """Above 0 where errors do not explain the reads, by Chernoff's bound on a Poisson count."""
    expected = np.minimum(_SITE_SPREAD * by_error + 1e-12, reads)
    excess: Floats = reads * np.log(reads / expected) - reads + expected - _SURPRISE
    return excess


class Haplotypes:
    """`clean` is the number of reads that match the reference around each position."""

    def __init__(self, reference: ReferenceGraph, costs: Costs, clean: Ints) -> None:
        self._reference, self._clean = reference, clean
        self._aligner = Aligner(costs._replace(reward=0))
        self._near: dict[int, list[Haplotype]] = defaultdict(list)
        self.all: list[Haplotype] = []

    def reference_reads(self, path: Path) -> int:
        return int(max(self._clean[path[0]], self._clean[path[1]]))

    def add_all(self, paths: Mapping[Path, int], listed: Mapping[Path, int]) -> None:
        """The reference graph vouches for the `listed` ones, however few reads have them."""
        every = {**paths, **listed}
        for path in sorted(every, key=lambda path: (-every[path], path)):
            slide = path[0] - earliest(self._reference.text, path)[0]
            self._add(Haplotype(path, every[path], (), slide), path in listed)
        self._mark_slips_of_substitutions()

    def _mark_slips_of_substitutions(self) -> None:
        """A substitution that lengthens a run, with a slip in that run, reads as a deletion.

        On noisy reads that can be the commoner path. Then the test must judge it as a slip.
        """
        changes = [own for own in self.all if len(own.path[2]) == own.path[1] - own.path[0] == 1]
        hosts = {own.path[0]: own for own in reversed(changes)}
        for number, own in enumerate(self.all):
            host = hosts.get(own.path[0]) if growth(own.path) == -1 and not own.host else None
            if host and _SITE_SPREAD**2 * host.reads >= own.reads:
                _, context = self._as_errors(own, host)
                self.all[number] = own._replace(host=host, context=context)

    def _add(self, new: Haplotype, is_listed: bool) -> None:
        plain = Haplotype((new.path[0], new.path[0], ""), 0, (), 0)
        chance, _ = self._as_errors(new, plain)
        from_reference = (self.reference_reads(new.path) + 1) * chance
        by_error, most, host, context = from_reference, from_reference, None, 0
        for stronger in self._neighbours(new):
            chance, its_context = self._as_errors(new, stronger)
            by_error += stronger.reads * chance
            if stronger.reads * chance > most:
                most, host, context = stronger.reads * chance, stronger, its_context
        is_error = not is_listed and surprise(new.reads, by_error) <= 0
        if is_error and not host:
            return
        edits = tuple(sorted(path_edits(self._reference.text, new.path)))
        if any("N" in edit.alt for edit in edits):
            return
        new = new._replace(edits=edits, host=host, context=context, is_shadow=bool(is_error))
        self.all.append(new)
        for bucket in () if is_error else _buckets(new):
            self._near[bucket].append(new)

    def _neighbours(self, new: Haplotype) -> Iterator[Haplotype]:
        """The haplotypes that leave the reference beside a path, and are about as long."""
        near = {other.path: other for bucket in _buckets(new) for other in self._near[bucket]}
        low, high = _extent(new)
        for other in near.values():
            start, end = _extent(other)
            alike = abs(growth(other.path) - growth(new.path)) <= RULES.small_shift
            if alike and start <= high and low <= end:
                yield other

    def _as_errors(self, new: Haplotype, old: Haplotype) -> tuple[float, int]:
        """The chance that errors turn a read of `old` into one of `new`, and their context."""
        text, both = self._reference.text, (new, old)
        if abs(growth(new.path) - growth(old.path)) > RULES.small_shift:
            return 0, 0
        low = max(min(own.path[0] - own.slide for own in both) - RULES.overlap, 0)
        high = max(own.path[1] for own in both) + RULES.overlap
        read, template = (
            text[low:leave] + bases + text[rejoin:high]
            for leave, rejoin, bases in (new.path, old.path)
        )
        found = self._aligner.compare(template.encode(), read.encode(), RULES.least_apart)
        if not found or not found[1]:
            return 0, 0
        cost, differences = found
        contexts = []
        for start, span, at, size in differences if old.reads else ():
            error = Edit(start, template[start : start + span], read[at : at + size])
            contexts.append(context_of(template, left_aligned(template, error)))
        # Two errors at once are about as common as a short indel.
        return math.pow(10, -cost / 10), contexts[0] if len(contexts) == 1 else DELETION_2


def _extent(haplotype: Haplotype) -> tuple[int, int]:
    """Where a path leaves the reference and spells its own bases, with a margin."""
    leave, _, bases = haplotype.path
    return leave - haplotype.slide - RULES.least_apart, leave + len(bases) + RULES.least_apart


def _buckets(haplotype: Haplotype) -> range:
    low, high = _extent(haplotype)
    return range(low >> BUCKET_BITS, (high >> BUCKET_BITS) + 1)
