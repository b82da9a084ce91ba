"""One sample's reads in, its evidence out: thread, propose, assign, count."""

from __future__ import annotations

import dataclasses
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from dnaio import SequenceRecord

from micado.evidence import costs, proposing
from micado.evidence.census import Census
from micado.evidence.divergence import usable_segments
from micado.evidence.evidence import (
    FATES,
    AlleleCounts,
    Depths,
    Evidence,
    InAmplicons,
    Reach,
    Shadows,
)
from micado.evidence.forks import Forks
from micado.evidence.linkage import LinkageCounter
from micado.evidence.proposals import tabulate
from micado.evidence.tally import Tally
from micado.graph import alleles
from micado.graph.haplotypes import Haplotypes
from micado.graph.paths import Path
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.inputs.alignments import Scope
from micado.inputs.blocks import blocks, records_of
from micado.kernel import native
from micado.kernel.rows import Assigned, Reads, Threads
from micado.model.arrays import Flags, Ints, look_up, narrowed, totals
from micado.model.sample import Sample

LOW_QUALITY = 15  # Phred; below it a base is wrong more than 3% of the time

# Like `map`. The pipeline's works on several items at once.
Spread = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


class Scanner:
    def __init__(
        self,
        reference: ReferenceGraph,
        max_divergence: float = 1.0,
        scope: Scope | None = None,
    ) -> None:
        self.reference = reference
        self.max_divergence, self._scope = max_divergence, scope or Scope()

    def dependencies(self) -> dict[str, str | int | float]:
        """What evidence depends on apart from the reads, by the option that sets it."""

        def digest(items: Sequence[object]) -> str:
            return hashlib.sha256(repr(items).encode()).hexdigest() if items else "none"

        return {
            "reference": self.reference.checksum(),
            "kmer-size": self.reference.k,
            "primers": digest(sorted({tuple(primer[:4]) for primer in self.reference.primers})),
            "known": digest(sorted(self.reference.known_paths)),
            "max-divergence": self.max_divergence,
        }

    def scan(self, sample: Sample, linkage: bool = False, spread: Spread = map) -> Evidence:
        set_aside: Counter[str] = Counter()
        with self.census(self._reads(sample, set_aside), spread) as census:
            return Counting(self, census, spread).evidence(sample.name, set_aside, linkage)

    def census(self, reads: Iterable[Reads], spread: Spread = map) -> Census:
        census = Census(self.reference)
        for threads in spread(self._thread, reads):
            census.add(threads)
        return census

    def paths(self, sample: Sample) -> tuple[dict[Path, int], Ints]:
        """A sample's alternative paths, and the reads that follow the reference at each base."""
        with self.census(self._reads(sample, Counter())) as census:
            return Counting(self, census).found.paths, census.matching

    def carriers(self, sample: Sample, wanted: Sequence[int]) -> Iterator[SequenceRecord]:
        """The reads that count for any of some alleles, with their mates."""
        with self.census(self._reads(sample, Counter())) as census:
            chosen = Counting(self, census).carriers(wanted)
            for reads, fragments in zip(self._reads(sample, Counter()), chosen, strict=True):
                yield from records_of(reads, fragments.tolist())

    def _thread(self, reads: Reads) -> Threads:
        return native.thread(self.reference.index, reads, RULES, SPELLING)

    def _reads(self, sample: Sample, set_aside: Counter[str]) -> Iterator[Reads]:
        for source in sample.sources:
            yield from blocks(source, self._scope, set_aside)


