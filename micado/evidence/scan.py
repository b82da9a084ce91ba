"""One sample's reads in, its evidence out: thread, propose, assign, count."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from dnaio import SequenceRecord

from micado.evidence import error_costs, proposing
from micado.evidence.census import Census
from micado.evidence.divergence import usable_segments
from micado.evidence.evidence import (
    FATES,
    AlleleCounts,
    ArtefactSupport,
    Depths,
    Details,
    Evidence,
    InAmplicons,
    Shadows,
)
from micado.evidence.haplotype_tables import tabulate
from micado.evidence.intake import Feed, Intake, Spread
from micado.evidence.junction_support import find_junctions
from micado.evidence.library_artefacts import ArtefactCounter
from micado.evidence.linkage import LinkageCounter
from micado.evidence.tally import Tally
from micado.evidence.unproposed_depth import Forks
from micado.graph import alleles
from micado.graph.haplotypes import Haplotypes
from micado.graph.paths import Path
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.junctions.stranded_reference import StrandedReference
from micado.kernel import native
from micado.kernel.rows import Assigned, Costs, Reads, Threads
from micado.model.arrays import Flags, Ints, find, look_up, narrowed, totals
from micado.model.library import Library
from micado.model.sample import Sample, Source
from micado.molecules.tagged import Family
from micado.reads.alignments import AlignmentContext
from micado.reads.blocks import blocks, records_of
from micado.runtime import progress


class Scanner:
    def __init__(
        self,
        reference: ReferenceGraph,
        max_divergence: float = 1.0,
        scope: AlignmentContext | None = None,
        library: Library | None = None,
        feed: Feed | None = None,
    ) -> None:
        self.reference, self.max_divergence = reference, max_divergence
        self._scope, self._library = scope or AlignmentContext(), library or Library()
        self._feed = feed or self._whole_file
        self.costs: Sequence[Costs] = ()  # if known: of all fragments, and of the confirmed ones
        self.strands: StrandedReference | None = None  # if junctions are to be sought

    def _whole_file(self, source: Source, set_aside: Counter[str]) -> Iterator[Reads]:
        return blocks(source, self._scope, set_aside)

    def fed(self, feed: Feed, known_costs: Sequence[Costs]) -> Scanner:
        """For some of one sample's reads, whose errors have been learnt from others."""
        scanner = Scanner(self.reference, self.max_divergence, self._scope, self._library, feed)
        scanner.costs = known_costs
        return scanner

    @property
    def uses_tags(self) -> bool:
        return self._library.uses_tags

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
            **self._library.options(),
        }

    def scan(self, sample: Sample, linkage: bool = False, spread: Spread = map) -> Evidence:
        with self.intake(sample, spread, keeps_exits=self.strands is not None) as intake:
            counting = Counting(self, intake.census, spread)
            evidence, confirmed = counting.evidence(sample.name, intake.set_aside, linkage), None
            if self.strands:
                junctions = find_junctions(self.strands, intake.census, counting.usable)
                evidence = dataclasses.replace(evidence, junctions=junctions)
            if intake.confirmed:
                counting = Counting(self, intake.confirmed, spread, are_confirmed=True)
                confirmed = counting.evidence(sample.name, Counter(), linkage=False)
        return dataclasses.replace(evidence, molecules=intake.molecules, confirmed=confirmed)

    def paths(self, sample: Sample) -> tuple[dict[Path, int], Ints]:
        """A sample's alternative paths, and the reads that follow the reference at each base."""
        with self.intake(sample) as intake:
            return Counting(self, intake.census).found.paths, intake.census.matching

    def carriers(self, sample: Sample, wanted: Sequence[int]) -> Iterator[SequenceRecord]:
        """The reads that count for any of some alleles, with their mates."""
        with self.intake(sample) as intake:
            chosen = Counting(self, intake.census).carriers(wanted)
            molecules = itertools.count(1)
            for (reads, family_of), fragments in zip(intake.batches(), chosen, strict=True):
                for fragment in fragments.tolist():
                    name = family_of and f"molecule{next(molecules)} {family_of(fragment)}"
                    for record in records_of(reads, [fragment]):
                        record.name = name or record.name
                        yield record

    def families(self, sample: Sample, keys: Sequence[int]) -> list[list[Family]]:
        """For each of some alleles, the tagged molecules that count for it. It takes reads."""
        found: list[list[Family]] = [[] for _ in keys]
        if not self._library.uses_tags or sample.sources[0].format == "evidence":
            return found
        with self.intake(sample) as intake:
            counting = Counting(self, intake.census)
            chosen = [list(counting.carriers([key])) for key in keys]
            for number, (_, family_of) in enumerate(intake.batches()):
                for families, batches in zip(found, chosen, strict=True):
                    families += map(family_of, batches[number].tolist()) if family_of else ()
        return found

    def intake(self, sample: Sample, spread: Spread = map, keeps_exits: bool = False) -> Intake:
        return Intake(self.reference, self._library, self._feed, sample, spread, keeps_exits)


