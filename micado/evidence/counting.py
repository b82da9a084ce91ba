"""From a sample's haplotypes to its evidence: assign the fragments to them, and count."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from micado.evidence import error_costs
from micado.evidence.census import Census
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
from micado.evidence.intake import Spread
from micado.evidence.library_artefacts import ArtefactCounter
from micado.evidence.linkage import LinkageCounter
from micado.evidence.proposing import Proposal
from micado.evidence.tally import AssignedBatch, Tally
from micado.evidence.unproposed_depth import BreakpointSpans
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.graph.rules import RULES, SPELLING
from micado.kernel.assign import assign_reads
from micado.kernel.rows import Assigned, Threads
from micado.model.arrays import Flags, Ints, find_sorted, group_totals, look_up, narrowed
from micado.runtime import progress


class _ErrorOnHost(NamedTuple):
    """How an error on a stronger haplotype, the host, could make an allele."""

    context: int  # of that error
    host_key: int  # of the host's first allele
    is_apart: bool  # whether the allele's fragments are not counted as the host's already


class Counting:
    """Assigns one sample's fragments to its proposed haplotypes, and counts them."""

    def __init__(
        self, reference: ReferenceGraph, census: Census, proposal: Proposal, spread: Spread = map
    ) -> None:
        self._reference, self._census, self._spread = reference, census, spread
        self._usable, self._costs, self._paths, self._haplotypes = proposal
        self._weak_below = error_costs.weak_below(self._costs)
        self._tables, self.long_insertions = tabulate(reference, self._haplotypes, self._paths)

    def assign(self, threads: Threads, usable: Flags, with_alignments: bool = False) -> Assigned:
        """Assigns a batch's usable segments. `with_alignments` also tells how reads lie."""
        return assign_reads(
            self._reference.index,
            threads,
            usable.view(np.uint8),
            self._tables,
            RULES,
            (self._costs, SPELLING),
            self._census.matching,
            self._reference.inner_ends,
            self._weak_below,
            with_alignments,
        )

    def _batches(self, with_alignments: bool = False) -> Iterable[AssignedBatch]:
        def assigned(batch: tuple[Threads, Flags, Flags]) -> AssignedBatch:
            threads, usable, counted_reads = batch
            return AssignedBatch(
                threads, usable, counted_reads, self.assign(threads, usable, with_alignments)
            )

        batches = zip(self._census.threads(), self._usable, self._census.counted_reads, strict=True)
        return progress.one_pass(self._spread(assigned, batches), len(self._usable))

    def counted(self) -> Iterator[tuple[Threads, Assigned]]:
        """Yields each batch with its reads' alignments, and only the alleles that count in AD."""
        tally = Tally(self._census, self._tables.sites)
        for batch in self._batches():
            tally.add(batch)
        for batch in self._batches(with_alignments=True):
            fragment_alleles = batch.assigned.fragment_alleles[tally.is_counted(batch.assigned)]
            fragment_alleles["key"] = self.reported(fragment_alleles["key"])
            yield batch.threads, batch.assigned._replace(fragment_alleles=fragment_alleles)

    def carriers(self, wanted: Sequence[int]) -> Iterator[Ints]:
        """Yields, batch by batch, the fragments that count for any of some alleles."""
        for threads, assigned in self.counted():
            fragments = assigned.fragment_alleles["fragment"][
                np.isin(assigned.fragment_alleles["key"], wanted)
            ]
            yield np.unique(assigned.fragments["read"][fragments] // threads.mates)

    def evidence(self, name: str, set_aside: Counter[str], linkage: bool) -> Evidence:
        """Counts all batches. `set_aside` has the fates of the reads that the census lacks."""
        reference, census = self._reference, self._census
        tally = Tally(census, self._tables.sites)
        artefacts = ArtefactCounter(
            reference.text, self._haplotypes.all, tally.amplicons.is_sheared
        )
        links = None
        if linkage:
            links = LinkageCounter(reference, census, tally.keys, self.long_insertions)
        for batch in self._batches():
            tally.add(batch)
            artefacts.add(batch.assigned)
            if links:
                links.add(batch.assigned)

        seen = tally.alleles()
        counts = self._reported_counts(seen)
        long_keys = counts.keys[alleles.kinds(counts.keys) == alleles.LONG_INSERTION].tolist()
        evidence = Evidence(
            name=name,
            reads={fate: int(tally.fates[fate] + set_aside[fate]) for fate in FATES},
            alleles=counts,
            long_insertions={key: self.long_insertions[key] for key in long_keys},
            shadows=self._shadows(counts),
            forward=tally.covered[0].frozen(tally.overlaps[0]),
            reverse=tally.covered[1].frozen(tally.overlaps[1]),
            anchors=census.intact.frozen(),
            low_quality_share=error_costs.weak_share(self._costs, census),
            linkage=links.frozen(self.reported(links.keys)) if links else None,
            details=self._details(tally, seen, artefacts),
        )
        return self._on_all_forms(evidence) if reference.shared_exons else evidence

    def _reported_counts(self, seen: AlleleCounts) -> AlleleCounts:
        """Gives the alleles that some fragment holds, in order of their reported keys."""
        # Mates can disagree about what follows a record's last base, where there is no site.
        _, is_past_end = find_sorted(self._reference.ends, alleles.starts(seen.keys))
        is_held = (seen.reads() > 0) & ~is_past_end
        columns = np.array([seen.forward, seen.reverse, seen.weak, seen.intact])
        return AlleleCounts(*self._reported_table(seen.keys[is_held], columns[:, is_held]))

    def _details(self, tally: Tally, seen: AlleleCounts, artefacts: ArtefactCounter) -> Details:
        in_amplicons = tally.amplicons.counts(tally.keys, seen.reads(slice(len(tally.keys))))
        return Details(
            proposed=Depths(*_summed_by_key(tally.keys, tally.depths())),
            rightwards=tally.covered[0].frozen(),
            leftwards=tally.covered[1].frozen(),
            unresolved=self._paths.unresolved,
            amplicons=InAmplicons(*self._reported_table(*in_amplicons)),
            hairpins=ArtefactSupport(*self._reported_table(*artefacts.past_hairpins())),
            chimeras=ArtefactSupport(*self._reported_table(*artefacts.other_molecules())),
        )

    def _on_all_forms(self, evidence: Evidence) -> Evidence:
        """Adds to each proposed allele's depth the fragments of the splice forms that lack it."""
        assert evidence.details is not None
        reference, proposed = self._reference, evidence.details.proposed

        def covering(keys: Ints, on_forms: bool) -> Ints:
            sites = reference.site_reader.sites(keys, self.long_insertions)
            return evidence.covering(keys, BreakpointSpans(reference, sites, on_forms))

        # What the votes gave beyond mere coverage is kept, and the coverage is taken on all forms.
        surplus = np.array([proposed.forward, proposed.reverse]) - covering(proposed.keys, False)
        keys, *surplus_by_key = _summed_by_key(self.reported(proposed.keys), surplus, np.asarray)
        depths = Depths(keys, *map(narrowed, np.maximum(covering(keys, True) + surplus_by_key, 0)))
        return dataclasses.replace(
            evidence, details=dataclasses.replace(evidence.details, proposed=depths)
        )

    def _shadows(self, counts: AlleleCounts) -> Shadows:
        """Finds the shadows: alleles that errors on a stronger haplotype could make.

        Of several ways to make one, the likeliest is kept.
        """
        errors: dict[int, _ErrorOnHost] = {}
        for haplotype in self._haplotypes.all:
            if haplotype.host and haplotype.host.edits:
                error = _ErrorOnHost(
                    context=haplotype.context,
                    host_key=alleles.key_of(haplotype.host.edits[0]),
                    is_apart=not haplotype.is_shadow,
                )
                for edit in set(haplotype.edits) - set(haplotype.host.edits):
                    errors.setdefault(alleles.key_of(edit), error)
        keys, rows = np.unique(self.reported(np.array(list(errors), np.int64)), return_index=True)
        table = np.array(list(errors.values()), np.int64).reshape(-1, len(_ErrorOnHost._fields))
        context, host_keys, is_apart = table[rows].T
        # If they are errors, an allele's fragments are its host's too.
        host_reads = look_up(counts.keys, counts.reads(), self.reported(host_keys))
        host_reads += look_up(counts.keys, counts.reads(), keys) * is_apart
        return Shadows(keys=keys, context=narrowed(context), host_reads=narrowed(host_reads))

    def _reported_table(self, keys: Ints, columns: Ints) -> list[Ints]:
        return _summed_by_key(self.reported(keys), columns)

    def reported(self, keys: Ints) -> Ints:
        """Gives the key under which each allele is reported: on the first record with its site.

        An allele that only sets one listed splice form apart from another gets 0.
        """
        reference = self._reference
        if not reference.shared_exons:
            return keys
        reported = keys.copy()
        for row in np.flatnonzero(reference.is_on_earlier_form(alleles.starts(keys))).tolist():
            edit = reference.on_first_form(
                alleles.edit_of(int(keys[row]), reference.text, self.long_insertions)
            )
            reported[row] = key = alleles.key_of(edit)
            if len(edit.alt) > alleles.MAX_PACKED:
                self.long_insertions[key] = edit.alt
        reported[np.isin(keys, list(reference.form_keys))] = 0
        return reported


def _summed_by_key(
    keys: Ints, columns: Ints, stored_as: Callable[[Ints], Ints] = narrowed
) -> list[Ints]:
    """Gives the distinct keys other than 0, followed by each column summed by key."""
    is_used = alleles.starts(keys) > 0
    distinct, row = np.unique(keys[is_used], return_inverse=True)
    sums = (group_totals(row, column[is_used], len(distinct)) for column in columns)
    return [distinct, *map(stored_as, sums)]