class Counting:
    """Proposes one sample's haplotypes, and assigns its fragments to them."""

    def __init__(self, scanner: Scanner, census: Census, spread: Spread = map) -> None:
        reference = self._reference = scanner.reference
        self._census, self._spread = census, spread
        self._usable = usable_segments(census, scanner.max_divergence)
        self._costs = costs.learn(reference, census)
        self.found = proposing.alternative_paths(reference, census, self._costs, self._usable)
        self._haplotypes = Haplotypes(reference, self._costs, census.clean)
        self._haplotypes.add_all(self.found.paths, self.found.listed)
        self._proposals, self._long = tabulate(reference, self._haplotypes, self.found)

    def _assign(self, batch: tuple[Threads, Flags]) -> tuple[Threads, Flags, Assigned]:
        threads, usable = batch
        assigned = native.assign(
            self._reference.index,
            threads,
            usable.view(np.uint8),
            self._proposals,
            RULES,
            (self._costs, SPELLING),
            self._census.matching,
            self._reference.inner_ends,
            LOW_QUALITY,
        )
        return threads, usable, assigned

    def _batches(self) -> Iterable[tuple[Threads, Flags, Assigned]]:
        return self._spread(self._assign, zip(self._census.threads(), self._usable, strict=True))

    def _tally(self, links: LinkageCounter | None = None) -> Tally:
        tally = Tally(self._census, self._proposals.sites)
        for threads, usable, assigned in self._batches():
            tally.add(threads, usable, assigned)
            if links:
                links.add(assigned)
        return tally

    def carriers(self, wanted: Sequence[int]) -> Iterator[Ints]:
        """Batch by batch, the fragments that count for any of some alleles."""
        tally = self._tally()
        for threads, _, assigned in self._batches():
            own = assigned.holdings[tally.is_counted(assigned)]
            fragments = own["fragment"][np.isin(self._reported(own["key"]), wanted)]
            yield np.unique(assigned.fragments["read"][fragments] // threads.mates)

    def evidence(self, name: str, set_aside: Counter[str], linkage: bool) -> Evidence:
        census, proposed = self._census, self._proposals.sites["key"]
        links = LinkageCounter(self._reference, census, proposed, self._long) if linkage else None
        tally = self._tally(links)
        fates = Counter(placed=tally.placed, divergent=tally.divergent) + set_aside
        fates["unplaced"] = census.reads - tally.placed - tally.divergent

        keys, table = tally.alleles()
        held = table[0] + table[1] > 0
        counts = AlleleCounts(*_merged(self._reported(keys[held]), table[:, held]))
        long = counts.keys[alleles.kinds(counts.keys) == alleles.LONG_INSERTION].tolist()
        in_amplicons = tally.amplicons.counts(proposed, table[:2, : len(proposed)].sum(axis=0))
        by_reads = [covered.frozen() for covered in tally.covered]
        forward, reverse = (c.frozen(o) for c, o in zip(tally.covered, tally.overlaps, strict=True))
        evidence = Evidence(
            name,
            {fate: int(fates[fate]) for fate in FATES},
            counts,
            {key: self._long[key] for key in long},
            self._shadows(counts),
            forward,
            reverse,
            census.intact.frozen(),
            float(census.qualities[:LOW_QUALITY].sum() / max(census.qualities.sum(), 1)),
            links.frozen(self._reported(links.keys)) if links else None,
            Reach(
                Depths(*_merged(proposed, tally.depths())),
                by_reads[0],
                by_reads[1],
                self.found.unresolved,
                InAmplicons(*_merged(self._reported(in_amplicons[0]), in_amplicons[1])),
            ),
        )
        return self._on_all_forms(evidence) if self._reference.mirrors else evidence

    def _on_all_forms(self, evidence: Evidence) -> Evidence:
        """A proposed allele's depth, with the fragments of the splice forms that lack it."""
        assert evidence.reach is not None
        reference, own = self._reference, evidence.reach.proposed

        def covering(keys: Ints, on_forms: bool) -> Ints:
            sites = reference.site_reader.sites(keys, self._long)
            return evidence.covering(keys, Forks(reference, sites, on_forms))

        beyond_coverage = np.array([own.forward, own.reverse]) - covering(own.keys, False)
        keys, *beyond = _merged(self._reported(own.keys), beyond_coverage, np.asarray)
        depths = Depths(keys, *map(narrowed, np.maximum(covering(keys, True) + beyond, 0)))
        return dataclasses.replace(
            evidence, reach=dataclasses.replace(evidence.reach, proposed=depths)
        )

    def _shadows(self, counts: AlleleCounts) -> Shadows:
        """For each allele that errors on a stronger haplotype could make, the likeliest way."""
        found: dict[int, tuple[int, int]] = {}
        for own in self._haplotypes.all:
            if own.host and own.host.edits:
                for edit in set(own.edits) - set(own.host.edits):
                    host = alleles.key_of(own.host.edits[0])
                    found.setdefault(alleles.key_of(edit), (own.context, host))
        keys, context, hosts = np.array([(k, *v) for k, v in found.items()], "i8").reshape(-1, 3).T
        keys, rows = np.unique(self._reported(keys), return_index=True)
        host_reads = look_up(counts.keys, counts.reads(), self._reported(hosts[rows]))
        return Shadows(keys, narrowed(context[rows]), narrowed(host_reads))

    def _reported(self, keys: Ints) -> Ints:
        """Each allele on the first record that holds its site; 0 for a listed splice form's own."""
        reference = self._reference
        if not reference.mirrors:
            return keys
        reported = keys.copy()
        for row in np.flatnonzero(reference.is_mirrored(alleles.starts(keys))).tolist():
            edit = reference.lifted(alleles.edit_of(int(keys[row]), reference.text, self._long))
            reported[row] = key = alleles.key_of(edit)
            if len(edit.alt) > alleles.MAX_PACKED:
                self._long[key] = edit.alt
        reported[np.isin(keys, list(reference.form_keys))] = 0
        return reported


def _merged(keys: Ints, table: Ints, store: Callable[[Ints], Ints] = narrowed) -> list[Ints]:
    """The distinct keys but 0, and each row of a table summed by key."""
    used = alleles.starts(keys) > 0
    distinct, row = np.unique(keys[used], return_inverse=True)
    return [distinct, *(store(totals(row, column[used], len(distinct))) for column in table)]
