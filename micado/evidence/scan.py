"""One sample's reads in, its evidence out."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from dnaio import SequenceRecord

from micado.evidence.census import Census
from micado.evidence.divergence import Divergence
from micado.evidence.evidence import FATES, AlleleCounts, Evidence, Shadows
from micado.evidence.linkage import LinkageCounter
from micado.evidence.readings import Decomposed, Decomposer, PathReader, Readings
from micado.evidence.segments import PrimerClipper
from micado.evidence.tally import Tally
from micado.graph import alleles
from micado.graph.paths import Path
from micado.graph.reference import ReferenceGraph
from micado.graph.threads import Threads, collapse, thread
from micado.inputs.alignments import Scope
from micado.inputs.reads import Batch, batches
from micado.model.arrays import Ints, look_up, narrowed, totals
from micado.model.sample import Sample
from micado.model.target import Primer

_SHADOW_SHARE = 0.25  # of an allele's reads must lie on a host for it to be that host's shadow

# Calls a method of the scanner on each item, in order; the pipeline's does so in its workers.
Spread = Callable[[Callable[["Scanner", Any], Any], Iterable[Any]], Iterable[Any]]


class Scanner:
    def __init__(
        self,
        reference: ReferenceGraph,
        primers: Sequence[Primer] = (),
        max_divergence: float = 1.0,
        scope: Scope | None = None,
    ) -> None:
        self.reference, self.primers = reference, list(primers)
        self._max_divergence, self._scope = max_divergence, scope or Scope()
        self._clipper = PrimerClipper(reference, primers) if primers else None
        self._decomposer = Decomposer(reference)

    def dependencies(self) -> dict[str, str | int | float]:
        """What evidence depends on apart from the reads, by the option that sets it."""

        def digest(items: Sequence[object]) -> str:
            return hashlib.sha256(repr(items).encode()).hexdigest() if items else "none"

        return {
            "reference": self.reference.checksum(),
            "kmer-size": self.reference.k,
            "primers": digest(sorted({tuple(primer[:4]) for primer in self.primers})),
            "known": digest(sorted(self.reference.known_paths)),
            "max-divergence": self._max_divergence,
        }

    def thread(self, reads: tuple[list[str], int]) -> tuple[Threads, list[Path]]:
        return thread(self.reference, *reads)

    def decompose(self, paths: list[Path]) -> Decomposed:
        return self._decomposer(paths)

    def scan(self, sample: Sample, linkage: bool = False, spread: Spread | None = None) -> Evidence:
        set_aside: Counter[str] = Counter()
        reads = ((batch.sequences, batch.mates) for batch in self._batches(sample, set_aside))
        return self.scan_reads(sample.name, reads, set_aside, linkage, spread)

    def scan_reads(
        self,
        name: str,
        reads: Iterable[tuple[list[str], int]],
        set_aside: Counter[str] | None = None,
        linkage: bool = False,
        spread: Spread | None = None,
    ) -> Evidence:
        """`reads` are batches of sequences, each with its number of mates per fragment."""
        with Census(self.reference) as census:
            readings, _, tally = self._passes(census, reads, linkage, spread or self._here)
        fates = Counter(placed=tally.placed, divergent=tally.divergent) + (set_aside or Counter())
        fates["unplaced"] = census.reads - tally.placed - tally.divergent

        long_insertions = dict(readings.long_insertions)
        keys = self._reported_keys(readings.keys, long_insertions)
        counts = self._allele_counts(keys, readings, tally)
        kept = set(counts.keys[alleles.kinds(counts.keys) == alleles.LONG_INSERTION].tolist())
        return Evidence(
            name,
            {fate: fates[fate] for fate in FATES},
            counts,
            {key: long_insertions[key] for key in sorted(kept)},
            _shadows(keys, readings, tally),
            tally.coverage[0].frozen(),
            tally.coverage[1].frozen(),
            census.intact.frozen(),
            tally.low_quality_bases / max(tally.bases, 1),
            tally.linkage.frozen(keys) if tally.linkage else None,
        )

    def paths(self, sample: Sample) -> tuple[dict[Path, int], Ints]:
        """A sample's recurring paths, and the reads that follow the reference at each base."""
        with Census(self.reference) as census:
            for batch in self._batches(sample, Counter()):
                census.add(*thread(self.reference, batch.sequences, batch.mates))
            readings = PathReader(self.reference, census).read(lambda t: map(self.decompose, t))
        return readings.closed_counts, census.anchored.per_base()

    def carriers(self, sample: Sample, wanted: Sequence[int]) -> Iterator[SequenceRecord]:
        """The reads that count for any of some alleles, with their mates."""
        reads = ((batch.sequences, batch.mates) for batch in self._batches(sample, Counter()))
        with Census(self.reference) as census:
            readings, divergence, _ = self._passes(census, reads, False, self._here)
            is_wanted = np.isin(
                self._reported_keys(readings.keys, dict(readings.long_insertions)), wanted
            )
            tally = Tally(self.reference, readings, divergence, self._clipper, None)
            for batch, threads in zip(
                self._batches(sample, Counter()), census.threads(), strict=True
            ):
                fragment, allele = tally.add(threads)
                mates, (distinct, _) = batch.mates, collapse(batch.sequences, batch.mates)
                chosen = {
                    tuple(distinct[mates * n : mates * (n + 1)])
                    for n in fragment[is_wanted[allele]].tolist()
                }
                for first in range(0, len(batch.records), mates):
                    if tuple(batch.sequences[first : first + mates]) in chosen:
                        yield from batch.records[first : first + mates]

    def _here(self, method: Callable[[Scanner, Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        return (method(self, item) for item in items)

    def _batches(self, sample: Sample, set_aside: Counter[str]) -> Iterator[Batch]:
        for source in sample.sources:
            yield from batches(source, self._scope, set_aside)

    def _passes(
        self, census: Census, reads: Iterable[tuple[list[str], int]], linkage: bool, spread: Spread
    ) -> tuple[Readings, Divergence, Tally]:
        for threads, paths in spread(Scanner.thread, reads):
            census.add(threads, paths)
        reader = PathReader(self.reference, census)
        readings, depth = reader.read(lambda tasks: spread(Scanner.decompose, tasks)), reader.depth
        del reader
        census.numbers.clear()
        divergence = Divergence(readings, depth, self._max_divergence)
        while True:
            links = LinkageCounter(readings, depth) if linkage else None
            tally = Tally(self.reference, readings, divergence, self._clipper, links)
            for threads in census.threads():
                tally.add(threads)
            if not divergence.learn():
                return readings, divergence, tally

    def _reported_keys(self, keys: Ints, long_insertions: dict[int, str]) -> Ints:
        """Each allele on the first record that holds its site; 0 for a listed splice form's own."""
        reference = self.reference
        if not reference.mirrors:
            return keys
        reported = keys.copy()
        for row in np.flatnonzero(reference.is_mirrored(alleles.starts(keys))).tolist():
            edit = reference.lifted(
                alleles.edit_of(int(keys[row]), reference.text, long_insertions)
            )
            reported[row] = key = alleles.key_of(edit)
            if len(edit.alt) > alleles.MAX_PACKED:
                long_insertions[key] = edit.alt
        reported[np.isin(keys, list(reference.form_keys))] = 0
        return reported

    @staticmethod
    def _allele_counts(keys: Ints, readings: Readings, tally: Tally) -> AlleleCounts:
        voids = alleles.voids_at(keys)
        nothing = np.zeros_like(tally.weak)
        table = np.hstack(
            [[*tally.reads, tally.weak, readings.intact], [*tally.disputed, nothing, nothing]]
        )
        every = np.concatenate([keys, voids])
        used = (table[0] + table[1] > 0) & (alleles.starts(every) > 0)
        distinct, row = np.unique(every[used], return_inverse=True)
        return AlleleCounts(
            distinct, *(narrowed(totals(row, column[used], len(distinct))) for column in table)
        )


def _shadows(keys: Ints, readings: Readings, tally: Tally) -> Shadows:
    """For each allele that often lies on a stronger one's haplotype, its commonest explanation."""
    table = np.array([(*key, n) for key, n in readings.shadows.items()], np.int64).reshape(-1, 4)
    table = table[np.lexsort((table[:, 2], table[:, 1], -table[:, 3], table[:, 0]))]
    shadow, first, row = np.unique(table[:, 0], return_index=True, return_inverse=True)
    seen = look_up(readings.keys, readings.seen, shadow)
    often = (seen > 1) & (totals(row, table[:, 3], len(shadow)) >= _SHADOW_SHARE * seen)
    _, context, host, _ = table[first[often]].T
    reported, rows = np.unique(look_up(readings.keys, keys, shadow[often]), return_index=True)
    host_reads = look_up(readings.keys, tally.reads.sum(axis=0), host)
    return Shadows(reported, narrowed(context[rows]), narrowed(host_reads[rows]))