class Counting:
    """Proposes one sample's haplotypes, and assigns its fragments to them."""

    def __init__(
        self, scanner: Scanner, census: Census, spread: Spread = map, are_confirmed: bool = False
    ) -> None:
        reference = self._reference = scanner.reference
        self._census, self._spread = census, spread
        self.usable = usable_segments(census, scanner.max_divergence)
        self._costs = (
            scanner.costs[are_confirmed] if scanner.costs else error_costs.learn(reference, census)
        )
        self._weak_below = error_costs.weak_below(self._costs)
        self.found = proposing.alternative_paths(reference, census, self._costs, self.usable)
        self._haplotypes = Haplotypes(reference, self._costs, census.clean)
        self._haplotypes.add_all(self.found.paths, self.found.listed)
        self._proposals, self.long_insertions = tabulate(reference, self._haplotypes, self.found)

    def assign(self, threads: Threads, usable: Flags, with_pieces: bool = False) -> Assigned:
        return native.assign(
            self._reference.index,
            threads,
            usable.view(np.uint8),
            self._proposals,
            RULES,
            (self._costs, SPELLING),
            self._census.matching,
            self._reference.inner_ends,
            self._weak_below,
            with_pieces,
        )

    def _batches(self, with_pieces: bool = False) -> Iterable[tuple[Threads, Flags, Assigned]]:
        batches = self._spread(
            lambda batch: (*batch, self.assign(batch[0], batch[1], with_pieces)),
            zip(self._census.threads(), self.usable, strict=True),
        )
        return progress.one_pass(batches, len(self.usable))

    def counted(self) -> Iterator[tuple[Threads, Assigned]]:
        """Batch by batch, with its pieces, and with only the holdings that AD counts."""
        tally = Tally(self._census, self._proposals.sites)
        for batch in self._batches():
            tally.add(*batch)
        for threads, _, assigned in self._batches(with_pieces=True):
            holdings = assigned.holdings[tally.is_counted(assigned)]
            holdings["key"] = self.reported(holdings["key"])
            yield threads, assigned._replace(holdings=holdings)

    def carriers(self, wanted: Sequence[int]) -> Iterator[Ints]:
        """Batch by batch, the fragments that count for any of some alleles."""
        for threads, assigned in self.counted():
            fragments = assigned.holdings["fragment"][np.isin(assigned.holdings["key"], wanted)]
            yield np.unique(assigned.fragments["read"][fragments] // threads.mates)

    def evidence(self, name: str, set_aside: Counter[str], linkage: bool) -> Evidence:
        census, proposed = self._census, self._proposals.sites["key"]
        links = (
            LinkageCounter(self._reference, census, proposed, self.long_insertions)
            if linkage
            else None
        )
        tally = Tally(census, self._proposals.sites)
        suspects = ArtefactCounter(
            self._reference.text, self._haplotypes.all, tally.amplicons.is_sheared
        )
        for threads, usable, assigned in self._batches():
            tally.add(threads, usable, assigned)
            suspects.add(assigned)
            if links:
                links.add(assigned)
        fates = Counter(placed=tally.placed, divergent=tally.divergent) + set_aside
        fates["unplaced"] += census.reads - tally.placed - tally.divergent

        keys, table = tally.alleles()
        # Mates can disagree about what follows a record's last base, where there is no site.
        held = (table[0] + table[1] > 0) & ~find(self._reference.ends, alleles.starts(keys))[1]
        counts = AlleleCounts(*self._table(keys[held], table[:, held]))
        long = counts.keys[alleles.kinds(counts.keys) == alleles.LONG_INSERTION].tolist()
        in_amplicons = tally.amplicons.counts(proposed, table[:2, : len(proposed)].sum(axis=0))
        by_reads = [covered.frozen() for covered in tally.covered]
        forward, reverse = (c.frozen(o) for c, o in zip(tally.covered, tally.overlaps, strict=True))
        evidence = Evidence(
            name,
            {fate: int(fates[fate]) for fate in FATES},
            counts,
            {key: self.long_insertions[key] for key in long},
            self._shadows(counts),
            forward,
            reverse,
            census.intact.frozen(),
            error_costs.weak_share(self._costs, census),
            links.frozen(self.reported(links.keys)) if links else None,
            Details(
                Depths(*_merged(proposed, tally.depths())),
                by_reads[0],
                by_reads[1],
                self.found.unresolved,
                InAmplicons(*self._table(*in_amplicons)),
                ArtefactSupport(*self._table(*suspects.past_hairpins())),
                ArtefactSupport(*self._table(*suspects.other_molecules())),
            ),
        )
        return self._on_all_forms(evidence) if self._reference.mirrors else evidence

    def _on_all_forms(self, evidence: Evidence) -> Evidence:
        """A proposed allele's depth, with the fragments of the splice forms that lack it."""
        assert evidence.details is not None
        reference, own = self._reference, evidence.details.proposed

        def covering(keys: Ints, on_forms: bool) -> Ints:
            sites = reference.site_reader.sites(keys, self.long_insertions)
            return evidence.covering(keys, Forks(reference, sites, on_forms))

        beyond_coverage = np.array([own.forward, own.reverse]) - covering(own.keys, False)
        keys, *beyond = _merged(self.reported(own.keys), beyond_coverage, np.asarray)
        depths = Depths(keys, *map(narrowed, np.maximum(covering(keys, True) + beyond, 0)))
        return dataclasses.replace(
            evidence, details=dataclasses.replace(evidence.details, proposed=depths)
        )

    def _shadows(self, counts: AlleleCounts) -> Shadows:
        """For each allele that errors on another haplotype could make, the likeliest way."""
        found: dict[int, tuple[int, int, int]] = {}
        for own in self._haplotypes.all:
            if own.host and own.host.edits:
                way = own.context, alleles.key_of(own.host.edits[0]), not own.is_shadow
                for edit in set(own.edits) - set(own.host.edits):
                    found.setdefault(alleles.key_of(edit), way)
        table = np.array([(key, *way) for key, way in found.items()], np.int64).reshape(-1, 4)
        keys, rows = np.unique(self.reported(table[:, 0]), return_index=True)
        _, context, hosts, is_apart = table[rows].T
        # If they are errors, an allele's fragments are its host's too. A shadow's already count so.
        host_reads = look_up(counts.keys, counts.reads(), self.reported(hosts))
        host_reads += look_up(counts.keys, counts.reads(), keys) * is_apart
        return Shadows(keys, narrowed(context), narrowed(host_reads))

    def _table(self, keys: Ints, columns: Ints) -> list[Ints]:
        return _merged(self.reported(keys), columns)

    def reported(self, keys: Ints) -> Ints:
        """Each allele on the first record that holds its site; 0 for a listed splice form's own."""
        reference = self._reference
        if not reference.mirrors:
            return keys
        reported = keys.copy()
        for row in np.flatnonzero(reference.is_mirrored(alleles.starts(keys))).tolist():
            edit = reference.lifted(
                alleles.edit_of(int(keys[row]), reference.text, self.long_insertions)
            )
            reported[row] = key = alleles.key_of(edit)
            if len(edit.alt) > alleles.MAX_PACKED:
                self.long_insertions[key] = edit.alt
        reported[np.isin(keys, list(reference.form_keys))] = 0
        return reported


def _merged(keys: Ints, table: Ints, store: Callable[[Ints], Ints] = narrowed) -> list[Ints]:
    """The distinct keys but 0, and each row of a table summed by key."""
    used = alleles.starts(keys) > 0
    distinct, row = np.unique(keys[used], return_inverse=True)
    return [distinct, *(store(totals(row, column[used], len(distinct))) for column in table)]
