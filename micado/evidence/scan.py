"""One sample's reads in, its evidence out.

`Intake` reads the sample and threads one fragment for each molecule through the reference's graph.
`propose` finds its haplotypes. `Counting` assigns the fragments to them, and counts.
"""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

from dnaio import SequenceRecord

from micado.evidence.census import Census
from micado.evidence.counting import Counting
from micado.evidence.error_costs import SampleCosts
from micado.evidence.evidence import Evidence
from micado.evidence.intake import Feed, Intake, LibraryModel, Spread
from micado.evidence.junction_support import find_junctions
from micado.evidence.proposing import Proposal, propose
from micado.graph.paths import Path
from micado.graph.reference import ReferenceGraph
from micado.junctions.stranded_reference import StrandedReference
from micado.kernel.rows import Reads
from micado.model.arrays import Ints
from micado.model.library import Library
from micado.model.sample import Sample, Source
from micado.molecules.tagged import Family
from micado.reads.alignments import AlignmentContext
from micado.reads.blocks import blocks, records_of
from micado.reads.counted import FragmentBlock
from micado.reads.off_target import held_back


class Scanner:
    """Scans samples against one graph. Unless a `feed` gives the reads, their files are read."""

    def __init__(
        self,
        reference: ReferenceGraph,
        max_divergence: float = 1.0,
        context: AlignmentContext | None = None,
        library: Library | None = None,
        feed: Feed | None = None,
    ) -> None:
        self.reference, self.max_divergence = reference, max_divergence
        self._context, self.library = context or AlignmentContext(), library or Library()
        self._feed = feed  # a method kept here would be a cycle, which keeps each window's graph
        self._costs = SampleCosts()
        self._library_model: LibraryModel | None = None  # if known
        self.stranded_reference: StrandedReference | None = None  # if junctions are to be sought

    def _whole_file(
        self, source: Source, set_aside: Counter[str]
    ) -> Iterator[Reads | FragmentBlock]:
        reads = blocks(source, self._context, set_aside)
        may_be_fetched = self._context.regions and source.format in ("bam", "cram")
        return map(held_back, reads) if may_be_fetched else reads

    def fed(self, feed: Feed, costs: SampleCosts, library_model: LibraryModel | None) -> Scanner:
        """Gives a scanner for a part of one sample, whose errors and library may be known."""
        scanner = Scanner(self.reference, self.max_divergence, self._context, self.library, feed)
        scanner._costs, scanner._library_model = costs, library_model
        return scanner

    @property
    def uses_tags(self) -> bool:
        return self.library.uses_tags

    def dependencies(self) -> dict[str, str | int | float]:
        """Gives what evidence depends on apart from the reads, by the option that sets it."""

        def digest(items: Sequence[object]) -> str:
            return hashlib.sha256(repr(items).encode()).hexdigest() if items else "none"

        return {
            "reference": self.reference.checksum(),
            "kmer-size": self.reference.k,
            "primers": digest(sorted({tuple(primer[:4]) for primer in self.reference.primers})),
            "known": digest(sorted(self.reference.known_paths)),
            "max-divergence": self.max_divergence,
            **self.library.options(),
        }

    def scan(self, sample: Sample, linkage: bool = False, spread: Spread = map) -> Evidence:
        """Gives a sample's evidence. With `linkage`, that tells which alleles lie together."""
        with self.read_and_thread(
            sample, spread, keeps_split_reads=self.stranded_reference is not None
        ) as intake:
            proposal = self.propose(intake.census)
            counting = Counting(self.reference, intake.census, proposal, spread)
            evidence = counting.evidence(sample.name, intake.set_aside, linkage)
            if self.stranded_reference:
                junctions = find_junctions(self.stranded_reference, intake.census, proposal.usable)
                evidence = dataclasses.replace(evidence, junctions=junctions)
            confirmed = None
            if intake.confirmed:
                proposal = self.propose(intake.confirmed, of_confirmed=True)
                counting = Counting(self.reference, intake.confirmed, proposal, spread)
                confirmed = counting.evidence(sample.name, Counter(), linkage=False)
        return dataclasses.replace(evidence, molecules=intake.molecules, confirmed=confirmed)

    def propose(self, census: Census, of_confirmed: bool = False) -> Proposal:
        """Finds the haplotypes of all of a sample's fragments, or of its confirmed molecules."""
        costs = self._costs.confirmed if of_confirmed else self._costs.all_fragments
        return propose(self.reference, census, self.max_divergence, costs)

    def counting(self, census: Census) -> Counting:
        """Proposes as a scan does, for a second look at a sample's reads."""
        return Counting(self.reference, census, self.propose(census))

    def paths(self, sample: Sample) -> tuple[dict[Path, int], Ints]:
        """Gives a sample's alternative paths, and how many reads match each reference base."""
        with self.read_and_thread(sample) as intake:
            return self.propose(intake.census).paths.paths, intake.census.matching

    def carriers(self, sample: Sample, wanted: Sequence[int]) -> Iterator[SequenceRecord]:
        """Yields the reads that count for any of some alleles, with their mates.

        A tagged molecule comes as its consensus reads, which are named after its family.
        """
        with self.read_and_thread(sample) as intake:
            carriers = self.counting(intake.census).carriers(wanted)
            molecule_numbers = itertools.count(1)
            for batch, fragments in zip(intake.batches(), carriers, strict=True):
                for fragment in fragments.tolist():
                    name = ""
                    if batch.family_of:
                        name = f"molecule{next(molecule_numbers)} {batch.family_of(fragment)}"
                    for record in records_of(batch.reads, [fragment]):
                        record.name = name or record.name
                        yield record

    def families(self, sample: Sample, keys: Sequence[int]) -> list[list[Family]]:
        """Lists, for each of some alleles, the tagged molecules that count for it.

        The lists are empty for a sample that has no tags, or that is given as evidence.
        """
        found: list[list[Family]] = [[] for _ in keys]
        if not self.uses_tags or sample.sources[0].format == "evidence":
            return found
        with self.read_and_thread(sample) as intake:
            counting = self.counting(intake.census)
            carriers_by_key = [list(counting.carriers([key])) for key in keys]
            for number, batch in enumerate(intake.batches()):
                assert batch.family_of is not None
                for families, carriers in zip(found, carriers_by_key, strict=True):
                    families += map(batch.family_of, carriers[number].tolist())
        return found

    def read_and_thread(
        self, sample: Sample, spread: Spread = map, keeps_split_reads: bool = False
    ) -> Intake:
        """Gives a context that reads a sample, and threads one fragment of each molecule."""
        return Intake(
            self.reference,
            self.library,
            self._feed or self._whole_file,
            sample,
            spread=spread,
            keeps_split_reads=keeps_split_reads,
            known=self._library_model,
        )
